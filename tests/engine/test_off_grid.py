"""Programs on samples off the grid, against cvxpy on the direct sum."""

import numpy as np
import pytest

from csimage import InputError, trajectories
from csimage.engine import L1, TotalVariation, solve
from csimage.operators import NonuniformFourier, PartialFourier, Sensitivities, Wavelet
from tests.engine import truth
from tests.support import noise

SHAPE = (8, 10)


def experiment(coils=0, frames=0):
    """The operator, its matrix, and noisy single-precision samples of a blocky image."""
    shape = (frames, *SHAPE) if frames else SHAPE
    points = trajectories.radial(SHAPE, spokes=3, frames=frames or None)
    blocks = [truth.off_grid(each, SHAPE) for each in (points if frames else [points])]
    matrix = np.block([[block * (i == j) for j in range(len(blocks))] for i, block in enumerate(blocks)])
    operator = NonuniformFourier(points, shape, coils=coils or None)
    if coils:
        maps = 1 + 0.3 * noise((coils, *SHAPE), 3)
        operator, matrix = operator @ Sensitivities(maps), np.vstack([matrix * each.ravel() for each in maps])
    image = np.zeros(shape, complex)
    image[..., 2:6, 3:8] = 1 + 0.5j
    y = matrix @ (image + 0.1 * noise(shape)).ravel() + 0.05 * noise(len(matrix), 1)
    return operator, matrix, y.astype(np.complex64).reshape(operator.output_shape)


def penalty_of(method):
    sparsity, edges = {"l1": (1, 0), "tv": (0, 1), "l1+tv": (1, 0.7)}[method]
    terms = [(sparsity, truth.wavelet(SHAPE)), (edges, truth.differences(SHAPE, (0, 1)))]
    return [L1(Wavelet(SHAPE, "db2", 1), sparsity), TotalVariation(edges)], terms


def excess_is_within_the_gap(result, matrix, y, terms, form, real=False):
    best = truth.optimum(matrix, y, terms, **form, real=real)
    misfit, penalty = (
        np.linalg.norm(matrix @ result.solution.ravel() - y.ravel()),
        truth.penalty_at(terms, result.solution),
    )
    assert result.objective == pytest.approx(
        misfit**2 / 2 + form["lam"] * penalty if "lam" in form else penalty
    )
    assert result.residual == pytest.approx(misfit)
    assert result.objective * (1 - result.gap) <= best * (1 + 1e-7)
    assert not result.converged or (misfit <= form.get("epsilon", np.inf) * (1 + 1e-5) and result.gap <= 1e-3)


@pytest.mark.parametrize("form", [{"lam": 0.1}, {"epsilon": 1.0}], ids=str)
@pytest.mark.parametrize("method", ["l1", "tv", "l1+tv"])
@pytest.mark.parametrize(
    ("coils", "solver"), [(0, "preconditioned"), (2, "preconditioned"), (2, "primal-dual"), (0, "auto")]
)
def test_the_objective_matches_cvxpy(coils, solver, method, form):
    operator, matrix, y = experiment(coils)
    penalty, terms = penalty_of(method)
    result = solve(operator, y, penalty, **form, solver=solver)
    assert (result.converged, result.solution.dtype) == (True, np.complex64)
    excess_is_within_the_gap(result, matrix, y, terms, form)


@pytest.mark.parametrize(
    "settings",
    [{"max_iter": 3}, {"max_iter": 22}, {"real": True}, {"real": True, "max_iter": 3}, {"tol": 1e-6}],
    ids=str,
)
def test_the_gap_is_true_when_cut_short_real_or_far_finer_than_the_fast_transform(settings):
    operator, matrix, y = experiment(2)
    penalty, terms = penalty_of("tv")
    result = solve(operator, y, penalty, lam=0.1, solver="preconditioned", **settings)
    assert result.converged == ("max_iter" not in settings)
    excess_is_within_the_gap(result, matrix, y, terms, {"lam": 0.1}, "real" in settings)


@pytest.mark.parametrize("periodic", [True, False])
def test_a_series_with_other_spokes_in_each_frame(periodic):
    operator, matrix, y = experiment(frames=3)
    shape = operator.input_shape
    penalty = [TotalVariation(), TotalVariation(2, axes=0, periodic=periodic)]
    terms = [(1, truth.differences(shape, (1, 2))), (2, truth.differences(shape, (0,), periodic))]
    result = solve(operator, y, penalty, lam=0.05, solver="preconditioned")
    assert result.converged
    excess_is_within_the_gap(result, matrix, y, terms, {"lam": 0.05})


def test_an_equality_is_met_and_an_impossible_epsilon_is_named():
    operator, _, noisy = experiment()
    penalty, terms = penalty_of("tv")
    assert solve(operator, noisy, penalty, epsilon=0.01, solver="preconditioned").stop_reason == "infeasible"
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (25, 2)) * SHAPE
    matrix, y = truth.off_grid(points, SHAPE), noise(25)
    result = solve(NonuniformFourier(points, SHAPE), y, penalty, solver="primal-dual")
    assert result.converged
    assert result.residual <= 1e-4 * np.linalg.norm(y)
    assert result.objective == pytest.approx(truth.optimum(matrix, y, terms), rel=1e-3)


def test_the_solver_is_refused_on_the_grid():
    with pytest.raises(InputError, match="off the grid"):
        solve(PartialFourier(np.eye(4)), np.eye(4), lam=0.1, solver="preconditioned")
