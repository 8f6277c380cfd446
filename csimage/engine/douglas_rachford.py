"""Over-relaxed Douglas–Rachford splitting between shrinkage and an exact data fit.

Every iterate is feasible, and the fit's optimality condition Σ weight·Kᴴq = Aᴴν is a dual point for free.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from csimage.engine import kernels
from csimage.engine.bases import Basis
from csimage.engine.fitting import DataFit
from csimage.engine.penalties import Term
from csimage.engine.problem import Problem, State
from csimage.simd import floats

import os

_RELAXATION = 1.9
_MODE = os.environ.get("MODE", "a")
_KAPPA = float(os.environ.get("KAPPA", 1))
_FRESH = float(os.environ.get("FRESH", 0.2))
_EVERY = int(os.environ.get("EVERY", 100))


class _Split:
    """One term's copy of its coefficients."""

    def __init__(self, problem: Problem, term: Term) -> None:
        self.term = term
        arrays = (problem.zeros(term.transform.output_shape) for _ in range(4))
        self.fitted, self.state, self.reflected, self.dual = arrays
        self._flat = [floats(array) for array in (self.fitted, self.state, self.reflected, self.dual)]

    def update(self, x: np.ndarray, step: float, relaxation: float, freshness: float) -> tuple[float, float]:
        self.term.transform._forward_into(x, self.fitted)
        penalty, excess = kernels.reflect(*self._flat, self.term.parts, step, relaxation, freshness)
        return self.term.weight * penalty, excess

    def rescale(self, ratio: float) -> None:
        """Keep the primal and the dual point, under a step that is `ratio` times the old one."""
        _, state, reflected, _ = self._flat
        kernels.mix(state, (1 + ratio) / 2, state, (1 - ratio) / 2, reflected)
        kernels.mix(reflected, (1 - ratio) / (1 + ratio), state, 2 * ratio / (1 + ratio), reflected)


def douglas_rachford(problem: Problem, basis: Basis) -> Iterator[State]:
    """Iterate for ever, or until single precision proves too coarse."""
    fit = DataFit(problem, basis)
    splits = [_Split(problem, term) for term in problem.terms]
    x = problem.zeros()
    spare = problem.zeros() if len(splits) > 1 else x
    groups = sum(split.term.weight * split.state.size / split.term.parts for split in splits)
    # The first fit is the smoothest point that explains the data; it sets the scale of everything.
    fit.apply(x, 1e3 * (problem.lam or 1.0), 0.0)
    energy, step = kernels.dot(floats(x), floats(x)), _KAPPA * problem.penalty(x) / groups
    step = step or 1.0
    for split in splits:
        split.update(x, step, 1.0, 0.0)
    old = None
    for iteration in count(1):
        splits[0].term.transform._adjoint_into(splits[0].reflected, x)
        for split in splits[1:]:
            split.term.transform._adjoint_into(split.reflected, spare)
            kernels.mix(floats(x), 1.0, floats(x), split.term.weight, floats(spare))
        if problem.real:
            x.imag = 0
        freshness = max(_FRESH, 1 / iteration)
        fit.apply(x, step, freshness)
        penalties, excesses = zip(*(s.update(x, step, _RELAXATION, freshness) for s in splits), strict=True)
        penalty = sum(penalties)
        objective = problem.objective(penalty, fit.residual)
        # q is a difference of coefficients divided by the step, which magnifies their rounding.
        allowance = problem.rounding * energy / step * (problem.lam or 1.0)
        yield State(
            objective=objective,
            residual=fit.residual,
            bound=max(0.0, fit.lower_bound(max(excesses)) - allowance),
            solution=x.copy,
            dual=fit.dual,
            feasible=fit.feasible,
            hopeless=not fit.feasible,
        )
        if problem.needs_more_digits(allowance / (objective or 1.0)):
            return
        if iteration in (10, 20, 40, 70) or iteration % _EVERY == 0:
            new = step
            if _MODE == "a":
                new = _KAPPA * penalty / groups
            if _MODE == "p":
                now = [((s.state + s.reflected), (s.state - s.reflected) / step) for s in splits]
                if old is not None:
                    dv = sum(
                        s.term.weight * np.linalg.norm(a[0] - b[0]) ** 2 for s, a, b in zip(splits, now, old)
                    )
                    dq = sum(
                        s.term.weight * np.linalg.norm(a[1] - b[1]) ** 2 for s, a, b in zip(splits, now, old)
                    )
                    if dv > 0 and dq > 0:
                        new = math.sqrt(step * _KAPPA * math.sqrt(dv / dq))
                old = now
            for split in splits:
                split.rescale(new / step)
            step = new
