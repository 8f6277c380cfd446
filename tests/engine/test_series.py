"""Programs over (t, y, x) and (z, y, x), against cvxpy."""

import numpy as np
import pytest

from csimage.engine import L1, TotalVariation, solve
from csimage.operators import PartialFourier, Sensitivities, Wavelet
from tests.engine import truth
from tests.support import centred_fft, noise

FORMS = [{"epsilon": 0.0}, {"epsilon": 1.5}, {"lam": 0.2}]


def masks_of(shape):
    mask = np.random.default_rng(1).random(shape) < 0.4
    mask[0, shape[1] // 2, shape[2] // 2] = True
    return mask


def agrees(operator, matrix, penalty, terms, form, *, real=False, tol=1e-5, solver="auto"):
    image = noise(operator.input_shape, 2)
    y = matrix @ (image.real if real else image).ravel()
    best, seen = truth.optimum(matrix, y, terms, **form, real=real), []
    result = solve(
        operator, y.reshape(operator.output_shape), penalty, **form, real=real, tol=tol, solver=solver,
        max_iter=20_000, callback=lambda step: seen.append((step.objective, step.gap)),
    )  # fmt: skip
    misfit, value = (
        np.linalg.norm(matrix @ result.solution.ravel() - y),
        truth.penalty_at(terms, result.solution),
    )
    assert result.converged
    assert result.objective == pytest.approx(misfit**2 / 2 + form["lam"] * value if "lam" in form else value)
    assert misfit <= form.get("epsilon", np.inf) + 1e-6
    assert result.objective == pytest.approx(best, rel=1.1 * tol)
    assert all(objective * (1 - gap) <= best * (1 + 2e-7) for objective, gap in seen)


def series_penalty(shape, space, time, periodic):
    penalty = [TotalVariation(space, axes=(1, 2)), TotalVariation(time, axes=0, periodic=periodic)]
    return penalty, [
        (space, truth.differences(shape, (1, 2))),
        (time, truth.differences(shape, (0,), periodic)),
    ]


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(
    ("frames", "space", "time", "real"),
    [
        (5, 1, 2, False),
        (4, 1, 0.5, True),
        (2, 1, 1, False),
        (1, 1, 1, False),
        (3, 0, 1, False),
        (3, 1, 0, False),
    ],
)
def test_masks_that_vary_by_frame(frames, space, time, real, periodic, form):
    mask = masks_of((frames, 4, 5))
    matrix = truth.matrix_of(lambda x: mask * centred_fft(x), mask.shape)
    penalty, terms = series_penalty(mask.shape, space, time, periodic)
    agrees(PartialFourier(mask, axes=(1, 2)), matrix, penalty, terms, form, real=real)


def test_an_empty_frame_and_an_unmeasured_mean():
    mask = masks_of((4, 4, 5))
    mask[2] = mask[:, 2, 2] = False
    matrix = truth.matrix_of(lambda x: mask * centred_fft(x), mask.shape)
    agrees(
        PartialFourier(mask, axes=(1, 2)), matrix, *series_penalty(mask.shape, 1, 1, True), {"epsilon": 0.0}
    )


@pytest.mark.parametrize("solver", ["primal-dual", "cvxpy"])
@pytest.mark.parametrize("form", FORMS[1:], ids=str)
@pytest.mark.parametrize(
    ("space", "time", "periodic"), [(1, 2, True), (1, 2, False), (0, 1, False), (1, 0, True)]
)
def test_many_coils(space, time, periodic, form, solver):
    mask, maps = masks_of((3, 4, 5)), 1 + 0.3 * noise((2, 4, 5), 3)
    operator = PartialFourier(mask, coils=2, axes=(1, 2)) @ Sensitivities(maps, frames=3)
    matrix = truth.matrix_of(lambda x: mask * centred_fft(maps[:, None] * x), mask.shape)
    agrees(
        operator, matrix, *series_penalty(mask.shape, space, time, periodic), form, tol=1e-4, solver=solver
    )


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize(("sparsity", "edges"), [(1, 0), (0, 1), (1, 0.7)])
@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2)], ids=["zyx", "tyx"])
def test_wavelets_and_isotropic_variation_over_three_axes(axes, sparsity, edges, form):
    mask = masks_of((4, 4, 6))
    matrix = truth.matrix_of(lambda x: mask * centred_fft(x, len(axes)), mask.shape)
    penalty = [L1(Wavelet(mask.shape, "db2", 1), sparsity), TotalVariation(edges, axes=(0, 1, 2))]
    terms = [(sparsity, truth.wavelet(mask.shape)), (edges, truth.differences(mask.shape, (0, 1, 2)))]
    agrees(PartialFourier(mask, axes=axes), matrix, penalty, terms, form)
