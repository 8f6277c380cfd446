"""Spokes and spirals."""

import math
from collections.abc import Sequence

import numpy as np

from csimage import checks
from csimage.errors import InputError

GOLDEN_SECTION = (math.sqrt(5) - 1) / 2
FULL_ARMS = 48  # a spiral with this many arms just covers k-space
_DENSE_RADIUS = 12  # in grid cells: a spiral keeps this much fully sampled, for coil maps
_STEP = 0.5  # grid cells from one sample to the next: scanners oversample their readouts twofold
_MOST_SAMPLES = 2**27


def full_spokes(shape: Sequence[int]) -> int:
    """The spokes that leave no gap wider than a grid cell."""
    return math.ceil(math.pi / 2 * max(shape))


def radial(
    shape: Sequence[int],
    spokes: int | None = None,
    *,
    golden: bool = True,
    samples: int | None = None,
    frames: int | None = None,
) -> np.ndarray:
    """Lines through the centre of k-space. The first runs along x, and the next turn toward y.

    Args:
        shape: the image's (y, x).
        spokes: how many, in each frame; by default enough to cover k-space.
        golden: turn by 111.246° each time, so that any run of spokes is nearly even; or spread them evenly.
        samples: along each spoke; by default twice the image's longer side.
    """
    shape = _plane(shape)
    count = full_spokes(shape) if spokes is None else checks.whole_number("spokes", spokes, 1)
    length = round(max(shape) / _STEP) if samples is None else checks.whole_number("samples", samples, 1)
    frame, spoke = _counters(frames, count, length)
    if golden:
        turns = (frame * count + spoke) * GOLDEN_SECTION / 2
    else:
        turns = (spoke + frame * GOLDEN_SECTION % 1) / count / 2
    return _coordinates((np.arange(length) - length // 2) / length, turns, shape)


def spiral(shape: Sequence[int], arms: int | None = None, *, frames: int | None = None) -> np.ndarray:
    """Evenly turned arms from the centre outwards. With fewer than 48, only the middle is fully sampled.

    Args:
        shape: the image's (y, x).
        arms: how many, in each frame; by default 48, which cover k-space.
    """
    shape = _plane(shape)
    count = FULL_ARMS if arms is None else checks.whole_number("arms", arms, 1)
    edge = max(shape) / 2
    radii = np.linspace(0, edge, 64 * max(shape))
    # One arm's turns lie `count` cells apart in the middle, and ever more nearly FULL_ARMS beyond it.
    dense = min(_DENSE_RADIUS, edge / 6)
    rise = np.clip((radii - dense) / (2 * dense), 0, 1)
    pitch = min(count, FULL_ARMS) + max(0, FULL_ARMS - count) * rise
    turns = np.cumsum(np.diff(radii, prepend=0) / pitch)
    path = np.cumsum(abs(np.diff(radii * np.exp(2j * np.pi * turns), prepend=0)))
    stops = np.arange(0, path[-1], _STEP)
    frame, arm = _counters(frames, count, len(stops))
    start = (arm + frame * GOLDEN_SECTION % 1) / count
    return _coordinates(
        np.interp(stops, path, radii) / (2 * edge), start + np.interp(stops, path, turns), shape
    )


def _plane(shape: Sequence[int]) -> tuple[int, ...]:
    sizes = checks.shape(shape)
    if len(sizes) != 2:
        raise InputError(
            f"this trajectory covers one plane: give a (y, x) shape, not {sizes}, and frames apart"
        )
    return sizes


def _counters(frames: int | None, count: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The frame's and the readout's numbers, shaped to broadcast against the samples."""
    total = 1 if frames is None else checks.whole_number("frames", frames, 1)
    if total * count * length > _MOST_SAMPLES:
        raise InputError(f"{total * count:,} readouts of {length:,} samples are too many: ask for fewer")
    return np.zeros((1, 1)) if frames is None else np.arange(total)[:, None, None], np.arange(count)[:, None]


def _coordinates(radii: np.ndarray, turns: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """From polar coordinates, with radii in cycles per pixel."""
    angles = 2 * np.pi * turns
    return np.stack([radii * np.sin(angles) * shape[0], radii * np.cos(angles) * shape[1]], axis=-1)
