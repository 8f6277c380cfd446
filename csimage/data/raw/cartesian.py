"""Place readouts on the grid of k-space."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.raw import averages
from csimage.data.raw.counters import Stack
from csimage.data.raw.readouts import COUNTERS, Readouts, kept_points, line_numbers, occurrences, ranks
from csimage.data.raw.sizes import Grid, fit_grid
from csimage.data.slicing import Block, has_full_readout, kspace_volume
from csimage.errors import InputError
from csimage.imaging.grid import find_acquired
from csimage.imaging.volume import Volume

# No scan measures less of its grid than this, so a header that says so is wrong.
_MOST_POINTS_A_SAMPLE = 2000
# Lines to each side of the centre that frames pool for coil maps, which are smooth and need no more.
_POOLED_LINES = 16


def grid_of(scan: Readouts) -> Grid:
    """The grid that holds every sample of the image."""
    table = scan.image
    if scan.points is not None:
        begin = end = scan.points[kept_points(table)]
    else:
        begin, end = table["start"].copy(), table["start"].copy()
        first, after = _kept(table)
        begin[:, 2] += first
        end[:, 2] += after - 1
    for starts in map(np.unique, begin.T):
        if np.diff(starts).max(initial=0) > max(256, np.ptp(starts) // 2):
            raise InputError("a readout lies far from all the others, so it is damaged: export it again")
    return fit_grid(scan.encoded, scan.recon, begin.min(axis=0), end.max(axis=0))


def cartesian_volume(scan: Readouts, stack: Stack, grid: Grid, **described: Any) -> Volume:
    """The volume of a scan whose samples lie on `grid`. `described` sets attributes of the volume."""
    image, coils = scan.image, int(scan.image["coils"][0])
    axes = slice(1 if grid.shape[0] == 1 else 0, None)
    shape = (coils, *grid.shape[axes])
    limits.check_plane(shape[1:3], coils)
    if len(stack.members) * math.prod(grid.shape) > _MOST_POINTS_A_SAMPLE * int(image["samples"].sum()):
        raise InputError(
            f"its header promises {len(stack.members)} image(s) of {size_text(shape[1:])}, far more than "
            f"its {len(image)} readouts could fill: export it again"
        )
    calibration, notes = _calibration(scan, stack, grid, shape)

    def block(index: int) -> Block:
        table = image[stack.members[index]]
        repeats = table["average"] if np.ptp(table["average"]) else _repeats(scan, table)
        parts = (_gather(scan, table[repeats == each], grid, shape) for each in np.unique(repeats))
        kspace, mask = averages.averaged(parts)
        acquired = None
        if mask.ndim == 2:
            planned = mask.copy()
            for line in scan.planned_lines:
                planned[np.clip(line + grid.origin[1], 0, len(mask) - 1)] |= mask.any(axis=0)
            acquired = find_acquired(planned)
        return Block(kspace, mask, calibration(table[0]), acquired)

    repeats = _repeats(scan, image[stack.members[0]])
    noise = scan.noise_samples
    if noise is not None:
        noise = noise / np.float32(np.sqrt(round(len(repeats) / np.count_nonzero(repeats == 0))))
    if repeats.any():
        notes += (averages.NOTE,)
    if repeats.any() and len(shape) == 3:
        last = image[stack.members[-1]]
        first = _gather(scan, last[_repeats(scan, last) == 0], grid, shape)[0]
        scan = scan.warning(*averages.doubts(first, block(len(stack.members) - 1).kspace))
    if image["reversed"].any():
        notes += ("reversed readouts were turned round, with no correction of their phase",)
    known = {"noise_samples": noise, "readout": _readout_axis(scan)}
    described["split"] = len(shape) == 3 or _has_full_readout(scan, image[stack.members[0]], grid, shape)
    described.update(notes=scan.notes + grid.notes + notes, warnings=scan.warnings)
    return kspace_volume(block, stack.axes, shape, crop=grid.crop[axes], known=known, **described)


def _repeats(scan: Readouts, table: np.ndarray) -> np.ndarray:
    """How often each record's line has been measured before."""
    if scan.points is None:
        return occurrences(line_numbers(table))
    ends = scan.points[np.column_stack([table["first_point"], table["first_point"] + table["samples"] - 1])]
    return occurrences(ranks(ends.reshape(-1, 6)))


def _has_full_readout(scan: Readouts, table: np.ndarray, grid: Grid, shape: tuple[int, ...]) -> bool:
    if scan.points is None and not np.ptp(table["start"][:, 2] + np.array(_kept(table)), axis=1).any():
        return True
    return has_full_readout(_gather(scan, table, grid, shape)[1] > 0)


def _readout_axis(scan: Readouts) -> str | None:
    if scan.points is None:
        return "x"
    moves = np.ptp(scan.points[kept_points(scan.image[:1])], axis=0) > 0
    return {(False, True, False): "y", (False, False, True): "x"}.get(tuple(moves.tolist()))


def _calibration(
    scan: Readouts, stack: Stack, grid: Grid, shape: tuple[int, ...]
) -> tuple[Callable[[np.void], np.ndarray | None], tuple[str, ...]]:
    """What gives the k-space for an image's coil maps, from any record of the image; and a note."""

    def mean(table: np.ndarray) -> np.ndarray | None:
        return averages.averaged([_gather(scan, table, grid, shape)])[0] if len(table) else None

    reference = scan.calibration[scan.calibration["coils"] == shape[0]]
    if len(reference) or shape[0] == 1 or not (pooled := _pooled_counters(scan.image, stack)):
        return lambda record: mean(_nearest_reference(record, reference, scan.points is None)), ()
    central = scan.image[np.abs(scan.image["start"][:, :2]).max(axis=1) <= _POOLED_LINES]
    apart = [name for name in COUNTERS if name not in pooled]

    @cache
    def merged(*counters: int) -> np.ndarray | None:
        return mean(central[np.all([central[n] == c for n, c in zip(apart, counters, strict=True)], axis=0)])

    note = "no frame has a full centre of its own, so coil maps come from the frames merged"
    return lambda record: merged(*(int(record[name]) for name in apart)), (note,)


def _pooled_counters(table: np.ndarray, stack: Stack) -> tuple[str, ...]:
    """The counters over which merging images fills the centre of k-space, if any does."""
    first = table[stack.members[0][0]]
    central = table[np.abs(table["start"][:, :2]).max(axis=1) <= 4]
    filled = []
    # Frames of one contrast are merged before different contrasts are.
    choices = ((), ("repetition", "phase"), COUNTERS[:-1])
    for pooled in choices:
        alike = np.all([central[name] == first[name] for name in COUNTERS if name not in pooled], axis=0)
        filled.append(len(np.unique(central["start"][alike, :2], axis=0)))
    return choices[int(np.argmax(filled))]


def _nearest_reference(record: np.void, table: np.ndarray, by_counters: bool) -> np.ndarray:
    """The calibration lines of an image's slice. They are often measured for one repetition or echo only."""
    table = table[table["slice"] == record["slice"]]
    if not len(table):
        return table
    for name in COUNTERS[:-1]:
        table = table[table[name] == table[name][np.abs(table[name] - record[name]).argmin()]]
    # A separate reference scan may count its lines from its own first.
    for steps in table["start"].T[:2] if by_counters else ():
        if not steps.min() <= 0 <= steps.max():
            steps -= (steps.min() + steps.max() + 1) // 2
    return table


def _kept(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first sample that counts and the one after the last, once a reversed readout is turned round."""
    before, after = np.where(table["reversed"], table["discard"].T[::-1], table["discard"].T)
    return before, table["samples"] - after


def _gather(
    scan: Readouts, table: np.ndarray, grid: Grid, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the samples at each point of k-space, in `shape`, and their number."""
    sums, counts = np.zeros((shape[0], *grid.shape), np.complex64), np.zeros(grid.shape, np.float32)
    depth, height, width = grid.shape
    records = np.column_stack(
        [table["start"] + grid.origin, *_kept(table), table["reversed"], table["first_point"]]
    )
    for values, (z, y, x, first, last, backwards, row) in zip(
        scan.values(table), records.tolist(), strict=True
    ):
        if scan.points is not None:
            places = scan.points[row + first : row + last] + grid.origin
            inside = ((places >= 0) & (places < grid.shape)).all(axis=1)
            cells = np.ravel_multi_index(tuple(places[inside].T), grid.shape)
            np.add.at(sums.reshape(len(sums), -1).T, cells, values[:, first:last].T[inside])
            np.add.at(counts.ravel(), cells, 1)
            continue
        first, last = max(first, -x), min(last, width - x)
        if 0 <= z < depth and 0 <= y < height and first < last:
            sums[:, z, y, x + first : x + last] += (values[:, ::-1] if backwards else values)[:, first:last]
            counts[z, y, x + first : x + last] += 1
    return sums.reshape(shape), counts.reshape(shape[1:])
