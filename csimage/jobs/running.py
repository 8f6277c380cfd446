"""Doing a job: from an input's planes to a scored image beside the min-ℓ2 baseline."""

import threading
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from csimage import data
from csimage.imaging.coupling import Coupled
from csimage.imaging.grid import norm
from csimage.imaging.result import Callback, Progress, Result
from csimage.imaging.scan import Scan
from csimage.imaging.stack import Workers, merge, naming_slice, reconstruct_volume
from csimage.imaging.uncertainty import ErrorEstimate, error_of
from csimage.imaging.volume import Volume
from csimage.jobs import advice, scoring
from csimage.jobs.job import Job
from csimage.jobs.scoring import GroupErrors, Scored


@dataclass(frozen=True, eq=False, kw_only=True)
class FinishedJob:
    """What a job made.

    Attributes:
        source, job, volume: the input's name, what was asked for, and the input as it was opened.
        groups: its picked planes, as they were solved.
        chosen: the result of the method asked for: (slice, [z,] y, x), or ([z,] y, x) if one slice was taken.
        baseline: the min-ℓ2 result, without its image.
        by_slice: each slice's figures, without images, under its index in the input.
        acceleration, is_full: as in a Scan, over all these slices.
        peak: the range of the scores, where there is a reference.
        estimate: the likely error of the chosen image, if the job asks for it and was not cancelled.
        shown_scan, shown_results: the group of the middle slice, kept whole for a figure.
    """

    source: str
    job: Job
    volume: Volume
    groups: Coupled
    chosen: Scored
    baseline: Scored
    by_slice: dict[int, Scored]
    acceleration: float
    is_full: bool
    peak: float | None
    estimate: ErrorEstimate | None
    shown_scan: Scan
    shown_results: list[Result]

    def save(self, path: Path, *, force: bool = False) -> None:
        """Write the image, and its likely error beside it, with the geometry of their slices."""
        write = partial(data.save, like=self.volume, slices=self.groups.slices, force=force)
        write(path, self.chosen.result.image)
        if self.estimate is not None:
            write(error_map_path(path), self.estimate.map)


def error_map_path(image: Path) -> Path:
    """Where an image's likely error is written: scan.nii.gz has scan.error.nii.gz."""
    length = max(len(suffix) for suffix in data.WRITABLE_SUFFIXES if image.name.lower().endswith(suffix))
    return image.with_name(f"{image.name[:-length]}.error{image.name[-length:]}")


@dataclass(frozen=True)
class _SolvedGroup:
    chosen: GroupErrors
    baseline: GroupErrors
    acceleration: float
    is_full: bool
    likely_error: np.ndarray | None


def middle_group(groups: Coupled) -> int:
    """The group that holds the middle one of the picked slices."""
    return int(np.argwhere(groups.members == groups.slices[len(groups.slices) // 2])[0, 0])


def _as_planes(groups: Coupled, image: np.ndarray) -> np.ndarray:
    planes = groups.planes(image)
    return planes[0] if len(planes) == 1 else planes


def run(
    source: str,
    job: Job,
    volume: Volume,
    *,
    callback: Callback | None = None,
    stop: threading.Event | None = None,
    workers: Workers | None = None,
) -> FinishedJob:
    """Do the job. `callback` follows the iterations of a lone group, or counts the groups of many."""
    joined, team = job.joined(volume), workers or Workers()
    groups = job.groups(volume, joined)
    # Messages name a group by its first slice.
    group_at = {int(np.min(members)): group for group, members in enumerate(groups.members)}
    shown_at = list(group_at)[middle_group(groups)]
    with naming_slice(shown_at, len(volume) if len(group_at) > 1 or not groups.is_joined else 1):
        shown_scan = groups.volume[group_at[shown_at]]
    # Sparsifying changes the reference, and no other sampling does.
    peak = scoring.reference_peak(groups if job.sampling.sparsify else joined, shown_scan, len(volume))
    solved: dict[int, _SolvedGroup] = {}
    shown_results: list[Result] = []

    def follow(progress: Progress) -> bool:
        is_ended = callback is not None and len(group_at) == 1 and callback(progress)
        return bool(is_ended) or (stop is not None and stop.is_set())

    def score(first: int, scan: Scan, result: Result) -> None:
        results = [result] if job.options.method == "l2" else [scoring.baseline(scan, job.options), result]
        errors = [GroupErrors.of(scan, each, groups.members[group_at[first]], peak) for each in results]
        likely = None
        if job.estimate_error and result.stop_reason != "cancelled":
            maps = groups.maps(group_at[first])
            likely = error_of(scan, result, job.options, maps=maps, solve=team.solve, callback=follow).map
        solved[first] = _SolvedGroup(errors[-1], errors[0], scan.acceleration, scan.is_full, likely)
        if first == shown_at:
            shown_results.extend(results)

    if len(group_at) == 1:
        result = team.solve(shown_scan, job.options, maps=groups.maps(0), callback=follow)
        score(shown_at, shown_scan, result)
        image = result.image[None]
    else:
        result = reconstruct_volume(
            replace(volume, read=lambda at: shown_scan if at == shown_at else groups.volume[group_at[at]]),
            job.options,
            maps=lambda first: groups.maps(group_at[first]),
            callback=callback,
            slices=list(group_at),
            on_slice=score,
            stop=stop,
            workers=team,
        )
        image = result.image

    parts = {first: solved[first] for first in group_at if first in solved}
    by_slice = {at: scored for part in parts.values() for at, scored in part.chosen.by_member().items()}
    baseline = merge({first: part.baseline.result for first, part in parts.items()}, np.empty((0, 0)))
    scores = scoring.combined(part.chosen for part in parts.values())
    baseline_scores = scoring.combined(part.baseline for part in parts.values())
    image, estimate = _as_planes(groups, image), None
    likely_errors = [part.likely_error for part in parts.values() if part.likely_error is not None]
    if len(likely_errors) == len(group_at):
        error_map = _as_planes(groups, np.stack(likely_errors))
        estimate = ErrorEstimate(map=error_map, nrmse=norm(error_map) / (norm(image) or 1.0))
    notes = (*result.notes, *advice.notes(job, shown_scan, scores, baseline_scores))
    return FinishedJob(
        source=source,
        job=job,
        volume=volume,
        groups=groups,
        chosen=Scored(replace(result, image=image, notes=notes), scores),
        baseline=Scored(baseline, baseline_scores),
        by_slice={index: by_slice[index] for index in groups.slices if index in by_slice},
        acceleration=len(parts) / sum(1 / part.acceleration for part in parts.values()),
        is_full=all(part.is_full for part in parts.values()),
        peak=peak,
        estimate=estimate,
        shown_scan=shown_scan,
        shown_results=shown_results,
    )
