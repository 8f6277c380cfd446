"""Recognise the coordinates of a trajectory among arrays, by their values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from csimage.checks import size_text
from csimage.data.stored import Stored

TRAJECTORY_NAME = re.compile(r"traj|(?<![a-z])(k_?)?(coords?|locs?)(?![a-z])", re.IGNORECASE)
_ONE_AXIS_NAME = re.compile(r"(.*(?:k|traj|coords?)_?)([xyz])", re.IGNORECASE)
_COLUMN_NAME = re.compile(r"\W*(?:k|traj|coords?)?[\W_]?([xyz])(?![a-z]).*", re.IGNORECASE)
_MOST_VALUES = 1 << 27


@dataclass(frozen=True)
class Coordinates:
    """Real (…, column) values in the stored order of their other axes, none of which has length 1.

    Attributes:
        axes: the usual order of the columns where they are stored so.
        names: the variables that hold them.
        described: their name and stored shape, for messages.
    """

    values: np.ndarray
    axes: str
    column_major: bool
    names: tuple[str, ...]
    described: str


def find_coordinates(variables: Mapping[str, Stored], *, trusted: bool = False) -> list[Coordinates]:
    """The trajectories among some arrays.

    If none looks like one and the arrays are `trusted` to hold one, any that is shaped like one counts.
    """
    for lenient in (False, True)[: 1 + trusted]:
        found = _from_separate_axes(variables)
        for name, array in variables.items():
            named = lenient or bool(TRAJECTORY_NAME.search(name.rpartition("/")[2]))
            if not any(name in each.names for each in found) and (own := _as_coordinates(name, array, named)):
                found.append(own)
        if found:
            break
    return found


def _from_separate_axes(variables: Mapping[str, Stored]) -> list[Coordinates]:
    """Coordinates kept as kx, ky and perhaps kz."""
    groups: dict[tuple[str, tuple[int, ...]], dict[str, str]] = {}
    for name, array in variables.items():
        if (match := _ONE_AXIS_NAME.fullmatch(name)) and array.dtype.kind == "f" and array.size > 16:
            groups.setdefault((match[1], array.shape), {})[match[2].lower()] = name
    found = []
    for (_, shape), group in groups.items():
        names = tuple(group[letter] for letter in "zyx" if letter in group)
        if {"x", "y"} <= group.keys():
            values = np.stack([np.squeeze(variables[name].take({})) for name in names], axis=-1)
            # Even steps along every axis only label a Cartesian grid.
            bends = (np.abs(np.diff(values, 2, axis)).max(initial=0) for axis in range(values.ndim - 1))
            if np.isfinite(values).all() and max(bends) > 1e-5 * np.ptp(values):
                described = f"{' and '.join(names)}, {size_text(shape)}"
                found.append(Coordinates(values, "zyx", variables[names[0]].column_major, names, described))
    return found


def _as_coordinates(name: str, array: Stored, trusted: bool) -> Coordinates | None:
    shape = array.long_shape
    if not (shape and 8 <= array.size <= _MOST_VALUES) or array.dtype.kind not in "ifc":
        return None
    described = f"{name}, {size_text(shape)}" if name else size_text(shape)
    array = array.keeping([axis for axis, n in enumerate(array.shape) if n > 1])
    usual = (0, len(shape) - 1) if array.column_major else (len(shape) - 1, 0)
    columns = [axis for axis in dict.fromkeys((*usual, *range(len(shape)))) if shape[axis] <= 4]
    # None stands for the two parts of kx + i·ky.
    for axis in [*columns * (len(shape) > 1), *[None] * (array.dtype.kind == "c")]:
        if trusted or _has_a_smooth_line(array, axis):
            values = _with_columns(array.take({}), axis)
            if values is not None and _surrounds_origin(values) and (trusted or _is_trajectory(values)):
                # BART keeps real coordinates as complex numbers, in the order of its image's dimensions.
                axes = "xyz" if axis is None else "yxz" if array.column_major else "zyx"
                if axis == 1 and (named := _named_columns(array.column_names)):
                    values, axes = values[..., list(named.values())], "".join(named)
                return Coordinates(values, axes, array.column_major, (name,), described)
    return None


def _named_columns(header: tuple[str, ...]) -> dict[str, int]:
    """Where a table's header puts x, y and perhaps z, in its order; nothing unless it names x and y."""
    matches = map(_COLUMN_NAME.fullmatch, header)
    named = {match[1].lower(): column for column, match in enumerate(matches) if match}
    return named if {"x", "y"} <= named.keys() else {}


def _with_columns(values: np.ndarray, axis: int | None) -> np.ndarray | None:
    if not np.isfinite(values).all() or (axis is not None and values.imag.any()):
        return None
    if axis is None:
        return np.stack([values.real, values.imag], axis=-1).astype(float)
    return np.moveaxis(values.real, axis, -1).astype(float)


def _has_a_smooth_line(array: Stored, columns: int | None) -> bool:
    """A test that most arrays fail, for the price of reading two lines."""
    axes = sorted(set(range(len(array.shape))) - {columns}, key=lambda axis: -array.shape[axis])
    if columns is None and (len(axes) > 4 or array.size > _MOST_VALUES // 8):
        return False
    for along in axes[:2]:
        line = array.take({axis: array.shape[axis] // 3 for axis in axes if axis != along})
        points = _with_columns(line, None if columns is None else int(columns > along))
        if points is not None and (_is_smooth(points) or _has_usual_bound(points)):
            return True
    return False


def _is_smooth(points: np.ndarray) -> bool:
    """Whether (…, sample, column) points advance steadily."""
    if points.shape[-2] < 8:
        return False
    steps, bends = (np.linalg.norm(np.diff(points, n, axis=-2), axis=-1) for n in (1, 2))
    return bool(np.median(bends) < 0.6 * np.median(steps) < 3 * np.percentile(steps, 20))


def _has_usual_bound(points: np.ndarray) -> bool:
    """Whether many points fill ±0.5 or ±π, as scattered ones do that have no readouts to know them by."""
    reach = np.abs(points[..., :2]).reshape(-1, 2).max(axis=0)
    return (
        points.size > 200
        and any(((0.9 * bound < reach) & (reach <= bound * 1.0001)).all() for bound in (0.5, np.pi))
        and bool(np.median(np.abs(points[..., :2])) > 0.15 * reach.max())
    )


def _surrounds_origin(values: np.ndarray) -> bool:
    flat = values.reshape(-1, values.shape[-1])[:, :3]
    reach = np.abs(flat).max()
    return bool(
        np.sum((flat.min(axis=0) < 0) & (np.ptp(flat, axis=0) > 0.02 * reach))
        >= 1
        < np.count_nonzero(np.ptp(flat, axis=0))
    )


def _is_trajectory(values: np.ndarray) -> bool:
    """Whether readouts are turned copies of each other that run out from the centre, or are exactly straight.

    Coil maps and other smooth images are neither.
    """
    readouts = np.moveaxis(values, readout_axis(values), -2)
    readouts = readouts.reshape(
        -1, readout_length(readouts.reshape(-1, *readouts.shape[-2:])[0]), values.shape[-1]
    )
    readouts = readouts[:: len(readouts) // 200 + 1, :, :3]
    if not _is_smooth(readouts):
        return values.ndim == 2 and _has_usual_bound(values)
    steps = np.diff(readouts, axis=1)
    if np.median(np.abs(np.diff(steps, axis=1)).max(axis=-1)) < 1e-3 * np.median(np.abs(steps).max(axis=-1)):
        return True
    count = readouts.shape[-1]
    for columns in {*combinations(range(count), 2), tuple(range(count))}:
        radii = np.linalg.norm(readouts[..., list(columns)], axis=-1)
        typical = np.median(radii, axis=0)
        spans = typical.min() < 0.1 * typical.max() < np.median(typical)
        if spans and np.median(np.abs(radii - typical)) < 0.01 * typical.max():
            return True
    return False


def readout_axis(values: np.ndarray) -> int:
    """The axis of (…, column) coordinates that readouts run along, and so the radius varies most along."""
    radii = np.linalg.norm(values[..., :3], axis=-1)
    spread = [radii.std(axis=axis).mean() for axis in range(radii.ndim)]
    # On a grid it varies along both, and the last is as good as any.
    return int(np.argmax([*spread[:-1], 1.5 * spread[-1]]))


def readout_length(line: np.ndarray) -> int:
    """The length of the readouts that lie end to end in (point, column) coordinates, perhaps only one."""
    steps = np.linalg.norm(np.diff(line, axis=0), axis=1)
    jumps = np.flatnonzero(steps > 4 * np.percentile(steps, 90)) + 1 if steps.size else steps.astype(int)
    length = int(np.gcd.reduce([len(line), *jumps]))
    if length == len(line) > 16:
        # Spokes that run to and fro do not jump, but they turn at the edge.
        radii = np.linalg.norm(line, axis=1)
        turns = np.flatnonzero(np.linalg.norm(np.diff(line, 2, axis=0), axis=1) > 0.5 * np.median(steps))
        if (
            0 < len(turns) < len(line) / 4
            and radii[turns].min() > 0.8 * radii.max()
            and not len(line) % (turns[0] + 2)
        ):
            return int(turns[0] + 2)
    return length if length >= 4 else len(line)
