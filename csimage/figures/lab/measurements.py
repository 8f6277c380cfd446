"""The measurements that each theorem asks for, beside the lower limit and the number that it takes."""

import warnings
from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np

from csimage import sparse
from csimage.errors import ReconstructionWarning
from csimage.figures import charts
from csimage.figures.lab import Findings, Progress, trial_seed

_LENGTH = 512
_SPARSITIES = (1, 2, 4, 8, 16, 32)
_CURVES = {
    "coherence": ("enough by coherence", charts.PURPLE, "--"),
    "RIP": ("enough by the RIP", charts.RED, "--"),
    "OMP": ("enough for OMP", charts.GREEN, "--"),
    "experiment": ("basis pursuit's transition", charts.BLUE, "-"),
    "lower limit": ("lower limit, 2s", charts.INK, "-"),
}
_METHODS: dict[str, tuple[str, str, Callable[..., Any]]] = {
    "omp": ("OMP, measured", charts.GREEN, sparse.omp),
    "basis_pursuit": ("basis pursuit, measured", charts.BLUE, lambda A, y, _: sparse.basis_pursuit(A, y)),
}


def _fewest_rows(recover: Callable[..., Any], sparsity: int, seed: int) -> int:
    """For one vector and one matrix, by bisection."""
    A, x = sparse.gaussian(_LENGTH // 2, _LENGTH, seed), sparse.sparse_vector(_LENGTH, sparsity, seed)

    def succeeds(rows: int) -> bool:
        with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
            return np.allclose(recover(A[:rows], A[:rows] @ x, sparsity).solution, x, atol=1e-6)

    return sparsity + bisect_left(range(sparsity, min(len(A), 40 * sparsity)), True, key=succeeds)


def experiment(seed: int, progress: Progress, trials: int = 5) -> Findings:
    rows = np.empty((len(_METHODS), len(_SPARSITIES), trials))
    for done, (method, place, trial) in enumerate(np.ndindex(rows.shape)):
        progress(done, rows.size)
        recover = list(_METHODS.values())[method][2]
        rows[method, place, trial] = _fewest_rows(recover, _SPARSITIES[place], trial_seed(seed, place, trial))
    measured = dict(zip(_METHODS, np.median(rows, axis=2), strict=True))
    counts = [sparse.measurement_counts(_LENGTH, sparsity, 0.5) for sparsity in _SPARSITIES]
    theory = {name: [each[name].count for each in counts] for name in _CURVES}

    figure, ((axes,),) = charts.chart("How many Gaussian measurements?", 1, 1, (8.5, 5.2))
    axes.axhspan(_LENGTH, 1e6, color="0.93", label="more than there are unknowns")
    for name, (label, colour, style) in _CURVES.items():
        axes.loglog(_SPARSITIES, theory[name], style, color=colour, label=label)
    for name, (label, colour, _) in _METHODS.items():
        axes.plot(_SPARSITIES, measured[name], "o", color=colour, label=label)
    axes.set(xlabel="non-zeros, s", ylabel="measurements, m", ylim=(1, 2e5))
    axes.set_xticks(_SPARSITIES, map(str, _SPARSITIES))
    axes.minorticks_off()
    charts.caption(
        axes, f"n = {_LENGTH}, to succeed half of the time; dots are medians of {trials} problem(s)"
    )
    charts.legend(figure, loc="outside right center")
    lines = [f"For {_SPARSITIES[3]} non-zeros among {_LENGTH}, to succeed half of the time:"]
    lines += [
        f"  {name:<22} {each.count or '':>6}  {each.kind}: {each.meaning}" for name, each in counts[3].items()
    ]
    lines.append(
        f"Measured: {measured['basis_pursuit'][3]:g} for basis pursuit, {measured['omp'][3]:g} for OMP."
    )
    return Findings(figure, lines, {"sparsity": _SPARSITIES, "theory": theory, "measured": measured})
