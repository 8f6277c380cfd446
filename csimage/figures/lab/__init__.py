"""Experiments from the theory of sparse recovery, each of which draws one figure.

Each module has `experiment(seed, progress)`, `trials` too if it averages over random problems, and `matrix`,
`sparsity` and `support` if it can be asked about those.
Importing this package does not load matplotlib.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Progress = Callable[[int, int], None]

EXPERIMENTS = {
    "phase-transition": "where basis pursuit stops working, against the theory",
    "certificate": "the dual vector that proves recovery, or failure",
    "sampling": "sampling at Nyquist's rate, against a few random samples",
    "projection": "how random projections distort, against their dimension",
    "pca-vs-cs": "which data suit PCA, and which compressed sensing",
    "guarantee": "whether a matrix must recover sparse vectors, condition by condition",
    "error-bound": "the proven limit on the error, over the true error",
    "measurements": "how many measurements theory asks for, and how many it takes",
    "reweighting": "what ℓp with p < 1 gains over ℓ1",
}


@dataclass(frozen=True)
class Findings:
    """The figure, what it shows in a few lines, and the numbers behind it."""

    figure: "Figure"
    lines: list[str]
    results: dict[str, Any]


def trial_seed(seed: int, *place: int) -> int:
    """A different seed for each problem of each run."""
    from numpy.random import SeedSequence

    return int(SeedSequence([seed, *place]).generate_state(1)[0])
