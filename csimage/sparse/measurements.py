"""How many measurements a sparsity takes: at the least, in practice, and by each theorem."""

import math
from bisect import bisect_left
from dataclasses import dataclass

from csimage import checks
from csimage.sparse.error_bounds import ROBUST_THRESHOLD
from csimage.sparse.system import checked_sparsity
from csimage.sparse.transition import measurements_needed


@dataclass(frozen=True)
class MeasurementCount:
    """One answer to "how many rows?".

    Attributes:
        count: the rows; None where the theorem leaves its constant open. Above n, the theorem says nothing
            useful.
        kind: "necessary", "typical" or "sufficient".
        meaning: for which matrices, and for what.
    """

    count: int | None
    kind: str
    meaning: str


def measurement_counts(n: int, sparsity: int, probability: float = 0.99) -> dict[str, MeasurementCount]:
    """The rows that real vectors of n entries and that sparsity take, by each line of argument.

    `probability` is that with which a random matrix must succeed. The keys are "lower limit", "RIP lower
    limit", "coherence lower limit", "experiment", "OMP", "RIP", "coherence", "subgaussian RIP" and "Fourier".
    """
    n = checks.whole_number("n", n, 1)
    s, failure = checked_sparsity(sparsity, n), 1 - checks.number("probability", probability, 1e-6, 1 - 1e-6)
    order, inverse_coherence = min(2 * s, n), (2 * s - 1) ** 2
    packing = math.ceil(s * math.log(n / s) / (2 * math.log(math.sqrt(24) + 1))) if 2 * s <= n else 0
    welch = min(n, n * inverse_coherence // (n - 1 + inverse_coherence) + 1)
    # Two random directions have a cosine above μ with probability at most 2 exp(−mμ²/2).
    incoherent = math.ceil(2 * inverse_coherence * math.log(max(1, n * (n - 1)) / failure))
    rows = {
        "lower limit": (order, "necessary", "any matrix and method, to recover every such vector"),
        "RIP lower limit": (max(order, packing), "necessary", "any matrix, for δ(2s) ≤ 1/2"),
        "coherence lower limit": (welch, "necessary", "any matrix, for μ < 1/(2s − 1), by Welch's bound"),
        "experiment": (
            measurements_needed(n, s, probability),
            "typical",
            "Gaussian, basis pursuit, one vector",
        ),
        "OMP": (_for_omp(n, s, failure), "sufficient", "Gaussian, OMP, one vector"),
        "RIP": (
            _for_isometry(n, order, failure),
            "sufficient",
            "Gaussian, for δ(2s) < 4/√41: every vector, stably",
        ),
        "coherence": (
            incoherent,
            "sufficient",
            "Gaussian with unit columns, for μ < 1/(2s − 1): every vector",
        ),
        "subgaussian RIP": (None, "sufficient", "C s ln(en/s), where the theorem leaves C open"),
        "Fourier": (
            None,
            "sufficient",
            "C s ln n random rows for one vector, where the theorem leaves C open",
        ),
    }
    return {name: MeasurementCount(*row) for name, row in rows.items()}


def _for_isometry(n: int, order: int, failure: float) -> int:
    """A union bound over supports.

    On each, the singular values are within 1 ± η for η = √(order/m) + t, but for a chance of 2 exp(−mt²/2).
    The best multiple of A then has δ = 2η / (1 + η²).
    """
    eta = (1 - math.sqrt(1 - ROBUST_THRESHOLD**2)) / ROBUST_THRESHOLD
    supports = math.lgamma(n + 1) - math.lgamma(order + 1) - math.lgamma(n - order + 1)
    return math.floor(((math.sqrt(order) + math.sqrt(2 * (supports + math.log(2 / failure)))) / eta) ** 2) + 1


def _for_omp(n: int, s: int, failure: float) -> int:
    """Tropp and Gilbert's argument, with Gaussian constants and half of the failure allowed to each step.

    If the support's unit columns have no singular value below σ, one of them has a cosine of σ/√s or more
    with each of the s residuals, and those do not depend on the other columns.
    """

    def is_enough(m: int) -> bool:
        deviation = math.sqrt(2 * math.log(2 * (s + 1) / failure) / m)
        sigma = max(0.0, 1 - math.sqrt(s / m) - deviation) / (1 + deviation)
        return sigma > 0 and 2 * s * (n - s) * math.exp(-m * sigma**2 / (2 * s)) <= failure / 2

    return 1 + bisect_left(range(1, 10_000 * s), True, key=is_enough)
