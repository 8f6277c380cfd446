"""Every program against cvxpy, stated here afresh from plain NumPy matrices."""

import functools
import warnings

import cvxpy as cp
import numpy as np
import pytest
import pywt

from csimage.engine import L1, TotalVariation, solve
from csimage.operators import PartialFourier, Sensitivities, Wavelet
from tests.support import centred_fft, noise

SHAPE = (8, 8)
UNITS = np.eye(64).reshape(64, *SHAPE)
TV_WEIGHT = 0.7


def columns(function):
    return np.stack([np.ravel(function(unit)) for unit in UNITS], axis=1)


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
        matrix = columns(lambda x: mask * centred_fft(maps * x))
    else:
        operator, matrix = PartialFourier(mask), columns(lambda x: mask * centred_fft(x))
    return operator, matrix, matrix @ image.ravel()


@functools.cache
def optimum(sensing, method, form, real):
    _, matrix, y = experiment(sensing, real)
    x = cp.Variable(64, complex=not real)
    wavelet = columns(lambda u: pywt.coeffs_to_array(pywt.wavedec2(u, "db2", "periodization", 1))[0])
    differences = [columns(lambda u, axis=axis: np.roll(u, -1, axis) - u) @ x for axis in (0, 1)]
    parts = differences if real else [take(d) for d in differences for take in (cp.real, cp.imag)]
    l1, tv = cp.norm1(wavelet @ x), cp.sum(cp.norm(cp.vstack(parts), axis=0))
    penalty = {"l1": l1, "tv": tv, "l1+tv": l1 + TV_WEIGHT * tv}[method]
    measured = abs(matrix).any(axis=1)
    misfit = matrix[measured] @ x - y[measured]
    name, value = form
    if name == "lam":
        program = cp.Problem(cp.Minimize(cp.sum_squares(misfit) / 2 + value * penalty))
    else:
        program = cp.Problem(cp.Minimize(penalty), [cp.norm(misfit) <= value if value else misfit == 0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return program.solve(solver=cp.CLARABEL)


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
    tol = 1e-2 if solver == "primal-dual" and form[1] == 0 else 4e-6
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
    assert result.objective == pytest.approx(best, rel=2.5 * tol)
    assert all(gap >= 1 - best / objective - 2e-7 for objective, gap in seen)
    assert np.isrealobj(result.solution) == real
    residual = np.linalg.norm(matrix @ result.solution.ravel() - y)
    assert result.residual == pytest.approx(residual, abs=1e-9)
    if form[0] == "epsilon":
        assert residual <= form[1] + tol / 4 * np.linalg.norm(y)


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
