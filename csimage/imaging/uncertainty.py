"""Each pixel's likely error, with no reference: a bootstrap in which the result plays the truth.

The result is measured again through a mirrored and shifted pattern, which misses much of what was really
measured. How far its reconstruction then strays shows how far the first one may have.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from csimage.checks import size_text
from csimage.errors import InputError
from csimage.imaging.axes import in_order_of
from csimage.imaging.coupling import couple
from csimage.imaging.grid import norm
from csimage.imaging.options import Options
from csimage.imaging.pipeline import reconstruct_scan
from csimage.imaging.result import Callback, Progress, Result
from csimage.imaging.scan import Scan
from csimage.imaging.simulation import with_noise
from csimage.imaging.volume import Volume
from csimage.threads import one_blas_thread

BLIND_SPOT = (
    "The estimate cannot see a feature that left no trace in the samples, nor faults in the samples "
    "themselves, such as motion or off-resonance."
)

_SHIFTS = ((1, 1, 1), (-1, -1, 1), (1, -1, -1))  # of the pattern along (z, y, x), one for each run
_SMOOTHING = 1.0  # pixels: few runs give a grainy map, and more smoothing blurs its edges
# A reconstruction is easier to recover than the truth was, the more so the less of it was measured; and no
# mirrored trajectory reaches the corners of k-space. Chosen on the development cases of benchmarks/trust.py.
_GAIN_PER_ROOT_ACCELERATION, _GAINS, _OFF_GRID_GAIN = 0.65, (0.9, 1.8), 1.35


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorEstimate:
    """How far a result is likely to be from the truth.

    Attributes:
        map: the likely error of each pixel's magnitude, shaped like the image and in its units.
        nrmse: ‖map‖₂ / ‖image‖₂, to set beside the NRMSE of a score.
    """

    map: np.ndarray = field(repr=False)
    nrmse: float


def estimate_error(scan: Any, result: Result, *, callback: Callback | None = None) -> ErrorEstimate:
    """Estimate the error of `result`, which `reconstruct` made from `scan`, in three more reconstructions.

    It cannot see a feature that left no trace in the samples, nor faults in the samples themselves.

    Args:
        scan: the Scan, Volume or array that was reconstructed.
        callback: gets the `Progress` of those runs; returning True ends them, and leaves a rougher estimate.
    """
    if not isinstance(result, Result):
        raise InputError(
            f"estimate_error takes a scan and its Result, not {type(result).__name__}: pass both"
        )
    recipe = result._recipe
    options = Options(method=result.method) if recipe is None else recipe.options
    source = scan if recipe is None else recipe.source_of(scan)
    keywords: dict[str, Any] = {"callback": callback} | ({} if recipe is None else {"solve": recipe.solve})
    axes, maps = (None, None) if recipe is None else (recipe.axes, recipe.maps)
    image = in_order_of(axes, result.image, undo=True)
    if isinstance(source, Scan):
        errors = error_of(source, replace(result, image=image), options, maps=maps, **keywords).map
    elif isinstance(source, Volume):
        coupled = couple(source, options, maps=maps)
        planes = image[None] if source.depth > 1 and image.ndim == 3 else image
        if len(planes) != len(source):
            raise InputError(
                f"the result is {size_text(image.shape)} but this is {source!r}: give its own scan"
            )
        parts = [
            error_of(
                scan, replace(result, image=planes[members]), options, maps=coupled.maps(group), **keywords
            ).map
            for group, (scan, members) in enumerate(zip(coupled.volume, coupled.members, strict=True))
        ]
        errors = coupled.planes(np.stack(parts)).reshape(image.shape)
    else:
        raise InputError(
            "estimate_error needs the Scan that was reconstructed: make one with Scan.from_kspace"
        )
    return ErrorEstimate(map=in_order_of(axes, errors), nrmse=norm(errors) / (norm(image) or 1.0))


def error_of(
    scan: Scan,
    result: Result,
    options: Options,
    *,
    maps: Any = None,
    solve: Callable[..., Result] = reconstruct_scan,
    callback: Callback | None = None,
) -> ErrorEstimate:
    """`estimate_error` for one scan. `solve` takes the place of `reconstruct_scan`."""
    import scipy.ndimage

    if result.image.shape != scan.image_shape:
        raise InputError(
            f"the result is {size_text(result.image.shape)} but this is {scan!r}: give its own scan"
        )
    ended = False

    def follow(progress: Progress) -> bool:
        nonlocal ended
        return (ended := ended or (callback is not None and bool(callback(progress))))

    image, size = result.image, norm(result.image) or 1.0
    powers = np.zeros(image.shape)
    if options.method == "l2":  # its aliasing is no stand-in for the truth, so it is judged by auto
        options = Options(real=options.real)
        image = solve(scan, options, maps=maps, callback=follow).image
        powers += (abs(image) / size - abs(result.image) / size) ** 2
    with one_blas_thread():
        from csimage.imaging.stand_in import stand_in_truth  # it loads numba

        truth = stand_in_truth(scan, image, maps, result.choices.get("put_back", 0.0))
    reference, squares = truth.image / size, []
    for seed, shift in enumerate(_SHIFTS):
        other = replace(scan, reference=None, **scan.acquisition.mirrored(shift, scan.acquired))
        kspace = other.acquisition.transform(scan.coils).forward(truth.coil_images)
        other = with_noise(replace(other, kspace=kspace.reshape(scan.kspace.shape)), truth.noise, seed)
        squares.append((abs(solve(other, options, maps=maps, callback=follow).image) / size - reference) ** 2)
        if ended:
            break
    widths = (0,) * (image.ndim - 2) + (_SMOOTHING,) * 2
    gain = np.clip(_GAIN_PER_ROOT_ACCELERATION * math.sqrt(scan.acceleration), *_GAINS)
    gain *= 1 if scan.acquisition.is_orthogonal else _OFF_GRID_GAIN
    powers += gain**2 * scipy.ndimage.gaussian_filter(np.mean(squares, axis=0), widths)
    return ErrorEstimate(map=(np.sqrt(powers) * size).astype(image.real.dtype), nrmse=math.sqrt(powers.sum()))
