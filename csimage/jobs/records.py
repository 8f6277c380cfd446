"""Jobs and their results as plain values: what `--json` prints and what a batch remembers."""

from dataclasses import asdict
from typing import Any

from csimage.errors import flag
from csimage.jobs.job import Job
from csimage.jobs.running import FinishedJob, Scored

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
    return {"reading": asdict(job.reading), "sampling": sampling, "options": options}


def flags(job: Job) -> list[str]:
    """The flags that ask for this job again."""
    return [
        flag(name) if value is True else f"{flag(name)}={value}"
        for group in settings(job).values()
        for name, value in group.items()
        if value is not None and value is not False
    ]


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


def record(finished: FinishedJob) -> Record:
    """All about one run."""
    job = finished.job
    return {
        "input": finished.source,
        "shape": list(finished.chosen.result.image.shape),
        "slices": len(finished.by_slice),
        "coils": finished.shown_scan.coils,
        "simulated": finished.shown_scan.simulated,
        "mask": job.mask_name(finished.volume),
        "acceleration": finished.acceleration,
        "seed": job.sampling.seed,
        **figures(finished.chosen),
        **remarks(finished.chosen),
        "baseline": figures(finished.baseline),
        **settings(job),
        "arguments": arguments(finished.source, job),
        "by_slice": [{"slice": index, **figures(scored)} for index, scored in finished.by_slice.items()],
    }
