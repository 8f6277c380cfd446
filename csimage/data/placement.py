"""What every writer is told: where the planes of an image lie in space and time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from csimage import checks
from csimage.errors import InputError

if TYPE_CHECKING:
    from csimage.imaging.volume import Geometry, Volume


@dataclass(frozen=True)
class Placement:
    """Where the planes being written lie in their source.

    Attributes:
        slices: each plane's flat index in `stack`.
        stack: the sizes of the source's stacked axes, slowest first. Where each scan is 3-D, its z is last.
        time_axis: the place in `stack` of the frames of a series, if any.
        slice_axis: the place in `stack` of the axis that runs through space, if any.
        echo_axis: the place in `stack` of the echoes, if any.
    """

    geometry: "Geometry | None"
    slices: tuple[int, ...]
    stack: tuple[int, ...]
    time_axis: int | None = None
    slice_axis: int | None = None
    echo_axis: int | None = None

    @property
    def is_whole(self) -> bool:
        """Whether every plane of the source is written, in order."""
        return self.slices == tuple(range(math.prod(self.stack)))

    @property
    def has_size(self) -> bool:
        """Whether the source gave its voxels a size, rather than leaving them at the default."""
        known = self.geometry
        if known is None:
            return False
        return known.spacing != (1, 1, 1) or known.affine is not None or known.slice_affines is not None

    def along(self, axis: int | None) -> np.ndarray:
        """Each plane's index along an axis of the stack; zeros for None."""
        if axis is None:
            return np.zeros(len(self.slices), int)
        return np.asarray(np.unravel_index(self.slices, self.stack)[axis])

    def step(self, axis: int | None) -> int | None:
        """The even step between the indices written along an axis; None if there is none."""
        indices = self.along(axis).tolist()
        steps = set(np.diff(_distinct(indices) if self.shape else indices).tolist()) or {1}
        return (steps.pop() or None) if len(steps) == 1 else None

    @cached_property
    def shape(self) -> tuple[int, ...] | None:
        """How many indices are written along each axis, if the planes are all their combinations in order."""
        picked = [_distinct(self.along(axis).tolist()) for axis in range(len(self.stack))]
        grid = np.ravel_multi_index(np.ix_(*picked), self.stack)
        return grid.shape if tuple(grid.ravel().tolist()) == self.slices else None

    @property
    def frame_time(self) -> float | None:
        """Seconds from one written frame to the next, if known."""
        if self.geometry is None or not self.geometry.frame_time or self.time_axis is None or not self.shape:
            return None
        step = self.step(self.time_axis)
        return self.geometry.frame_time * step if step and step > 0 else None

    def by_time_and_slice(self, image: np.ndarray) -> np.ndarray:
        """The image as (..., time, slice, y, x). Planes that form no grid are all slices."""
        planes = image.reshape(*(self.shape or (-1,)), *image.shape[-2:])
        if self.shape is None:
            return planes[None]
        # Two spare axes of length 1 stand in for those that the source lacks.
        time = 0 if self.time_axis is None else self.time_axis + 2
        space = 1 if self.slice_axis is None else self.slice_axis + 2
        moved = np.moveaxis(planes[None, None], (time, space), (-4, -3))
        return moved.reshape(*(n for n in moved.shape[:-4] if n > 1), *moved.shape[-4:])


def magnitude(image: np.ndarray) -> np.ndarray:
    """The image for a format of real numbers: a complex one's magnitude, a real one with its sign."""
    return np.abs(image) if image.dtype.kind == "c" else image


def _distinct(indices: list[int]) -> list[int]:
    return list(dict.fromkeys(indices))


def place_alone(stack: tuple[int, ...], axes: str | None) -> Placement:
    """The placement of an image with no source."""
    choices = (("yx",), ("syx", "zyx", "tyx"), ("tzyx", "tsyx", "styx", "ztyx"))[len(stack)]
    letters = checks.choice("axes", axes or choices[0], choices)[:-2].replace("z", "s") or "s"
    time_axis, slice_axis = (letters.index(letter) if letter in letters else None for letter in "ts")
    return Placement(None, tuple(range(math.prod(stack))), stack or (1,), time_axis, slice_axis)


def place_like(like: "Volume", count: int, slices: Sequence[int] | None) -> Placement:
    """The placement of `count` planes, made from these slices of a volume."""
    total, depth = len(like), like.depth
    chosen = [
        checks.whole_number("a slice", at, -total) for at in (range(total) if slices is None else slices)
    ]
    if len(chosen) * depth != count or max(chosen) >= total:
        raise InputError(
            f"the image has {count} slice(s) and its source {total * depth}: "
            "list in `slices` where each comes from"
        )
    planes = tuple(int(at) % total * depth + z for at in chosen for z in range(depth))
    names, stack = list(like.stack), tuple(like.stack.values())
    time_axis = None if like.time_axis is None else names.index(like.time_axis)
    echo_axis = next((at for at, name in enumerate(names) if name in ("echo", "contrast")), None)
    if depth > 1:
        return Placement(like.geometry, planes, (*stack, depth), time_axis, len(stack), echo_axis)
    spatial = like.depth_axis or next((name for name in ("readout", "slice") if name in names), names[-1])
    slice_axis = None if spatial == like.time_axis else names.index(spatial)
    return Placement(like.geometry, planes, stack, time_axis, slice_axis, echo_axis)
