"""Series with their gaps filled, each beside its spectrum."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from csimage.figures import charts
from csimage.sparse.gaps import FilledSeries
from csimage.tables.columns import listing
from csimage.tables.series import Series
from csimage.tables.timeline import Timeline, duration

MOST_SERIES = 6
_CLOSE_UP = 400  # samples; a series over three times as long also gets a close-up
_MOST_DOTS = 3000


def series_figure(series: Series, fills: Sequence[FilledSeries], *, title: str = "") -> Figure:
    """A row for each of the first few series: measured and filled values, and the sinusoids found."""
    shown = list(zip(series.values.items(), fills, strict=True))[:MOST_SERIES]
    times = _times(series.timeline)
    widths = (2, 1.3, 1) if len(times) > 3 * _CLOSE_UP else (3, 1)
    size = (2.9 * sum(widths), 1.1 + 2.5 * len(shown))
    figure, grid = charts.chart(title, len(shown), len(widths), size, width_ratios=widths)
    for (whole, *close_up, spectrum), ((column, values), fill) in zip(grid, shown, strict=True):
        gaps = np.isnan(values)
        _trace(whole, times, values, fill.solution)
        error = "" if fill.error is None else f"; error on hidden values {fill.error:.3g} RMS"
        charts.caption(whole, f"{np.count_nonzero(gaps):,} of {len(gaps):,} filled{error}")
        whole.set_ylabel(charts.plain(column.name, 30))
        for axes in close_up:
            span = _around_longest_gap(gaps)
            _trace(axes, times[span], values[span], fill.solution[span])
            charts.caption(axes, "Around the longest gap" if gaps.any() else "The start")
        for axes in (whole, *close_up):
            axes.set_xlabel(charts.plain(listing(series.time)) or "row")
        _spectrum(spectrum, fill, series.timeline)
    charts.legend(figure, *grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _times(timeline: Timeline) -> np.ndarray:
    """Evenly spaced from the first time to the last, which no eye can tell from months or weekdays."""
    first, last = timeline.at(0), timeline.at(len(timeline) - 1)
    if isinstance(first, datetime) and isinstance(last, datetime):
        microseconds = np.linspace(0, (last - first).total_seconds() * 1e6, len(timeline))
        return np.datetime64(first.replace(tzinfo=None)) + microseconds.astype("timedelta64[us]")
    return np.linspace(float(first), float(last), len(timeline))  # type: ignore[arg-type]


def _trace(axes: Any, times: np.ndarray, values: np.ndarray, solution: np.ndarray) -> None:
    gaps = np.isnan(values)
    bridged = np.convolve(gaps, [1, 1, 1], "same") > 0
    few = len(times) <= _MOST_DOTS
    dots = {"marker": "." if few else "", "markersize": 4 if len(times) <= _CLOSE_UP else 2}
    axes.plot(times, values, color=charts.BLUE, linewidth=0.7, label="measured", zorder=3 * few, **dots)
    axes.plot(times, np.where(bridged, solution, np.nan), color=charts.RED, linewidth=1, label="filled")
    axes.margins(x=0)  # climate models start in the year 1, and matplotlib knows no date before it
    if times.dtype.kind == "M":
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
        # Clock times without a date are all in 1900.
        axes.xaxis.set_major_formatter(
            ConciseDateFormatter(locator, show_offset=bool(times[0].item().year > 1900))
        )


def _around_longest_gap(gaps: np.ndarray) -> slice:
    edges = np.flatnonzero(np.diff(gaps, prepend=False, append=False)).reshape(-1, 2)
    start, stop = edges[np.diff(edges).argmax()] if len(edges) else (0, 0)
    margin = max(stop - start, (_CLOSE_UP // 2 - (stop - start)) // 2)
    return slice(max(0, start - margin), stop + margin)


def _spectrum(axes: Any, fill: FilledSeries, timeline: Timeline) -> None:
    frequencies, count = fill.frequencies / timeline.step, len(fill.frequencies)
    axes.vlines(frequencies, 0, fill.amplitudes, color=charts.INK, linewidth=1)
    axes.plot(frequencies, fill.amplitudes, ".", color=charts.INK)
    highest = frequencies.max() if count else 0.5 / timeline.step
    axes.set(xlabel=f"cycles per {timeline.unit or 'unit of time'}", ylabel="amplitude")
    axes.set(xlim=(-0.03 * highest, 1.1 * highest), ylim=(0, None))
    axes.locator_params(axis="x", nbins=4)
    strongest = f"\nmain period {duration(1 / frequencies[0], timeline.unit)}" if count else ""
    charts.caption(axes, f"{count} sinusoid{'s' * (count != 1)}{strongest}")
