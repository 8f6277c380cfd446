"""One signal from regular samples at Nyquist's rate, from too few of them, and from as few random ones."""

import numpy as np

from csimage import sparse
from csimage.figures import charts
from csimage.figures.lab import Findings, Progress

_HIGHEST, _TONES, _FEW = 60, 3, 35
_POINTS = 1500


def experiment(seed: int, progress: Progress) -> Findings:
    random, nyquist = np.random.default_rng(seed), 2 * _HIGHEST + 1
    frequencies = np.append(random.choice(np.arange(2, _HIGHEST // 2), _TONES - 1, replace=False), _HIGHEST)
    amplitudes = random.uniform(0.5, 1, _TONES) * np.exp(2j * np.pi * random.random(_TONES))

    def signal(times: np.ndarray) -> np.ndarray:
        return (np.exp(2j * np.pi * np.outer(times, frequencies)) @ amplitudes).real

    every, few = np.arange(nyquist) / nyquist, np.arange(_FEW) / _FEW
    chosen = np.sort(random.choice(nyquist, _FEW, replace=False))
    completed = sparse.recover_signal(chosen, signal(every[chosen]), nyquist).solution
    cases = (
        ("nyquist", f"{nyquist} regular samples, Nyquist's rate", every, signal(every)),
        ("aliased", f"{_FEW} regular samples", few, signal(few)),
        ("compressive", f"{_FEW} random samples and basis pursuit", every[chosen], completed),
    )
    title = f"Nyquist against compressive sampling: {_TONES} sinusoids of frequency up to {_HIGHEST}"
    figure, grid = charts.chart(title, 3, 2, (11.5, 7), sharex="col", sharey="col", width_ratios=(3, 1))
    times = np.linspace(0, 1, _POINTS)
    truth, lines = signal(times), []
    errors: dict[str, float] = {}
    for (key, name, taken, regular), (trace, spectrum) in zip(cases, grid, strict=True):
        progress(len(errors), len(cases))
        estimate = sparse.dirichlet_interpolate(regular, times)
        errors[key] = float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))
        lines.append(f"{name}: relative error {errors[key]:.2g}")
        trace.plot(times, truth, color="0.8", linewidth=2.5, label="true signal")
        trace.plot(times, estimate, color=charts.BLUE, linewidth=0.8, label="reconstruction")
        trace.plot(taken, signal(taken), "o", color=charts.RED, markersize=3.5, label="samples")
        trace.set(xlim=(-0.005, 1.005), ylabel="value")
        charts.caption(trace, lines[-1])
        found = 2 * np.abs(np.fft.rfft(regular)) / len(regular)
        spectrum.plot(frequencies, np.abs(amplitudes), "o", color="0.7", markersize=7, zorder=1)
        spectrum.vlines(np.arange(len(found)), 0, found, color=charts.BLUE)
        spectrum.set_ylabel("amplitude")
    grid[0, 1].set_ylim(0, None)
    grid[-1, 0].set_xlabel("time, in periods")
    grid[-1, 1].set_xlabel("frequency")
    charts.legend(figure, *grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return Findings(figure, lines, {"relative_error": errors})
