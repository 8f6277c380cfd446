"""Recognise k-space that was saved without one or both of the shifts that centre it."""

from dataclasses import dataclass

import numpy as np

from csimage.data.detect.evidence import energy_profile, transformed
from csimage.operators.fft import recentre

# An axis shorter than this has too few samples to tell a peak from chance.
_SHORTEST = 8


@dataclass(frozen=True)
class Centring:
    """The axes, counted from the end, along which k-space starts at its origin, and its image does."""

    kspace_axes: tuple[int, ...] = ()
    image_axes: tuple[int, ...] = ()

    def shifted(self, values: np.ndarray) -> np.ndarray:
        """K-space, or a mask of it, with its origin in the middle."""
        return np.fft.fftshift(values, self.kspace_axes) if self.kspace_axes else values

    def centred(self, kspace: np.ndarray) -> np.ndarray:
        """K-space in which both origins are in the middle."""
        kspace = self.shifted(kspace)
        if not self.image_axes:
            return kspace
        values = kspace.astype(np.result_type(kspace, np.complex64), copy=False)
        return recentre(np.fft.ifftshift(values, self.image_axes), self.image_axes)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if self.kspace_axes:
            where = "in a corner" if len(self.kspace_axes) > 1 else "at an edge"
            notes.append(f"k-space peaks {where}, so it was never shifted: it has been centred")
        if self.image_axes:
            notes.append("the object lay split across the image's edges: it has been moved to the middle")
        return tuple(notes)


def find_centring(kspace: np.ndarray, dimensions: int) -> Centring:
    """The centring of normalised k-space whose last `dimensions` axes are spatial frequencies."""
    axes = tuple(range(-dimensions, 0))
    if min(kspace.shape[-2:]) < _SHORTEST:
        return Centring()
    unshifted = tuple(axis for axis in axes if peaks_at_edge(energy_profile(kspace, axis)))
    image = np.abs(transformed(Centring(unshifted).shifted(kspace), axes, inverse=True))
    if unshifted:
        # A bare FFT leaves both origins in the corner; ifftshift of centred k-space only one.
        split = sum(_emptier_middle(image, axis) + _seam_in_middle(image, axis) for axis in unshifted) > 0
        return Centring(unshifted, unshifted if split else ())
    # Centred k-space is taken at its word, unless the middle of its image is plainly the background.
    emptier = [_emptier_middle(image, axis) for axis in axes]
    return Centring((), axes if min(emptier) > -0.2 and max(emptier) > 2.5 else ())


def peaks_at_edge(profile: np.ndarray) -> bool:
    """Whether the energy along an axis gathers at both its ends, which are neighbours."""
    length = len(profile)
    distance = np.minimum(np.arange(length), length - np.arange(length))
    near, far = profile[distance <= length // 8], profile[distance > length / 4]
    return bool(far.size and near.max() == profile.max() and near.max() > 3 * far.max())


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
