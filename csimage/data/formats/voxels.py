"""Volumes from voxel grids as NiBabel gives them: (i, j, k, time, ...), with an affine over i, j and k."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage.data.geometry import length
from csimage.data.images import image_volume
from csimage.data.stored import Stored
from csimage.imaging.volume import Geometry, Volume


@dataclass(frozen=True, eq=False)
class VoxelGrid:
    """What a header says of its grid.

    Attributes:
        size: a voxel's millimetres along i, j and k.
        affine: from (i, j, k) to RAS+ millimetres, if known.
        frame_time: seconds between volumes, if known.
        has_gaps: whether there is space between the slices.
    """

    size: Sequence[float]
    affine: np.ndarray | None
    frame_time: float | None = None
    has_gaps: bool = False

    def geometry(self, axes: Sequence[int], headers: Any = None) -> Geometry:
        """The geometry of planes whose x, y and slices run along these of i, j and k."""
        width, height, step = (length(abs(float(self.size[axis]))) for axis in axes)
        affine = self.affine if is_affine(self.affine) else None
        return Geometry(
            spacing=(step, height, width),
            affine=None if affine is None else affine[:, [*axes, 3]],
            frame_time=self.frame_time if self.frame_time and 0 < self.frame_time < np.inf else None,
            headers=headers,
        )


def is_affine(matrix: np.ndarray | None) -> bool:
    """Whether a header's matrix can place voxels."""
    if matrix is None or matrix.shape != (4, 4):
        return False
    return bool(np.isfinite(matrix).all() and np.linalg.det(matrix))


def spatial_axes(shape: Sequence[int]) -> tuple[int, ...]:
    """Which of i, j and k are x, y and the slices. In one sagittal or coronal slice, i or j is 1 long."""
    return tuple(sorted(range(3), key=lambda axis: shape[axis] == 1))


def voxel_volume(array: Stored, grid: VoxelGrid, headers: Any = None, **known: Any) -> Volume:
    """The images in an array of at least four axes. `known` sets other attributes of the volume."""
    axes = spatial_axes(array.shape)
    stacked = {f"dimension {axis + 1}": axis for axis in range(len(array.shape) - 1, 3, -1)}
    stacked = {key: axis for key, axis in (stacked | {"time": 3}).items() if array.shape[axis] > 1}
    stacked["slice"] = axes[2]
    stack = {key: array.shape[axis] for key, axis in stacked.items()}

    def plane(index: int) -> np.ndarray:
        at = map(int, np.unravel_index(index, tuple(stack.values())))
        fixed = dict(zip(stacked.values(), at, strict=True))
        return array.take(dict.fromkeys(range(3, len(array.shape)), 0) | fixed).T

    return image_volume(
        plane,
        stack,
        (array.shape[axes[1]], array.shape[axes[0]]),
        time_axis="time" if "time" in stack else None,
        depth_axis="slice" if stack["slice"] > 1 and not grid.has_gaps else None,
        geometry=grid.geometry(axes, headers),
        **known,
    )
