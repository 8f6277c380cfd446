"""Matrices on which plain floating point proves false things."""

import warnings

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from csimage import ReconstructionWarning, sparse
from csimage.sparse import equality, rational

ENDS = np.eye(20)[0] + np.eye(20)[19]
SOLVERS = ["auto", "simplex", "interior-point", "cvxpy", "primal-dual"]


def powers(m, n):
    return sparse.vandermonde(m, np.arange(1, n + 1))


def uneven_rows(complex_=False):
    A = sparse.gaussian(20, 50, complex=complex_) * np.geomspace(1, 1e-12, 20)[:, None]
    return A, sparse.sparse_vector(50, 3, complex=complex_)


def assert_recovered(found, x):
    assert found.converged
    assert np.array_equal(found.solution != 0, x != 0)
    assert abs(found.solution - x).max() < 1e-9 * abs(x).max()


@pytest.mark.parametrize(
    ("A", "x", "unique"),
    [
        (powers(12, 20), ENDS, True),
        (1j * powers(12, 20), ENDS, True),
        (np.diag([1e12, 1e-9]), [1, 1], True),
        ([[1, 1 - 5e-8]], [1, 0], True),
        ([[1, 1 - 1e-15]], [1, 0], True),
        ([[1, 1 + 1e-15]], [1, 0], False),
        ([[1, 1, 0], [1j, 1j, 0]], [1, 1, 0], False),
        ([[1j, 1]], [1, 0], None),
    ],
)
def test_certificates(A, x, unique):
    assert sparse.dual_certificate(A, x).unique is unique


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("A", "x"), [(powers(12, 20), ENDS), uneven_rows()], ids=["powers", "uneven rows"])
def test_every_solver_attends_to_small_rows(A, x, solver):
    assert_recovered(sparse.basis_pursuit(A, A @ x, solver=solver), x)


@pytest.mark.parametrize("recover", [sparse.basis_pursuit, sparse.omp, sparse.l0_search])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
def test_every_method_attends_to_small_rows_however_the_matrix_is_held(recover, store):
    for A, x in [(powers(12, 20), ENDS), uneven_rows(complex_=True)]:
        assert_recovered(recover(store(A), A @ x), x)


def test_a_matrix_too_large_to_write_out_is_still_equilibrated(monkeypatch):
    monkeypatch.setattr(equality, "_MOST_ENTRIES", 0)
    A, x = uneven_rows()
    for store in (scipy.sparse.csr_array, aslinearoperator):
        assert_recovered(sparse.basis_pursuit(store(A), A @ x), x)


@pytest.mark.parametrize("recover", [sparse.basis_pursuit, sparse.omp, sparse.l0_search, sparse.prony])
@pytest.mark.parametrize(("matrix_scale", "scale"), [(1, 1e160), (1, 1e-170), (1e170, 1), (1e-170, 1)])
def test_no_square_overflows(recover, matrix_scale, scale):
    A, x = matrix_scale * sparse.vandermonde(8, 16), scale * (np.eye(16)[2] - np.eye(16)[9])
    assert_recovered(found := recover(A, A @ x), x)
    assert found.residual < 1e-12 * matrix_scale * scale


@pytest.mark.parametrize("store", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("stray", [1, 1e-9])
def test_a_zero_row_cannot_be_matched(store, stray):
    A, y = sparse.gaussian(5, 9) * (np.arange(5) != 2)[:, None], [1, 1, stray, 1, 1]
    with pytest.warns(ReconstructionWarning, match="no x fits"):
        found = sparse.basis_pursuit(store(A), y)
    assert (found.converged, found.stop_reason) == (False, "infeasible")
    assert found.residual == pytest.approx(stray, rel=1e-4)
    assert not sparse.omp(store(A), y).converged


def test_rows_that_are_redundant_but_for_rounding_do_no_harm():
    A, x = sparse.gaussian(16, 12) @ sparse.gaussian(12, 18, seed=1), sparse.sparse_vector(18, 2)
    assert_recovered(sparse.basis_pursuit(A, A @ x), x)
    assert sparse.dual_certificate(A, x).unique
    assert sparse.kruskal_rank(A[:, :14]) == sparse.Bounds(12, 14)


def test_an_answer_that_rests_on_the_last_digit_of_y_is_not_converged():
    A = powers(22, 24)
    with pytest.warns(ReconstructionWarning, match="rounding could change x"):
        assert not sparse.basis_pursuit(A, A @ sparse.sparse_vector(24, 24)).converged


def test_small_rows_do_not_hide_under_a_small_epsilon():
    A, x = uneven_rows()
    for solver in ("auto", "douglas-rachford", "cvxpy"):
        with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
            found = sparse.basis_pursuit(A, A @ x, 1e-11, solver=solver, max_iter=300)
        assert not found.converged or np.linalg.norm(A @ found.solution - A @ x) < 1.01e-11


@pytest.mark.parametrize(("m", "n", "least"), [(12, 60, 10), (12, 400, 0), (20, 60, 0)])
def test_prony_is_right_or_not_converged(m, n, least):
    A, right = powers(m, n), 0
    for x in (sparse.sparse_vector(n, m // 2, seed) for seed in range(20)):
        if (found := sparse.prony(A, A @ x, m // 2)).converged:
            assert abs(found.solution - x).max() < 1e-3
            right += 1
    assert right >= least


def test_ranks_and_null_spaces_of_vandermonde_matrices():
    assert sparse.kruskal_rank(powers(9, 16)).value == 9
    assert sparse.kruskal_rank(powers(18, 19)).value == 18
    assert sparse.null_space_property(powers(20, 22), 2).value == pytest.approx(0.38007, abs=1e-5)
    assert sparse.null_space_property(powers(20, 20), 3).value == 0
    assert sparse.null_space_distortion(powers(19, 20)).value == pytest.approx(1.60365, abs=1e-5)


def test_without_exact_arithmetic_the_bounds_widen(monkeypatch):
    monkeypatch.setattr(rational, "_MOST_WORK", 0)
    share = sparse.null_space_property(powers(20, 22), 2)
    assert share.lower < 0.38 < share.upper
    assert sparse.null_space_property([[1, 0, 0.5], [0, 1, 0.5]], 1).holds is None
    assert sparse.dual_certificate([[1, 1]], [1, 0]).unique is None


@pytest.mark.parametrize(("nudge", "holds"), [(0, False), (2.0**-50, True), (-(2.0**-50), False)])
def test_a_near_tie_in_the_null_space_property_is_settled(nudge, holds):
    assert sparse.null_space_property([[1, 0, 0.5 + nudge], [0, 1, 0.5]], 1).holds is holds
