import pickle

import numpy as np
import pytest
import pywt
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator, lsqr

from csimage import InputError
from csimage.operators import (
    Gradient,
    Identity,
    Matrix,
    Operator,
    PartialFourier,
    Sensitivities,
    Wavelet,
    dot_test,
)
from csimage.operators.fft import fft_in_place, recentre, to_kspace, uncentre
from csimage.operators.filter_banks import orthonormal_names
from tests.support import centred_fft, noise

shapes = st.one_of(st.tuples(st.integers(1, 70)), st.tuples(st.integers(1, 40), st.integers(1, 40)))


def every_operator():
    mask = np.random.default_rng(0).random((9, 12)) < 0.5
    return [
        Identity((3, 4)),
        PartialFourier(mask),
        PartialFourier(mask[0]),
        Wavelet((9, 12)),
        Wavelet(37, "sym5"),
        Wavelet((2, 9, 12), ndim=2),
        Gradient((9, 12)),
        Gradient(11),
        Gradient((3, 5, 4), ndim=2),
        Gradient((3, 5, 4), axes=0, periodic=False),
        Wavelet((3, 5, 4)),
        PartialFourier(mask.reshape(3, 3, 12), coils=2, axes=(1, 2)),
        Sensitivities(noise((2, 3, 4, 5)), ndim=3, frames=2),
        Matrix(noise((5, 8))),
        Matrix(noise((5, 8)).real),
        Matrix(scipy.sparse.random(6, 9, 0.4, random_state=0)),
        Matrix(aslinearoperator(noise((4, 6)))),
        Sensitivities(noise((2, 3, 9, 12))),
        PartialFourier(mask, coils=3) @ Sensitivities(noise((3, 9, 12))),
        PartialFourier(mask) @ Wavelet((9, 12)).H,
    ]


@pytest.mark.parametrize("operator", every_operator(), ids=repr)
class TestEveryOperator:
    @pytest.mark.parametrize("dtype", [np.complex64, np.complex128, np.float32, np.float64])
    def test_adjoint_in_each_precision(self, operator, dtype):
        assert dot_test(operator, dtype=dtype)
        out = operator @ np.ones(operator.input_shape, dtype)
        assert out.real.dtype == np.zeros(1, dtype).real.dtype
        assert np.isrealobj(out) == (operator.is_real and np.dtype(dtype).kind == "f")

    def test_norm_and_flags_match_the_dense_matrix(self, operator):
        singular = np.linalg.svd(operator.to_array(), compute_uv=False)
        assert operator.norm() == pytest.approx(singular[0], rel=1e-4)
        if operator.is_partial_isometry:
            assert np.allclose(singular * (1 - singular), 0, atol=1e-9)

    def test_scipy_form(self, operator):
        x, y = noise(operator.input_shape).ravel(), noise(operator.output_shape).ravel()
        dense = operator.to_array()
        assert np.allclose(operator.to_scipy() @ x, dense @ x)
        assert np.allclose(operator.to_scipy().H @ y, dense.conj().T @ y)

    def test_wrong_shape_is_refused(self, operator):
        with pytest.raises(InputError, match="takes shape"):
            operator @ np.ones((2, 1, 7))

    def test_input_is_untouched_and_may_be_read_only(self, operator):
        x = noise(operator.input_shape)
        x.flags.writeable = False
        assert np.allclose(pickle.loads(pickle.dumps(operator)) @ x, operator @ x.copy())


def test_dot_test_catches_a_missing_conjugate():
    class Wrong(Operator):
        def forward(self, x):
            return (1 + 0.01j) * x

        adjoint = forward

    assert not dot_test(Wrong((64, 64), (64, 64)))
    assert not dot_test(Wrong((64, 64), (64, 64)), dtype=np.complex64)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("name", orthonormal_names())
def test_wavelet_equals_pywavelets(name):
    x = noise((24, 40))
    expected = pywt.coeffs_to_array(pywt.wavedec2(x, name, "periodization", level=3))[0]
    transform = Wavelet(x.shape, name, 3)
    assert np.allclose(transform @ x, expected, atol=1e-10)
    assert np.allclose(transform.H @ expected, x, atol=1e-8)
    line = np.concatenate(pywt.wavedec(x[0], name, "periodization", level=3))
    assert np.allclose(Wavelet(40, name, 3) @ x[0], line, atol=1e-10)


@given(shapes, st.sampled_from(["haar", "db2", "db4", "sym7", "coif5"]), st.integers(1, 9))
def test_wavelet_is_orthonormal_at_any_shape(shape, name, levels):
    transform, x = Wavelet(shape, name, levels), noise(shape)
    assert np.allclose(transform.H @ (transform @ x), x)
    assert np.allclose(transform @ (transform.H @ x), x)
    assert np.linalg.norm(transform @ x) == pytest.approx(np.linalg.norm(x))


@pytest.mark.parametrize(
    ("shape", "levels"), [((129, 255), 4), ((100, 100), 4), ((2, 2), 1), ((1, 64), 4), ((1, 1), 0)]
)
def test_wavelet_levels_are_reduced_as_needed(shape, levels):
    transform, x = Wavelet(shape, levels=4), noise(shape)
    assert transform.levels == levels
    assert np.allclose(transform.H @ (transform @ x), x)


@pytest.mark.parametrize("name", ["bior2.2", "rbio1.3", "dmey", "morl", "nonsense", 4])
def test_other_wavelets_are_refused(name):
    with pytest.raises(InputError, match="db1 to db38"):
        Wavelet((8, 8), name)


@given(shapes)
def test_gradient_is_the_periodic_forward_difference(shape):
    x = noise(shape)
    assert np.allclose(Gradient(shape) @ x, [np.roll(x, -1, axis) - x for axis in range(x.ndim)])
    assert dot_test(Gradient(shape))


@given(shapes)
def test_fourier_is_centred_and_unitary(shape):
    x, mask = noise(shape), noise(shape, 1).real > -0.5
    mask.flat[0] = True
    assert np.allclose(PartialFourier(mask) @ x, centred_fft(x, x.ndim) * mask)
    axes = tuple(range(-x.ndim, 0))
    assert np.allclose(uncentre(to_kspace(x, axes), axes), fft_in_place(x.copy(), axes))
    assert np.allclose(recentre(uncentre(x, axes), axes), x)


def test_fourier_adjoint_never_reads_outside_the_mask():
    mask = np.eye(6, dtype=bool)
    assert np.isfinite(PartialFourier(mask).H @ np.where(mask, 1.0, np.nan)).all()


def test_mismatched_composition_names_both_shapes():
    with pytest.raises(InputError, match=r"\(4, 4\).*\(4, 5\)"):
        Wavelet((4, 4)) @ Wavelet((4, 5))


def test_scipy_solvers_accept_a_composition():
    operator = PartialFourier(np.ones((8, 8), bool)) @ Wavelet((8, 8)).H
    x = noise((8, 8))
    assert np.allclose(lsqr(operator.to_scipy(), (operator @ x).ravel())[0], x.ravel())


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("axes", [None, (0,), (0, 1), (2, 0), (1, 2), (1, 2, 3), (0, 2, 3), (-1, 1)])
def test_wavelet_on_stated_axes_equals_pywavelets(axes):
    x = noise((4, 8, 12, 16))
    expected = pywt.coeffs_to_array(pywt.wavedecn(x, "db2", "periodization", 2, axes), axes=axes)[0]
    transform = Wavelet(x.shape, "db2", 2, axes=axes)
    assert np.allclose(transform @ x, expected)
    assert np.allclose(transform.H @ expected, x)


@given(st.lists(st.integers(1, 9), min_size=3, max_size=4), st.data(), st.booleans())
def test_operators_on_any_axes_of_any_shape(shape, data, periodic):
    axes = data.draw(st.lists(st.integers(0, len(shape) - 1), min_size=1, unique=True))
    x, mask = noise(shape), noise(shape, 1).real > -0.5
    mask.flat[0] = True
    spectrum = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)
    assert np.allclose(PartialFourier(mask, axes=axes) @ x, mask * spectrum)
    wavelet = Wavelet(shape, axes=axes)
    assert np.allclose(wavelet.H @ (wavelet @ x), x)
    assert dot_test(wavelet)
    gradient = Gradient(shape, axes=axes, periodic=periodic)
    expected = [np.diff(x, axis=a, append=x.take([0 if periodic else -1], a)) for a in axes]
    assert np.allclose(gradient @ x, expected)
    assert dot_test(gradient)
    gram = gradient._gram()
    assert np.allclose(gram.filter(x.copy(), gram.spectrum()), gradient.H @ (gradient @ x))


def test_maps_are_shared_by_the_frames_of_a_3d_series():
    maps, x = noise((2, 3, 4, 5, 6)), noise((2, 7, 4, 5, 6), 1)
    assert np.allclose(Sensitivities(maps, ndim=3, frames=7) @ x, np.einsum("sczyx,stzyx->ctzyx", maps, x))


@pytest.mark.parametrize("axes", [3, (0, 0), (1, -2), (), "yx", (0.5,)])
def test_axes_that_do_not_exist_are_refused(axes):
    with pytest.raises(InputError, match="distinct axes"):
        Gradient((2, 3, 4), axes=axes)
