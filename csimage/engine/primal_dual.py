"""The over-relaxed primal–dual hybrid gradient method, which asks only for A, the Ks and their adjoints."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from csimage.engine import kernels
from csimage.engine.certificate import Certifier
from csimage.engine.density import gridded
from csimage.engine.fista import step_norm
from csimage.engine.problem import Problem, State, inner, length
from csimage.operators import Operator
from csimage.operators.gram import Gram
from csimage.simd import floats

_RELAXATION = 1.8
_CERTIFY_EVERY = 10
# The step, as a multiple of the coefficients' mean magnitude: where G is constant, and where it is not.
_STEP_PER_MEAN = {True: 2.0, False: 0.25}
_DATA_RATE = 0.2
_WORST_CONDITION = 1e4


def _mix(out: np.ndarray, first: float, a: np.ndarray, second: float, b: np.ndarray) -> None:
    kernels.mix(floats(out), first, floats(a), second, floats(b))


class _Scaling(Operator):
    """Multiplies by real factors."""

    def __init__(self, shape: tuple[int, ...], factors: np.ndarray) -> None:
        super().__init__(shape, shape)
        self._factors = factors

    def forward(self, x: np.ndarray) -> np.ndarray:
        return x * self._factors

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.forward(y)


class _Iteration:
    """The variables: x, the data's multiplier ν, and one p for each term, with |p| ≤ its weight.

    x moves in the metric data_rate·‖A‖² + G / step, which dominates what the dual steps add up to and so
    ensures convergence. Where the transforms cannot state G, its norm stands in.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.aim, terms = problem, problem.epsilon, problem.terms
        # Each sample may have a step of its own, unless ν has to be projected on a ball.
        self._weights = None if problem.epsilon else problem.operator._density_weights()
        if self._weights is None:
            self._norm = step_norm(problem)
            self.x = problem.adjoint(problem.data)
            self.x /= self._norm**2
        else:
            self._norm = (
                1.01 * (_Scaling(problem.data.shape, np.sqrt(self._weights)) @ problem.operator).norm()
            )
            self.x = gridded(problem)
        shapes = [problem.data.shape, *(term.transform.output_shape for term in terms)]
        self.duals, self.trials = ([problem.zeros(shape) for shape in shapes] for _ in range(2))
        self.dual_residual, self._old_dual_residual, self._spare = (problem.zeros() for _ in range(3))
        self._back_projection = problem.zeros()
        self._gram = problem.gram or Gram(
            self.x.shape, sum(term.weight * (1.01 * term.transform.norm()) ** 2 for term in terms)
        )
        self._step = 0.0
        self.retune(problem.penalty(self.x) or problem.groups, 0.0)

    def retune(self, penalty: float, dual_length: float) -> None:
        """Set the steps from the size of the coefficients, and of ν (`dual_length`)."""
        problem = self.problem
        self._step = max(_STEP_PER_MEAN[not self._gram.weights] * penalty / problem.groups, self._step / 10)
        # The data's rate lies midway between the curvature of the penalty and that of the data term.
        natural_lam = self._step * self._norm**2
        lam = problem.lam or (
            problem.epsilon / dual_length if problem.epsilon and dual_length else natural_lam / 100
        )
        self._data_rate = _DATA_RATE / math.sqrt(natural_lam * max(lam, natural_lam / _WORST_CONDITION))
        metric = self._data_rate * self._norm**2 + self._gram.spectrum() / self._step
        self._steps = (_RELAXATION / metric).astype(self.x.real.dtype)

    def propose(self) -> tuple[float, float]:
        """Step the duals into `trials`, and find their dual_residual. Returns P(x) and ‖Ax − y‖."""
        problem, trial, rate = self.problem, self.trials[0], self._data_rate
        np.subtract(problem.data, problem.forward(self.x, trial), out=trial)
        residual = length(trial)
        if self._weights is not None:
            trial *= self._weights
        _mix(trial, 1.0, self.duals[0], rate, trial)
        if self.aim is None:
            trial /= 1 + rate * (problem.lam or 0.0) * (1.0 if self._weights is None else self._weights)
        elif self.aim > 0:
            trial *= max(0.0, 1 - rate * self.aim / (length(trial) or 1.0))
        self.dual_residual[...] = problem.adjoint(trial, self._back_projection)
        penalty = 0.0
        for term, dual, trial in zip(problem.terms, self.duals[1:], self.trials[1:], strict=True):
            term.transform._forward_into(self.x, trial)
            rate = term.weight / self._step
            penalty += term.weight * kernels.ascend(
                floats(trial), floats(dual), term.parts, rate, term.weight
            )
            term.transform._adjoint_into(trial, self._spare)
            self.dual_residual -= self._spare
        if problem.real:
            self.dual_residual.imag = 0
        return penalty, residual

    def better_bound(
        self, certifier: Certifier, objective: float, bound: float
    ) -> tuple[float, np.ndarray] | None:
        """A bound above `bound`, and its ν. The proof is dearer than its estimate, so it waits for a gain."""
        problem, (dual, *multipliers) = self.problem, self.trials
        dual_norm = certifier.dual_norm(multipliers, self._back_projection)
        estimate, _ = problem.lower_bound(inner(dual, problem.data), length(dual), dual_norm)
        if estimate <= bound or objective - estimate > max((objective - bound) / 2, problem.tol * objective):
            return None
        found = certifier.certify(dual, multipliers, self._back_projection)
        return found if found[0] > bound else None

    def accept(self) -> None:
        """Step x against the extrapolated duals, and over-relax everything."""
        _mix(self._spare, 2.0, self.dual_residual, -1.0, self._old_dual_residual)
        self.x += self._gram.filter(self._spare, self._steps)
        if self.problem.real:
            self.x.imag = 0
        for old, new in zip(
            [self._old_dual_residual, *self.duals], [self.dual_residual, *self.trials], strict=True
        ):
            _mix(old, 1 - _RELAXATION, old, _RELAXATION, new)


def primal_dual(problem: Problem) -> Iterator[State]:
    """Iterate for ever, or until single precision proves too coarse."""
    run, epsilon = _Iteration(problem), problem.epsilon
    certifier = None if problem.gram is None else Certifier(problem)
    bound, dual = (None, None) if certifier is None else (0.0, np.zeros_like(problem.data))
    start, epoch_end, settled = run.x.copy(), 10, False
    for iteration in count(1):
        penalty, residual = run.propose()
        objective, dual_length = problem.objective(penalty, residual), length(run.trials[0])
        if certifier is not None and iteration % _CERTIFY_EVERY == 0:
            bound, dual = run.better_bound(certifier, objective, bound or 0.0) or (bound, dual)
        feasible = problem.meets_constraint(residual)
        if epsilon == 0:  # equality is met only in the limit: ask that the misfit be worth less than tol
            feasible |= residual <= problem.tol / 10 * min(problem.data_norm, penalty / (dual_length or 1.0))
        yield State(
            objective=objective,
            residual=residual,
            bound=bound,
            solution=run.x.copy,
            dual=lambda dual=dual: dual,  # type: ignore[misc]
            feasible=feasible,
            infeasible=not feasible and iteration > 100 and (bound or 0.0) > 100 * objective,
            settled=settled,
        )
        if epsilon and dual_length:  # aim a little inside the constraint, so that iterates come to meet it
            run.aim = max(0.99 * epsilon, epsilon - problem.tol * penalty / (4 * dual_length))
        if problem.lam and problem.needs_more_digits(problem.rounding / problem.lam):
            return
        run.accept()
        if iteration == epoch_end:
            settled = length(run.x - start) <= problem.tol * length(run.x)
            run.retune(penalty, dual_length)
            start, epoch_end = run.x.copy(), iteration + max(10, iteration // 4)
