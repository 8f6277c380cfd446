"""The noise level, judged from the measured samples alone."""

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:  # it loads numba
    from csimage.imaging.acquisition.base import Acquisition

# The samples used: those furthest from the centre, where an image has least to say.
_OUTER_SHARE, _FEWEST_A_COIL = 0.1, 64


def estimate_noise(kspace: np.ndarray, acquisition: "Acquisition") -> float:
    """The standard deviation of one complex sample's noise, from (coil, …) k-space.

    Fine detail cannot be told from noise in one coil, so there the estimate errs high, unless its samples
    overlap. Several coils see detail alike but noise apart, so their weaker combinations hold noise alone.
    """
    count = max(_FEWEST_A_COIL * len(kspace), round(_OUTER_SHARE * acquisition.count))
    samples = acquisition.samples(kspace, acquisition.by_radius[-count:]).astype(complex)
    samples = samples[samples.any(axis=1)]
    if not samples.size:
        return 0.0
    if len(samples) > 1:
        samples = np.linalg.eigh(samples @ samples.conj().T)[1].conj().T @ samples
    # The power of complex Gaussian noise is exponential, so its median is ln 2 of its mean.
    powers = np.median(abs(samples) ** 2, axis=1) / math.log(2)
    noise = math.sqrt(np.median(powers[: (len(powers) + 1) // 2]))
    return noise if len(kspace) > 1 else min(noise, acquisition.noise_ceiling(kspace))
