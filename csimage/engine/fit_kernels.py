"""The exact data fit in a basis where it acts on each coordinate alone.

It minimises μ·|gain·X − target|² + G·|X − value|², where eigenvalue = G / gain², and μ is the data's weight.
Offsets count floats. `gains` and `eigenvalues` repeat each value for the real and the imaginary part.
"""

import numpy as np

from csimage.engine.kernels import RUN
from csimage.jit import kernel
from csimage.simd import LANES, load, splat, store, total


@kernel
def gather(source: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
    """out = source[index], on complex arrays."""
    for i in range(index.size):
        out[i] = source[index[i]]


@kernel
def scatter(values: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
    """out[index] = values, on complex arrays."""
    for i in range(index.size):
        out[index[i]] = values[i]


@kernel
def misfit_at(
    values: np.ndarray, gains: np.ndarray, targets: np.ndarray, eigenvalues: np.ndarray, mu: float
) -> tuple[float, float]:
    """The squared misfit that `fit` would leave, and −½ its derivative in `mu`."""
    power = derivative = 0.0
    for start in range(0, values.size, RUN):
        powers = derivatives = splat(values, 0.0)
        for j in range(start, min(start + RUN, values.size), LANES):
            left = values.size - j
            eigenvalue = load(eigenvalues, j, left)
            share = 1.0 / (eigenvalue + mu + 1e-30)
            error = (load(gains, j, left) * load(values, j, left) - load(targets, j, left)) * (
                eigenvalue * share
            )
            powers += error * error
            derivatives += error * error * share
        power += total(powers)
        derivative += total(derivatives)
    return power, derivative


@kernel
def fit(
    values: np.ndarray, gains: np.ndarray, targets: np.ndarray, eigenvalues: np.ndarray, dual: np.ndarray,
    inverse_mu: float, step: float, newest: float,
) -> tuple[float, float, float]:  # fmt: skip
    """Move `values` toward targets / gains, all the way if `inverse_mu` is 0, and average the multiplier.

    Returns the squared misfit, Re⟨dual, targets⟩ and ‖dual‖².
    """
    misfit = pairing = power = 0.0
    for start in range(0, values.size, RUN):
        misfits = pairings = powers = splat(values, 0.0)
        for j in range(start, min(start + RUN, values.size), LANES):
            left = values.size - j
            value, gain, target = load(values, j, left), load(gains, j, left), load(targets, j, left)
            eigenvalue = load(eigenvalues, j, left)
            move = (target - gain * value) / (inverse_mu * eigenvalue + 1.0)
            store(values, j, left, value + move / (gain + 1e-30))
            multiplier = eigenvalue * move
            average = (1 - newest) * load(dual, j, left) + newest / step * multiplier
            store(dual, j, left, average)
            misfits += (inverse_mu * multiplier) * (inverse_mu * multiplier)
            pairings += average * target
            powers += average * average
        misfit += total(misfits)
        pairing += total(pairings)
        power += total(powers)
    return misfit, pairing, power
