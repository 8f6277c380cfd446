"""Samples on the grid, at the points of a mask."""

from functools import cached_property
from typing import Any

import numpy as np

from csimage.imaging.acquisition.base import Acquisition
from csimage.imaging.acquisition.encoding import Sampler
from csimage.imaging.acquisition.mask_sampler import MaskSampler
from csimage.imaging.grid import middle, radius
from csimage.operators import Operator, PartialFourier
from csimage.operators.fft import to_image

_LEAST_SHARED = 12  # the side of a centre that, if every frame has it, is enough for coil maps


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
        return self.measured

    @cached_property
    def samplers(self) -> list[Sampler]:
        return [MaskSampler(mask) for mask in self._masks]

    def transform(self, coils: int | None = None) -> Operator:
        if self.shape == self.frame_shape:
            return PartialFourier(self.measured, coils=coils)
        return PartialFourier(self.measured, coils=coils, axes=self._axes)

    def adjoint(self, kspace: np.ndarray) -> np.ndarray:
        return to_image(kspace, self._axes)

    def least_squares(self, kspace: np.ndarray) -> np.ndarray:
        return self.adjoint(kspace)

    def drawn(self, kspace: np.ndarray) -> np.ndarray:
        return kspace

    def mirrored(self, shift: tuple[int, ...], acquired: np.ndarray | None) -> dict[str, Any]:
        moves = [1 - self.shape[axis] % 2 + shift[axis] for axis in self._axes]
        mask = np.roll(np.flip(self.measured, self._axes), moves, self._axes)
        if acquired is not None:  # the lines that move in from the padding were never candidates
            mask = np.where(np.roll(np.flip(acquired), moves[-2:], (0, 1)), mask, self.measured) & acquired
        return {"mask": mask}

    def calibration(self, kspace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frames merged. Any one blend of them fits the maps exactly, but needs samples that all have."""
        frames = kspace.reshape(len(kspace), *self._masks.shape)
        if self.frames == 1:
            return frames[:, 0], self._masks[0]
        shared = np.asarray(self._masks[self.frame_counts > 0].all(axis=0))
        centre = middle(self.frame_shape, tuple(min(n, _LEAST_SHARED) for n in self.frame_shape))
        if shared[centre].all():
            return strongest_blend(frames, frames[:, :, *centre]) * shared, shared
        counts = self._masks.sum(axis=0, dtype=np.float32)
        return _aligned_sum(frames, frames[:, :, *centre] * shared[centre]) / np.maximum(
            counts, 1
        ), counts > 0


def _leading_weights(centres: np.ndarray) -> np.ndarray:
    """The unit vector over frames that holds most of the energy of (coil, frame, …) samples."""
    rows = centres.swapaxes(0, 1).reshape(centres.shape[1], -1).astype(complex)
    return np.linalg.eigh(rows @ rows.conj().T)[1][:, -1].conj()


def strongest_blend(frames: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The blend of (coil, frame, …) k-space that holds most of the energy of its `centres`."""
    return np.einsum("t,ct...->c...", _leading_weights(centres).astype(frames.dtype), frames)


def _aligned_sum(frames: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Echoes turn in phase, and would cancel unless turned back by what their shared samples show."""
    if not shared.any():
        return frames.sum(axis=1)
    return np.einsum(
        "t,ct...->c...", np.exp(1j * np.angle(_leading_weights(shared))).astype(frames.dtype), frames
    )
