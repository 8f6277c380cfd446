"""PCA, the lasso and noisy basis pursuit beside scikit-learn and spgl1, on one thread."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

from benchmarks.harness import best_times, heading, report
from csimage import reduction, sparse


def main() -> None:
    heading("The toolbox's time over its peer's")
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="sklearn")  # at the tolerance that gives the reference
        components()
        lasso()
        noisy_basis_pursuit()


def _compare(
    what: str, ours: Callable[[], Any], theirs: Callable[[], Any], quality: Callable[[Any], str], repeats: int
) -> None:
    runs = {"ours": ours, "theirs": theirs}
    times = best_times(runs, repeats)
    detail = "; ".join(f"{who} {1e3 * times[who]:.1f} ms, {quality(run())}" for who, run in runs.items())
    report(what, times["ours"] / times["theirs"], at_most=1.2, detail=detail)


def components() -> None:
    from sklearn import decomposition

    random = np.random.default_rng(0)
    noise = random.standard_normal((2000, 2000))
    tables = {
        "2000×2000 noise": noise,
        "2000×2000, rank 10 plus noise": noise + noise[:, :10] * np.geomspace(1, 0.1, 10) @ noise[:10],
        "2000×2000, power-law spectrum": noise / np.arange(1, 2001) ** 0.5,
        "sparse 20000×5000": scipy.sparse.random_array((20000, 5000), density=0.002, rng=random)
        .multiply(np.arange(1, 5001) ** -0.25)
        .tocsr(),
    }

    def variance(scores: np.ndarray) -> str:
        return f"variance {scores.var(axis=0).sum():.6g}"

    for name, table in tables.items():
        _compare(
            f"PCA(2), {name}",
            lambda table=table: reduction.PCA(2).fit_transform(table),
            lambda table=table: decomposition.PCA(2, random_state=0).fit_transform(table),
            variance,
            3,
        )
    points = random.standard_normal((3000, 20))
    _compare(
        "KernelPCA(2), rbf, 3000 rows",
        lambda: reduction.KernelPCA(2, "rbf").fit_transform(points),
        lambda: decomposition.KernelPCA(2, kernel="rbf", random_state=0).fit_transform(points),
        variance,
        3,
    )


def _noisy_problem(sparsity: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    A = sparse.gaussian(500, 2000)
    return A, A @ sparse.sparse_vector(2000, sparsity), 0.01 * np.random.default_rng(0).standard_normal(500)


def lasso() -> None:
    from sklearn.datasets import load_breast_cancer

    A, clean, noise = _noisy_problem(50)
    for share in (0.1, 0.01):
        _lasso_case("Gaussian 500×2000", A, clean + noise, share)
    _lasso_case("500×2000, scales 1 to 1e6", A * np.geomspace(1, 1e6, 2000), clean + noise, 1e-2)
    scales = np.geomspace(1, 1e6, 50)
    table = sparse.gaussian(200, 50)
    _lasso_case(
        "200×50, scales 1 to 1e6", table * scales, table @ sparse.sparse_vector(50, 10) + noise[:200], 1e-7
    )
    table, labels = load_breast_cancer(return_X_y=True)
    for share in (1e-2, 1e-5):
        _lasso_case("breast cancer", table - table.mean(axis=0), labels - labels.mean(), share)


def _lasso_case(name: str, A: np.ndarray, y: np.ndarray, share: float) -> None:
    """scikit-learn gets its quicker layout and Gram setting, and the loosest tolerance within 1e-8."""
    from sklearn.linear_model import Lasso

    lam, columns_first = share * np.abs(A.T @ y).max(), np.asfortranarray(A)

    def objective(x: np.ndarray) -> float:
        return float(np.sum((A @ x - y) ** 2) / 2 + lam * np.abs(x).sum())

    def theirs(tol: float) -> np.ndarray:
        tall = len(A) > A.shape[1]
        model = Lasso(
            lam / len(A), fit_intercept=False, tol=tol, max_iter=10**5, precompute=tall, copy_X=False
        )
        return model.fit(columns_first, y).coef_

    best = objective(theirs(1e-12))
    tol = next(tol for tol in 10.0 ** -np.arange(2, 13) if objective(theirs(tol)) <= best * (1 + 1e-8))
    _compare(
        f"lasso, {name}, λ = {share:g} of its largest",
        lambda: sparse.lasso(A, y, lam).solution,
        lambda: theirs(tol),
        lambda x: f"excess {objective(x) / best - 1:.0e}",
        15,
    )


def noisy_basis_pursuit() -> None:
    from spgl1 import spg_bpdn

    for sparsity in (50, 100):
        A, clean, noise = _noisy_problem(sparsity)
        y, epsilon = clean + noise, float(np.linalg.norm(noise))
        _compare(
            f"basis pursuit with noise, 500×2000, {sparsity} non-zeros",
            lambda A=A, y=y, epsilon=epsilon: sparse.basis_pursuit(A, y, epsilon).solution,
            lambda A=A, y=y, epsilon=epsilon: spg_bpdn(A, y, epsilon)[0],
            lambda x: f"‖x‖₁ {np.abs(x).sum():.6g} on {np.count_nonzero(x)}",
            7,
        )


if __name__ == "__main__":
    main()
