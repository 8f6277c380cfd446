import itertools

import cvxpy
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from csimage import InputError, sparse
from csimage.operators import PartialFourier
from csimage.sparse import null_space, subsets


def least_l1(A, y):
    parts = linprog(np.ones(2 * A.shape[1]), A_eq=np.hstack([A, -A]), b_eq=y).x.reshape(2, -1)
    return parts[0] - parts[1]


def test_coherence_of_spikes_and_tones():
    dft = np.fft.fft(np.eye(16))
    assert sparse.mutual_coherence(np.hstack([np.eye(16), dft])) == pytest.approx(0.25)
    assert sparse.basis_coherence(dft, np.eye(16)) == pytest.approx(1)
    assert sparse.basis_coherence(dft, dft.conj().T) == pytest.approx(4)
    assert sparse.basis_coherence(PartialFourier(np.arange(16) < 5), np.eye(16)) == pytest.approx(1)


def test_kruskal_rank_of_known_matrices():
    assert sparse.kruskal_rank(sparse.vandermonde(5, 11)).value == 5
    assert sparse.kruskal_rank(np.hstack([np.eye(4), np.fft.fft(np.eye(4))])).value == 3  # the Dirac comb
    assert sparse.kruskal_rank([[1, 0, 2], [0, 1, 0]]).value == 1
    assert sparse.kruskal_rank([[1, 0], [1, 0]]).value == 0
    assert sparse.kruskal_rank(np.eye(5)).value == 5


@given(st.integers(0, 999))
def test_kruskal_rank_matches_a_plain_search(seed):
    A = np.random.default_rng(seed).integers(-1, 2, (4, 6))
    independent = [
        all(np.linalg.matrix_rank(A[:, chosen]) == k for chosen in itertools.combinations(range(6), k))
        for k in range(1, 6)
    ]
    assert sparse.kruskal_rank(A).value == independent.index(False)


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("sparsity", [1, 3, 7])
def test_the_isometry_constant_matches_a_plain_search(complex_, sparsity):
    A = sparse.gaussian(6, 10, complex=complex_)
    grams = (A[:, chosen].conj().T @ A[:, chosen] for chosen in itertools.combinations(range(10), sparsity))
    expected = max(np.linalg.norm(gram - np.eye(sparsity), 2) for gram in grams)
    assert sparse.restricted_isometry_constant(A, sparsity).value == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
def test_the_null_space_property_says_whether_every_vector_is_recovered(seed):
    A = sparse.gaussian(5 + seed % 4, 9, seed)
    vectors = [np.eye(9)[i] + sign * np.eye(9)[j] for i in range(9) for j in range(i) for sign in (1, -1)]
    recovered = all(np.allclose(least_l1(A, A @ x), x, atol=1e-7) for x in vectors)
    assert sparse.null_space_property(A, 2).holds == recovered


def test_null_space_measures_in_closed_form():
    A = scipy.linalg.null_space([[3, 1, 1, 1, 2j]]).T  # its null space is that one vector
    assert sparse.null_space_property(A, 1).value == pytest.approx(3 / 8)
    assert sparse.null_space_property(A, 2).holds is False
    assert sparse.null_space_distortion(A).value == pytest.approx(np.sqrt(5) * 4 / 8)
    assert sparse.null_space_distortion(np.ones((1, 8))).value == pytest.approx(2)
    assert sparse.null_space_property(np.eye(3), 2).holds


@pytest.mark.parametrize("shape", [(4, 11), (8, 11)])
def test_vertices_and_linear_programs_give_the_same_share(shape, monkeypatch):
    A = sparse.gaussian(*shape)
    by_vertices = sparse.null_space_property(A, 1).value
    monkeypatch.setattr(subsets, "_MOST_WORK", 0)
    assert sparse.null_space_property(A, 1).value == pytest.approx(by_vertices)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "measure",
    [
        sparse.null_space_distortion,
        lambda A: sparse.null_space_property(A, 2),
        lambda A: sparse.restricted_isometry_constant(A, 3),
    ],
)
def test_bounds_enclose_the_exact_answer(measure, seed, monkeypatch):
    A = sparse.gaussian(8, 13, seed)
    exact = measure(A).value
    monkeypatch.setattr(subsets, "_MOST_WORK", 0)
    monkeypatch.setattr(null_space, "_MOST_PROGRAMS", 0)
    bounds = measure(A)
    assert 0.8 * exact <= bounds.lower <= exact + 1e-9 < bounds.upper


def test_without_a_search_the_kruskal_rank_is_bounded_by_coherence_and_by_pursuit(monkeypatch):
    monkeypatch.setattr(subsets, "_MOST_WORK", 0)
    # Overlaps of 1/4 keep any 4 columns independent.
    assert sparse.kruskal_rank(np.hstack([np.eye(16), scipy.linalg.hadamard(16)])).lower == 4
    A = np.random.default_rng(0).integers(-9, 10, (30, 60))
    A[:, 0] = A[:, 7] - A[:, 20] + 2 * A[:, 41]
    bounds = sparse.kruskal_rank(A)
    assert 2 <= bounds.lower <= bounds.upper == 3


@pytest.mark.parametrize("count", [1, 3, 6])
def test_the_spread_matches_its_definition(count, monkeypatch):
    A = sparse.gaussian(5, 9)
    basis = scipy.linalg.null_space(A)
    kept = itertools.combinations(range(9), 9 - count)
    least = min(np.linalg.eigvalsh(basis[list(rest)].T @ basis[list(rest)])[0] for rest in kept)
    assert sparse.null_space_spread(A, count).value ** 2 == pytest.approx(least, abs=1e-12)
    monkeypatch.setattr(subsets, "_MOST_WORK", 0)
    bounds = sparse.null_space_spread(A, count)
    assert bounds.lower**2 - 1e-12 <= least <= bounds.upper**2 + 1e-12
    assert sparse.null_space_spread(np.eye(9), count).value == 1


def test_large_problems_give_a_bound_that_says_so():
    A = sparse.gaussian(60, 500)
    for bounds in (sparse.restricted_isometry_constant(A, 10), sparse.null_space_property(A, 10)):
        assert bounds.value is None
        assert str(bounds).startswith("between")


def test_coherence_proves_the_null_space_property_of_a_kerdock_matrix():
    assert sparse.null_space_property(sparse.kerdock(64, 512), 4).holds


def test_the_optimal_certificate_foretells_recovery_on_200_problems():
    recoveries = []
    for seed in range(200):
        A, x = sparse.gaussian(8 + seed % 5, 20, seed), sparse.sparse_vector(20, 1 + seed % 7, seed)
        recoveries.append(np.allclose(least_l1(A, A @ x), x, atol=1e-7))
        optimal, quick = sparse.dual_certificate(A, x), sparse.dual_certificate(A, x, "least-squares")
        assert optimal.unique == recoveries[-1]
        assert np.allclose((A.T @ optimal.dual)[x != 0], np.sign(x[x != 0]))
        assert optimal.peak <= quick.peak + 1e-7
        assert quick.unique is (True if quick.peak < 1 else None)
    assert 50 < sum(recoveries) < 150


@pytest.mark.parametrize("complex_", [False, True])
def test_the_optimal_peak_agrees_with_cvxpy(complex_):
    A, x = sparse.gaussian(12, 30, complex=complex_), sparse.sparse_vector(30, 4, complex=complex_)
    correlations = A.conj().T @ cvxpy.Variable(12, complex=complex_)
    goal = cvxpy.Minimize(cvxpy.max(cvxpy.abs(correlations[x == 0])))
    lowest = cvxpy.Problem(goal, [correlations[x != 0] == np.sign(x[x != 0])]).solve("CLARABEL")
    assert sparse.dual_certificate(A, x).peak == pytest.approx(lowest, rel=1e-5)


def test_a_tie_or_dependent_columns_are_not_unique():
    assert sparse.dual_certificate([[1, 1, 0], [0, 0, 1]], [1, 0, 0]).unique is False
    assert sparse.dual_certificate([[1, 1, 0], [0, 0, 1]], [1, 1, 0]).unique is False
    assert sparse.dual_certificate([[1, 1, 0], [0, 0, 1]], [0, 0, 0]).unique is True


def test_compressibility():
    x = [1, -4, 0, 2j]
    assert [sparse.best_term_error(x, 1, p) for p in (1, 2, np.inf)] == pytest.approx([3, 5**0.5, 2])
    assert sparse.best_term_error(x, 9) == 0
    decaying = 7 * np.arange(1, 1000) ** -2.0
    assert sparse.weak_lp_norm(decaying[::-1], 0.5) == pytest.approx(7)
    assert sparse.best_term_error(decaying, 10) <= 7 * 10**-1.5 / np.sqrt(3)


def test_the_donoho_tanner_curve():
    assert [sparse.donoho_tanner(d) for d in (0.3, 0.5, 0.7)] == pytest.approx(
        [0.291, 0.386, 0.499], abs=1e-3
    )
    assert sparse.donoho_tanner(1) == 1
    assert sparse.measurements_needed(4000, 771) == pytest.approx(2000, abs=2)
    assert sparse.measurements_needed(400, 20, 0.01) < sparse.measurements_needed(400, 20, 0.99)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sparse.mutual_coherence([[1, 0], [1, 0]]), "column 1 of A is zero"),
        (lambda: sparse.basis_coherence(np.eye(3), np.eye(4)), "equally long"),
        (lambda: sparse.restricted_isometry_constant(np.eye(3), 4), "lower the sparsity"),
        (lambda: sparse.dual_certificate(np.eye(3), np.ones(4)), "reshape"),
        (lambda: sparse.dual_certificate(np.eye(3), np.ones(3), "best"), "least-squares"),
        (lambda: sparse.donoho_tanner(1.5), "at most 1"),
        (lambda: sparse.mutual_coherence(PartialFourier(np.ones((256, 256), bool))), "too large"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
