"""The masked Fourier transform."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators.base import Operator, negative_axes
from csimage.operators.fft import to_image, to_kspace


class PartialFourier(Operator):
    """The centred unitary Fourier transform, set to zero outside `mask`.

    Args:
        coils: act on each image of a (coil, ...) stack.
        axes: the mask's axes to transform, all by default; (-2, -1) for a (t, y, x) series.
    """

    is_partial_isometry = True

    def __init__(
        self, mask: Any, *, coils: int | None = None, axes: int | Sequence[int] | None = None
    ) -> None:
        self.mask = checks.plane_mask(mask).copy()
        if self.mask.ndim == 0:
            raise InputError("the mask is a single value: give an array shaped like k-space")
        shape: Sequence[int] = self.mask.shape if coils is None else (coils, *self.mask.shape)
        super().__init__(shape, shape)
        self._axes = tuple(sorted(negative_axes(axes, self.mask.shape)))
        self.has_orthonormal_columns = bool(self.mask.all())

    def forward(self, x: np.ndarray) -> np.ndarray:
        kspace = to_kspace(x, self._axes)
        kspace *= self.mask
        return kspace

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return to_image(np.where(self.mask, y, 0), self._axes)

    def _masked_fft(self) -> tuple[np.ndarray, tuple[int, ...]]:
        return self.mask, self._axes

    def _output_mask(self) -> np.ndarray:
        return self.mask
