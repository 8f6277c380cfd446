"""The iteration: a step toward the data, then a denoiser whose threshold falls to the level of the noise.

Images here peak at about 1. The constants were chosen with benchmarks/constants.py.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csimage.imaging.acquisition.encoding import DataTerm
from csimage.imaging.auto.map_refinement import refined_maps
from csimage.imaging.auto.prior import Prior, Step
from csimage.imaging.grid import middle, to_image

# Where the threshold ends: lower keeps more detail, and more noise and aliasing.
_LEAST_THRESHOLD, _THRESHOLD_PER_NOISE = 0.003, 0.8
# The share of true noise that the filter leaves unexplained; less where under so much of k-space is missing.
_LEAST_MISFIT, _SPARSE_SAMPLING = 0.63, 0.6
_CLEAN = 0.08  # gain × noise, beyond which more passes through the coils add only time
_INCOHERENT = 0.06  # the strongest ghost of a point that the filter removes with little help from the coils
_REFINE_AT = (0.4, 0.55, 0.7)  # shares of the schedule: earlier, aliasing would go into the maps
# A real scan's faults count as noise, and for more than their size, since they add up coherently.
_JUDGE_AT, _NOISE_PER_ERROR, _MOST_ERROR = 0.4, 2.0, 0.035


class Estimate(NamedTuple):
    """(set, [t,] [z,] y, x) images, the threshold that made them, and the model with the latest maps."""

    images: np.ndarray
    threshold: float
    data: DataTerm


def estimates(prior: Prior, *, noise: float, strength: float, refine_maps: bool) -> Iterator[Estimate]:
    """`prior.steps` ever better estimates."""
    data, acquisition = prior.setting.data, prior.setting.acquisition
    # Off the grid a step is shorter and averages samples, so it brings in less noise, and repeats pay.
    let_in = 1.0 if acquisition.is_orthogonal else math.sqrt(data.step_size)
    first = prior.first_threshold * acquisition.aliasing
    x = previous = last_move = prior.start()
    most_passes = _most_passes(prior)
    missing = 1 - float(acquisition.noise_spectrum.mean())
    least_misfit = _LEAST_MISFIT * min(1.0, strength) * np.clip(missing / _SPARSE_SAMPLING, 0.01, 1).item()
    for index in range(prior.steps):
        if refine_maps and index in (round(share * prior.steps) for share in _REFINE_AT):
            if (maps := refined_maps(data, x)) is None:
                refine_maps = False
            else:
                data = data.with_maps(maps)
        if index == round(_JUDGE_AT * prior.steps):
            noise = max(noise, min(_MOST_ERROR, _NOISE_PER_ERROR * acquisition.model_error(data, x, noise)))
        guess = x - previous
        guess *= prior.momentum
        guess += x
        descent, misfit = data.descent(guess)
        if index > 1:  # the filter cannot explain noise, so what it does explain was detail
            noise = min(noise, misfit / least_misfit)
        last = strength * max(_LEAST_THRESHOLD, _THRESHOLD_PER_NOISE * noise * let_in)
        threshold = last * max(1.0, first / last) ** max(0.0, 1 - index / prior.falling_steps)
        move = _preconditioned(data, descent, _passes(threshold, noise * let_in**4, most_passes))
        if index and (share := prior.feedback(index, noise)):
            move += share * last_move
        guess += move
        last_move = move
        if prior.setting.real:
            guess.imag = 0
        previous, x = x, prior.denoise(guess, Step(index, threshold, strength * noise, x))
        yield Estimate(x, threshold, data)


def _most_passes(prior: Prior) -> int:
    """One coil's step lands on the data. Several unfold slowly, but two sets are too ill-posed to hurry."""
    acquisition, (sets, coils) = prior.setting.acquisition, prior.setting.data.encoding.maps.shape[:2]
    if coils == 1 or sets > 1:
        return 1
    if prior.most_passes > 2 and acquisition.is_orthogonal:
        mask = acquisition.noise_spectrum.reshape(-1, *acquisition.shape[-2:])[0]
        spread = abs(to_image(mask.astype(np.complex64)))
        peak = spread.max()
        spread[middle(mask.shape, tuple(n // 4 for n in mask.shape))] = 0
        if spread.max() < _INCOHERENT * peak:
            return 2
    return prior.most_passes


def _passes(threshold: float, noise: float, most: int) -> int:
    """The most passes whose gain adds no more noise than the threshold removes, and repays its time."""
    noise = noise or 1e-9
    affordable = min((threshold / noise) ** 2, max(4, _CLEAN / noise))
    return max((n for n in range(2, most + 1) if 2 * n * (n + 1) / 3 <= affordable), default=1)


def _preconditioned(data: DataTerm, descent: np.ndarray, passes: int) -> np.ndarray:
    """The gradient step, lengthened by up to ⅔n(n + 1) where the samples say least, in n passes.

    Chebyshev's polynomials of the fourth kind overshoot by at most a quarter, which momentum can bear.
    `descent` is overwritten.
    """
    residual = np.multiply(descent, data.step_size, out=descent)
    if passes == 1:
        return residual
    move = total = 4 / 3 * residual
    for n in range(2, passes + 1):
        residual -= data.step_size * data.normal(move)
        move = (2 * n - 3) / (2 * n + 1) * move + (8 * n - 4) / (2 * n + 1) * residual
        total += move
    return total
