"""The engine's contract beyond its optima: duals, stopping, precision and refusals."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from csimage import InputError, masks
from csimage.engine import L1, TotalVariation, solve
from csimage.operators import Gradient, Matrix, Operator, PartialFourier, Wavelet
from tests.support import noise, total_variation


def soft(values, threshold):
    return values * np.maximum(0, 1 - threshold / np.maximum(abs(values), 1e-300))


class Blur(Operator):
    """A user's operator, about which the engine knows nothing."""

    is_real = True

    def __init__(self, shape):
        super().__init__(shape, shape)

    def forward(self, x):
        return 0.6 * x + 0.4 * np.roll(x, 1, 0)

    def adjoint(self, y):
        return 0.6 * y + 0.4 * np.roll(y, -1, 0)


def test_soft_threshold_of_zero_and_of_a_complex_number():
    assert solve(np.eye(2), [0, 3 + 4j], lam=1, tol=1e-12).solution == pytest.approx(
        [0, 2.4 + 3.2j], abs=1e-5
    )


@given(
    seed=st.integers(0, 999),
    form=st.sampled_from([{}, {"epsilon": 0.5}, {"lam": 0.3}]),
    kind=st.sampled_from(["real", "complex", "real unknown", "tall", "repeated rows"]),
    max_iter=st.integers(1, 60),
)
def test_the_dual_proves_the_reported_gap_at_any_iteration(seed, form, kind, max_iter):
    matrix = noise((20, 12) if kind == "tall" else (6, 20), seed)
    matrix = {"real": matrix.real, "repeated rows": np.vstack([matrix, matrix])}.get(kind, matrix)
    real = kind.startswith("real")
    x = noise(matrix.shape[1], seed + 1)
    y = matrix @ (x.real if real else x) + (0.02 * noise(len(matrix), seed + 2).real if form else 0)
    result = solve(matrix, y, **form, real=real, tol=0, max_iter=max_iter)
    back = matrix.conj().T @ result.dual
    assert abs(back.real if real else back).max() <= form.get("lam", 1) * (1 + 1e-9)
    size = np.linalg.norm(result.dual)
    bound = np.vdot(result.dual, y).real - (size**2 / 2 if "lam" in form else form.get("epsilon", 0) * size)
    assert bound == pytest.approx(result.objective * (1 - result.gap), rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array, scipy.sparse.linalg.aslinearoperator])
def test_a_sparse_vector_is_recovered_from_any_kind_of_matrix(wrap):
    matrix, x = noise((60, 700)).real, np.zeros(700)
    x[[3, 90, 400]] = 1, -2, 0.5
    result = solve(wrap(matrix), matrix @ x, tol=1e-5, max_iter=20_000)
    assert result.converged
    assert result.solution.dtype == float
    assert result.solution == pytest.approx(x, abs=1e-3)


def test_synthesis_and_analysis_forms_agree():
    mask, wavelet = masks.random((32, 32), 2), Wavelet((32, 32))
    y = PartialFourier(mask) @ noise((32, 32))
    analysis = solve(PartialFourier(mask), y, L1(wavelet), tol=1e-7)
    synthesis = solve(PartialFourier(mask) @ wavelet.H, y, tol=1e-7)
    assert synthesis.solver == "douglas-rachford"
    assert synthesis.objective == pytest.approx(analysis.objective, rel=1e-6)


@pytest.mark.parametrize("form", [{"lam": 0.01}, {"epsilon": 0.05}])
def test_a_users_operator_recovers_a_blocky_image(form):
    image = np.zeros((32, 32))
    image[8:20, 5:25] = 1
    operator = PartialFourier(masks.random(image.shape, 3)) @ Blur(image.shape)
    result = solve(operator, operator @ image, TotalVariation(), **form)
    assert (result.solver, result.converged) == ("primal-dual", True)
    assert abs(result.solution - image).max() < 0.1
    misfit = np.linalg.norm(operator @ (result.solution - image))
    variation = total_variation(result.solution)
    assert result.objective == pytest.approx(misfit**2 / 2 + 0.01 * variation if "lam" in form else variation)


def test_a_transform_with_no_known_bound_stops_when_settled_and_gives_no_gap():
    y = np.repeat([0.0, 1.0], 350) + 0.05 * noise(700).real
    known = solve(scipy.sparse.eye_array(700), y, L1(Gradient(700)), lam=0.5, tol=1e-5)
    unknown = solve(scipy.sparse.eye_array(700), y, L1(Matrix(Gradient(700).to_array())), lam=0.5, tol=1e-5)
    assert (unknown.gap, unknown.dual, unknown.converged) == (None, None, True)
    assert unknown.objective == pytest.approx(known.objective, rel=1e-3)


def test_joint_sparsity_shrinks_whole_columns():
    y = noise((3, 4, 4))
    operator = PartialFourier(np.ones((4, 4), bool), coils=3)
    result = solve(operator, operator @ y, L1(weight=2, joint=True), lam=1)
    lengths = np.linalg.norm(y, axis=0)
    assert result.solution == pytest.approx(y * soft(lengths, 2) / lengths)


def test_single_precision_gives_way_to_double_when_it_cannot_reach_the_tolerance():
    image = 1000 + np.kron(noise((10, 10)).real, np.ones((8, 8)))
    operator = PartialFourier(masks.random(image.shape, 3))
    result = solve(operator, operator @ image, TotalVariation())
    assert result.converged
    assert result.objective <= total_variation(image) * 1.001


def test_points_with_no_penalty_are_found_directly():
    operator = PartialFourier(masks.random((8, 8), 2))
    flat = solve(operator, operator @ np.full((8, 8), 2 + 1j), TotalVariation())
    assert (flat.stop_reason, flat.gap, flat.objective) == ("direct", 0, 0)
    assert flat.solution == pytest.approx(np.full((8, 8), 2 + 1j))
    assert not solve(operator, operator @ noise((8, 8)), epsilon=1e3).solution.any()


def test_no_weight_on_the_penalty_gives_least_squares():
    matrix, y = noise((9, 4)), noise(9, 1)
    assert solve(matrix, y, lam=0).solution == pytest.approx(np.linalg.lstsq(matrix, y)[0])


@pytest.mark.parametrize("solver", ["douglas-rachford", "primal-dual", "cvxpy"])
def test_an_impossible_constraint_is_named(solver):
    matrix, y = noise((9, 4)), noise(9, 1)
    result = solve(matrix, y, solver=solver)
    assert (result.stop_reason, result.converged) == ("infeasible", False)
    assert result.solution == pytest.approx(np.linalg.lstsq(matrix, y)[0], abs=1e-3)


def test_a_callback_ends_the_run_with_the_iterate_that_it_saw():
    seen = []

    def watch(step):
        seen.append(step.solution)
        return step.iteration == 4

    result = solve(noise((5, 12)), noise(5, 1), callback=watch)
    assert (result.stop_reason, result.iterations, result.converged) == ("cancelled", 4, False)
    assert np.array_equal(result.solution, seen[-1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"epsilon": 1, "lam": 1}, "give one of them"),
        ({"solver": "fista"}, "needs lambda"),
        ({"solver": "cvxpy"}, "limited to 4,096 unknowns"),
        ({"solver": "douglas-rachford"}, "exact projection"),
        ({"radius": 1, "penalty": TotalVariation()}, "radius needs"),
        ({"penalty": L1(Wavelet(8))}, "unknown's shape"),
        ({"penalty": "l1"}, "must be L1"),
        ({"penalty": L1(weight=0)}, "nothing to minimise"),
        ({"lam": -1}, "at least 0"),
    ],
)
def test_refusals_name_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(Blur((80, 80)), noise((80, 80)), **arguments)
