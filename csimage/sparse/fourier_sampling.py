"""The largest Fourier coefficients of a long signal from a few of its samples.

This is Gilbert, Strauss and Tropp's Fourier sampling. Reading the signal with a stride σ moves frequency f to
σf mod n, so a random stride scatters neighbouring tones over the bins of a short FFT. Reading again from d
strides later turns a lone tone's bin by the angle 2πdσf/n, and each doubling of d reveals one more bit of σf.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.sparse.sampling import exact_tones
from csimage.sparse.scaling import reciprocal_scales
from csimage.sparse.system import EXACT, vector

Sampler = Callable[[np.ndarray], Any]
_BINS_PER_TONE = 8  # more bins mean fewer collisions, and more samples read
_MOST_ROUNDS = 24
_MOST_STALLS = 3  # rounds that find nothing new, before what is left is taken for noise
_SIGNIFICANCE = 7  # noise passes for a tone in about exp(−7) of signals; a higher figure loses weak tones
_LONGEST = 2**48  # beyond this, a double cannot tell neighbouring frequencies apart


def sparse_fft(sample: Sampler, n: int, sparsity: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The strongest tones of a signal of length n, from O(sparsity · log n) of its samples.

    Args:
        sample: maps an array of indices in range(n) to the signal's values there.
        n: any length; it need not be a power of two.
        sparsity: how many coefficients to look for. A real sinusoid has two.

    Returns:
        Frequencies in range(n), ascending, and the entries of `numpy.fft.fft(x, norm="ortho")` there.
        There are fewer than `sparsity` if no more stand out from the noise.
    """
    if not callable(sample):
        raise InputError("sample must be a function of an index array: for an array x, pass x.__getitem__")
    n = checks.whole_number("n", n, 4)
    if n > _LONGEST:
        raise InputError(f"n is {n}, more than double precision can resolve: keep it within 2**48")
    if checks.whole_number("sparsity", sparsity, 1) > n // 4:
        raise InputError(f"{sparsity} tones in {n} samples is not sparse: use an ordinary FFT")
    random = np.random.default_rng(checks.whole_number("seed", seed))
    bins = max(32, 1 << math.ceil(math.log2(_BINS_PER_TONE * sparsity)))
    if 6 * _reads(n, bins) <= n // 2:
        scaled = _Scaled(sample)
        frequencies, amplitudes = _search(scaled, n, sparsity, bins, random)
        coefficients = amplitudes * math.sqrt(n) / (scaled.unit or 1.0)
    else:
        frequencies, coefficients = _of_short_signal(sample, n, sparsity, random)
    strongest = np.argsort(-np.abs(coefficients))[:sparsity]
    ascending = strongest[np.argsort(frequencies[strongest])]
    return frequencies[ascending], coefficients[ascending]


class _Scaled:
    """A sampler in units of the first values that it reads, so that their squares stay in range."""

    def __init__(self, sample: Sampler) -> None:
        self.sample, self.unit = sample, 0.0

    def __call__(self, times: np.ndarray) -> np.ndarray:
        values = _read(self.sample, times)
        if not self.unit and values.any():
            self.unit = float(reciprocal_scales(np.abs(values).max()))
        return values * self.unit


def _of_short_signal(
    sample: Sampler, n: int, sparsity: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Where a few rounds would read most of the signal: an exact fit to part of it, or the FFT of all."""
    # No two sparse spectra agree on 2s samples in a row, so a fit that includes such a run is the only one.
    order = np.concatenate([np.arange(2 * sparsity), 2 * sparsity + random.permutation(n - 2 * sparsity)])
    times, unread = np.split(
        (order + random.integers(n)) % n, [min(3 * n // 4, math.ceil(8 * sparsity * math.log(n)))]
    )
    signal = np.zeros(n, complex)
    signal[times] = _read(sample, times)
    unit = float(reciprocal_scales(np.abs(signal).max()))
    if (found := exact_tones(times, unit * signal[times], n, sparsity)) is not None:
        return found[0], found[1] / unit
    signal[unread] = _read(sample, unread)
    spectrum = np.fft.fft(signal, norm="ortho")
    sizes = np.abs(spectrum)
    noise = np.median(sizes) / math.sqrt(math.log(2))  # the few tones do not move the median
    present = np.flatnonzero(sizes > max(noise * math.sqrt(math.log(n) + _SIGNIFICANCE), EXACT * sizes.max()))
    return present, spectrum[present]


def _search(
    sample: Sampler, n: int, sparsity: int, bins: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rounds of reading, subtracting what is known and decoding the rest, until nothing large is left."""
    rounds: list[_Round] = []
    frequencies, amplitudes = np.zeros(0, np.int64), np.zeros(0, complex)
    stalls, unread = 0, n // 2
    while len(rounds) < _MOST_ROUNDS and stalls < _MOST_STALLS:
        width = bins << stalls  # narrower bins hold less noise and fewer tones
        if (unread := unread - _reads(n, width)) < 0:
            break
        latest = _Round(sample, n, width, random)
        rounds.append(latest)
        spectra = latest.spectra(frequencies, amplitudes)
        levels = np.sqrt(np.mean(np.abs(spectra) ** 2, axis=0))
        weakest_wanted = np.sort(np.abs(amplitudes))[-sparsity] if len(amplitudes) >= sparsity else 0.0
        if levels.max() <= max(0.5 * weakest_wanted, 1e-11 * np.abs(amplitudes).max(initial=0)):
            break
        known = frequencies[:sparsity]
        candidates = np.union1d(frequencies, latest.decode(spectra, levels, 2 * sparsity))
        frequencies, amplitudes = _significant(rounds, candidates, n, 2 * sparsity)
        stalls += bool(np.isin(frequencies[:sparsity], known).all())
    return frequencies, _fit(rounds, frequencies)[0]


def _delays(n: int, bins: int) -> np.ndarray:
    """0, then doubling from half a window, which the bin alone leaves unambiguous, to about half of n."""
    return np.array([0, *(bins // 2 << bit for bit in range(math.ceil(math.log2(n / bins)) + 1))])


def _reads(n: int, bins: int) -> int:
    return bins * len(_delays(n, bins))


def _product_mod(first: Any, second: Any, n: int) -> np.ndarray:
    """Every product of one with the other, mod n, without overflow."""
    exact = np.int64 if n <= 2**31 else object
    return (np.multiply.outer(np.asarray(first, exact), np.asarray(second, exact)) % n).astype(np.int64)


def _read(sample: Sampler, times: np.ndarray) -> np.ndarray:
    values = vector("what sample returned", sample(times.ravel()))
    if values.size != times.size:
        raise InputError(
            f"sample returned {values.size} values for {times.size} indices: return one for each"
        )
    return values.reshape(times.shape)


class _Round:
    """Windows of `bins` samples at one random stride, one window for each delay.

    Every time read is a sum of three terms (delay, coarse step, fine step), so a tone's values there are a
    product of three short tables, and subtracting or fitting tones takes few exponentials.
    """

    def __init__(self, sample: Sampler, n: int, bins: int, random: np.random.Generator) -> None:
        self.n, self.bins, self.delays = n, bins, _delays(n, bins)
        while math.gcd(stride := int(random.integers(1, n)), n) != 1:
            pass
        self.stride = stride
        fine = 1 << (bins.bit_length() // 2)
        steps = (self.delays, np.arange(0, bins, fine), np.arange(fine))
        starts, *within = (_product_mod(step, stride, n) for step in steps)
        self._terms = ((starts + random.integers(n)) % n, *within)
        self.values = _read(sample, np.asarray(sum(np.ix_(*self._terms))) % n).reshape(-1, fine)

    def tables(self, frequencies: np.ndarray) -> list[np.ndarray]:
        return [np.exp(2j * np.pi / self.n * _product_mod(term, frequencies, self.n)) for term in self._terms]

    def remainder(self, tables: list[np.ndarray], amplitudes: np.ndarray) -> np.ndarray:
        """What was read, less the given tones."""
        delayed, coarse, fine = tables
        return self.values - ((delayed * amplitudes)[:, None] * coarse).reshape(len(self.values), -1) @ fine.T

    def correlate(self, tables: list[np.ndarray]) -> np.ndarray:
        """The inner product of each tone with what was read."""
        delayed, coarse, fine = (table.conj() for table in tables)
        partial = (self.values @ fine).reshape(len(delayed), len(coarse), -1)
        return ((partial * coarse).sum(axis=1) * delayed).sum(axis=0)

    def spectra(self, frequencies: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """(delay, bin) spectra of the remainder, in which a tone shows at about its own amplitude."""
        window = np.sin(np.pi * (np.arange(self.bins) + 0.5) / self.bins) ** 2
        remainder = self.remainder(self.tables(frequencies), amplitudes).reshape(-1, self.bins)
        return np.fft.fft(remainder * (window / window.sum()))

    def decode(self, spectra: np.ndarray, levels: np.ndarray, most: int) -> np.ndarray:
        """The frequencies in those of the `most` strongest peaks that hold a single tone."""
        peaks = np.flatnonzero((levels >= np.roll(levels, 1)) & (levels > np.roll(levels, -1)))
        peaks = peaks[np.argsort(-levels[peaks])[:most]]
        cycles = peaks / self.bins  # σf / n, refined a bit at a time
        for delay, spectrum in zip(self.delays[1:], spectra[1:, peaks], strict=True):
            turned = spectrum * np.exp(-2j * np.pi * (delay * cycles % 1))
            cycles += np.angle(turned * spectra[0, peaks].conj()) / (2 * np.pi * delay)
        scattered = np.rint(cycles * self.n).astype(np.int64) % self.n
        unwound = spectra[:, peaks] * np.exp(
            -2j * np.pi / self.n * _product_mod(self.delays, scattered, self.n)
        )
        alone = np.abs(unwound.mean(axis=0)) > 0.7 * levels[peaks]
        return _product_mod(scattered[alone], pow(self.stride, -1, self.n), self.n)


def _fit(rounds: list[_Round], frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares amplitudes from every sample read so far, and the variance of each."""
    if not len(frequencies):
        return np.zeros(0, complex), np.zeros(0)
    tabled = [(each, each.tables(frequencies)) for each in rounds]
    gram = sum(math.prod(table.conj().T @ table for table in tables) for _, tables in tabled)
    inverse = np.linalg.inv(gram)
    amplitudes = inverse @ sum(each.correlate(tables) for each, tables in tabled)
    left = sum(np.linalg.norm(each.remainder(tables, amplitudes)) ** 2 for each, tables in tabled)
    return amplitudes, inverse.diagonal().real * left / sum(each.values.size for each in rounds)


def _significant(
    rounds: list[_Round], candidates: np.ndarray, n: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The candidates that noise could not have made at any of the n frequencies, strongest first."""
    amplitudes, variances = _fit(rounds, candidates)
    powers = np.abs(amplitudes) ** 2
    real = np.flatnonzero(
        powers > np.maximum((math.log(n) + _SIGNIFICANCE) * variances, 1e-22 * powers.max(initial=0))
    )
    kept = real[np.argsort(-powers[real])[:most]]
    return candidates[kept], amplitudes[kept]
