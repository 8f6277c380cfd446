"""Over-relaxed Douglas–Rachford splitting between shrinkage and an exact data fit.

Every iterate is feasible, and the fit's optimality condition Σ weight·Kᴴq = Aᴴν is a dual point for free.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from csimage.engine import kernels
from csimage.engine.bases import Basis
from csimage.engine.fitting import DataFit
from csimage.engine.penalties import Term
from csimage.engine.problem import Problem, State
from csimage.simd import floats

_RELAXATION = 1.8
_STEP_PER_MEAN = 1.7  # the step, as a multiple of the coefficients' mean magnitude
_FRESHNESS = 0.2  # the dual point spirals in, so its running average proves more than its last value
_BALANCING = 0.15  # gentle, because the distances that it goes by are noisy
_FIRST_EPOCH, _AVERAGE_FROM = 10, 100  # in iterations; the step changes between epochs


class _Split:
    """One term's copy of its coefficients."""

    def __init__(self, problem: Problem, term: Term) -> None:
        self.term = term
        arrays = (problem.zeros(term.transform.output_shape) for _ in range(4))
        self.fitted, self.state, self.reflected, self.dual = arrays
        self._flat = [floats(array) for array in (self.fitted, self.state, self.reflected, self.dual)]
        self._average = floats(problem.zeros(self.state.shape))  # takes no memory unless the run is long

    def update(self, x: np.ndarray, step: float, relaxation: float, freshness: float) -> tuple[float, float]:
        self.term.transform._forward_into(x, self.fitted)
        penalty, excess = kernels.reflect(*self._flat, self.term.parts, step, relaxation, freshness)
        return self.term.weight * penalty, excess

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


def _step_for(problem: Problem, mean: float, gain: float) -> float:
    """A good step, given the coefficients' mean magnitude and ‖A‖."""
    return (
        _STEP_PER_MEAN * mean if problem.lam is None else 0.7 * _STEP_PER_MEAN * mean + problem.lam / gain**2
    )


G = 1.5


def douglas_rachford(problem: Problem, basis: Basis) -> Iterator[State]:
    """Iterate for ever, or until single precision proves too coarse."""
    fit = DataFit(problem, basis)
    splits = [_Split(problem, term) for term in problem.terms]
    x, gain = problem.zeros(), float(basis.gains.max())
    spare = problem.zeros() if len(splits) > 1 else x
    groups = sum(split.term.weight * split.state.size / split.term.parts for split in splits)
    # The first fit is the smoothest point that explains the data; it sets the scale of everything.
    fit.apply(x, 1e3 * (problem.lam or 1.0), 0.0)
    energy, step = kernels.dot(floats(x), floats(x)), _step_for(problem, problem.penalty(x) / groups, gain)
    step = step or 1.0
    for split in splits:
        split.update(x, step, 1.0, 0.0)
    epoch_start, epoch_end = 0, _FIRST_EPOCH
    for iteration in count(1):
        splits[0].term.transform._adjoint_into(splits[0].reflected, x)
        for split in splits[1:]:
            split.term.transform._adjoint_into(split.reflected, spare)
            kernels.mix(floats(x), 1.0, floats(x), split.term.weight, floats(spare))
        if problem.real:
            x.imag = 0
        freshness = max(_FRESHNESS, 1 / iteration)
        fit.apply(x, step, freshness)
        penalties, excesses = zip(*(s.update(x, step, _RELAXATION, freshness) for s in splits), strict=True)
        penalty = sum(penalties)
        objective = problem.objective(penalty, fit.residual)
        # q is a difference of coefficients divided by the step, which magnifies their rounding.
        allowance = problem.rounding * energy / step * (problem.lam or 1.0)
        bound = max(0.0, fit.lower_bound(max(excesses)) - allowance)
        yield State(
            objective=objective,
            residual=fit.residual,
            bound=bound,
            solution=x.copy,
            dual=fit.dual,
            feasible=fit.feasible,
            hopeless=not fit.feasible,
        )
        if problem.needs_more_digits(allowance / (objective or 1.0)):
            return
        # Long runs circle the optimum slowly, so each of their epochs restarts from its average.
        averaging = epoch_start >= _AVERAGE_FROM
        if averaging:
            for split in splits:
                split.add_to_average(iteration - epoch_start)
        if iteration == epoch_end:
            if averaging:  # give the longer stride to the side that has further to go
                primal, dual = np.sum([split.restart_from_average(step) for split in splits], axis=0)
                ratio = min(2.0, max(0.5, (primal / dual) ** _BALANCING)) if dual else 1.0
            else:
                ratio = max(0.1, _step_for(problem, penalty / groups, gain) / step)
            for split in splits:
                split.rescale(ratio)
            step *= ratio
            epoch_start, epoch_end = iteration, iteration + max(_FIRST_EPOCH, iteration // 8)
