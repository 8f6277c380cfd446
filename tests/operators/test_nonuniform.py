import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csimage import InputError, trajectories
from csimage.operators import NonuniformFourier, Sensitivities, Wavelet, dot_test
from tests.support import centred_fft, direct_sum_matrix, noise


def scattered(shape, count=60, seed=0):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, (count, len(shape))) * shape


def relative_error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


@given(st.lists(st.integers(1, 13), min_size=2, max_size=3), st.integers(0, 99))
def test_it_is_the_direct_sum_at_any_size(shape, seed):
    points, x = scattered(shape, seed=seed), noise(shape, seed)
    operator, matrix = NonuniformFourier(points, shape), direct_sum_matrix(points, shape)
    y = matrix @ x.ravel()
    assert relative_error(operator @ x, y) < 1e-8
    assert relative_error(operator @ x.astype(np.complex64), y) < 1e-4
    assert relative_error((operator.H @ y).ravel(), matrix.conj().T @ y) < 1e-8
    assert dot_test(operator) and dot_test(operator, dtype=np.complex64)


@pytest.mark.parametrize("shape", [(255, 256), (9, 1030)])
def test_single_precision_holds_on_long_axes(shape):
    points, x = scattered(shape, 20).astype(np.float32), noise(shape).astype(np.complex64)
    found = NonuniformFourier(points, shape) @ x
    assert found.dtype == np.complex64
    assert relative_error(found, direct_sum_matrix(points.astype(float), shape) @ x.ravel()) < 1e-4


@pytest.mark.parametrize("shape", [(8, 9), (5, 6, 7)])
def test_on_grid_points_it_is_the_unitary_fft_with_unit_weights(shape):
    grid = np.stack(np.meshgrid(*(np.arange(n) - n // 2 for n in shape), indexing="ij"), axis=-1)
    operator, x = NonuniformFourier(grid, shape), noise(shape)
    np.testing.assert_allclose(operator @ x, centred_fft(x, len(shape)), atol=1e-8)
    np.testing.assert_allclose(operator.density_weights(), 1, atol=1e-3)


def test_coincident_points_share_one_cell():
    points = np.array([[0.0, 0.0]] * 5 + [[4.0, -3.0]])
    weights = NonuniformFourier(points, (16, 16)).density_weights()
    np.testing.assert_allclose(weights, [0.2] * 5 + [1], atol=1e-3)


def test_weights_on_full_spokes_follow_the_ramp():
    spokes = trajectories.radial((48, 48), 150, golden=False)
    weights = NonuniformFourier(spokes, (48, 48)).density_weights().mean(axis=0)
    radii = np.linalg.norm(spokes[0], axis=-1)
    inside = (radii > 3) & (radii < 20)
    np.testing.assert_allclose(weights[inside], radii[inside] * np.pi / 150 * 0.5, rtol=0.05)


def test_the_toeplitz_normal_operator_is_the_weighted_pair_in_every_frame_and_coil():
    spokes = trajectories.radial((11, 12), 5, frames=3)
    operator = NonuniformFourier(spokes, (3, 11, 12), coils=2)
    x, weights = noise(operator.input_shape), operator.density_weights()
    assert relative_error(operator.normal(weights) @ x, operator.H @ (weights * (operator @ x))) < 1e-6
    assert relative_error(operator.normal() @ x, operator.H @ (operator @ x)) < 1e-6
    alone = direct_sum_matrix(spokes[2].reshape(-1, 2), (11, 12)) @ x[1, 2].ravel()
    assert relative_error((operator @ x)[1, 2].ravel(), alone) < 1e-8


def test_it_composes():
    shape = (12, 10)
    whole = (
        NonuniformFourier(scattered(shape), shape, coils=3)
        @ Sensitivities(noise((3, *shape)))
        @ Wavelet(shape).H
    )
    assert dot_test(whole)
    assert whole.norm() == pytest.approx(np.linalg.norm(whole.to_array(), 2), rel=1e-3)


def test_threads_and_then_processes_give_the_serial_result():
    operator = NonuniformFourier(scattered((20, 21), 300), (20, 21))
    images = [noise((20, 21), seed) for seed in range(8)]
    serial = [operator @ image for image in images]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(operator.forward, images)), serial)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        np.testing.assert_array_equal(pool.submit(operator.forward, images[0]).result(), serial[0])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(operator)) @ images[1], serial[1])


@pytest.mark.parametrize(
    ("points", "shape", "cause"),
    [
        (np.array([[0, -40.0], [0, 25]]), (16, 16), "from -40 to 25.*±8"),
        (np.zeros((5, 3)), (16, 16), "does not fit"),
        (np.zeros((4, 5, 2)), (3, 16, 16), "does not fit"),
        (np.zeros((5, 2), complex), (16, 16), "real"),
        (np.full((5, 2), np.nan), (16, 16), "NaN"),
    ],
)
def test_bad_trajectories_are_refused(points, shape, cause):
    with pytest.raises(InputError, match=cause):
        NonuniformFourier(points, shape)
