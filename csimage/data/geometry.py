"""Positions in the patient: DICOM and ISMRMRD give them in LPS millimetres, and affines hold them in RAS."""

from collections.abc import Sequence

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
