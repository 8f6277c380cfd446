"""Filling the gaps in a regularly timed series from its sparse spectrum."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.sparse.system import double
from csimage.sparse.tones import Model, Samples

FEWEST_SAMPLES = 8
_MOST_TONES = 64  # the time grows as the cube of this
_FEWEST_CYCLES = 0.75  # in the whole series: a slower tone is reported as part of the trend
_OUTLIER = 12  # times the median residual: 8 standard deviations of normal noise
_MOST_WORK = 4e9  # samples × tones³, which keeps very long series to seconds


@dataclass(frozen=True, eq=False)
class FilledSeries:
    """A series without its gaps.

    Attributes:
        solution: the series; measured values are exactly as given.
        frequencies: of the sinusoids found, in cycles a sample, strongest first.
        amplitudes: of the same. For a complex series, that of the real and imaginary parts together.
        noise: the root mean square of what the fit cannot foretell from one sample to the next.
        error: the root-mean-square error on measured values that a second fit was not shown, hidden in runs
            as long as the real gaps. None if there are no gaps, or too few values to spare.
        linear_error: that of straight lines across the same runs. Unless `error` is lower, the series is not
            sparse in frequency.
        outliers: the indices of measured values so far from the rest that the fit passed over them.
    """

    solution: np.ndarray
    frequencies: np.ndarray
    amplitudes: np.ndarray
    noise: float
    error: float | None
    linear_error: float | None
    outliers: np.ndarray


def fill_gaps(values: Any, tones: int | None = None, *, seed: int = 0) -> FilledSeries:
    """Replace each NaN or masked value in a regularly timed series, by a line plus a few sinusoids.

    The sinusoids may have any frequency. They are found one by one, refined together, and kept if noise could
    not have made them, up to `tones` of them. Where the noise wanders, the fill also bends to meet the values
    on both sides of a gap. `seed` chooses the values hidden to estimate the error, and nothing else.
    """
    series = double(checks.numeric_array("the series", values))
    if series.ndim != 1:
        raise InputError(f"the series has shape {series.shape}: give one row of values, NaN where missing")
    missing = np.isnan(series)
    checks.finite("the series", np.where(missing, 0, series), "use NaN for a missing value")
    times, gaps = np.flatnonzero(~missing), np.flatnonzero(missing)
    if len(times) < FEWEST_SAMPLES:
        raise InputError(
            f"{len(times)} measured values are too few to find a spectrum: give {FEWEST_SAMPLES} or more"
        )
    if tones is None:
        tones = min(_MOST_TONES, round((_MOST_WORK / len(times)) ** (1 / 3)))
    checks.whole_number("tones", tones)
    random = np.random.default_rng(checks.whole_number("seed", seed))

    solution, inliers = series.copy(), times
    solution[gaps], model, scale = _predict(series, inliers, gaps, tones)
    for _ in range(3):  # a spike has every frequency in it, and hides the tones and the smaller spikes
        spikes = _spikes(model)
        if not spikes.any() or len(inliers) - spikes.sum() < 0.9 * len(times):
            break
        inliers = inliers[~spikes]
        solution[gaps], model, scale = _predict(series, inliers, gaps, tones)
    outliers = np.setdiff1d(times, inliers)
    missing[outliers] = True
    errors: list[float | None] = [None, None]
    if len(gaps) and len(inliers) >= 2 * FEWEST_SAMPLES:
        hidden = _held_out_times(missing, random)
        shown = np.setdiff1d(inliers, hidden)
        guesses = (_predict(series, shown, hidden, tones)[0], np.interp(hidden, shown, series[shown]))
        errors = [scale * _rms((guess - series[hidden]) / scale) for guess in guesses]
    if np.isrealobj(series) and series[times].min() == 0 and np.count_nonzero(series == 0) > 2:
        solution[gaps] = np.maximum(solution[gaps], 0)  # rain and counts rest on zero
    frequencies, amplitudes = _distinct_tones(model, len(series))
    noise = scale * math.sqrt(model.variance * (1 - model.correlation**2))
    return FilledSeries(solution, frequencies, scale * amplitudes, noise, errors[0], errors[1], outliers)


def _distinct_tones(model: Model, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies and amplitudes, strongest first, as a reader would count them.

    A fraction of a cycle is a bend in the trend. Tones too close to beat within the series are one tone that
    swells or fades, and may each be far larger than their sum.
    """
    pairs = model.coefficients[2:].reshape(2, -1)
    order = np.argsort(model.frequencies)
    order = order[model.frequencies[order] * n > _FEWEST_CYCLES]
    instants, tones = np.linspace(-n / 2, n / 2, 65), []
    for close in np.split(order, 1 + np.flatnonzero(np.diff(model.frequencies[order]) * n > 0.5)):
        if len(close):
            frequencies, (cosines, sines) = model.frequencies[close], pairs[:, close]
            turns = np.exp(2j * np.pi * np.outer(instants, frequencies))
            sides = np.concatenate([turns @ (cosines - 1j * sines), turns.conj() @ (cosines + 1j * sines)])
            weights = np.abs(cosines) ** 2 + np.abs(sines) ** 2 + 1e-300
            tones.append((_rms(sides), np.average(frequencies, weights=weights)))
    amplitudes, frequencies = np.reshape(sorted(tones, reverse=True), (-1, 2)).T
    return frequencies, amplitudes


def _spikes(model: Model) -> np.ndarray:
    """Where the residual stands far out from both the whole and its own neighbourhood."""
    from scipy.ndimage import median_filter

    sizes = np.abs(model.residual - np.median(model.residual))
    typical = np.maximum(median_filter(sizes, 9, mode="mirror"), max(np.median(sizes), 1e-9))
    return sizes > _OUTLIER * typical


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _predict(
    series: np.ndarray, known: np.ndarray, wanted: np.ndarray, tones: int
) -> tuple[np.ndarray, Model, float]:
    """The values at `wanted` from those at `known`, with the model and the unit of its coefficients."""
    offset = np.median(series[known])
    scale = float(np.abs(series[known] - offset).max()) or 1.0
    samples = Samples(known, (series[known] - offset) / scale, len(series))
    model = samples.best_model(min(tones, (len(known) - 3) // 4))
    return offset + scale * samples.predict(model, wanted), model, scale


def _held_out_times(missing: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """About a tenth of the measured times, in runs whose lengths are drawn from those of the gaps."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    lengths, times = edges[1::2] - edges[::2], np.flatnonzero(~missing)
    quota = max(3, len(times) // 10)
    # Where gaps are everywhere, hiding a value joins those beside it, so a run need not be as long itself.
    beside = round(lengths.sum() / len(times) * 2)
    hidden: set[int] = set()
    for length, first in zip(
        random.choice(lengths, 2 * quota), random.permutation(len(times) - 2) + 1, strict=False
    ):
        last = np.searchsorted(times, times[first] + max(1, length - beside))
        hidden.update(times[first : min(last, first + quota // 2 + 1, len(times) - 1)].tolist())
        if len(hidden) >= quota:
            break
    return np.array(sorted(hidden))
