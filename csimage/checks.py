"""Checks of users' arguments, each failing with a one-line InputError."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from csimage.errors import InputError

_FURTHEST = 1.1  # times the edge of k-space: measured trajectories overshoot a little


def size_text(shape: Collection[int]) -> str:
    """A shape as people write it: 256×256."""
    return "×".join(str(n) for n in shape) or "a single number"


def number(
    name: str, value: Any, least: float = 0.0, most: float = math.inf, *, above: bool = False
) -> float:
    """A finite number from `least` (excluded if `above`) to `most`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        given = float(value)
        if math.isfinite(given) and (given > least if above else given >= least) and given <= most:
            return given
    lower = f"above {least:g}" if above else f"of at least {least:g}"
    upper = "" if most == math.inf else f" and at most {most:g}"
    raise InputError(f"{name} must be a number {lower}{upper}, not {value!r}")


def whole_number(name: str, value: Any, least: int = 0) -> int:
    """An integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def shape(sizes: Any) -> tuple[int, ...]:
    """A tuple of positive sizes, from one size or several."""
    return tuple(whole_number("each size in a shape", n, 1) for n in np.atleast_1d(sizes).tolist())


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    """One of a fixed set of names."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")
    return value


def numeric_array(name: str, values: Any) -> np.ndarray:
    """A non-empty array in native single or double precision; integers become double."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length: give a rectangular array") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers, not {type(values).__name__} of {array.dtype}")
    if array.size == 0:
        raise InputError(f"{name} is empty (shape {array.shape}): give at least one value")
    if isinstance(getattr(values, "mask", None), np.ndarray) and np.ma.is_masked(values):
        array = np.where(values.mask, np.nan, array)  # a masked entry is a missing one
    if array.dtype.kind == "c":
        return array.astype(np.complex64 if array.dtype.itemsize <= 8 else np.complex128, copy=False)
    single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    return array.astype(np.float32 if single else np.float64, copy=False)


def finite(name: str, array: np.ndarray, cure: str = "replace such values") -> np.ndarray:
    """The array itself, once it is known to hold no NaN or infinity."""
    good = np.isfinite(array)
    if not good.all():
        where = tuple(int(i) for i in np.unravel_index(np.argmin(good), array.shape))
        count = array.size - np.count_nonzero(good)
        raise InputError(
            f"{name} has NaN or infinity (or a masked value) at index {where} ({count} in all): {cure}"
        )
    return array


def plane_mask(mask: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """A boolean sampling mask that measures something, of `shape` if that is given."""
    array = np.asarray(mask)
    if array.dtype != bool:
        array = numeric_array("the mask", mask)
        if not ((array == 0) | (array == 1)).all():
            raise InputError("the mask must hold only 0 and 1, or False and True: pass mask != 0")
        array = array != 0
    if shape is not None and array.shape != shape:
        raise InputError(
            f"the mask is {size_text(array.shape)} but a k-space plane is {size_text(shape)}: "
            "give a mask of the plane's shape"
        )
    if not array.any():
        raise InputError("the mask is empty: mark at least one sample as measured")
    return array


def broadcast_mask(mask: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A read-only boolean mask of `shape`, from one that broadcasts to it."""
    array = plane_mask(mask)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(
            f"the mask is {size_text(array.shape)} but the samples are {size_text(shape)}: "
            "give a mask of that shape, or one that broadcasts to it"
        ) from None


def trajectory(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """(…, 2 or 3) coordinates that fit an image of `shape`, whose first axis may be time."""
    points = finite("the trajectory", numeric_array("the trajectory", values))
    if points.dtype.kind == "c" or points.ndim < 2 or points.shape[-1] not in (2, 3):
        raise InputError(
            f"a trajectory is real and (…, 2) or (…, 3), not {points.dtype} of shape {points.shape}: "
            "stack (ky, kx) or (kz, ky, kx) along a last axis"
        )
    ndim = points.shape[-1]
    if len(shape) not in (ndim, ndim + 1) or (len(shape) > ndim and points.shape[:-2][:1] != shape[:1]):
        raise InputError(
            f"a trajectory of shape {points.shape} does not fit an image of {size_text(shape)}: "
            "give a size for each of its columns, and for a series the frames first in both"
        )
    for column, size in zip(points.reshape(-1, ndim).T, shape[-ndim:], strict=True):
        if max(-column.min(), column.max()) > _FURTHEST * size / 2 + 1:
            raise InputError(
                f"the trajectory runs from {column.min():.4g} to {column.max():.4g}, but k-space ends at "
                f"±{size / 2:g} for {size} pixels: give cycles per field of view, or a larger image"
            )
    return points.astype(float)
