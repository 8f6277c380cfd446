"""Measuring one image at the points of a mask."""

from functools import cached_property

import numpy as np

from csimage.engine.fit_kernels import gather, scatter
from csimage.imaging.acquisition.encoding import Sampler
from csimage.imaging.grid import norm
from csimage.operators.fft import fft_in_place, uncentre
from csimage.operators.toeplitz import Convolution


class MaskSampler(Sampler):
    """Unshifted k-space, left untransformed along any axis on which the mask is constant."""

    def __init__(self, mask: np.ndarray) -> None:
        self._shape, self._all_axes = mask.shape, tuple(range(-mask.ndim, 0))
        self._whole_axes = tuple(axis for axis in self._all_axes if (mask == mask.take([0], axis)).all())
        self._axes = tuple(axis for axis in self._all_axes if axis not in self._whole_axes)
        self._mask = np.fft.ifftshift(mask)
        self._index = np.flatnonzero(self._mask).astype(np.uintp)
        self.count = self._index.size
        self._places: tuple[np.ndarray, np.ndarray] | None = None

    def pack(self, kspace: np.ndarray) -> np.ndarray:
        spectrum = uncentre(kspace.reshape(self._shape), self._all_axes)
        return fft_in_place(spectrum, self._whole_axes, inverse=True).take(self._index.view(np.intp))

    def measure(self, image: np.ndarray, out: np.ndarray) -> None:
        gather(fft_in_place(image, self._axes).reshape(-1), self._index, out)

    def adjoint(self, samples: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        scatter(samples, self._index, out.reshape(-1))
        fft_in_place(out, self._axes, inverse=True)

    @cached_property
    def _normal(self) -> Convolution:
        varying = tuple(slice(None if axis in self._axes else 1) for axis in self._all_axes)
        return Convolution(self._mask[varying], self._shape)

    def convolution(self, *, weighted: bool) -> Convolution:
        return self._normal

    def tiled_samples(self, samples: np.ndarray) -> dict[str, np.ndarray]:
        tiled = self._normal.tiled
        if not (tiled and tiled.has_room_for(len(samples))):
            return {}
        slots, places = self._places = self._places or tiled.sample_places(self._index.view(np.intp))
        return {"samples": tiled.tiled_samples(samples, slots, places), "slots": slots}

    def restore(self, image: np.ndarray, samples: np.ndarray, weight: float) -> float:
        predicted = np.empty(self.count, image.dtype)
        self.measure(image, predicted)
        misfit = samples - predicted
        predicted += weight * misfit
        scatter(predicted, self._index, image.reshape(-1))
        fft_in_place(image, self._axes, inverse=True)
        return norm(misfit)
