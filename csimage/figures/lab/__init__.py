"""Experiments from the theory of sparse recovery, each of which draws one figure.

Each module has `experiment(seed, progress)`, and `trials` too if it averages over random problems.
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
}


@dataclass(frozen=True)
class Outcome:
    """The figure, what it shows in a few lines, and the numbers behind it."""

    figure: "Figure"
    lines: list[str]
    results: dict[str, Any]


def trial_seed(seed: int, *place: int) -> int:
    """A different seed for each problem of each run."""
    from numpy.random import SeedSequence

    return int(SeedSequence([seed, *place]).generate_state(1)[0])
