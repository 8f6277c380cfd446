"""Calibration data for a scan that has too few: the middle of k-space, completed.

A coarse image and smooth coil maps are fitted to the samples together, by regularised Gauss–Newton steps
(nonlinear inversion; Uecker and others, 2008). Their product fills the gaps.
"""

import math
from collections.abc import Callable
from itertools import islice, takewhile

import numpy as np

from csimage.engine.conjugate_gradients import conjugate_gradients
from csimage.imaging.coils.smoothing import along_last_axes
from csimage.imaging.grid import middle, norm
from csimage.operators.fft import fft_in_place, recentre, uncentre

# By the number of axes: the side of the block that is fitted, and of its middle, where the fit is kept.
_FITTED_SIDE, _KEPT_SIDE = {2: 40, 3: 24}, {2: 24, 3: 16}
_NEWTON_STEPS, _DAMPING_FALL = 22, 1.8  # a lower last damping fills wider gaps, with more noise
_INNER_STEPS, _INNER_TOLERANCE = 50, 1e-3
# The maps' correlation length as a share of the field of view: longer resists aliasing, and blurs them.
_MAP_LENGTH, _MAP_TERMS = 0.38, 14


def can_complete(known: np.ndarray) -> bool:
    """Whether samples near the centre are neighbours along every axis.

    On a bare lattice nothing tells the object from its copies, however smooth the maps are.
    """
    near = known[middle(known.shape, _sides(known.shape, _KEPT_SIDE))]
    views = (np.moveaxis(near, axis, 0) for axis in range(near.ndim))
    return all((view[1:] & view[:-1]).any() for view in views)


def completed(kspace: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Centred (coil, [z,] y, x) k-space that holds only its middle, with no gaps, and where that is."""
    axes = tuple(range(-known.ndim, 0))
    fitted, kept = _sides(known.shape, _FITTED_SIDE), _sides(known.shape, _KEPT_SIDE)
    block = middle(known.shape, fitted)
    samples, mask = kspace[:, *block], known[block]
    scale = norm(samples) / math.sqrt(mask.size) or 1.0
    fit = _joint_fit(uncentre((samples / scale).astype(np.complex64), axes), np.fft.ifftshift(mask))
    filled = np.where(mask, samples, scale * recentre(fit, axes))
    out, whole = np.zeros_like(kspace), np.zeros_like(known)
    out[:, *middle(known.shape, kept)] = filled[:, *middle(fitted, kept)]
    whole[middle(known.shape, kept)] = True
    return out, whole


def _sides(shape: tuple[int, ...], by_axes: dict[int, int]) -> tuple[int, ...]:
    return tuple(min(n, by_axes[len(shape)]) for n in shape)


def _smooth_basis(size: int) -> np.ndarray:
    """(pixel, term) functions whose sum, with white coefficients, is a likely map along one axis."""
    positions = np.arange(size) / size / _MAP_LENGTH
    powers, functions = np.linalg.eigh(3 / size / (1 + np.subtract.outer(positions, positions) ** 2))
    return (functions * np.sqrt(abs(powers)))[:, -_MAP_TERMS:].astype(np.complex64)


def _joint_fit(samples: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The unshifted k-space of maps × image. The unknowns are one vector: the image, then the maps' terms."""
    axes = tuple(range(-mask.ndim, 0))
    bases = [_smooth_basis(size) for size in mask.shape]
    transposes = [basis.T for basis in bases]
    terms = (len(samples), *(basis.shape[1] for basis in bases))

    def image_and_maps(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        image, coefficients = np.split(vector, [mask.size])
        return image.reshape(mask.shape), along_last_axes(bases, coefficients.reshape(terms))

    def linearised(vector: np.ndarray, damping: float) -> tuple[Callable, np.ndarray]:
        """The damped normal operator at this point, and the misfit's direction of descent."""
        image, maps = image_and_maps(vector)
        conjugates = image.conj(), maps.conj()

        def adjoint(kspace: np.ndarray) -> np.ndarray:
            coils = fft_in_place(kspace * mask, axes, inverse=True)
            parts = (conjugates[1] * coils).sum(axis=0), along_last_axes(transposes, conjugates[0] * coils)
            return np.concatenate([part.ravel() for part in parts])

        def normal(move: np.ndarray) -> np.ndarray:
            image_move, maps_move = image_and_maps(move)
            return adjoint(fft_in_place(maps * image_move + image * maps_move, axes)) + damping * move

        return normal, adjoint(samples - fft_in_place(maps * image, axes))

    unknowns = np.zeros(mask.size + math.prod(terms), np.complex64)
    unknowns[: mask.size] = 1
    for step in range(_NEWTON_STEPS):
        damping = _DAMPING_FALL**-step
        normal, descent = linearised(unknowns, damping)
        if step:  # with no maps yet, the damping alone would wipe out the flat image
            descent -= damping * unknowns
        steps = islice(conjugate_gradients(normal, unknowns, descent), _INNER_STEPS)
        list(takewhile(lambda left: left > _INNER_TOLERANCE, steps))
    return fft_in_place(np.multiply(*image_and_maps(unknowns)), axes)
