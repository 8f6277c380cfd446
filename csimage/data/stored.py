"""Arrays that stay in their file until a part is asked for."""

import math
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from csimage.data import limits

Index = tuple[int | slice, ...]
Value = TypeVar("Value")
ALL = slice(None)
_WINDOW_BYTES = 1 << 23


@dataclass(frozen=True)
class Stored:
    """An array in a file.

    Attributes:
        fetch: returns a new array for one integer or ALL per axis; safe to call from several threads.
        column_major: whether the first axis is the fastest, as in MATLAB, where planes come first.
        notes: what was assumed in reading it, a line each.
        column_names: those of a table with a header.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Index], np.ndarray]
    column_major: bool = False
    notes: tuple[str, ...] = ()
    column_names: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def long_shape(self) -> tuple[int, ...]:
        """The shape without axes of length 1."""
        return tuple(n for n in self.shape if n != 1)

    def take(self, fixed: dict[int, int]) -> np.ndarray:
        """The part at an index along each of some axes."""
        limits.check_at_once([n for axis, n in enumerate(self.shape) if axis not in fixed])
        return self.fetch(tuple(fixed.get(axis, ALL) for axis in range(len(self.shape))))

    def keeping(self, axes: list[int]) -> "Stored":
        """The array at index 0 of all but the given axes."""

        def fetch(index: Index) -> np.ndarray:
            given = dict(zip(axes, index, strict=True))
            return self.fetch(tuple(given.get(axis, 0) for axis in range(len(self.shape))))

        return replace(self, shape=tuple(self.shape[axis] for axis in axes), fetch=fetch)

    def squeezed(self) -> "Stored":
        """The array without axes of length 1, but with at least two axes."""
        by_length = sorted(range(len(self.shape)), key=lambda axis: self.shape[axis] > 1)
        return self.keeping(sorted(by_length[-max(2, len(self.long_shape)) :]))

    def spread(self, places: list[int], count: int) -> "Stored":
        """The array with its axes moved to `places` among `count`, of which the others have length 1."""
        sizes = dict(zip(places, self.shape, strict=True))

        def fetch(index: Index) -> np.ndarray:
            values = self.fetch(tuple(index[place] for place in places))
            values = values.transpose(np.argsort([place for place in places if index[place] == ALL]))
            return values.reshape([sizes.get(place, 1) for place, at in enumerate(index) if at == ALL])

        return replace(self, shape=tuple(sizes.get(place, 1) for place in range(count)), fetch=fetch)

    def transposed(self) -> "Stored":
        """The array with its axes reversed."""
        return Stored(self.shape[::-1], self.dtype, lambda at: self.fetch(at[::-1]).T, not self.column_major)


def in_memory(array: np.ndarray, *, column_major: bool = False, notes: tuple[str, ...] = ()) -> Stored:
    """An array that has been read already."""
    return Stored(array.shape, array.dtype, lambda index: np.array(array[index]), column_major, notes)


def deferred(shape: tuple[int, ...], dtype: np.dtype, read: Callable[[], np.ndarray]) -> Stored:
    """An array that can only be read whole, which happens once, when a part is first asked for."""
    whole = remembering_last(read)

    def fetch(index: Index) -> np.ndarray:
        limits.check_at_once(shape)
        return np.array(whole()[index])

    return Stored(shape, dtype, fetch)


def in_file(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, *, fortran: bool) -> Stored:
    """Uncompressed values from `offset` on."""
    if fortran:
        return in_file(path, offset, shape[::-1], dtype, fortran=False).transposed()
    limits.check_holds(math.prod(shape) * dtype.itemsize, path.stat().st_size - offset)
    path = path.absolute()

    def fetch(index: Index) -> np.ndarray:
        result = np.empty([n for n, at in zip(shape, index, strict=True) if at == ALL], dtype)
        with path.open("rb") as file:
            _gather(file, offset, shape, index, result)
        return result

    return Stored(shape, dtype, fetch)


def _gather(file: Any, offset: int, shape: tuple[int, ...], index: Index, result: np.ndarray) -> None:
    """Fill `result` through a bounded buffer, so that memory does not grow with the file."""
    if all(at == ALL for at in index):
        file.seek(offset)
        limits.check_holds(result.nbytes, file.readinto(result.reshape(-1).view(np.uint8)))
        return
    stride = math.prod(shape[1:]) * result.itemsize
    if not isinstance(index[0], slice):
        _gather(file, offset + int(index[0]) * stride, shape[1:], index[1:], result)
    elif stride > _WINDOW_BYTES // 64:
        for row in range(shape[0]):
            _gather(file, offset + row * stride, shape[1:], index[1:], result[row, ...])
    else:
        rows = _WINDOW_BYTES // stride
        for start in range(0, shape[0], rows):
            window = np.empty((min(rows, shape[0] - start), *shape[1:]), result.dtype)
            _gather(file, offset + start * stride, window.shape, (), window)
            result[start : start + rows] = window[index]


def remembering_last(compute: Callable[..., Value]) -> Callable[..., Value]:
    """Keep a function's latest result. Threads that want the same one wait, rather than each compute it."""
    lock = threading.Lock()
    latest: dict[Hashable, Value] = {}

    def remembered(*key: Hashable) -> Value:
        with lock:
            if key not in latest:
                latest.clear()
                latest[key] = compute(*key)
            return latest[key]

    return remembered


def as_complex(values: np.ndarray) -> np.ndarray:
    """Records of a real and an imaginary field as complex numbers; any other array as it is."""
    parts = complex_fields(values.dtype)
    if parts is None:
        return values
    joined = np.empty(values.shape, number_type(values.dtype))
    joined.real, joined.imag = values[parts[0]], values[parts[1]]
    return joined


def complex_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The names of the real and imaginary fields, if the type is such a pair."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in (("real", "imag"), ("r", "i"), ("re", "im")):
        if names.keys() == {real, imaginary}:
            return names[real], names[imaginary]
    return None


def number_type(dtype: np.dtype) -> np.dtype | None:
    """The type of the numbers that `as_complex` gives for a stored type; None if it holds no numbers."""
    if complex_fields(dtype):
        return np.result_type(dtype[0], dtype[1], np.complex64)
    return dtype if dtype.kind in "biufc" else None
