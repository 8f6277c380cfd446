"""An array with named axes as a stack of blocks, each of which is one scan."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csimage.data.detect.centring import Centring
from csimage.data.stored import Stored
from csimage.imaging.volume import Volume


@dataclass(frozen=True)
class Blocks:
    """An array of `shape` with the letters `axes`, cut up along each axis whose letter is `stacked`."""

    shape: tuple[int, ...]
    axes: str
    column_major: bool
    stacked: str = "st"

    @property
    def order(self) -> list[int]:
        """The stacked axes, slowest first."""
        order = [axis for axis, letter in enumerate(self.axes) if letter in self.stacked]
        return order[::-1] if self.column_major else order

    @property
    def stack(self) -> dict[str, int]:
        """Their names and sizes, as a Volume has them."""
        spatial = [axis for axis in self.order if self.axes[axis] != "t"]
        last = [axis for axis in spatial if self.axes[axis] == "z"] or spatial[-1:]
        names = {axis: "slice" if axis in last else f"axis {axis}" for axis in spatial}
        return {names.get(axis, "time"): self.shape[axis] for axis in self.order} or {"slice": 1}

    @property
    def middle(self) -> int:
        """The index of the block in the middle of every stacked axis."""
        sizes = tuple(self.stack.values())
        return int(np.ravel_multi_index([n // 2 for n in sizes], sizes))

    def size(self, letter: str) -> int:
        """The length of the axes with a letter, taken together; 1 if there is none."""
        return math.prod(n for n, own in zip(self.shape, self.axes, strict=True) if own == letter)

    def take(self, source: Stored, index: int, letters: str) -> np.ndarray:
        """A block of the array, or of one that broadcasts against it, with an axis for each of `letters`."""
        at = np.unravel_index(index, [self.shape[axis] for axis in self.order] or [1])
        values = source.take(
            {axis: int(i) % source.shape[axis] for axis, i in zip(self.order, at, strict=False)}
        )
        own = [letter for letter in self.axes if letter not in self.stacked]
        axes = list(range(len(own)))[:: -1 if self.column_major else 1]
        groups = [[axis for axis in axes if own[axis] == letter] for letter in letters]
        sizes = [math.prod(values.shape[axis] for axis in group) for group in groups]
        rest = range(len(own), values.ndim)
        ordered = values.transpose([*(axis for group in groups for axis in group), *rest])
        return ordered.reshape(*sizes, *values.shape[len(own) :])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArrayVolume(Volume):
    """A volume that remembers how its array was stored, since masks and maps for it are stored alike."""

    blocks: Blocks
    centring: Centring = field(default_factory=Centring)

    @classmethod
    def of(cls, volume: Volume, **stored: Any) -> "ArrayVolume":
        return cls(**vars(volume), **stored)
