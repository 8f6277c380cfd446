"""The certified methods through `reconstruct`, on every kind of scan, against the documented programs."""

import numpy as np
import pytest

import csimage as cs
from tests.engine import truth
from tests.support import centred_fft, noise, psnr, total_variation

BRAIN = cs.data.sample("brain")


@pytest.mark.parametrize(
    ("axes", "options"),
    [("tyx", {}), ("tyx", {"time_weight": 2, "open_time": True}), ("tyx", {"time_weight": 0}), ("zyx", {})],
    ids=str,
)
@pytest.mark.parametrize(("method", "sparsity", "edges"), [("tv", 0, 1), ("l1+tv", 1, 0.5)])
def test_series_and_volumes_solve_the_documented_program(method, sparsity, edges, axes, options):
    shape, ndim = (4, 4, 6), 2 if axes == "tyx" else 3
    mask = np.random.default_rng(0).random(shape) < 0.5
    mask[:, 2, 3] = True
    matrix = truth.matrix_of(lambda x: mask * centred_fft(x, ndim), shape)
    kspace = mask * centred_fft(noise(shape), ndim)
    terms = [(sparsity, truth.wavelet(shape)), (edges, truth.differences(shape, range(-ndim, 0)))]
    if axes == "tyx":
        in_time = truth.differences(shape, [0], "open_time" not in options)
        terms.append((edges * options.get("time_weight", 1), in_time))
    if sparsity:
        options = {**options, "wavelet": "db2", "levels": 1, "tv_weight": edges}
    result = cs.reconstruct(kspace, mask, axes=axes, method=method, lam=0.2, **options)
    value = np.linalg.norm(matrix @ result.image.ravel() - kspace.ravel()) ** 2 / 2
    assert result.objective == pytest.approx(value + 0.2 * truth.penalty_at(terms, result.image))
    assert -1e-8 <= 1 - truth.optimum(matrix, kspace, terms, lam=0.2) / result.objective <= result.gap <= 1e-3


@pytest.mark.parametrize("scale", [1, 1e-9])
@pytest.mark.parametrize("options", [{}, {"epsilon": "auto"}], ids=str)
def test_spokes_are_certified_with_nothing_to_tune(options, scale):
    image, points = BRAIN[::8, ::8], cs.trajectories.radial((32, 32), spokes=13)
    matrix = truth.off_grid(points, image.shape)
    samples = (matrix @ image.ravel() + 0.01 * noise(len(matrix))).reshape(points.shape[:-1])
    scan = cs.Scan.from_samples((scale * samples).astype(np.complex64), points, image.shape)
    result = cs.reconstruct(scan, method="tv", **options)
    assert (result.choices["solver"], result.converged) == ("preconditioned", True)
    found = result.image.astype(complex) / scale
    misfit, variation = np.linalg.norm(matrix @ found.ravel() - samples.ravel()), total_variation(found)
    stated = (
        scale * variation if options else scale * (scale * misfit**2 / 2 + result.choices["lam"] * variation)
    )
    assert result.objective == pytest.approx(stated, rel=1e-5, abs=0)
    assert psnr(found, image) > psnr(cs.reconstruct(scan, method="l2").image / scale, image) + 0.5


def test_a_tiny_lambda_on_clean_spokes_is_certified_in_hundreds_of_iterations():
    scan = cs.simulate(BRAIN[::8, ::8], trajectory=cs.trajectories.radial((32, 32), spokes=13))
    assert cs.reconstruct(scan, method="tv", lam=1e-4, max_iter=600).converged


@pytest.mark.parametrize("real", [False, True])
def test_l2_off_the_grid_minimises_the_unweighted_misfit(real):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.uniform(-4, 4, (400, 2)), rng.normal(0, 0.5, (200, 2))])
    matrix, samples = truth.off_grid(points, (8, 8)), noise(600)
    rows, values = (
        (np.vstack([matrix.real, matrix.imag]), np.r_[samples.real, samples.imag])
        if real
        else (matrix, samples)
    )
    least = np.linalg.norm(rows @ np.linalg.lstsq(rows, values)[0] - values)
    result = cs.reconstruct(samples, trajectory=points, shape=(8, 8), method="l2", real=real)
    assert result.residual == pytest.approx(np.linalg.norm(matrix @ result.image.ravel() - samples))
    assert result.residual == pytest.approx(least, rel=5e-4)
    assert np.isrealobj(result.image) == real


@pytest.mark.parametrize("kind", ["lines", "random"])
def test_l1_certifies_in_few_iterations_on_lines_as_on_points(kind):
    scan = cs.simulate(BRAIN, cs.masks.make(kind, BRAIN.shape, 4))
    assert cs.reconstruct(scan, method="l1", max_iter=200).converged
