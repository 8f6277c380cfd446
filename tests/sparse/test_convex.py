import cvxpy
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import Lasso

from csimage import InputError, ReconstructionWarning, sparse
from csimage.figures.lab.phase_transition import success_rate
from csimage.operators import PartialFourier, Wavelet
from tests.support import noise


def assert_proven(A, y, found, epsilon=0.0, gap=1e-6):
    """Weak duality, recomputed from the two vectors alone."""
    norm = abs(found.solution).sum()
    assert found.converged
    assert found.objective == pytest.approx(norm)
    assert np.linalg.norm(A @ found.solution - y) <= epsilon + 1e-9 * np.linalg.norm(y)
    assert abs(A.conj().T @ found.dual).max() <= 1 + 1e-9
    assert np.vdot(found.dual, y).real - epsilon * np.linalg.norm(found.dual) >= (1 - 1.01 * gap) * norm


@given(st.booleans(), st.booleans(), st.sampled_from([1e-9, 1, 1e13]), st.integers(0, 99))
def test_basis_pursuit_is_exact_at_any_scale(complex_matrix, complex_vector, scale, seed):
    A = sparse.gaussian(40, 90, seed, complex=complex_matrix)
    x = scale * sparse.sparse_vector(90, 5, seed, complex=complex_vector)
    found = sparse.basis_pursuit(A, A @ x)
    assert abs(found.solution - x).max() < 1e-12 * scale
    assert np.count_nonzero(found.solution) == 5
    assert np.iscomplexobj(found.solution) == (complex_matrix or complex_vector)
    assert_proven(A, A @ x, found)


@given(st.integers(1, 25), st.integers(1, 40), st.booleans(), st.integers(0, 999))
def test_it_reaches_the_linear_programs_optimum_whether_or_not_x_is_sparse(m, n, signs, seed):
    A = (sparse.rademacher if signs else sparse.gaussian)(m, n, seed)
    y = A @ sparse.sparse_vector(n, 1 + seed % n, seed)
    found = sparse.basis_pursuit(A, y)
    assert found.objective == pytest.approx(
        linprog(np.ones(2 * n), A_eq=np.hstack([A, -A]), b_eq=y).fun, 2e-6
    )
    assert_proven(A, y, found)


@pytest.mark.parametrize("solver", ["simplex", "interior-point", "cvxpy", "primal-dual"])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_every_solver_gives_the_vector_and_its_proof(solver, store):
    A, x = 1e-4 * sparse.gaussian(20, 50), 1e-7 * sparse.sparse_vector(50, 3)
    found = sparse.basis_pursuit(store(A), A @ x, solver=solver)
    assert abs(found.solution - x).max() < 1e-14
    assert found.solver == solver
    assert_proven(A, A @ x, found)


@pytest.mark.parametrize("solver", ["auto", "simplex"])
def test_knowing_that_x_is_real_doubles_the_fourier_measurements(solver):
    A, x = sparse.random_dft(16, 64, seed=1), sparse.sparse_vector(64, 7)
    found = sparse.basis_pursuit(A, A @ x, real=True, solver=solver)
    assert np.isrealobj(found.solution)
    assert abs(found.solution - x).max() < 1e-4
    assert np.vdot(found.dual, A @ x).real == pytest.approx(abs(x).sum(), rel=1e-5)


@pytest.mark.parametrize("side", [16, 64])
def test_it_takes_an_operator_and_never_reads_outside_its_mask(side):
    mask = np.random.default_rng(0).random((side, side)) < 0.6
    A = PartialFourier(mask) @ Wavelet(mask.shape, "haar", 1).H
    x = sparse.sparse_vector(side**2, side**2 // 32, complex=True).reshape(side, side)
    assert abs(sparse.basis_pursuit(A, np.where(mask, A @ x, np.nan)).solution - x).max() < 1e-12


def test_the_explicit_matrices_recover_sparse_vectors():
    for A in (sparse.kerdock(64, 512), sparse.expander_code(11)):
        x = sparse.sparse_vector(A.shape[1], 4)
        assert abs(sparse.basis_pursuit(A, A @ x).solution - x).max() < 1e-9


def test_entries_of_very_different_sizes_are_all_found():
    A, x = sparse.gaussian(40, 100), np.zeros(100)
    x[[3, 30, 60, 90]] = 1, -1e-2, 1e-4, 1e-6
    assert abs(sparse.basis_pursuit(A, A @ x).solution - x).max() < 1e-6


@pytest.mark.parametrize("complex_", [False, True])
def test_the_error_grows_linearly_with_the_noise(complex_):
    A, x = sparse.gaussian(60, 120, complex=complex_), sparse.sparse_vector(120, 6, complex=complex_)
    direction = noise(60) if complex_ else noise(60).real
    ratios = []
    for epsilon in (1e-3, 1e-2, 1e-1):
        y = A @ x + epsilon * direction / np.linalg.norm(direction)
        found = sparse.basis_pursuit(A, y, epsilon)
        assert_proven(A, y, found, epsilon, gap=1e-4)
        ratios.append(np.linalg.norm(found.solution - x) / epsilon)
    assert max(ratios) < min(2, 1.2 * min(ratios))


@pytest.mark.parametrize(("share", "published"), [(0.3, 0.291), (0.5, 0.386), (0.7, 0.499)])
def test_recovery_stops_near_the_donoho_tanner_curve(share, published):
    m = round(120 * share)
    below, above = (success_rate(120, m, round(m * (published + step)), 12, 0) for step in (-0.08, 0.08))
    assert below > 0.6 > 0.4 > above


def test_the_complex_certificate_foretells_recovery():
    verdicts = []
    for seed in range(16):
        A, x = (
            sparse.gaussian(10, 24, seed, complex=True),
            sparse.sparse_vector(24, 2 + seed % 6, seed, complex=True),
        )
        verdicts.append(sparse.dual_certificate(A, x).unique)
        assert verdicts[-1] == np.allclose(sparse.basis_pursuit(A, A @ x).solution, x, atol=1e-4)
    assert set(verdicts) == {True, False}


def test_the_lasso_agrees_with_scikit_learn_and_with_its_own_ball():
    A = sparse.gaussian(50, 100)
    y = A @ sparse.sparse_vector(100, 8) + 0.05 * noise(50).real
    expected = Lasso(0.1 / 50, fit_intercept=False, tol=1e-13, max_iter=10**5).fit(A, y).coef_
    for found in (sparse.lasso(A, y, 0.1), sparse.lasso(A, y, radius=abs(expected).sum())):
        assert abs(found.solution - expected).max() < 1e-6
        assert np.array_equal(found.solution != 0, expected != 0)


def test_the_complex_lasso_agrees_with_cvxpy():
    A, y, x = sparse.gaussian(12, 30, complex=True), noise(12), cvxpy.Variable(30, complex=True)
    best = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(A @ x - y) / 2 + 0.3 * cvxpy.norm1(x))).solve(
        "CLARABEL"
    )
    assert sparse.lasso(A, y, lam=0.3).objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("share", [1e-2, 1e-7])
@pytest.mark.parametrize("table", ["scales", "breast cancer", "complex", "sparse"])
def test_the_lasso_needs_no_scaling_of_its_columns(table, share):
    A = sparse.gaussian(40, 70, complex=table == "complex") * np.geomspace(1, 1e6, 70)
    y = noise(40).real
    if table == "breast cancer":
        A, y = (each - each.mean(axis=0) for each in load_breast_cancer(return_X_y=True))
    lam = share * abs(A.conj().T @ y).max()
    found = sparse.lasso(scipy.sparse.csr_array(A) if table == "sparse" else A, y, lam)
    objective = np.linalg.norm(A @ found.solution - y) ** 2 / 2 + lam * abs(found.solution).sum()
    assert abs(A.conj().T @ found.dual).max() <= lam * (1 + 1e-8)
    assert np.vdot(found.dual, y).real - np.linalg.norm(found.dual) ** 2 / 2 >= objective * (1 - 2e-8)
    in_the_ball = sparse.lasso(A, y, radius=abs(found.solution).sum())
    assert in_the_ball.residual == pytest.approx(found.residual, rel=1e-5)


@pytest.mark.parametrize(("complex_", "real"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.linalg.aslinearoperator])
def test_noisy_basis_pursuit_has_true_zeros(complex_, real, store):
    A, x = sparse.gaussian(30, 90, complex=complex_), cvxpy.Variable(90, complex=complex_ and not real)
    y = A @ sparse.sparse_vector(90, 4) + 0.01 * noise(30).real
    best = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm1(x)), [cvxpy.norm(A @ x - y) <= 0.08]).solve("CLARABEL")
    found = sparse.basis_pursuit(store(A), y, 0.08, real=real, tol=1e-8)
    assert found.objective == pytest.approx(best, rel=1e-6)
    assert found.residual == pytest.approx(0.08)
    assert np.array_equal(found.solution != 0, abs(x.value) > 1e-5)


@pytest.mark.parametrize("sparsity", [20, 300])
def test_a_large_operator_gives_true_zeros_too(sparsity):
    mask = np.random.default_rng(0).random((64, 64)) < 0.5
    A, error = PartialFourier(mask), 0.01 * noise(mask.shape) * mask
    y, epsilon = (
        A @ sparse.sparse_vector(4096, sparsity, complex=True).reshape(64, 64) + error,
        np.linalg.norm(error),
    )
    found = sparse.basis_pursuit(A, y, epsilon)
    assert sparsity <= np.count_nonzero(found.solution) < 100 + 6 * sparsity
    assert np.linalg.norm(A @ found.solution - y) == pytest.approx(epsilon, rel=1e-5)
    bound = np.vdot(found.dual, y).real - epsilon * np.linalg.norm(found.dual)
    assert bound / abs(A.H @ found.dual).max() >= (1 - 1.01e-4) * abs(found.solution).sum()


def test_reweighting_recovers_more_than_basis_pursuit_and_claims_no_proof():
    assert success_rate(60, 30, 14, 10, 0, p=0.5) >= success_rate(60, 30, 14, 10, 0) + 0.2
    A, y = sparse.gaussian(20, 50), noise(20).real
    found = sparse.lp_recovery(A, y, 0.5, 0.1)
    assert not found.certified
    assert np.linalg.norm(A @ found.solution - y) <= 0.1 + 1e-9
    assert found.objective == pytest.approx(np.sqrt(abs(found.solution)).sum())
    assert found.objective < np.sqrt(abs(sparse.basis_pursuit(A, y, 0.1).solution)).sum()


def test_nothing_measured_gives_zeros():
    A = sparse.gaussian(4, 9)
    for found in (sparse.basis_pursuit(A, np.zeros(4)), sparse.basis_pursuit(A, np.ones(4), 3)):
        assert found.converged
        assert not found.solution.any()


def test_an_unfinished_or_impossible_run_warns():
    with pytest.warns(ReconstructionWarning, match="raise max_iter"):
        assert not sparse.basis_pursuit(sparse.gaussian(30, 90), noise(30), max_iter=3).converged
    with pytest.warns(ReconstructionWarning, match="raise epsilon"):
        assert not sparse.basis_pursuit([[1, 0], [1, 0]], [1, 2]).converged


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sparse.basis_pursuit(np.eye(2), [1, 2], -1), "epsilon"),
        (lambda: sparse.basis_pursuit(np.eye(2), [1, 2], solver="best"), "simplex"),
        (lambda: sparse.basis_pursuit(np.eye(2), [1, 2j], solver="simplex"), "real x"),
        (lambda: sparse.basis_pursuit([[1, 0], [1, 0]], [1, 2], solver="simplex"), "no x has"),
        (lambda: sparse.lasso(np.eye(2), [1, 2]), "one of lam and radius"),
        (lambda: sparse.lasso(np.eye(2), [1, 2], 1, radius=1), "one of lam and radius"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
