"""What an array's values say about its axes. Every measure is blind to the data's scale."""

import math

import numpy as np

from csimage.data.stored import Stored
from csimage.imaging.grid import middle

_PROBE_VALUES = 1 << 20


def probe(array: Stored) -> np.ndarray:
    """A bounded part of the array that keeps each axis's character, scaled to a peak of 1.

    Slow axes are cut first, to their middle and their ends: the two places where k-space can peak.
    """
    if array.column_major:
        return probe(array.transposed()).T
    kept, size = [], array.size
    for length in array.shape:
        count = min(length, max(16, length * _PROBE_VALUES // size))
        ends = count // 6
        centre = np.arange(length)[middle((length,), (count - 2 * ends,))]
        kept.append(np.r_[:ends, centre, length - ends : length])
        size = size // length * count
    if size == array.size:
        return normalised(array.take({}))
    return normalised(np.stack([array.take({0: int(row)})[np.ix_(*kept[1:])] for row in kept[0]]))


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


def pattern_varies(values: np.ndarray) -> bool:
    """Whether the planes of (n, y, x) k-space were sampled at different places. Coils never are."""
    measured = values != 0
    measured = measured[measured.any(axis=(1, 2))]
    if len(measured) < 2:
        return False
    # Quantised data has chance zeros far out, so look only where the signal is strong.
    peaks = np.abs(values).max(axis=0)
    step = np.abs(values[values != 0]).min()
    strong = peaks > 20 * step
    return bool(strong.any() and np.mean(~measured.all(axis=0)[strong]) > 0.25)


def anatomy_change(kspace: np.ndarray) -> float:
    """How far the planes of centred (n, y, x) k-space differ in content rather than in shading, 0 to 1.

    Coils see one object through smooth weights, so within a small patch their images are multiples of
    each other. This is the energy that breaks that rule, relative to all that differs between the planes.
    """
    measured = np.asarray((kspace != 0).any(axis=0))
    size = _full_centre(measured)
    if size is None:
        return 0.0
    window = np.outer(*(np.hanning(n + 2)[1:-1] for n in size))
    images = transformed(kspace[:, *middle(measured.shape, size)] * window, inverse=True)
    count, rows, columns = len(images), size[0] // 4, size[1] // 4
    patches = images[:, : rows * 4, : columns * 4].reshape(count, rows, 4, columns, 4)
    local = _beyond_rank_one(patches.transpose(1, 3, 0, 2, 4).reshape(-1, count, 16))
    overall = _beyond_rank_one(np.abs(images).reshape(1, count, -1))
    # Noise breaks the rule too. Its power is at most that of a typical sample.
    noise = float(np.median(_power(kspace[:, measured]))) / math.log(2) * (count - 1) * np.sum(window**2)
    # In a coarse image a patch is wide enough for a coil's weight to vary, so it proves little.
    weight = min(1.0, min(size) / 64) ** 2
    # Slices made from real images have exactly one phase. Coils never have.
    neighbours = images[:-1].conj() * images[1:]
    if neighbours.sum().real > 0.999 * np.abs(neighbours).sum():
        weight *= 4
    return weight * max(0.0, local - noise) / overall if overall > 1e-6 * np.sum(_power(images)) else 0.0


def _full_centre(measured: np.ndarray) -> tuple[int, ...] | None:
    """The size of a middle block with no gaps, whose aliasing would pass for a change of anatomy."""
    for most in (64, 48, 32, 24, 16):
        size = tuple(min(n, most) for n in measured.shape)
        if min(size) >= 16 and measured[middle(measured.shape, size)].mean() > 0.995:
            return size
    return None


def _beyond_rank_one(matrices: np.ndarray) -> float:
    return float(np.sum(np.linalg.svd(matrices, compute_uv=False)[:, 1:] ** 2))


def _power(values: np.ndarray) -> np.ndarray:
    return np.abs(values) ** 2


def _others(values: np.ndarray, axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(values.ndim) if other != axis % values.ndim)
