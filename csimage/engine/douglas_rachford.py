"""Over-relaxed Douglas–Rachford splitting between shrinkage and an exact data fit.

Every iterate is feasible, and the fit's optimality condition Σ weight·Kᴴq = Aᴴν is a dual point for free.
Long runs circle the optimum, so they turn to reflected Halpern steps, restarted at growing intervals.
"""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from csimage.engine import kernels
from csimage.engine.fitting import DataFit
from csimage.engine.penalties import Term
from csimage.engine.problem import Problem, State, inner
from csimage.simd import floats

# benchmarks/solvers.py counts the iterations that these were chosen by.
_RELAXATION = 1.8
_NEWEST = 0.2  # the dual point spirals in, so its running average proves more than its last value
# The step, as a multiple of the coefficients' mean magnitude. A short one brings the objective down sooner,
# and a long one the dual point, which is what holds long runs back.
_EARLY_STEP, _LATE_STEP = 1.7, 24.0
# The late phase starts between these iterations, once an epoch leaves more than this share of the gap.
_LATE_FROM, _LATE_BY, _SLOW = 60, 150, 0.8
# For a finer tol, or after so many iterations, the late step follows the distances travelled instead. That
# wins the last digits, but stalls a run that has yet to find which coefficients are zero.
_BALANCE_BELOW, _BALANCE_FROM = 1e-4, 1000
_BALANCING = 0.25  # an exponent; ½ would balance at once, but the distances are noisy
_EARLY_EPOCH, _LATE_EPOCH = 10, 40  # the fewest iterations between two changes of step


class _Split:
    """One term's copy of its coefficients."""

    def __init__(self, problem: Problem, term: Term) -> None:
        self.term = term
        self.fitted, self.reflected, self.memory = (
            problem.zeros(term.transform.output_shape) for _ in range(3)
        )
        self._state, self._memory = floats(problem.zeros(self.fitted.shape)), floats(self.memory)
        self._arrays = floats(self.fitted), self._state, floats(self.reflected), self._memory, term.parts

    def update(
        self, x: np.ndarray, step: float, relaxation: float, weight: float, anchored: bool
    ) -> tuple[float, float]:
        self.term.transform._forward_into(x, self.fitted)
        penalty, dual_norm = kernels.reflect(*self._arrays, step, relaxation, weight, anchored)
        return self.term.weight * penalty, dual_norm

    def rescale(self, ratio: float) -> None:
        """Keep the primal and the dual point, under a step that is `ratio` times the old one."""
        state, reflected = self._state, floats(self.reflected)
        kernels.mix(state, (1 + ratio) / 2, state, (1 - ratio) / 2, reflected)
        kernels.mix(reflected, (1 - ratio) / (1 + ratio), state, 2 * ratio / (1 + ratio), reflected)

    def anchor(self) -> None:
        self._memory[:] = self._state

    def travelled(self, step: float) -> np.ndarray:
        """The weighted squared distances of the primal and the scaled dual point from the anchor."""
        state, reflected = self._memory, floats(self.fitted)  # both are free until the next anchor and update
        kernels.reflect(reflected, state, reflected, state, self.term.parts, step, 0.0, 0.0, True)
        state -= self._state
        reflected -= floats(self.reflected)
        squares = kernels.dot(state, state) + kernels.dot(reflected, reflected)
        return self.term.weight * abs(squares + 2 * kernels.dot(state, reflected) * np.array([1, -1]))


class Splitting:
    """The variables of one run, and its step.

    Attributes:
        x: the last fit.
    """

    def __init__(
        self, problem: Problem, fit: Callable[[np.ndarray, float, float], None], x: np.ndarray, step: float
    ) -> None:
        """`fit` does what `DataFit.apply` does."""
        self._real, self._fit, self.x, self.step = problem.real, fit, x, step
        self.splits = [_Split(problem, term) for term in problem.terms]
        self._spare = problem.zeros() if len(self.splits) > 1 else x
        for split in self.splits:
            split.update(x, step, 1.0, 0.0, False)

    def iterate(self, relaxation: float, weight: float, anchored: bool = False) -> tuple[float, float]:
        """Fit the data, and reflect. Returns P(x) and max|q|; `kernels.reflect` explains the arguments."""
        x, first = self.x, self.splits[0]
        first.term.transform._adjoint_into(first.reflected, x)
        for split in self.splits[1:]:
            split.term.transform._adjoint_into(split.reflected, self._spare)
            kernels.mix(floats(x), 1.0, floats(x), split.term.weight, floats(self._spare))
        if self._real:
            x.imag = 0
        self._fit(x, self.step, 1.0 if anchored else weight)
        updates = [split.update(x, self.step, relaxation, weight, anchored) for split in self.splits]
        return sum(penalty for penalty, _ in updates), max(dual_norm for _, dual_norm in updates)

    def multipliers(self) -> list[np.ndarray]:
        """Each term's weight·q, averaged as `iterate` was asked to."""
        return [split.term.weight * split.memory for split in self.splits]

    def set_step(self, step: float, least_ratio: float = 0.1) -> None:
        """Change it, keeping the primal and the dual point."""
        ratio = max(least_ratio, step / self.step)
        for split in self.splits if ratio != 1 else ():
            split.rescale(ratio)
        self.step *= ratio

    def balanced_step(self) -> float:
        """A step that is longer if the primal point had further to go than the dual one, as in PDLP."""
        primal, dual = np.sum([split.travelled(self.step) for split in self.splits], axis=0)
        return self.step * (min(2.0, max(0.25, float(primal / dual) ** _BALANCING)) if dual else 1.0)


def douglas_rachford(problem: Problem, fit: DataFit) -> Iterator[State]:
    """Iterate for ever, or until single precision proves too coarse."""
    least_step = (problem.lam or 0.0) / float(fit.basis.gains.max()) ** 2

    def step_for(penalty: float) -> float:
        return least_step + penalty / problem.groups * (1.0 if problem.lam is None else 0.7) * _EARLY_STEP

    # The first fit is the smoothest point that explains the data; it sets the scale of everything.
    x = problem.zeros()
    fit.apply(x, 1e3 * (problem.lam or 1.0), 0.0)
    energy, run = inner(x, x), Splitting(problem, fit.apply, x, step_for(problem.penalty(x)) or 1.0)
    start, end, late, gap = 0, _EARLY_EPOCH, False, 0.0
    for iteration in count(1):
        if not late:
            penalty, dual_norm = run.iterate(_RELAXATION, max(_NEWEST, 1 / iteration))
        elif iteration < end:
            penalty, dual_norm = run.iterate(2.0, 1 / (iteration - start + 1), anchored=True)
        else:  # a plain step gives the next anchor
            penalty, dual_norm = run.iterate(1.0, 0.0, anchored=True)
        objective = problem.objective(penalty, fit.residual)
        # q is a difference of coefficients divided by the step, which magnifies their rounding.
        allowance = problem.rounding * energy / run.step * (problem.lam or 1.0)
        bound = max(0.0, fit.lower_bound(dual_norm) - allowance)
        yield State(
            objective=objective,
            residual=fit.residual,
            bound=bound,
            solution=x.copy,
            dual=fit.dual,
            feasible=fit.feasible,
            infeasible=not fit.feasible,
        )
        if problem.needs_more_digits(allowance / (objective or 1.0)):
            return
        if iteration < end:
            continue
        gap, earlier_gap = objective - bound, gap
        if not late and iteration < (_LATE_FROM if gap > _SLOW * earlier_gap else _LATE_BY):
            run.set_step(step_for(penalty))
            end += _EARLY_EPOCH
            continue
        if iteration < _BALANCE_FROM and not 0 < problem.tol < _BALANCE_BELOW:
            run.set_step(step_for(penalty) * _LATE_STEP / _EARLY_STEP)
        elif late:
            run.set_step(run.balanced_step())
        for split in run.splits:
            split.anchor()
        start, end, late = iteration, iteration + max(_LATE_EPOCH, iteration // 4), True
