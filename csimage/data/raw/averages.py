"""Average repeated measurements of k-space, whose phases may differ, as in diffusion scans."""

from collections.abc import Iterable

import numpy as np

from csimage.imaging.grid import to_image, to_kspace

NOTE = "lines that were measured more than once were averaged, after aligning phases that differ"
# In radians. Below it, plain averaging loses under 0.2 % and aligning would only fit noise.
_NEGLIGIBLE_PHASE = 0.1
# The share of the field of view that a phase map is smoothed over: noise against detail.
_SMOOTHING = 1 / 64
# The share of the signal that a mean must keep. Noise and drift take less off the strongest samples.
_CANCELLED = 0.85


def averaged(parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """The mean (coil, ...) k-space and its mask, from each average's sums and counts, in place."""
    parts = iter(parts)
    total, counts = next(parts)
    for sums, more in parts:
        total += _aligned(sums, more, total / np.maximum(counts, 1), counts > 0)
        counts += more
    if counts.max() > 1:
        total /= np.maximum(counts, 1)
    return total, counts > 0


def doubts(first: np.ndarray, mean: np.ndarray) -> tuple[str, ...]:
    """A warning if the mean has lost much of the first average's signal. Both are (coil, ...) k-space."""
    magnitudes = np.nan_to_num(np.abs(first), posinf=0)
    strong = magnitudes > 0.1 * magnitudes.max()
    if not np.abs(mean[strong]).sum(dtype=float) < _CANCELLED * magnitudes[strong].sum(dtype=float):
        return ()
    return (
        "its averages partly cancel: the object moved, or their phases differ in a way that aliasing hides",
    )


def _aligned(sums: np.ndarray, counts: np.ndarray, mean: np.ndarray, known: np.ndarray) -> np.ndarray:
    """An average with the phase of those before it: a smooth map if neither is aliased, else a constant."""
    shared = known & (counts > 0)
    scale = np.abs(mean).max(where=shared, initial=0)
    if not 0 < scale < np.inf or not np.isfinite(sums).all():
        return sums
    earlier, later = (np.where(shared, kspace / scale, 0) for kspace in (mean, sums / np.maximum(counts, 1)))
    if np.array_equal(shared, counts > 0) and _is_solid_about_centre(shared):
        return _with_image_phase(sums, earlier, later) * shared
    product = np.vdot(earlier, later)
    # Lines that hold mostly noise say nothing about the phase.
    is_signal = abs(product) > 0.5 * np.linalg.norm(earlier) * np.linalg.norm(later)
    if is_signal and abs(np.angle(product)) > _NEGLIGIBLE_PHASE:
        sums *= product.conj() / abs(product)
    return sums


def _is_solid_about_centre(mask: np.ndarray) -> bool:
    places = np.nonzero(mask)
    box = mask[tuple(slice(at.min(), at.max() + 1) for at in places)]
    return bool(box.mean() > 0.98 and mask[tuple(n // 2 for n in mask.shape)])


def _with_image_phase(sums: np.ndarray, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    axes = tuple(range(1, sums.ndim))
    product = np.sum(to_image(earlier, axes).conj() * to_image(later, axes), axis=0)
    product = gaussian_filter(product, [max(1.0, _SMOOTHING * n) for n in product.shape], mode="nearest")
    weights, phase = np.abs(product).astype(float) ** 2, np.angle(product)
    if np.sum(weights * phase**2) <= _NEGLIGIBLE_PHASE**2 * weights.sum():
        return sums
    return to_kspace(to_image(sums, axes) * np.exp(-1j * phase), axes)
