"""Reasons to doubt an image, in words that say what to do about them."""

import math

import numpy as np

from csimage.imaging.grid import middle, norm
from csimage.imaging.noise import estimate_noise
from csimage.imaging.options import Options
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan


def misses_centre(scan: Scan) -> bool:
    """Whether no sample lies within a grid step of the centre of k-space."""
    return bool(scan.acquisition.radii.min() * max(scan.acquisition.frame_shape) > 1.99)


def about_sampling(scan: Scan) -> list[str]:
    """What the sampling alone makes impossible."""
    acquisition, warnings = scan.acquisition, []
    if misses_centre(scan) and scan.calibration is None:
        warnings.append(
            "the centre of k-space is not in the mask, so the image's mean was not measured: "
            "add the centre to the mask"
        )
    if (empty := np.flatnonzero(acquisition.frame_counts == 0)).size:
        listed = ", ".join(map(str, empty[:8])) + ", …" * (empty.size > 8)
        warnings.append(f"frame {listed} has no samples, so whatever it shows comes from the other frames")
    if scan.coils == 1 and acquisition.is_orthogonal:
        mask = np.asarray(scan.mask.reshape(-1, *acquisition.shape[-2:]).any(axis=0))
        if _is_regular(mask):
            has_block = mask[middle(mask.shape, tuple(min(n, 5) for n in mask.shape))].all()
            outcome = "no method is sure to undo it" if has_block else "no method can undo it"
            warnings.append(
                "regular sampling folds exact copies of the image onto itself; this aliasing is coherent, "
                f"and with one coil {outcome}: sample at random"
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


def about_ending(result: Result, scan: Scan, options: Options) -> list[str]:
    """Why the run is not the optimum that was asked for."""
    if result.stop_reason == "infeasible":
        kind = "real image" if options.real else "image"
        return [
            f"no {kind} fits the data within epsilon; this is the nearest (residual {result.residual:.3g}): "
            "set epsilon above that, or use lambda"
        ]
    if result.stop_reason == "max_iter" and not result.converged and options.tol > 0:
        stopped = f"not converged after {result.iterations} iterations"
        if result.gap is None or result.gap <= options.tol:
            return [f"{stopped}: the residual is still above epsilon, so raise epsilon or use lambda"]
        return [f"{stopped}, with a gap of {result.gap:.2g}: allow more iterations"]
    if options.real and result.method == "auto" and result.stop_reason != "cancelled":
        noise = estimate_noise(scan.by_coil, scan.acquisition) * math.sqrt(
            scan.coils * scan.acquisition.count
        )
        if result.residual > max(2 * noise, 0.1 * norm(scan.kspace)):
            return ["no real image fits these data, so they must have phase: do not ask for a real image"]
    return []
