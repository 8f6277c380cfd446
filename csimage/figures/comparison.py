"""Reconstructions side by side with their measurements, their reference and their errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from csimage.checks import size_text
from csimage.figures.panels import ColourScale, Panel, panel_figure
from csimage.figures.words import METHOD_NAMES
from csimage.imaging.grid import root_sum_of_squares
from csimage.imaging.metrics import peak_of, score
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Geometry

_KSPACE_DECADES = 5


@dataclass(frozen=True, eq=False)
class Trial:
    """One way of sampling, and what each method made of it."""

    scan: Scan
    results: Sequence[Result]
    mask_name: str = ""


def comparison_figure(
    scan: Scan,
    results: Sequence[Result],
    *,
    title: str = "",
    peak: float | None = None,
    geometry: Geometry | None = None,
) -> Figure:
    """The sampled k-space and each result; with a reference, also the original and the error maps.

    `peak` is the range of the scores, for a slice of a volume whose peak lies elsewhere.
    `geometry` gives pixels their true shape.
    """
    return trials_figure([Trial(scan, results)], title=title, peak=peak, geometry=geometry)


def trials_figure(
    trials: Sequence[Trial], *, title: str = "", peak: float | None = None, geometry: Geometry | None = None
) -> Figure:
    """Several comparisons of one subject, one above another, on one grey scale and one error scale."""
    first = trials[0].scan
    images = [result.image for trial in trials for result in trial.results]
    brightest = _bright_level(images if first.reference is None else [first.reference])
    grey = ColourScale("gray", 0, brightest, "magnitude")
    if first.reference is None:
        rows = [
            [
                _kspace_panel(trial),
                *(_result_panel(result, grey, _effort(result)) for result in trial.results),
            ]
            for trial in trials
        ]
    else:
        rows = _scored_rows(trials, first.reference, grey, peak or peak_of(first.reference) or 1.0)
    pixel = (
        (1.0, 1.0)
        if geometry is None or not all(0 < mm < math.inf for mm in geometry.spacing)
        else geometry.spacing[1:]
    )
    return panel_figure(rows, tuple(np.multiply(images[0].shape, pixel)), [title, _description(first)])


def _scored_rows(
    trials: Sequence[Trial], reference: np.ndarray, grey: ColourScale, peak: float
) -> list[list[Panel]]:
    truth = np.abs(reference)
    errors = [[np.abs(np.abs(one.image) - truth) / peak * 100 for one in trial.results] for trial in trials]
    levels = [_bright_level(row) for row in errors]
    # On a linear scale, one failed mask would leave the errors of all the others black.
    gamma = 0.5 if max(levels) > 3 * min(levels) else 1.0
    heat = ColourScale("inferno", 0, max(levels), "error, % of peak", gamma)
    original = Panel(truth, grey, "Original" if trials[0].scan.simulated else "From all the data")
    rows = []
    for trial, trial_errors in zip(trials, errors, strict=True):
        above, below = [original], [_kspace_panel(trial)]
        for result, error in zip(trial.results, trial_errors, strict=True):
            scores = score(result.image, reference, peak=peak)
            psnr = f"{scores.psnr:.1f} dB" if math.isfinite(scores.psnr) else "∞"
            above.append(_result_panel(result, grey, f"PSNR {psnr}, SSIM {scores.ssim:.3f}"))
            below.append(
                Panel(error, heat, f"Error of {METHOD_NAMES[result.method]}", f"NRMSE {scores.nrmse:.3g}")
            )
        rows += [above, below]
    return rows


def _result_panel(result: Result, grey: ColourScale, detail: str) -> Panel:
    return Panel(np.abs(result.image), grey, METHOD_NAMES[result.method], detail)


def _effort(result: Result) -> str:
    if result.iterations == 0:
        return "zero filling"
    return f"{result.iterations} iterations" + ("" if result.gap is None else f", gap {result.gap:.1e}")


def _kspace_panel(trial: Trial) -> Panel:
    scan = trial.scan
    magnitude = root_sum_of_squares(scan.kspace.reshape(-1, *scan.mask.shape))
    decades = np.log10(np.maximum(magnitude / (magnitude.max() or 1), 10.0**-_KSPACE_DECADES))
    # The faintest measured sample is mid-grey, so that it cannot be taken for a missing one.
    faintest = min(float(np.percentile(decades[scan.mask], 1)), -1.0)
    scale = ColourScale("gray", 1.4 * faintest, 0.25 * faintest)
    picture = np.where(scan.mask, np.maximum(decades, faintest), scale.low)
    name = f"Sampled k-space: {trial.mask_name}" if trial.mask_name else "Sampled k-space"
    rate = "fully sampled" if scan.is_full else f"{scan.acceleration:.3g}× accelerated"
    return Panel(picture, scale, name, f"{rate}, log magnitude")


def _bright_level(pictures: Sequence[np.ndarray]) -> float:
    """The top of a shared scale: a few hot pixels may saturate rather than darken all the rest."""
    level = max(float(np.percentile(np.abs(picture), 99.8)) for picture in pictures)
    return level or max(map(peak_of, pictures))


def _description(scan: Scan) -> str:
    origin = "Simulation: k-space computed from an image" if scan.simulated else "Measured k-space"
    return f"{origin}, {size_text(scan.mask.shape)}, {scan.coils} coil{'s' * (scan.coils > 1)}"
