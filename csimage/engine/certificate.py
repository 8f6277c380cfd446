"""A proven lower bound from a dual point that is only nearly feasible."""

from collections.abc import Sequence

import numpy as np

from csimage.engine.bases import inverse_or_zero
from csimage.engine.direct import null_space_fit
from csimage.engine.problem import Problem, inner, length

_NULL_SPACE_ROUNDINGS = 100  # what may be left of Aᴴν in the penalty's null space, in rounding errors


class Certifier:
    """Repairs dual points so that Σ Kᴴp = Aᴴν holds exactly. It needs the penalty's `Gram`."""

    def __init__(self, problem: Problem) -> None:
        assert problem.gram is not None
        self._problem, self._gram = problem, problem.gram
        self._inverse_gram = inverse_or_zero(self._gram.spectrum()).astype(problem.data.real.dtype)

    def dual_norm(self, multipliers: Sequence[np.ndarray], back_projection: np.ndarray) -> float:
        """max|q|, once each term's p = weight·q has taken up its share of Aᴴν − Σ Kᴴp.

        It leaves out the penalty's null space, so the bound that it gives is an estimate.
        """
        pairs = list(zip(self._problem.terms, multipliers, strict=True))
        dual_residual = back_projection - sum(term.transform.adjoint(p) for term, p in pairs)
        if self._problem.real:
            dual_residual.imag = 0
        correction = self._gram.filter(dual_residual, self._inverse_gram)
        return max(
            float(term.magnitudes(p / term.weight + term.transform.forward(correction)).max())
            for term, p in pairs
        )

    def certify(
        self, dual: np.ndarray, multipliers: Sequence[np.ndarray], back_projection: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The bound and the vector that proves it, from ν, each term's p, and Aᴴν."""
        problem = self._problem
        # No p can answer for a direction that the penalty does not see, so ν must not correlate with it.
        if not self._gram.constant:
            limit = _NULL_SPACE_ROUNDINGS * problem.rounding * length(back_projection)
            samples = problem.forward(null_space_fit(problem, back_projection))
            dual, back_projection = dual - samples, back_projection - problem.adjoint(samples)
            if length(self._gram.null_part(back_projection)) > limit:
                return 0.0, np.zeros_like(dual)
        dual_norm = self.dual_norm(multipliers, back_projection)
        bound, multiple = problem.lower_bound(inner(dual, problem.data), length(dual), dual_norm)
        return bound, dual * multiple
