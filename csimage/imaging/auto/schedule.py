"""The iteration: a step toward the data, then a denoiser whose threshold falls to the level of the noise.

Images here peak at about 1. The constants were chosen on the development cases of the quality benchmarks.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from csimage.engine.conjugate_gradients import conjugate_gradients
from csimage.imaging.acquisition.encoding import DataTerm
from csimage.imaging.auto.prior import Prior, Step

# Where the threshold ends: lower keeps more detail, and more noise and aliasing.
_LEAST_THRESHOLD, _THRESHOLD_PER_NOISE = 0.003, 0.8
_LEAST_MISFIT = 0.63  # the share of true noise that the filter leaves unexplained
_SENSE_STEPS = 4  # more unfold further in each step, at a pass through the coils each


def _cg_sense(data: DataTerm, x: np.ndarray, damping: float) -> None:
    """Conjugate-gradient steps, in place, on the misfit plus `damping` times the squared move."""
    steps = conjugate_gradients(lambda move: data.normal(move) + damping * move, x, data.descent(x)[0])
    deque(islice(steps, _SENSE_STEPS), maxlen=0)


def estimates(prior: Prior, *, noise: float, strength: float) -> Iterator[tuple[np.ndarray, float]]:
    """`prior.steps` ever better (set, [t,] [z,] y, x) images, each with the threshold that made it."""
    data = prior.setting.data
    x = previous = prior.start()
    # One coil's step lands on the data. Several need more to unfold, which only clean data can afford.
    can_unfold = len(data.data) > 1 and len(x) == 1
    for index in range(prior.steps):
        guess = x + prior.momentum * (x - previous)
        descent, misfit = data.descent(guess)
        guess += data.step_size * descent
        if index > 1:  # the filter cannot explain noise, so what it does explain was detail
            noise = min(noise, misfit / (_LEAST_MISFIT * min(1.0, strength)))
        last = strength * max(_LEAST_THRESHOLD, _THRESHOLD_PER_NOISE * noise)
        threshold = last * max(1.0, prior.first_threshold / last) ** max(0.0, 1 - index / prior.falling_steps)
        if can_unfold and threshold > 4 * noise:
            _cg_sense(data, guess, damping=(0.7 * noise / threshold) ** 2)
        if prior.setting.real:
            guess.imag = 0
        previous, x = x, prior.denoise(guess, Step(index, threshold, strength * noise, x))
        yield x, threshold
