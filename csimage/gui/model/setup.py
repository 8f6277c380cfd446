"""What the controls ask for: a job, as the command would fill it in, on a source that is open."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage.imaging.options import Options
from csimage.imaging.simulation import DEFAULT_ACCELERATION, Sampling
from csimage.imaging.volume import Volume
from csimage.jobs.job import Job

MASK_NAMES = {
    "acquired": "As acquired",
    "painted": "Painted",
    "random": "Random points",
    "uniform": "Uniform points",
    "poisson": "Poisson disc",
    "lines": "Random lines",
    "regular": "Regular lines",
    "radial": "Radial",
    "spiral": "Spiral",
}


@dataclass(frozen=True, eq=False)
class Setup:
    """One state of the controls.

    Attributes:
        source, volume: the input's name, and the input as it was opened. Opening it again gives another.
        job: its options may hold values for other methods than its own, so that switching back finds them.
        comparing: set regular against random sampling, in place of the job's own mask.
    """

    source: str
    volume: Volume
    job: Job
    comparing: bool = False

    @property
    def index(self) -> int:
        """The slice that is worked on."""
        return self.job.reading.slices(len(self.volume))[0]

    @property
    def painted(self) -> bool:
        """Whether the mask is an array, rather than a kind."""
        return isinstance(self.job.sampling.mask, np.ndarray)

    def rows(self) -> list[list[Job]]:
        """For each sampling on screen, the min-ℓ2 baseline, and then the chosen method if that is another."""
        job, jobs = self.job, [self.job]
        if self.comparing:
            job = changed(job, "options", method="l1") if job.options.method == "l2" else job
            rate = job.sampling.acceleration or DEFAULT_ACCELERATION
            jobs = [changed(job, "sampling", mask=kind, acceleration=rate) for kind in ("regular", "random")]
        both = (replace(job.options, method="l2"), job.options)
        methods = dict.fromkeys(Options(**options.used()) for options in both)
        return [[replace(job, options=options) for options in methods] for job in jobs]


def changed(job: Job, part: str, **values: Any) -> Job:
    """The job with other values in its "reading", "sampling" or "options"."""
    return replace(job, **{part: replace(getattr(job, part), **values)})


def pattern_of(sampling: Sampling, of_image: bool) -> str:
    """Which of MASK_NAMES a sampling is."""
    mask = sampling.mask_for(of_image=of_image)
    if mask is None:
        return "acquired"
    return mask if isinstance(mask, str) else "painted"


def is_sample(source: str) -> bool:
    """Whether a source is built in."""
    return source.startswith("sample:")


def title_of(source: str) -> str:
    """A source's short name."""
    return f"Sample {source.removeprefix('sample:')}" if is_sample(source) else Path(source).name


def stem_of(source: str) -> str:
    """A start for the names of files made from a source, which any shell or file system takes."""
    name = Path(source.removeprefix("sample:")).name.removesuffix(".gz")
    return re.sub(r"[^\w.-]+", "_", Path(name).stem)[:60].strip("._-") or "csimage"
