"""Reasons to doubt an image, in words that say what to do about them."""

import numpy as np

from csimage.imaging.options import Options
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan


def about_sampling(scan: Scan) -> list[str]:
    """What the mask alone makes impossible."""
    mask, warnings = scan.mask, []
    if not mask[tuple(n // 2 for n in mask.shape)]:
        warnings.append(
            "the centre of k-space is not in the mask, so the image's mean was not measured: "
            "add the centre to the mask"
        )
    if scan.coils == 1 and _is_regular(mask):
        warnings.append(
            "regular sampling folds exact copies of the image onto itself; this aliasing is coherent, "
            "and with one coil no method can undo it: sample at random"
        )
    return warnings


def _is_regular(mask: np.ndarray) -> bool:
    """Whether lines lie at one spacing, along either axis, with at most a block in the middle besides."""
    for axis in (0, 1):
        steps = np.diff(np.flatnonzero(mask.any(axis=axis)))
        gaps = steps[steps > 1]
        if gaps.size >= 2 and 2 * gaps.sum() > steps.sum():
            spacing = np.bincount(gaps).argmax()
            if np.count_nonzero(gaps != spacing) <= min(2, gaps.size // 4):
                return True
    return False


def about_ending(result: Result, options: Options) -> list[str]:
    """Why the run is not the optimum that was asked for."""
    if result.stop_reason == "infeasible":
        kind = "real image" if options.real else "image"
        return [
            f"no {kind} fits the data within epsilon; this is the nearest (residual {result.residual:.3g}): "
            "set epsilon above that, or use lambda"
        ]
    if result.stop_reason == "max_iter" and not result.converged and options.tol > 0:
        unmet = result.gap is None or result.gap <= options.tol
        state = "the data constraint not yet met" if unmet else f"a gap of {result.gap:.2g}"
        return [f"not converged after {result.iterations} iterations, with {state}: allow more iterations"]
    return []
