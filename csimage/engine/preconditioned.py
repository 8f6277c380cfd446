"""FISTA in the metric of the sampling density, for samples off the grid.

Samples crowd in parts of k-space, so AᴴA's eigenvalues span several orders of magnitude. A multiplier on
frequencies, C ≈ AᴴA, evens them out and leaves the program as it is. The proximal step in that metric has no
closed form, so it is taken by a few Douglas–Rachford iterations, which cost little beside one AᴴA.

The loop uses only the operator's fast, approximate AᴴA. Every bound comes from the exact operator.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from csimage.engine.certificate import Certifier
from csimage.engine.density import gridded, least_misfit, sampling_density
from csimage.engine.douglas_rachford import Splitting
from csimage.engine.problem import Problem, State, inner, length
from csimage.operators.gram import Gram

# benchmarks/solvers.py counts the iterations that these were chosen by.
_INNER_ITERATIONS = 6  # with fewer, momentum builds up the proximal step's error
_INNER_STEP, _RELAXATION = 2.0, 1.5  # the step is a multiple of λ / density, between its median and peak
_SHRINK, _MARGIN = 0.98, 1.1  # the metric shrinks slowly, but stays this far above the curvature met
_EPOCH = 5  # iterations between estimates of the gap
_PROVE_EVERY = 10  # a proof costs about as much as ten iterations; it waits until the gap is so much smaller
_LONGEST_DRIFT = 150  # iterations, after which the running values are replaced in any case
_TINY_LAM, _TINY_MISFIT = 1e-3, 0.03  # shares of the image's peak, and of the objective
_FUTILE = 1000  # if λ falls by this factor and the misfit is no nearer to ε, no image is taken to meet it
# λ falls from a threshold of this share of the image's root mean square. A small one from the start would be
# slow to clear what the first steps put between the samples.
_FIRST_THRESHOLD, _DECAY = 0.1, 0.9


def metric_basis(problem: Problem) -> Gram | None:
    """G, in a basis that also makes the sampling density diagonal; None if there is none."""
    axes, gram = problem.operator._off_grid_axes(), problem.gram
    return gram.plus(Gram(gram.shape, 0.0, dict.fromkeys(axes, 0.0)), 1.0) if axes and gram else None


def is_nearly_an_equality(problem: Problem) -> bool:
    """Whether λ is tiny and the data can be fitted, which the primal–dual method solves sooner."""
    if problem.lam is None:
        return False
    x = gridded(problem)
    if problem.lam > _TINY_LAM * np.abs(x).max():
        return False
    misfit = least_misfit(problem.operator, problem.data, real=problem.real)
    return misfit**2 / 2 < _TINY_MISFIT * problem.lam * problem.penalty(x)


class _Iteration:
    """FISTA on ½‖Ax − y‖² + λ·P(x). Names that end in `_k` are in the basis of the metric.

    Attributes:
        descent_k: Aᴴ(y − Ax), kept up by increments, so that the fast AᴴA errs only in proportion to those.
        power: ‖y − Ax‖², likewise.
    """

    def __init__(self, problem: Problem, basis: Gram) -> None:
        self._problem, self._basis, self._spectrum = problem, basis, basis.spectrum()
        self._density = sampling_density(problem.operator)
        if problem.real:  # only a symmetric multiplier keeps an image real
            axes = problem.operator._off_grid_axes()
            self._density = np.maximum(self._density, np.roll(np.flip(self._density, axes), 1, axes))
        self.typical_density = float(np.median(self._density))
        self.x = gridded(problem)
        self._x_k = basis.transform(self.x.copy())
        self._fitted_k, self._motion_k, self._change_k = (problem.zeros() for _ in range(3))
        self.exact()
        self._step_per_lam = _INNER_STEP / (self.typical_density**0.85 * self._density.max() ** 0.15)
        self._step_per_lam *= float(self._spectrum.mean()) ** (1 / 3)  # differences need a longer one
        self.inner = Splitting(problem, self._fit, self.x.copy(), 1.0)
        self._rises, self._objective = 0, math.inf
        self._scale, self._acceleration, self._momentum = 1.0, 1.0, 0.0

    def _fit(self, x: np.ndarray, _step: float, _newest: float) -> None:
        """The inner iteration's data fit, where the data term is the metric's distance from the target."""
        np.multiply(self._basis.transform(x), self._gain, out=self._fitted_k)
        self._fitted_k += self._offset_k
        x[...] = self._fitted_k
        self._basis.transform(x, inverse=True)

    def step(self, lam: float) -> float:
        """One proximal gradient step from the extrapolated point. Returns P(x)."""
        metric, start_k = self._scale * self._density, self._x_k + self._momentum * self._motion_k
        target_k = metric * start_k
        target_k += self.descent_k
        target_k += self._momentum * self._change_k
        self.inner.set_step(self._step_per_lam * lam, least_ratio=0)
        self._gain = 1 / (self._step_per_lam * metric + self._spectrum)
        self._offset_k = np.multiply(target_k, self._step_per_lam * self._gain, out=target_k)
        for _ in range(_INNER_ITERATIONS):
            penalty, _ = self.inner.iterate(_RELAXATION, 1.0)

        change = self._problem.operator._normal(np.subtract(self.x, self.inner.x).astype(np.complex64))
        if self._problem.real:
            change.imag = 0
        change_k, motion_k = self._basis.transform(change.astype(complex)), self._fitted_k - self._x_k
        self.power -= 2 * inner(motion_k, self.descent_k) + inner(motion_k, change_k)
        self.descent_k += change_k

        self._adapt(
            np.subtract(self._fitted_k, start_k, out=start_k),
            motion_k,
            change_k,
            self.power / 2 + lam * penalty,
        )
        self._motion_k, self._change_k = motion_k, change_k
        self.x[...], self._x_k[...] = self.inner.x, self._fitted_k
        return penalty

    def _adapt(
        self, step_k: np.ndarray, motion_k: np.ndarray, change_k: np.ndarray, objective: float
    ) -> None:
        """Set the metric's scale and the momentum. The step is the motion less its extrapolation."""
        weighted_k = self._density * step_k
        curvature = self._momentum * inner(step_k, self._change_k) - inner(step_k, change_k)
        self._scale = max(
            _SHRINK * self._scale, _MARGIN * curvature / (inner(step_k, weighted_k) or math.inf), 0.1
        )
        self._rises = self._rises + 1 if objective > self._objective else 0
        self._objective = objective
        # Restart after an overshoot, or once momentum only keeps the proximal step's error going.
        before = 1.0 if inner(motion_k, weighted_k) < 0 or self._rises > 1 else self._acceleration
        self._acceleration = (1 + math.sqrt(1 + 4 * before**2)) / 2
        self._momentum = (before - 1) / self._acceleration

    def descent(self) -> np.ndarray:
        """The running Aᴴ(y − Ax), as an image."""
        return self._basis.transform(self.descent_k.copy(), inverse=True)

    def exact(self) -> tuple[np.ndarray, np.ndarray]:
        """y − Ax and its adjoint by the exact operator, which also replace the running values."""
        misfit = self._problem.data - self._problem.forward(self.x)
        descent = self._problem.adjoint(misfit)
        self.descent_k, self.power = self._basis.transform(descent.copy()), inner(misfit, misfit)
        return misfit, descent


class _WeightSearch:
    """The secant method for the λ whose optimum has a misfit just inside ε, on misfit ∝ λ^exponent.

    Attributes:
        is_stuck: the misfit stays above ε however small λ is.
    """

    def __init__(self, problem: Problem, epsilon: float) -> None:
        self._problem, self._epsilon = problem, epsilon
        self._exponent, self._last_residual = 0.5, math.inf
        self._last_point: tuple[float, float] | None = None
        self._last_progress = math.inf, math.inf
        self.is_stuck = False

    def next_lam(self, lam: float, residual: float, penalty: float, dual_norm: float) -> float:
        """λ changes only once the misfit has settled, and either the run is near its optimum or ε is far."""
        room = min(0.01 * self._epsilon, self._problem.tol / 2 * penalty * lam / residual)
        aim, moved = self._epsilon - room / 2, abs(residual - self._last_residual)
        self._last_residual = residual
        near = dual_norm < 2 or abs(residual - aim) > 20 * moved
        if abs(residual - aim) < room / 2 or moved > abs(residual - aim) / 5 or not near:
            return lam
        if abs(residual - aim) < 0.8 * self._last_progress[1] or residual < aim:
            self._last_progress = lam, abs(residual - aim)
        self.is_stuck = lam < self._last_progress[0] / _FUTILE
        if self.is_stuck:
            return lam
        if self._last_point is not None:
            exponent = math.log(residual / self._last_point[1]) / math.log(lam / self._last_point[0])
            self._exponent = min(1.0, max(self._exponent / 3, exponent))
        self._last_point = lam, residual
        return lam * math.exp(min(1.0, max(-1.0, math.log(aim / residual or 1e-300) / self._exponent)))


def preconditioned(problem: Problem, basis: Gram) -> Iterator[State]:
    """Iterate for ever, on a problem in double precision. With ε, the run also searches for its λ."""
    run, certifier, epsilon = _Iteration(problem, basis), Certifier(problem), problem.epsilon
    search = None if epsilon is None else _WeightSearch(problem, epsilon)
    rms = max(epsilon or 0.0, problem.data_norm / 1000) / math.sqrt(problem.data.size)
    lam = problem.lam or rms * math.sqrt(run.typical_density)
    first_lam = _FIRST_THRESHOLD * run.typical_density * length(run.x) / math.sqrt(run.x.size)
    bound, dual, penalty, proven_gap, proven_at = 0.0, np.zeros_like(problem.data), 0.0, 1.0, 0

    def state(*, proven: bool) -> State:
        residual = math.sqrt(max(0.0, run.power))
        objective, feasible = problem.objective(penalty, residual), problem.meets_constraint(residual)
        stuck = not feasible and search is not None and search.is_stuck
        return State(
            objective=objective,
            residual=residual,
            bound=bound,
            solution=run.x.copy,
            dual=lambda: dual,
            feasible=feasible,
            infeasible=stuck,
            settled=stuck,
            exactly=None if proven else prove,
        )

    def prove() -> State:
        nonlocal bound, dual
        misfit, descent = run.exact()
        found = certifier.certify(misfit / lam, run.inner.multipliers(), descent / lam)
        bound, dual = found if found[0] > bound else (bound, dual)
        return state(proven=True)

    for iteration in count(1):
        penalty = run.step(max(lam, first_lam * _DECAY**iteration))
        now = state(proven=False)
        if iteration % _EPOCH:
            yield now
            continue
        descent = run.descent()
        dual_norm = certifier.dual_norm(run.inner.multipliers(), descent / lam)
        estimate = problem.lower_bound(run.power + inner(descent, run.x), now.residual, lam * dual_norm)[0]
        gap = abs(1 - estimate / now.objective) if now.objective else 1.0
        ending = gap <= problem.tol and now.feasible
        due = min(3 * proven_at + 20, proven_at + _LONGEST_DRIFT)
        if ending or gap < proven_gap / _PROVE_EVERY or iteration >= due:
            now, proven_gap, proven_at = prove(), gap, iteration
        yield now
        if search is not None and now.residual and first_lam * _DECAY**iteration < lam:
            lam = search.next_lam(lam, now.residual, penalty, dual_norm)
