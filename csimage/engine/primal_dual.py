"""The over-relaxed primal–dual hybrid gradient method, which asks only for A, the Ks and their adjoints."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from csimage.engine import kernels
from csimage.engine.certificate import Certifier
from csimage.engine.fista import step_norm
from csimage.engine.problem import DATA_ROUNDING, Problem, State, length
from csimage.simd import floats

import os

_RELAXATION = 1.9
_CERTIFY_EVERY = 10
_DATA_SHARE = float(os.environ.get("SHARE", 0.5))
_KAPPA = float(os.environ.get("PK", 1))


def _mix(out: np.ndarray, first: float, a: np.ndarray, second: float, b: np.ndarray) -> None:
    kernels.mix(floats(out), first, floats(a), second, floats(b))


class _Iteration:
    """The variables: x, the data's multiplier ν, and one p for each term, with |p| ≤ its weight.

    Each block's dual step is its share of 1 / (primal step · ‖its operator‖²), which ensures convergence.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        norm, terms = step_norm(problem), problem.terms
        self.x = problem.adjoint(problem.data)
        self.x /= norm**2
        shapes = [problem.data.shape, *(term.transform.output_shape for term in terms)]
        self.duals, self.trials = ([problem.zeros(shape) for shape in shapes] for _ in range(2))
        self.defect, self._old_defect, self._spare = (problem.zeros() for _ in range(3))
        share = (1 - _DATA_SHARE) / sum(term.weight for term in terms)
        self.rates = [_DATA_SHARE / norm**2]
        self.rates += [share * term.weight / (1.01 * term.transform.norm() or 1.0) ** 2 for term in terms]
        self.step = problem.penalty(self.x) / self.x.size or 1.0
        self.aim = problem.epsilon

    def propose(self) -> tuple[float, float]:
        """Step the duals into `trials`, and find their defect. Returns P(x) and ‖Ax − y‖."""
        problem, trial, rate = self.problem, self.trials[0], self.rates[0] / self.step
        np.subtract(problem.data, problem.forward(self.x, trial), out=trial)
        residual = length(trial)
        _mix(trial, 1.0, self.duals[0], rate, trial)
        if self.aim is None:
            trial /= 1 + rate * (problem.lam or 0.0)
        elif self.aim > 0:
            trial *= max(0.0, 1 - rate * self.aim / (length(trial) or 1.0))
        problem.adjoint(trial, self.defect)
        penalty = 0.0
        for term, dual, trial, rate in zip(
            problem.terms, self.duals[1:], self.trials[1:], self.rates[1:], strict=True
        ):
            term.transform._forward_into(self.x, trial)
            total = kernels.ascend(floats(trial), floats(dual), term.parts, rate / self.step, term.weight)
            penalty += term.weight * total
            term.transform._adjoint_into(trial, self._spare)
            self.defect -= self._spare
        if problem.real:
            self.defect.imag = 0
        return penalty, residual

    def accept(self) -> None:
        """Step x against the extrapolated duals, and over-relax everything."""
        _mix(self._spare, 2.0, self.defect, -1.0, self._old_defect)
        _mix(self.x, 1.0, self.x, _RELAXATION * self.step, self._spare)
        for old, new in zip([self._old_defect, *self.duals], [self.defect, *self.trials], strict=True):
            _mix(old, 1 - _RELAXATION, old, _RELAXATION, new)

    def snapshot(self) -> list[np.ndarray]:
        """Copies of x and the duals."""
        return [array.copy() for array in (self.x, *self.duals)]

    def travel(self, since: list[np.ndarray]) -> tuple[float, float]:
        """How far x and the duals have moved, the latter in the metric of their steps."""
        moved = [length(now - then) for now, then in zip((self.x, *self.duals), since, strict=True)]
        return moved[0], math.hypot(
            *(far / rate**0.5 for far, rate in zip(moved[1:], self.rates, strict=True))
        )


def primal_dual(problem: Problem) -> Iterator[State]:
    """Iterate for ever, or until single precision proves too coarse."""
    run, epsilon = _Iteration(problem), problem.epsilon
    certifier = None if problem.gram is None else Certifier(problem)
    bound, dual = (None, None) if certifier is None else (0.0, np.zeros_like(problem.data))
    start, adapt_at, settled = run.snapshot(), 20, False
    for iteration in count(1):
        penalty, residual = run.propose()
        objective, price = problem.objective(penalty, residual), length(run.trials[0])
        if certifier is not None and iteration % _CERTIFY_EVERY == 0:
            found = certifier.certify(run.trials[0], run.trials[1:], run.defect)
            if found[0] > (bound or 0.0):
                bound, dual = found
        feasible = epsilon is None or residual <= epsilon + DATA_ROUNDING * problem.data_norm
        if epsilon == 0:  # equality is met only in the limit: ask that the misfit be worth less than tol
            feasible |= residual <= problem.tol / 10 * min(problem.data_norm, penalty / (price or 1.0))
        yield State(
            objective=objective,
            residual=residual,
            bound=bound,
            solution=run.x.copy,
            dual=lambda dual=dual: dual,  # type: ignore[misc]
            feasible=feasible,
            hopeless=not feasible and iteration > 100 and (bound or 0.0) > 100 * objective,
            settled=settled,
        )
        if epsilon and price:  # aim a little inside the constraint, so that iterates come to meet it
            run.aim = max(0.99 * epsilon, epsilon - problem.tol * penalty / (4 * price))
        if problem.lam and problem.needs_more_digits(problem.rounding / problem.lam):
            return
        run.accept()
        if iteration == adapt_at:
            primal_way, dual_way = run.travel(start)
            settled = math.hypot(primal_way, run.step * dual_way) <= problem.tol * length(run.x)
            if primal_way > 0 and dual_way > 0:
                run.step *= min(4.0, max(0.25, math.sqrt(_KAPPA * primal_way / dual_way / run.step)))
            start, adapt_at = run.snapshot(), iteration + max(20, iteration // 4)
