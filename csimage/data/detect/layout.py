"""Work out what a bare array is: image or k-space, and the meaning of each axis."""

import math
import re
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.detect import evidence
from csimage.data.detect.centring import find_centring, peaks_at_edge
from csimage.data.images import COLOUR_NOTE, luminance
from csimage.data.stored import ALL, Index, Stored
from csimage.errors import AmbiguousInputError, InputError

KSPACE_NAME = re.compile(r"k[-_ ]?sp|k[-_]?data|raw|(?<![a-z])k(?![a-z])", re.IGNORECASE)
IMAGE_NAME = re.compile(r"image|img|recon|phantom|(?<![a-z])ims?(?![a-z])", re.IGNORECASE)
_AXIS_NAMES = {"c": "coil", "s": "slice", "z": "z", "y": "y", "x": "x"}
_MOST_COILS_GUESSED = 128
# By `anatomy_change`, coils differ by 0.1 or less (0.27 if the object wraps), slices of a head by 0.3 to 0.5.
_SLICES_DIFFER_BY = 0.3


@dataclass(frozen=True)
class Layout:
    """An array, a letter for each of its axes, its domain, and a line for each guess behind them."""

    array: Stored
    axes: str
    domain: str
    notes: tuple[str, ...] = ()


def find_layout(array: Stored, *, domain: str | None, axes: str | None, name: str, hint: str = "") -> Layout:
    """Settle what `domain` and `axes` leave open. The array's `name`, then `hint`, break a tie of domains."""
    if array.size == 0 or len(array.shape) < 2:
        raise InputError(
            f"an array of shape {array.shape} is not an image or k-space: give one with at least two axes"
        )
    limits.check_plane(sorted(array.shape)[-2:] if len(array.long_shape) < 3 else (max(array.shape), 1))
    array, axes, notes = _fit_axes(array, axes) if axes is not None else _unpack(_squeezed(array))
    if axes and "z" in axes:
        if domain == "image":
            raise InputError("z is an axis of 3-D k-space: in --axes, call the slices of an image s")
        domain = "kspace"
    if domain and axes:
        return Layout(array, axes, domain, notes)
    values = evidence.probe(array)
    sharpness = [evidence.sharpness(values, axis) for axis in range(values.ndim)]
    in_kspace, in_image = (
        ([axes.index("y"), axes.index("x")],) * 2
        if axes
        else (_kspace_plane(array, sharpness), _image_plane(array, values))
    )
    if domain is None:
        domain, reason = _find_domain(values, sharpness, in_kspace, in_image, name, hint)
        if reason:
            kind, other = ("k-space", "image") if domain == "kspace" else ("an image", "kspace")
            notes += (f"read as {kind}, since {reason} (if not, use --domain {other})",)
    if axes is None:
        axes = _name_axes(array, values, sharpness, in_kspace if domain == "kspace" else in_image, domain)
        if len(axes) > 2:
            names = ", ".join(_AXIS_NAMES[letter] for letter in axes)
            notes += (f"the {size_text(array.shape)} axes were taken as {names} (--axes {axes})",)
    return Layout(array, axes, domain, notes)


def _squeezed(array: Stored) -> Stored:
    by_length = sorted(range(len(array.shape)), key=lambda axis: array.shape[axis] > 1)
    return array.keeping(sorted(by_length[-max(2, len(array.long_shape)) :]))


def _fit_axes(array: Stored, axes: str) -> tuple[Stored, str | None, tuple[str, ...]]:
    """Match the user's letters to the array, whose axes of length 1 and packed last axis need none."""
    if not isinstance(axes, str) or sorted(axes.replace("s", "")) not in map(
        sorted, ("yx", "cyx", "zyx", "czyx")
    ):
        raise InputError(
            f"--axes {axes} is not an order of axes: give y and x once each, with c for coils, s for slices "
            "and z for a third axis of k-space, as in scyx"
        )
    for candidate in (array, _squeezed(array)):
        if len(candidate.shape) == len(axes):
            return candidate, axes, ()
    unpacked, _, notes = _unpack(_squeezed(array), surely=True)
    if len(unpacked.shape) != len(axes):
        raise InputError(
            f"--axes {axes} does not fit a {size_text(array.shape)} array: give a letter an axis"
        )
    return unpacked, axes, notes


def _unpack(array: Stored, *, surely: bool = False) -> tuple[Stored, str | None, tuple[str, ...]]:
    """Fold away an axis that holds real and imaginary parts, or colours."""
    count = len(array.shape)
    if count > 2 and array.dtype.kind in "iuf" and (2 in array.shape or array.shape[-1] in (3, 4)):
        values = evidence.probe(array)
        for axis in (count - 1, 0, 1, *range(2, count - 1)):
            if array.shape[axis] == 2 and (surely or _are_complex_parts(np.moveaxis(values, axis, 0))):
                note = f"axis {axis}, of length 2, was taken as real and imaginary parts"
                return _folded(array, axis, np.result_type(array.dtype, np.complex64)), None, (note,)
        bytes_or_fractions = array.dtype == np.uint8 or array.dtype.kind == "f"
        if array.shape[-1] in (3, 4) and (surely or (bytes_or_fractions and _are_colours(array, values))):
            return _folded(array, count - 1, np.dtype(float)), None, (f"the last axis's {COLOUR_NOTE}",)
    return array, "yx" if count == 2 else None, ()


def _are_complex_parts(parts: np.ndarray) -> bool:
    """Magnitude images are not negative. Signed ones, as in CT, are nearly alike from slice to slice."""
    if not parts[1].any():
        return bool(parts[0].any())
    negative = np.sum(np.minimum(parts, 0) ** 2) / np.sum(parts**2)
    return bool(negative > 1e-3 and np.sum((parts[0] - parts[1]) ** 2) > 0.1 * np.sum(parts**2))


def _are_colours(array: Stored, values: np.ndarray) -> bool:
    if values.min() < 0 or len(array.shape) > 4:
        return False
    # Three or four slices look much like colours, which come as bytes or as fractions.
    return array.dtype == np.uint8 or (
        array.shape[-1] == 3 and array.take({0: array.shape[0] // 2}).max() <= 1
    )


def _folded(array: Stored, axis: int, dtype: np.dtype) -> Stored:
    def fetch(index: Index) -> np.ndarray:
        parts = np.moveaxis(array.fetch((*index[:axis], ALL, *index[axis:])), index[:axis].count(ALL), -1)
        if dtype.kind != "c":
            return luminance(parts)
        return np.ascontiguousarray(parts, np.finfo(dtype).dtype).view(dtype)[..., 0]

    return replace(array, shape=array.shape[:axis] + array.shape[axis + 1 :], dtype=dtype, fetch=fetch)


def _oddness(array: Stored, pair: tuple[int, int]) -> float:
    """How unlikely two axes are to be the plane: planes are large, near square, and at one end."""
    rows, columns = (array.shape[axis] for axis in pair)
    first, last = (0, 1), (len(array.shape) - 2, len(array.shape) - 1)
    usual, other = (first, last) if array.column_major else (last, first)
    place = 0.0 if pair == usual else 0.3 if pair == other else 0.6
    small = max(0.0, math.log(32 / min(rows, columns)))
    return place + small + abs(math.log(rows / columns)) - math.log(rows * columns) / 2


def _kspace_plane(array: Stored, sharpness: list[float]) -> list[int]:
    def cost(pair: tuple[int, int]) -> float:
        return _oddness(array, pair) - 4 * sum(float(np.clip(sharpness[axis], -0.5, 1)) for axis in pair)

    return list(min(combinations(range(len(sharpness)), 2), key=cost))


def _image_plane(array: Stored, values: np.ndarray) -> list[int]:
    roughness = [evidence.roughness(values, axis) for axis in range(values.ndim)]

    def cost(pair: tuple[int, int]) -> float:
        return _oddness(array, pair) + 3 * sum(roughness[axis] for axis in pair)

    return list(min(combinations(range(values.ndim), 2), key=cost))


def _find_domain(
    values: np.ndarray,
    sharpness: list[float],
    in_kspace: list[int],
    in_image: list[int],
    name: str,
    hint: str,
) -> tuple[str, str]:
    """The domain and the reason for it; no reason where there was never a doubt."""
    plane = _planes(values, in_kspace)[0]
    peaked = [sharpness[axis] for axis in in_kspace]
    if values.dtype.kind != "c":
        if plane.min() < -0.02 * plane.max() and min(peaked) > 1 and _peaks_like_kspace(plane):
            return "kspace", "its signed values gather in one sharp peak"
        return "image", "its values are real"
    if min(plane.shape) >= 16:
        if evidence.has_sampling_gaps(plane) and sum(peaked) > -0.5:
            return "kspace", "it is complex, with gaps where nothing was measured"
        if min(peaked) > 0.2 and sum(peaked) > 0.7 and _peaks_like_kspace(plane):
            return "kspace", "its energy gathers in one sharp peak"
        spectrum = evidence.transformed(_planes(values, in_image)[0])
        smooth = [sharpness[axis] for axis in in_image]
        if max(smooth) < 0 and sum(smooth) < -0.5 and _peaks_like_kspace(spectrum):
            return "image", "it is complex but varies smoothly"
        if any(evidence.all_cross_centre(plane, axis, 1 - axis, contrast=100) for axis in (0, 1)):
            raise AmbiguousInputError(
                "every line of it peaks alike, as in radial or spiral k-space, which cannot be reconstructed "
                "yet: grid it first, or give --domain if it is Cartesian",
                "domain",
                ("kspace", "image"),
            )
    for text in (name, hint):
        if bool(KSPACE_NAME.search(text)) != bool(IMAGE_NAME.search(text)):
            return "kspace" if KSPACE_NAME.search(text) else "image", "its name says so"
    if min(plane.shape) < 16:
        return "kspace", "it is complex and too small to judge"
    raise AmbiguousInputError(
        "its values do not show whether it is an image or k-space: say which with --domain image or "
        "--domain kspace",
        "domain",
        ("kspace", "image"),
    )


def _peaks_like_kspace(plane: np.ndarray) -> bool:
    """Whether the energy gathers around a single place, allowing for an echo off centre."""
    for axis in (0, 1):
        profile = evidence.energy_profile(plane, axis)
        around_peak = np.roll(profile, -int(profile.argmax()))
        if not peaks_at_edge(around_peak - np.median(profile)):
            return False
    return True


def _planes(values: np.ndarray, plane: list[int], along: int | None = None) -> np.ndarray:
    """The (n, y, x) planes along one axis, at the strongest index of each other."""
    index = [
        ALL
        if axis in (*plane, along)
        else slice(at := evidence.energy_profile(values, axis).argmax(), at + 1)
        for axis in range(values.ndim)
    ]
    planes = np.moveaxis(values[tuple(index)], plane, (-2, -1))
    return planes.reshape(-1, *planes.shape[-2:])


def _name_axes(
    array: Stored, values: np.ndarray, sharpness: list[float], plane: list[int], domain: str
) -> str:
    letters = ["s"] * values.ndim
    letters[plane[0]], letters[plane[1]] = "yx"
    if values.ndim == 2 or (values.dtype.kind != "c" and domain == "image"):
        return "".join(letters)
    others = [axis for axis in range(values.ndim) if axis not in plane]
    if domain == "kspace":
        depth = max(others, key=lambda axis: sharpness[axis])
        if _is_frequency_axis(values, depth, sharpness[depth], plane):
            others.remove(depth)
            for axis, letter in zip(_readout_last(array, values, [*plane, depth]), "zyx", strict=True):
                letters[axis] = letter
    changes = {
        axis: _change_along(values, plane, axis, domain)
        for axis in others
        if array.shape[axis] <= _MOST_COILS_GUESSED
    }
    # Where the values leave it open, coils are the axis next to the plane.
    coil = min(
        changes, key=lambda axis: changes[axis] + 0.01 * min(abs(axis - a) for a in plane), default=None
    )
    if coil is not None and changes[coil] < 1:
        letters[coil] = "c"
    return "".join(letters)


def _change_along(values: np.ndarray, plane: list[int], axis: int, domain: str) -> float:
    """Below 1 if the planes along an axis could be coils, and the lower the likelier."""
    planes = _planes(values, plane, axis)
    if domain == "image":
        return evidence.anatomy_change(evidence.transformed(planes)) / _SLICES_DIFFER_BY
    if evidence.pattern_varies(planes):
        return math.inf
    return evidence.anatomy_change(find_centring(planes, 2).shifted(planes)) / _SLICES_DIFFER_BY


def _is_frequency_axis(values: np.ndarray, axis: int, sharpness: float, plane: list[int]) -> bool:
    """Whether a third axis peaks as the plane's do. Compressed coils peak too, but fall on one side only."""
    profile = evidence.energy_profile(values, axis)
    length = len(profile)
    if length < 6 or sharpness < min(1.0, 0.35 * math.log(length)):
        return False
    if all(peaks_at_edge(evidence.energy_profile(values, other)) for other in plane):
        profile = np.fft.fftshift(profile)
    peak = int(profile.argmax())
    if abs(peak - length // 2) > length // 6:
        return False
    sides = (profile[peak - 1 :: -1], profile[peak + 1 :])
    return all(side[: len(side) // 2].max() >= side[len(side) // 2 :].max() for side in sides)


def _readout_last(array: Stored, values: np.ndarray, spatial: list[int]) -> list[int]:
    """The three axes in stored order, but ending with the one that has no gaps: the fastest, if several."""
    measured = values != 0

    def gaps(axis: int) -> float:
        return round(1 - measured.sum() / (measured.any(axis=axis).sum() * measured.shape[axis]), 1)

    readout = min(sorted(spatial, reverse=not array.column_major), key=gaps)
    return [*sorted(set(spatial) - {readout}), readout]
