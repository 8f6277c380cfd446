"""`auto` from scan to result: calibrate, estimate the noise, iterate, and restore the measured samples."""

from dataclasses import replace
from functools import partial

import numpy as np

from csimage.errors import InputError
from csimage.imaging.advice import about_weak_centre, misses_centre
from csimage.imaging.auto.consistency import consistency_weight, made_consistent
from csimage.imaging.auto.own_prior import Denoiser, OwnPrior
from csimage.imaging.auto.patch_kernels import SIZE
from csimage.imaging.auto.patch_prior import PatchPrior
from csimage.imaging.auto.prior import Prior, Setting
from csimage.imaging.auto.schedule import Estimate, estimates
from csimage.imaging.coils.array import CoilArray
from csimage.imaging.convex import solve_convex
from csimage.imaging.grid import root_sum_of_squares
from csimage.imaging.options import Options
from csimage.imaging.result import Callback, Progress, Result
from csimage.imaging.scan import Scan

_LEAST_GAIN = 0.3  # evening out weaker maps than this would amplify their noise
_TYPICAL_NOISE, _MOST_ALLOWED = 0.035, 0.15  # as shares of the image's peak


def solve_auto(
    scan: Scan,
    options: Options,
    maps: np.ndarray | None,
    callback: Callback | None,
    denoiser: Denoiser | None = None,
) -> Result:
    """Run the automatic method."""
    if denoiser is None and min(scan.acquisition.shape[-2:]) < SIZE:
        return _convex_stand_in(scan, options, maps, callback)
    acquisition, corrections = scan.acquisition.corrected(scan.by_coil)
    evened, gain = _evened_maps(scan, maps)
    coils = CoilArray.of(scan, evened, acquisition, complete=True)
    if coils.maps is None:
        if denoiser is not None:
            raise InputError("a denoiser needs coil maps, and none can be found in this scan: give maps")
        return _convex_stand_in(scan, options, maps, callback, coils)
    data = acquisition.data_term(coils.maps, coils.kspace)
    prior, noise = _prior(Setting(acquisition, data, options.real), denoiser), coils.noise / data.scale
    if isinstance(prior, PatchPrior) and maps is None and scan.image_axes != "yx":
        from csimage.imaging.auto.series.apart import separate_planes, solve_apart

        if planes := separate_planes(scan):
            return solve_apart(
                planes, lambda plane, report: solve_auto(plane, options, None, report), callback
            )

    def finished(estimate: Estimate) -> tuple[np.ndarray, float, float]:
        x, _, data = estimate
        weight = min(1.0, consistency_weight(noise, data.descent(x)[1], scan) / options.strength)
        scaled, fitted = x.astype(scan.kspace.dtype) * data.scale, replace(coils, maps=data.encoding.maps)
        image, residual = made_consistent(scan.by_coil, acquisition, fitted, scaled, weight, options.real)
        return image if gain is None else image / gain, residual, weight

    steps = estimates(
        prior,
        noise=min(_MOST_ALLOWED, _noise_allowed(noise, scan.coils)),
        strength=options.strength,
        # The user's maps stay as given. Without the centre's samples, maps and image would drift together.
        refine_maps=evened is None and not misses_centre(scan),
    )
    for step, estimate in enumerate(steps, 1):
        preview = partial(lambda estimate: finished(estimate)[0], estimate)
        if callback is not None and callback(Progress(iteration=step, total=prior.steps, _image=preview)):
            break
    image, residual, weight = finished(estimate)
    chosen = {"noise": coils.noise, "threshold": estimate.threshold * estimate.data.scale, "put_back": weight}
    return Result(
        image=image,
        method="auto",
        objective=None,
        residual=residual,
        gap=None,
        iterations=step,
        converged=step == prior.steps,
        stop_reason="schedule" if step == prior.steps else "cancelled",
        choices={**(coils.choices if scan.coils > 1 else {}), **corrections, **prior.choices(), **chosen},
        notes=coils.notes,
        warnings=about_weak_centre(scan, real=options.real, has_maps=maps is not None) or coils.warnings,
    )


def _prior(setting: Setting, denoiser: Denoiser | None) -> Prior:
    if denoiser is not None:
        return OwnPrior(setting, denoiser)
    if setting.acquisition.image_axes == "yx":
        return PatchPrior(setting)
    from csimage.imaging.auto.series import series_prior

    return series_prior(setting)


def _evened_maps(scan: Scan, maps: np.ndarray | None) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The maps to work with, None if they are to be estimated, and the gain taken out of the user's.

    The filter expects the same noise everywhere, so the maps should be about equally strong everywhere.
    """
    if maps is None:
        return np.ones((1, 1, *scan.acquisition.frame_shape), np.complex64) if scan.coils == 1 else None, None
    gain = root_sum_of_squares(maps[0])
    gain = np.maximum(gain, _LEAST_GAIN * gain.max() or 1)
    return maps / gain, gain


def _noise_allowed(measured: float, coils: int) -> float:
    """What one coil measures as faint noise is mostly detail. Many measure truly, but their maps err too."""
    if coils > 1:
        return max(measured, _TYPICAL_NOISE * (measured / _TYPICAL_NOISE) ** 0.7)
    return measured * min(1.2, (measured / _TYPICAL_NOISE) ** 0.3)


def _convex_stand_in(
    scan: Scan,
    options: Options,
    maps: np.ndarray | None,
    callback: Callback | None,
    coils: CoilArray | None = None,
) -> Result:
    """With no maps to be had, or no room for a patch, a loosely solved convex program stands in."""
    stand_in = Options(method="l1+tv", real=options.real, tol=1e-2, max_iter=200)
    result = solve_convex(scan, stand_in, maps, callback, coils)
    cancelled = result.stop_reason == "cancelled"
    return replace(
        result,
        method="auto",
        objective=None,
        gap=None,
        converged=not cancelled,
        stop_reason="cancelled" if cancelled else "schedule",
        choices={**result.choices, "stand_in": stand_in.method},
    )
