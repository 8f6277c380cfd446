"""The proximal map of the data term, and the dual vector that falls out of it."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from csimage.engine import fit_kernels
from csimage.engine.bases import Basis
from csimage.engine.problem import Problem, length
from csimage.simd import floats

_HUGE = 1e12  # as good as infinite, where the constraint does not bind


class DataFit(ABC):
    """Turns b = Σ weight·Kᴴr into the x that minimises the data term + Σ weight·‖Kx − r‖² / (2·step).

    Attributes:
        residual: ‖Ax − y‖ of the last fit.
        feasible: whether any x meets the constraint. If not, each fit comes as near as it can.
    """

    def __init__(self, problem: Problem, basis: Basis) -> None:
        self.basis = basis
        self._measured, self._dual = (problem.zeros(basis.gains.shape) for _ in range(2))
        unreachable = basis.unreachable
        self._floor = 0.0 if unreachable is None else length(unreachable.astype(problem.data.dtype))
        epsilon = problem.epsilon
        self.feasible = problem.meets_constraint(self._floor)
        if epsilon is not None:
            problem = replace(problem, epsilon=math.sqrt(max(0.0, epsilon**2 - self._floor**2)))
        self._reachable = problem
        self._pairing = self._norm = self._multiple = self.residual = 0.0

    @abstractmethod
    def _fit(self, x: np.ndarray, step: float, newest: float) -> tuple[float, float, float]:
        """`apply`, which returns the squared misfit to the targets, Re⟨dual, targets⟩ and ‖dual‖²."""

    def apply(self, x: np.ndarray, step: float, newest: float) -> None:
        """Fit in place. The multiplier joins a running average with the weight `newest`."""
        misfit, self._pairing, power = self._fit(x, step, newest)
        self._norm, self.residual = math.sqrt(power), math.sqrt(misfit + self._floor**2)

    def lower_bound(self, dual_norm: float) -> float:
        """The bound from the averaged multiplier, whose q has max|q| = `dual_norm`."""
        bound, self._multiple = self._reachable.lower_bound(self._pairing, self._norm, dual_norm)
        return bound if self._reachable.lam is None else bound + self._floor**2 / 2

    def dual(self) -> np.ndarray:
        """The vector that proves the last bound."""
        dual = self.basis.to_data(self._dual * self._multiple)
        epsilon, unreachable = self._reachable.epsilon, self.basis.unreachable
        if unreachable is None or epsilon == 0:
            return dual
        return dual + unreachable * (1.0 if epsilon is None else self._multiple * self._norm / epsilon)


class DiagonalFit(DataFit):
    """For a basis in which each coordinate is fitted alone."""

    def __init__(self, problem: Problem, basis: Basis) -> None:
        super().__init__(problem, basis)
        precision = problem.data.real.dtype
        self._gains = np.repeat(basis.gains.astype(precision), 2)
        self._eigenvalues = np.repeat((basis.gram / basis.gains**2).astype(precision), 2)
        self._targets = floats(np.ascontiguousarray(basis.targets, problem.data.dtype))
        self._mu = 0.0

    def _fit(self, x: np.ndarray, step: float, newest: float) -> tuple[float, float, float]:
        self.basis.to_coordinates(x, self._measured)
        arrays = floats(self._measured), self._gains, self._targets, self._eigenvalues
        lam = self._reachable.lam
        inverse_mu = self._inverse_mu_for_epsilon(arrays) if lam is None else lam / step
        sums: tuple[float, float, float] = fit_kernels.fit(
            *arrays, floats(self._dual), inverse_mu, step, newest
        )
        self.basis.from_coordinates(self._measured, x)
        return sums

    def _inverse_mu_for_epsilon(self, arrays: tuple[np.ndarray, ...]) -> float:
        """Newton's method on 1/misfit, which is concave and nearly linear in the data's weight μ."""
        epsilon = self._reachable.epsilon
        if not epsilon:
            return 0.0
        for _ in range(50):
            power, derivative = fit_kernels.misfit_at(*arrays, self._mu)
            ratio, before = math.sqrt(power) / epsilon, self._mu
            self._mu = max(0.0, before + (ratio - 1) * power / derivative) if derivative > 0 else 0.0
            if self._mu == before or abs(ratio - 1) < math.sqrt(self._reachable.rounding):
                break
        return 1 / self._mu if self._mu > 0 else _HUGE / max(1e-12, float(self._eigenvalues.max()))
