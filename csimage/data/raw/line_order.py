"""Check Cartesian lines against their samples: their order, their centre, and that they are not spokes.

Pulseq plays any sequence under one fixed protocol, and converters leave counters at 0.
"""

from dataclasses import replace

import numpy as np

from csimage.data.detect import evidence
from csimage.data.raw.readouts import COUNTERS, Readouts, image_numbers, occurrences
from csimage.data.raw.sizes import Space, misstated_oversampling, size_around_centre
from csimage.errors import AmbiguousInputError, InputError, Remark

_FEWEST_LINES = 8
_MOST_VALUES = 1 << 24
_MOST_SEGMENTS = 32
# A header's centre is overruled where it has less than this share of the echo's energy. A larger share would
# also move echoes that eddy currents shift by a line or two, which does no harm.
_FAINT_CENTRE = 0.03


def needs_trajectory(fact: str, are_spokes: bool = False) -> InputError:
    """The error for readouts whose places in k-space the file does not give."""
    cure = "give its Pulseq .seq file, or an array of its coordinates, with {}"
    if not are_spokes:
        return InputError(Remark(fact, cure, option="trajectory"))
    remark = Remark(fact, cure + ", or name the spokes' order there: golden or radial", option="trajectory")
    return AmbiguousInputError(remark, choices=("golden", "radial"))


def has_line_counters(table: np.ndarray) -> bool:
    return bool(np.ptp(table["start"][:, :2], axis=0).any())


def sized_by_data(scan: Readouts) -> Readouts:
    """Centre and size a scan whose `start` holds bare counters or none, if its lines make one image."""
    image, calibration = scan.image.copy(), scan.calibration.copy()
    if not has_line_counters(image):
        image["start"][:, 1] = occurrences(image_numbers(image))
        scan = scan.noting("it has no line counters, so its lines were taken in the order measured")
    partitions = image["start"][:, 0]
    plane = _one_plane(image, (int(partitions.min()) + int(partitions.max()) + 1) // 2)
    values = _lines(scan, plane)
    if len(plane) < _FEWEST_LINES:
        raise needs_trajectory(
            f"it is a spiral, spectroscopy or other scan of {len(plane)} readout(s) an image"
        )
    _check_not_radial(values)
    energy = evidence.energy_profile(values, 0)
    # Counters that only count up may be the interpreter's, and say nothing about k-space.
    counts_up = (np.diff(plane["start"][:, 1]) == 1).all() and (np.diff(plane["source"]) > 0).all()
    if len(plane) > 4 * values.shape[2] or (counts_up and not _is_one_image(values, energy)):
        raise needs_trajectory(
            "its readouts have no usable line counters, and in the order measured they are not one Cartesian "
            "image (several slices, echoes or shots?)"
        )
    planned = int(np.ptp(scan.planned_lines)) + 1 if scan.planned_lines else scan.encoded.matrix[1]
    if planned and planned != len(plane):
        fact = f"it has {len(plane)} lines where its header plans {planned}, so some may be skipped"
        scan = scan.warning(Remark(fact, "give their coordinates with {}", option="trajectory"))
    if counts_up and _alternates_direction(values):
        raise needs_trajectory("it is an EPI scan (every second line is mirrored)")
    depth, middle = _axis(partitions, None)
    height, centre = _axis(image["start"][:, 1], int(plane["start"][energy.argmax(), 1]))
    for table in (image, calibration):
        table["start"][:, :2] -= (middle, centre)
    encoded = (
        scan.encoded if any(scan.encoded.matrix) else Space((depth, height, int(image["samples"].max())))
    )
    return replace(scan, image=image, calibration=calibration, encoded=encoded, planned_lines=())


def checked_against_data(scan: Readouts) -> Readouts:
    """The scan with its centre and its oversampling as the samples show them, where the header is far off."""
    for backwards in np.unique(scan.image["reversed"]):
        chosen = scan.image["reversed"] == backwards
        plane = _one_plane(scan.image[chosen], partition=0)
        values = _lines(scan, plane)
        _check_not_radial(values)
        columns = np.median(plane["start"][:, 2]).astype(int) + np.arange(values.shape[2])
        if shift := _echo_offset(columns, evidence.energy_profile(values, 2)):
            scan = _moved(scan, chosen, 2, shift, "samples")
    if shift := _echo_offset(plane["start"][:, 1], evidence.energy_profile(values, 0)):
        scan = _moved(scan, slice(None), 1, shift, "lines")
        scan = replace(scan, planned_lines=tuple(line - shift for line in scan.planned_lines))
    profile = evidence.energy_profile(evidence.transformed(values, (2,), inverse=True), 2)
    signal, quarter = profile - profile.min(), len(profile) // 4
    spills = signal[quarter : len(signal) - quarter].sum() < 0.97 * signal.sum()
    factor = misstated_oversampling(scan.encoded, scan.recon, spills)
    if factor == 1:
        return scan
    state = "twice oversampled" if factor > 1 else "not oversampled"
    note = f"the readout was taken as {state}, since its header's field of view would stretch the image"
    return replace(scan, encoded=scan.encoded.widened(factor)).noting(note)


def _echo_offset(steps: np.ndarray, energy: np.ndarray) -> int:
    """The step at which the energy peaks, if that is plainly not step 0; else 0."""
    if len(steps) < _FEWEST_LINES:
        return 0
    # The median of three neighbours keeps an echo and drops a spike.
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(energy, 1), 3), axis=1)
    top, distances = int(smooth.argmax()), np.abs(steps)
    at_centre = energy[distances <= max(2, distances.min())].max()
    near = slice(max(top - 1, 0), top + 2)
    peak = int(steps[near][energy[near].argmax()])
    # Where the centre was left out, the strongest line is only the nearest to it.
    is_far = abs(peak) > 3 + distances.min()
    return (
        peak
        if is_far and at_centre < _FAINT_CENTRE * energy[near].max() and at_centre < smooth[top] / 4
        else 0
    )


def _moved(scan: Readouts, chosen: np.ndarray | slice, axis: int, shift: int, unit: str) -> Readouts:
    image, calibration = scan.image.copy(), scan.calibration.copy()
    image["start"][chosen, axis] -= shift
    calibration["start"][np.isin(calibration["source"], image["source"][chosen]), axis] -= shift
    warning = (
        f"its header puts the centre of k-space {abs(shift)} {unit} from the echo, so the echo was taken as "
        "the centre: check the program that wrote the file"
    )
    return replace(scan, image=image, calibration=calibration).warning(warning)


def _one_plane(table: np.ndarray, partition: int) -> np.ndarray:
    """The lines of one image near a partition, each once and in order."""
    middle = table[len(table) // 2]
    for name in (*COUNTERS, "samples"):
        table = table[table[name] == middle[name]]
    partitions = table["start"][:, 0]
    table = table[partitions == partitions[np.abs(partitions - partition).argmin()]]
    return table[np.unique(table["start"][:, 1], return_index=True)[1]]


def _lines(scan: Readouts, plane: np.ndarray) -> np.ndarray:
    """(line, coil, sample) values, turned the right way round, of as many coils as memory should hold."""
    samples = int(plane["samples"][0])
    coils = max(1, min(int(plane["coils"][0]), _MOST_VALUES // (len(plane) * samples)))
    lines, order = np.zeros((len(plane), coils, samples), np.complex64), np.argsort(plane["source"])
    for row, values in zip(order, scan.values(plane[order]), strict=True):
        kept = slice(plane["discard"][row, 0], samples - plane["discard"][row, 1])
        lines[row, :, kept] = values[:coils, kept]
    lines[plane["reversed"]] = lines[plane["reversed"], :, ::-1]
    return evidence.normalised(lines)


def _check_not_radial(values: np.ndarray) -> None:
    values = values[..., values.any(axis=(0, 1))]
    if len(values) >= _FEWEST_LINES and values.size and evidence.all_cross_centre(values, 0, 2, contrast=4):
        raise needs_trajectory(
            "it is a non-Cartesian scan (radial or spiral: every readout crosses the centre) or a spectrum",
            are_spokes=True,
        )


def _is_one_image(values: np.ndarray, energy: np.ndarray) -> bool:
    """Lines in order rise to one peak and fall again, and none is a copy of its neighbour."""
    count, peak = len(energy), int(energy.argmax())
    if count > 1.5 * values.shape[2] or not 0.1 * count < peak < 0.9 * count:
        return False
    # A maximum over neighbours bridges the zeros in a simple phantom's spectrum.
    envelope = np.max([np.roll(energy, shift) for shift in (-1, 0, 1)], axis=0) / energy.max()
    for side in (envelope[peak:], envelope[peak::-1]):
        if ((side > 0.02) & (side > 15 * np.minimum.accumulate(side))).any():
            return False
    periods = range(2, min(_MOST_SEGMENTS, count // 4) + 1)
    return not any(_is_segmented(energy, period) or _comes_in_groups(values, period) for period in periods)


def _is_segmented(energy: np.ndarray, period: int) -> bool:
    """Whether undoing an interleave of `period` segments would gather the energy nearer to its peak."""
    order = np.argsort(np.arange(len(energy)) % period, kind="stable")
    return min(_width(energy[order]), _width(energy[np.argsort(order)])) < 0.8 * _width(energy)


def _width(energy: np.ndarray) -> float:
    # The faintest lines are noise, which is as wide in any order.
    excess = np.sqrt(np.maximum(energy - np.quantile(energy, 0.1), 0))
    return float(excess @ np.abs(np.arange(len(energy)) - energy.argmax()))


def _comes_in_groups(values: np.ndarray, period: int) -> bool:
    """Whether each run of `period` readouts repeats one line, as echoes and averages do."""
    if len(values) % period:
        return False
    lines = values.reshape(len(values), -1)
    norms = np.linalg.norm(lines, axis=1)
    likeness = np.abs(np.vecdot(lines, np.roll(lines, -1, axis=0))) / (norms * np.roll(norms, -1) + 1e-30)
    strongest = np.argsort(norms[::period])[-max(4, len(lines) // period // 4) :]
    changes = (1 - likeness).reshape(-1, period)[strongest]
    # A zero in a simple phantom's spectrum is unlike its neighbour too, but ends no group.
    changes[np.roll(norms, -period)[::period][strongest] < 0.02 * norms[::period][strongest], -1] = 0
    within, between = changes[:, :-1].mean(axis=0).max(), np.quantile(changes[:, -1], 0.25)
    return bool(between > 0.02 and within < 0.25 * between)


def _alternates_direction(values: np.ndarray) -> bool:
    profiles, mirrored = np.fft.fft(values), np.fft.fft(values[..., ::-1])
    return _coherence(profiles, profiles) < 0.95 * _coherence(profiles, mirrored)


def _coherence(profiles: np.ndarray, following: np.ndarray) -> float:
    """How well each line's profile predicts the next one's. Even and odd lines may differ in phase."""
    products = profiles[:-1].conj() * following[1:]
    return sum(float(np.abs(products[first::2].sum(axis=(0, 1))).sum()) for first in (0, 1))


def _axis(counters: np.ndarray, peak: int | None) -> tuple[int, int]:
    """An axis's length and its centre's counter. A peak far from the middle means partial Fourier."""
    used = np.unique(counters)
    gap = int(np.diff(used).max(initial=1))
    first = 0 if 0 <= used[0] < gap else int(used[0])
    size = int(used[-1]) + 1 - first
    size += size % 2 if gap > 1 else 0
    if peak is None or abs(peak - first - size // 2) <= size // 8:
        return size, first + size // 2
    return size_around_centre(used - peak), peak
