"""Give each sample its place in cycles per field of view, and tell whether those places are the grid's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from csimage.data.detect.extent import lattice_steps
from csimage.data.detect.off_grid import Shots
from csimage.data.detect.trajectory import Trajectory, settle
from csimage.data.raw import supplied
from csimage.data.raw.counters import Stack
from csimage.data.raw.lattice import on_grid
from csimage.data.raw.non_cartesian import shots_of
from csimage.data.raw.readouts import Readouts
from csimage.data.raw.sizes import UNKNOWN, size_around_centre
from csimage.data.request import Request
from csimage.errors import Remark

# Enough readouts to show a trajectory's reach and spacing.
_MOST_POINTS = 1 << 21


def placed(scan: Readouts, stack: Stack, request: Request) -> tuple[Readouts, Trajectory | None]:
    """The scan with its points in the image's axis order; and its trajectory, unless it is Cartesian."""
    shape, fov = _stated_image(scan)
    if scan.points is None and request.trajectory_file is None:
        scan, trajectory = supplied.with_spokes(scan, request, shape, fov)
    else:
        scan, axes = supplied.with_coordinates(scan, request) if scan.points is None else (scan, "xyz")
        scan, trajectory = _settled(scan, stack, request, axes, shape, fov)
    if len(trajectory.shape) == 2 and np.ptp(scan.image["start"][:, 0]):
        scan, trajectory = _stacked(scan, trajectory)
    image = scan.image.copy()
    image["reversed"] = False
    scan = replace(scan, image=image)
    scan = scan.warning(*_doubts(shots_of(scan, image[stack.members[0]])))
    cartesian = on_grid(scan, trajectory, is_sized=shape is not None or request.size is not None)
    return (scan, trajectory) if cartesian is None else (cartesian, None)


def _stated_image(scan: Readouts) -> tuple[tuple[int, ...] | None, tuple[float, ...] | None]:
    """The header's image at the resolution that was measured, and its field of view in metres."""
    encoded = scan.encoded
    recon = encoded if scan.recon == UNKNOWN else scan.recon
    fov = tuple(size / 1000 for size in recon.field_of_view) if all(recon.field_of_view[1:]) else None
    if min(recon.matrix[1:]) < 2:
        return None, fov
    # Off the grid, writers fill the encoded matrix with counts of spokes or samples, so only its x is tried.
    is_resampled = encoded.matrix[2] != recon.matrix[2] and encoded.pixel(2) and recon.pixel(2)
    factor = recon.pixel(2) / encoded.pixel(2) if is_resampled else 1
    factor = factor if 0.49 < factor < 2.01 else 1
    depth = recon.matrix[0] if recon.matrix[0] > 1 else 0
    return (depth, *(round(factor * size) for size in recon.matrix[1:])), fov


def _settled(
    scan: Readouts,
    stack: Stack,
    request: Request,
    axes: str,
    shape: tuple[int, ...] | None,
    fov: tuple[float, ...] | None,
) -> tuple[Readouts, Trajectory]:
    """The scan with its coordinates, whose columns usually run as `axes`, converted."""
    assert scan.points is not None
    points, image = scan.points, scan.image
    first = shots_of(scan, image[stack.members[0]])
    coordinates, samples, unit = first.points, first.samples, None
    counts = coordinates.shape[:2]
    if (
        shape is not None
        and shape[1:] == counts != counts[::-1]
        and not any(lattice_steps(coordinates[..., :2]))
    ):
        # The header counts readouts and samples, which off the grid is no image's size.
        shape = None
    if scan.sequence is not None:
        unit = "cycles/m"
        request = replace(request, trajectory_axes=request.trajectory_axes or "xyz"[: points.shape[1]])
        if fov is not None and np.ptp(image["samples"]) == 0:
            # Each frame may cover only a part of k-space, so the size is judged from many.
            length = int(image["samples"][0])
            starts = image["first_point"][: max(len(coordinates), _MOST_POINTS // length)]
            coordinates = points[starts[:, None] + np.arange(length)]
    elif shape is not None and request.trajectory_unit is None and axes == "xyz":
        factors = _oversampling(coordinates, scan.encoded.matrix[2], shape)
        points, coordinates = points / factors, coordinates / factors
    trajectory = settle(coordinates, request, axes=axes, unit=unit, shape=shape, fov=fov, samples=samples)
    return replace(scan, points=trajectory.convert(points).astype(np.float32)), trajectory


def _oversampling(coordinates: np.ndarray, encoded: int, shape: tuple[int, ...]) -> np.ndarray:
    """For each column, by how much it counts cycles across a wider field of view than the image's."""
    reach, factors = np.abs(coordinates[..., :2]).max(axis=(0, 1)), np.ones(coordinates.shape[-1])
    if encoded > 1.5 * shape[2] and abs(2 * reach.max() - encoded) < 0.03 * encoded + 1:
        factors[:2][reach > 0.75 * np.array(shape[:0:-1])] = encoded / shape[2]
    return factors


def _stacked(scan: Readouts, trajectory: Trajectory) -> tuple[Readouts, Trajectory]:
    """A plane's trajectory with kz from the partition counter, as in a stack of stars or spirals."""
    assert scan.points is not None
    image = scan.image.copy()
    steps = image["start"][:, 0]
    depth = int(np.ptp(steps)) + 1
    if size_around_centre(steps) > depth + 1:
        depth = size_around_centre(steps)
    else:
        steps -= steps.min() + depth // 2
    # Partitions may share their points in the plane, so each readout gets a copy.
    lengths = image["samples"]
    image["first_point"] = np.cumsum(lengths) - lengths
    rows = np.repeat(scan.image["first_point"] - image["first_point"], lengths) + np.arange(lengths.sum())
    points = np.column_stack([np.repeat(steps, lengths), scan.points[rows]]).astype(np.float32)
    fov = trajectory.fov and (scan.encoded.field_of_view[0] / 1000, *trajectory.fov)
    trajectory = replace(trajectory, shape=(depth, *trajectory.shape), fov=fov)
    return replace(scan, image=image, points=points), trajectory


def _doubts(shots: Shots) -> Iterator[str]:
    """Warnings of an echo far from the trajectory's centre, and of EPI."""
    values, radii = np.nan_to_num(np.abs(shots.samples)).max(axis=0), np.linalg.norm(shots.points, axis=-1)
    is_central = radii <= radii.min() + max(3, 0.15 * radii.max())
    if values.max() > 10 * np.median(values) and values[is_central].max() < 0.7 * values.max():
        fact = "its strongest samples lie far from the centre of its trajectory, which may be wrong"
        yield Remark(fact, "check the coordinates, or give others with {}", option="trajectory")
    sweeps = shots.points[:, -1] - shots.points[:, 0]
    cosines = sweeps @ sweeps[0] / (np.linalg.norm(sweeps, axis=1) * np.linalg.norm(sweeps[0]) + 1e-30)
    if len(cosines) > 4 and np.abs(cosines).min() > 0.999 and cosines.min() < 0:
        yield "its lines are read in both directions, as in EPI, and any ghost from that is not corrected"
