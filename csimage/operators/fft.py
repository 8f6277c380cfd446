"""Unitary Fourier transforms: centred for people, unshifted and in place for loops."""

import numpy as np

PLANE = (-2, -1)


def fft_in_place(array: np.ndarray, axes: tuple[int, ...] = PLANE, *, inverse: bool = False) -> np.ndarray:
    """Transform a complex array where it lies, with the zero frequency at index 0, and return it.

    Our own FFT takes single precision in most shapes, and SciPy's the rest.
    """
    if not axes:
        return array
    if array.dtype == np.complex64 and array.flags.carray:  # contiguous, aligned and writable
        from csimage.operators import fft_plans

        if fft_plans.suits(array.shape, axes):
            fft_plans.transform(array, axes, inverse=inverse)
            return array
    import scipy.fft

    transform = scipy.fft.ifftn if inverse else scipy.fft.fftn
    result = transform(array, axes=axes, norm="ortho", overwrite_x=True)
    if not np.may_share_memory(result, array):  # SciPy may, but need not, use the input's memory
        array[...] = result
    return array


def _centred(array: np.ndarray, axes: tuple[int, ...], inverse: bool) -> np.ndarray:
    shifted = np.fft.ifftshift(array, axes).astype(np.result_type(array, np.complex64), copy=False)
    return np.fft.fftshift(fft_in_place(shifted, axes, inverse=inverse), axes)


def to_kspace(image: np.ndarray, axes: tuple[int, ...] = PLANE) -> np.ndarray:
    """The centred transform: both the image's origin and the zero frequency lie at `n // 2`."""
    return _centred(image, axes, inverse=False)


def to_image(kspace: np.ndarray, axes: tuple[int, ...] = PLANE) -> np.ndarray:
    """The inverse of `to_kspace`."""
    return _centred(kspace, axes, inverse=True)


def _ramps(kspace: np.ndarray, axes: tuple[int, ...], sign: int) -> np.ndarray:
    for axis in axes:
        n = kspace.shape[axis]
        turns = np.arange(n) * (n // 2) % n / n
        ramp = np.exp(sign * 2j * np.pi * turns) if n % 2 else 1 - 4 * turns
        kspace *= ramp.astype(kspace.dtype).reshape(-1, *[1] * (-axis - 1))
    return kspace


def uncentre(kspace: np.ndarray, axes: tuple[int, ...] = PLANE) -> np.ndarray:
    """Complex centred k-space as `fft_in_place` would give it, so that loops need no shifts."""
    return _ramps(np.fft.ifftshift(kspace, axes), axes, -1)


def recentre(kspace: np.ndarray, axes: tuple[int, ...] = PLANE) -> np.ndarray:
    """The inverse of `uncentre`."""
    return np.fft.fftshift(_ramps(kspace.copy(), axes, 1), axes)
