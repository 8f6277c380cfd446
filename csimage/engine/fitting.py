"""The proximal map of the data term, and the dual vector that falls out of it."""

import math
from dataclasses import replace

import numpy as np

from csimage.engine import fit_kernels
from csimage.engine.bases import Basis
from csimage.engine.problem import DATA_ROUNDING, Problem, length
from csimage.simd import floats

_SLACK = 1e12  # as good as infinite, where the constraint does not bind


class DataFit:
    """Turns b = Σ weight·Kᴴr into the x that minimises the data term + Σ weight·‖Kx − r‖² / (2·step).

    Attributes:
        residual: ‖Ax − y‖ of the last fit.
        feasible: whether any x meets the constraint. If not, each fit comes as near as it can.
    """

    def __init__(self, problem: Problem, basis: Basis) -> None:
        self._basis = basis
        precision = problem.data.real.dtype
        self._gains = np.repeat(basis.gains.astype(precision), 2)
        self._stiffness = np.repeat((basis.gram / basis.gains**2).astype(precision), 2)
        self._targets = floats(np.ascontiguousarray(basis.targets, problem.data.dtype))
        self._measured, self._dual = (problem.zeros(basis.gains.shape) for _ in range(2))
        unreachable = basis.unreachable
        self._floor = 0.0 if unreachable is None else length(unreachable.astype(problem.data.dtype))
        epsilon = problem.epsilon
        self.feasible = epsilon is None or self._floor <= epsilon + DATA_ROUNDING * problem.data_norm
        if epsilon is not None:
            problem = replace(problem, epsilon=math.sqrt(max(0.0, epsilon**2 - self._floor**2)))
        self._reachable = problem
        self._pull = self._pairing = self._norm = self._multiple = self.residual = 0.0

    def apply(self, x: np.ndarray, step: float, freshness: float) -> None:
        """Fit in place. The multiplier joins a running average with the share `freshness`."""
        self._basis.enter(x, self._measured)
        arrays = floats(self._measured), self._gains, self._targets, self._stiffness
        lam = self._reachable.lam
        slack = self._slack_that_meets_bound(arrays) if lam is None else lam / step
        misfit, self._pairing, power = fit_kernels.fit(*arrays, floats(self._dual), slack, step, freshness)
        self._norm, self.residual = math.sqrt(power), math.sqrt(misfit + self._floor**2)
        self._basis.leave(self._measured, x)

    def _slack_that_meets_bound(self, arrays: tuple[np.ndarray, ...]) -> float:
        """Newton's method on 1/misfit, which is concave and nearly linear in the pull."""
        epsilon = self._reachable.epsilon
        if not epsilon:
            return 0.0
        for _ in range(50):
            power, slope = fit_kernels.misfit_at(*arrays, self._pull)
            ratio, before = math.sqrt(power) / epsilon, self._pull
            self._pull = max(0.0, before + (ratio - 1) * power / slope) if slope > 0 else 0.0
            if self._pull == before or abs(ratio - 1) < math.sqrt(self._reachable.rounding):
                break
        return 1 / self._pull if self._pull > 0 else _SLACK / max(1e-12, float(self._stiffness.max()))

    def lower_bound(self, excess: float) -> float:
        """The bound from the averaged multiplier, whose partner q has max|q| = `excess`."""
        bound, self._multiple = self._reachable.lower_bound(self._pairing, self._norm, excess)
        return bound if self._reachable.lam is None else bound + self._floor**2 / 2

    def dual(self) -> np.ndarray:
        """The vector that proves the last bound."""
        dual = self._basis.lift(self._dual * self._multiple)
        epsilon, unreachable = self._reachable.epsilon, self._basis.unreachable
        if unreachable is None or epsilon == 0:
            return dual
        return dual + unreachable * (1.0 if epsilon is None else self._multiple * self._norm / epsilon)
