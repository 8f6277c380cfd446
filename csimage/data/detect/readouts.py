"""Bare arrays of samples off the grid: which axes the trajectory covers, and what the others are."""

import math
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

import numpy as np

from csimage.checks import size_text
from csimage.data.detect import evidence, stacking
from csimage.data.detect.agreement import doubts_of_trajectory
from csimage.data.detect.blocks import Blocks
from csimage.data.detect.coordinates import Coordinates, readout_axis, readout_length
from csimage.data.detect.extent import coarse_images
from csimage.data.detect.layout import axes_remark, fit_axes
from csimage.data.detect.off_grid import Shots, off_grid_volume
from csimage.data.detect.parts import Pairing
from csimage.data.detect.spokes import run_on, supply_spokes
from csimage.data.detect.trajectory import Trajectory, settle
from csimage.data.faults import printable
from csimage.data.request import ReadingOptions
from csimage.data.stored import Stored, in_memory
from csimage.errors import InputError, Remark
from csimage.imaging.volume import Volume

_NAMES = {"x": "sample", "y": "readout", "z": "partition"}


def as_samples(array: Stored, axes: str | None = None) -> tuple[Stored, str | None]:
    """The complex array without axes of length 1, and the user's letters for it."""
    if axes is not None:
        array, axes, _ = fit_axes(array, axes, needs="x")
        kept = [axis for axis, n in enumerate(array.shape) if n > 1]
        return array.keeping(kept), "".join(axes[axis] for axis in kept)
    array = array.keeping([axis for axis, n in enumerate(array.shape) if n > 1])
    if array.dtype.kind != "c" and 2 in array.shape:
        array = Pairing(len(array.shape) - 1 if array.shape[-1] == 2 else array.shape.index(2)).joined(array)
    return array, None


def fits(coordinates: Coordinates, array: Stored) -> bool:
    """Whether an array could be the samples at some coordinates."""
    samples = as_samples(array)[0]
    # A few positions, such as those of slices, fit an axis of Cartesian data by chance.
    is_most = 16 * coordinates.values[..., 0].size ** 2 >= samples.size
    return samples.dtype.kind == "c" and is_most and bool(_alignments(coordinates, samples.shape))


def misfit(coordinates: Coordinates, array: Stored) -> InputError:
    """The error for samples that do not go with a trajectory."""
    samples = size_text(array.long_shape)
    fact = f"the trajectory ({printable(coordinates.described)}) does not fit the samples ({samples})"
    return InputError(Remark(fact, "give {} one point for each sample of a coil", option="trajectory"))


def from_samples(
    array: Stored,
    coordinates: Coordinates | None,
    options: ReadingOptions,
    stated: dict[str, Any],
    **described: Any,
) -> Volume:
    """The volume of samples at some coordinates, or on the spokes that `options` names.

    `stated` is what the file says of the image, as keywords of `settle`.
    """
    samples, given = as_samples(array, options.axes)
    if coordinates is None:
        places, letters = None, _name_spokes(samples, given, insisted=options.domain is not None)
    else:
        places, letters = _align(coordinates, samples, given, array)
    free = [axis for axis, letter in enumerate(letters) if letter == "?"]
    if places is None and (runs := [axis for axis in free if _runs_on(samples, letters, axis, options)]):
        free.remove(runs[0])
        letters = f"{letters[: runs[0]]}t{letters[runs[0] + 1 :]}"
    # Until the free axes have names, the first is read as coils and the rest as slices.
    blocks = Blocks(samples.shape, letters.replace("?", "c", 1).replace("?", "s"), samples.column_major)
    blocks = replace(blocks, axes=given or blocks.axes)
    trajectory = _find_trajectory(samples, blocks, places, coordinates, options, stated)
    notes, warnings = described.pop("notes", ()), tuple[str, ...]()
    if given is None:
        points = _points_of(0, blocks, places, trajectory)
        named, doubtful = _name_free_axes(samples, letters, free, points, trajectory)
        blocks = replace(blocks, axes="".join(named.get(axis, letter) for axis, letter in enumerate(letters)))
        remark = axes_remark(samples.shape, blocks.axes, blocks.axes, sure=not doubtful, names=_NAMES)
        notes, warnings = (notes, (remark,)) if doubtful else ((*notes, remark), ())
        if places is None:
            trajectory = _find_trajectory(samples, blocks, None, None, options, stated)
    plane, partitions = trajectory, blocks.size("z")
    if partitions > 1 and len(plane.shape) == 2:
        trajectory = replace(plane, shape=(partitions, *plane.shape), fov=None)

    def read(index: int) -> Shots:
        points, values = _points_of(index, blocks, places, plane), blocks.take(samples, index, "czyx")
        if trajectory is not plane:
            depths = np.arange(partitions).repeat(len(points))[:, None] - partitions // 2
            points = np.insert(np.tile(points, (partitions, 1, 1)), 0, depths, axis=-1)
        return Shots(values.reshape(len(values), *points.shape[:-1]), points)

    time_axis = "time" if blocks.size("t") > 1 else None
    described |= {"notes": notes, "warnings": warnings, "time_axis": time_axis}
    return off_grid_volume(read, blocks.stack, trajectory, options, **described)


def _find_trajectory(
    samples: Stored,
    blocks: Blocks,
    places: np.ndarray | None,
    coordinates: Coordinates | None,
    options: ReadingOptions,
    stated: dict[str, Any],
) -> Trajectory:
    values = blocks.take(samples, blocks.middle * (places is not None), "czyx")
    centre = evidence.normalised(values[:, values.shape[1] // 2])
    if places is None or coordinates is None:
        is_run = "t" in blocks.axes and _runs_on(samples, blocks.axes, blocks.axes.index("t"), options)
        return supply_spokes(centre, options, frames=blocks.size("t") if is_run else 1, **stated)
    count = math.prod(blocks.stack.values()) if any(places.shape[axis] > 1 for axis in blocks.order) else 1
    # The middle block comes first, as the one whose samples are given.
    indices = dict.fromkeys([blocks.middle, *range(0, count, count // 64 + 1)] if count > 1 else [0])
    points = np.stack([_readouts(index, blocks, places) for index in indices])
    whole = evidence.normalised(values) if values[0].size == points[0, ..., 0].size else centre
    whole = whole.reshape(-1, *points.shape[1:3])
    trajectory = settle(points, options, axes=coordinates.axes, samples=whole, **stated)
    return replace(
        trajectory, warnings=trajectory.warnings + doubts_of_trajectory(trajectory.points[0], whole)
    )


def _runs_on(samples: Stored, letters: str, axis: int, options: ReadingOptions) -> bool:
    """Whether supplied golden angles go on along an axis, and do not start again at each index."""
    if options.trajectory != "golden":
        return False
    fixed = {a: n // 2 for a, n in enumerate(samples.shape) if letters[a] not in "yx"}
    pair = np.stack([samples.take(fixed | {axis: index}) for index in (0, 1)])
    spokes = pair if letters.index("y") < letters.index("x") else pair.swapaxes(1, 2)
    return pair.ndim == 3 and run_on(evidence.normalised(spokes[:, None]))


def _readouts(index: int, blocks: Blocks, places: np.ndarray) -> np.ndarray:
    """One block's coordinates as (readout, sample, column)."""
    points = blocks.take(in_memory(places), index, "czyx")[0].reshape(-1, blocks.size("x"), places.shape[-1])
    return points.reshape(-1, readout_length(points[0]), places.shape[-1])


def _points_of(index: int, blocks: Blocks, places: np.ndarray | None, trajectory: Trajectory) -> np.ndarray:
    if places is not None:
        return trajectory.convert(_readouts(index, blocks, places))
    if trajectory.points.ndim == 3:
        return trajectory.points
    at = dict(zip(blocks.stack, np.unravel_index(index, tuple(blocks.stack.values())), strict=True))
    return trajectory.points[at["time"]]


def _alignments(coordinates: Coordinates, shape: tuple[int, ...]) -> list[tuple[np.ndarray, tuple[int, ...]]]:
    """The ways to lay coordinates along the samples, likeliest first: their values, and the axes taken."""
    values, leading = coordinates.values, coordinates.values.shape[:-1]
    found = [
        axes
        for axes in permutations(range(len(shape)), len(leading))
        if tuple(shape[a] for a in axes) == leading
    ]
    found.sort(
        key=lambda axes: (
            list(axes) != sorted(axes),
            np.ptp(axes),
            axes[0] * (1 if coordinates.column_major else -1),
        )
    )
    if found:
        return [(values, axes) for axes in found]
    # One of the two may be a plain list of what the other has in rows.
    orders: Any = "FC" if coordinates.column_major else "CF"
    runs = (tuple(range(*ends)) for ends in combinations(range(len(shape) + 1), 2))
    return [
        (values.reshape(*(shape[axis] for axis in run), -1, order=order), run)
        for run in runs
        for order in orders
        if math.prod(shape[axis] for axis in run) == math.prod(leading) and 1 in (len(run), len(leading))
    ]


def _align(
    coordinates: Coordinates, samples: Stored, given: str | None, stored: Stored
) -> tuple[np.ndarray, str]:
    """Coordinates that broadcast against the samples, and a letter for each axis: ? if they leave it."""
    ways = _alignments(coordinates, samples.shape) if samples.dtype.kind == "c" else []
    if given is not None:
        needed = {axis for axis, letter in enumerate(given) if letter in "xy"}
        ways = [(values, axes) for values, axes in ways if needed <= set(axes)]
    if not ways:
        raise misfit(coordinates, stored)

    def spread(values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
        values = values.transpose(*np.argsort(axes), len(axes))
        return np.expand_dims(values, tuple(sorted(set(range(len(samples.shape))) - set(axes))))

    def centre_share(places: np.ndarray) -> float:
        """Rightly aligned, the samples nearest the origin are strong and agree."""
        values = samples.take(
            {axis: n // 2 for axis, n in enumerate(samples.shape) if places.shape[axis] == 1}
        )
        values, radii = evidence.normalised(values).ravel(), np.linalg.norm(places[..., :3], axis=-1).ravel()
        return float(np.abs(values[radii <= np.percentile(radii, 0.5)].mean()) / (np.abs(values).mean() or 1))

    candidates = [spread(*way) for way in ways[:12]]
    shares = [centre_share(places) for places in candidates] if len(ways) > 1 else [1.0]
    places = candidates[int(np.argmax([1.2 * shares[0], *shares[1:]]))]
    along = readout_axis(places)
    for axis in range(places.ndim - 1):
        if not np.ptp(places, axis=axis).any() and (given is None or given[axis] not in "xy"):
            places = places.take([0], axis)
    letters = ["x" if axis == along else "?" if n == 1 else "s" for axis, n in enumerate(places.shape[:-1])]
    across = sorted(
        (axis for axis, letter in enumerate(letters) if letter == "s"), key=lambda a: abs(a - along)
    )
    # Along the axis of a stack, readouts move without turning.
    steps = np.diff(places[..., :3], axis=along)
    stacked = [axis for axis in across if np.ptp(steps, axis=axis).max() < 1e-3 * np.abs(steps).max()]
    turning = [axis for axis in across if axis not in stacked]
    line = np.moveaxis(places, along, -2).reshape(-1, *places.shape[along : along + 1], places.shape[-1])[0]
    roles = "yt" if readout_length(line) == len(line) else "t"
    for axis, letter in (*zip(turning, roles, strict=False), *((axis, "y") for axis in stacked)):
        letters[axis] = letter
    return places, "".join(letters)


def _name_spokes(samples: Stored, given: str | None, *, insisted: bool) -> str:
    """The axis along the spokes, the one across them, and ? for the rest."""
    if samples.dtype.kind != "c" or len(samples.shape) < 2:
        fact = f"{size_text(samples.shape)} {samples.dtype.name} values are not rows of complex samples"
        raise InputError(Remark(fact, "give {} the file of their coordinates", option="trajectory"))
    if given is not None:
        return given
    values, axes = evidence.probe(samples), range(len(samples.shape))
    profiles = [evidence.energy_profile(values, axis) for axis in axes]
    along = max(
        axes, key=lambda axis: profiles[axis].max() / profiles[axis].mean() * (len(profiles[axis]) >= 16)
    )
    centres = values.take([int(profiles[along].argmax())], along)

    def agreement(axis: int) -> tuple[bool, int, int]:
        """Spokes agree at the centre, as coils and partitions do not. So do frames, which lie further off."""
        share = np.sum(np.abs(centres.mean(axis=axis)) ** 2) / np.sum(
            np.mean(np.abs(centres) ** 2, axis=axis)
        )
        return bool(share > 0.6), -abs(axis - along) * bool(share > 0.6), samples.shape[axis]

    across = max(set(axes) - {along}, key=agreement)
    longest = max(set(axes) - {along}, key=samples.shape.__getitem__)
    if not insisted and profiles[longest].max() > 20 * np.median(profiles[longest]):
        fact = "its values peak along two axes, as k-space on a grid does and spokes do not"
        raise InputError(Remark(fact, "if they are spokes, add {}", option="domain", value="kspace"))
    return "".join({along: "x", across: "y"}.get(axis, "?") for axis in axes)


def _name_free_axes(
    samples: Stored, letters: str, free: list[int], points: np.ndarray, trajectory: Trajectory
) -> tuple[dict[int, str], bool]:
    """Coils, frames, slices or partitions, judged by coarse images; and whether the coils are in doubt."""
    named: dict[int, str] = {}
    likeness = {}
    near_plane = np.abs(points[..., :-2]).max(axis=-1, initial=0) < 0.6
    size = _filled_centre(points[near_plane][:, -2:], min(trajectory.shape[-2:]))
    for axis in free:
        axes = "".join(
            "c" if a == axis else "s" if letter == "?" else letter for a, letter in enumerate(letters)
        )
        blocks = Blocks(samples.shape, axes, samples.column_major)
        at = [samples.shape[a] // 2 * (letters[a] == "?") for a in blocks.order] or [0]
        index = int(np.ravel_multi_index(at, tuple(blocks.stack.values())))
        values = evidence.normalised(blocks.take(samples, index, "cyx")).reshape(-1, *points.shape[:-1])
        profile = evidence.energy_profile(values, 0)
        is_peaked = evidence.peak_contrast(profile) > 5 and 0 < profile.argmax() < len(profile) - 1
        if (
            is_peaked
            and points.shape[-1] == 2
            and "z" not in named.values()
            and evidence.sharpness(values, 0) > 0
        ):
            named[axis] = "z"
            continue
        images = coarse_images(
            points[near_plane][None, :, -2:], values[stacking.spread(len(values))][:, None, near_plane], size
        )
        likeness[axis] = stacking.compare_images(images, streaked=True).for_length(len(values))
    rest, doubtful = stacking.name_axes(likeness, is_3d=bool(named) or points.shape[-1] == 3)
    return named | {
        axis: "s" if letter == "t" and "t" in letters else letter for axis, letter in rest.items()
    }, doubtful


def _filled_centre(points: np.ndarray, most: int) -> int:
    """The size of the largest coarse grid whose inscribed disc the (point, 2) coordinates nearly fill."""
    cells = np.unique(np.rint(points[np.hypot(*points.T) < 32]), axis=0)
    filled = (n for n in (48, 32, 24, 16) if n <= most and np.sum(np.hypot(*cells.T) < n / 2) > 0.72 * n * n)
    return next(filled, 12)
