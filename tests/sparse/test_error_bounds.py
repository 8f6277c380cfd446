import itertools

import cvxpy
import numpy as np
import pytest
import scipy.linalg

from csimage import InputError, sparse
from csimage.figures.lab.error_bound import error_and_bound
from csimage.sparse import error_bounds


def nearly_orthogonal(n=12):
    """n unit columns in n − 1 dimensions, with δ(s) = (s − 1) / (n − 1)."""
    return scipy.linalg.null_space(np.ones((1, n))).T * np.sqrt(n / (n - 1))


def verdicts(found):
    return [condition.verdict for condition in found.conditions]


def test_the_error_never_passes_the_bound():
    ratios = []
    for seed in range(45):
        A = sparse.gaussian(20, 30, seed, complex=seed % 4 == 0) * 10.0 ** (seed % 7 - 3)
        epsilon, tail = [(0.02, 0), (0, 0.1), (1e-3, 1e-3)][seed % 3]
        error, bound = error_and_bound(A, 1 + seed % 2, epsilon * abs(A).max(), tail, seed)
        ratios.append(bound / error)
    assert 1 < min(ratios) < 10
    assert np.isfinite(ratios).all()


def test_the_bound_is_reached_where_it_can_be():
    # The noise takes ε off the one entry, and basis pursuit another ε.
    x = np.eye(5)[0]
    assert sparse.basis_pursuit(np.eye(5), 0.9 * x, 0.1).solution[0] == pytest.approx(0.8)
    assert sparse.recovery_error_bound([[1.0]], [1.0], 1, 0.1) == pytest.approx(0.2)
    assert 0.2 <= sparse.recovery_error_bound(np.eye(5), x, 1, 0.1) < 0.41


@pytest.mark.parametrize("seed", range(3))
def test_no_vector_as_short_as_x_that_fits_is_further_away(seed):
    A, x = sparse.gaussian(7, 9, seed), np.eye(9)[seed] + 1e-3 * sparse.sparse_vector(9, 9, seed)
    error, direction = cvxpy.Variable(9), cvxpy.Parameter(9)
    allowed = [cvxpy.norm1(x + error) <= abs(x).sum(), cvxpy.norm(A @ error) <= 2 * 0.01]
    program, worst = cvxpy.Problem(cvxpy.Maximize(direction @ error), allowed), 0
    for direction.value in -np.eye(9):
        program.solve("CLARABEL")
        worst = max(worst, np.linalg.norm(error.value))
    bound = sparse.recovery_error_bound(A, x, 1, 0.01)
    assert worst <= bound < 10 * worst
    assert worst <= sparse.recovery_guarantee(A, support=[seed]).error_bound(
        0.01, sparse.best_term_error(x, 1, 1)
    )


def test_the_constants_are_the_published_ones_and_the_bound_is_the_best():
    candes, robust, _ = error_bounds.from_isometry(1, 0.8**0.5, 1.2**0.5)
    assert (candes.tail_gain, candes.noise_gain) == pytest.approx((4.2, 8.5), abs=0.03)  # for δ = 0.2
    assert robust.noise_gain > candes.noise_gain
    A, x = nearly_orthogonal(), sparse.sparse_vector(12, 2) + 1e-3
    tail = sparse.best_term_error(x, 2, 1)
    assert sparse.recovery_error_bound(A, x, 2, 0.02) <= sparse.recovery_guarantee(A, 2).error_bound(
        0.02, tail
    )


def test_the_bound_follows_the_scale_and_is_zero_or_infinite_where_it_should_be():
    A, x = sparse.gaussian(20, 40), sparse.sparse_vector(40, 2)
    bound = sparse.recovery_error_bound(A, x, 2, 0.02)
    assert sparse.recovery_error_bound(1e-90 * A, 1e9 * x, 2, 2e-83) == pytest.approx(1e9 * bound, rel=1e-4)
    assert sparse.recovery_error_bound(A, x, 2) == sparse.recovery_error_bound(A, 0 * x, 2, 1) == 0
    assert sparse.recovery_error_bound(A, sparse.sparse_vector(40, 18), 18, 0.02) == np.inf


@pytest.mark.parametrize(
    ("sparsity", "expected"),
    [
        (2, ["proven"] * 6),
        (3, ["proven", "proven", "open", "proven", "proven", "proven"]),  # δ is 1/3, to rounding
        (4, ["proven", "proven", "disproven", "disproven", "proven", "proven"]),
        (5, ["proven", "proven", "disproven", "disproven", "disproven", "proven"]),
        (7, ["disproven"] * 6),
    ],
)
def test_each_condition_gets_its_verdict(sparsity, expected):
    found = sparse.recovery_guarantee(1e5 * nearly_orthogonal(12), sparsity)
    # The eigenvalues on 2s columns are 12/11 and (12 − 2s)/11, which the best scale puts at 1 ± s/(12 − s).
    assert found.conditions[2].value.value == pytest.approx(min(1, sparsity / (12 - sparsity)))
    assert verdicts(found) == expected
    assert found.verdict == expected[-1]
    assert np.isfinite(found.error_bound(0.1)) == (found.verdict == "proven")


def test_a_large_random_matrix_leaves_the_question_open():
    found = sparse.recovery_guarantee(sparse.gaussian(60, 100), 5)
    assert (found.verdict, found.error_bound()) == ("open", np.inf)
    assert "open" in str(found)


def test_a_support_is_guaranteed_if_every_pattern_of_signs_on_it_is_recovered():
    A, seen = sparse.gaussian(6, 10, seed=1), set()
    for support in itertools.combinations(range(5), 2):
        vectors = [np.eye(10)[list(support)].T @ signs for signs in ([1, 1], [1, -1])]
        recovered = all(np.allclose(sparse.basis_pursuit(A, A @ x).solution, x) for x in vectors)
        assert sparse.recovery_guarantee(A, support=support).verdict == (
            "proven" if recovered else "disproven"
        )
        seen.add(recovered)
    assert seen == {True, False}


def test_coherence_speaks_for_basis_pursuit_only_if_the_columns_are_equally_long():
    A, x = nearly_orthogonal() * np.append(0.01, np.ones(11)), np.eye(12)[0]
    assert np.allclose(sparse.omp(A, A @ x).solution, x)
    assert not np.allclose(sparse.basis_pursuit(A, A @ x).solution, x)
    found = sparse.recovery_guarantee(A, 1)
    assert (found.verdict, found.conditions[0].verdict) == ("disproven", "proven")
    assert "basis pursuit" not in found.conditions[0].implies
    assert "equally long" in sparse.mutual_coherence.__doc__


def test_the_counts_called_sufficient_are_so():
    counts = {name: each.count for name, each in sparse.measurement_counts(24, 2, 0.9).items()}
    assert counts["lower limit"] == 4 < counts["experiment"] < counts["OMP"] < counts["RIP"]
    assert counts["subgaussian RIP"] is None
    for seed in range(5):
        A, x = sparse.gaussian(counts["OMP"], 24, seed), sparse.sparse_vector(24, 2, seed)
        assert np.allclose(sparse.omp(A, A @ x, 2).solution, x)
        assert sparse.mutual_coherence(sparse.gaussian(counts["coherence"], 24, seed)) < 1 / 3
    assert verdicts(sparse.recovery_guarantee(sparse.gaussian(counts["RIP"], 24), 2))[4] == "proven"
    # Welch's bound is met by the 12 columns above, whose coherence of 1/11 just fails for 6 non-zeros.
    assert sparse.measurement_counts(12, 6)["coherence lower limit"].count == 12
    assert sparse.measurement_counts(12, 5)["coherence lower limit"].count == 11


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sparse.recovery_error_bound(np.eye(3), np.ones(4), 1), "reshape"),
        (lambda: sparse.recovery_error_bound(np.eye(3), np.ones(3), 1, -1), "epsilon"),
        (lambda: sparse.recovery_guarantee(np.eye(3)), "sparsity or support"),
        (lambda: sparse.recovery_guarantee(np.eye(3), support=[3]), "from 0 to 2"),
        (lambda: sparse.lp_recovery(np.eye(3), np.ones(3), 2), "at most 1"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
