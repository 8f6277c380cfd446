"""The one way from a table of readouts to a volume, on the grid or off it."""

from dataclasses import replace

import numpy as np

from csimage.data import geometry
from csimage.data.detect.trajectory import Trajectory
from csimage.data.raw import line_order
from csimage.data.raw.cartesian import cartesian_volume, grid_of
from csimage.data.raw.counters import Stack, sort_into_images
from csimage.data.raw.non_cartesian import non_cartesian_volume
from csimage.data.raw.placing import placed
from csimage.data.raw.readouts import Readouts, kept_counts
from csimage.data.raw.sizes import Grid
from csimage.data.request import Request, pick
from csimage.errors import InputError, Remark
from csimage.imaging.volume import Geometry, Volume


def choose_series(
    table: np.ndarray,
    is_image: np.ndarray,
    given: str | None,
    spaces: np.ndarray | None = None,
    prefix: str = "",
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The records of one series, which share their coils and their encoding space; and a note on the choice.

    Of a body coil and an array that see the same encoding, the array is the default.
    """
    spaces = np.zeros(len(table), int) if spaces is None else spaces.astype(int)
    kinds = np.unique(np.column_stack([spaces, table["coils"]])[is_image], axis=0).tolist()
    is_mixed = len({space for space, _ in kinds}) < len(kinds)
    series = {
        f"{prefix}{number if is_mixed else space}": is_image & (spaces == space) & (table["coils"] == coils)
        for number, (space, coils) in enumerate(kinds)
    }
    described = {
        name: f"{rows.sum()} readouts, {table['coils'][rows][0]} coil(s)" for name, rows in series.items()
    }
    if given is None and is_mixed and kinds[0][0] == kinds[-1][0]:
        *others, name = series
        listed = ", ".join(f"{other} ({described[other]})" for other in others)
        fact = f"its readouts differ in their coils, so series {name} ({described[name]}) was read"
        return series[name], (Remark(fact, f"{{}} picks {listed}", option="series"),)
    return series[pick("series", given, described, "series")], ()


def assemble(scan: Readouts, request: Request, format: str) -> Volume:
    """The volume of a measurement, read lazily."""
    image = scan.image
    if kept_counts(image).min() < 1 or not image["coils"].all():
        raise InputError("it has readouts with no samples: export it again")
    stack, trajectory = sort_into_images(image, scan.echo_times), None
    if scan.points is not None or request.trajectory is not None:
        scan, trajectory = placed(scan, stack, request)
    else:
        scan = line_order.checked_against_data(scan)
    described = {"format": format, "details": scan.details, "time_axis": stack.time_axis}
    if trajectory is None:
        grid = grid_of(scan)
        volume = cartesian_volume(scan, stack, grid, **described)
    else:
        grid = _grid_under(trajectory, thickness=scan.recon.field_of_view[0])
        volume = non_cartesian_volume(scan, stack, trajectory, request, **described)
        if request.readouts_per_frame is not None:
            frame_time = _bin_time(scan.image[stack.members[0]], request.readouts_per_frame)
            stack = replace(stack, frame_time=frame_time)
    files = (request.path, scan.sequence) if scan.sequence else ()
    return replace(volume, geometry=_geometry(scan, stack, grid, volume), files=files)


def _grid_under(trajectory: Trajectory, thickness: float) -> Grid:
    shape = (1, *trajectory.shape)[-3:]
    extent = (thickness, *(1000 * metres for metres in trajectory.fov or (0, 0, 0)))[-3:]
    return Grid(shape, tuple(n // 2 for n in shape), shape, tuple(np.divide(extent, shape).tolist()))


def _bin_time(table: np.ndarray, readouts: int) -> float | None:
    """The seconds that a frame of so many readouts takes, in each partition if there are several."""
    times = table["time"][table["start"][:, 0] == table["start"][0, 0]]
    return float(np.ptp(times) / max(len(times) - 1, 1) * readouts) or None


def _geometry(scan: Readouts, stack: Stack, grid: Grid, volume: Volume) -> Geometry | None:
    """A readout gives the middle of its slice or slab, where index n // 2 of the grid lies."""
    if not any(grid.spacing) and stack.frame_time is None:
        return None
    shape = np.array(grid.shape)
    centre = shape // 2 - (shape - grid.crop) // 2
    # The planes of a split Cartesian scan are (z, y), and follow each other along the readout.
    order = (2, 0, 1) if "readout" in volume.stack else (0, 1, 2)
    where = geometry.slab_geometry(stack.slices, grid.spacing, centre, grid.crop[order[0]], order)
    echoes = tuple(round(1000 * time, 4) for time in scan.echo_times)
    are_known = all(echoes) and len(echoes) == stack.axes.get("contrast", 1)
    return replace(where, frame_time=stack.frame_time, echo_times=echoes if are_known else ())
