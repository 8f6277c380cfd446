"""Every claim about small, badly scaled matrices, checked by brute force in rational arithmetic."""

import itertools
import warnings
from fractions import Fraction

import numpy as np
import pytest

from csimage import ReconstructionWarning, sparse

KINDS = ["rows", "columns", "both", "nearly tied", "vandermonde", "rounded", "nearly dependent"]
CASES = pytest.mark.parametrize(("kind", "seed"), list(itertools.product(KINDS, range(6))))


def badly_scaled(kind, seed):
    """A matrix, and a vector with one or two non-zeros."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    height = random.integers(2, 6)
    width = height + random.integers(0, 4)
    A = random.integers(-3, 4, (height, width)).astype(float)
    if kind == "vandermonde":
        A = sparse.vandermonde(height, 10.0 ** random.integers(0, 4) + np.arange(width))
    elif kind == "nearly tied":
        A = random.integers(-1, 2, A.shape) + random.integers(-1, 2, A.shape) * 2.0 ** -random.integers(
            20, 50
        )
    elif kind in ("rounded", "nearly dependent"):
        A = random.standard_normal(A.shape) * 10.0 ** random.integers(-4, 5, width)
        if kind == "nearly dependent":
            A[-1] = A[0] + A[-1] * 10.0 ** -random.integers(6, 18)
    if kind in ("columns", "both"):
        A *= 2.0 ** random.integers(-30, 31, width)
    if kind != "columns":
        A *= 2.0 ** random.integers(-60, 61, (height, 1))
    x = np.zeros(width)
    x[random.choice(width, 2)] = random.choice([-2, -1, 1, 3], 2)
    return A, x


def null_vectors(columns):
    """A basis of the null space, by Gauss–Jordan elimination."""
    rows, pivots = [[Fraction(value) for value in row] for row in columns], {}
    for column in range(len(rows[0])):
        row = next((i for i, each in enumerate(rows) if each[column] and i not in pivots.values()), None)
        if row is not None:
            top = [value / rows[row][column] for value in rows[row]]
            rows = [[a - each[column] * b for a, b in zip(each, top, strict=True)] for each in rows]
            rows[row], pivots[column] = top, row
    places = range(len(rows[0]))
    return [
        [-rows[pivots[j]][free] if j in pivots else Fraction(j == free) for j in places]
        for free in places
        if free not in pivots
    ]


def circuits(A):
    """The null vectors of least support, which are the vertices of the null space's ℓ1 ball."""
    for size in range(1, min(A.shape[1], len(A) + 1) + 1):
        for support in itertools.combinations(range(A.shape[1]), size):
            basis = null_vectors(A[:, support])
            if len(basis) == 1 and all(basis[0]):
                vector = np.full(A.shape[1], Fraction(0))
                vector[list(support)] = basis[0]
                yield vector / abs(vector).sum()


def is_unique(x, vertices):
    return all(abs((np.sign(x).astype(int) * h).sum()) < abs(h[x == 0]).sum() for h in vertices)


def assert_encloses(bounds, truth):
    assert bounds.lower - 1e-6 <= truth <= bounds.upper + 1e-6


@CASES
def test_no_measure_or_verdict_is_false(kind, seed):
    A, x = badly_scaled(kind, seed)
    vertices, width = list(circuits(A)), A.shape[1]
    rank = sparse.kruskal_rank(A)
    assert_encloses(rank, min((np.count_nonzero(h) - 1 for h in vertices), default=width))
    distortion = max(((width * (h * h).sum()) ** 0.5 for h in vertices), default=1)
    assert_encloses(sparse.null_space_distortion(A), distortion)
    verdicts = []
    for size in (1, 2):
        share = max((sum(sorted(abs(h))[-size:]) for h in vertices), default=0)
        assert_encloses(found := sparse.null_space_property(A, size), share)
        verdicts.append((found.holds, share < 0.5))
    verdicts.append((sparse.dual_certificate(A, x).unique, is_unique(x, vertices)))
    on_support = sparse.recovery_guarantee(A, support=np.flatnonzero(x)).verdict
    truth = all(abs(h[x != 0]).sum() < 0.5 for h in vertices)
    verdicts.append(({"proven": True, "disproven": False}.get(on_support), truth))
    assert all(claim in (None, truth) for claim, truth in verdicts)
    assert sparse.dual_certificate(A, x, "least-squares").unique in (None, is_unique(x, vertices))
    assert is_unique(x, vertices) or sparse.recovery_error_bound(A, x, 2) == np.inf
    if kind in ("rows", "columns", "both"):  # nothing was rounded, so "undecided" is no answer
        assert rank.exact
        assert all(claim is not None for claim, _ in verdicts)


@CASES
def test_no_recovery_is_falsely_converged(kind, seed):
    A, x = badly_scaled(kind, seed)
    y, vertices = A @ x, list(circuits(A))
    with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
        found = sparse.basis_pursuit(A, y)
    assert found.converged or kind != "rows"
    if found.converged:
        assert found.objective <= abs(x).sum() * (1 + 1e-4)
        # Where y has lost a column's whole contribution to rounding, it has another exact solution.
        if is_unique(x, vertices) and (A @ found.solution != y).any():
            assert found.objective == pytest.approx(abs(x).sum(), rel=1e-4)
    sparsest = sparse.l0_search(A, y)
    assert sparsest.converged
    assert np.count_nonzero(sparsest.solution) <= np.count_nonzero(x)
    for fit in (sparsest, sparse.omp(A, y)):
        assert not fit.converged or (abs(A @ fit.solution - y) <= 1e-11 * (abs(A) @ abs(fit.solution))).all()
