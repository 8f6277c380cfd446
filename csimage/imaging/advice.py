"""Reasons to doubt an image, in words that say what to do about them."""

import math

import numpy as np

from csimage.checks import size_text
from csimage.errors import Remark
from csimage.imaging.grid import middle, norm
from csimage.imaging.noise import estimate_noise
from csimage.imaging.options import Options
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan

_CENTRE = 5  # the side of the block that holds most of an image's energy
_LEAST_PAST_ECHO = 4  # samples: with fewer, the smooth phase is too coarse to mirror the rest
_LEAST_ONE_SIDED = 8  # lines: a random mask puts so many on one side alone once in 128 times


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
    if _folds(scan):
        mask = np.asarray(scan.mask.reshape(-1, *acquisition.shape[-2:]).any(axis=0))
        has_block = mask[middle(mask.shape, tuple(min(n, _CENTRE) for n in mask.shape))].all()
        outcome = "no method is sure to undo it" if has_block else "no method can undo it"
        warnings.append(
            "regular sampling folds exact copies of the image onto itself; this aliasing is coherent, "
            f"and with one coil {outcome}: sample at random"
        )
    return warnings


def _folds(scan: Scan) -> bool:
    """Whether a single coil's lines lie at one spacing, with at most a block in the middle besides."""
    if scan.coils > 1 or not scan.acquisition.is_orthogonal:
        return False
    mask = np.asarray(scan.mask.reshape(-1, *scan.mask.shape[-2:]).any(axis=0))
    for axis in (0, 1):
        steps = np.diff(np.flatnonzero(mask.any(axis=axis)))
        gaps = steps[steps > 1]
        if gaps.size >= 2 and 2 * gaps.sum() > steps.sum():
            spacing = np.bincount(gaps).argmax()
            if np.count_nonzero(gaps != spacing) <= min(2, gaps.size // 4):
                return True
    return False


def about_weak_centre(scan: Scan, *, real: bool, has_maps: bool) -> tuple[str, ...]:
    """Why `auto` may do little better than zero filling: no prior can guess the strongest samples."""
    shape = scan.acquisition.frame_shape
    if not scan.acquisition.is_orthogonal or misses_centre(scan):
        return ()
    mask = np.asarray(scan.mask.reshape(-1, *shape).any(axis=0))
    if _stops_at_echo(scan, mask):
        fact = "the samples stop at the echo, so the phase is unknown and half of k-space cannot be filled in"
        cure = f"measure at least {_LEAST_PAST_ECHO} samples past its peak, or give {{}} if the image is real"
        return () if real else (Remark(fact, cure, option="real", value=True),)
    if min(shape[-2:]) < 4 * _CENTRE:
        return ()
    centre = mask[middle(shape, tuple(min(n, _CENTRE) for n in shape))]
    fact = f"only {centre.sum()} of the middle {size_text(centre.shape)} samples of k-space were measured"
    if scan.coils == 1 and centre.mean() < 0.5 and not _folds(scan):
        return (f"{fact}, so the image's contrast is partly a guess: sample the centre fully",)
    if scan.coils > 1 and centre.mean() < 0.9 and not has_maps and scan.calibration is None:
        fact += ", so the coil maps are partly a guess, and ghosts or shading may remain"
        return (Remark(fact, "sample the centre fully, or give {}", option="maps"),)
    return ()


def _stops_at_echo(scan: Scan, mask: np.ndarray) -> bool:
    """Whether a quarter or more of some axis is cut off, right beside the strongest sample."""
    peaks = np.unravel_index(np.abs(scan.kspace).argmax() % mask.size, mask.shape)
    for peak, used, size in zip(peaks, np.nonzero(mask), mask.shape, strict=True):
        for past, cut in ((peak - used.min(), used.min()), (used.max() - peak, size - 1 - used.max())):
            # A series' frames have few lines each, so they may lean to one side by chance.
            one_sided = np.count_nonzero(abs(np.unique(used) - peak) > past)
            by_design = scan.frames == 1 or one_sided >= _LEAST_ONE_SIDED
            if past < _LEAST_PAST_ECHO <= size // 8 and cut >= size // 4 and by_design:
                return True
    return False


def about_ending(result: Result, scan: Scan, options: Options) -> list[str]:
    """Why the run is not the optimum that was asked for."""
    if result.stop_reason == "infeasible":
        kind = "real image" if options.real else "image"
        fact = f"no {kind} fits the data within epsilon; this is the nearest (residual {result.residual:.3g})"
        return [Remark(fact, "set epsilon above that, or use {}", option="lam")]
    if result.stop_reason == "max_iter" and not result.converged and options.tol > 0:
        stopped = f"not converged after {result.iterations} iterations"
        if result.gap is None or result.gap <= options.tol:
            cure = "the residual is still above epsilon, so raise epsilon or use {}"
            return [Remark(stopped, cure, option="lam")]
        fact = f"{stopped}, with a gap of {result.gap:.2g}"
        return [Remark(fact, "allow more iterations with {}", option="max_iter")]
    if options.real and result.method == "auto" and result.stop_reason != "cancelled":
        samples = scan.coils * scan.acquisition.count
        noise = estimate_noise(scan.by_coil, scan.acquisition) * math.sqrt(samples)
        if result.residual > max(2 * noise, 0.1 * norm(scan.kspace)):
            fact = "no real image fits these data, so they must have phase"
            return [Remark(fact, "do not ask for a real image with {}", option="real", value=True)]
    return []
