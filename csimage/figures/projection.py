"""Reduced rows, coloured by label, beside what the reduction kept."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from csimage.figures import charts
from csimage.reduction import PCA
from csimage.tables.features import MOST_GROUPS, Features

_COLOURS = (charts.BLUE, charts.RED, charts.GREEN, charts.ORANGE, charts.PURPLE, charts.SKY, charts.INK)
_MARKERS = "os^Dv"
_MOST_BARS = 12
_PAIRS = 5000


def projection_figure(
    features: Features, points: np.ndarray, reduced: np.ndarray, shares: np.ndarray | None, *, title: str = ""
) -> Figure:
    """`points` were reduced by PCA, whose components hold `shares` of the variance, or at random if None."""
    method = "random projection" if shares is None else "principal components"
    figure, ((scatter, kept),) = charts.chart(f"{title}: {method}", 1, 2, (10.5, 4.8), width_ratios=(2, 1))
    if shares is None:
        names = [f"random coordinate {number}" for number in (1, 2)]
        _distances(kept, points, reduced)
    else:
        names = [f"component {n} ({100 * share:.1f} % of the variance)" for n, share in enumerate(shares, 1)]
        _variances(kept, points, len(shares))
    if reduced.shape[1] == 1:
        reduced, names = np.column_stack([reduced, 1 + np.flatnonzero(features.complete)]), [names[0], "row"]
    scatter.set(xlabel=names[0], ylabel=names[1])
    _scatter(scatter, features, reduced[:, :2])
    return figure


def _scatter(axes: Any, features: Features, places: np.ndarray) -> None:
    size = float(np.clip(8000 / len(places), 2, 22))
    dots = {"s": size, "linewidths": 0, "alpha": 0.8, "rasterized": len(places) > 5000}
    groups, label = features.groups(), features.label
    if label is None:
        axes.scatter(*places.T, color=charts.BLUE, **dots)
        return
    if not groups:
        drawn = axes.scatter(*places.T, c=label.numbers[features.complete], plotnonfinite=True, **dots)
        drawn.set_cmap(drawn.get_cmap().with_extremes(bad=charts.GREY))
        axes.figure.colorbar(drawn, ax=axes).set_label(charts.plain(label.name), size=9)
        return
    commonest = sorted(groups, key=lambda name: -len(groups[name]))
    entries = {}
    for name, colour, marker in zip(
        filter(set(commonest[:MOST_GROUPS]).__contains__, groups), cycle(_COLOURS), cycle(_MARKERS)
    ):
        drawn = axes.scatter(*places[groups[name]].T, color=colour, marker=marker, **dots)
        entries[drawn] = f"{charts.plain(name, 24)} ({len(groups[name]):,})"
    if rare := commonest[MOST_GROUPS:]:
        rows = np.concatenate([groups[name] for name in rare])
        entries[axes.scatter(*places[rows].T, color="0.8", zorder=0, **dots)] = f"{len(rare):,} other labels"
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "markerscale": (30 / size) ** 0.5}
    charts.legend(axes, list(entries), list(entries.values()), title=charts.plain(label.name, 24), **beside)


def _variances(axes: Any, points: np.ndarray, count: int) -> None:
    shares = PCA(min(max(_MOST_BARS, count + 2), *points.shape)).fit(points).explained_variance_ratio_
    numbers = np.arange(1, len(shares) + 1)
    axes.bar(numbers, shares, color=np.where(numbers <= count, charts.INK, charts.GREY))
    axes.plot(numbers, shares.cumsum(), ".-", color=charts.GREY, linewidth=1)
    axes.set(xlabel="component", ylabel="share of the variance, and its running total", ylim=(0, 1.03))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    charts.caption(axes, f"{count} of {points.shape[1]:,} keep {100 * shares[:count].sum():.1f} %")


def _distances(axes: Any, points: np.ndarray, reduced: np.ndarray) -> None:
    first, second = np.random.default_rng(0).integers(len(points), size=(2, _PAIRS))
    before, after = (
        np.array([np.linalg.norm(rows[a] - rows[b]) for a, b in zip(first, second, strict=True)])
        for rows in (points, reduced)
    )
    ratios = (after[before > 0] / before[before > 0]) ** 2
    axes.hist(ratios, 50, range=(0, ratios.max(initial=2)), color=charts.GREY)
    axes.axvline(1, color=charts.INK, linewidth=1, linestyle="--")
    axes.set(xlabel="squared distance, after / before", ylabel="random pairs of rows")
    charts.caption(axes, f"Distances in {reduced.shape[1]:,} of {points.shape[1]:,} dimensions")
