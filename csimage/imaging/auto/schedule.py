"""The iteration: a step toward the data, then a filter whose threshold falls to the level of the noise.

Images here peak at about 1. The constants were chosen on the development cases of the quality benchmark.
"""

import math
from collections.abc import Iterator

import numpy as np

from csimage.engine.problem import inner, length
from csimage.imaging.auto.patches import PatchFilter, cosine_shares
from csimage.imaging.coils.encoding import Encoding
from csimage.operators.fft import fft_in_place

_LONE_STEPS, _GROUPED_STEPS = 16, 16
STEPS = _LONE_STEPS + _GROUPED_STEPS + 1  # the last is a Wiener filter
_FALLING_STEPS = 27
_REGROUP_EVERY, _REPHASE_EVERY = 8, 4
_FIRST_THRESHOLD, _LEAST_THRESHOLD, _THRESHOLD_PER_NOISE = 0.2, 0.003, 0.8
_LEAST_MISFIT = 0.63  # the share of true noise that the filter leaves unexplained
_MOMENTUM, _UNFOLDING_STEPS = 0.8, 4
_IMAGINARY_THRESHOLD, _WIENER_THRESHOLD = 1.2, 0.6  # as multiples of the usual one
_PHASE_CYCLES = 8  # phase that turns less often than this across the image counts as smooth


def smooth_phase(images: np.ndarray) -> np.ndarray:
    """Unit complex numbers that follow the phase of each image's blur, a ramp from an off-centre echo too."""
    blurred = fft_in_place(images / np.sqrt(abs(images) + 0.02))  # so that bright parts do not rule
    for spectrum in blurred:
        power = abs(spectrum) ** 2
        for axis, size in enumerate(spectrum.shape):
            echo = power.sum(axis=1 - axis).argmax()
            cycles = (np.arange(size) - echo + size // 2) % size - size // 2
            taper = np.exp(-0.5 * np.minimum(abs(cycles) / _PHASE_CYCLES, 8) ** 2, dtype=np.float32)
            spectrum *= np.expand_dims(taper, 1 - axis)
    fft_in_place(blurred, inverse=True)
    blurred += 1e-12
    return blurred * (1 / abs(blurred))


def _unfold(encoding: Encoding, data: np.ndarray, x: np.ndarray, damping: float) -> None:
    """Conjugate-gradient steps, in place, on the misfit plus `damping` times the squared move."""
    direction = slope = encoding.adjoint(data - encoding.forward(x))
    power = inner(slope, slope)
    for remaining in reversed(range(_UNFOLDING_STEPS)):
        seen = encoding.forward(direction)
        stride = power / (inner(seen, seen) + damping * inner(direction, direction) or 1.0)
        x += stride * direction
        if remaining:
            slope = slope - stride * (encoding.adjoint(seen) + damping * direction)
            power, before = inner(slope, slope), power
            direction = slope + power / (before or 1.0) * direction


def estimates(
    encoding: Encoding, data: np.ndarray, mask: np.ndarray, *, noise: float, strength: float, real: bool
) -> Iterator[tuple[np.ndarray, float]]:
    """STEPS ever better (set, y, x) images, each with the threshold that made it."""
    stride = encoding.norm() ** -2
    x = previous = stride * encoding.adjoint(data)
    filters, shares = [PatchFilter(mask.shape) for _ in x], cosine_shares(mask)
    # One coil's step lands on the data. Several need more to unfold, which only clean data can afford.
    can_unfold = len(data) > 1 and len(x) == 1
    # Coil maps have taken up the smooth phase already, so what is left of it there is not to be pressed.
    by_part = [1, _IMAGINARY_THRESHOLD**2 if len(data) == 1 else 1]
    for step in range(STEPS):
        guess = x + _MOMENTUM * (x - previous)
        errors = data - encoding.forward(guess)
        guess += stride * encoding.adjoint(errors)
        misfit = length(errors) / math.sqrt(errors.size)
        if step > 1:  # the filter cannot explain noise, so what it does explain was detail
            noise = min(noise, misfit / (_LEAST_MISFIT * min(1.0, strength)))
        last = strength * max(_LEAST_THRESHOLD, _THRESHOLD_PER_NOISE * noise)
        threshold = last * max(1.0, _FIRST_THRESHOLD / last) ** max(0.0, 1 - step / _FALLING_STEPS)
        if can_unfold and threshold > 4 * noise:
            _unfold(encoding, data, guess, damping=(0.7 * noise / threshold) ** 2)
        if real:
            guess.imag = 0
        if step % _REPHASE_EVERY == 0:
            phase = np.ones(1, np.complex64) if real else smooth_phase(guess)
            unwinding = phase.conj()
        guess *= unwinding  # now nearly real, so the imaginary part has little to keep
        powers = np.multiply.outer((strength * noise) ** 2 * shares + threshold**2, by_part)
        for index, (patches, image) in enumerate(zip(filters, guess, strict=True)):
            if step in range(_LONE_STEPS, STEPS - 1, _REGROUP_EVERY):
                patches.group_by(image)
            if step < STEPS - 1:
                patches.apply(image, powers)
            else:
                patches.apply(image, powers * _WIENER_THRESHOLD**2, pilot=(x * unwinding)[index])
        guess *= phase
        previous, x = x, guess
        yield x, threshold
