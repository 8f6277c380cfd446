import numpy as np
import pytest
import scipy.sparse

from csimage import InputError, sparse


@pytest.mark.parametrize("make", [sparse.gaussian, sparse.rademacher, sparse.random_dft])
def test_random_matrices_have_unit_columns_and_follow_the_seed(make):
    A = make(200, 300, seed=3)
    assert A.shape == (200, 300)
    assert np.mean(np.linalg.norm(A, axis=0) ** 2) == pytest.approx(1, abs=0.02)
    assert np.array_equal(A, make(200, 300, seed=3))
    assert not np.array_equal(A, make(200, 300, seed=4))


def test_complex_gaussian_entries_are_circular():
    A = sparse.gaussian(200, 300, complex=True) * np.sqrt(200)
    assert np.mean(abs(A) ** 2) == pytest.approx(1, abs=0.02)
    assert abs(np.mean(A**2)) < 0.02


def test_dft_rows_are_distinct_rows_of_the_dft():
    overlaps = sparse.random_dft(10, 31) @ np.fft.fft(np.eye(31)).conj().T * np.sqrt(10) / 31
    assert np.allclose(overlaps.real.max(axis=1), 1)
    assert len(set(overlaps.real.argmax(axis=1))) == 10


def test_vandermonde_matrices():
    assert np.array_equal(sparse.vandermonde(3, [2, 3]), [[1, 1], [2, 3], [4, 9]])
    assert np.allclose(sparse.vandermonde(4, 9), np.fft.fft(np.eye(9))[:4])


@pytest.mark.parametrize(("k", "d"), [(4, 8), (16, 128), (16, 37), (64, 2048), (256, 1500)])
def test_kerdock_columns_meet_at_zero_or_one_over_root_k(k, d):
    A = sparse.kerdock(k, d)
    assert A.shape == (k, d)
    assert set(np.unique(A * np.sqrt(k))) == {-1, 1}
    assert set(np.unique(abs(A.T @ A - np.eye(d)) * np.sqrt(k))) == {0, 1}
    assert sparse.mutual_coherence(A) == pytest.approx(k**-0.5)


def test_the_expander_code_applies_a_kerdock_matrix_to_each_check():
    p, local = 11, sparse.kerdock(16, 121)
    x = np.random.default_rng(0).standard_normal((p, p, p))
    a, b, c = np.indices(x.shape)
    expected = [local @ x[check == value] for check in (a, b, c, (a * b + c) % p) for value in range(p)]
    A = sparse.expander_code(p)
    assert A.shape == (4 * p * 16, p**3)
    assert np.allclose(A @ x.ravel(), np.concatenate(expected))


def test_a_tanner_code_takes_lists_or_a_matrix_and_uneven_checks():
    members, local = [[0, 2, 4, 5], [1, 2, 3]], [[1, 1, 1, 1], [1, -1, 2, -2]]
    expected = [[1, 0, 1, 0, 1, 1], [1, 0, -1, 0, 2, -2], [0, 1, 1, 1, 0, 0], [0, 1, -1, 2, 0, 0]]
    adjacency = np.array(expected[::2])
    for graph in (members, adjacency, adjacency > 0, scipy.sparse.coo_array(adjacency)):
        assert np.array_equal(sparse.tanner_code(graph, local).toarray(), expected)


def test_a_tanner_code_on_a_grid_spreads_its_null_vectors_over_rows_and_columns():
    grid = np.arange(81).reshape(9, 9)
    A = sparse.tanner_code([*grid, *grid.T], np.ones((1, 9)))
    assert sparse.kruskal_rank(A).upper == 3  # the corners of a rectangle
    assert sparse.null_space_spread(A, 1).value == pytest.approx(np.sqrt(1 - (8 / 9) ** 2))


@pytest.mark.parametrize("complex_", [False, True])
def test_a_sparse_vector_has_its_sparsity(complex_):
    x = sparse.sparse_vector(5000, 2000, complex=complex_)
    assert np.count_nonzero(x) == 2000
    assert np.iscomplexobj(x) == complex_
    assert np.sum(abs(x) ** 2) == pytest.approx(2000, rel=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sparse.kerdock(8), "power of 4"),
        (lambda: sparse.kerdock(16, 129), "at most 128"),
        (lambda: sparse.kerdock(4096), "too large"),
        (lambda: sparse.expander_code(9), "prime"),
        (lambda: sparse.expander_code(13), "compresses nothing"),
        (lambda: sparse.tanner_code([[0, 1, 2], [2, 3, 4]]), "compresses nothing"),
        (lambda: sparse.tanner_code([[0, 2, 2]]), "distinct coordinates"),
        (lambda: sparse.tanner_code([[0, 1, 2]], np.ones((1, 4))), "3 coordinates"),
        (lambda: sparse.random_dft(9, 8), "only 8 rows"),
        (lambda: sparse.vandermonde(3, [1, 2, 1]), "distinct"),
        (lambda: sparse.vandermonde(2000, [1, 2]), "unit circle"),
        (lambda: sparse.gaussian(0, 4), "rows"),
        (lambda: sparse.sparse_vector(3, 4), "lower the sparsity"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
