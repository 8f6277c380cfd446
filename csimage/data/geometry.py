"""Positions in the patient: DICOM and ISMRMRD give them in LPS millimetres, and affines hold them in RAS."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csimage.imaging.volume import Geometry

# Its own inverse.
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


def length(millimetres: float | None) -> float:
    """A distance from a header, or 1 where the header has none that makes sense."""
    return float(millimetres) if millimetres is not None and 1e-9 < millimetres < 1e9 else 1.0


def are_directions(vectors: np.ndarray) -> bool:
    """Whether the rows are unit vectors at right angles. Many files leave them zero."""
    return bool(
        np.isfinite(vectors).all() and np.allclose(vectors @ vectors.T, np.eye(len(vectors)), atol=0.02)
    )


def even_step(positions: np.ndarray) -> np.ndarray | None:
    """The step from each position to the next, if there are several and they are evenly spaced."""
    if len(positions) < 2 or not np.isfinite(positions).all():
        return None
    step = (positions[-1] - positions[0]) / (len(positions) - 1)
    size = np.linalg.norm(step)
    return step if size > 1e-6 and np.abs(np.diff(positions, axis=0) - step).max() < 0.1 * size else None


def stack_geometry(spacing: Sequence[float], directions: np.ndarray | None, corners: np.ndarray) -> Geometry:
    """The geometry of parallel slices. Only evenly spaced ones have an affine.

    Args:
        spacing: a slice's thickness, and the distances between rows and between columns.
        directions: where x and y point.
        corners: the position of each slice's first pixel.
    """
    thickness, height, width = map(length, spacing)
    if directions is not None and are_directions(directions) and np.isfinite(corners).all():
        normal = np.cross(*directions)
        step = normal * thickness if len(corners) == 1 else even_step(corners)
        if step is not None and abs(step @ normal) > 1e-6:
            affine = np.eye(4)
            affine[:3] = np.column_stack([directions[0] * width, directions[1] * height, step, corners[0]])
            return Geometry(spacing=(float(abs(step @ normal)), height, width), affine=LPS_TO_RAS @ affine)
    return Geometry(spacing=(thickness, height, width))


def slab_geometry(
    slabs: np.ndarray,
    spacing: Sequence[float],
    centre: np.ndarray,
    depth: int = 1,
    order: Sequence[int] = (0, 1, 2),
) -> Geometry:
    """The geometry of slices, or of slabs of `depth` planes, as raw data place them: by their middles.

    Args:
        slabs: records with a "position" and the "directions" of z, y and x.
        spacing: a voxel's (z, y, x) size.
        centre: the (z, y, x) index that lies at the position.
        order: which of z, y and x runs across the planes, down their rows and along them.
    """
    sizes, centre = np.array([length(spacing[axis]) for axis in order]), centre[list(order)]
    directions = slabs["directions"][:, list(order)].astype(float)
    thickness, height, width = sizes.tolist()
    if not all(map(are_directions, directions)) or not np.isfinite(slabs["position"]).all():
        step = even_step(slabs["position"]) if depth == 1 else None
        apart = thickness if step is None else float(np.linalg.norm(step))
        return Geometry(spacing=(apart, height, width), thickness=thickness)
    steps = np.repeat(directions * sizes[:, None], depth, axis=0)
    corners = np.repeat(slabs["position"], depth, axis=0) - centre @ steps
    corners += np.tile(np.arange(depth), len(slabs))[:, None] * steps[:, 0]
    is_one_stack = np.allclose(directions, directions[0], atol=1e-3) and (depth == 1 or len(slabs) == 1)
    where = stack_geometry(sizes.tolist(), directions[0, :0:-1] if is_one_stack else None, corners)
    if where.affine is not None or (depth > 1 and len(slabs) > 1):
        return replace(where, thickness=thickness)
    affines = np.tile(np.eye(4), (len(corners), 1, 1))
    affines[:, :3, :3], affines[:, :3, 3] = steps[:, ::-1].swapaxes(1, 2), corners
    return replace(where, slice_affines=LPS_TO_RAS @ affines)
