"""Over-relaxed Douglas–Rachford splitting between shrinkage and an exact data fit.

Every iterate is feasible, and the fit's optimality condition Σ weight·Kᴴq = Aᴴν is a dual point for free.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from csimage.engine import kernels
from csimage.engine.fitting import DataFit
from csimage.engine.penalties import Term
from csimage.engine.problem import Problem, State, inner
from csimage.simd import floats

_RELAXATION = 1.8
_STEP_PER_MEAN = 1.7  # the step, as a multiple of the coefficients' mean magnitude
_NEWEST = 0.2  # the dual point spirals in, so its running average proves more than its last value
_BALANCING = 0.15  # gentle, because the distances that it goes by are noisy
_FIRST_EPOCH, _AVERAGE_FROM = 10, 100  # in iterations


class _Split:
    """One term's copy of its coefficients."""

    def __init__(self, problem: Problem, term: Term) -> None:
        self.term = term
        arrays = (problem.zeros(term.transform.output_shape) for _ in range(4))
        self.fitted, self.state, self.reflected, self.dual = arrays
        self._flat = [floats(array) for array in (self.fitted, self.state, self.reflected, self.dual)]
        self._average = floats(problem.zeros(self.state.shape))  # takes no memory unless the run is long

    def update(self, x: np.ndarray, step: float, relaxation: float, newest: float) -> tuple[float, float]:
        self.term.transform._forward_into(x, self.fitted)
        penalty, dual_norm = kernels.reflect(*self._flat, self.term.parts, step, relaxation, newest)
        return self.term.weight * penalty, dual_norm

    def add_to_average(self, count: int) -> None:
        """Take the state into the mean of the last `count`."""
        kernels.mix(self._average, 1 - 1 / count, self._average, 1 / count, self._flat[1])

    def restart_from_average(self, step: float) -> np.ndarray:
        """Returns how far that moved the primal point and the scaled dual one, squared and weighted."""
        spare, state, reflected, _ = self._flat
        spare[:] = reflected
        self._average -= state
        state += self._average
        kernels.reflect(*self._flat, self.term.parts, step, 0.0, 0.0)
        np.subtract(reflected, spare, out=spare)
        squares = kernels.dot(spare, spare) + kernels.dot(self._average, self._average)
        return self.term.weight * abs(squares + 2 * kernels.dot(spare, self._average) * np.array([1, -1]))

    def rescale(self, ratio: float) -> None:
        """Keep the primal and the dual point, under a step that is `ratio` times the old one."""
        _, state, reflected, _ = self._flat
        kernels.mix(state, (1 + ratio) / 2, state, (1 - ratio) / 2, reflected)
        kernels.mix(reflected, (1 - ratio) / (1 + ratio), state, 2 * ratio / (1 + ratio), reflected)


class _Step:
    """The step, and the epochs between which it changes.

    At first it follows the size of the coefficients. Long runs circle the optimum slowly, so their epochs
    restart from their average, and the longer stride goes to the side that had further to go.
    """

    def __init__(self, problem: Problem, fit: DataFit, splits: list[_Split], penalty: float) -> None:
        self._splits, self._start, self._end = splits, 0, _FIRST_EPOCH
        self._per_penalty = _STEP_PER_MEAN / problem.groups * (1.0 if problem.lam is None else 0.7)
        self._least = (problem.lam or 0.0) / float(fit.basis.gains.max()) ** 2
        self.size = self._least + self._per_penalty * penalty or 1.0

    def adapt(self, iteration: int, penalty: float) -> None:
        averaging = self._start >= _AVERAGE_FROM
        for split in self._splits if averaging else ():
            split.add_to_average(iteration - self._start)
        if iteration < self._end:
            return
        if averaging:
            primal, dual = np.sum([split.restart_from_average(self.size) for split in self._splits], axis=0)
            ratio = min(2.0, max(0.5, float(primal / dual) ** _BALANCING)) if dual else 1.0
        else:
            ratio = max(0.1, (self._least + self._per_penalty * penalty) / self.size)
        for split in self._splits:
            split.rescale(ratio)
        self.size *= ratio
        self._start, self._end = iteration, iteration + max(_FIRST_EPOCH, iteration // 8)


def douglas_rachford(problem: Problem, fit: DataFit) -> Iterator[State]:
    """Iterate for ever, or until single precision proves too coarse."""
    splits = [_Split(problem, term) for term in problem.terms]
    x = problem.zeros()
    spare = problem.zeros() if len(splits) > 1 else x
    # The first fit is the smoothest point that explains the data; it sets the scale of everything.
    fit.apply(x, 1e3 * (problem.lam or 1.0), 0.0)
    energy, step = inner(x, x), _Step(problem, fit, splits, problem.penalty(x))
    for split in splits:
        split.update(x, step.size, 1.0, 0.0)
    for iteration in count(1):
        splits[0].term.transform._adjoint_into(splits[0].reflected, x)
        for split in splits[1:]:
            split.term.transform._adjoint_into(split.reflected, spare)
            kernels.mix(floats(x), 1.0, floats(x), split.term.weight, floats(spare))
        if problem.real:
            x.imag = 0
        newest = max(_NEWEST, 1 / iteration)
        fit.apply(x, step.size, newest)
        updates = [split.update(x, step.size, _RELAXATION, newest) for split in splits]
        penalties, dual_norms = zip(*updates, strict=True)
        penalty = sum(penalties)
        objective = problem.objective(penalty, fit.residual)
        # q is a difference of coefficients divided by the step, which magnifies their rounding.
        allowance = problem.rounding * energy / step.size * (problem.lam or 1.0)
        bound = max(0.0, fit.lower_bound(max(dual_norms)) - allowance)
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
        step.adapt(iteration, penalty)
