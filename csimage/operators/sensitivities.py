"""Coil sensitivities."""

import math
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators.base import Operator


class Sensitivities(Operator):
    """From an image to what each coil sees: (y, x) → (coil, y, x) for maps shaped (coil, y, x).

    Maps shaped (set, coil, y, x) take one image for each set, (set, y, x), and add their contributions.

    Args:
        ndim: 3 for maps over (z, y, x).
        frames: the images are a series of this length, which share the maps: (t, y, x) → (coil, t, y, x).
    """

    def __init__(self, maps: Any, *, ndim: int = 2, frames: int | None = None) -> None:
        self.maps = checks.finite("the coil maps", checks.numeric_array("the coil maps", maps))
        shape, ndim = self.maps.shape, checks.whole_number("ndim", ndim, 1)
        if len(shape) - ndim not in (1, 2):
            grid = ", ".join("zyx"[-ndim:])
            raise InputError(
                f"coil maps must be (coil, {grid}) or (set, coil, {grid}), not {shape}: reshape them"
            )
        sets, coils = shape[: -ndim - 1], shape[-ndim - 1]
        image = shape[-ndim:] if frames is None else (frames, *shape[-ndim:])
        super().__init__((*sets, *image), (coils, *image))
        self.is_real = self.maps.dtype.kind != "c"
        self._sets = self.maps.reshape(-1, coils, 1, math.prod(shape[-ndim:]))  # set, coil, frame, pixel

    def _precision(self, array: np.ndarray) -> np.dtype:
        return array.dtype if self.is_real else np.result_type(array, np.complex64)

    def forward(self, x: np.ndarray) -> np.ndarray:
        images = x.reshape(len(self._sets), -1, self._sets.shape[-1])
        coils = self._sets[0] * images[0]
        for maps, image in zip(self._sets[1:], images[1:], strict=True):
            coils += maps * image
        return coils.reshape(self.output_shape).astype(self._precision(x), copy=False)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        coils = y.reshape(len(y), -1, self._sets.shape[-1])
        images = np.einsum("scp,ctp->stp", self._sets[:, :, 0].conj(), coils)
        return images.reshape(self.input_shape).astype(self._precision(y), copy=False)

    def norm(self) -> float:
        gram = np.einsum("scfp,rcfp->psr", self._sets.conj(), self._sets)
        return float(np.sqrt(gram.real.max() if len(self._sets) == 1 else np.linalg.eigvalsh(gram).max()))
