"""`auto` from scan to result: choose its strength, iterate, and put the measured samples back."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from csimage.imaging.auto.patch_kernels import SIZE
from csimage.imaging.auto.putting_back import share_put_back, with_samples_put_back
from csimage.imaging.auto.schedule import STEPS, estimates
from csimage.imaging.baseline import norm
from csimage.imaging.coils.array import CoilArray
from csimage.imaging.coils.encoding import Encoding
from csimage.imaging.convex import solve_convex
from csimage.imaging.grid import root_sum_of_squares
from csimage.imaging.options import Options
from csimage.imaging.result import Callback, Progress, Result
from csimage.imaging.scan import Scan

_LEAST_GAIN = 0.3  # evening out weaker maps than this would amplify their noise
_TYPICAL_NOISE, _MOST_ALLOWED = 0.035, 0.1  # as shares of the image's peak


def solve_auto(scan: Scan, options: Options, maps: np.ndarray | None, callback: Callback | None) -> Result:
    """Run the automatic method."""
    evened, gain = _evened_maps(scan, maps)
    coils = CoilArray.of(scan, evened)
    if coils.maps is None or min(scan.mask.shape) < SIZE:
        return _without_patches(scan, options, maps, callback)
    encoding = Encoding(coils.maps, scan.mask)
    data = encoding.pack(coils.kspace)
    scale = float(np.abs(data).max()) or 1.0
    data = (data / scale).astype(np.complex64)
    peak = float(np.abs(encoding.adjoint(data)).max()) or 1.0
    data, scale = data / peak, scale * peak
    noise = min(_MOST_ALLOWED, _noise_allowed(coils.noise / scale, scan.coils))

    def finished(x: np.ndarray) -> tuple[np.ndarray, float, float]:
        misfit = norm(data - encoding.forward(x)) / math.sqrt(data.size)
        share = min(1.0, share_put_back(coils.noise / scale, misfit, scan) / options.strength)
        image, residual = with_samples_put_back(scan, coils, x, scale, share, options.real)
        return image if gain is None else image / gain, residual, share

    steps = estimates(encoding, data, scan.mask, noise=noise, strength=options.strength, real=options.real)
    for step, estimate in enumerate(steps, 1):
        preview = partial(lambda x: finished(x)[0], estimate[0])
        if callback is not None and callback(Progress(iteration=step, total=STEPS, _image=preview)):
            break
    x, threshold = estimate
    image, residual, put_back = finished(x)
    chosen = {"noise": coils.noise, "threshold": threshold * scale, "put_back": put_back}
    return Result(
        image=image,
        method="auto",
        objective=None,
        residual=residual,
        gap=None,
        iterations=step,
        converged=step == STEPS,
        stop_reason="schedule" if step == STEPS else "cancelled",
        choices={**(coils.choices if scan.coils > 1 else {}), **chosen},
        notes=coils.notes,
    )


def _evened_maps(scan: Scan, maps: np.ndarray | None) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The maps to work with, None if they are to be estimated, and the gain taken out of the user's.

    The filter expects the same noise everywhere, so the maps should be about equally strong everywhere.
    """
    if maps is None:
        return np.ones((1, 1, *scan.mask.shape), np.complex64) if scan.coils == 1 else None, None
    gain = root_sum_of_squares(maps[0])
    gain = np.maximum(gain, _LEAST_GAIN * gain.max() or 1)
    return maps / gain, gain


def _noise_allowed(measured: float, coils: int) -> float:
    """What one coil measures as faint noise is mostly detail. Many measure truly, but their maps err too."""
    if coils > 1:
        return _TYPICAL_NOISE * (measured / _TYPICAL_NOISE) ** 0.7
    return measured * min(1.2, (measured / _TYPICAL_NOISE) ** 0.3)


def _without_patches(
    scan: Scan, options: Options, maps: np.ndarray | None, callback: Callback | None
) -> Result:
    """With no maps to be had, or no room for a patch, a loosely solved convex program stands in."""
    stand_in = Options(method="l1+tv", real=options.real, tol=1e-2, max_iter=200)
    result = solve_convex(scan, stand_in, maps, callback)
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
