"""Calibration data for a scan that has too few: the middle of k-space, completed by a joint fit."""

import math

import numpy as np

from csimage.imaging.coils.joint_fit import joint_fit
from csimage.imaging.grid import middle, norm

# By the number of axes: the side of the block that is fitted, and of its middle, where the fit is kept.
_FITTED_SIDE, _KEPT_SIDE = {2: 40, 3: 24}, {2: 24, 3: 16}
_NEWTON_STEPS, _INNER_STEPS = 22, 50  # more fill wider gaps, with more noise


def can_complete(known: np.ndarray) -> bool:
    """Whether samples near the centre are neighbours along every axis.

    On a bare lattice nothing tells the object from its copies, however smooth the maps are.
    """
    near = known[middle(known.shape, _sides(known.shape, _KEPT_SIDE))]
    views = (np.moveaxis(near, axis, 0) for axis in range(near.ndim))
    return all((view[1:] & view[:-1]).any() for view in views)


def completed(kspace: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Centred (coil, [z,] y, x) k-space that holds only its middle, with no gaps, and where that is."""
    fitted, kept = _sides(known.shape, _FITTED_SIDE), _sides(known.shape, _KEPT_SIDE)
    block = middle(known.shape, fitted)
    samples, mask = kspace[:, *block], known[block]
    scale = norm(samples) / math.sqrt(mask.size) or 1.0
    fit = joint_fit(samples[:, None] / scale, mask[None], _NEWTON_STEPS, _INNER_STEPS)
    filled = np.where(mask, samples, scale * fit.kspace[:, 0])
    out, whole = np.zeros_like(kspace), np.zeros_like(known)
    out[:, *middle(known.shape, kept)] = filled[:, *middle(fitted, kept)]
    whole[middle(known.shape, kept)] = True
    return out, whole


def _sides(shape: tuple[int, ...], by_axes: dict[int, int]) -> tuple[int, ...]:
    return tuple(min(n, by_axes[len(shape)]) for n in shape)
