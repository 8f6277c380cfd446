"""Give each sample its place in cycles per field of view, and tell whether those places are the grid's."""

from dataclasses import replace

import numpy as np

from csimage.data.detect.trajectory import Trajectory, settle
from csimage.data.raw import supplied
from csimage.data.raw.counters import Stack
from csimage.data.raw.non_cartesian import shots_of
from csimage.data.raw.readouts import Readouts, kept_points
from csimage.data.raw.sizes import Space, size_around_centre
from csimage.data.request import Request
from csimage.errors import Remark

# In grid steps: how far a point may lie from the grid. A plain FFT then errs by less than gradients do.
_ON_GRID = 0.05
_MOST_OVERSAMPLING = 8
# Enough readouts to show a trajectory's reach and spacing.
_MOST_POINTS = 1 << 21


def placed(scan: Readouts, stack: Stack, request: Request) -> tuple[Readouts, Trajectory | None]:
    """The scan with its points in the image's axis order; and its trajectory, unless it is Cartesian."""
    shape, fov = _stated_image(scan)
    if scan.points is None and request.trajectory_file is None:
        scan, trajectory = supplied.with_spokes(scan, stack, request, shape, fov)
    else:
        scan = supplied.with_coordinates(scan, stack, request) if scan.points is None else scan
        scan, trajectory = _settled(scan, stack, request, shape, fov)
    if len(trajectory.shape) == 2 and np.ptp(scan.image["start"][:, 0]):
        scan, trajectory = _stacked(scan, trajectory)
    image = scan.image.copy()
    image["reversed"] = False
    scan = replace(scan, image=image)
    scan = scan.warning(*_doubts(scan, stack))
    on_grid = _on_grid(scan, trajectory, is_sized=shape is not None or request.size is not None)
    return (scan, trajectory) if on_grid is None else (on_grid, None)


def _stated_image(scan: Readouts) -> tuple[tuple[int, ...] | None, tuple[float, ...] | None]:
    """The header's image at the resolution that was measured, and its field of view in metres."""
    encoded, recon = (
        scan.encoded,
        scan.recon if any(scan.recon.field_of_view + scan.recon.matrix) else scan.encoded,
    )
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
    shape: tuple[int, ...] | None,
    fov: tuple[float, ...] | None,
) -> tuple[Readouts, Trajectory]:
    """The scan with the file's coordinates converted."""
    assert scan.points is not None
    points, image = scan.points, scan.image
    first = shots_of(scan, image[stack.members[0]])
    if shape is not None and request.trajectory_unit is None and scan.unit is None:
        # Some count cycles per encoded field of view, which oversampling makes wider than the image's.
        reach, edge = np.abs(first.points[..., :2]).max(), scan.encoded.matrix[2] / 2
        if edge > 0.75 * shape[2] and abs(reach - edge) < 0.03 * edge + 0.5:
            widths = np.full(points.shape[1], 1.0, np.float32)
            is_wide = np.abs(first.points[..., :2]).max(axis=(0, 1)) > 0.75 * np.array(shape[:0:-1])
            widths[:2][is_wide] = shape[2] / (2 * edge)
            points, first = points * widths, replace(first, points=first.points * widths)
    # Frames may each cover a part of k-space, so the size is judged from many, unless the samples must tell.
    coordinates = first.points
    if scan.unit is not None and fov is not None and np.ptp(image["samples"]) == 0:
        length = int(image["samples"][0])
        coordinates = points[
            image["first_point"][: max(len(first.points), _MOST_POINTS // length), None] + np.arange(length)
        ]
    if scan.unit is not None and request.trajectory_axes is None:
        request = replace(request, trajectory_axes="xyz"[: points.shape[1]])
    samples = first.samples if coordinates is first.points else None
    trajectory = settle(
        coordinates, request, axes="xyz", unit=scan.unit, shape=shape, fov=fov, samples=samples
    )
    return replace(scan, points=trajectory.convert(points).astype(np.float32)), trajectory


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
    return replace(scan, image=image, points=points), replace(
        trajectory, shape=(depth, *trajectory.shape), fov=fov
    )


def _doubts(scan: Readouts, stack: Stack) -> tuple[str, ...]:
    """Warnings from the first image: an echo far from the trajectory's centre, and uncorrected EPI."""
    shots, doubts = shots_of(scan, scan.image[stack.members[0]]), list[str]()
    values = np.nan_to_num(np.abs(shots.samples)).max(axis=0)
    radii = np.linalg.norm(shots.points, axis=-1)
    strong = values > 0.7 * values.max()
    if values.max() > 10 * np.median(values) and radii[strong].min() > radii.min() + max(
        3, 0.15 * radii.max()
    ):
        fact = "its strongest samples lie far from the centre of its trajectory, which may be wrong"
        doubts.append(Remark(fact, "check the coordinates, or give others with {}", option="trajectory"))
    sweeps = shots.points[:, -1] - shots.points[:, 0]
    along = sweeps @ sweeps[0] / (np.linalg.norm(sweeps, axis=1) * np.linalg.norm(sweeps[0]) + 1e-30)
    if len(along) > 4 and np.abs(along).min() > 0.999 and along.min() < 0:
        doubts.append(
            "its lines are read in both directions, as in EPI, and any ghost from that is not corrected"
        )
    return tuple(doubts)


def _on_grid(scan: Readouts, trajectory: Trajectory, is_sized: bool) -> Readouts | None:
    """The scan with grid indices for points, if they all lie on one even grid."""
    assert scan.points is not None
    rows = kept_points(scan.image)
    indices, steps = np.zeros((len(scan.points), 3), np.int32), np.ones(3)
    for axis, column in zip((2, 1, 0), scan.points.T[::-1], strict=False):
        lattice = _lattice(column[rows])
        if lattice is None:
            return None
        steps[axis], offset = lattice
        indices[:, axis] = np.rint(column / steps[axis] - offset)
    image = scan.image.copy()
    first, last = (indices[rows[at]] for at in _ends(image))
    # `start` goes on telling lines apart by its first two columns, whichever way they run.
    image["start"] = first[:, np.argsort(np.abs(last - first).max(axis=0) > 0, kind="stable")]
    matrix = np.array([size_around_centre(column) if np.ptp(column) else 1 for column in indices[rows].T])
    shown = np.array((1, *trajectory.shape)[-3:]) if is_sized else np.rint(matrix * steps).astype(int)
    extent = shown.astype(float)
    if trajectory.fov is not None:
        extent = np.array((scan.recon.field_of_view[0], *(1000 * np.array(trajectory.fov)))[-3:])
    return replace(
        scan.noting(*(note for note in trajectory.notes if getattr(note, "option", "") != "size")),
        image=image,
        # Reference lines have points only where a sequence gave them.
        calibration=scan.calibration if scan.unit else scan.calibration[:0],
        points=indices,
        encoded=Space(
            tuple((np.rint(shown / steps).astype(int) if is_sized else matrix).tolist()),
            tuple((extent / steps).tolist()),
        ),
        recon=Space(tuple(shown.tolist()), tuple(extent.tolist())),
        planned_lines=(),
    ).noting("every point of its trajectory lies on a grid, so it was read as Cartesian")


def _ends(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each record's first and last sample come among `kept_points`."""
    counts = table["samples"] - table["discard"].sum(axis=1)
    return np.cumsum(counts) - counts, np.cumsum(counts) - 1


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
