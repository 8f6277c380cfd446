"""Coil maps for a series of planes on the grid.

Frames that differ, merged, are not the k-space of any one image, and ESPIRiT takes their ghosts for folds.
So each frame keeps an image of its own, and only the maps are shared.
"""

import math
from typing import NamedTuple

import numpy as np

from csimage.imaging.acquisition.cartesian import strongest_blend
from csimage.imaging.coils.completion import can_complete
from csimage.imaging.coils.espirit import Calibration, calibrate, take_up_phase
from csimage.imaging.coils.joint_fit import joint_fit
from csimage.imaging.grid import middle, norm, root_sum_of_squares
from csimage.operators.fft import to_image, to_kspace

_FRAMES = 8  # that are fitted: more fill more gaps, and take longer
_FITTED, _KEPT = (32, 32), (24, 24)  # the block that is fitted, and its middle, where the fit is good
_NEWTON_STEPS, _INNER_STEPS = 18, 12
# Signal across an edge, as a share of that inside. Clear edges show up to 0.03, and a fold of 2 pixels 0.14.
_CROSSING, _STRIP = 0.05, 8
# The misfit's mean over its median, across the image: up to 1.8 with no fold, and over 3 with a folded arm.
_UNEVEN = 2.3
_MARGIN = 0.12  # added to the field of view along the readout: about 4 coarse pixels
# The frames' change over the misfit, at which the fit beats merging. Under 9, deep folds lose up to 13 dB.
_BETTER = 14
_GREAT_CHANGE = 0.3  # beyond this share of the signal, too few pixels are still to tell maps from ghosts
_CENTRE = (5, 5)  # frames that share under half of this are sampled apart
_MOST_SHIFT = 4  # of the echo's peak from the middle, in samples


class SeriesMaps(NamedTuple):
    """Maps, or None where the frames are better merged; and whether, either way, they may hold ghosts."""

    found: Calibration | None
    doubtful: bool


def series_maps(kspace: np.ndarray, masks: np.ndarray, noise: float) -> SeriesMaps:
    """From centred (coil, frame, y, x) k-space. The maps may cover a wider field of view."""
    if min(masks.shape[1:]) < _FITTED[0] or not kspace.any():
        return SeriesMaps(None, False)
    frames = _fullest_run(masks[:, *middle(masks.shape[1:], _FITTED)])
    kspace, masks = _with_margin(kspace[:, frames], masks[frames])
    shape = masks.shape[1:]
    block, kept = middle(shape, _FITTED), middle(_FITTED, _KEPT)
    samples, known = kspace[:, :, *block], masks[:, *block]
    centres = masks[:, *middle(shape, _CENTRE)]
    apart = bool(2 * centres.all(axis=0).sum() < centres.any(axis=0).sum())
    if len(frames) < 2 or not _is_centred(kspace) or not can_complete(np.asarray(known.any(axis=0))):
        return SeriesMaps(None, apart)

    scale = norm(samples) / math.sqrt(known.sum() / 3)
    fit = joint_fit(samples / scale, known, _NEWTON_STEPS, _INNER_STEPS)
    residual = (samples - scale * fit.kspace) * known
    filled = scale * fit.kspace + residual
    good, misfit = filled[:, :, *kept], norm(residual[:, :, *kept])
    centre, region = strongest_blend(good, good), list(middle(shape, _KEPT))

    mean = kspace.sum(axis=1) / np.maximum(masks.sum(axis=0, dtype=np.float32), 1)
    mean[:, *block] = filled.mean(axis=1)
    if not _crosses_edge(to_image(mean)) and not _is_uneven(residual):
        maps = fit.maps(shape)[None]
        maps /= root_sum_of_squares(maps[0]) + 1e-20
        take_up_phase(maps, centre / scale, region, _KEPT)
        return SeriesMaps(Calibration(maps, _KEPT), apart and _change(good) > _GREAT_CHANGE)
    # One set cannot fit a fold, so its filled gaps serve ESPIRiT only where merging would err far more.
    shared = samples * known.all(axis=0)  # where no change is made up by the fit
    if apart or _BETTER * misfit > _change(shared) * norm(samples[:, :, *kept]):
        return SeriesMaps(None, apart)
    whole, inside = np.zeros_like(mean), np.zeros(shape, bool)
    whole[:, *region], inside[*region] = centre, True
    return SeriesMaps(calibrate(whole, inside, noise), False)


def _with_margin(kspace: np.ndarray, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Part the readout's two edges, which coarse pixels would mix: a scanner cuts the object off there."""
    whole = [axis for axis in (-2, -1) if (masks == masks.take([0], axis)).all()]
    if len(whole) != 1:
        return kspace, masks
    (axis,), shape = whole, list(masks.shape)
    shape[axis] += 2 * round(_MARGIN * shape[axis] / 2)
    wider = np.zeros((len(kspace), *shape), kspace.dtype)
    wider[:, *middle(tuple(shape), masks.shape)] = to_image(kspace, (axis,))
    return to_kspace(wider, (axis,)), np.broadcast_to(masks.take([0], axis), shape)


def _change(kspace: np.ndarray) -> float:
    """The share of (coil, frame, y, x) k-space that no scaled copies of one frame explain."""
    return math.sqrt(max(0, 1 - (norm(strongest_blend(kspace, kspace)) / (norm(kspace) or 1)) ** 2))


def _is_centred(kspace: np.ndarray) -> bool:
    """Whether the echo peaks well inside the fitted block."""
    peak = np.unravel_index(abs(kspace[0]).argmax(), kspace.shape[1:])[1:]
    return all(abs(at - size // 2) <= _MOST_SHIFT for at, size in zip(peak, kspace.shape[2:], strict=True))


def _is_uneven(residual: np.ndarray) -> bool:
    """Whether the (coil, frame, y, x) k-space that a fit leaves gathers in one part of the image."""
    taper = np.hanning(_FITTED[0] + 2)[1:-1]
    powers = np.square(abs(to_image(residual.sum(axis=1) * np.outer(taper, taper)))).sum(axis=0)
    inner = powers[2:-1, 2:-1]  # coarse pixels at the edges mix both sides, so they never fit
    return bool(inner.mean() > _UNEVEN * np.median(inner))


def _fullest_run(masks: np.ndarray) -> np.ndarray:
    """The consecutive frames, of those that have samples, which between them have the most points."""
    sampled = np.flatnonzero(masks.any(axis=(1, 2)))
    runs = [sampled[first : first + _FRAMES] for first in range(max(0, len(sampled) - _FRAMES) + 1)]
    return max(runs, key=lambda run: masks[run].any(axis=0).sum())


def _crosses_edge(images: np.ndarray) -> bool:
    """Whether the object in (coil, y, x) images goes on from one edge into the opposite one.

    Neighbouring pixels are multiplied, not squared, so that noise and incoherent aliasing cancel.
    """
    for view in (images, images.swapaxes(1, 2)):
        products = (view * np.roll(view, 1, axis=1).conj()).real.sum(axis=0)
        strips = np.lib.stride_tricks.sliding_window_view(products, _STRIP, axis=1).mean(axis=-1)
        if strips[0].max() > _CROSSING * np.percentile(strips, 95):
            return True
    return False
