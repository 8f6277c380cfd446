"""Measuring one image at points off the grid."""

import math
from itertools import islice

import numpy as np

from csimage.engine.conjugate_gradients import conjugate_gradients
from csimage.engine.problem import inner, length
from csimage.imaging.acquisition.encoding import Sampler
from csimage.imaging.grid import norm
from csimage.operators.nonuniform import PointTransform
from csimage.operators.toeplitz import Toeplitz
from csimage.threads import computed_once

_LANCZOS_STEPS, _NORM_MARGIN = 8, 1.04  # the estimate nears the norm from below
# Least squares stops at this share of its first squared residual, or after so many steps: more add noise.
_FITTED, _FITTING_STEPS = 1e-7, 15


class PointSampler(Sampler):
    """The measured points of one frame."""

    def __init__(self, points: np.ndarray, shape: tuple[int, ...], index: np.ndarray) -> None:
        self._transform, self._index, self.count = PointTransform(points, shape), index, len(points)

    @property
    def weights(self) -> np.ndarray:
        return self._transform.density_weights

    @computed_once
    def _toeplitz(self) -> Toeplitz:
        return self._transform.normal(self.weights)

    @computed_once
    def _plain_toeplitz(self) -> Toeplitz:
        return self._transform.normal()

    def pack(self, kspace: np.ndarray) -> np.ndarray:
        return kspace.take(self._index)

    def measure(self, image: np.ndarray, out: np.ndarray) -> None:
        self._transform.forward(image, out)

    def adjoint(self, samples: np.ndarray, out: np.ndarray) -> None:
        self._transform.adjoint(samples, out)

    def convolution(self, *, weighted: bool) -> Toeplitz:
        return self._toeplitz if weighted else self._plain_toeplitz

    def restore(self, image: np.ndarray, samples: np.ndarray, weight: float) -> float:
        misfit = samples - self._transform.forward(image, np.empty(self.count, image.dtype))
        if weight:
            image += self._transform.adjoint(weight * self.weights * misfit, np.empty_like(image))
        return norm(misfit)

    def norm(self, *, weighted: bool = False) -> float:
        return self._weighted_norm if weighted else self._plain_norm

    @computed_once
    def _weighted_norm(self) -> float:
        noise = np.random.default_rng(0).standard_normal(self._transform.shape, np.float32)
        return _norm_of(self._toeplitz, noise)

    @computed_once
    def _plain_norm(self) -> float:
        """Samples crowd at the centre of nearly every trajectory, so a flat image is a head start."""
        noise = np.random.default_rng(0).standard_normal(self._transform.shape, np.float32)
        return _norm_of(self._plain_toeplitz, 1 + noise)

    def least_squares(self, samples: np.ndarray, out: np.ndarray) -> None:
        """Weighted conjugate gradients from zero."""
        scale = float(np.abs(samples).max(initial=0)) or 1.0
        residual = self._transform.adjoint(self.weights * samples / scale, np.empty_like(out))

        def normal(direction: np.ndarray) -> np.ndarray:
            self.normal(product := direction.copy())
            return product

        out.fill(0)
        for left in islice(conjugate_gradients(normal, out, residual), _FITTING_STEPS):
            if left < _FITTED:
                break
        out *= scale


def _norm_of(normal: Toeplitz, start: np.ndarray) -> float:
    """The root of the largest eigenvalue, by Lanczos iteration."""
    vector = start.astype(np.complex64)
    vector /= length(vector)
    previous, diagonal, beside = np.zeros_like(vector), [], [0.0]
    for _ in range(_LANCZOS_STEPS):
        normal.convolve(product := vector.copy())
        diagonal.append(inner(vector, product))
        product -= diagonal[-1] * vector + beside[-1] * previous
        beside.append(length(product))
        if beside[-1] <= 1e-5 * max(diagonal):
            break
        previous, vector = vector, product / beside[-1]
    largest = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[-1]
    return math.sqrt(_NORM_MARGIN * max(0.0, largest))
