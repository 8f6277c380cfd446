"""The exact data fit for a series whose penalty links the frames while each has a mask of its own.

In k-space, G = (the spatial spectrum)·I + weight·DₜᴴDₜ couples only the frames of one point, and AᴴA is
diagonal. So each point has one tridiagonal system, with two corner entries if time is periodic.
"""

import math
from dataclasses import replace

import numpy as np

from csimage.engine import fit_kernels, kernels
from csimage.engine.bases import FourierBasis
from csimage.engine.fitting import DataFit
from csimage.engine.problem import Problem, inner
from csimage.jit import kernel
from csimage.operators.fft import fft_in_place
from csimage.operators.gram import Gram
from csimage.simd import floats

_BLOCK = 256  # floats of a frame that are eliminated together, few enough to stay in cache
_LEAST_MU, _EXACT_MU = 1e-9, 1e30  # the data's weight where the constraint does not bind; for an equality


class BandedFit(DataFit):
    """For a masked FFT, and a penalty that also takes differences along one other axis, `time`."""

    def __init__(
        self, problem: Problem, mask: np.ndarray, axes: tuple[int, ...], gram: Gram, time: int
    ) -> None:
        spatial = replace(gram, weights={axis: w for axis, w in gram.weights.items() if axis != time})
        self._fourier = basis = FourierBasis(problem, mask, axes, spatial)
        super().__init__(problem, basis)
        shape, precision = gram.shape, problem.data.real.dtype
        self._frames, self._link = shape[time], gram.weights[time]
        self._corner = 0.0 if time in gram.open_axes else self._link
        self._diagonal = np.repeat(np.broadcast_to(spatial.spectrum(), shape[time:])[0].ravel(), 2)
        self._fitted, self._multiplier, targets, gains = (problem.zeros() for _ in range(4))
        targets.put(basis.index.view(np.intp), basis.targets)
        gains.put(basis.index.view(np.intp), basis.gains.astype(precision) * (1 + 1j))
        self._gains, self._all_targets = floats(gains), floats(targets)
        self._targets = np.ascontiguousarray(basis.targets, problem.data.dtype)
        self._scratch = np.zeros((3, self._frames, _BLOCK))
        self._mu, self._exponent = 1.0, 1.0

    def _solve(self, spectrum: np.ndarray, mu: float) -> float:
        """Returns the misfit."""
        arrays = (
            floats(spectrum),
            self._gains,
            self._all_targets,
            floats(self._fitted),
            floats(self._multiplier),
        )
        return (
            math.sqrt(solve_frames(*arrays, self._diagonal, self._link, self._corner, mu, self._scratch)) / mu
        )

    def _solve_for_epsilon(self, spectrum: np.ndarray, epsilon: float) -> float:
        """The secant method on misfit ∝ μ^−exponent, from the last fit's values. It ends just inside ε."""
        margin = max(self._reachable.tol / 40, 10 * self._reachable.rounding)
        aim, misfit = epsilon * (1 - margin), self._solve(spectrum, self._mu)
        for _ in range(50):
            if abs(misfit - aim) <= margin * epsilon or (misfit < aim and self._mu <= _LEAST_MU):
                break
            change = min(7.0, max(-7.0, math.log(misfit / aim or 1e-300) / self._exponent))
            self._mu = max(_LEAST_MU, self._mu * math.exp(change))
            misfit, before = self._solve(spectrum, self._mu), misfit
            if misfit and before:
                self._exponent = min(1.0, max(1e-3, math.log(before / misfit) / change))
        return misfit

    def _fit(self, x: np.ndarray, step: float, newest: float) -> tuple[float, float, float]:
        basis, lam, epsilon = self._fourier, self._reachable.lam, self._reachable.epsilon
        fft_in_place(x, basis.axes)
        misfit = (
            self._solve_for_epsilon(x, epsilon)
            if epsilon
            else self._solve(x, step / lam if lam else _EXACT_MU)
        )
        x[...] = self._fitted
        fft_in_place(x, basis.axes, inverse=True)
        fit_kernels.gather(self._multiplier.reshape(-1), basis.index, self._measured)
        kernels.mix(floats(self._dual), 1 - newest, floats(self._dual), newest / step, floats(self._measured))
        return misfit**2, inner(self._dual, self._targets), inner(self._dual, self._dual)


@kernel
def solve_frames(
    b: np.ndarray, gains: np.ndarray, targets: np.ndarray, out: np.ndarray, multiplier: np.ndarray,
    diagonal: np.ndarray, link: float, corner: float, mu: float, scratch: np.ndarray,
) -> float:  # fmt: skip
    """Solve (G + μ·gains²)·out = b + μ·gains·targets by Gaussian elimination in double precision.

    The arrays are flat (stack, frame, point). Writes multiplier = (G·out − b) / gains at the measured
    points, and returns its squared norm.
    """
    frames, points, power = scratch.shape[1], diagonal.size, 0.0
    last = frames - 1
    pivot, value, edge = scratch[0], scratch[1], scratch[2]  # `edge` is each row's entry in the last column
    for stack in range(0, b.size, frames * points):
        for start in range(0, points, _BLOCK):
            count = min(_BLOCK, points - start)
            for t in range(frames):
                degree = (link if t else corner) + (link if t < last else corner) if last else 0.0
                coupling = -(0.0 if t else corner) - (link if t == last - 1 else 0.0)
                for j in range(count):
                    at = np.uintp(stack + t * points + start + j)
                    pivot[t, j] = diagonal[np.uintp(start + j)] + degree + mu * gains[at] * gains[at]
                    value[t, j] = b[at] + mu * gains[at] * targets[at]
                    edge[t, j] = coupling
            for t in range(last):
                for j in range(count):
                    pivot[t, j] = 1 / pivot[t, j]
                for j in range(count):
                    pivot[last, j] -= edge[t, j] * pivot[t, j] * edge[t, j]
                for j in range(count):
                    value[last, j] -= edge[t, j] * pivot[t, j] * value[t, j]
                if t + 1 < last:
                    for j in range(count):
                        pivot[t + 1, j] -= link * pivot[t, j] * link
                    for j in range(count):
                        value[t + 1, j] += link * pivot[t, j] * value[t, j]
                    for j in range(count):
                        edge[t + 1, j] += link * pivot[t, j] * edge[t, j]
            for j in range(count):  # a point that nothing measures or penalises is singular: 0 will do
                value[last, j] = value[last, j] / pivot[last, j] if pivot[last, j] > 1e-12 * link else 0.0
            for t in range(last - 1, -1, -1):
                row, after, final = value[t], value[t + 1], value[last]
                onward = link if t + 1 < last else 0.0
                for j in range(count):
                    row[j] = (row[j] + onward * after[j] - edge[t, j] * final[j]) * pivot[t, j]
            squares = pivot[0]
            for j in range(count):
                squares[j] = 0
            for t in range(frames):
                row, before, after = value[t], value[t - 1 if t else last], value[t + 1 if t < last else 0]
                back, onward = link if t else corner, link if t < last else corner
                for j in range(count):
                    at = np.uintp(stack + t * points + start + j)
                    product = diagonal[np.uintp(start + j)] * row[j]
                    product += back * (row[j] - before[j]) + onward * (row[j] - after[j])
                    entry = (product - b[at]) / gains[at] if gains[at] else 0.0
                    out[at], multiplier[at] = row[j], entry
                    squares[j] += entry * entry
            for j in range(count):
                power += squares[j]
    return power
