"""The worst distortion that random projections cause, against the dimension that they keep."""

import numpy as np

from csimage import reduction
from csimage.figures import charts
from csimage.figures.lab import Findings, Progress, trial_seed
from csimage.reduction.random_projection import KINDS

_POINTS, _FEATURES = 100, 4096
_DIMENSIONS = 2 ** np.arange(3, 12)


def experiment(seed: int, progress: Progress, trials: int = 3) -> Findings:
    points = np.random.default_rng(seed).standard_normal((_POINTS, _FEATURES))
    distortions = np.empty((len(KINDS), len(_DIMENSIONS), trials))
    for done, (kind, size, trial) in enumerate(np.ndindex(distortions.shape)):
        progress(done, distortions.size)
        own = trial_seed(seed, kind, size, trial)
        reduced = reduction.RandomProjection(int(_DIMENSIONS[size]), KINDS[kind], seed=own).fit_transform(
            points
        )
        distortions[kind, size, trial] = reduction.distortion(points, reduced)

    figure, ((axes,),) = charts.chart("Random projections nearly keep distances", 1, 1, (7, 5))
    epsilons = np.geomspace(0.12, 1, 60)
    promised = [reduction.jl_dimension(_POINTS, epsilon) for epsilon in epsilons]
    axes.loglog(promised, epsilons, "--", color=charts.INK, label="Johnson–Lindenstrauss bound")
    colours = (charts.BLUE, charts.RED, charts.GREEN)
    for name, runs, colour, marker in zip(KINDS, distortions, colours, "os^", strict=True):
        axes.plot(_DIMENSIONS, runs.mean(axis=1), marker=marker, markersize=4, color=colour, label=name)
        axes.fill_between(
            _DIMENSIONS, runs.min(axis=1), runs.max(axis=1), color=colour, alpha=0.15, linewidth=0
        )
    axes.set(xlabel="dimensions kept, k", ylabel="largest relative change in a squared distance, ε")
    axes.set_xticks(_DIMENSIONS, map(str, _DIMENSIONS))
    axes.set_yticks(levels := (0.1, 0.2, 0.5, 1, 2), map(str, levels))
    axes.minorticks_off()
    charts.caption(axes, f"{_POINTS} points in {_FEATURES:,} dimensions; mean and range of {trials} draw(s)")
    charts.legend(axes)
    means = dict(zip(KINDS, distortions.mean(axis=2), strict=True))
    lines = [
        f"{name}: distortion {mean[0]:.2f} at k = {_DIMENSIONS[0]}, {mean[-1]:.2f} at k = {_DIMENSIONS[-1]}"
        for name, mean in means.items()
    ]
    return Findings(figure, lines, {"dimensions": _DIMENSIONS, "distortion": means})
