"""Whether an array is an image or k-space, and which of its axes are the plane in either case."""

import math
import re
from functools import cached_property
from itertools import combinations

import numpy as np

from csimage.checks import size_text
from csimage.data.detect import evidence
from csimage.data.detect.centring import peaks_at_edge, without_spikes
from csimage.data.stored import Stored
from csimage.errors import AmbiguousInputError, Remark

KSPACE_NAME = re.compile(r"k[-_ ]?sp|k[-_]?data|raw|(?<![a-z])(k|kus)(?![a-z])", re.IGNORECASE)
IMAGE_NAME = re.compile(r"image|img|recon|phantom|(?<![a-z])ims?(?![a-z])", re.IGNORECASE)
# Along an axis of k-space the peak of energy stands at least so many times above the outer part.
_ECHO_CONTRAST = 5
# The k-space of a thin vessel is broader than its image by up to this sharpness; below, a peak is an image's.
_BLUNTEST = -1.2


class NoTrajectoryError(AmbiguousInputError):
    """Samples that lie off the grid, with no coordinates."""


class Probe:
    """A part of an array, with the measures of it that several questions share."""

    def __init__(self, array: Stored, plane: list[int] | None = None) -> None:
        self.array, self.values, self._plane = array, evidence.probe(array), plane
        self.axes = range(len(array.shape))

    @cached_property
    def sharpness(self) -> list[float]:
        return [evidence.sharpness(self.values, axis) for axis in self.axes]

    @cached_property
    def contrast(self) -> list[float]:
        # Squaring once more keeps the noise of the many weak samples from filling in around a peak.
        power = np.abs(self.values) ** 2
        return [evidence.peak_contrast(np.sqrt(evidence.energy_profile(power, axis))) for axis in self.axes]

    @cached_property
    def kspace_plane(self) -> list[int]:
        def like_frequency(axis: int) -> float:
            # A small object is as concentrated as its k-space, but k-space alone peaks at the middle.
            peaked = min(1, math.log(self.contrast[axis], 20)) if self.sharpness[axis] > _BLUNTEST else -1
            # A few frames can be sharp by chance, as when a bolus passes.
            sharp = self.sharpness[axis] * min(1, self.values.shape[axis] / 16)
            return float(np.clip(max(sharp, peaked or -1), -0.5, 1))

        return self._best_pair([-4 * like_frequency(axis) for axis in self.axes])

    @cached_property
    def image_plane(self) -> list[int]:
        return self._best_pair([3 * evidence.roughness(self.values, axis) for axis in self.axes])

    @cached_property
    def as_kspace(self) -> np.ndarray:
        """The strongest whole plane, if the array is k-space."""
        return without_spikes(evidence.planes_along(self.array, self.values, self.kspace_plane)[0])[0]

    def is_frequency(self, axis: int) -> bool:
        """Whether a third axis peaks as those of the k-space plane do."""
        peaks = [int(evidence.energy_profile(self.values, a).argmax()) for a in (axis, *self.kspace_plane)]
        in_middle = [
            0.25 < at / self.values.shape[a] < 0.75
            for at, a in zip(peaks, (axis, *self.kspace_plane), strict=True)
        ]
        # Chance favours a peak at the start, so that counts only where the plane's is there too.
        placed = in_middle[0] or not any(in_middle[1:])
        return placed and self.sharpness[axis] > _BLUNTEST and self.contrast[axis] > _ECHO_CONTRAST

    def is_signed_kspace(self) -> bool:
        """Whether real values gather in one sharp peak, as each part of k-space does."""
        if self.values.min() >= 0:
            return False
        plane = self.as_kspace
        signed = min(plane.max(), -plane.min()) > 0.02 * np.abs(plane).max()
        sharp = min(evidence.sharpness(plane, axis) for axis in (0, 1))
        return bool(signed and sharp > (1 if len(self.axes) == 2 else 0.4) and _peaks_like_kspace(plane))

    def _best_pair(self, costs: list[float]) -> list[int]:
        def cost(pair: tuple[int, int]) -> float:
            return _shape_cost(self.array, pair) + costs[pair[0]] + costs[pair[1]]

        return self._plane or list(min(combinations(self.axes, 2), key=cost))


def _shape_cost(array: Stored, pair: tuple[int, int]) -> float:
    """How unlikely two axes are to be the plane: planes are large, near square, and at one end."""
    rows, columns = (array.shape[axis] for axis in pair)
    first, last = (0, 1), (len(array.shape) - 2, len(array.shape) - 1)
    usual, other = (first, last) if array.column_major else (last, first)
    place = 0.0 if pair == usual else 0.3 if pair == other else 0.6
    small = max(0.0, math.log(32 / min(rows, columns)))
    return place + small + abs(math.log(rows / columns)) - math.log(rows * columns) / 2


def find_domain(probe: Probe, *names: str) -> tuple[str, str]:
    """The domain and the reason for it. The first of `names` that says anything breaks a tie."""
    if probe.values.dtype.kind != "c":
        if probe.is_signed_kspace():
            return "kspace", "its signed values gather in one sharp peak"
        return "image", "its values are real"
    plane = probe.as_kspace
    peaked = [evidence.sharpness(plane, axis) for axis in (0, 1)]
    if min(plane.shape) >= 16 and evidence.has_sampling_gaps(plane) and sum(peaked) > -0.5:
        return "kspace", "it is complex, with gaps where nothing was measured"
    contrast = min(evidence.peak_contrast(evidence.energy_profile(plane, axis)) for axis in (0, 1))
    is_sharp = (min(peaked) > 0.2 and _peaks_like_kspace(plane)) or contrast > _ECHO_CONTRAST
    if min(plane.shape) >= 16 and sum(peaked) > 0.7 and is_sharp:
        return "kspace", "its energy gathers in one sharp peak"
    if _is_off_grid(probe):
        fact = (
            f"every line of its {size_text(probe.array.shape)} values peaks alike, as in radial or spiral "
            "k-space, but it has no coordinates"
        )
        cure = "give {} with their file, golden or radial (or say its domain, if it is on a grid)"
        raise NoTrajectoryError(Remark(fact, cure, option="trajectory"), choices=("golden", "radial"))
    smooth = [probe.sharpness[axis] for axis in probe.image_plane]
    if min(plane.shape) >= 16 and max(smooth) < 0 and sum(smooth) < -0.5:
        image = evidence.planes_along(probe.array, probe.values, probe.image_plane)[0]
        if _peaks_like_kspace(evidence.transformed(image)):
            return "image", "it is complex but varies smoothly"
    for text in names:
        if bool(KSPACE_NAME.search(text)) != bool(IMAGE_NAME.search(text)):
            return "kspace" if KSPACE_NAME.search(text) else "image", "its name says so"
    if min(plane.shape) < 16:
        return "kspace", "it is complex and too small to judge"
    fact = "its values do not show whether it is an image or k-space"
    remark = Remark(fact, "say which with {} image or kspace", option="domain")
    raise AmbiguousInputError(remark, "domain", ("kspace", "image"))


def _is_off_grid(probe: Probe) -> bool:
    """Whether whole readouts run along the longest axis, or either of the plane's, and share one centre."""
    shape = probe.array.shape
    longest = max(probe.axes, key=shape.__getitem__)
    if shape[longest] > 8 * max(sorted(shape)[-2], 128):
        return True
    pairs = {tuple(sorted((longest, axis))) for axis in probe.axes if axis != longest}
    pairs = {pair for pair in pairs if min(shape[axis] for axis in pair) >= min(8, sorted(shape)[-2])}
    planes = (
        evidence.planes_along(probe.array, probe.values, pair) for pair in pairs | {(*probe.kspace_plane,)}
    )
    # The coils or slices of a Cartesian scan share a centre too, but it has a second axis that peaks.
    return sorted(probe.contrast)[-2] < _ECHO_CONTRAST and any(map(evidence.share_one_centre, planes))


def _peaks_like_kspace(plane: np.ndarray) -> bool:
    """Whether the energy gathers around a single place, allowing for an echo off centre."""
    for axis in (0, 1):
        profile = evidence.energy_profile(plane, axis)
        around_peak = np.roll(profile, -int(profile.argmax()))
        if not peaks_at_edge(around_peak - np.median(profile)):
            return False
    return True
