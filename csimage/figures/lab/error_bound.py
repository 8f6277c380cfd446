"""The proven limit on basis pursuit's error, over the true error, as noise grows and as sparsity fades."""

import numpy as np

from csimage import sparse
from csimage.figures import charts
from csimage.figures.lab import Findings, Progress, trial_seed

_ROWS, _LENGTH, _SPARSITY = 80, 128, 4
_LEVELS = np.geomspace(1e-4, 1e-1, 7)
_AXES = {
    "noise": ("Exactly sparse, with noise", "noise, ε"),
    "tail": ("Nearly sparse, with no noise", f"ℓ1 norm outside the {_SPARSITY} largest entries, σ"),
}


def error_and_bound(
    A: np.ndarray, sparsity: int, epsilon: float, tail: float, seed: int
) -> tuple[float, float]:
    """Both for one random vector and noise of those sizes."""
    is_complex, random = np.iscomplexobj(A), np.random.default_rng(seed)
    x = sparse.sparse_vector(A.shape[1], sparsity, seed, complex=is_complex)
    rest, noise = random.standard_normal(len(x)) * (x == 0), random.standard_normal(len(A))
    x += tail * rest / np.abs(rest).sum()
    found = sparse.basis_pursuit(A, A @ x + epsilon * noise / np.linalg.norm(noise), epsilon, tol=1e-8)
    bound = sparse.recovery_error_bound(A, x, sparsity, epsilon, gap=found.gap or 0.0)
    return float(np.linalg.norm(found.solution - x)), bound


def experiment(seed: int, progress: Progress, trials: int = 5) -> Findings:
    A, pairs = sparse.gaussian(_ROWS, _LENGTH, seed), np.empty((len(_AXES), len(_LEVELS), trials, 2))
    for done, (panel, level, trial) in enumerate(np.ndindex(pairs.shape[:3])):
        progress(done, pairs.size // 2)
        epsilon, tail = _LEVELS[level] * np.eye(2)[panel]
        pairs[panel, level, trial] = error_and_bound(A, _SPARSITY, epsilon, tail, trial_seed(seed, trial))
    title = f"The error of basis pursuit and its proven limit: Gaussian {_ROWS}×{_LENGTH}, {trials} vector(s)"
    figure, (row,) = charts.chart(title, 1, 2, (10, 4.4), sharey=True)
    results, lines = {}, []
    for axes, (key, (caption, label)), (errors, bounds) in zip(
        row, _AXES.items(), np.moveaxis(pairs, 3, 1), strict=True
    ):
        axes.loglog(_LEVELS, bounds, color=charts.RED, linewidth=1)[0].set_label("proven limit")
        axes.loglog(_LEVELS, errors, "o", color=charts.BLUE, markersize=3.5)[0].set_label("true error")
        axes.set_xlabel(label)
        charts.caption(axes, caption)
        ratios = bounds / errors
        lines.append(
            f"{caption}: the limit is {ratios.min():.3g} to {ratios.max():.3g} times the true error."
        )
        results[key] = {"error": errors, "bound": bounds}
    row[0].set_ylabel("distance from the true vector")
    charts.legend(row[0])
    return Findings(figure, lines, {"levels": _LEVELS} | results)
