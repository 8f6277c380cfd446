"""Work out the meaning of each axis of a bare array on the grid."""

from dataclasses import dataclass

import numpy as np

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.detect import evidence, parts, stacking
from csimage.data.detect.centring import find_centring
from csimage.data.detect.domain import Probe, find_domain
from csimage.data.images import COLOUR_NOTE
from csimage.data.stored import Stored
from csimage.errors import InputError, Remark

_AXIS_NAMES = {"c": "coil", "s": "slice", "t": "time"}
# A third axis of k-space whose peak stands lower than this above its ends could be a bolus passing.
_SURE_CONTRAST = 8


@dataclass(frozen=True)
class Layout:
    """An array, a letter for each of its axes, its domain, and a line for each guess behind them."""

    array: Stored
    axes: str
    domain: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    axes_guessed: bool = False


def find_layout(array: Stored, *, domain: str | None, axes: str | None, name: str, hint: str = "") -> Layout:
    """Settle what `domain` and `axes` leave open. The array's `name`, then `hint`, break a tie of domains."""
    if array.size == 0 or len(array.shape) < 2:
        raise InputError(
            f"an array of shape {array.shape} is not an image or k-space: give one with at least two axes"
        )
    limits.check_plane(sorted(array.shape)[-2:] if len(array.long_shape) < 3 else (max(array.shape), 1))
    stored, notes = array.squeezed(), tuple[str, ...]()
    if axes is not None:
        array, axes, notes = fit_axes(array, axes)
        stored = array
        if "z" in axes and array.dtype.kind == "c":
            domain = domain or "kspace"
        if domain and (array.dtype.kind == "c" or domain == "image"):
            return Layout(array, axes, domain, notes)
    probe = Probe(stored, None if axes is None else [axes.index("y"), axes.index("x")])
    pairing, doubtful, reason = _find_pairing(probe, domain, axes)
    if pairing is not None:
        notes += (_pairing_note(pairing, stored),)
        probe = Probe(pairing.joined(stored), None if axes is None else probe.kspace_plane)
    elif (
        axes is None
        and len(stored.shape) > 2
        and stored.dtype.kind in "uf"
        and parts.are_colours(stored, probe.values)
    ):
        probe, notes = Probe(parts.grey(stored)), (f"the last axis's {COLOUR_NOTE}",)
    if domain is None:
        domain, reason = ("kspace", reason) if reason else find_domain(probe, name, hint)
        kind, other = ("k-space", "image") if domain == "kspace" else ("an image", "kspace")
        notes += (Remark(f"read as {kind}, since {reason}", "if not, give {}", option="domain", value=other),)
    letters, unsure = (axes, False) if axes else _name_axes(probe, domain)
    spelled = letters if pairing is None else pairing.spelled(letters, stored.shape[pairing.axis])
    warnings: tuple[str, ...] = ()
    if doubtful or unsure:
        warnings = (axes_remark(probe.array.shape, letters, spelled, sure=False),)
    elif axes is None and len(letters) > 2:
        notes += (axes_remark(probe.array.shape, letters, spelled),)
    if probe.array.dtype.kind != "c" and (axes is None or domain == "kspace"):
        warnings += _doubts_of_real_values(probe, letters, domain)
    elif domain == "kspace" and axes is None:
        warnings += _doubts_of_hybrid(probe, letters)
    return Layout(probe.array, letters, domain, notes, warnings, axes_guessed=axes is None)


def _doubts_of_hybrid(probe: Probe, letters: str) -> tuple[str, ...]:
    """A warning if one axis of k-space has no echo, and is as smooth as an image's."""
    return tuple(
        f"it looks like an image along {letters[axis]}: if it was transformed so, transform it back"
        for axis, other in (probe.kspace_plane, probe.kspace_plane[::-1])
        if probe.sharpness[axis] < -0.4 < 0.4 < probe.sharpness[other] and probe.contrast[axis] < 20
    )


def _doubts_of_real_values(probe: Probe, letters: str, domain: str) -> tuple[str, ...]:
    """Warnings where real values may yet be the two parts of complex ones."""
    if domain == "kspace":
        fact = "its k-space is real, which mirrors the object onto itself"
        cure = "if it holds real and imaginary parts in turn, add p after their axis in {}"
        return (Remark(fact, cure, option="axes"),)
    pairs = [axis for axis, n in enumerate(probe.array.shape) if n == 2 and letters[axis] not in "yx"]
    if not pairs or probe.array.dtype.kind != "f" or probe.values.min() >= 0:
        return ()
    spelled = f"{letters[: pairs[-1]]}p{letters[pairs[-1] + 1 :]}"
    fact, cure = "an axis of length 2 holds signed values", "if they are real and imaginary parts, give {}"
    return (Remark(fact, cure, option="axes", value=spelled),)


def axes_remark(
    shape: tuple[int, ...],
    letters: str,
    spelled: str,
    *,
    sure: bool = True,
    names: dict[str, str] | None = None,
) -> Remark:
    """The report of a guess at the axes, with the `spelled` option that would have given them."""
    names = _AXIS_NAMES | (names or {})
    fact = f"the {size_text(shape)} axes were taken as {', '.join(names.get(each, each) for each in letters)}"
    if sure:
        return Remark(fact, option="axes", value=spelled)
    cure = "confirm that with {}, or change its letters (c coil, t time, s slice)"
    return Remark(f"{fact}, on weak evidence", cure, option="axes", value=spelled)


def fit_axes(array: Stored, axes: str, needs: str = "yx") -> tuple[Stored, str, tuple[str, ...]]:
    """Match the user's letters to the array, whose axes of length 1, of parts and of colours need none."""
    # Off the grid, readouts may be counted along several axes.
    once = axes.replace("s", "") if "y" in needs else axes.replace("s", "").replace("y", "")
    if len(set(once)) != len(once) or not set(needs) <= set(once) <= set("ctzyxp"):
        cure = (
            "give {} y and x once each, with c for coils, t for time, s for slices, z for a third axis and "
            "p for real and imaginary parts, as in scyx"
        )
        raise InputError(Remark(f"{axes} is not an order of axes", cure, option="axes"))
    squeezed, is_real = array.squeezed(), array.dtype.kind in "iuf"
    long = array.keeping([axis for axis, n in enumerate(array.shape) if n > 1])
    for candidate in (array, squeezed, long):
        if "p" not in axes and len(candidate.shape) == len(axes):
            return candidate, axes, ()
        if "p" in axes and is_real and (pairing := _spelled_pairing(candidate.shape, axes)):
            return pairing.joined(candidate), axes.replace("p", ""), ()
    if is_real and "p" not in axes and len(squeezed.shape) == len(axes) + 1:
        for axis in (len(axes), *range(len(axes))):
            if squeezed.shape[axis] == 2:
                pairing = parts.Pairing(axis)
                return pairing.joined(squeezed), axes, (_pairing_note(pairing, squeezed),)
        if squeezed.shape[-1] in (3, 4):
            return parts.grey(squeezed), axes, (f"the last axis's {COLOUR_NOTE}",)
    fact = f"the axes {axes} do not fit a {size_text(array.shape)} {array.dtype.name} array"
    raise InputError(Remark(fact, "give {} a letter an axis", option="axes"))


def _spelled_pairing(shape: tuple[int, ...], axes: str) -> parts.Pairing | None:
    """The letter p is an axis of length 2, or shares one with the coils beside it, else with a neighbour."""
    at = axes.index("p")
    if len(axes) == len(shape):
        return parts.Pairing(at) if shape[at] == 2 else None
    pairing = parts.Pairing(at, in_turn=False) if at == 0 or "pc" in axes else parts.Pairing(at - 1)
    fits = len(axes) == len(shape) + 1 and shape[pairing.axis] % 2 == 0 and shape[pairing.axis] > 2
    return pairing if fits else None


def _find_pairing(
    probe: Probe, domain: str | None, axes: str | None
) -> tuple[parts.Pairing | None, bool, str]:
    """Any real and imaginary parts, whether they are in doubt, and why they are k-space if that is known."""
    shape = probe.array.shape
    if probe.array.dtype.kind not in "iuf" or len(shape) < 3:
        return None, False, ""
    if domain == "kspace" or (domain is None and probe.is_signed_kspace()):
        free = [axis for axis in probe.axes if axis not in probe.kspace_plane]
        if axes is not None:
            free = [axis for axis in free if axes[axis] == "c" and shape[axis] > 2]
        pairing, doubtful = parts.pair_kspace(probe.array, probe.values, probe.kspace_plane, free)
        return pairing, doubtful and pairing is not None, "its signed values gather in one sharp peak"
    for axis in (len(shape) - 1, *range(len(shape) - 1)) if axes is None else ():
        if shape[axis] == 2 and parts.are_complex_parts(np.moveaxis(probe.values, axis, 0)):
            return parts.Pairing(axis), False, ""
    return None, False, ""


def _pairing_note(pairing: parts.Pairing, array: Stored) -> str:
    length = array.shape[pairing.axis]
    how = "" if length == 2 else " in turn" if pairing.in_turn else ", half of it each"
    return f"axis {pairing.axis}, of length {length}, was taken as real and imaginary parts{how}"


def _name_axes(probe: Probe, domain: str) -> tuple[str, bool]:
    """A letter for each axis, and whether any is in doubt."""
    array, plane = probe.array, probe.kspace_plane if domain == "kspace" else probe.image_plane
    letters = dict(zip(plane, "yx", strict=True))
    # Where the values leave it open, coils are the axis next to the plane.
    others = sorted(set(probe.axes) - set(plane), key=lambda axis: min(abs(axis - a) for a in plane))
    depths = [axis for axis in others if domain == "kspace" and probe.is_frequency(axis)]
    unsure = False
    if depths:
        depth = max(depths, key=probe.contrast.__getitem__)
        unsure = probe.contrast[depth] < _SURE_CONTRAST or len(depths) > 1
        unsure |= probe.sharpness[depth] < 0 and len(others) == 1
        others.remove(depth)
    likeness = {axis: _compare_along(probe, plane, axis, domain) for axis in others}
    can_be_coils = domain == "kspace" or array.dtype.kind == "c"
    named, doubtful = stacking.name_axes(likeness, coils=can_be_coils, is_3d=bool(depths))
    if depths:
        letters = _name_3d(probe, sorted([*plane, depth]), is_series="t" in named.values())
    return "".join((letters | named)[axis] for axis in probe.axes), unsure or doubtful


def _compare_along(probe: Probe, plane: list[int], axis: int, domain: str) -> stacking.Likeness:
    length = probe.array.shape[axis]
    planes = evidence.planes_along(probe.array, probe.values, plane, axis, stacking.spread(length))
    if domain == "image":
        # Noise keeps the zeros of a synthetic spectrum from passing for gaps.
        planes = evidence.transformed(planes) + 1e-12 * planes.any(axis=(1, 2), keepdims=True)
    else:
        planes = find_centring(planes, 2).centred(planes)
    return stacking.compare(planes).for_length(length)


def _name_3d(probe: Probe, spatial: list[int], *, is_series: bool) -> dict[int, str]:
    """In a scan that can be split into planes, x is the axis with no gaps: the fastest, if several."""
    measured = probe.values != 0

    def gaps(axis: int) -> float:
        return round(1 - measured.sum() / (measured.any(axis=axis).sum() * measured.shape[axis]), 1)

    if is_series or min(map(gaps, spatial)) > 0.1:
        return dict(zip(spatial, "yxz" if probe.array.column_major else "zyx", strict=True))
    readout = min(sorted(spatial, reverse=not probe.array.column_major), key=gaps)
    return dict(zip([*sorted(set(spatial) - {readout}), readout], "zyx", strict=True))
