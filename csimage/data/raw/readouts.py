"""Sort a scanner's readouts into k-space. ISMRMRD and twix differ only in how they list them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.slicing import Block, kspace_volume
from csimage.errors import InputError
from csimage.imaging.grid import find_acquired
from csimage.imaging.volume import Volume

# The counters that keep images apart, slowest first. Averages and segments do not.
COUNTERS = ("repetition", "set", "phase", "contrast", "slice")
READOUT = np.dtype(
    [
        ("source", np.int64),  # where the format finds its samples
        ("coils", np.int32),
        ("samples", np.int32),
        ("discard", np.int32, 2),  # samples to drop at the start and at the end
        ("reversed", bool),
        ("start", np.int32, 3),  # (z, y, x) of the first sample, counted from the centre of k-space
        ("position", np.float64, 3),
        *((name, np.int32) for name in COUNTERS),
    ]
)
Fetch = Callable[[np.ndarray], Sequence[np.ndarray]]
_BATCH = 1024
_MOST_NOISE_READOUTS = 512
# No scan measures less of its grid than this, so a header that says so is wrong.
_MOST_POINTS_A_SAMPLE = 2000


@dataclass(frozen=True, kw_only=True)
class Readouts:
    """A measurement, as tables of READOUT records.

    Attributes:
        calibration: every line that serves for coil maps, if any of them is not image data.
        fetch: returns the (coil, sample) values of some records, given in the order of their table.
        grid: the (z, y, x) size of k-space.
        crop: the (z, y, x) size of the image.
        planned_lines: the first and last line that the protocol allows, from the centre, if it says.
    """

    image: np.ndarray
    calibration: np.ndarray
    fetch: Fetch
    grid: tuple[int, ...]
    crop: tuple[int, ...]
    noise_samples: np.ndarray | None = None
    planned_lines: tuple[int, ...] = ()


def refusal(kind: str) -> InputError:
    """The error for a kind of scan that would come out as a wrong image."""
    return InputError(f"it is {kind}, which cannot be reconstructed yet: give a Cartesian scan")


def mixes_directions(table: np.ndarray) -> bool:
    """Whether one image has lines read in both directions, as EPI has and bipolar echoes have not."""
    images = np.column_stack([table[name] for name in COUNTERS])
    return len(np.unique(np.column_stack([images, table["reversed"]]), axis=0)) > len(
        np.unique(images, axis=0)
    )


def read_noise(table: np.ndarray, fetch: Fetch, coils: int, dwell_ratio: float) -> np.ndarray | None:
    """(coil, sample) noise, at the level of data whose dwell time is the noise scan's over `dwell_ratio`."""
    table = table[table["coils"] == coils][:_MOST_NOISE_READOUTS]
    if not len(table):
        return None
    noise = np.concatenate(fetch(table), axis=1)
    if noise.shape[1] <= coils or not np.isfinite(noise).all() or not noise.any():
        return None
    return noise * np.float32(np.sqrt(dwell_ratio) if 1e-3 < dwell_ratio < 1e3 else 1)


def in_spatial_order(table: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slice counters that occur, and their positions. Interleaved slices are put in order."""
    counters, first = np.unique(table["slice"], return_index=True)
    positions = table["position"][first]
    steps = np.diff(heights := positions @ normal)
    order = np.argsort(heights) if (steps > 0).any() and (steps < 0).any() else np.arange(len(counters))
    return counters[order], positions[order]


def readout_volume(
    readouts: Readouts, slices: np.ndarray, notes: tuple[str, ...], **described: Any
) -> Volume:
    """The volume of a measurement whose slice counters run as in `slices`."""
    image = readouts.image
    coils = int(image["coils"][0])
    if (image["coils"] != coils).any():
        raise InputError("its readouts differ in their number of coils: export each scan by itself")
    if (image["discard"].sum(axis=1) >= image["samples"]).any():
        raise InputError("it has readouts with no samples: export it again")
    grid, origin = _fitted_grid(image, readouts.grid)
    axes = slice(1 if grid[0] == 1 else 0, None)
    shape = (coils, *grid[axes])
    limits.check_plane(shape[1:3], coils)
    stack, members = _group(image, slices)
    if len(members) * math.prod(grid) > _MOST_POINTS_A_SAMPLE * int(image["samples"].sum()):
        raise InputError(
            f"its header promises {len(members)} image(s) of {size_text(shape[1:])}, far more than "
            f"its {len(image)} readouts could fill: export it again"
        )
    calibration = readouts.calibration[readouts.calibration["coils"] == coils]

    def gather(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kspace, mask = _gather(table, readouts.fetch, (coils, *grid), origin)
        return kspace.reshape(shape), mask.reshape(shape[1:])

    def block(index: int) -> Block:
        table = image[members[index]]
        kspace, mask = gather(table)
        apart = _calibration_for(table[0], calibration)
        acquired = None
        if mask.ndim == 2:
            planned = mask.copy()
            for line in readouts.planned_lines:
                planned[np.clip(line + origin[1], 0, len(mask) - 1)] |= mask.any(axis=0)
            acquired = find_acquired(planned)
        return Block(kspace, mask, gather(apart)[0] if len(apart) else None, acquired)

    first = image[members[0]]
    repeats = len(first) / len(np.unique(first["start"][:, :2], axis=0))
    noise = readouts.noise_samples
    if noise is not None:
        noise = noise / np.float32(np.sqrt(round(repeats)))
    if repeats > 1:
        notes += ("lines that were measured more than once were averaged",)
    if image["reversed"].any():
        notes += ("reversed readouts were turned round, with no correction of their phase",)
    crop = readouts.crop[axes]
    return kspace_volume(
        block, stack, shape, crop=crop, known={"noise_samples": noise}, notes=notes, **described
    )


def _kept(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first sample that counts and the one after the last, once a reversed readout is turned round."""
    before, after = np.where(table["reversed"], table["discard"].T[::-1], table["discard"].T)
    return before, table["samples"] - after


def _fitted_grid(table: np.ndarray, grid: tuple[int, ...]) -> tuple[tuple[int, ...], np.ndarray]:
    """A grid that holds every sample, and its centre, moved if it must be. That changes only image phase."""
    begin, end = table["start"].copy(), table["start"] + 1
    begin[:, 2], end[:, 2] = (table["start"][:, 2] + edge for edge in _kept(table))
    for starts in map(np.unique, begin.T):
        if np.diff(starts).max(initial=0) > max(256, np.ptp(starts) // 2):
            raise InputError("a readout lies far from all the others, so it is damaged: export it again")
    low, high = begin.min(axis=0), end.max(axis=0)
    sizes = np.maximum(grid, high - low)
    if high[0] - low[0] == 1:
        sizes[0] = 1
    return tuple(sizes.tolist()), np.clip(sizes // 2, -low, sizes - high)


def _group(table: np.ndarray, slices: np.ndarray) -> tuple[Mapping[str, int], list[np.ndarray]]:
    """The stack's axes, and the records of each image in it."""
    rank = np.argsort(slices)[np.searchsorted(np.sort(slices), table["slice"])]
    keys = np.column_stack([*(table[name] for name in COUNTERS[:-1]), rank])
    images, which = np.unique(keys, axis=0, return_inverse=True)
    members = np.split(np.argsort(which.ravel(), kind="stable"), np.cumsum(np.bincount(which.ravel()))[:-1])
    sizes = {name: len(np.unique(column)) for name, column in zip(COUNTERS, images.T, strict=True)}
    if np.prod(list(sizes.values()), dtype=float) != len(images):
        # A scan that was stopped early lacks some combinations.
        return {"image": len(images)}, members
    return {name: size for name, size in sizes.items() if size > 1 or name == "slice"}, members


def _calibration_for(record: np.void, table: np.ndarray) -> np.ndarray:
    """The calibration lines of an image's slice. They are often measured for one repetition or echo only."""
    table = table[table["slice"] == record["slice"]]
    if not len(table):
        return table
    for name in COUNTERS[:-1]:
        table = table[table[name] == table[name][np.abs(table[name] - record[name]).argmin()]]
    # A separate reference scan may count its lines from its own first.
    for steps in table["start"].T[:2]:
        if not steps.min() <= 0 <= steps.max():
            steps -= (steps.min() + steps.max() + 1) // 2
    return table


def _gather(
    table: np.ndarray, fetch: Fetch, shape: tuple[int, ...], origin: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(coil, z, y, x) k-space with repeats averaged, and where it was measured."""
    kspace, counts = np.zeros(shape, np.complex64), np.zeros(shape[1:], np.float32)
    for at in range(0, len(table), _BATCH):
        batch = table[at : at + _BATCH]
        places = np.column_stack([batch["start"] + origin, *_kept(batch), batch["reversed"]]).tolist()
        for values, (z, y, x, first, last, backwards) in zip(fetch(batch), places, strict=True):
            first, last = max(first, -x), min(last, shape[3] - x)
            if 0 <= z < shape[1] and 0 <= y < shape[2] and first < last:
                kspace[:, z, y, x + first : x + last] += (values[:, ::-1] if backwards else values)[
                    :, first:last
                ]
                counts[z, y, x + first : x + last] += 1
    if counts.max() > 1:
        kspace /= np.maximum(counts, 1)
    return kspace, counts > 0
