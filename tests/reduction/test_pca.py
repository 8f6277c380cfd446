import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn import decomposition
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from csimage import InputError, ReconstructionWarning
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
    "reducer", [PCA(2), KernelPCA(2, "rbf"), RandomProjection(2), RandomProjection(1, "fast")], ids=repr
)
def test_reducers_pass_scikit_learns_checks(reducer):
    with pytest.warns(UserWarning, match="does not inherit"):
        estimator_checks.check_estimator(reducer, on_skip=None)
    # The first two are left out of the above for an estimator that takes complex numbers.
    for check in (
        "estimators_nan_inf",
        "n_features_in_after_fitting",
        "set_output_transform",
        "transformer_get_feature_names_out",
    ):
        getattr(estimator_checks, f"check_{check}")("reducer", reducer)


def test_data_frames_keep_their_index_and_have_their_columns_checked():
    frame = pytest.importorskip("pandas").DataFrame(cloud(5, 3), index=list("vwxyz"), columns=list("abc"))
    pca = clone(PCA(2).set_output(transform="pandas"))
    scores = pca.fit_transform(frame)
    assert (list(scores.index), list(scores.columns)) == (list("vwxyz"), ["pca0", "pca1"])
    with pytest.raises(InputError, match="in its order"):
        pca.transform(frame[list("cba")])


@pytest.mark.parametrize("kind", [PCA, KernelPCA, RandomProjection])
def test_scikit_learns_name_sparse_rows_and_single_precision_are_taken(kind):
    points = scipy.sparse.csr_matrix(cloud(30, 8) * (cloud(30, 8, seed=1) > 5))
    reducer = clone(kind(n_components=2)).set_params(n_components=3)
    reduced = reducer.fit_transform(points.astype(np.float32))
    assert reduced.dtype == np.float32
    assert_allclose(reduced, kind(3).fit_transform(points.toarray()), atol=1e-4)


@pytest.mark.parametrize("shape", [(400, 300), (300, 400)])
@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csc_array])
def test_a_few_components_of_a_large_table_need_no_full_decomposition(shape, complex_, store, monkeypatch):
    points = cloud(*shape, complex_=complex_) * (cloud(*shape, seed=1) > 7)
    full = PCA().fit(points)
    monkeypatch.delattr(np.linalg, "svd")
    few = PCA(3).fit(store(points))
    assert_allclose(few.components_, full.components_[:3], atol=1e-7)
    assert_allclose(few.explained_variance_ratio_, full.explained_variance_ratio_[:3], rtol=1e-10)
    assert_allclose(few.transform(store(points)), full.transform(points)[:, :3], atol=1e-6)


def test_nearly_tied_components_of_a_very_large_table_are_left_mixed_unless_exact():
    points = np.random.default_rng(0).standard_normal((1100, 1001))
    points[:, 0] *= 10
    quick, exact = PCA(2).fit(points), PCA(2, exact=True).fit(points)
    assert (quick.converged_, exact.converged_) == (False, True)
    assert_allclose(quick.components_[0], exact.components_[0], atol=1e-6)
    assert 0.98 < quick.explained_variance_[1] / exact.explained_variance_[1] < 1


def test_kernel_pca_of_many_rows_finds_both_of_two_equal_components():
    angles = 2 * np.pi * np.arange(400) / 400
    scores = KernelPCA(2, "rbf").fit_transform(np.c_[np.cos(angles), np.sin(angles)])
    assert np.ptp(np.linalg.norm(scores, axis=1)) < 1e-8 < scores.std()


def test_a_kernel_loses_no_digits_to_an_offset_or_says_so():
    points = cloud(300, 4)
    for kernel in ("linear", "rbf"):
        expected = KernelPCA(2, kernel).fit_transform(points)
        assert_allclose(KernelPCA(2, kernel).fit(points + 1e8).transform(points + 1e8), expected, atol=1e-6)
    wide = KernelPCA(2, "rbf", gamma=5e-21).fit_transform(points)
    assert_allclose(1e10 * wide, KernelPCA(2).fit_transform(points), atol=1e-6)
    with pytest.warns(ReconstructionWarning, match="centre and scale"):
        KernelPCA(2, "poly").fit(points + 1e8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PCA(4).fit(cloud(9, 3)), "only 3 components"),
        (lambda: PCA(1.5).fit(cloud(9, 3)), "whole number"),
        (lambda: PCA(1).fit([1, 2, 3]), "two dimensions"),
        (lambda: PCA(1).fit([[1, 2]]), "two rows"),
        (lambda: PCA(1).fit([[1, 2], [np.nan, 1]]), r"index \(1, 0\)"),
        (lambda: PCA(1).fit(np.ma.masked_equal([[1, 2], [-999, 1]], -999)), r"masked.*\(1, 0\)"),
        (lambda: PCA(1, n_components=2), "one of them"),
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
