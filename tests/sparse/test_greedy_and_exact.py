import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import orthogonal_mp

from csimage import InputError, sparse
from csimage.operators import PartialFourier, Wavelet


@pytest.mark.parametrize("seed", range(4))
def test_omp_agrees_with_scikit_learn(seed):
    A = sparse.gaussian(100, 250, seed)
    A /= np.linalg.norm(A, axis=0)
    y = np.random.default_rng(seed).standard_normal(100)
    assert abs(sparse.omp(A, y, sparsity=70).solution - orthogonal_mp(A, y, n_nonzero_coefs=70)).max() < 1e-8
    assert abs(sparse.omp(A, y, epsilon=2).solution - orthogonal_mp(A, y, tol=4)).max() < 1e-8


@given(st.booleans(), st.booleans(), st.sampled_from([1e-9, 1, 1e13]), st.integers(0, 99))
def test_omp_recovers_at_any_scale_and_column_length(complex_matrix, complex_vector, scale, seed):
    A = sparse.gaussian(60, 120, seed, complex=complex_matrix) * np.geomspace(0.1, 10, 120)
    x = scale * sparse.sparse_vector(120, 4, seed, complex=complex_vector)
    for matrix in (A, scipy.sparse.csc_matrix(A)):
        found = sparse.omp(matrix, A @ x)
        assert found.converged
        assert np.allclose(found.solution, x, rtol=0, atol=1e-9 * scale)


def test_omp_takes_an_operator_and_never_reads_outside_its_mask():
    mask = np.random.default_rng(0).random((16, 16)) < 0.6
    A = PartialFourier(mask) @ Wavelet(mask.shape, "haar", 1).H
    x = sparse.sparse_vector(256, 5, complex=True).reshape(16, 16)
    assert np.allclose(sparse.omp(A, np.where(mask, A @ x, np.nan), sparsity=5).solution, x)


def test_omp_stops_where_no_column_helps():
    found = sparse.omp([[1, 2, 0], [0, 0, 0]], [3, 4])
    assert (np.count_nonzero(found.solution), found.residual, found.converged) == (1, 4, False)
    assert not sparse.omp(np.eye(3), np.zeros(3), sparsity=2).solution.any()


@pytest.mark.parametrize("complex_", [False, True])
def test_l0_search_needs_only_one_spare_measurement(complex_):
    A, x = sparse.gaussian(5, 14, complex=complex_), sparse.sparse_vector(14, 4, complex=complex_)
    assert np.allclose(sparse.l0_search(A, A @ x).solution, x)
    assert not sparse.l0_search(A, A @ x, sparsity=3).converged


def test_l0_search_allows_for_noise():
    found = sparse.l0_search(np.eye(4), [3, 0.1, -2, 0.1], epsilon=0.15)
    assert np.allclose(found.solution, [3, 0, -2, 0])


@given(st.integers(1, 6), st.integers(0, 50), st.booleans(), st.integers(0, 99))
def test_prony_needs_two_consecutive_fourier_measurements_a_non_zero(sparsity, first, complex_, seed):
    A = np.fft.fft(np.eye(64))[first : first + 2 * sparsity]
    x = sparse.sparse_vector(64, sparsity, seed, complex=complex_)
    assert np.allclose(sparse.prony(A, A @ x).solution, x, atol=1e-6)


def test_prony_takes_real_nodes_an_operator_and_a_loose_sparsity():
    x = sparse.sparse_vector(21, 3)
    for A in (sparse.vandermonde(8, np.linspace(-1, 1, 21)), PartialFourier(abs(np.arange(21) - 9) < 4)):
        assert np.allclose(sparse.prony(A, A @ x).solution, x)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sparse.omp(np.eye(3), np.ones(4)), "one measurement for each row"),
        (lambda: sparse.omp(np.eye(3), [1, np.nan, 1]), "NaN"),
        (lambda: sparse.omp(np.eye(3), np.ones(3), sparsity=1.5), "whole number"),
        (lambda: sparse.l0_search(sparse.gaussian(20, 3000), np.ones(20)), "too many ways"),
        (lambda: sparse.prony(sparse.gaussian(4, 9), np.ones(4)), "Vandermonde"),
        (lambda: sparse.prony(sparse.vandermonde(4, 9), np.ones(4), sparsity=3), "two measurements"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("complex_", [False, True])
def test_omp_on_a_large_matrix_tells_apart_columns_that_single_precision_cannot(complex_):
    A = sparse.gaussian(200, 400, complex=complex_)
    A = np.hstack([A, A + 1e-9 * sparse.gaussian(200, 400, seed=1)])
    y = np.random.default_rng(0).standard_normal(200)
    found, plain = (sparse.omp(matrix, y, 30).solution for matrix in (A, scipy.sparse.csr_array(A)))
    assert abs(found - plain).max() < 1e-10
