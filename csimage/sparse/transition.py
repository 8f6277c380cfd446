"""How many Gaussian measurements ℓ1 minimisation needs: the Donoho–Tanner phase transition.

The count at which recovery becomes likely is the statistical dimension of the ℓ1 norm's descent cone: the
least, over thresholds τ, of a Gaussian vector's expected squared distance to τ times the subdifferential.
"""

import math
from statistics import NormalDist

from csimage import checks
from csimage.sparse.system import checked_sparsity


def _overshoot(threshold: float, power: int, complex: bool) -> float:
    """E (|g| − τ)₊^power for a g whose real parts, one or two, are standard normal."""
    # moments[k] is the integral of (r − τ)^k exp(−r²/2) from τ up; integrating by parts gives the rest.
    moments = [math.sqrt(math.pi / 2) * math.erfc(threshold / math.sqrt(2))]
    moments.append(math.exp(-(threshold**2) / 2) - threshold * moments[0])
    for k in range(1, power):
        moments.append(k * moments[k - 1] - threshold * moments[k])
    return power * moments[power - 1] if complex else math.sqrt(2 / math.pi) * moments[power]


def _cone(density: float, complex: bool) -> tuple[float, float]:
    """The transition's place and variance in measurements per entry, at that share of non-zeros."""
    from scipy.optimize import minimize_scalar

    parts = 2 if complex else 1

    def distance(threshold: float) -> float:
        return density * (parts + threshold**2) + (1 - density) * _overshoot(threshold, 2, complex)

    threshold = minimize_scalar(distance, bounds=(0, 12), options={"xatol": 1e-9}).x
    off_support = _overshoot(threshold, 4, complex) - _overshoot(threshold, 2, complex) ** 2
    spread = density * (2 * parts + 4 * threshold**2) + (1 - density) * off_support
    return distance(threshold) / parts, max(0.0, spread - 2 * distance(threshold)) / parts**2


def donoho_tanner(undersampling: float, *, complex: bool = False) -> float:
    """The s/m at which basis pursuit succeeds half the time, at m/n = `undersampling`, for large Gaussian A.

    With `complex`, the matrix and the vector are complex, and s and m count complex numbers.
    """
    from scipy.optimize import brentq

    share = checks.number("undersampling (m/n)", undersampling, 1e-12, 1)
    if share >= _cone(1.0, complex)[0]:
        return 1.0
    return float(brentq(lambda ratio: _cone(ratio * share, complex)[0] - share, 1e-6, 1 / share))


def measurements_needed(n: int, sparsity: int, probability: float = 0.5, *, complex: bool = False) -> int:
    """About how many Gaussian measurements recover a vector of n entries and that sparsity, that often.

    At 0.5 this is the Donoho–Tanner curve; elsewhere it adds the normal approximation of the transition's
    width.
    """
    n = checks.whole_number("n", n, 1)
    sparsity = checked_sparsity(sparsity, n)
    chance = checks.number("probability", probability, 1e-6, 1 - 1e-6)
    place, variance = _cone(sparsity / n, complex)
    count = n * place + NormalDist().inv_cdf(chance) * math.sqrt(n * variance)
    return min(n, max(sparsity, math.ceil(count)))
