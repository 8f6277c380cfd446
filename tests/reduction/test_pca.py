import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn import decomposition
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from csimage import InputError
from csimage.reduction import PCA, KernelPCA, RandomProjection


def cloud(samples, features, seed=0, complex_=False):
    random = np.random.default_rng(seed)
    points = random.standard_normal((samples, features))
    if complex_:
        points = points + 1j * random.standard_normal((samples, features))
    return points * np.linspace(3, 1, features) + 5


@pytest.mark.parametrize("shape", [(40, 30), (500, 8), (20, 900)], ids=["square", "tall", "wide"])
@pytest.mark.parametrize("k", [5, 0.7])
def test_pca_agrees_with_scikit_learn(shape, k):
    points, unseen = cloud(*shape), cloud(7, shape[1], seed=1)
    ours, theirs = PCA(k).fit(points), decomposition.PCA(k, svd_solver="full").fit(points)
    for name in ("components", "explained_variance", "explained_variance_ratio", "singular_values", "mean"):
        assert_allclose(getattr(ours, f"{name}_"), getattr(theirs, f"{name}_"), atol=1e-8, rtol=0)
    scores = theirs.transform(unseen)
    assert_allclose(ours.transform(unseen), scores, atol=1e-8, rtol=0)
    assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(scores), atol=1e-8, rtol=0)


@given(st.integers(2, 40), st.integers(1, 40), st.booleans(), st.booleans(), st.data())
def test_pca_leaves_the_least_possible_error(samples, features, complex_, center, data):
    k = data.draw(st.integers(1, min(samples, features)))
    points = cloud(samples, features, complex_=complex_)
    pca = PCA(k, center=center).fit(points)
    dropped = np.linalg.svd(points - center * points.mean(axis=0), compute_uv=False)[k:]
    error = np.linalg.norm(pca.inverse_transform(pca.transform(points)) - points)
    assert error == pytest.approx(np.linalg.norm(dropped), abs=1e-8)
    assert_allclose(pca.components_ @ pca.components_.conj().T, np.eye(k), atol=1e-9)


def test_wide_data_go_through_the_gram_matrix(monkeypatch):
    monkeypatch.delattr(np.linalg, "svd")
    assert PCA(3).fit(cloud(10, 5000)).components_.shape == (3, 5000)


@pytest.mark.parametrize("shape", [(4, 200), (200, 4)])
def test_weak_components_keep_their_digits(shape):
    left, _, right = np.linalg.svd(cloud(*shape), full_matrices=False)
    strengths = np.array([1, 1e-3, 1e-6, 1e-9])
    assert_allclose(PCA(center=False).fit(left * strengths @ right).singular_values_, strengths, rtol=1e-6)


def test_constant_data_have_no_variance():
    pca = PCA(2).fit(np.ones((30, 3)))
    assert pca.explained_variance_ratio_.tolist() == [0, 0]


@pytest.mark.parametrize(
    "options", [{}, {"kernel": "rbf"}, {"kernel": "rbf", "gamma": 0.02}, {"kernel": "poly", "degree": 2}]
)
def test_kernel_pca_agrees_with_scikit_learn(options):
    points, unseen = cloud(60, 5), cloud(9, 5, seed=1)
    ours, theirs = KernelPCA(4, **options), decomposition.KernelPCA(4, eigen_solver="dense", **options)
    assert_allclose(ours.fit_transform(points), theirs.fit_transform(points), atol=1e-8, rtol=0)
    assert_allclose(ours.transform(unseen), theirs.transform(unseen), atol=1e-8, rtol=0)
    assert_allclose(ours.eigenvalues_, theirs.eigenvalues_, rtol=1e-8)


@pytest.mark.parametrize("kernel", ["linear", lambda a, b: a @ b.conj().T])
def test_a_linear_kernel_on_complex_data_is_pca(kernel):
    points, unseen = cloud(30, 4, complex_=True), cloud(5, 4, seed=1, complex_=True)
    ours, plain = KernelPCA(kernel=kernel).fit(points), PCA().fit(points)
    assert_allclose(abs(ours.transform(unseen)), abs(plain.transform(unseen)), atol=1e-9)


def test_a_kernel_that_sees_every_point_as_distinct_still_gives_k_components():
    assert KernelPCA(2, "rbf", gamma=1e4).fit_transform(cloud(50, 3)).shape == (50, 2)


@pytest.mark.parametrize("reducer", [PCA(2), KernelPCA(2, "rbf"), RandomProjection(2, "fast", seed=3)])
def test_reducers_work_in_a_pipeline(reducer):
    points = cloud(20, 6)
    pipeline = make_pipeline(StandardScaler(), clone(reducer).set_params(k=3)).fit(points)
    assert pipeline.transform(points).shape == (20, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PCA(4).fit(cloud(9, 3)), "only 3 components"),
        (lambda: PCA(1.5).fit(cloud(9, 3)), "whole number"),
        (lambda: PCA(1).fit([1, 2, 3]), "two dimensions"),
        (lambda: PCA(1).fit([[1, 2]]), "two rows"),
        (lambda: PCA(1).fit([[1, 2], [np.nan, 1]]), r"index \(1, 0\)"),
        (lambda: PCA(1).transform([[1]]), "call fit"),
        (lambda: PCA(1).fit(cloud(9, 3)).transform(cloud(9, 2)), "same features"),
        (lambda: KernelPCA(2, "cosh").fit(cloud(9, 3)), "linear, rbf, poly"),
        (lambda: RandomProjection(4, "fast").fit(cloud(9, 3)), "lower k"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_importing_costs_only_numpy():
    code = "import sys, csimage.reduction; sys.exit(bool({'scipy', 'numba', 'sklearn'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
