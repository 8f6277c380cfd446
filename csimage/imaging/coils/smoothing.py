"""Smooth functions on an image's grid. Unlike a Fourier low-pass, they do not join its opposite edges."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

_DEVIATIONS_KEPT = 3  # of the Gaussian: the cosines beyond would weigh about 1 %


@lru_cache(maxsize=16)
def gaussian_cosines(size: int, cycles: float) -> np.ndarray:
    """(cosine, pixel) rows C such that CᴴC is a Gaussian blur, of deviation `cycles` in frequency."""
    frequencies = np.arange(min(size, round(2 * _DEVIATIONS_KEPT * cycles)))[:, None] / 2
    cosines = np.cos(2 * np.pi * frequencies * (np.arange(size) + 0.5) / size)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    return (cosines * np.exp(-((frequencies / cycles) ** 2) / 4)).astype(np.complex64)


def along_last_axes(matrices: Sequence[np.ndarray], images: np.ndarray) -> np.ndarray:
    """The images with one matrix applied along each of their last axes."""
    *earlier, down, across = matrices
    images = down @ images @ across.T
    for axis, matrix in enumerate(earlier, -len(matrices)):
        images = np.moveaxis(np.tensordot(matrix, images, (1, axis)), 0, axis)
    return images


def blurred(images: np.ndarray, factors: Sequence[np.ndarray]) -> np.ndarray:
    """The images under CᴴC, with one factor C for each of their last axes."""
    return along_last_axes([factor.conj().T for factor in factors], along_last_axes(factors, images))
