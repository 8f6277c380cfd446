"""Pulseq sequence files (.seq), through pypulseq: where in k-space, and in which image, each readout lies."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage.data.faults import DamageError, reading
from csimage.data.raw import readouts
from csimage.data.raw.readouts import COUNTERS, Readouts, image_numbers, kept_points, occurrences, ranks
from csimage.data.raw.sizes import UNKNOWN, Space
from csimage.data.request import Request
from csimage.errors import InputError, Remark

_LABELS = dict(zip(("average", *COUNTERS), ("AVG", "REP", "SET", "PHS", "ECO", "SLC"), strict=True))
# In degrees. Files before version 1.5 do not say what a pulse is for, and excitations seldom pass 90°.
_WIDEST_EXCITATION = 95
# In cycles a metre: a tenth of the step in k-space of the widest fields of view.
_SAME_PLACE = 0.2
# Rounding in a file moves k along the slice's axis by less than this share of the range in the plane.
_FLAT = 0.002


@dataclass(frozen=True)
class Played:
    """What a sequence plays.

    Attributes:
        points: each sample's (x, y, z) place in k-space, in cycles a metre.
        times: when each sample is taken, in seconds.
        starts: the first sample of each ADC event.
        labels: the value of each label at each ADC event.
        excitations: each one's time, and its frequency, which picks the slice.
        field_of_view: (x, y, z) in millimetres; 0 where the file has no such definition.
    """

    points: np.ndarray
    times: np.ndarray
    starts: np.ndarray
    labels: dict[str, np.ndarray]
    excitations: np.ndarray
    field_of_view: tuple[float, ...]


def sequence_for(request: Request, signature: str = "") -> Path | None:
    """The sequence that the user named; else one with the scan's stem, or with its `signature`, beside it."""
    if request.trajectory is not None:
        named = request.trajectory_file
        return named if named is not None and named.suffix.lower() == ".seq" else None
    beside = sorted(path for path in request.path.parent.glob("*.[sS][eE][qQ]") if path.is_file())
    signed = [path for path in beside if signature and _signature(path) == signature]
    return next(iter(signed or [path for path in beside if path.stem == request.path.stem]), None)


def located(
    scan: Readouts, path: Path, table: np.ndarray, is_played: np.ndarray, signature: str = ""
) -> Readouts:
    """The scan with the places and counters that a sequence gives it.

    Args:
        table: every readout in the file, in order.
        is_played: false for those that the scanner may have added by itself.
        signature: the sequence's hash as the scan recorded it, if it did.
    """
    with reading(path, "a Pulseq sequence"):
        played = _play(path)
    table = _matched(table, is_played, played, path)
    table, is_set = _labelled(table, played)
    is_reference = is_set["REF"] | np.isin(table["source"], scan.calibration["source"])
    is_signal = np.isin(table["source"], scan.image["source"]) | is_reference
    # A readout before the first excitation holds only noise.
    is_signal &= ~is_set["NAV"] & ~is_set["NOISE"] & (table["time"] > played.excitations[0, 0])
    is_image = is_signal & np.isin(table["source"], scan.image["source"]) & (~is_set["REF"] | is_set["IMA"])
    if not is_image.any():
        raise InputError(f"{path.name} marks none of its readouts as image data: give the scan itself")
    # Reference lines that are played among the image's are data too.
    if readouts.lie_among(is_signal & ~is_image, is_image):
        is_image = is_signal
    image, echo_times = _with_counters(table[is_image], played)
    if signature and _signature(path) not in ("", signature):
        fact = f"{path.name} is not the sequence that was played, since their signatures differ"
        scan = scan.warning(Remark(fact, "give the right one with {}", option="trajectory"))
    # An axis along which the readouts stay put is the slice's, whichever gradient that is.
    spans = np.ptp(played.points[kept_points(image)], axis=0)
    is_flat = spans < _FLAT * spans.max()
    axes, encoded = np.argsort(is_flat, kind="stable"), max(2, 3 - is_flat.sum())
    image["start"] = 0
    return replace(
        scan.noting(f"the readouts were placed as {path.name} plays them"),
        image=image,
        calibration=table[is_reference & is_signal],
        points=played.points[:, axes[:encoded]],
        sequence=path,
        encoded=UNKNOWN,
        recon=Space((0, 0, 0), tuple(played.field_of_view[axis] for axis in axes[::-1])),
        planned_lines=(),
        echo_times=echo_times,
    )


def _signature(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 256))
        found = re.search(rb"\nHash ([0-9a-f]{32})\b", file.read())
    return found[1].decode() if found else ""


def _play(path: Path) -> Played:
    import pypulseq

    with path.open("rb") as file:
        if b"[VERSION]" not in file.read(1 << 16):
            raise DamageError("it has no [VERSION] section")
    sequence = pypulseq.Sequence()
    sequence.read(str(path))
    _name_pulses(sequence)
    blocks = map(sequence.get_block, sequence.block_events)
    counts = [int(block.adc.num_samples) for block in blocks if block.adc is not None]
    excited, offsets, _, _ = sequence.rf_times()
    if not counts or not len(excited):
        raise InputError("it excites or measures nothing: give the sequence of the scan")
    points, *_, times = sequence.calculate_kspace()
    extent = np.atleast_1d(sequence.definitions.get("FOV", 0.0))
    extent = np.r_[extent, 0, 0][:3] if extent.dtype.kind == "f" else np.zeros(3)
    labels = sequence.evaluate_labels(evolution="adc")
    return Played(
        points=np.nan_to_num(points.T).astype(np.float32),
        times=times,
        starts=np.cumsum(counts) - counts,
        labels={name: np.broadcast_to(values, len(counts)) for name, values in labels.items()},
        excitations=np.column_stack([excited, offsets[0]]),
        # Files before version 1.4 often give millimetres.
        field_of_view=tuple((extent * (1 if extent.max() > 2 else 1000)).clip(0).tolist()),
    )


def _name_pulses(sequence: Any) -> None:
    """Mark pulses of unstated use as exciting or refocusing, by their flip angle.

    An inversion or saturation pulse may pass for either: the next excitation starts the trajectory afresh.
    """
    library, angles = sequence.rf_library, {}
    for key, data in library.data.items():
        if library.type.get(key, "u") == "u":
            pulse = sequence.rf_from_lib_data(data)
            angles[key] = 360 * abs(np.trapezoid(pulse.signal, pulse.t))
    stated = "e" in library.type.values()
    widest = max(_WIDEST_EXCITATION, 0 if stated else 1.01 * min(angles.values(), default=0))
    library.type.update({key: "e" if angle <= widest else "r" for key, angle in angles.items()})
    sequence.block_cache.clear()


def _matched(table: np.ndarray, is_played: np.ndarray, played: Played, path: Path) -> np.ndarray:
    """The readouts that the sequence played, once or several times over. A scanner may split a long one."""
    total = len(played.points)
    for chosen in (table.copy(), table[is_played]):
        edges = np.r_[0, np.cumsum(chosen["samples"])]
        runs, left = divmod(int(edges[-1]), total)
        if runs and not left and np.isin(played.starts + total * np.arange(runs)[:, None], edges).all():
            return chosen
    count = len(played.starts)
    fact = (
        f"{path.name} plays {count} readouts of {total / count:g} samples, but the scan has {len(table)} of "
        f"{table['samples'].mean():g}"
    )
    raise InputError(Remark(fact, "give the sequence that was played with {}", option="trajectory"))


def _labelled(table: np.ndarray, played: Played) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The records with their first points, times and the counters that labels set; and the flags set."""
    runs, table["first_point"] = np.divmod(np.cumsum(table["samples"]) - table["samples"], len(played.points))
    events = np.searchsorted(played.starts, table["first_point"], side="right") - 1
    labels = {name: values[events] for name, values in played.labels.items()}
    for name, key in _LABELS.items():
        table[name] = labels.get(key, table[name])
    if not np.ptp(table["slice"]):
        table["slice"] = ranks(played.excitations[_shots(table, played), 1].round())
    table["repetition"] = ranks(runs, table["repetition"])
    table["time"] = played.times[table["first_point"]] + runs * played.times[-1]
    return table, {key: labels.get(key, np.zeros(len(table))) != 0 for key in ("NAV", "NOISE", "REF", "IMA")}


def _shots(table: np.ndarray, played: Played) -> np.ndarray:
    """The excitation that each readout follows."""
    return np.searchsorted(played.excitations[:, 0], played.times[table["first_point"]]) - 1


def _with_counters(table: np.ndarray, played: Played) -> tuple[np.ndarray, tuple[float, ...]]:
    """The records with the echoes and repetitions that no label marks; and the echo times."""
    first, last = table["first_point"], table["first_point"] + table["samples"] - 1
    shots = _shots(table, played)
    begin, middle, end = (played.points[at].astype(float) for at in (first, (first + last) // 2, last))
    step = np.linalg.norm(played.points[np.minimum(first + 1, last)] - begin, axis=1).max()
    if not np.ptp(table["contrast"]):
        # The echoes of one excitation retrace a line, in either direction and to within a sample or so.
        paths = np.empty(len(table), int)
        for rows in np.split(np.arange(len(table)), np.flatnonzero(np.diff(shots)) + 1):
            paths[rows] = rows[0] + _retraced(begin[rows], end[rows], 1.5 * step)
        table["contrast"] = _if_regular(occurrences(paths))
    if not any(np.ptp(table[name]) for name in ("average", "repetition", "set", "phase")):
        places = _coinciding(np.hstack([begin, middle, end]))
        table["repetition"] = _if_regular(occurrences(ranks(image_numbers(table), places)))
    echoes = np.unique(table["contrast"], return_index=True)[1]
    return table, tuple((played.times[(first + last) // 2] - played.excitations[shots, 0])[echoes].tolist())


def _retraced(begin: np.ndarray, end: np.ndarray, slip: float) -> np.ndarray:
    """For each readout, the first that runs along the same line, from no further than `slip` along it."""
    along = (end - begin) / (np.linalg.norm(end - begin, axis=1, keepdims=True) + 1e-30)
    apart = (begin + end)[:, None] / 2 - (begin + end) / 2
    slipped = np.einsum("ijk,ik->ij", apart, along)
    across = np.linalg.norm(apart - slipped[..., None] * along[:, None], axis=2)
    turned = np.linalg.norm(np.cross(along[:, None], (end - begin) / 2), axis=2)
    return ((np.abs(slipped) <= slip) & (across < _SAME_PLACE) & (turned < _SAME_PLACE)).argmax(axis=1)


def _coinciding(places: np.ndarray) -> np.ndarray:
    """The same number for rows that are equal but for rounding."""
    from scipy.spatial import KDTree

    tree, labels = KDTree(places), np.full(len(places), -1)
    for row in range(len(places)):
        if labels[row] < 0:
            labels[tree.query_ball_point(places[row], _SAME_PLACE)] = row
    return labels


def _if_regular(counts: np.ndarray) -> np.ndarray:
    """The counts, if every path is repeated equally often; else zeros, so that repeats are averaged."""
    return counts * (np.ptp(np.bincount(counts)) == 0)
