import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist
from scipy.stats import chi2
from sklearn.random_projection import johnson_lindenstrauss_min_dim

from csimage.reduction import RandomProjection, distortion, jl_dimension, nearest_neighbors, projected_product

KINDS = ["gaussian", "rademacher", "fast"]


@pytest.mark.parametrize(("n", "epsilon"), [(100, 0.5), (10**6, 0.1), (2, 0.9)])
def test_the_dimension_is_the_published_bound_rounded_up(n, epsilon):
    assert jl_dimension(n, epsilon) == johnson_lindenstrauss_min_dim(n, eps=epsilon) + 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", ["random", "spikes", "tones"])
def test_that_dimension_keeps_distances(kind, shape):
    points = {
        "random": np.random.default_rng(0).standard_normal((60, 2000)),  # the projection's own seed
        "spikes": np.eye(60, 2000),
        "tones": np.fft.fft(np.eye(60, 2000)),
    }[shape]
    reduced = RandomProjection(jl_dimension(60, 0.4), kind).fit_transform(points)
    assert 0.05 < distortion(points, reduced) < 0.4
    assert reduced.dtype == points.dtype


@pytest.mark.parametrize("kind", KINDS)
def test_periodic_points_are_no_harder_for_any_kind(kind):
    points, k = np.tile(np.eye(64, 512), 4), jl_dimension(64, 0.4)
    runs = [
        distortion(points, RandomProjection(k, kind, seed=seed).fit_transform(points)) for seed in range(30)
    ]
    assert np.count_nonzero(np.array(runs) > 0.4) <= 2


@pytest.mark.parametrize(("n", "epsilon", "failure"), [(2, 0.9, 0.5), (100, 0.3, 1e-2), (10**6, 0.1, 1e-9)])
def test_the_chance_of_failure_is_within_that_asked_for(n, epsilon, failure):
    k = jl_dimension(n, epsilon, failure)
    one_pair = chi2.sf(k * (1 + epsilon), k) + chi2.cdf(k * (1 - epsilon), k)
    assert failure / 1000 < one_pair * n * (n - 1) / 2 <= failure
    assert k < jl_dimension(n, epsilon, failure, kind="fast", features=10**9) < 10**9
    assert jl_dimension(n, epsilon, failure, kind="fast", features=50) == 50


@given(st.sampled_from(KINDS), st.integers(1, 33), st.integers(0, 99))
def test_the_map_is_its_matrix_and_follows_the_seed(kind, features, seed):
    points = np.random.default_rng(seed).standard_normal((4, features, 2)) @ [1, 1j]
    projection = RandomProjection((features + 1) // 2, kind, seed=seed).fit(points)
    assert_allclose(projection.transform(points), points @ projection.components_.T, atol=1e-12)
    assert_array_equal(
        RandomProjection(projection.k, kind, seed=seed).fit(points).components_, projection.components_
    )


@pytest.mark.parametrize("features", [16, 17])
def test_a_fast_projection_that_drops_nothing_is_a_rotation(features):
    rotation = RandomProjection(features, "fast").fit_transform(np.eye(features))
    assert_allclose(rotation @ rotation.T, np.eye(features), atol=1e-12)


def test_distortion_is_exact_with_an_offset_twins_and_several_blocks():
    random = np.random.default_rng(0)
    points = random.standard_normal((1600, 6)) + 1e6
    points[1], points[-1] = points[0], points[-2] + [1e-6, 0, 0, 0, 0, 0]
    reduced = points * [3, 1, 1, 1, 1, 1]
    before, after = pdist(points, "sqeuclidean")[1:], pdist(reduced, "sqeuclidean")[1:]
    assert distortion(points, reduced) == pytest.approx(abs(after / before - 1).max(), rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_neighbours_match_a_full_search(kind):
    random = np.random.default_rng(1)
    basis = random.standard_normal((5, 400))
    points, queries = random.standard_normal((300, 5)) @ basis, random.standard_normal((20, 5)) @ basis
    indices, distances = nearest_neighbors(points, queries, 40, count=3, kind=kind)
    assert_array_equal(indices, cdist(queries, points).argsort()[:, :3])
    assert_allclose(distances, np.sort(cdist(queries, points))[:, :3])


@pytest.mark.parametrize("kind", KINDS)
def test_products_are_unbiased_and_within_their_bound(kind):
    A = np.random.default_rng(2).standard_normal((3, 200, 2)) @ [1, 1j]
    B = A.conj().T
    errors = np.array([projected_product(A, B, 50, kind=kind, seed=seed) - A @ B for seed in range(100)])
    bound = np.sqrt(2 / 50) * np.linalg.norm(A) * np.linalg.norm(B)
    assert np.linalg.norm(errors) / 10 < bound
    assert np.linalg.norm(errors.mean(axis=0)) < bound / 5
