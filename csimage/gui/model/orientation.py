"""How arrays are flipped and turned for the screen. Whatever is saved stays as it was read."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

_ENDS = ("LR", "PA", "IS")  # of each axis of an affine, the negative first


@dataclass(frozen=True)
class Orientation:
    """A transpose of the last two axes if `transposed`, and then the flips."""

    transposed: bool = False
    flip_y: bool = False
    flip_x: bool = False

    @classmethod
    def upright(cls, affine: np.ndarray | None) -> "Orientation":
        """As radiologists hang images: head (or else front) up, and right (or else front) on the left."""
        if affine is None or not (axes := _patient_axes(affine)):
            return cls()
        (down, down_sign), (_, across_sign) = sorted(axes, reverse=True)
        return cls(down != axes[0][0], down_sign > 0, across_sign > 0)

    def then(self, step: str) -> "Orientation":
        """After one more of "flip x", "flip y", "transpose" or "rotate" (clockwise) on the screen."""
        if step in ("flip x", "flip y"):
            return Orientation(
                self.transposed, self.flip_y ^ (step == "flip y"), self.flip_x ^ (step == "flip x")
            )
        return Orientation(not self.transposed, self.flip_x, self.flip_y ^ (step == "rotate"))

    def apply(self, array: np.ndarray) -> np.ndarray:
        """A view of an array as the screen shows it."""
        return self._flipped(array.swapaxes(-2, -1) if self.transposed else array)

    def restore(self, array: np.ndarray) -> np.ndarray:
        """The inverse of `apply`."""
        return self._flipped(array).swapaxes(-2, -1) if self.transposed else self._flipped(array)

    def place(self, points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Where (…, 2) indices into an array of this (y, x) shape come to lie on the screen."""
        points, shape = (points[..., ::-1], shape[::-1]) if self.transposed else (points, shape)
        return np.where([self.flip_y, self.flip_x], np.subtract(shape, 1) - points, points)

    def index_of(self, y: int, x: int, shown: tuple[int, ...]) -> tuple[int, int]:
        """The array's index for a pixel of a picture whose shape on screen is `shown`."""
        y, x = shown[0] - 1 - y if self.flip_y else y, shown[1] - 1 - x if self.flip_x else x
        return (x, y) if self.transposed else (y, x)

    def sides(self, affine: np.ndarray | None) -> str:
        """The patient's sides at the top, bottom, left and right of the screen; empty if they are unknown."""
        ends = [_ENDS[axis][::sign] for axis, sign in ([] if affine is None else _patient_axes(affine))]
        flips = zip(ends[::-1] if self.transposed else ends, (self.flip_y, self.flip_x), strict=False)
        return "".join(pair[::-1] if flip else pair for pair, flip in flips)

    def _flipped(self, array: np.ndarray) -> np.ndarray:
        return array[..., :: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1]


def _patient_axes(affine: np.ndarray) -> list[tuple[int, int]]:
    """For y and then x, the nearest of the patient's axes, and the sign of the step along that."""
    steps = affine[:3, 1::-1].T
    lengths = np.linalg.norm(steps, axis=1)
    if not (np.isfinite(lengths).all() and lengths.all()):
        return []
    nearest = max(permutations(range(3), 2), key=lambda pair: (abs(steps[[0, 1], pair]) / lengths).sum())
    return [(axis, 1 if step[axis] > 0 else -1) for axis, step in zip(nearest, steps, strict=True)]
