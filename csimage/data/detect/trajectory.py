"""From coordinates as a file holds them to a trajectory: their unit, their axes, and the image's size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from csimage import checks
from csimage.checks import size_text
from csimage.data import limits
from csimage.data.detect import extent
from csimage.data.request import ReadingOptions
from csimage.errors import InputError, Remark

# Gradient delays and ramps carry samples a little past the edge of k-space. Any further would wrap round.
_OVERSHOOT = 1.1
# Scanners sample a readout at least once for each cycle per field of view; wider steps mean another unit.
_WIDEST_STEP = 1.3
# In cycles per metre, turns that lie closer would make a field of view wider than a scanner's.
_NARROWEST_TURNS = 1.9
# Spokes sampled more finely, or turns that lie closer, are per centimetre: a field of view of over 8 cm.
_WIDEST_PER_CM = 0.12
# Axes whose extents differ by less are taken to be one size, since few spokes reach neither edge.
_SQUARE = 0.85


@dataclass(frozen=True)
class Trajectory:
    """Where the samples lie, and the image that they encode.

    Attributes:
        points: (…, readout, sample, 2 or 3) in cycles per field of view, columns in the image's axis order.
        shape: the image's grid, ([z,] y, x).
        fov: the field of view along those axes in metres, if known.
        columns, scale: `points` is `coordinates[..., columns] * scale`.
    """

    points: np.ndarray
    shape: tuple[int, ...]
    fov: tuple[float, ...] | None = None
    columns: tuple[int, ...] = (0, 1)
    scale: np.ndarray | float = 1.0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def convert(self, coordinates: np.ndarray) -> np.ndarray:
        """Other coordinates from the same file, in the unit and order of `points`."""
        return np.asarray(coordinates, float)[..., list(self.columns)] * self.scale


def settle(
    coordinates: np.ndarray,
    options: ReadingOptions,
    *,
    axes: str = "zyx",
    unit: str | None = None,
    shape: Sequence[int] | None = None,
    fov: Sequence[float] | None = None,
    samples: np.ndarray | None = None,
) -> Trajectory:
    """Work out what real (…, readout, sample, column) coordinates mean. The user's `options` come first.

    Args:
        axes: the usual order of the format's columns. With two columns, z is left out of it.
        unit, shape, fov: what the file says, if anything. The last two are ([z,] y, x), and fov is in metres.
        samples: (coil, readout, sample) values at the first set of readouts, to tell the object's size from.
    """
    coordinates = checks.finite("the trajectory", np.asarray(coordinates, float))
    columns, notes = _order_columns(coordinates, options.trajectory_axes, axes)
    points, count = coordinates[..., columns], len(columns)
    if not np.ptp(points.reshape(-1, count), axis=0).all():
        raise InputError("the trajectory does not move along one of its axes: save it again")
    size = _for_each_axis(options.size, shape, count)
    metres = _for_each_axis(options.fov, fov, count)
    given = options.trajectory_unit or unit
    unit = given or _find_unit(points, samples, size, metres, fov_given=options.fov is not None)
    if given is None:
        fact = f"the trajectory spans {_span(points)}, so its unit was taken as {unit}"
        notes += (Remark(fact, option="trajectory_unit", value=unit),)
    cycles = 1 / (2 * np.pi) if unit.startswith("radians") else 100.0 if unit.endswith("/cm") else 1.0
    scale = np.full(count, cycles)
    if unit == "relative":
        scale = 0.5 / _reach(points)
    per_pixel, per_metre, basis = (
        unit.endswith(("/pixel", "relative")),
        unit.endswith("m"),
        "the reach of the trajectory",
    )
    if per_pixel and size is not None:
        scale *= size
    elif per_metre and metres is not None:
        scale *= metres
    elif per_metre and size is not None:
        scale *= size / (2 * _reach(points * scale))
        metres = scale / cycles if (scale / cycles).max() < 1 else None
    elif per_pixel or per_metre:
        first = (points * scale).reshape(-1, *points.shape[-3:])[0]
        field, basis = _field_of_view(first, samples)
        if per_pixel:
            # Readouts are often made to end at both −0.5 and 0.5, which takes one sample more.
            length = points.shape[-2]
            field = size = np.array([length if n == length - 1 and n % 2 else n for n in map(_whole, field)])
        elif field.min() > 0.01 and field.max() < 1:
            metres = field
        scale *= field
    points = points * scale
    grid = tuple(map(int, size)) if size is not None else _grid_for(points)
    limits.check_plane(grid[-2:])
    limits.check_at_once(grid)
    if (np.abs(points).reshape(-1, count).max(axis=0) > _OVERSHOOT * np.array(grid) / 2 + 1).any():
        fact = (
            f"the trajectory spans {_span(coordinates[..., columns])}, which in {unit} is far past the edge "
            f"of k-space for a {size_text(grid)} image"
        )
        raise InputError(Remark(fact, "check {}", option="trajectory_unit" if per_pixel else "size"))
    warnings: tuple[str, ...] = ()
    if options.size is None and shape is None:
        fact = f"the image's size was taken as {size_text(grid)}"
        if basis:
            notes += (Remark(f"{fact}, from {basis}", option="size"),)
        else:
            warnings = (Remark(f"{fact}, which the trajectory does not settle", "give {}", option="size"),)
    elif given is None and per_pixel and (filled := (2 * _reach(points) / grid).max()) < 0.7:
        fact = f"in {unit}, the trajectory goes only {filled:.0%} of the way to the edge of k-space"
        warnings = (
            Remark(fact, "if it should go all the way, give {}", option="trajectory_unit", value="relative"),
        )
    known = None if metres is None else tuple(map(float, metres))
    return Trajectory(points, grid, known, tuple(columns), scale, notes, warnings)


def _order_columns(
    coordinates: np.ndarray, given: str | None, usual: str
) -> tuple[list[int], tuple[str, ...]]:
    """The columns that hold [z,] y and x. Others hold a constant or density weights."""
    flat = coordinates.reshape(-1, coordinates.shape[-1])
    if flat.shape[1] < 2 or len(given or "") > flat.shape[1]:
        fact = f"the trajectory has {flat.shape[1]} column(s), too few for {given or 'an image'}"
        raise InputError(Remark(fact, "check it, and {}", option="trajectory_axes"))
    used, notes = list(range(min(3, flat.shape[1]))), list[str]()
    varies = np.ptp(flat[:, used], axis=0) > 1e-6 * np.abs(flat[:, :2]).max()
    if len(used) == 3 and not varies.all():
        used.remove(2 - int(varies[::-1].argmin()))
    elif len(used) == 3 and given is None and flat[:, 2].min() >= 0:
        used.remove(2)
        notes.append("the trajectory's third column is never negative, so it was taken as density weights")
    if given is not None:
        letters = given if len(given) == len(used) else given.replace("z", "")
    else:
        letters = usual if len(used) == len(usual) else usual.replace("z", "") + "z" * (len(used) - 2)
        on_lattice = (
            [step is not None for step in extent.lattice_steps(flat[:, used])] if len(used) == 3 else []
        )
        if sum(on_lattice) == 1:
            # In a stack of stars or spirals, the stacking axis is z wherever it is stored.
            at, plane = on_lattice.index(True), letters.replace("z", "")
            letters = plane[:at] + "z" + plane[at:]
        fact = f"the trajectory's coordinates were taken as {', '.join('k' + letter for letter in letters)}"
        notes.append(Remark(fact, option="trajectory_axes", value=letters))
    return [used[letters.index(letter)] for letter in "zyx" if letter in letters], tuple(notes)


def _for_each_axis(
    given: float | Sequence[float] | None, stated: Sequence[float] | None, count: int
) -> np.ndarray | None:
    """The user's size or field of view, else the file's. One number leaves the file's value along z."""
    if stated is not None and (len(stated) < count or min(stated[-count:]) <= 0):
        stated = None
    values = None if stated is None else np.array(stated[-count:], float)
    if given is None:
        return values
    if np.ndim(given) and np.size(given) != count:
        fact = f"the trajectory has {count} axes"
        raise InputError(Remark(fact, f"give {{}} one number, or {count}", option="size"))
    if values is None or np.ndim(given):
        return np.broadcast_to(given, count).astype(float)
    values[-2:] = given
    return values


def _find_unit(
    points: np.ndarray,
    samples: np.ndarray | None,
    size: np.ndarray | None,
    fov: np.ndarray | None,
    *,
    fov_given: bool,
) -> str:
    reach = float(np.abs(points).max())
    if size is not None and not any(_is_near(reach, edge) for edge in (0.5, np.pi)):
        # Per centimetre or millimetre, or scaled to ±1: any such unit ends at the edge of the stated grid.
        others = (
            [] if fov is None else size[-1] / 2 / fov[-1] * np.array([1e-2, 1e-3, 2e-2 * np.pi, 2e-3 * np.pi])
        )
        if any(_is_near(reach, edge) for edge in others) or 0.5 * _OVERSHOOT < reach < 0.6 * np.pi:
            return "relative"
    if reach <= 0.5 * _OVERSHOOT:
        return "cycles/pixel"
    if reach <= np.pi * _OVERSHOOT and not np.array_equal(points, points.round()):
        return "radians/pixel" if reach > 0.6 * np.pi else "cycles/cm"
    if size is not None and fov is not None:
        # The unit that brings the trajectory nearest to the edge of the stated grid.
        edges = {"cycles/fov": size[-1] / 2, "cycles/m": size[-1] / 2 / fov[-1]}
        edges["radians/m"] = 2 * np.pi * edges["cycles/m"]
        return min(edges, key=lambda unit: abs(math.log(reach / edges[unit])))
    plane = points[..., -2:].reshape(-1, *points.shape[-3:-1], 2)[0]
    step = extent.readout_step(plane)
    gap = extent.gap_between_turns(plane)
    if (step if gap is None and extent.are_spokes(plane) else gap or math.inf) < _WIDEST_PER_CM:
        return "cycles/cm"
    if not fov_given and gap is not None:
        # A spiral's readout may be sampled at any rate, so its turns say more than its steps.
        if gap < _NARROWEST_TURNS:
            return "cycles/fov"
        if size is None and samples is not None and step < 0.8 * gap < 8 * np.pi:
            spacing, basis = extent.nyquist_spacing(plane, samples)
            step = spacing if basis else step
    is_scattered = step > reach / 4
    if (step > _WIDEST_STEP and not is_scattered) or (fov_given and not _is_unit_step(step)):
        return "cycles/m" if step < 4 * np.pi or fov_given else "radians/m"
    return (
        "cycles/m" if size is not None and reach > size.max() * _OVERSHOOT and step > 1.01 else "cycles/fov"
    )


def _is_near(reach: float, edge: float) -> bool:
    return abs(reach / edge - 1) < 0.05


def _is_unit_step(step: float) -> bool:
    """Whether readouts advance as they do in cycles per field of view, oversampled twice or not at all."""
    return min(abs(step - 1), abs(2 * step - 1)) < 0.01


def _field_of_view(points: np.ndarray, samples: np.ndarray | None) -> tuple[np.ndarray, str]:
    """For each axis, one over the spacing of (readout, sample, axis) points; and what that rests on."""
    steps = extent.lattice_steps(points)
    free = [axis for axis, step in enumerate(steps) if step is None]
    if not free:
        return 1 / np.array(steps), "the spacing of the points"
    free = free if len(free) > 1 else list(range(len(steps)))
    spacing, basis = extent.nyquist_spacing(points[..., free], samples)
    return 1 / np.array([spacing if axis in free else step for axis, step in enumerate(steps)]), basis


def _reach(points: np.ndarray) -> np.ndarray:
    """How far k-space extends along each axis."""
    flat = points.reshape(-1, points.shape[-1])
    reach = np.abs(flat).max(axis=0)
    alike = (reach > _SQUARE * reach.max()) & [step is None for step in extent.lattice_steps(flat)]
    if alike.any():
        radius = np.linalg.norm(flat[:, alike], axis=1).max()
        reach[alike] = radius if radius * _SQUARE < reach[alike].max() else reach[alike].max()
    return reach


def _whole(pixels: float) -> int:
    """A measured size as a whole number: the nearest if it is one, else the multiple of 8 or 2 close by."""
    for multiple, tolerance in ((1, 0.02), (8, 0.02 * pixels), (2, 1)):
        if abs(pixels - (whole := multiple * round(pixels / multiple))) <= tolerance:
            break
    return max(2, whole)


def _grid_for(points: np.ndarray) -> tuple[int, ...]:
    """The smallest grid that holds points in cycles per field of view."""
    flat = points.reshape(-1, points.shape[-1])
    # Spokes that sample the centre are as long as the image is wide, which tells odd sizes from even.
    width = 0
    if points.shape[-2] > 2 and extent.are_spokes(spokes := points.reshape(-1, *points.shape[-2:])[:64]):
        length = extent.readout_step(spokes) * points.shape[-2]
        is_whole = abs(length - round(length)) < 0.01 and np.abs(spokes[0]).sum(axis=-1).min() < 1e-3
        width = round(length) if is_whole else 0
    sizes = []
    for column, reach, step in zip(flat.T, _reach(flat), extent.lattice_steps(flat), strict=True):
        if step is not None and np.abs(column - column.round()).max() < 0.01:
            sizes.append(round(max(-2 * column.min(), 2 * column.max() + 1)))
        else:
            near = _whole(2 * reach + 0.03)
            near = width if abs(width - 2 * reach) < 1.01 else near
            sizes.append(near if near >= 2 * reach - 1 else 2 * math.ceil(reach))
    return tuple(sizes)


def _span(points: np.ndarray) -> str:
    return f"{points.min():.4g} to {points.max():.4g}"
