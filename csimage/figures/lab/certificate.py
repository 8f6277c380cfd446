"""Dual certificates for three sparsities: easy to prove, provable only by the best one, and false."""

from typing import Any

import numpy as np

from csimage import sparse
from csimage.figures import charts
from csimage.figures.lab import Findings, Progress

_ROWS, _LENGTH = 40, 100


def experiment(seed: int, progress: Progress) -> Findings:
    A, full = sparse.gaussian(_ROWS, _LENGTH, seed), sparse.sparse_vector(_LENGTH, _LENGTH, seed)
    ranks = np.random.default_rng(seed).permutation(_LENGTH)
    # Each vector extends the one before, so once recovery fails it fails for all that follow.
    vectors = [np.where(ranks < sparsity, full, 0) for sparsity in range(_ROWS + 1)]
    failing = next(s for s in range(1, _ROWS + 1) if not sparse.dual_certificate(A, vectors[s]).unique)
    easy = [
        s for s in range(1, failing - 1) if sparse.dual_certificate(A, vectors[s], "least-squares").unique
    ]
    sparsities = (max(easy, default=1), max(1, failing - 2), min(_ROWS, failing + 4))

    title = f"Dual certificates: {_ROWS} Gaussian measurements of {_LENGTH} unknowns"
    figure, grid = charts.chart(title, 3, 3, (12, 7), sharex=True)
    cases, lines = [], []
    for done, (sparsity, (recovery, *proofs)) in enumerate(zip(sparsities, grid, strict=True)):
        progress(done, len(sparsities))
        x = vectors[sparsity]
        recovered = _draw_recovery(recovery, x, sparse.basis_pursuit(A, A @ x).solution)
        quick, best = (
            _draw_certificate(axes, A, x, kind)
            for axes, kind in zip(proofs, ("least-squares", "optimal"), strict=True)
        )
        cases.append(
            {"sparsity": sparsity, "recovered": recovered, "least_squares_peak": quick, "optimal_peak": best}
        )
        lines.append(
            f"{sparsity} non-zeros: the least-squares certificate peaks at {quick:.2f} and the optimal at "
            f"{best:.2f}; basis pursuit {'recovers x' if recovered else 'fails'}."
        )
    for axes in grid[-1]:
        axes.set_xlabel("index")
    entries = [axes.get_legend_handles_labels() for axes in grid[0, :2]]
    handles, labels = ([*left, *right] for left, right in zip(*entries, strict=True))
    charts.legend(figure, handles, labels, loc="outside lower center", ncols=len(labels))
    return Findings(figure, lines, {"cases": cases})


def _draw_recovery(axes: Any, x: np.ndarray, found: np.ndarray) -> bool:
    recovered, support = bool(np.allclose(found, x, atol=1e-6)), np.flatnonzero(x)
    axes.plot(support, x[support], "o", color=charts.INK, markerfacecolor="none", label="true x")
    axes.vlines(np.arange(len(x)), 0, found, color=charts.GREEN, linewidth=1.3, label="basis pursuit")
    axes.axhline(0, color=charts.GREY, linewidth=0.6)
    axes.set_ylabel("x")
    charts.caption(axes, f"{len(support)} non-zeros: {'recovered' if recovered else 'not recovered'}")
    return recovered


def _draw_certificate(axes: Any, A: np.ndarray, x: np.ndarray, kind: str) -> float:
    certificate = sparse.dual_certificate(A, x, kind)
    values, index = np.asarray(certificate.correlations), np.arange(len(x))
    inside = np.abs(values) < 1
    axes.axhspan(-1, 1, color="0.93")
    for chosen, colour, marker, label in (
        (x != 0, charts.INK, "o", "sign(x), on its support"),
        ((x == 0) & inside, charts.BLUE, ".", "elsewhere, inside ±1"),
        ((x == 0) & ~inside, charts.RED, "x", "outside ±1"),
    ):
        axes.plot(index[chosen], values[chosen], marker, color=colour, markersize=4.5, label=label)
    limit = max(1.9, 1.1 * certificate.peak)
    axes.set(ylabel="Aᵀv", ylim=(-limit, limit))
    verdict = {True: "proves recovery", False: "proves failure", None: "proves nothing"}[certificate.unique]
    charts.caption(axes, f"{kind.capitalize()}: peak {certificate.peak:.2f}, {verdict}")
    return certificate.peak
