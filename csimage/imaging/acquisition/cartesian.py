"""Samples on the grid, at the points of a mask."""

from functools import cached_property

import numpy as np

from csimage.engine.fit_kernels import gather, scatter
from csimage.imaging.acquisition.base import Acquisition
from csimage.imaging.acquisition.encoding import Sampler
from csimage.imaging.grid import middle, norm, radius
from csimage.operators import Operator, PartialFourier
from csimage.operators.fft import fft_in_place, to_image, uncentre

_LEAST_SHARED = 12  # the side of a centre that, if every frame has it, is enough for coil maps


class MaskSampler(Sampler):
    """Unshifted k-space, left untransformed along any axis on which the mask is constant."""

    def __init__(self, mask: np.ndarray) -> None:
        self._shape, self._all_axes = mask.shape, tuple(range(-mask.ndim, 0))
        self._whole_axes = tuple(axis for axis in self._all_axes if (mask == mask.take([0], axis)).all())
        self._axes = tuple(axis for axis in self._all_axes if axis not in self._whole_axes)
        self._mask = np.fft.ifftshift(mask)
        self._index = np.flatnonzero(self._mask).astype(np.uintp)
        self.count = self._index.size

    def pack(self, kspace: np.ndarray) -> np.ndarray:
        spectrum = uncentre(kspace.reshape(self._shape), self._all_axes)
        return fft_in_place(spectrum, self._whole_axes, inverse=True).take(self._index.view(np.intp))

    def measure(self, image: np.ndarray, out: np.ndarray) -> None:
        gather(fft_in_place(image, self._axes).reshape(-1), self._index, out)

    def adjoint(self, samples: np.ndarray, out: np.ndarray) -> None:
        out.fill(0)
        scatter(samples, self._index, out.reshape(-1))
        fft_in_place(out, self._axes, inverse=True)

    def normal(self, image: np.ndarray) -> None:
        samples = np.empty(self.count, image.dtype)
        self.measure(image, samples)
        self.adjoint(samples, image)

    def restore(self, image: np.ndarray, samples: np.ndarray, weight: float) -> float:
        predicted = np.empty(self.count, image.dtype)
        self.measure(image, predicted)
        misfit = samples - predicted
        predicted += weight * misfit
        scatter(predicted, self._index, image.reshape(-1))
        fft_in_place(image, self._axes, inverse=True)
        return norm(misfit)


class Cartesian(Acquisition):
    """The points of a boolean mask shaped like the image."""

    is_orthogonal = True

    def __init__(self, mask: np.ndarray, image_axes: str) -> None:
        super().__init__(mask.shape, image_axes, mask)
        self._masks = mask.reshape(-1, *self.frame_shape)
        self._axes = tuple(range(-len(self.frame_shape), 0))

    @cached_property
    def radii(self) -> np.ndarray:
        return radius(self.frame_shape).take(self._index, mode="wrap")

    @property
    def density_weights(self) -> np.ndarray:
        return np.ones(self.count, np.float32)

    @property
    def noise_spectrum(self) -> np.ndarray:
        return self._measured

    @cached_property
    def samplers(self) -> list[Sampler]:
        return [MaskSampler(mask) for mask in self._masks]

    def transform(self, coils: int | None = None) -> Operator:
        if self.shape == self.frame_shape:
            return PartialFourier(self._measured, coils=coils)
        return PartialFourier(self._measured, coils=coils, axes=self._axes)

    def adjoint(self, kspace: np.ndarray) -> np.ndarray:
        return to_image(kspace, self._axes)

    def least_squares(self, kspace: np.ndarray) -> np.ndarray:
        return self.adjoint(kspace)

    def drawn(self, kspace: np.ndarray) -> np.ndarray:
        return kspace

    def calibration(self, kspace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frames merged. Any one blend of them fits the maps exactly, but needs samples that all have."""
        frames = kspace.reshape(len(kspace), *self._masks.shape)
        if self.frames == 1:
            return frames[:, 0], self._masks[0]
        shared = np.asarray(self._masks[self.frame_counts > 0].all(axis=0))
        centre = middle(self.frame_shape, tuple(min(n, _LEAST_SHARED) for n in self.frame_shape))
        if shared[centre].all():
            return _strongest_blend(frames, frames[:, :, *centre]) * shared, shared
        counts = self._masks.sum(axis=0, dtype=np.float32)
        return _aligned_sum(frames, frames[:, :, *centre] * shared[centre]) / np.maximum(
            counts, 1
        ), counts > 0


def _leading_weights(centres: np.ndarray) -> np.ndarray:
    """The unit vector over frames that holds most of the energy of (coil, frame, …) samples."""
    rows = centres.swapaxes(0, 1).reshape(centres.shape[1], -1).astype(complex)
    return np.linalg.eigh(rows @ rows.conj().T)[1][:, -1].conj()


def _strongest_blend(frames: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.einsum("t,ct...->c...", _leading_weights(centres).astype(frames.dtype), frames)


def _aligned_sum(frames: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Echoes turn in phase, and would cancel unless turned back by what their shared samples show."""
    if not shared.any():
        return frames.sum(axis=1)
    return np.einsum(
        "t,ct...->c...", np.exp(1j * np.angle(_leading_weights(shared))).astype(frames.dtype), frames
    )
