"""Real arrays that stand for something else: complex numbers in parts, colours, or a plane as a list."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from csimage.data.detect import evidence
from csimage.data.images import luminance
from csimage.data.stored import ALL, Index, Stored

# Another pairing replaces the usual one only if it is better by this factor.
_PLAINLY_BETTER = 1.25


@dataclass(frozen=True)
class Pairing:
    """Real and imaginary parts along an axis: in turn, or as its two halves."""

    axis: int
    in_turn: bool = True

    def joined(self, array: Stored) -> Stored:
        """The complex array, whose axis is half as long, or gone if it was of length 2."""
        axis, half = self.axis, array.shape[self.axis] // 2
        dtype = np.result_type(array.dtype, np.complex64)

        def fetch(index: Index) -> np.ndarray:
            at, place = index[axis], index[:axis].count(ALL)
            if isinstance(at, slice) or axis == len(index) - 1:
                both = array.fetch((*index[:axis], ALL, *index[axis + 1 :]))
                real, imaginary = (
                    both.take(where, place) for where in self.places(np.arange(half)[at], half)
                )
            else:
                indices = ((*index[:axis], int(where), *index[axis + 1 :]) for where in self.places(at, half))
                real, imaginary = map(array.fetch, indices)
            values = real.astype(dtype)
            values.imag = imaginary
            return values

        shape = (*array.shape[:axis], half, *array.shape[axis + 1 :])
        joined = replace(array, shape=shape, dtype=dtype, fetch=fetch)
        return joined.keeping([a for a in range(len(shape)) if a != axis]) if half == 1 else joined

    def places(self, index: int | np.ndarray, half: int) -> tuple[np.ndarray, np.ndarray]:
        """Where the two parts of some values are stored."""
        first = np.asarray(2 * index if self.in_turn else index)
        return first, first + (1 if self.in_turn else half)

    def spelled(self, axes: str, length: int) -> str:
        """The letters of the complex array with p where this pairing of a `length`-long axis has it."""
        at = self.axis + (self.in_turn and length > 2)
        return axes[:at] + "p" + axes[at:]


def pair_kspace(
    array: Stored, values: np.ndarray, plane: Sequence[int], axes: Sequence[int]
) -> tuple[Pairing | None, bool]:
    """How real k-space pairs up along one of `axes`, and whether that is in doubt. `values` is its probe.

    The image of one part is the object plus its mirror image, which only the other part cancels.
    """
    even = [axis for axis in axes if array.shape[axis] % 2 == 0]
    even.sort(key=lambda axis: (array.shape[axis] > 2, axis != len(array.shape) - 1, axis))
    pairings = [Pairing(axis) for axis in even]
    pairings += [Pairing(axis, in_turn=False) for axis in even if array.shape[axis] > 2]
    scores = []
    for pairing in pairings:
        half = array.shape[pairing.axis] // 2
        at = np.concatenate(pairing.places(np.arange(half)[:: -(-half // 6)], half))
        real, imaginary = np.split(evidence.planes_along(array, values, plane, pairing.axis, at.tolist()), 2)
        power = np.abs(np.fft.ifft2(real + 1j * imaginary)) ** 2
        mirrored = np.roll(power[:, ::-1, ::-1], 1, (1, 2))
        scores.append(float(np.abs(power - mirrored).sum() / (power.sum() or 1)))
    if not scores:
        return None, True
    best = int(np.argmax([scores[0] * _PLAINLY_BETTER + 1e-3, *scores[1:]]))
    # An axis of length 2 is so usual a home for the parts that only another can rival it.
    is_pair = [array.shape[pairing.axis] == 2 for pairing in pairings]
    rivals = [score for at, score in enumerate(scores) if at != best and (is_pair[at] or not is_pair[best])]
    return pairings[best], 1.1 * max(rivals, default=-1) > scores[best]


def are_complex_parts(parts: np.ndarray) -> bool:
    """Magnitude images are not negative. Signed ones, as in CT, are nearly alike from slice to slice."""
    if not parts[1].any():
        return bool(parts[0].any())
    negative = np.sum(np.minimum(parts, 0) ** 2) / np.sum(parts**2)
    return bool(negative > 1e-3 and np.sum((parts[0] - parts[1]) ** 2) > 0.1 * np.sum(parts**2))


def are_colours(array: Stored, values: np.ndarray) -> bool:
    """Three or four slices look much like colours, which come as bytes or as fractions."""
    if array.shape[-1] not in (3, 4) or values.min() < 0 or len(array.shape) > 4:
        return False
    if array.dtype.kind == "f":
        return bool(array.shape[-1] == 3 and array.take({0: array.shape[0] // 2}).max() <= 1)
    return array.dtype == np.uint8


def grey(array: Stored) -> Stored:
    """The luminance of a last axis of colours."""
    shape, dtype = array.shape[:-1], np.dtype(float)
    return replace(array, shape=shape, dtype=dtype, fetch=lambda at: luminance(array.fetch((*at, ALL))))


def row_length(values: np.ndarray) -> int | None:
    """The length of the rows of k-space that was saved as one list, if its values show one."""
    count, levels = len(values), np.sqrt(np.abs(evidence.normalised(values)))
    lengths = [n for n in range(8, min(count // 8, 8192) + 1) if count % n == 0 and count <= 16 * n * n]
    change = {n: float(np.abs(levels[n:] - levels[:-n]).mean()) for n in lengths}
    if not change:
        return None
    best = min(change, key=change.__getitem__)
    profiles = (evidence.energy_profile(levels.reshape(-1, best) ** 2, axis) for axis in (0, 1))
    return best if min(map(evidence.peak_contrast, profiles)) > 5 else None
