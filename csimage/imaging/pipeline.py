"""From one checked scan to its result: the steps that every method shares."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.imaging import advice, memory
from csimage.imaging.baseline import zero_filled
from csimage.imaging.grid import crop_to, middle, norm, to_image, to_kspace
from csimage.imaging.options import Options
from csimage.imaging.result import Callback, Progress, Result
from csimage.imaging.scan import Scan
from csimage.threads import one_blas_thread

if TYPE_CHECKING:
    from csimage.imaging.auto.own_prior import Denoiser


def reconstruct_scan(
    scan: Scan,
    options: Options,
    *,
    maps: Any = None,
    callback: Callback | None = None,
    denoiser: "Denoiser | None" = None,
) -> Result:
    """`reconstruct` for one checked scan. Warnings are listed in the result and not issued."""
    started = time.perf_counter()
    memory.check_fits(scan.mask.shape, scan.coils, off_grid=not scan.acquisition.is_orthogonal)
    maps = None if maps is None else checked_maps(maps, scan)
    inner = scan if maps is not None else _without_padding(scan)

    def finished(image: np.ndarray) -> np.ndarray:
        return crop_to(_padded(image, scan), scan.image_shape)

    def report(progress: Progress) -> object:
        assert callback is not None
        return callback(replace(progress, _image=lambda: finished(progress.image)))

    with one_blas_thread():
        if options.method != "l2" and maps is not None and not maps.any():
            result = _unseen(scan, options)
        elif options.method == "l2" or (denoiser is None and _needs_no_method(scan, options, maps)):
            result = zero_filled(scan, real=options.real)
            result = replace(result, image=crop_to(result.image, scan.image_shape), method=options.method)
            if options.method != "l2":
                note = "k-space is fully sampled, so the image is its plain transform"
                result = replace(result, objective=None, gap=None, notes=(note,))
        else:
            result = _solve(inner, options, maps, None if callback is None else report, denoiser)
            result = replace(result, image=finished(result.image))
        doubts = (
            *advice.about_sampling(inner),
            *result.warnings,
            *advice.about_ending(result, inner, options),
        )
    return replace(
        result,
        seconds=time.perf_counter() - started,
        notes=(*scan.notes, *result.notes),
        warnings=(*scan.warnings, *doubts),
    )


def _unseen(scan: Scan, options: Options) -> Result:
    """Maps that were cut to the object are zero in the slices beyond it."""
    return Result(
        image=np.zeros(scan.image_shape, scan.kspace.real.dtype if options.real else scan.kspace.dtype),
        method=options.method,
        objective=None if options.method == "auto" else 0.0,
        residual=norm(scan.kspace),
        gap=None if options.method == "auto" else 0.0,
        iterations=0,
        converged=True,
        stop_reason="direct",
        notes=("the coil maps are zero here, and so is the image",),
    )


def _solve(
    scan: Scan,
    options: Options,
    maps: np.ndarray | None,
    callback: Callback | None,
    denoiser: "Denoiser | None",
) -> Result:
    """The methods are imported here, as numba is slow to load."""
    if options.method == "auto":
        from csimage.imaging.auto.method import solve_auto

        return solve_auto(scan, options, maps, callback, denoiser)
    from csimage.imaging.convex import solve_convex

    return solve_convex(scan, options, maps, callback)


def _needs_no_method(scan: Scan, options: Options, maps: np.ndarray | None) -> bool:
    """Nothing is missing, and no smoothing was asked for. One coil's exact programs are still certified."""
    certified = scan.coils == 1 and options.method != "auto"
    return scan.is_full and maps is None and not options.asks_to_smooth and not certified


def refuse_empty_maps(maps: Any) -> None:
    """Maps may be zero in some slices, but not in all."""
    if maps is not None and not checks.numeric_array("the coil maps", maps).any():
        raise InputError(
            "the coil maps are all zero: give other maps, or leave them out to have them estimated"
        )


def checked_maps(maps: Any, scan: Scan) -> np.ndarray:
    """The user's maps as (set, coil, [z,] y, x)."""
    values = checks.finite("the coil maps", checks.numeric_array("the coil maps", maps))
    wanted, letters = (
        (scan.coils, *scan.acquisition.frame_shape),
        ", ".join(scan.image_axes.removeprefix("t")),
    )
    if values.ndim > len(wanted) + 1 or (1, *values.shape)[-len(wanted) :] != wanted:
        raise InputError(
            f"the coil maps are {checks.size_text(values.shape)} but k-space is {checks.size_text(wanted)}: "
            f"give maps shaped (coil, {letters}) or (set, coil, {letters}) to match"
        )
    return values.reshape(-1, *wanted)


def _without_padding(scan: Scan) -> Scan:
    """The scan on the grid that was acquired, so that no method invents detail beyond it."""
    if scan.acquired is None:
        return scan
    block: Any = (..., *middle(scan.mask.shape, scan.unpadded_shape)[-2:])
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
