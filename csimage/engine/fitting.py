"""The proximal map of the data term, and the dual vector that falls out of it."""

import math
from dataclasses import replace

import numpy as np

from csimage.engine import fit_kernels
from csimage.engine.bases import Basis, FourierBasis, IsometricBasis
from csimage.engine.dense_bases import PairedBasis, SingularBasis
from csimage.engine.problem import DATA_ROUNDING, Problem, length
from csimage.simd import floats

_HUGE = 1e12  # as good as infinite, where the constraint does not bind
# Factorising pays for itself up to these sizes: any operator's unknowns and entries; a matrix's flops.
_FEW_UNKNOWNS, _FEW_ENTRIES, _FEW_FLOPS = 600, 2**21, 2e10


def find_basis(problem: Problem) -> Basis | None:
    """The cheapest basis that fits the problem, if any does."""
    operator, gram, sampling = problem.operator, problem.gram, problem.operator._masked_fft()
    if sampling and gram and gram.weights.keys() <= set(sampling[1]) - gram.open_axes:
        return FourierBasis(problem, *sampling, gram)
    uniform = gram.constant if gram and not gram.weights else None
    if uniform and operator.is_partial_isometry and (operator.is_real or not problem.real):
        return IsometricBasis(problem, uniform)
    rows, columns = math.prod(operator.output_shape), math.prod(operator.input_shape)
    small = columns <= _FEW_UNKNOWNS and rows * columns <= _FEW_ENTRIES
    if uniform and operator._has_entries():
        small = rows * columns * min(rows, columns) <= _FEW_FLOPS and rows * columns <= 16 * _FEW_ENTRIES
    if not small:
        return None
    return SingularBasis(problem, uniform) if uniform else PairedBasis(problem)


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
        self._eigenvalues = np.repeat((basis.gram / basis.gains**2).astype(precision), 2)
        self._targets = floats(np.ascontiguousarray(basis.targets, problem.data.dtype))
        self._measured, self._dual = (problem.zeros(basis.gains.shape) for _ in range(2))
        unreachable = basis.unreachable
        self._floor = 0.0 if unreachable is None else length(unreachable.astype(problem.data.dtype))
        epsilon = problem.epsilon
        self.feasible = epsilon is None or self._floor <= epsilon + DATA_ROUNDING * problem.data_norm
        if epsilon is not None:
            problem = replace(problem, epsilon=math.sqrt(max(0.0, epsilon**2 - self._floor**2)))
        self._reachable = problem
        self._mu = self._pairing = self._norm = self._multiple = self.residual = 0.0

    def apply(self, x: np.ndarray, step: float, newest: float) -> None:
        """Fit in place. The multiplier joins a running average with the weight `newest`."""
        self._basis.to_coordinates(x, self._measured)
        arrays = floats(self._measured), self._gains, self._targets, self._eigenvalues
        lam = self._reachable.lam
        inverse_mu = self._inverse_mu_for_epsilon(arrays) if lam is None else lam / step
        misfit, self._pairing, power = fit_kernels.fit(*arrays, floats(self._dual), inverse_mu, step, newest)
        self._norm, self.residual = math.sqrt(power), math.sqrt(misfit + self._floor**2)
        self._basis.from_coordinates(self._measured, x)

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

    def lower_bound(self, dual_norm: float) -> float:
        """The bound from the averaged multiplier, whose q has max|q| = `dual_norm`."""
        bound, self._multiple = self._reachable.lower_bound(self._pairing, self._norm, dual_norm)
        return bound if self._reachable.lam is None else bound + self._floor**2 / 2

    def dual(self) -> np.ndarray:
        """The vector that proves the last bound."""
        dual = self._basis.to_data(self._dual * self._multiple)
        epsilon, unreachable = self._reachable.epsilon, self._basis.unreachable
        if unreachable is None or epsilon == 0:
            return dual
        return dual + unreachable * (1.0 if epsilon is None else self._multiple * self._norm / epsilon)
