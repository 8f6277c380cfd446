"""Doing a job: from an input's slices to a scored image beside the min-ℓ2 baseline."""

import threading
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from csimage import data
from csimage.figures.words import title
from csimage.imaging import metrics
from csimage.imaging.metrics import Scores, SliceError
from csimage.imaging.options import Options
from csimage.imaging.pipeline import reconstruct_scan
from csimage.imaging.result import Callback, Result
from csimage.imaging.scan import Scan
from csimage.imaging.simulation import simulate
from csimage.imaging.stack import Workers, maps_at, merge, naming_slice, reconstruct_volume, without_image
from csimage.imaging.volume import Volume
from csimage.jobs.job import Job
from csimage.threads import parallel_map

_drawing = threading.Lock()  # matplotlib is not safe to use from two threads at once


@dataclass(frozen=True)
class Scored:
    """A result, and its scores where there is a reference."""

    result: Result
    scores: Scores | None

    @classmethod
    def against(cls, scan: Scan, result: Result) -> "Scored":
        """Score a result against its scan's reference."""
        return cls(result, None if scan.reference is None else metrics.score(result.image, scan.reference))


@dataclass(frozen=True, eq=False, kw_only=True)
class FinishedJob:
    """What a job made.

    Attributes:
        source, job, volume: the input's name, what was asked for, and the input as it was opened.
        chosen: the result of the method asked for; its image is (y, x) if one slice was taken.
        baseline: the min-ℓ2 result, without its image.
        by_slice: each slice's figures, without images, under its index in the input.
        acceleration, is_full: as in a Scan, over all these slices.
        peak: the range of the scores, where there is a reference.
        shown_slice, shown_scan, shown_results: the middle slice, kept whole for a figure.
    """

    source: str
    job: Job
    volume: Volume
    chosen: Scored
    baseline: Scored
    by_slice: dict[int, Scored]
    acceleration: float
    is_full: bool
    peak: float | None
    shown_slice: int
    shown_scan: Scan
    shown_results: list[Result]

    def save(self, path: Path, *, force: bool = False) -> None:
        """Write the image, with the geometry of the slices that it was made from."""
        data.save(path, self.chosen.result.image, like=self.volume, slices=list(self.by_slice), force=force)

    def draw(self, path: Path) -> None:
        """Write the figure of the middle slice."""
        from csimage.figures.comparison import comparison_figure
        from csimage.figures.output import save_figure

        heading = title(self.source, self.shown_slice, len(self.volume))
        with _drawing:
            figure = comparison_figure(
                self.shown_scan,
                self.shown_results,
                title=heading,
                peak=self.peak,
                geometry=self.volume.geometry,
            )
            save_figure(figure, path)


def run(
    source: str,
    job: Job,
    volume: Volume,
    *,
    callback: Callback | None = None,
    stop: threading.Event | None = None,
    workers: Workers | None = None,
) -> FinishedJob:
    """Do the job. `callback` follows the iterations of one slice, or the slices of many."""
    slices = job.reading.slices(len(volume))
    sampled = job.sampled(volume)
    middle = slices[len(slices) // 2]
    with naming_slice(middle, len(volume)):
        scan = sampled[middle]
    maps, workers = job.maps(scan), workers or Workers()
    unsampled = volume if job.sampling.sparsify is None else sampled  # sparsifying changes the reference
    scorer = _Scorer(job.options, _peak(unsampled, slices, scan), middle)
    if len(slices) == 1:
        result = workers.solve(scan, job.options, maps=maps_at(maps, middle, len(volume)), callback=callback)
        scorer.add(middle, scan, result)
    else:
        result = reconstruct_volume(
            replace(sampled, read=lambda index: scan if index == middle else sampled[index]),
            job.options,
            maps=maps,
            callback=callback,
            slices=slices,
            on_slice=scorer.add,
            stop=stop,
            workers=workers,
        )
    parts = {index: scorer.parts[index] for index in slices if index in scorer.parts}
    baseline = merge({index: part.baseline for index, part in parts.items()}, np.empty((0, 0)))
    return FinishedJob(
        source=source,
        job=job,
        volume=volume,
        chosen=Scored(result, _combined([part.error for part in parts.values()])),
        baseline=Scored(baseline, _combined([part.baseline_error for part in parts.values()])),
        by_slice={index: Scored(part.result, _combined([part.error])) for index, part in parts.items()},
        acceleration=len(parts) / sum(1 / part.acceleration for part in parts.values()),
        is_full=all(part.is_full for part in parts.values()),
        peak=scorer.peak,
        shown_slice=middle,
        shown_scan=scan,
        shown_results=scorer.shown_results,
    )


def _peak(volume: Volume, slices: list[int], example: Scan) -> float | None:
    """The peak of the whole reference. Reading the slices twice saves holding them all until it is known."""
    if example.reference is None:
        return None
    if len(slices) == 1:
        return metrics.peak_of(example.reference)

    def peak_at(index: int) -> float:
        with naming_slice(index, len(volume)):
            reference = simulate(volume[index]).reference
        return 0.0 if reference is None else metrics.peak_of(reference)

    return max(parallel_map(peak_at, slices))


def _combined(errors: list[SliceError | None]) -> Scores | None:
    known = [error for error in errors if error is not None]
    return metrics.combine(known) if len(known) == len(errors) else None


@dataclass(frozen=True)
class _SliceFigures:
    result: Result
    error: SliceError | None
    baseline: Result
    baseline_error: SliceError | None
    acceleration: float
    is_full: bool


@dataclass
class _Scorer:
    """Scores each slice and its baseline while the slice's scan is still at hand."""

    options: Options
    peak: float | None
    shown_slice: int
    shown_results: list[Result] = field(default_factory=list)
    parts: dict[int, _SliceFigures] = field(default_factory=dict)

    def add(self, index: int, scan: Scan, result: Result) -> None:
        results = [result]
        if self.options.method != "l2":
            results.insert(0, reconstruct_scan(scan, Options(method="l2", real=self.options.real)))
        errors = [self._error(scan, each) for each in results]
        baseline = without_image(results[0])
        self.parts[index] = _SliceFigures(
            without_image(result), errors[-1], baseline, errors[0], scan.acceleration, scan.is_full
        )
        if index == self.shown_slice:
            self.shown_results = results

    def _error(self, scan: Scan, result: Result) -> SliceError | None:
        if scan.reference is None or self.peak is None:
            return None
        return metrics.slice_error(result.image, scan.reference, self.peak)
