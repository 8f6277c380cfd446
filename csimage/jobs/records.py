"""Jobs and their results as plain values: what `--json` prints and what a batch remembers."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from csimage.errors import flag
from csimage.figures.words import readouts_of
from csimage.imaging.metrics import peak_of
from csimage.imaging.options import Options
from csimage.imaging.sampling import Sampling
from csimage.imaging.scan import Scan
from csimage.imaging.uncertainty import BLIND_SPOT
from csimage.imaging.volume import Volume
from csimage.jobs.job import Job, frame_numbers
from csimage.jobs.running import FinishedJob
from csimage.jobs.scoring import Scored

Record = dict[str, Any]

_SCORES = ("psnr", "ssim", "nrmse")
_EVIDENCE = ("objective", "residual", "gap", "iterations", "converged", "stop_reason", "seconds")
FIGURES = ("method", *_SCORES, *_EVIDENCE)


def settings(job: Job) -> dict[str, Record]:
    """What was asked for, leaving out the options that the method does not read."""
    sampling = asdict(job.sampling)
    options = job.options.used()
    if job.mask_file is not None:
        sampling["mask"] = str(job.mask_file)
    if job.sampling.sparsify is not None:
        options |= {"wavelet": job.options.wavelet, "levels": job.options.levels}
    options["maps"] = None if job.maps_file is None else str(job.maps_file)
    options["estimate_error"] = job.estimate_error
    return {"reading": asdict(job.reading), "sampling": sampling, "options": options}


def flags(job: Job, *, defaults: bool = True) -> list[str]:
    """The flags that ask for this job again; without `defaults`, only those that change something."""
    words = _flags(settings(job))
    return words if defaults else without_defaults(words)


def without_defaults(words: Sequence[str]) -> list[str]:
    """The flags that change something. An option that is added later is at its default in older records."""
    usual = _flags({"sampling": asdict(Sampling()), "options": asdict(Options())})
    return [word for word in words if word not in usual]


def _flags(groups: Mapping[str, Record]) -> list[str]:
    words = []
    for name, value in (item for group in groups.values() for item in group.items()):
        if value is None or (value is False and name != "couple"):  # the one switch with three positions
            continue
        text = "x".join(map(str, value)) if isinstance(value, tuple) else value
        words.append(flag(name, value) if isinstance(value, bool) else f"{flag(name)}={text}")
    return list(dict.fromkeys(words))


def arguments(source: str, job: Job) -> list[str]:
    """What to put after `csimage` to repeat a run."""
    return ["reconstruct", f"./{source}" if source.startswith("-") else source, *flags(job)]


def figures(scored: Scored) -> Record:
    """The numbers of one result, under the names in FIGURES. Scores are None where there is no reference."""
    scores = dict.fromkeys(_SCORES) if scored.scores is None else asdict(scored.scores)
    evidence = {name: getattr(scored.result, name) for name in _EVIDENCE}
    return {"method": scored.result.method, **scores, **evidence}


def remarks(scored: Scored) -> Record:
    """What the method chose, assumed and doubted."""
    result = scored.result
    return {"choices": dict(result.choices), "notes": list(result.notes), "warnings": list(result.warnings)}


def frames_among(volume: Volume, slices: Sequence[int]) -> int:
    """How many times or echoes these slices cover."""
    return len(np.unique(frame_numbers(volume, slices)))


def trajectory(scan: Scan, volume: Volume | None = None, simulated: str | None = None) -> Record:
    """The key "trajectory" of a scan off the grid, or nothing. `simulated` is the kind that was asked for."""
    if scan.trajectory is None:
        return {}
    readouts, samples = readouts_of(scan)
    facts = {
        "source": simulated or (volume and volume.details.get("trajectory")),
        "readouts": readouts,
        "samples": samples,
        "size": list(scan.acquisition.frame_shape),
        "reach": np.abs(scan.trajectory).reshape(-1, scan.trajectory.shape[-1]).max(axis=0).tolist(),
    }
    return {"trajectory": facts}


def _estimated_error(finished: FinishedJob) -> Record:
    if finished.estimate is None:
        return {}
    largest = peak_of(finished.estimate.map) / (peak_of(finished.chosen.result.image) or 1.0)
    return {
        "estimated_error": {"nrmse": finished.estimate.nrmse, "largest": largest, "cannot_see": BLIND_SPOT}
    }


def record(finished: FinishedJob) -> Record:
    """All about one run."""
    job = finished.job
    return {
        "input": finished.source,
        "shape": list(finished.chosen.result.image.shape),
        "slices": len(finished.by_slice),
        "coils": finished.shown_scan.coils,
        "frames": frames_among(finished.volume, finished.groups.slices),
        "solved_axes": finished.shown_scan.image_axes,
        "simulated": finished.shown_scan.simulated,
        "mask": job.mask_name(finished.volume),
        **trajectory(finished.shown_scan, finished.volume, job.sampling_for(finished.volume).trajectory),
        "acceleration": finished.acceleration,
        "seed": job.sampling.seed,
        **figures(finished.chosen),
        **remarks(finished.chosen),
        **_estimated_error(finished),
        "baseline": figures(finished.baseline),
        **settings(job),
        "arguments": arguments(finished.source, job),
        "by_slice": [{"slice": index, **figures(scored)} for index, scored in finished.by_slice.items()],
    }
