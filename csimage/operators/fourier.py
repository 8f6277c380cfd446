"""The masked Fourier transform."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators.base import Operator
from csimage.operators.fft import to_image, to_kspace


class PartialFourier(Operator):
    """The centred unitary Fourier transform, set to zero outside `mask`.

    With `coils`, it acts on each plane of a (coil, ...) stack.
    """

    is_partial_isometry = True

    def __init__(self, mask: Any, *, coils: int | None = None) -> None:
        self.mask = checks.plane_mask(mask).copy()
        if self.mask.ndim == 0:
            raise InputError("the mask is a single value: give an array shaped like k-space")
        shape: Sequence[int] = self.mask.shape if coils is None else (coils, *self.mask.shape)
        super().__init__(shape, shape)
        self._axes = tuple(range(-self.mask.ndim, 0))
        self.has_orthonormal_columns = bool(self.mask.all())

    def forward(self, x: np.ndarray) -> np.ndarray:
        kspace = to_kspace(x, self._axes)
        kspace *= self.mask
        return kspace

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return to_image(np.where(self.mask, y, 0), self._axes)
