"""What the controls ask for: a job, as the command would fill it in, on a source that is open."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage.errors import InputError
from csimage.figures.words import slices_text
from csimage.imaging.coupling import couple
from csimage.imaging.options import USED_BY, Options
from csimage.imaging.sampling import Sampling
from csimage.imaging.volume import Volume
from csimage.jobs.job import Job
from csimage.jobs.reading import Reading

PATTERN_NAMES = {
    "acquired": "As acquired",
    "painted": "Painted",
    "random": "Random points",
    "uniform": "Uniform points",
    "poisson": "Poisson disc",
    "lines": "Random lines",
    "regular": "Regular lines",
    "radial": "Radial, on grid",
    "spiral": "Spiral, on grid",
    "golden": "Golden spokes",
    "spokes": "Even spokes",
    "arms": "Spiral arms",
}
TRAJECTORIES = {"golden": "golden", "spokes": "radial", "arms": "spiral"}  # the patterns off the grid
RANDOM_PATTERNS = ("lines", "random", "uniform", "poisson")
_MOST_JOINED = 2**22  # samples of a 3-D scan that opens whole: a larger one is slow to answer the controls


@dataclass(frozen=True, eq=False)
class Setup:
    """One state of the controls.

    Attributes:
        source, volume: the input's name, and the input as it was opened. Opening it again gives another.
        job: its reading picks the planes that are solved as one. Its options may hold values for other
            methods than its own, so that switching back finds them.
        comparison: "patterns" sets regular sampling against the job's, and "frames" its frames alone
            against its frames together.
        fit_chosen: the user has picked a data fit; until then it follows the simulated noise.
    """

    source: str
    volume: Volume
    job: Job
    comparison: str = ""
    fit_chosen: bool = False

    @classmethod
    def first(cls, source: str, volume: Volume, reading: Reading, last: "Setup | None") -> "Setup":
        """How a source opens. An image keeps the last one's method, but no value in that one's units."""
        options = last.job.options if last else Options(method="l1")
        method = options.method if volume.domain == "image" else "auto"
        options = replace(options, method=method, epsilon=None, lam=None, couple=_opens_together(volume))
        keeps = last and is_sample(source) and last.volume.domain == "image" and not last.painted
        sampling = last.job.sampling if last and keeps else Sampling()
        job = Job(reading=reading, sampling=sampling, options=options)
        if volume.domain == "image":  # a trajectory that is named for it is a pattern, which can be changed
            job = replace(changed(job, "reading", trajectory=None), sampling=job.sampling_for(volume))
        return cls(source, volume, job)

    @property
    def painted(self) -> bool:
        """Whether the mask is an array, rather than a kind."""
        return isinstance(self.job.sampling.mask, np.ndarray)

    @property
    def pattern(self) -> str:
        """Which of PATTERN_NAMES the sampling is."""
        return pattern_of(self.job.sampling, self.volume)

    def with_sampling(self, **values: Any) -> "Setup":
        """With other values in the job's Sampling."""
        return replace(self, job=changed(self.job, "sampling", **values))

    def with_options(self, **values: Any) -> "Setup":
        """With other values in the job's Options."""
        chosen = self.fit_chosen or bool({"epsilon", "lam"} & values.keys())
        if values.get("method") == "auto":
            values, chosen = values | {"epsilon": None, "lam": None}, False
        if "couple" in values and self.painted:  # its frames no longer fit
            plane = self.job.sampling.mask.reshape(-1, *self.volume.plane)[0]
            return self.with_sampling(mask=None).with_options(**values).with_sampling(mask=plane)
        return replace(self, job=changed(self.job, "options", **values), fit_chosen=chosen)

    def comparing_patterns(self) -> "Setup":
        """With regular lines against the present pattern if that is random, or else against random lines."""
        kind = self.pattern if self.pattern in RANDOM_PATTERNS else "lines"
        setup = self.with_sampling(mask=kind, trajectory=None, readouts=None)
        setup = setup.with_options(method="l1") if self.job.options.method == "l2" else setup
        return replace(setup, comparison="patterns")

    def completed(self, index: int) -> "Setup":
        """With what follows from the rest: the planes solved with that one, and the fit for the noise."""
        job, options = self.job, self.job.options
        members = couple(self.volume, options).members
        group = members[np.argwhere(members == index)[0, 0]]
        picks = None if np.size(group) == len(self.volume) else slices_text(sorted(np.ravel(group).tolist()))
        job = changed(job, "reading", slice=picks)
        if not self.fit_chosen:
            noisy = job.sampling.noise > 0 and max(self.volume.coils, job.sampling.coils) == 1
            job = changed(job, "options", epsilon="auto" if noisy and options.method != "auto" else None)
        holds = {
            "patterns": self.pattern in RANDOM_PATTERNS,
            "frames": np.ndim(group) > 0 and "time_weight" in USED_BY[options.method],
        }
        return replace(self, job=job, comparison=self.comparison if holds.get(self.comparison) else "")

    def rows(self) -> list[list[Job]]:
        """For each sampling on screen, the jobs of the min-ℓ2 baseline and of the other results."""
        job, options = self.job, self.job.options
        alone = [replace(options, time_weight=0.0)] * (self.comparison == "frames")
        methods = dict.fromkeys(
            Options(**each.used()) for each in (replace(options, method="l2"), *alone, options)
        )
        regular = [changed(job, "sampling", mask="regular")] if self.comparison == "patterns" else []
        return [[replace(row, options=each) for each in methods] for row in (*regular, job)]


def _opens_together(volume: Volume) -> bool | None:
    """Series do, and small 3-D scans. None where there is nothing to join."""
    if not (volume.time_axis or volume.depth_axis):
        return None
    if volume.depth_axis and not volume.always_coupled:
        samples = len(volume) * volume.coils * math.prod(volume.plane)
        if volume.domain == "image" or (samples > _MOST_JOINED and not volume.time_axis):
            return False
    try:
        return couple(volume, Options(couple=True)).is_joined or None
    except InputError:  # too large for the memory
        return False


def changed(job: Job, part: str, **values: Any) -> Job:
    """The job with other values in its "reading", "sampling" or "options"."""
    return replace(job, **{part: replace(getattr(job, part), **values)})


def pattern_of(sampling: Sampling, volume: Volume) -> str:
    """Which of PATTERN_NAMES a sampling is."""
    if sampling.trajectory is not None:
        return next(name for name, kind in TRAJECTORIES.items() if kind == sampling.trajectory)
    mask = sampling.mask_for(of_image=volume.domain == "image", off_grid=volume.off_grid)
    if mask is None:
        return "acquired"
    return mask if isinstance(mask, str) else "painted"


def axes_of(volume: Volume) -> dict[str, int]:
    """The lengths of the axes that can be moved along, by name; "depth" is within a 3-D scan."""
    return {name: size for name, size in {**volume.stack, "depth": volume.depth}.items() if size > 1}


def middle_of(volume: Volume) -> int:
    """The index of the plane that is half way along every axis."""
    sizes = tuple(volume.stack.values())
    return int(np.ravel_multi_index([size // 2 for size in sizes], sizes))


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
