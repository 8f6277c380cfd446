"""Convolutions, which AᴴWA is: circular for samples on the grid, and with no wrap-round off it."""

from typing import TYPE_CHECKING

import numpy as np

from csimage.operators.fft import fft_in_place
from csimage.threads import computed_once

if TYPE_CHECKING:
    from csimage.operators.fft_convolution import TiledConvolution


class Convolution:
    """Multiplies the spectrum of an image by a real one, unshifted. Any thread may call it.

    Along an axis where `spectrum` is longer than `shape` the image is padded with zeros, and where it has
    length 1 the image is not transformed.
    """

    def __init__(self, spectrum: np.ndarray, shape: tuple[int, ...]) -> None:
        self.shape, self._spectrum = shape, spectrum
        self._axes = tuple(axis for axis in range(-len(shape), 0) if spectrum.shape[axis] > 1)
        self._padded = tuple(map(max, shape, spectrum.shape))

    @computed_once
    def tiled(self) -> "TiledConvolution | None":
        """The fast form, for contiguous complex64 images; None if our FFT does not take their shape."""
        from csimage.operators.fft_convolution import TiledConvolution
        from csimage.operators.fft_plans import suits

        if min((self.shape[axis] for axis in self._axes), default=0) > 1 and suits(self._padded, self._axes):
            return TiledConvolution(self._spectrum, self.shape, self._axes)
        return None

    def convolve(self, image: np.ndarray) -> None:
        """In place, on one complex image. Lines that hold only padding are not transformed."""
        assert image.shape == self.shape
        if image.dtype == np.complex64 and image.flags.carray and self.tiled:
            self.tiled.apply(image[None], image[None])
            return
        inside = tuple(slice(n) for n in self.shape)
        padded = image if self._padded == self.shape else np.zeros(self._padded, image.dtype)
        padded[inside] = image
        for axis in reversed(self._axes):
            fft_in_place(padded[inside[:axis]], (axis,))
        padded *= self._spectrum
        for axis in self._axes:
            fft_in_place(padded[inside[:axis]], (axis,), inverse=True)
        image[...] = padded[inside]


class Toeplitz(Convolution):
    """Convolves images with a Hermitian point spread function, centred on a grid of twice their size."""

    def __init__(self, point_spread: np.ndarray) -> None:
        spectrum = fft_in_place(np.fft.ifftshift(point_spread), tuple(range(-point_spread.ndim, 0)))
        super().__init__(spectrum.real * point_spread.size**0.5, tuple(n // 2 for n in point_spread.shape))
