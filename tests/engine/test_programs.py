"""Every program against cvxpy, stated here afresh from plain NumPy matrices."""

import functools

import numpy as np
import pytest

from csimage import masks
from csimage.engine import L1, TotalVariation, exact, solve
from csimage.operators import PartialFourier, Sensitivities, Wavelet
from tests.engine import truth
from tests.support import centred_fft, noise

SHAPE = (8, 8)
TV_WEIGHT = 0.7


@functools.cache
def experiment(sensing, real):
    """The operator, the same map as a matrix, and data that some image fits exactly."""
    rng = np.random.default_rng(1)
    mask = rng.random(SHAPE) < (0.15 if sensing == "coils" else 0.5)
    if sensing == "lines":
        mask = np.repeat(np.isin(np.arange(8), [1, 3, 4, 6])[:, None], 8, axis=1)
    mask[4, 4] = True
    image = noise(SHAPE, 2).real if real else noise(SHAPE, 2)
    if sensing == "coils":
        maps = 1 + 0.3 * noise((2, *SHAPE), 3)
        operator = PartialFourier(mask, coils=2) @ Sensitivities(maps)
        matrix = truth.matrix_of(lambda x: mask * centred_fft(maps * x), SHAPE)
    else:
        operator, matrix = PartialFourier(mask), truth.matrix_of(lambda x: mask * centred_fft(x), SHAPE)
    return operator, matrix, matrix @ image.ravel()


@functools.cache
def optimum(sensing, method, form, real):
    _, matrix, y = experiment(sensing, real)
    sparsity, edges = {"l1": (1, 0), "tv": (0, 1), "l1+tv": (1, TV_WEIGHT)}[method]
    terms = [(sparsity, truth.wavelet(SHAPE)), (edges, truth.differences(SHAPE, (0, 1)))]
    return truth.optimum(matrix, y, terms, **dict([form]), real=real)


def penalty_of(method):
    l1 = L1(Wavelet(SHAPE, "db2", 1))
    return {"l1": l1, "tv": TotalVariation(), "l1+tv": [l1, TotalVariation(TV_WEIGHT)]}[method]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("form", [("epsilon", 0.0), ("epsilon", 1.5), ("lam", 0.2)])
@pytest.mark.parametrize("method", ["l1", "tv", "l1+tv"])
@pytest.mark.parametrize(
    ("sensing", "solver"),
    [("points", "auto"), ("lines", "auto"), ("coils", "auto"), ("coils", "primal-dual"), ("points", "cvxpy")],
)
def test_objective_matches_cvxpy_and_the_gap_is_a_bound_throughout(sensing, solver, method, form, real):
    operator, matrix, y = experiment(sensing, real)
    # With no projection to use, the last digits of an equality take too long for a quick test.
    tol = 1e-3 if solver == "primal-dual" and form[1] == 0 else 4e-6
    if (solver, method, form[1], real) == ("primal-dual", "l1", 0, True):
        tol = 1e-2  # a degenerate linear program, which first-order methods finish very slowly
    best, seen = optimum(sensing, method, form, real), []
    result = solve(
        operator,
        y.reshape(operator.output_shape),
        penalty_of(method),
        **dict([form]),
        real=real,
        tol=tol,
        max_iter=50_000,
        solver=solver,
        callback=lambda step: seen.append((step.objective, step.gap)),
    )
    assert result.converged
    assert result.objective == pytest.approx(best, rel=1.1 * tol)
    assert all(gap >= 1 - best / objective - 2e-7 for objective, gap in seen)
    assert np.isrealobj(result.solution) == real
    residual = np.linalg.norm(matrix @ result.solution.ravel() - y)
    assert result.residual == pytest.approx(residual, abs=1e-9)
    if form[0] == "epsilon":
        assert residual <= form[1] + tol / 10 * np.linalg.norm(y)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("sensing", ["points", "coils"])
def test_fista_matches_cvxpy_in_the_penalised_and_the_ball_form(sensing, real):
    operator, _, y = experiment(sensing, real)
    y, penalty = y.reshape(operator.output_shape), penalty_of("l1")
    penalised = solve(operator, y, penalty, lam=0.2, real=real, tol=1e-8, solver="fista")
    assert penalised.objective == pytest.approx(optimum(sensing, "l1", ("lam", 0.2), real), rel=1e-6)
    radius = abs(penalty.transform @ penalised.solution).sum()
    for solver in ("auto", "cvxpy"):
        ball = solve(operator, y, penalty, radius=radius, real=real, tol=1e-6, solver=solver)
        assert ball.converged
        assert ball.objective == pytest.approx(penalised.residual**2 / 2, rel=1e-5)


@pytest.mark.parametrize("form", [("epsilon", 0.0), ("epsilon", 1.5), ("lam", 0.2)])
@pytest.mark.parametrize("method", ["l1", "tv", "l1+tv"])
@pytest.mark.parametrize(
    ("sensing", "solver"), [("points", "auto"), ("lines", "auto"), ("points", "primal-dual")]
)
def test_the_default_gap_in_single_precision_is_a_bound(sensing, solver, method, form):
    operator, _, y = experiment(sensing, False)
    y, best, seen = y.astype(np.complex64).reshape(SHAPE), optimum(sensing, method, form, False), []
    result = solve(operator, y, penalty_of(method), **dict([form]), solver=solver, callback=seen.append)
    assert (result.solution.dtype, result.converged) == (np.complex64, True)
    assert result.objective == pytest.approx(best, rel=1e-3)
    assert all(step.objective * (1 - step.gap) <= best * (1 + 1e-6) for step in seen)


@pytest.mark.parametrize("seed", range(3))
def test_cvxpy_solves_the_default_wavelet_program_on_a_tiny_image(seed):
    operator = PartialFourier(masks.random(SHAPE, 2, seed=seed))
    y, penalty = operator @ noise(SHAPE, seed).real, L1(Wavelet(SHAPE))
    result = solve(operator, y, penalty, solver="cvxpy")
    assert result.stop_reason == "converged"
    assert result.objective == pytest.approx(solve(operator, y, penalty, tol=1e-6).objective, rel=2e-6)


def test_cvxpy_stopped_at_its_limit_says_so(monkeypatch):
    monkeypatch.setattr(exact, "_ATTEMPTS", [{"solver": "CLARABEL", "max_iter": 2}])
    operator, _, y = experiment("points", False)
    result = solve(operator, y.reshape(SHAPE), penalty_of("tv"), lam=0.2, solver="cvxpy")
    assert (result.stop_reason, result.converged) == ("max_iter", False)
    assert result.objective * (1 - result.gap) <= optimum("points", "tv", ("lam", 0.2), False)
