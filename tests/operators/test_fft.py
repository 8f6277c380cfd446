"""Our own FFT and the convolutions built on it, against SciPy in double precision."""

import numpy as np
import pytest
import scipy.fft
import scipy.signal

from csimage.operators import fft_plans
from csimage.operators.fft import fft_in_place
from csimage.operators.toeplitz import Convolution, Toeplitz
from csimage.threads import parallel_map


def noise(shape, dtype=np.complex64):
    real, imag = np.random.default_rng(shape).standard_normal((2, *shape))
    return (real + 1j * imag).astype(dtype)


def assert_close(found, expected, tolerance=5e-7):
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


def assert_matches_scipy(shape, axes):
    x = noise(shape)
    for inverse, reference in ((False, scipy.fft.fftn), (True, scipy.fft.ifftn)):
        guarded = np.full(x.size + 32, 7, np.complex64)
        inside = guarded[16:-16].reshape(shape)
        inside[...] = x
        assert fft_in_place(inside, axes, inverse=inverse) is inside
        assert_close(inside, reference(x.astype(complex), axes=axes, norm="ortho"))
        assert (guarded[:16] == 7).all()
        assert (guarded[-16:] == 7).all()


def test_every_length_to_200_and_the_common_longer_ones_along_rows_and_columns():
    for n in (*range(2, 201), 218, 224, 240, 256, 320, 368, 372, 384, 512, 640, 1000, 4096):
        for shape, axes in (((11, n), (-1,)), ((n, 11), (-2,))):
            assert fft_plans.suits(shape, axes)
            assert_matches_scipy(shape, axes)


def test_random_shapes_and_axes():
    rng = np.random.default_rng(0)
    for _ in range(150):
        shape = tuple(rng.integers(1, 20, rng.integers(1, 5)).tolist())
        axes = rng.permutation(len(shape))[: rng.integers(1, len(shape) + 1)]
        assert_matches_scipy(shape, tuple((axes - rng.choice([0, len(shape)])).tolist()))


@pytest.mark.parametrize("shape", [(5, 160, 192), (8, 257), (8, 8192), (1, 64)])
def test_large_stacks_and_shapes_left_to_scipy(shape):
    assert_matches_scipy(shape, (-2, -1))


def test_a_strided_view_is_transformed_where_it_lies():
    x = noise((16, 32))
    expected = x.copy()
    expected[:, ::2] = scipy.fft.fft2(x[:, ::2], norm="ortho")
    fft_in_place(x[:, ::2])
    assert_close(x, expected)


def test_a_plane_comes_out_the_same_alone_in_a_stack_and_on_any_thread():
    stack = noise((9, 30, 28))
    alone = parallel_map(lambda plane: fft_in_place(plane.copy()), stack)
    assert np.array_equal(fft_in_place(stack), alone)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_circular_convolution_along_any_axes(dtype):
    rng = np.random.default_rng(1)
    for _ in range(100):
        shape = tuple(rng.integers(1, 24, rng.integers(2, 4)).tolist())
        spectrum = rng.random([n if rng.random() < 0.7 else 1 for n in shape], np.float32)
        x = noise(shape, dtype)
        expected = scipy.fft.ifftn(spectrum * scipy.fft.fftn(x.astype(complex)))
        Convolution(spectrum, shape).convolve(x)
        assert_close(x, expected, 6 * np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(32, 32), (21, 13), (1, 16), (16, 1), (2, 2), (6, 9, 7), (4, 257)])
def test_toeplitz_is_a_convolution_with_no_wrap_round(shape, dtype):
    doubled = tuple(2 * n for n in shape)
    spread = np.fft.fftshift(scipy.fft.ifftn(noise(doubled, complex).real))
    toeplitz = Toeplitz(spread.astype(dtype))
    for x in noise((2, *shape), dtype):  # the second meets the scratch space of the first
        expected = scipy.signal.convolve(spread, x.astype(complex))[tuple(slice(n, 2 * n) for n in shape)]
        toeplitz.convolve(x)
        assert_close(x, expected, 20 * np.finfo(dtype).eps)
