"""Convolution with no wrap-round, which is what AᴴWA is for samples off the grid."""

import numpy as np

from csimage.operators.fft import fft_in_place


class Toeplitz:
    """Convolves images with a Hermitian point spread function, centred on a grid of twice their size."""

    def __init__(self, point_spread: np.ndarray) -> None:
        self.shape = tuple(n // 2 for n in point_spread.shape)
        spectrum = fft_in_place(np.fft.ifftshift(point_spread), tuple(range(-point_spread.ndim, 0)))
        self._spectrum = spectrum.real * point_spread.size**0.5

    def convolve(self, image: np.ndarray) -> None:
        """In place, on one complex image. Lines that hold only padding are not transformed."""
        padded = np.zeros(self._spectrum.shape, image.dtype)
        inside = tuple(slice(n) for n in self.shape)
        padded[inside] = image
        for axis in reversed(range(image.ndim)):
            fft_in_place(padded[inside[:axis]], (axis - image.ndim,))
        padded *= self._spectrum
        for axis in range(image.ndim):
            fft_in_place(padded[inside[:axis]], (axis - image.ndim,), inverse=True)
        image[...] = padded[inside]
