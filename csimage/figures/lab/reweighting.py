"""The phase transition of ℓp recovery by reweighting, beside that of basis pursuit."""

import numpy as np

from csimage import sparse
from csimage.figures import charts
from csimage.figures.lab import Findings, Progress
from csimage.figures.lab.phase_transition import success_rate

_ROWS, _LENGTH = 40, 80
_SPARSITIES = np.arange(8, 31, 2)
_POWERS = {1.0: charts.BLUE, 0.5: charts.GREEN, 0.1: charts.RED}


def experiment(seed: int, progress: Progress, trials: int = 12) -> Findings:
    rates = np.empty((len(_POWERS), len(_SPARSITIES)))
    for done, (power, place) in enumerate(np.ndindex(rates.shape)):
        progress(done, rates.size)
        rates[power, place] = success_rate(
            _LENGTH, _ROWS, int(_SPARSITIES[place]), trials, seed, list(_POWERS)[power]
        )
    # The area under a rate that falls from 1 to 0 says where it falls.
    transitions = (_SPARSITIES[0] + np.trapezoid(rates, _SPARSITIES)) / _ROWS

    figure, ((axes,),) = charts.chart("What ℓp with p < 1 gains over ℓ1", 1, 1, (7, 5))
    lines = []
    for (p, colour), rate, transition in zip(_POWERS.items(), rates, transitions, strict=True):
        name = "basis pursuit" if p == 1 else f"p = {p}, uncertified"
        axes.plot(_SPARSITIES / _ROWS, rate, "o-", color=colour, markersize=4, label=name)
        lines.append(f"{name}: succeeds half of the time at s/m = {transition:.2f}")
    axes.axvline(
        sparse.donoho_tanner(_ROWS / _LENGTH), color=charts.GREY, linestyle="--", label="Donoho–Tanner"
    )
    axes.set(xlabel="non-zeros per measurement, s/m", ylabel="share of vectors recovered exactly")
    charts.caption(axes, f"Gaussian {_ROWS}×{_LENGTH}, normal non-zeros, {trials} problem(s) at each point")
    charts.legend(axes)
    results = {"p": list(_POWERS), "sparsity": _SPARSITIES, "success_rate": rates, "transition": transitions}
    return Findings(figure, lines, results)
