"""Coarse images and smooth coil maps, fitted together to the samples in the middle of k-space.

The steps are regularised Gauss–Newton (nonlinear inversion; Uecker and others, 2008). Frames share the maps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from csimage.engine.conjugate_gradients import conjugate_gradients
from csimage.imaging.coils.smoothing import along_last_axes
from csimage.operators.fft import fft_in_place, recentre, uncentre

_DAMPING_FALL, _INNER_TOLERANCE = 1.8, 1e-3
# The maps' correlation length as a share of the field of view: longer resists aliasing, and blurs them.
_MAP_LENGTH, _MAP_TERMS = 0.38, 14
# How freely a pixel changes between frames, where its mean has 1. From step `_JUDGED_FROM` that follows how
# much it does change, so that still pixels settle the maps and moving ones are not taken for their ghosts.
_FIRST_FREEDOM, _JUDGED_FROM = 0.2, 8
_FREEDOM, _FREEDOM_POWER, _LEAST_CHANGE = 0.6, 0.35, 1e-5  # a power of 0.5 can freeze a moving pixel


@dataclass(frozen=True, eq=False)
class Fit:
    """Centred (coil, frame, …) k-space of maps × images, and the (coil, …) weights of the maps' terms."""

    kspace: np.ndarray
    terms: np.ndarray

    def maps(self, shape: tuple[int, ...]) -> np.ndarray:
        """The (coil, …) maps, on a finer grid over the same field of view."""
        bases = [_finer_basis(*sizes) for sizes in zip(self.kspace.shape[2:], shape, strict=True)]
        return along_last_axes(bases, self.terms)


def _covariance(first: int, second: int) -> np.ndarray:
    """Of a likely map along one axis, between the pixels of two grids."""
    rows, columns = ((np.arange(size) - size // 2) / size / _MAP_LENGTH for size in (first, second))
    return 3 / second / (1 + np.subtract.outer(rows, columns) ** 2)


def _smooth_basis(size: int) -> np.ndarray:
    """(pixel, term) functions whose sum, with white coefficients, is a likely map along one axis."""
    powers, functions = np.linalg.eigh(_covariance(size, size))
    return (functions * np.sqrt(abs(powers)))[:, -_MAP_TERMS:]


def _finer_basis(size: int, pixels: int) -> np.ndarray:
    """The same functions at other pixels, by Nyström's formula."""
    basis = _smooth_basis(size)
    return (_covariance(pixels, size) @ basis / np.square(basis).sum(axis=0)).astype(np.complex64)


def _changes_scaled(frames: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The frames, with their departures from their mean multiplied."""
    if len(frames) == 1:
        return frames
    return factor * frames + (1 - factor) / len(frames) * frames.sum(axis=0)


def _freedom(frames: np.ndarray) -> np.ndarray:
    change = frames.var(axis=0) / (np.square(abs(frames)).mean() + 1e-20)
    return _FREEDOM * (change + _LEAST_CHANGE) ** _FREEDOM_POWER


def joint_fit(kspace: np.ndarray, known: np.ndarray, steps: int, inner_steps: int) -> Fit:
    """Fit centred (coil, frame, [z,] y, x) k-space, of a size of about 1, where (frame, …) `known` is set.

    The unknowns are one vector: the images, their changes divided by their freedom, then the maps' terms.
    """
    axes = tuple(range(1 - known.ndim, 0))
    # The steps leave untransformed any axis along which every sample is known or none.
    whole = tuple(axis for axis in axes if (known == known.take([0], axis)).all())
    varying = tuple(axis for axis in axes if axis not in whole)
    samples = fft_in_place(uncentre(kspace.astype(np.complex64), axes), whole, inverse=True)
    mask = np.fft.ifftshift(known, axes).astype(np.complex64)
    bases = [_smooth_basis(size).astype(np.complex64) for size in mask.shape[1:]]
    transposes = [basis.T for basis in bases]
    terms = (len(samples), *(basis.shape[1] for basis in bases))
    freedom = np.full(mask.shape[1:], _FIRST_FREEDOM, np.float32)

    def images_and_maps(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        images = _changes_scaled(vector[: mask.size].reshape(mask.shape), freedom)
        return images, along_last_axes(bases, vector[mask.size :].reshape(terms))[:, None]

    def linearised(vector: np.ndarray, damping: float) -> tuple[Callable, np.ndarray]:
        """The damped normal operator at this point, and the misfit's direction of descent."""
        images, maps = images_and_maps(vector)
        conjugates = images.conj(), maps.conj()

        def adjoint(kspace: np.ndarray) -> np.ndarray:
            kspace *= mask
            coils = fft_in_place(kspace, varying, inverse=True)
            of_images = _changes_scaled((conjugates[1] * coils).sum(axis=0), freedom)
            of_maps = along_last_axes(transposes, (conjugates[0] * coils).sum(axis=1))
            return np.concatenate([of_images.ravel(), of_maps.ravel()])

        def normal(move: np.ndarray) -> np.ndarray:
            images_move, maps_move = images_and_maps(move)
            return adjoint(fft_in_place(maps * images_move + images * maps_move, varying)) + damping * move

        return normal, adjoint(samples - fft_in_place(maps * images, varying))

    unknowns = np.zeros(mask.size + math.prod(terms), np.complex64)
    unknowns[: mask.size] = 1
    for step in range(steps):
        if step >= _JUDGED_FROM and len(mask) > 1:
            images = images_and_maps(unknowns)[0]
            freedom = _freedom(images)
            unknowns[: mask.size] = _changes_scaled(images, 1 / freedom).ravel()
        damping = _DAMPING_FALL**-step
        normal, descent = linearised(unknowns, damping)
        if step:  # with no maps yet, the damping alone would wipe out the flat image
            descent -= damping * unknowns
        progress = islice(conjugate_gradients(normal, unknowns, descent), inner_steps)
        list(takewhile(lambda left: left > _INNER_TOLERANCE, progress))
    fitted = fft_in_place(np.multiply(*images_and_maps(unknowns)), axes)
    return Fit(recentre(fitted, axes), unknowns[mask.size :].reshape(terms))
