"""Plain NumPy truth that several test modules share."""

import numpy as np


def noise(shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def centred_fft(x, ndim=2):
    axes = tuple(range(-ndim, 0))
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)


def centred_ifft(k):
    return centred_fft(k.conj()).conj()


def total_variation(x):
    return np.sqrt(abs(np.roll(x, -1, 0) - x) ** 2 + abs(np.roll(x, -1, 1) - x) ** 2).sum()


def psnr(image, reference):
    error = np.mean((abs(image) - abs(reference)) ** 2)
    return 10 * np.log10(abs(reference).max() ** 2 / error)


def direct_sum_matrix(points, shape):
    """The Fourier transform at (point, axis) coordinates, written out."""
    positions = np.meshgrid(*((np.arange(n) - n // 2) / n for n in shape), indexing="ij")
    return np.exp(-2j * np.pi * points @ np.reshape(positions, (len(shape), -1))) / np.sqrt(np.prod(shape))
