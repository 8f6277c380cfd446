"""What there is to see of a scan besides its image: its k-space, trajectory, point spread and coils."""

import math
from collections.abc import Callable

import numpy as np

from csimage.gui.model.orientation import Orientation
from csimage.imaging.grid import crop_to, root_sum_of_squares
from csimage.imaging.scan import Scan, adjoint_image
from csimage.imaging.simulation import simulate

_MOST_CURVE_POINTS = 3000  # more show more of a trajectory, but take longer to paint and hide the samples
_MOST_CURVES = 64
_FAINTEST_SIGNAL = (
    0.06  # of the peak: lower shows more of a map, with the noise that it is outside the object
)


def by_frame(scan: Scan, array: np.ndarray) -> np.ndarray:
    """An array on the scan's grid as (frame, y, x); of a 3-D grid, the plane through its centre."""
    planes = array.reshape(scan.frames, -1, *array.shape[-2:])
    return planes[:, planes.shape[1] // 2]


def kspace_magnitudes(scan: Scan, coil: int | None) -> np.ndarray:
    """(frame, y, x): one coil's samples on the grid, or the root sum of squares of all."""
    coils = scan.by_coil if coil is None else scan.by_coil[coil : coil + 1]
    return by_frame(scan, scan.acquisition.drawn(root_sum_of_squares(coils)[None])[0])


def point_spreads(scan: Scan) -> np.ndarray:
    """(frame, y, x): the magnitude that zero filling or gridding gives a central point, which is itself 1."""
    ones = scan.mask if scan.trajectory is None else np.ones(scan.trajectory.shape[:-1], bool)
    spreads = np.abs(by_frame(scan, scan.acquisition.adjoint(ones[None].astype(np.complex64))[0]))
    return spreads / (spreads.max(axis=(1, 2), keepdims=True) + np.finfo(np.float32).tiny)


def coil_image(scan: Scan, coil: int) -> np.ndarray:
    """One coil's min-ℓ2 image."""
    return crop_to(scan.acquisition.least_squares(scan.by_coil[coil : coil + 1])[0], scan.image_shape)


def coil_maps(scan: Scan, whole: Scan) -> np.ndarray:
    """(coil, [z,] y, x): the first set of estimated maps, cut to the image and to the object in `whole`."""
    from scipy.ndimage import gaussian_filter

    from csimage.imaging.coils.array import estimate_maps

    maps = estimate_maps(scan)[0]
    signal = np.abs(adjoint_image(whole)).reshape(-1, *maps.shape[1:]).mean(axis=0)
    seen = gaussian_filter(signal, 2) > _FAINTEST_SIGNAL * signal.max()
    return crop_to(maps * seen, scan.image_shape[scan.image_axes.startswith("t") :])


def wavelet_magnitudes(wavelet: str, levels: int | None) -> Callable[[np.ndarray], np.ndarray]:
    """A function from a plane to the magnitudes of its coefficients."""
    from csimage.operators import Wavelet

    return lambda plane: np.abs(Wavelet(plane.shape, wavelet, levels) @ plane)


def readouts(scan: Scan, frame: int = 0) -> np.ndarray:
    """(readout, sample, 2): the (ky, kx) of one frame's readouts, of a scan off the grid."""
    assert scan.trajectory is not None
    points = scan.trajectory[frame] if scan.image_axes.startswith("t") else scan.trajectory
    used = (
        np.ones(points.shape[:-1], bool)
        if scan.measured is None
        else scan.measured.reshape(scan.frames, -1)[frame]
    )
    points = points.reshape(-1, *points.shape[-2:])
    points = points[used.reshape(points.shape[:-1]).any(axis=1)]
    if points.shape[-1] == 3 and np.ptp(points[..., 0], axis=1).max(initial=0) < 0.5:  # a stack of planes
        points = points[abs(points[:, 0, 0]) < 0.5]
    return points[..., -2:]


def readout_name(scan: Scan) -> str:
    """What the readouts of a scan off the grid are called: "spokes" if they are straight, or else "arms"."""
    points = readouts(scan)[:1].reshape(-1, 2)
    path = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    return "arms" if len(points) and path > 1.05 * np.linalg.norm(points[-1] - points[0]) else "spokes"


def curves(scan: Scan, frame: int, orientation: Orientation) -> np.ndarray | None:
    """A frame's readouts, or every few up to the last, as indices into its picture; None on the grid."""
    if scan.trajectory is None or scan.trajectory.ndim < 3:
        return None
    points, plane = readouts(scan, frame), scan.mask.shape[-2:]
    if readout_name(scan) == "spokes":
        points = points[:, [0, -1]]
    most = min(_MOST_CURVES, max(1, _MOST_CURVE_POINTS // points.shape[1]))
    points = points[:: -max(1, math.ceil(len(points) / most))][::-1]
    return orientation.place(points + np.floor_divide(plane, 2), plane)


def acquired_so_far(scan: Scan, share: float, pattern: str) -> Scan:
    """The scan after that share of each frame's readouts.

    A trajectory keeps their order. A mask does not, so it is given a scanner's: lines from one edge to the
    other, spokes by angle, and points from the centre outwards.
    """
    if scan.trajectory is not None:
        leading = scan.trajectory.shape[:-1]
        axis = -2 if len(leading) > 1 + (scan.frames > 1) else -1
        first = np.arange(leading[axis]) < max(1, round(share * leading[axis]))
        return simulate(scan, first[:, None] if axis == -2 else first)
    plane, measured = scan.mask.shape[-2:], scan.mask.reshape(-1, *scan.mask.shape[-2:])
    y, x = np.indices(plane) - np.floor_divide(plane, 2)[:, None, None]
    if pattern == "radial":
        turn = np.arctan2(y, x) % np.pi
    elif _is_of_rows(measured):
        turn = y
    elif _is_of_rows(measured.swapaxes(1, 2)):
        turn = x
    else:
        turn = np.hypot(y / plane[0], x / plane[1])
    return simulate(scan, turn <= np.quantile(turn[measured.any(axis=0)], share))


def _is_of_rows(masks: np.ndarray) -> bool:
    """Whether (plane, y, x) masks hold whole rows, but for zero padding, a short echo or chance zeros."""
    length = np.ptp(np.flatnonzero(masks.any(axis=(0, 1)))) + 1
    return bool(masks.sum() > 0.9 * length * masks.any(axis=2).sum())
