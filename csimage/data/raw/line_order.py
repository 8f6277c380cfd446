"""Judge from the samples whether readouts are Cartesian lines in order, where no header can be believed.

Pulseq plays any sequence under one fixed protocol, so radial, EPI and Cartesian scans have like headers.
"""

from dataclasses import replace

import numpy as np

from csimage.data.detect import evidence
from csimage.data.raw.readouts import COUNTERS, Readouts, refusal
from csimage.errors import InputError

_FEWEST_LINES = 8
_MOST_VALUES = 1 << 24
_UNORDERED = (
    "its readouts have no usable line counters, and in the order measured they are not one Cartesian image "
    "(several slices, echoes or shots?): label the sequence, or sort them and save k-space as .npy"
)


def size_around_centre(steps: np.ndarray) -> int:
    """The shortest axis that has these steps from its centre, n // 2."""
    return max(-2 * int(steps.min()), 2 * int(steps.max()) + 1 + int(steps.max() > -steps.min()))


def check_not_radial(scan: Readouts) -> None:
    """Refuse a scan in which every readout passes through the centre of k-space."""
    _check_not_radial(_lines(scan, _one_plane(scan.image, partition=0)))


def sized_by_data(scan: Readouts) -> tuple[Readouts, tuple[str, ...]]:
    """Centre and size a scan whose `start` holds bare counters, and say what was assumed."""
    image, calibration = scan.image.copy(), scan.calibration.copy()
    notes: tuple[str, ...] = ()
    if not np.ptp(image["start"][:, :2], axis=0).any():
        _number_in_order(image)
        notes = ("it has no line counters, so its lines were taken in the order measured",)
    partitions = image["start"][:, 0]
    plane = _one_plane(image, (int(partitions.min()) + int(partitions.max()) + 1) // 2)
    values = _lines(scan, plane)
    if len(plane) < _FEWEST_LINES or len(plane) > 4 * values.shape[2]:
        raise InputError(_UNORDERED) if len(plane) >= _FEWEST_LINES else refusal(_few(plane))
    _check_not_radial(values)
    energy = evidence.energy_profile(values, 0)
    # Counters that only count up may be the interpreter's, and say nothing about k-space.
    if (np.diff(plane["start"][:, 1]) == 1).all() and (np.diff(plane["source"]) > 0).all():
        _check_one_image(values, energy)
    depth, middle = _axis(partitions, None)
    height, centre = _axis(image["start"][:, 1], int(plane["start"][energy.argmax(), 1]))
    for table in (image, calibration):
        table["start"][:, :2] -= (middle, centre)
    grid = (depth, height, int(image["samples"].max()))
    return replace(scan, image=image, calibration=calibration, grid=grid, crop=grid), notes


def _few(plane: np.ndarray) -> str:
    return f"a spiral, spectroscopy or other scan of {len(plane)} readout(s) an image"


def _number_in_order(table: np.ndarray) -> None:
    keys = np.column_stack([table[name] for name in COUNTERS])
    which = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(which, kind="stable")
    table["start"][order, 1] = np.arange(len(table)) - np.searchsorted(which[order], which[order])


def _one_plane(table: np.ndarray, partition: int) -> np.ndarray:
    """The lines of one image near a partition, each once and in order."""
    middle = table[len(table) // 2]
    for name in (*COUNTERS, "samples", "coils"):
        table = table[table[name] == middle[name]]
    partitions = table["start"][:, 0]
    table = table[partitions == partitions[np.abs(partitions - partition).argmin()]]
    return table[np.unique(table["start"][:, 1], return_index=True)[1]]


def _lines(scan: Readouts, plane: np.ndarray) -> np.ndarray:
    """(line, coil, sample) values of as many coils as memory should hold."""
    coils = max(1, _MOST_VALUES // (len(plane) * int(plane["samples"][0])))
    parts = [
        np.stack(scan.fetch(part))[:, :coils].copy() for part in np.array_split(plane, -(-len(plane) // 256))
    ]
    return evidence.normalised(np.concatenate(parts))


def _check_not_radial(values: np.ndarray) -> None:
    if len(values) >= _FEWEST_LINES and evidence.all_cross_centre(values, 0, 2, contrast=4):
        raise refusal(
            "a non-Cartesian scan (radial or spiral: every readout crosses the centre) or a spectrum"
        )


def _check_one_image(values: np.ndarray, energy: np.ndarray) -> None:
    """Lines in order rise to one peak and fall again, and neighbours see the object the same way round."""
    count, peak = len(energy), int(energy.argmax())
    if count > 1.5 * values.shape[2] or not 0.1 * count < peak < 0.9 * count:
        raise InputError(_UNORDERED)
    # A maximum over neighbours bridges the zeros in a simple phantom's spectrum.
    envelope = np.max([np.roll(energy, shift) for shift in (-1, 0, 1)], axis=0) / energy.max()
    for side in (envelope[peak:], envelope[peak::-1]):
        if ((side > 0.02) & (side > 15 * np.minimum.accumulate(side))).any():
            raise InputError(_UNORDERED)
    profiles, mirrored = np.fft.fft(values), np.fft.fft(values[..., ::-1])
    if _coherence(profiles, profiles) < 0.95 * _coherence(profiles, mirrored):
        raise refusal("an EPI scan (every second line is mirrored)")


def _coherence(profiles: np.ndarray, following: np.ndarray) -> float:
    """How well each line's profile predicts the next one's. Even and odd lines may differ in phase."""
    products = profiles[:-1].conj() * following[1:]
    return sum(float(np.abs(products[first::2].sum(axis=(0, 1))).sum()) for first in (0, 1))


def _axis(counters: np.ndarray, peak: int | None) -> tuple[int, int]:
    """An axis's length and its centre's counter. A peak far from the middle means partial Fourier."""
    used = np.unique(counters)
    gap = int(np.diff(used).max(initial=1))
    first = 0 if used[0] < gap else int(used[0])
    size = int(used[-1]) + 1 - first
    size += size % 2 if gap > 1 else 0
    if peak is None or abs(peak - first - size // 2) <= size // 8:
        return size, first + size // 2
    return size_around_centre(used - peak), peak
