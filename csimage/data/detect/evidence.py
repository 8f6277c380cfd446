"""What an array's values say about its axes. Every measure is blind to the data's scale."""

import math
from collections.abc import Sequence

import numpy as np

from csimage.data.stored import Stored
from csimage.imaging.grid import middle

_PROBE_VALUES = 1 << 20


def probe(array: Stored) -> np.ndarray:
    """The array at its `probed` indices, scaled to a peak of 1."""
    if array.column_major:
        return probe(array.transposed()).T
    kept = probed(array)
    if math.prod(map(len, kept)) == array.size:
        return normalised(array.take({}))
    return normalised(np.stack([array.take({0: int(row)})[np.ix_(*kept[1:])] for row in kept[0]]))


def probed(array: Stored) -> list[np.ndarray]:
    """For each axis, the indices of a bounded part of the array that keeps its character.

    Slow axes are cut first, to their middle and their ends: the two places where k-space can peak.
    """
    if array.column_major:
        return probed(array.transposed())[::-1]
    kept, size = [], array.size
    for length in array.shape:
        count = min(length, max(16, length * _PROBE_VALUES // size))
        ends = count // 6
        centre = np.arange(length)[middle((length,), (count - 2 * ends,))]
        kept.append(np.r_[:ends, centre, length - ends : length])
        size = size // length * count
    return kept


def planes_along(
    array: Stored,
    values: np.ndarray,
    plane: Sequence[int],
    along: int | None = None,
    at: Sequence[int] = (0,),
) -> np.ndarray:
    """Whole (n, y, x) planes at some indices of an axis, where the probe `values` is strongest."""
    fixed = {
        axis: int(indices[energy_profile(values, axis).argmax()])
        for axis, indices in enumerate(probed(array))
        if axis not in (*plane, along)
    }
    if along is None:
        planes = array.take(fixed)[None]
    elif math.prod(array.shape[axis] for axis in (*plane, along)) <= 8 * _PROBE_VALUES:
        planes = np.moveaxis(array.take(fixed), sum(axis < along for axis in plane), 0)[list(at)]
    else:
        planes = np.stack([array.take(fixed | {along: int(index)}) for index in at])
    return normalised(planes if plane[0] < plane[1] else planes.swapaxes(1, 2))


def normalised(values: np.ndarray) -> np.ndarray:
    """Finite single-precision values with a peak of 1."""
    values = np.where(np.isfinite(values), values, 0).astype(np.result_type(values, np.float32), copy=False)
    values /= np.abs(values).max() or 1
    return values.astype(np.complex64 if values.dtype.kind == "c" else np.float32, copy=False)


def transformed(values: np.ndarray, axes: tuple[int, ...] = (-2, -1), *, inverse: bool = False) -> np.ndarray:
    """The centred transform through NumPy, since importing SciPy takes longer than opening an array."""
    transform = np.fft.ifftn if inverse else np.fft.fftn
    return np.fft.fftshift(transform(np.fft.ifftshift(values, axes), axes=axes, norm="ortho"), axes)


def sharpness(values: np.ndarray, axis: int) -> float:
    """How much more concentrated the values are than their transform along an axis, as a logarithm.

    Positive along an axis of k-space, negative along one of an image, and near zero for noise and coils.
    """
    here, there = (np.sum(_power(v) ** 2, dtype=float) for v in (values, transformed(values, (axis,))))
    return math.log(here / there) if here > 0 else 0.0


def roughness(values: np.ndarray, axis: int) -> float:
    """How unlike neighbouring magnitudes are: near 0 along an axis of an image, 1 if they are unrelated."""
    magnitudes = np.abs(values) if values.dtype.kind == "c" else values
    spread = 2 * float(magnitudes.var())
    steps = np.diff(magnitudes, axis=axis)
    return min(1.0, float(np.mean(steps**2)) / spread) if spread > 0 and steps.size else 0.0


def energy_profile(values: np.ndarray, axis: int) -> np.ndarray:
    """The energy at each index of an axis."""
    return np.sum(_power(values), axis=_others(values, axis), dtype=float)


def has_sampling_gaps(plane: np.ndarray) -> bool:
    """Whether exact zeros are scattered, or lie in lines, among the values, as no image's background does."""
    measured = plane != 0
    for lines in (measured, measured.T):
        used = lines[lines.any(axis=1)]
        if used.size and np.count_nonzero(used[:, 1:] & ~used[:, :-1]) / len(used) > max(
            3, used.shape[1] / 20
        ):
            return True
    return False


def all_cross_centre(values: np.ndarray, across: int, along: int, contrast: float) -> bool:
    """Whether every readout is about as strong, and peaks `contrast` times over: spokes do, lines do not."""
    each, profile = energy_profile(values, across), energy_profile(values, along)
    return bool(np.median(each) > 0.3 * each.max() and profile.max() > contrast * np.median(profile))


def peak_contrast(profile: np.ndarray) -> float:
    """How many times a narrow peak, at the middle or an end, exceeds what lies far off on each side."""
    length, peak = len(profile), int(profile.argmax())
    if (
        length < 6
        or not profile[peak]
        or min(abs(peak - length // 2) - length // 6, peak, length - 1 - peak) > 0
    ):
        return 1.0
    if np.count_nonzero(profile > profile[peak] / 2) > max(3, length // 3):
        return 1.0
    # Coils differ in strength at random, where an echo rises and falls once.
    if np.abs(np.diff(profile[profile > 0])).sum() > 2.6 * profile[peak]:
        return 1.0
    around = np.roll(profile, length // 2 - peak)
    before, after = around[length // 2 - 1 :: -1], around[length // 2 + 1 :]
    # Compressed coils and decays peak too, but fall on one side only.
    if any(side[: len(side) // 2].max() < side[len(side) // 2 :].max() for side in (before, after)):
        return 1.0
    far = max(side[len(side) // 2 :].mean() for side in (before, after))
    return float(profile[peak] / max(far, 1e-9 * profile[peak]))


def share_one_centre(planes: np.ndarray) -> bool:
    """Whether the lines of (n, y, x) planes, either way round, all peak at one place with one value.

    Spokes and spiral arms do, since each crosses the centre of k-space.
    """
    for lines in (planes, planes.swapaxes(1, 2)):
        count, length = lines.shape[1:]
        profile, each = energy_profile(lines, 2), energy_profile(lines, 1)
        if length < 16 or count < 2 or np.percentile(each, 10) < 0.15 * each.max():
            continue
        contrast = profile.max() / max(float(np.median(profile)), 1e-30)
        centres = np.abs(lines[..., profile.argmax()])
        alike = np.sum(centres.var(axis=1)) < 0.1 * np.sum(centres.mean(axis=1) ** 2)
        if contrast > (15 if alike else 100) and (alike or all_cross_centre(lines, 1, 2, 100)):
            return True
    return False


def _power(values: np.ndarray) -> np.ndarray:
    return np.abs(values) ** 2


def _others(values: np.ndarray, axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(values.ndim) if other != axis % values.ndim)
