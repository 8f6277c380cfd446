"""The one `reconstruct`, behind the API, the command and the window."""

import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError, ReconstructionWarning
from csimage.imaging import advice
from csimage.imaging.baseline import zero_filled
from csimage.imaging.convex import solve_convex
from csimage.imaging.grid import crop_to, middle, to_image, to_kspace
from csimage.imaging.options import Options
from csimage.imaging.result import Callback, Progress, Result
from csimage.imaging.scan import Scan, coils_first
from csimage.imaging.volume import Volume
from csimage.threads import one_blas_thread


def reconstruct(
    scan: Any,
    mask: Any = None,
    *,
    method: str = Options.method,
    epsilon: float | str | None = None,
    lam: float | None = None,
    tv_weight: float = Options.tv_weight,
    wavelet: str = Options.wavelet,
    levels: int | None = None,
    strength: float = Options.strength,
    real: bool = False,
    tol: float = Options.tol,
    max_iter: int = Options.max_iter,
    solver: str = Options.solver,
    maps: Any = None,
    axes: str | None = None,
    callback: Callback | None = None,
) -> Result:
    """Reconstruct an image from undersampled k-space.

    Args:
        scan: a Scan, a Volume, or centred k-space shaped (y, x) or (coil, y, x).
        mask: boolean (y, x), true where k-space was measured. Without it, exact zeros count as not measured.
        method: "auto" for the best image; "l1", "tv" or "l1+tv" for a certified optimum; "l2" to zero-fill.
        epsilon: the misfit ‖Ax − y‖₂ allowed, or "auto" to take it from the noise. One coil defaults to 0.
        lam: minimise ½‖Ax − y‖₂² + lam·penalty instead. Many coils default to a value from the noise.
        tv_weight: the weight of TV in "l1+tv".
        wavelet, levels: an orthonormal PyWavelets name, and how many levels (4 by default).
        strength: above 1, "auto" smooths more; below 1, less.
        real: the image is known to be real.
        tol: stop at this relative duality gap; 0 runs `max_iter` iterations.
        solver: "auto", "douglas-rachford", "fista", "primal-dual", or "cvxpy" for small problems.
        maps: coil sensitivities, (coil, y, x) or (set, coil, y, x). Estimated from the scan by default.
        axes: the order of a k-space array's axes, such as "yxc".
        callback: called with a `Progress` after each iteration, or each slice; returning True ends the run.

    Whatever the result lists in `warnings` is also issued as a ReconstructionWarning.
    """
    options = Options(
        method=method,
        epsilon=epsilon,
        lam=lam,
        tv_weight=tv_weight,
        wavelet=wavelet,
        levels=levels,
        strength=strength,
        real=real,
        tol=tol,
        max_iter=max_iter,
        solver=solver,
    )
    if isinstance(scan, Volume):
        from csimage.imaging.stack import reconstruct_volume

        volume = scan if mask is None else replace(scan, read=lambda index: _as_scan(scan[index], mask, None))
        result = reconstruct_volume(volume, options, maps=maps, callback=callback)
    else:
        result = reconstruct_scan(
            _as_scan(scan, mask, axes), options, maps=_maps_in_order(maps, axes), callback=callback
        )
    for warning in result.warnings:
        warnings.warn(warning, ReconstructionWarning, stacklevel=2)
    return result


def _as_scan(source: Any, mask: Any, axes: str | None) -> Scan:
    from csimage.imaging.simulation import simulate

    if isinstance(source, Scan):
        return source if mask is None else simulate(source, mask)
    if isinstance(source, str | PathLike):
        raise InputError(f"reconstruct takes data, not a file's name: pass csimage.load({str(source)!r})")
    return Scan.from_kspace(source, mask, axes=axes)


def _maps_in_order(maps: Any, axes: str | None) -> Any:
    return coils_first(np.asarray(maps), axes, "the coil maps") if axes and np.ndim(maps) == 3 else maps


def reconstruct_scan(
    scan: Scan, options: Options, *, maps: Any = None, callback: Callback | None = None
) -> Result:
    """`reconstruct` for one checked slice. Warnings are listed in the result and not issued."""
    started = time.perf_counter()
    maps = None if maps is None else _checked_maps(maps, scan)
    inner = scan if maps is not None else _without_padding(scan)

    def finished(image: np.ndarray) -> np.ndarray:
        return crop_to(_padded(image, scan), scan.image_shape)

    def report(progress: Progress) -> object:
        assert callback is not None
        return callback(replace(progress, _image=lambda: finished(progress.image)))

    if options.method == "l2" or _needs_no_method(scan, options, maps):
        result = zero_filled(scan, real=options.real)
        result = replace(result, image=crop_to(result.image, scan.image_shape), method=options.method)
        if options.method != "l2":
            note = "k-space is fully sampled, so the image is its plain transform"
            result = replace(result, objective=None, gap=None, notes=(note,))
    else:
        with one_blas_thread() if scan.coils > 1 else nullcontext():
            result = _method(options)(inner, options, maps, None if callback is None else report)
        result = replace(result, image=finished(result.image))
    return replace(
        result,
        seconds=time.perf_counter() - started,
        notes=(*scan.notes, *result.notes),
        warnings=(
            *advice.about_sampling(inner),
            *result.warnings,
            *advice.about_ending(result, inner, options),
        ),
    )


def _method(options: Options) -> Callable[[Scan, Options, np.ndarray | None, Callback | None], Result]:
    if options.method != "auto":
        return solve_convex
    from csimage.imaging.auto.method import solve_auto

    return solve_auto


def _needs_no_method(scan: Scan, options: Options, maps: np.ndarray | None) -> bool:
    """Nothing is missing, and no smoothing was asked for. One coil's exact programs are still certified."""
    certified = scan.coils == 1 and options.method != "auto"
    return scan.is_full and maps is None and not options.asks_to_smooth and not certified


def _checked_maps(maps: Any, scan: Scan) -> np.ndarray:
    """The user's maps as (set, coil, y, x)."""
    values = checks.finite("the coil maps", checks.numeric_array("the coil maps", maps))
    wanted = (scan.coils, *scan.mask.shape)
    if values.ndim > 4 or (1, *values.shape)[-3:] != wanted:
        raise InputError(
            f"the coil maps are {checks.size_text(values.shape)} but k-space is {checks.size_text(wanted)}: "
            "give maps shaped (coil, y, x) or (set, coil, y, x) to match"
        )
    if not values.any():
        raise InputError(
            "the coil maps are all zero: give other maps, or leave them out to have them estimated"
        )
    return values.reshape(-1, *wanted)


def _without_padding(scan: Scan) -> Scan:
    """The scan on the grid that was acquired, so that no method invents detail beyond it."""
    if scan.acquired is None:
        return scan
    rows, columns = middle(scan.mask.shape, scan.unpadded_shape)
    block = np.s_[..., rows, columns]
    calibration = None if scan.calibration is None else scan.calibration[block]
    return replace(
        scan, kspace=scan.kspace[block], mask=scan.mask[block], calibration=calibration, acquired=None
    )


def _padded(image: np.ndarray, scan: Scan) -> np.ndarray:
    if scan.acquired is None:
        return image
    kspace = np.zeros(scan.mask.shape, np.result_type(image, np.complex64))
    kspace[middle(kspace.shape, image.shape)] = to_kspace(image)
    padded = to_image(kspace * scan.acquired)
    return padded if np.iscomplexobj(image) else padded.real
