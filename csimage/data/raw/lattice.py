"""Tell a trajectory whose points all lie on a grid, so that the plain FFT can take it."""

from dataclasses import replace

import numpy as np

from csimage.data.detect.trajectory import Trajectory
from csimage.data.raw.readouts import Readouts, kept_counts, kept_points
from csimage.data.raw.sizes import Space, size_around_centre

# In grid steps: how far a point may lie from the grid. A plain FFT then errs by less than gradients do.
_ON_GRID = 0.05
_MOST_OVERSAMPLING = 8


def on_grid(scan: Readouts, trajectory: Trajectory, is_sized: bool) -> Readouts | None:
    """The scan with (z, y, x) grid indices for points, if they all lie on one even grid.

    Unless the header or the user has `is_sized` the image, the grid is the smallest that holds them.
    """
    assert scan.points is not None
    rows = kept_points(scan.image)
    indices, steps = np.zeros((len(scan.points), 3), np.int32), np.ones(3)
    for axis, column in zip((2, 1, 0), scan.points.T[::-1], strict=False):
        lattice = _lattice(column[rows])
        if lattice is None:
            return None
        steps[axis], offset = lattice
        indices[:, axis] = np.rint(column / steps[axis] - offset)
    image, ends = scan.image.copy(), np.cumsum(kept_counts(scan.image))
    first, last = indices[rows[np.r_[0, ends[:-1]]]], indices[rows[ends - 1]]
    # `start` goes on telling lines apart by its first two columns, whichever way they run.
    image["start"] = first[:, np.argsort((first != last).any(axis=0), kind="stable")]
    matrix = np.array([size_around_centre(column) for column in indices[rows].T])
    shown = np.rint(matrix * steps).astype(int)
    if is_sized:
        shown = np.array((1, *trajectory.shape)[-3:])
        matrix = np.rint(shown / steps).astype(int)
    extent = shown.astype(float)
    if trajectory.fov is not None:
        extent = np.array((scan.recon.field_of_view[0], *(1000 * np.array(trajectory.fov)))[-3:])
    notes = [note for note in trajectory.notes if getattr(note, "option", "") != "size"]
    return replace(
        scan.noting(*notes, "every point of its trajectory lies on a grid, so it was read as Cartesian"),
        image=image,
        # Reference lines have points only where a sequence gave them.
        calibration=scan.calibration if scan.sequence else scan.calibration[:0],
        points=indices,
        encoded=Space(tuple(matrix.tolist()), tuple((extent / steps).tolist())),
        recon=Space(tuple(shown.tolist()), tuple(extent.tolist())),
        planned_lines=(),
    )


def _lattice(values: np.ndarray) -> tuple[float, float] | None:
    """The step and the offset, in steps, of an even grid that holds the values; None if there is none."""
    ordered = np.sort(values.astype(float))
    gaps = np.diff(ordered)
    gaps = gaps[gaps > 2 * _ON_GRID]
    if not len(gaps) or gaps.min() < 0.9 / _MOST_OVERSAMPLING:
        return None
    # Steps of 2 or more skip lines of the grid.
    rough = np.median(gaps[gaps < 1.2 * gaps.min()])
    rough /= max(1, round(rough))
    step = float(np.ptp(ordered) / np.rint(gaps / rough).sum())
    # An even number of samples often straddles the centre. Half a step only tilts the image's phase.
    offset = (ordered[0] / step + 0.25) % 1 - 0.25
    scaled = ordered / step - offset
    return (step, float(offset)) if np.abs(scaled - np.rint(scaled)).max() < _ON_GRID else None
