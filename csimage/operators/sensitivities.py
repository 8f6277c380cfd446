"""Coil sensitivities."""

from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators.base import Operator


class Sensitivities(Operator):
    """From an image to what each coil sees: (y, x) → (coil, y, x) for maps shaped (coil, y, x).

    Maps shaped (set, coil, y, x) take one image for each set, (set, y, x), and add their contributions.
    """

    def __init__(self, maps: Any) -> None:
        self.maps = checks.finite("the coil maps", checks.numeric_array("the coil maps", maps))
        shape = self.maps.shape
        if len(shape) not in (3, 4):
            raise InputError(
                f"coil maps must be (coil, y, x) or (set, coil, y, x), not {shape}: reshape them"
            )
        super().__init__((*shape[:-3], *shape[-2:]), shape[-3:])
        self.is_real = self.maps.dtype.kind != "c"
        self._sets = self.maps.reshape(-1, *shape[-3:])

    def _precision(self, array: np.ndarray) -> np.dtype:
        return array.dtype if self.is_real else np.result_type(array, np.complex64)

    def forward(self, x: np.ndarray) -> np.ndarray:
        images = x.reshape(-1, *x.shape[-2:])
        coils = self._sets[0] * images[0]
        for maps, image in zip(self._sets[1:], images[1:], strict=True):
            coils += maps * image
        return coils.astype(self._precision(x), copy=False)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        images = np.einsum("scyx,cyx->syx", self._sets, y.conj()).conj()
        return images.reshape(self.input_shape).astype(self._precision(y), copy=False)

    def norm(self) -> float:
        gram = np.einsum("scyx,tcyx->yxst", self._sets.conj(), self._sets)
        return float(np.sqrt(gram.real.max() if len(self._sets) == 1 else np.linalg.eigvalsh(gram).max()))
