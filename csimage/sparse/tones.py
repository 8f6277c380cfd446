"""A line plus sinusoids of any frequency, fitted to samples with gaps and with noise that may wander.

The noise is taken to be first-order autoregressive. If it were taken to be white, every slow drift would be
fitted with tones, and those would swing freely inside a long gap.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

# The correlations tried between neighbouring samples of the noise.
_CORRELATIONS = (0.0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96, 0.98, 0.99, 0.997, 0.999, 0.9999)
_OVERSAMPLING = 8  # of the frequency grid: a finer one starts Gauss–Newton closer, with longer FFTs
_ROUNDING = 1e-26  # a variance this far below the values' own is no variance


@dataclass(frozen=True, eq=False)
class Model:
    """A fit. `coefficients` are of 1, the line, each cosine, each sine. `correlation` is the noise's."""

    frequencies: np.ndarray
    coefficients: np.ndarray
    correlation: float
    residual: np.ndarray
    variance: float
    deviance: float


class Samples:
    """Values of variance about 1 at ascending whole `times` in range(n)."""

    def __init__(self, times: np.ndarray, values: np.ndarray, n: int) -> None:
        self.times, self.values, self.n = times, values, n
        self.steps = np.diff(times)
        # Samples that all lie on a coarser grid cannot tell a faster tone from its alias.
        self.band = (0.25 / (times[-1] - times[0]), 0.5 / np.gcd.reduce(self.steps))
        # What a tone must take off the deviance: noise alone does that about once in a thousand series.
        self.tone_penalty = (2 * math.log(n) + 16) / (2 if np.iscomplexobj(values) else 1) + np.iscomplexobj(
            values
        )

    def design(self, frequencies: np.ndarray, times: np.ndarray) -> np.ndarray:
        centred = times - self.n / 2
        angles = 2 * np.pi * np.outer(centred, frequencies)
        return np.column_stack([np.ones(len(times)), centred / self.n, np.cos(angles), np.sin(angles)])

    def _autoregression(self, correlation: float) -> tuple[np.ndarray, np.ndarray]:
        """For each sample, its correlation with the one before, and the standard deviation of the rest."""
        lagged = np.concatenate([[0.0], correlation**self.steps])
        return lagged, np.sqrt(1 - lagged**2)

    def _whiten(self, array: np.ndarray, correlation: float) -> np.ndarray:
        if correlation == 0:
            return array
        lagged, innovation = self._autoregression(correlation)
        return ((array.T - lagged * np.roll(array, 1, axis=0).T) / innovation).T

    def _deviance(self, residual: np.ndarray, correlation: float) -> float:
        """−2 log likelihood, up to a constant."""
        variance = np.mean(np.abs(self._whiten(residual, correlation)) ** 2) + _ROUNDING
        return float(
            len(residual) * math.log(variance) + 2 * np.log(self._autoregression(correlation)[1]).sum()
        )

    def _solve(
        self, frequencies: np.ndarray, correlation: float, variance: float
    ) -> tuple[Model, np.ndarray, np.ndarray]:
        """The best fit at those frequencies, with the design and the inverse of its normal matrix."""
        design = self.design(frequencies, self.times)
        white = self._whiten(design, correlation)
        gram = white.T @ white
        # No tone should be far larger than the values: this stops near twins from cancelling each other.
        ridge = np.full(len(gram), 1e-15 * gram.trace())
        ridge[2:] += variance / 4
        inverse = np.linalg.inv(gram + np.diag(ridge))
        coefficients = inverse @ (self._whiten(self.values, correlation) @ white)
        residual = self.values - design @ coefficients
        coefficients += inverse @ (self._whiten(residual, correlation) @ white - ridge * coefficients)
        residual = self.values - design @ coefficients
        variance = float(np.mean(np.abs(self._whiten(residual, correlation)) ** 2)) + _ROUNDING
        return (
            Model(
                frequencies,
                coefficients,
                correlation,
                residual,
                variance,
                self._deviance(residual, correlation),
            ),
            design,
            inverse,
        )

    def refined(self, start: Model, steps: int) -> Model:
        """`start` after Gauss–Newton steps on all its frequencies at once."""
        model, design, inverse = self._solve(start.frequencies, start.correlation, start.variance)
        count = len(model.frequencies)
        for _ in range(steps if count else 0):
            cosines, sines = model.coefficients[2:].reshape(2, count)
            derivatives = design[:, 2 : 2 + count] * sines - design[:, 2 + count :] * cosines
            jacobian = self._whiten(
                2 * np.pi * design[:, 1:2] * derivatives, model.correlation
            )  # per cycle in n samples
            overlap = self._whiten(design, model.correlation).T @ jacobian
            curvature = (jacobian.conj().T @ jacobian - overlap.conj().T @ inverse @ overlap).real
            gradient = (self._whiten(model.residual, model.correlation) @ jacobian.conj()).real
            move = np.clip(np.linalg.lstsq(curvature, gradient, rcond=1e-13)[0], -0.3, 0.3) / self.n
            for fraction in (1, 0.25):
                moved = np.clip(model.frequencies + fraction * move, *self.band)
                trial = self._solve(moved, model.correlation, model.variance)
                if (gain := model.deviance - trial[0].deviance) > 0:
                    model, design, inverse = trial
                    break
            if gain < 0.5:
                break
        return model

    def with_best_correlation(self, model: Model) -> Model:
        """With the noise correlation that suits its residual; none unless that is clearly better."""
        correlation = min(
            _CORRELATIONS, key=lambda each: self._deviance(model.residual, each) + 8 * (each > 0)
        )
        return (
            model
            if correlation == model.correlation
            else self._solve(model.frequencies, correlation, model.variance)[0]
        )

    def with_more_tones(self, model: Model, count: int) -> Model:
        """The model with the `count` tones that explain most of its residual, taken one after another."""
        from scipy.fft import next_fast_len, rfft

        size = 2 * next_fast_len(_OVERSAMPLING * self.n // 2, real=True)
        grid = np.arange(size // 2 + 1) / size
        lagged, innovation = self._autoregression(model.correlation)
        # The energy of a whitened tone at each frequency, which depends only on the lengths of the steps.
        by_step = np.bincount(self.steps, (lagged / innovation**2)[1:])
        energies = np.sum((1 + lagged**2) / innovation**2) - 2 * rfft(by_step, size).real
        allowed = (grid >= self.band[0]) & (grid <= self.band[1])
        white, frequencies = self._whiten(model.residual, model.correlation), list(model.frequencies)
        for _ in range(count):
            series = np.zeros(self.n, white.dtype)
            series[self.times] = white / innovation - np.roll(white * lagged / innovation, -1)
            parts = (series.real, series.imag) if np.iscomplexobj(series) else (series,)
            power = sum(np.abs(rfft(part, size)) ** 2 for part in parts)
            frequencies.append(grid[np.argmax(allowed * power / energies)])
            tone = self._whiten(self.design(np.array(frequencies[-1:]), self.times)[:, 2:], model.correlation)
            white = white - tone @ np.linalg.lstsq(tone, white, rcond=1e-8)[0]
        return self.refined(replace(model, frequencies=np.array(frequencies)), 4)

    def cost(self, model: Model) -> float:
        """Lower is better. The deviance counts for less as the parameters use up the samples."""
        spare = len(self.times) - 2 - 3 * np.arange(1, len(model.frequencies) + 1)
        return (
            model.deviance
            + float(np.sum(self.tone_penalty * len(self.times) / spare))
            + 8 * (model.correlation > 0)
        )

    def without_weakest(self, model: Model, count: int) -> Model:
        """The model without the `count` tones that it would miss least."""
        model, _, inverse = self._solve(model.frequencies, model.correlation, model.variance)
        pairs = 2 + np.arange(2 * len(model.frequencies)).reshape(2, -1).T
        blocks, values = inverse[pairs[:, :, None], pairs[:, None, :]], model.coefficients[pairs]
        losses = np.vecdot(values, np.linalg.solve(blocks, values[..., None])[..., 0]).real
        return self.refined(replace(model, frequencies=model.frequencies[np.argsort(losses)[count:]]), 4)

    def best_model(self, most: int) -> Model:
        """Add tones while they lower the cost, then drop those that later ones made needless."""
        line = self._solve(np.zeros(0), 0.0, 1.0)[0]
        # A few slow tones look like wandering noise at first, and the reverse, so both readings get a try.
        starts = [line] if (wandering := self.with_best_correlation(line)) is line else [line, wandering]
        best = min((self._grown(start, most, adapt=start is wandering) for start in starts), key=self.cost)
        drop = 1 + len(best.frequencies) // 4
        while drop and len(best.frequencies):
            fewer = self.without_weakest(best, min(drop, len(best.frequencies)))
            best, drop = (fewer, drop) if self.cost(fewer) <= self.cost(best) else (best, drop // 2)
        return self.refined(self.with_best_correlation(best), 30)

    def _grown(self, model: Model, most: int, *, adapt: bool) -> Model:
        best = model
        # Many equal tones hide each other, so the search goes on a while after the last one that lowered the
        # cost.
        while (count := len(model.frequencies)) < min(most, len(best.frequencies) * 3 // 2 + 12):
            if model.variance < 1e4 * _ROUNDING:
                break
            model = self.with_more_tones(model, min(1 + count // 6, most - count))
            adapted = self.with_best_correlation(model)
            best = min(best, adapted, key=self.cost)
            model = adapted if adapt else model
        return best

    def predict(self, model: Model, times: np.ndarray) -> np.ndarray:
        """The model at unmeasured times, plus what the residual on each side says of the noise there."""
        blocks = np.array_split(times, 1 + len(times) // 20_000)
        smooth = np.concatenate(
            [self.design(model.frequencies, block) @ model.coefficients for block in blocks]
        )
        after = np.searchsorted(self.times, times)
        padded_times, residual = (
            np.pad(self.times.astype(float), 1, constant_values=np.inf),
            np.pad(model.residual, 1),
        )
        left, right = (model.correlation ** np.abs(times - padded_times[side]) for side in (after, after + 1))
        weighted = left * (1 - right**2) * residual[after] + right * (1 - left**2) * residual[after + 1]
        return smooth + weighted / (1 - (left * right) ** 2)
