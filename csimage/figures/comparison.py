"""Reconstructions side by side with their measurements, their reference and their errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure

from csimage.checks import size_text
from csimage.figures import frames
from csimage.figures.kspace import kspace_panel
from csimage.figures.panels import ColourScale, Panel, panel_figure
from csimage.figures.words import METHOD_NAMES, counted
from csimage.imaging.metrics import peak_of, score
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan
from csimage.imaging.uncertainty import BLIND_SPOT
from csimage.imaging.volume import Geometry


@dataclass(frozen=True, eq=False)
class Trial:
    """One way of sampling, and what each method made of it.

    Attributes:
        likely_error: the estimated error of each pixel of the last result.
        step: what the images of a stack are called, if not frames in time and planes in space.
    """

    scan: Scan
    results: Sequence[Result]
    mask_name: str = ""
    likely_error: np.ndarray | None = None
    step: str = ""

    @property
    def step_name(self) -> str:
        """What one image of the stack is called."""
        return self.step or ("frame" if self.scan.image_axes.startswith("t") else "plane")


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
    """Several comparisons of one subject, one above another, on one grey scale and one error scale.

    Of a series or a volume, one trial shows a few images and a profile; many show the middle image.
    """
    rows, heading = panel_rows(trials, peak), heading_of(trials, title)
    image, step = _shown(trials[0].results[-1].image), trials[0].step_name
    if image.ndim > 2 and len(trials) == 1:
        rows = frames.unrolled(_without_rough_errors(rows, trials[0]), image, step)
    elif image.ndim > 2:
        rows = [[frames.at(panel, len(image) // 2, len(image)) for panel in row] for row in rows]
        heading[1] += f"; {step} {len(image) // 2} is shown"
    return panel_figure(rows, box_shape(trials, geometry), heading)


def panel_rows(trials: Sequence[Trial], peak: float | None) -> list[list[Panel]]:
    """The comparison's panels, whose pictures are stacks if the scan is a series or a volume."""
    reference = trials[0].scan.reference
    images = [result.image for trial in trials for result in trial.results]
    grey = ColourScale("gray", 0, _bright_level(images if reference is None else [reference]), "magnitude")
    if reference is not None:
        return _scored_rows(trials, reference, grey, peak or peak_of(reference) or 1.0)
    return [
        [
            kspace_panel(trial.scan, trial.mask_name),
            *(_result_panel(result, grey, _effort(result, trial.scan)) for result in trial.results),
            *_likely_error_panels(trial, peak_of(images[-1]) or 1.0, None),
        ]
        for trial in trials
    ]


def box_shape(trials: Sequence[Trial], geometry: Geometry | None) -> tuple[float, ...]:
    """The true proportions of one image."""
    is_known = geometry is not None and all(0 < mm < math.inf for mm in geometry.spacing)
    pixel = geometry.spacing[1:] if geometry is not None and is_known else (1.0, 1.0)
    return tuple(np.multiply(trials[0].results[0].image.shape[-2:], pixel))


def heading_of(trials: Sequence[Trial], title: str) -> list[str]:
    """The title, and what is shown beneath it."""
    scan = trials[0].scan
    origin = "Simulation: k-space computed from an image" if scan.simulated else "Measured k-space"
    parts = [
        origin,
        size_text(scan.mask.shape[scan.image_axes.startswith("t") :]),
        counted(scan.coils, "coil"),
    ]
    if scan.frames > 1:
        parts.append(
            counted(scan.frames, trials[0].step_name) + " of the middle plane" * (scan.mask.ndim == 4)
        )
    return [title, ", ".join(parts), *[BLIND_SPOT] * (trials[0].likely_error is not None)]


def _scored_rows(
    trials: Sequence[Trial], reference: np.ndarray, grey: ColourScale, peak: float
) -> list[list[Panel]]:
    truth = _shown(reference)
    errors = [[np.abs(_shown(one.image) - truth) / peak * 100 for one in trial.results] for trial in trials]
    levels = [_bright_level(row) for row in errors]
    # On a linear scale, one failed mask would leave the errors of all the others black.
    gamma = 0.5 if max(levels) > 3 * min(levels) else 1.0
    heat = ColourScale("inferno", 0, max(levels), "error, % of peak", gamma)
    original = Panel(truth, grey, "Original" if trials[0].scan.simulated else "From all the data")
    rows = []
    for trial, trial_errors in zip(trials, errors, strict=True):
        above, below = [original], [kspace_panel(trial.scan, trial.mask_name)]
        for result, error in zip(trial.results, trial_errors, strict=True):
            scores = score(result.image, reference, peak=peak)
            psnr = f"{scores.psnr:.1f} dB" if math.isfinite(scores.psnr) else "∞"
            above.append(_result_panel(result, grey, f"PSNR {psnr}, SSIM {scores.ssim:.3f}"))
            below.append(
                Panel(error, heat, f"Error of {METHOD_NAMES[result.method]}", f"NRMSE {scores.nrmse:.3g}")
            )
        rows += [above, [*below, *_likely_error_panels(trial, peak, heat)]]
    return rows


def _without_rough_errors(rows: list[list[Panel]], trial: Trial) -> list[Panel]:
    """One trial's panels, k-space first. Only the last result's error is kept, on a scale of its own."""
    if trial.scan.reference is None:
        return rows[0]
    images, (kspace, *errors) = rows
    kept = errors[len(trial.results) - 1 :]
    heat = replace(kept[0].scale, high=_bright_level([panel.picture for panel in kept]))
    return [kspace, *images, *(replace(panel, scale=heat) for panel in kept)]


def _shown(image: np.ndarray) -> np.ndarray:
    return np.abs(frames.stack_of(image))


def _result_panel(result: Result, grey: ColourScale, detail: str) -> Panel:
    return Panel(_shown(result.image), grey, METHOD_NAMES[result.method], detail)


def _likely_error_panels(trial: Trial, peak: float, heat: ColourScale | None) -> list[Panel]:
    if trial.likely_error is None:
        return []
    picture = _shown(trial.likely_error) / peak * 100
    heat = heat or ColourScale("inferno", 0, _bright_level([picture]), "error, % of peak")
    name = f"Likely error of {METHOD_NAMES[trial.results[-1].method]}"
    return [Panel(picture, heat, name, "estimated with no reference")]


def _effort(result: Result, scan: Scan) -> str:
    if result.iterations == 0 and scan.is_full:
        return "plain transform"
    if result.iterations == 0:
        return "zero filling" if scan.trajectory is None else "least squares"
    return f"{result.iterations} iterations" + ("" if result.gap is None else f", gap {result.gap:.1e}")


def _bright_level(pictures: Sequence[np.ndarray]) -> float:
    """The top of a shared scale: a few hot pixels may saturate rather than darken all the rest."""
    level = max(float(np.percentile(np.abs(picture), 99.8)) for picture in pictures)
    return level or max(map(peak_of, pictures))
