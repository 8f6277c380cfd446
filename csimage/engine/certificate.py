"""A proven lower bound from a dual point that is only nearly feasible."""

from collections.abc import Sequence

import numpy as np

from csimage.engine.bases import inverse_or_zero
from csimage.engine.problem import Problem, inner, length
from csimage.operators.fft import fft_in_place


def filtered(x: np.ndarray, multiplier: np.ndarray) -> np.ndarray:
    """Apply a multiplier on unshifted frequencies, in place. One with no axes is a plain factor."""
    axes = tuple(range(-multiplier.ndim, 0))
    fft_in_place(x, axes)[...] *= multiplier
    return fft_in_place(x, axes, inverse=True)


def free_directions(problem: Problem) -> list[tuple[np.ndarray, np.ndarray]]:
    """Pairs (x, Ax) that span what costs no penalty (constants, for TV), the Ax orthonormal under Re⟨,⟩."""
    gram = problem.gram
    if gram is None or gram.min() > 0:
        return []
    pairs: list[tuple[np.ndarray, np.ndarray]] = []
    for plane in np.ndindex(problem.operator.input_shape[: -gram.ndim]):
        for value in (1,) if problem.real else (1, 1j):
            x = problem.zeros()
            x[plane] = value
            seen = problem.forward(x)
            for earlier, earlier_seen in pairs:
                overlap = inner(earlier_seen, seen)
                x, seen = x - overlap * earlier, seen - overlap * earlier_seen
            if (size := length(seen)) > 100 * problem.rounding * length(x):
                pairs.append((x / size, seen / size))
    return pairs


class Certifier:
    """Repairs dual points so that Σ Kᴴp = Aᴴν holds exactly. It needs the penalty's Fourier multiplier."""

    def __init__(self, problem: Problem) -> None:
        assert problem.gram is not None
        self._problem = problem
        self._inverse_gram = inverse_or_zero(problem.gram).astype(problem.data.real.dtype)
        self._free = [(seen, problem.adjoint(seen)) for _, seen in free_directions(problem)]

    def certify(
        self, dual: np.ndarray, partners: Sequence[np.ndarray], defect: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The bound and the vector that proves it, from ν, each term's p, and Aᴴν − Σ Kᴴp."""
        problem, defect = self._problem, defect.copy()
        for seen, back in self._free:  # no p can answer for a direction that the penalty does not see
            overlap = inner(seen, dual)
            dual = dual - overlap * seen
            defect -= overlap * back
        filtered(defect, self._inverse_gram)
        excess = max(
            float(term.magnitudes(partner / term.weight + term.transform.forward(defect)).max())
            for term, partner in zip(problem.terms, partners, strict=True)
        )
        bound, multiple = problem.lower_bound(inner(dual, problem.data), length(dual), excess)
        return bound, dual * multiple
