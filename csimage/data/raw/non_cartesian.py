"""Gather readouts that lie off the grid."""

from typing import Any

import numpy as np

from csimage.data import limits
from csimage.data.detect.off_grid import Shots, off_grid_volume
from csimage.data.detect.trajectory import Trajectory
from csimage.data.raw.counters import Stack
from csimage.data.raw.readouts import Readouts, kept_counts, kept_points
from csimage.data.request import Request
from csimage.imaging.volume import Volume


def non_cartesian_volume(
    scan: Readouts, stack: Stack, trajectory: Trajectory, request: Request, **described: Any
) -> Volume:
    """The volume of a scan whose points are in cycles per field of view. `described` sets its attributes."""

    def read(index: int) -> Shots:
        return shots_of(scan, scan.image[stack.members[index]])

    notes = scan.notes
    if not np.isin(scan.calibration["source"], scan.image["source"]).all():
        notes += ("its separate reference lines were not used: coil maps come from the centre of k-space",)
    known = {"noise_samples": scan.noise_samples}
    described.update(notes=notes, warnings=scan.warnings)
    return off_grid_volume(read, stack.axes, trajectory, request, known=known, **described)


def shots_of(scan: Readouts, table: np.ndarray) -> Shots:
    """Some records' samples and points, less those discarded. Short readouts are padded to the longest."""
    assert scan.points is not None
    counts = kept_counts(table)
    measured = np.arange(counts.max()) < counts[:, None]
    limits.check_at_once((table["coils"][0], *measured.shape))
    samples = np.zeros((table["coils"][0], *measured.shape), np.complex64)
    for row, (values, first) in enumerate(zip(scan.values(table), table["discard"][:, 0], strict=True)):
        samples[:, row, : counts[row]] = values[:, first : first + counts[row]]
    # The padding repeats a readout's last point, so that it adds no step of its own.
    rows = (np.cumsum(measured) - 1).reshape(measured.shape)
    return Shots(samples, scan.points[kept_points(table)][rows], None if measured.all() else measured)
