"""How often basis pursuit recovers a sparse vector, over the plane of undersampling and sparsity."""

import warnings

import numpy as np

from csimage import sparse
from csimage.errors import ReconstructionWarning
from csimage.figures import charts
from csimage.figures.lab import Findings, Progress, trial_seed

_LENGTH = 80
_CELLS = 12


def success_rate(n: int, m: int, sparsity: int, trials: int, seed: int, p: float = 1.0) -> float:
    """The share of Gaussian problems of that size in which ℓp minimisation returns the true vector."""
    successes = 0
    for trial in range(trials):
        own = trial_seed(seed, m, sparsity, trial)
        A, x = sparse.gaussian(m, n, own), sparse.sparse_vector(n, sparsity, own)
        with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
            found = sparse.lp_recovery(A, A @ x, p).solution
        successes += bool(np.linalg.norm(found - x) <= 1e-4 * np.linalg.norm(x))
    return successes / trials


def experiment(seed: int, progress: Progress, trials: int = 6) -> Findings:
    centres = (np.arange(_CELLS) + 0.5) / _CELLS
    rates = np.empty((_CELLS, _CELLS))
    for done, (column, row) in enumerate(np.ndindex(rates.shape)):
        progress(done, rates.size)
        m = round(float(centres[column]) * _LENGTH)
        rates[row, column] = success_rate(_LENGTH, m, max(1, round(float(centres[row]) * m)), trials, seed)
    # A rate that falls from 1 to 0 has as much area under it as the place where it falls.
    measured, predicted = rates.mean(axis=0), np.array([sparse.donoho_tanner(share) for share in centres])

    figure, ((axes,),) = charts.chart("The phase transition of basis pursuit", 1, 1, (6.6, 5.6))
    drawn = axes.imshow(rates, cmap="Blues", vmin=0, vmax=1, origin="lower", extent=(0, 1, 0, 1))
    figure.colorbar(drawn, ax=axes, shrink=0.8).set_label("share of vectors recovered exactly", size=9)
    shares = np.linspace(0.002, 1, 150)
    curve = [sparse.donoho_tanner(share) for share in shares]
    axes.plot(shares, curve, color=charts.RED, linewidth=2, label="Donoho–Tanner curve (large n)")
    axes.plot(centres, measured, "o", color=charts.INK, markerfacecolor="white", label="measured transition")
    axes.set(xlabel="measurements per unknown, m/n", ylabel="non-zeros per measurement, s/m")
    charts.caption(axes, f"n = {_LENGTH}, {trials} Gaussian problem(s) in each cell")
    charts.legend(axes, loc="upper left")
    distance = np.abs(measured - predicted).mean()
    lines = [
        f"Solved {rates.size * trials:,} problems with {_LENGTH} unknowns.",
        f"The measured transition is on average {distance:.3f} in s/m from the Donoho–Tanner curve.",
    ]
    results = {"undersampling": centres, "sparsity": centres, "success_rate": rates}
    return Findings(figure, lines, results | {"measured": measured, "donoho_tanner": predicted})
