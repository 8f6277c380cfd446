"""Recognise k-space that was saved without the shifts that centre it, or without its unmeasured part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from csimage.checks import size_text
from csimage.data.detect.evidence import energy_profile, transformed
from csimage.errors import Remark
from csimage.operators.fft import recentre

# An axis shorter than this has too few samples to tell a peak from chance.
_SHORTEST = 8
# A sample far from the echo is a spike if it reaches this share of the echo's height, and few others do.
_SPIKE, _MOST_SPIKES = 0.4, 8
# Logarithms of the evidence that the object is split: enough to move it, and enough to warn.
_PLAINLY_SPLIT, _PERHAPS_SPLIT = 2.5, 1.0
# The same for a jump across the middle. Lower takes more of a picture's own edges for its seam.
_SEAM = 0.4


@dataclass(frozen=True)
class Centring:
    """What brings the origins of k-space and its image to the middle. Axes are counted from the end.

    Attributes:
        kspace_axes: where k-space starts at its origin.
        image_axes: where its image does.
        padding: for each last axis, the unmeasured samples that partial Fourier left off before and after.
    """

    kspace_axes: tuple[int, ...] = ()
    image_axes: tuple[int, ...] = ()
    padding: tuple[tuple[int, int], ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def shifted(self, values: np.ndarray) -> np.ndarray:
        """K-space, or a mask of it, with its origin in the middle."""
        if self.padding:
            values = np.pad(values, [(0, 0)] * (values.ndim - len(self.padding)) + list(self.padding))
        return np.fft.fftshift(values, self.kspace_axes) if self.kspace_axes else values

    def centred(self, kspace: np.ndarray) -> np.ndarray:
        """K-space in which both origins are in the middle."""
        kspace = self.shifted(kspace)
        if not self.image_axes:
            return kspace
        values = kspace.astype(np.result_type(kspace, np.complex64), copy=False)
        return recentre(np.fft.ifftshift(values, self.image_axes), self.image_axes)


def find_centring(
    kspace: np.ndarray, dimensions: int, kspace_origin: str | None = None, image_origin: str | None = None
) -> Centring:
    """The centring of normalised k-space whose last `dimensions` axes are spatial frequencies."""
    axes = tuple(range(-dimensions, 0))
    unshifted, split = _named_axes(kspace_origin, axes), _named_axes(image_origin, axes)
    if min(kspace.shape[-2:]) < _SHORTEST:
        return Centring(unshifted or (), split or ())
    kspace, spikes = without_spikes(kspace, dimensions)
    notes, warnings = list[str](), list[str]()
    padding: tuple[tuple[int, int], ...] = ()
    if spikes:
        warnings.append(
            f"k-space has {len(spikes)} spike(s), the first at {spikes[0]}, which will stripe the image: "
            "set such samples to zero, and they will be filled in"
        )
    if unshifted is None:
        unshifted = tuple(axis for axis in axes if starts_at_origin(energy_profile(kspace, axis)))
        if unshifted:
            where = "in a corner" if len(unshifted) > 1 else "at an edge"
            fact = f"k-space peaks {where}, so it was never shifted: it has been centred"
            notes.append(Remark(fact, option="kspace_origin", value=_spelled(unshifted, axes)))
        padding = tuple((0, 0) if axis in unshifted else _missing(kspace, axis) for axis in axes)
        warnings += _lopsided(
            kspace, [axis for axis in axes if axis not in unshifted and padding[axis] == (0, 0)]
        )
        padding = padding if np.any(padding) else ()
    shifted = Centring(unshifted, (), padding).shifted(kspace)
    if padding:
        fact = (
            "the echo is far off centre, so k-space was taken as partial Fourier, and extended from "
            f"{size_text(kspace.shape[-dimensions:])} to {size_text(shifted.shape[-dimensions:])}"
        )
        notes.append(Remark(fact, "if it is whole, give {}", option="kspace_origin", value="center"))
    if split is None:
        split, rival = _find_split(np.abs(transformed(shifted, axes, inverse=True)), axes, unshifted)
        if split:
            fact = "the object lay split across the image's edges: it has been moved to the middle"
            notes.append(Remark(fact, option="image_origin", value=_spelled(split, axes)))
        if rival is not None:
            fact = "the values do not settle where the image's origin is"
            cure = "if the object is split across the edges, give {}"
            warnings.append(Remark(fact, cure, option="image_origin", value=_spelled(rival, axes)))
    return Centring(unshifted, split, padding, tuple(notes), tuple(warnings))


def _named_axes(origin: str | None, axes: tuple[int, ...]) -> tuple[int, ...] | None:
    if origin is None:
        return None
    return tuple(axis for axis in axes if origin in ("corner", "zyx"[axis]))


def _spelled(chosen: tuple[int, ...], axes: tuple[int, ...]) -> str:
    return "center" if not chosen else "zyx"[chosen[0]] if len(chosen) == 1 < len(axes) else "corner"


def without_spikes(kspace: np.ndarray, dimensions: int = 2) -> tuple[np.ndarray, list[tuple[int, ...]]]:
    """K-space with isolated strong samples far from its echo set to zero, and where they were."""
    grid = kspace.shape[-dimensions:]
    magnitudes = np.abs(kspace).reshape(-1, *grid).max(axis=0)
    # The echo is where many samples are strong, however strong a few others may be.
    rank = max(0, magnitudes.size - 2 * _MOST_SPIKES)
    crowd = np.minimum(magnitudes, np.partition(magnitudes.ravel(), rank)[rank])
    near = np.ones(grid, bool)
    for axis in range(dimensions):
        crowd = sum(np.roll(crowd, step, axis) for step in range(-2, 3))
    for axis, (n, at) in enumerate(zip(grid, np.unravel_index(crowd.argmax(), grid), strict=True)):
        distance = np.abs((np.arange(n) - at + n // 2) % n - n // 2)
        near &= (distance <= max(4, n // 8)).reshape(-1, *[1] * (dimensions - 1 - axis))
    spikes = ~near & (magnitudes > _SPIKE * magnitudes[near].max())
    if not 0 < np.count_nonzero(spikes) <= _MOST_SPIKES:
        return kspace, []
    return np.where(spikes, 0, kspace), list(map(tuple, np.argwhere(spikes).tolist()))


def peaks_at_edge(profile: np.ndarray) -> bool:
    """Whether the energy along an axis gathers near its ends, which are neighbours."""
    length = len(profile)
    distance = np.minimum(np.arange(length), length - np.arange(length))
    near, far = profile[distance <= length // 8], profile[distance > length / 4]
    return bool(far.size and near.max() == profile.max() and near.max() > 3 * far.max())


def starts_at_origin(profile: np.ndarray) -> bool:
    """Whether the echo wraps round the ends. In half a scan it lies near one, and the other is faint."""
    if not peaks_at_edge(profile):
        return False
    length, peak = len(profile), int(profile.argmax())
    width = max(2, length // 16)
    if min(peak, length - peak) <= 1 and not (profile[:width].all() and profile[-width:].all()):
        return True
    # Past the far end come the samples that mirror those as far from the peak on its near side.
    distance = min(peak, length - 1 - peak) + 1 + np.arange(width)
    inner, wrapped = (profile[(peak + sign * distance) % length].sum() for sign in (1, -1))
    return bool(min(inner, wrapped) > 0.1 * max(inner, wrapped))


def _missing(kspace: np.ndarray, axis: int) -> tuple[int, int]:
    """How many samples to add before and after an axis, so that an echo far off centre is in the middle."""
    profile = energy_profile(kspace, axis)
    length, peak = len(profile), int(profile.argmax())
    whole, offset = 2 * max(peak, length - peak), abs(peak - length // 2)
    if length < 2 * _SHORTEST or profile.max() < 10 * np.median(profile):
        return 0, 0
    other = kspace.shape[-1 if axis != -1 else -2]
    # A plane that is square already, or would become so, says which is likelier.
    is_square, becomes_square = length == other, whole == other + other % 2
    if offset < (max(4, length / 20) if becomes_square else length / 4 if is_square else max(6, length / 8)):
        return 0, 0
    extra = (other if becomes_square else whole) - length
    return (0, extra) if peak > length // 2 else (extra, 0)


def _lopsided(kspace: np.ndarray, axes: list[int]) -> Iterator[str]:
    """A warning for each echo that is too near the middle for `_missing`, and too far to be drift."""
    for axis in axes:
        profile = energy_profile(kspace, axis)
        offset = abs(int(profile.argmax()) - len(profile) // 2)
        if (
            offset >= max(5, len(profile) / 15)
            and profile.max() > 10 * np.median(profile)
            and profile[[0, -1]].all()
        ):
            fact = f"the echo lies {offset} samples off centre along {'zyx'[axis]}"
            cure = "if that is partial Fourier, pad it with zeros to its full size; if not, give {}"
            yield Remark(fact, cure, option="kspace_origin", value="center")


def _find_split(
    image: np.ndarray, axes: tuple[int, ...], unshifted: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[int, ...] | None]:
    """The axes along which the image starts at its origin, and the other answer if that is in doubt."""
    emptier = {axis: _emptier_middle(image, axis) for axis in axes}
    seam = {axis: _seam_in_middle(image, axis) for axis in axes}
    both = {axis: emptier[axis] + seam[axis] for axis in axes}
    if unshifted:
        # A bare FFT leaves both origins in the corner; ifftshift of centred k-space only one.
        evidence = sum(both[axis] for axis in unshifted)
        chosen, rival = (unshifted, ()) if evidence > -0.3 else ((), unshifted)
        return chosen, rival if -_PERHAPS_SPLIT < evidence < 0.3 else None
    # Centred k-space is taken at its word, unless the middle of its image is plainly an edge or background.
    if min(emptier.values()) > -0.2 and max(emptier.values()) > _PLAINLY_SPLIT:
        return axes, None
    seamed = [axis for axis in axes if seam[axis] > _SEAM and emptier[axis] > -1.5 * _PERHAPS_SPLIT]
    suspects = tuple(axis for axis in axes if axis in seamed or both[axis] > _PERHAPS_SPLIT)
    if suspects == axes and seamed:
        return axes, None
    return (), axes if suspects and min(both.values()) > -_PERHAPS_SPLIT else suspects or None


def _emptier_middle(image: np.ndarray, axis: int) -> float:
    """The logarithm of the energy at the two edges over that in the middle."""
    profile = energy_profile(image, axis)
    width = max(1, len(profile) // 16)
    edges, centre = (np.roll(profile, width - at)[: 2 * width].sum() for at in (0, (len(profile) + 1) // 2))
    return _log_ratio(edges, centre, profile.sum())


def _seam_in_middle(image: np.ndarray, axis: int) -> float:
    """A picture that fills its frame jumps where its opposite edges meet. Positive if that is mid-image."""
    jumps = energy_profile(image - np.roll(image, 1, axis), axis)
    typical = 4 * np.median(jumps)
    return _log_ratio(max(jumps[len(jumps) // 2], typical), max(jumps[0], typical), jumps.sum())


def _log_ratio(above: float, below: float, total: float) -> float:
    floor = 1e-4 * total or 1.0
    return float(np.log((above + floor) / (below + floor)))
