"""`auto` from scan to result: choose its strength, iterate, and put the measured samples back."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from csimage.imaging.auto.patch_kernels import SIZE
from csimage.imaging.auto.schedule import STEPS, estimates
from csimage.imaging.baseline import norm
from csimage.imaging.coils.array import CoilArray
from csimage.imaging.coils.encoding import Encoding
from csimage.imaging.coils.mixing import mixed
from csimage.imaging.convex import solve_convex
from csimage.imaging.grid import root_sum_of_squares, with_phase_of
from csimage.imaging.options import Options
from csimage.imaging.result import Callback, Progress, Result
from csimage.imaging.scan import Scan
from csimage.operators import Sensitivities
from csimage.operators.fft import fft_in_place, uncentre
from csimage.threads import parallel_map

# Shares of the image's peak.
_TYPICAL_NOISE = 0.035
_MOST_NOISE, _MOST_COMBINED_NOISE = 0.05, 0.024  # that may be put back: in one coil, and over many


def solve_auto(scan: Scan, options: Options, maps: np.ndarray | None, callback: Callback | None) -> Result:
    """Run the automatic method."""
    gain = None
    if maps is not None:  # the filter expects the same noise everywhere, so even out the user's maps
        gain = root_sum_of_squares(maps[0])
        gain = np.where(gain > 1e-4 * gain.max(), gain, gain.max() or 1)
    elif scan.coils == 1:
        maps = np.ones((1, 1, *scan.mask.shape), np.complex64)
    coils = CoilArray.of(scan, maps if maps is None or gain is None else maps / gain)
    if coils.maps is None or min(scan.mask.shape) < SIZE:
        return _without_patches(scan, options, maps if gain is not None else None, callback)
    encoding = Encoding(coils.maps, scan.mask)
    data = encoding.pack(coils.kspace)
    scale = float(np.abs(data).max()) or 1.0
    data = (data / scale).astype(np.complex64)
    peak = float(np.abs(encoding.adjoint(data)).max()) or 1.0
    data, scale = data / peak, scale * peak
    noise = _noise_allowed(coils.noise / scale, scan.coils)
    put_back = min(1.0, _share_put_back(coils.noise / scale, scan) / options.strength)

    def finished(x: np.ndarray) -> tuple[np.ndarray, float]:
        image, residual = _with_samples_put_back(scan, coils, x, scale, put_back, options.real)
        return image if gain is None else image / gain, residual

    steps = estimates(encoding, data, scan.mask, noise=noise, strength=options.strength, real=options.real)
    for step, (x, threshold) in enumerate(steps, 1):
        chosen = {"noise": coils.noise, "threshold": threshold * scale, "put_back": put_back}
        preview = partial(lambda x: finished(x)[0], x)
        if callback is not None and callback(Progress(iteration=step, total=STEPS, _image=preview)):
            break
    image, residual = finished(x)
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


def _noise_allowed(measured: float, coils: int) -> float:
    """What one coil measures as faint noise is mostly detail. Many measure truly, but their maps err too."""
    if coils > 1:
        return _TYPICAL_NOISE * (measured / _TYPICAL_NOISE) ** 0.7
    return measured * min(1.2, (measured / _TYPICAL_NOISE) ** 0.3)


def _share_put_back(noise: float, scan: Scan) -> float:
    """Putting samples back restores detail that the filter took for noise, and the noise with it."""
    if scan.coils == 1:
        return min(0.7, _MOST_NOISE / (noise or 1e-9))
    background = noise * math.sqrt(scan.coils / scan.acceleration)  # in the root sum of squares
    return (_MOST_COMBINED_NOISE / max(background, _MOST_COMBINED_NOISE)) ** 1.5


def _with_samples_put_back(
    scan: Scan, coils: CoilArray, x: np.ndarray, scale: float, share: float, real: bool
) -> tuple[np.ndarray, float]:
    """The image and its misfit, once each of the scan's own coils has moved toward its measured samples.

    Combining coils discards their phases, so for many the misfit is that of `x` seen through the maps.
    """
    assert coils.maps is not None
    seen = Sensitivities(coils.maps).forward(x)
    planes = seen if coils.mixing is None else mixed(coils.mixing.backward, seen)
    planes = planes.astype(scan.kspace.dtype, copy=False)
    planes *= scale
    measured, kspace = np.flatnonzero(np.fft.ifftshift(scan.mask)), scan.kspace.reshape(planes.shape)

    def put_back(coil: int) -> float:
        spectrum, samples = fft_in_place(planes[coil]).reshape(-1), uncentre(kspace[coil]).take(measured)
        misfit = samples - spectrum[measured]
        spectrum[measured] += share * misfit
        fft_in_place(planes[coil], inverse=True)
        return norm(misfit)

    residual = math.hypot(*parallel_map(put_back, range(len(planes))))
    if len(planes) == 1:
        image = planes[0] * np.sign(coils.maps[0, 0]).conj()
        image = image.real.copy() if real else image
        spectrum = fft_in_place((image * coils.maps[0, 0]).astype(planes.dtype))
        return image, norm((spectrum - uncentre(kspace[0])).take(measured))
    model = x[0].real if real else x[0] if coils.mixing is None else seen[0]
    return with_phase_of(model, root_sum_of_squares(planes)), residual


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
