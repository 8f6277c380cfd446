"""What a reconstruction reports: along the way, and at the end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csimage.checks import size_text


@dataclass(frozen=True, eq=False, kw_only=True)
class Progress:
    """The state after one iteration. A callback that returns True ends the run with that iterate.

    Attributes:
        iteration: how many iterations have run, from 1.
        total: how many there will be, if that is known beforehand.
        objective, residual, gap: as in `Result`.
    """

    iteration: int
    total: int | None = None
    objective: float | None = None
    residual: float | None = None
    gap: float | None = None
    _image: Callable[[], np.ndarray] = field(repr=False)

    @property
    def image(self) -> np.ndarray:
        """A copy of the iterate, made on request. Ask for it before the callback returns."""
        return self._image()


Callback = Callable[[Progress], object]


@dataclass(frozen=True, eq=False)
class Recipe:
    """How `reconstruct` made a result, so that `estimate_error` can do the same to other samples."""

    options: Any
    maps: Any
    axes: str | None
    source_of: Callable[[Any], Any]
    solve: Callable[..., "Result"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A reconstructed image and the evidence for it, all in the data's units.

    Attributes:
        image: ([t,] [z,] y, x), with a first axis of slices for a Volume; complex unless `real` was set.
        method: the method that made it.
        objective: the value of the program's objective at `image`; None for `auto`.
        residual: ‖Ax − y‖₂.
        gap: (objective − a proven lower bound) / objective, or None where there is no such bound.
        iterations: how many were run.
        converged: the constraint holds and gap ≤ tol; for `auto`, its schedule ran to the end.
        stop_reason: "converged", "max_iter", "cancelled", "infeasible", "direct" or "schedule".
        seconds: the time taken.
        choices: what the method chose for itself (noise, lam, epsilon, solver, ...), as plain JSON values.
        notes: what was assumed or guessed, a line each.
        warnings: reasons to doubt the image, a line each.
    """

    image: np.ndarray
    method: str
    objective: float | None
    residual: float
    gap: float | None
    iterations: int
    converged: bool
    stop_reason: str
    seconds: float = 0.0
    choices: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _recipe: Recipe | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recipe": None}

    def __repr__(self) -> str:
        gap = "" if self.gap is None else f", gap {self.gap:.2g}"
        size = size_text(self.image.shape)
        return f"<Result {self.method}, {size}, {self.iterations} iterations ({self.stop_reason}){gap}>"
