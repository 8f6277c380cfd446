"""The noise level, judged from the measured samples alone."""

import math

import numpy as np

from csimage.imaging.grid import radius

_OUTER_SHARE, _FEWEST = 0.1, 64


def outer_samples(kspace: np.ndarray, mask: np.ndarray, fewest: int = _FEWEST) -> np.ndarray:
    """(coil, sample) values furthest from the centre, where an image has least to say."""
    measured = np.flatnonzero(mask)
    count = min(measured.size, max(fewest, round(_OUTER_SHARE * measured.size)))
    outermost = measured[np.argsort(radius(mask.shape).take(measured), kind="stable")[-count:]]
    return kspace.reshape(-1, mask.size)[:, outermost].astype(complex)


def estimate_noise(kspace: np.ndarray, mask: np.ndarray) -> float:
    """The standard deviation of one complex sample's noise.

    Fine detail cannot be told from noise in one coil, so there the estimate errs high. Several coils see
    detail alike but noise apart, so their weaker combinations hold noise alone.
    """
    samples = outer_samples(kspace, mask, _FEWEST * (kspace.size // mask.size))
    samples = samples[samples.any(axis=1)]
    if not samples.size:
        return 0.0
    if len(samples) > 1:
        samples = np.linalg.eigh(samples @ samples.conj().T)[1].conj().T @ samples
    # The power of complex Gaussian noise is exponential, so its median is ln 2 of its mean.
    powers = np.median(abs(samples) ** 2, axis=1) / math.log(2)
    return math.sqrt(np.median(powers[: (len(powers) + 1) // 2]))
