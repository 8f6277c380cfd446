"""The iteration: a step toward the data, then a filter whose threshold falls to the level of the noise.

Images here peak at about 1. The constants were chosen on the development cases of the quality benchmark.
"""

from collections.abc import Iterator

import numpy as np

from csimage.imaging.auto.patches import PatchFilter, cosine_shares
from csimage.imaging.coils.encoding import Encoding
from csimage.operators.fft import fft_in_place

_LONE_STEPS, _GROUPED_STEPS = 16, 16
STEPS = _LONE_STEPS + _GROUPED_STEPS + 1  # the last is a Wiener filter
_FALLING_STEPS = 27
_REGROUP_EVERY, _REPHASE_EVERY = 8, 4
_FIRST_THRESHOLD = 0.2
_MOMENTUM = 0.8
_IMAGINARY_THRESHOLD, _WIENER_THRESHOLD = 1.2, 0.6  # as multiples of the usual one
_PHASE_CYCLES = 8  # phase that turns less often than this across the image counts as smooth


def smooth_phase(images: np.ndarray) -> np.ndarray:
    """Unit complex numbers that follow the phase of each image's blur, a ramp from an off-centre echo too."""
    blurred = fft_in_place(images / np.sqrt(abs(images) + 0.02))  # so that bright parts do not rule
    for spectrum in blurred:
        power = abs(spectrum) ** 2
        for axis, length in enumerate(spectrum.shape):
            cycles = (
                np.arange(length) - power.sum(axis=1 - axis).argmax() + length // 2
            ) % length - length // 2
            taper = np.exp(-0.5 * np.minimum(abs(cycles) / _PHASE_CYCLES, 8) ** 2, dtype=np.float32)
            spectrum *= np.expand_dims(taper, 1 - axis)
    fft_in_place(blurred, inverse=True)
    blurred += 1e-12
    return blurred * (1 / abs(blurred))


def estimates(
    encoding: Encoding, data: np.ndarray, mask: np.ndarray, *, noise: float, threshold: float, real: bool
) -> Iterator[np.ndarray]:
    """STEPS ever better (set, y, x) images. The filter allows for `noise`, and at the end `threshold`."""
    stride = encoding.norm() ** -2

    def toward_data(x: np.ndarray, eagerness: float) -> None:
        misfit = data - encoding.forward(x)
        misfit *= eagerness * stride
        x += encoding.adjoint(misfit)

    x = previous = stride * encoding.adjoint(data)
    filters = [PatchFilter(mask.shape) for _ in x]
    noise_power = noise**2 * cosine_shares(mask)
    first = max(_FIRST_THRESHOLD, threshold)
    # One coil's step lands on the data. Several need more to unfold, which only clean data can afford.
    can_unfold = len(data) > 1 and len(x) == 1
    for step in range(STEPS):
        level = first * (threshold / first) ** min(1, step / _FALLING_STEPS)
        guess = x + _MOMENTUM * (x - previous)
        toward_data(guess, 1.0)
        if can_unfold and level > 2 * noise:
            toward_data(guess, 1.8)
        if real:
            guess.imag = 0
        if step % _REPHASE_EVERY == 0:
            phase = np.ones(1, np.complex64) if real else smooth_phase(guess)
            unwinding = phase.conj()
        guess *= unwinding  # now nearly real, so the imaginary part has little to keep
        powers = np.multiply.outer(noise_power + level**2, [1, _IMAGINARY_THRESHOLD**2])
        for index, (patches, image) in enumerate(zip(filters, guess, strict=True)):
            if step in range(_LONE_STEPS, STEPS - 1, _REGROUP_EVERY):
                patches.group_by(image)
            if step < STEPS - 1:
                patches.apply(image, powers)
            else:
                patches.apply(image, powers * _WIENER_THRESHOLD**2, pilot=(x * unwinding)[index])
        guess *= phase
        previous, x = x, guess
        yield x
