"""Whether the planes along an axis are coils, frames or slices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from csimage.data.detect.evidence import transformed
from csimage.imaging.grid import middle

_MOST_COILS = 128
# So many planes of an axis are compared, evenly spread along it.
_COMPARED = 12
_COARSE, _PATCH = 64, 4
# The share of their differences that shading may leave unexplained in coils. Lower splits noisy coils into
# frames; higher merges similar slices. See benchmarks/layouts.py, which also shows the next three.
_UNEXPLAINED = 0.012
# Coils seldom agree in phase this well, so planes that do not are allowed more.
_SAME_PHASE = 0.9
# Edges half a series apart correlate at least so well. A few slices do too, so a few frames need more.
_SAME_EDGES, _SAME_EDGES_OF_FEW = 0.6, 0.997
# Within this factor of the limit, the verdict on coils comes with a warning.
_DOUBT = 1.5
# Images from fewer lines blur a change of anatomy into shading, so signs of coils count for less.
_FEW_LINES = 12


@dataclass(frozen=True)
class Likeness:
    """How the planes along one axis are alike.

    Attributes:
        unlike_coils: below 1 if they differ only as coils do, and the lower the surer.
        like_frames: at least 1 if they show one anatomy throughout.
    """

    unlike_coils: float
    like_frames: float

    def for_length(self, length: int) -> "Likeness":
        """The likeness of a whole axis, of which some planes were compared."""
        return self if length <= _MOST_COILS else replace(self, unlike_coils=math.inf)


def spread(length: int) -> list[int]:
    """The indices of the planes to compare along an axis."""
    return np.linspace(0, length - 1, min(length, _COMPARED)).round().astype(int).tolist()


def name_axes(
    likeness: Mapping[int, Likeness], *, coils: bool = True, is_3d: bool = False
) -> tuple[dict[int, str], bool]:
    """The letter c, t or s for each axis, and whether the coils are in doubt. Earlier axes win ties."""
    letters = dict.fromkeys(likeness, "s")
    ranked = sorted(likeness, key=lambda axis: likeness[axis].unlike_coils) if coils else []
    best, second = [*(likeness[axis].unlike_coils for axis in ranked), math.inf, math.inf][:2]
    # Of several axes, one is nearly always the coils.
    limit = 1 if len(ranked) == 1 else 2
    if best < limit:
        letters[ranked[0]] = "c"
    rest = [axis for axis in likeness if letters[axis] != "c"]
    time = max(rest, key=lambda axis: likeness[axis].like_frames, default=None)
    if time is not None and (is_3d or likeness[time].like_frames >= 1):
        letters[time] = "t"
    is_close = (1 / _DOUBT if len(ranked) == 1 else 1) < best < _DOUBT * limit
    return letters, is_close or second < min(1, 2 * best + 0.2)


def compare(kspace: np.ndarray) -> Likeness:
    """The likeness of normalised, centred (n, y, x) k-space."""
    kspace = kspace[kspace.any(axis=(1, 2))]
    if len(kspace) < 2:
        return Likeness(0.0, 0.0)
    measured = kspace != 0
    varies = _pattern_varies(kspace, measured)
    size = _full_centre(measured.all(axis=0) if varies else measured.any(axis=0))
    if size is None and varies:
        return Likeness(math.inf, 1.0)
    block = size or tuple(min(n, _COARSE) for n in kspace.shape[1:])
    window = np.outer(*(np.hanning(n + 2)[1:-1] for n in block))
    images = transformed(kspace[:, *middle(kspace.shape[1:], block)] * window, inverse=True)
    likeness = compare_images(images, aliased=size is None)
    return replace(likeness, unlike_coils=math.inf) if varies else likeness


def compare_images(images: np.ndarray, *, aliased: bool = False, streaked: bool = False) -> Likeness:
    """The likeness of coarse complex (n, y, x) images."""
    return Likeness(_unlike_coils(images, aliased=aliased, streaked=streaked), _like_frames(np.abs(images)))


def _pattern_varies(kspace: np.ndarray, measured: np.ndarray) -> bool:
    """Whether the planes were sampled at different places. Coils never are."""
    # Quantised data has chance zeros far out, so look only where the signal is strong.
    strong = np.abs(kspace).max(axis=0) > 20 * np.abs(kspace[measured]).min()
    return bool(strong.any() and np.mean(~np.all(measured[:, strong], axis=0)) > 0.25)


def _full_centre(measured: np.ndarray) -> tuple[int, ...] | None:
    """The largest middle block with no gaps, whose aliasing would pass for a change of anatomy."""
    sides = [sorted({min(n, side) for side in (_COARSE, 48, 32, 24, 16, 12, 8)}) for n in measured.shape]
    blocks = sorted(((rows, columns) for rows in sides[0] for columns in sides[1]), key=math.prod)
    return next(
        (block for block in blocks[::-1] if measured[middle(measured.shape, block)].mean() > 0.995), None
    )


def _unlike_coils(images: np.ndarray, *, aliased: bool, streaked: bool) -> float:
    """Coils see one object through smooth weights: in a small patch, each is one image times a ramp."""
    count, magnitudes = len(images), np.abs(images)
    neighbours = images[:-1].conj() * images[1:]
    agreement = neighbours.sum().real / (np.abs(neighbours).sum() or 1)
    same_phase = agreement > _SAME_PHASE
    total = float(np.sum(magnitudes**2)) or 1.0
    shading = float(np.sum(np.linalg.svd(magnitudes.reshape(count, -1), compute_uv=False)[1:] ** 2)) / total
    rows, columns = (n // _PATCH for n in images.shape[1:])
    if shading < 1e-4 or aliased or rows * columns < 4:
        # Only the amount of shading is left to go by, which never proves that planes are not coils.
        is_copy = same_phase and shading < 3e-3
        return math.inf if is_copy else min(1.4, 0.1 / shading) if same_phase else 0.04 / max(shading, 0.045)
    patches = magnitudes[:, : rows * _PATCH, : columns * _PATCH].reshape(count, rows, _PATCH, columns, _PATCH)
    patches = patches.transpose(1, 3, 0, 2, 4).reshape(-1, count, _PATCH**2).astype(float)
    _, strengths, patterns = np.linalg.svd(patches, full_matrices=False)
    y, x = np.indices((_PATCH, _PATCH)).reshape(2, -1)
    ramps = np.linalg.qr(patterns[:, 0, :, None] * np.stack([np.ones_like(y), y, x], axis=-1)).Q
    energy = np.sum(patches**2, axis=(1, 2))
    residual = energy - np.sum((patches @ ramps) ** 2, axis=(1, 2))
    # Frames that differ by noise alone differ as much within patches as between them.
    if same_phase and shading < min(0.02, 2.5 * np.sum(strengths[:, 1:] ** 2) / total):
        return math.inf
    # Noise leaves a like residual in every patch, and a change of anatomy a large one in some.
    residual = residual[energy >= 0.2 * energy.mean()]
    unexplained = max(0.0, float(np.sum(residual - np.percentile(residual, 25)))) / total
    # In a coarse image, a patch is wide enough for a coil's weight to curve.
    allowance = (1 + streaked) * (
        _UNEXPLAINED
        * max(1, 32 / min(images.shape[1:]))
        * (0.5 if agreement > 0.999 else 1 if same_phase else 1.5)
    )
    unlike = unexplained / min(shading, 0.15) / allowance
    if min(images.shape[1:]) < _FEW_LINES and (same_phase or shading < 0.12) and not streaked:
        return max(unlike, min(2.5 * unlike, 0.9))
    # Wrapping and streaks break the rule, but little except coils differs so in phase and in shading.
    if not same_phase and shading > (0.04 if streaked else 0.12):
        return unlike / (1 + unlike) / _DOUBT if streaked else unlike / (0.5 + unlike)
    return min(unlike, 0.9 if shading > 0.07 else 1.4) if streaked and shading > 0.03 else unlike


def _like_frames(magnitudes: np.ndarray) -> float:
    count = len(magnitudes)
    edges = np.concatenate([np.diff(magnitudes, axis=axis).reshape(count, -1) for axis in (1, 2)], axis=1)
    edges /= np.maximum(np.linalg.norm(edges, axis=1, keepdims=True), 1e-30)
    correlation = edges @ edges.T
    halfway, ends = np.diagonal(correlation, count // 2).mean(), correlation[0, -1]
    if count < 6:
        return float(halfway / _SAME_EDGES_OF_FEW)
    # A cine may move far, but it comes back.
    return float(max(halfway / _SAME_EDGES, ends / 0.9))
