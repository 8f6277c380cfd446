"""The lasso and noisy basis pursuit on a growing set of columns, with exact zeros.

Coordinate descent on unit columns finds the support whatever the columns' scales, and Newton's method on the
support gives the digits whatever their correlations. For a fixed support and signs the solution is linear in
λ, which also gives the λ at which a limit on the residual or on ‖x‖₁ is met.
"""

import math
from dataclasses import replace

import numpy as np

from csimage.engine import Solution
from csimage.sparse.rational import as_real
from csimage.sparse.scaling import EPS, column_lengths, norm, reciprocal_scales
from csimage.sparse.system import System

# Past these sizes the Gram matrix costs more than the engine's iterations do.
_MOST_COLUMNS = 2500  # half as many if they are complex
_MOST_OPERATOR_COLUMNS = 400  # an operator's iterations are much cheaper than a matrix's
_MOST_ENTRIES = 1 << 25
_LONGEST_OPERATOR_INPUT = 1 << 11  # each column costs a transform of this length
_FEWEST_ADDED = 48  # columns a round: more saves passes over A, fewer keeps the Gram matrix small
_FEW_COLUMNS = 128  # up to this many are all taken in at once, if there are as many rows
_SWEEPS = 40  # between Newton steps, which cost about as much
_CURVED_STEPS = 5  # Newton steps in a round for complex entries; real ones need only one
_RIDGE = 1e-13  # lets Cholesky pass dependent columns; the next step removes its bias
_STEEPEST_FALL = 0.2  # of λ in one step: bolder steps bring in columns that must leave again
_PATIENCE = 12  # rounds without progress, after which rounding is taken to be the limit


class _TooManyColumnsError(Exception):
    """The answer is not sparse enough for this method."""


def solve(
    system: System, form: str, limit: float, *, real: bool, tol: float, max_iter: int
) -> Solution | None:
    """The program whose `form` is "lam", "epsilon" or "radius"; None if it is not suited to this method."""
    if not (limit and tol) or (system.stored is None and system.shape[1] > _LONGEST_OPERATOR_INPUT):
        return None
    unit = float(reciprocal_scales(np.abs(system.y).max()))
    state = _WorkingSet(system, unit, real, max_iter)
    try:
        state.solve(form, limit * unit, tol)
    except (_TooManyColumnsError, np.linalg.LinAlgError):
        return None
    found = state.best
    if found is None or found.dual is None:
        return None
    dual_unit = 1.0 if form == "epsilon" else unit
    return replace(
        found,
        solution=(found.solution / unit).reshape(system.operator.input_shape),
        dual=system.shaped_output(found.dual / dual_unit),
        objective=found.objective / unit / dual_unit,
        residual=found.residual / unit,
        iterations=state.sweeps,
    )


class _WorkingSet:
    """The columns met so far, as the unit rows of `atoms`, and their `weights`: x times the `lengths`."""

    def __init__(self, system: System, unit: float, real: bool, max_iter: int) -> None:
        self.system, self.max_iter, self.sweeps = system, max_iter, 0
        self.y = (unit * system.y).astype(system.dtype)
        self.is_real = real or system.dtype.kind == "f"
        dtype = float if self.is_real else complex
        self.indices, self.lengths = np.zeros(0, int), np.zeros(0)
        self.atoms = np.zeros((0, len(self.y)), system.dtype)
        self.gram, self.weights = np.zeros((0, 0), dtype), np.zeros(0, dtype)
        self.best: Solution | None = None
        self._factorised, self._factor = self.indices, (self.gram, False)

    def solve(self, form: str, limit: float, tol: float) -> None:
        """Lower λ in steps, taking in the columns that each calls for, until the gap is within `tol`."""
        correlations = np.abs(self._projected(self.system.adjoint(self.y)))
        lam = highest = float(correlations.max())
        if not lam or (form == "lam" and limit >= lam) or (form == "epsilon" and norm(self.y) <= limit):
            self._record(form, limit, tol, self.weights, self.y, lam)
            return
        wanted, stalled, settled = limit if form == "lam" else 0.0, 0, True
        is_narrow = self.system.shape[1] <= min(len(self.y), _FEW_COLUMNS)
        while self.sweeps < self.max_iter and stalled < _PATIENCE and lam > EPS**2 * highest:
            previous = lam
            if is_narrow and form == "lam":
                lam = limit
            elif settled or (wanted < _STEEPEST_FALL * lam and len(self.indices) < len(self.y) / 4):
                lam = min(max(wanted, _STEEPEST_FALL * lam), (lam + highest) / 2, lam / _STEEPEST_FALL)
            progressed = self._add(correlations, 0.0 if is_narrow else lam) or lam < previous / 2
            self._descend(lam)
            weights, wanted, dual = self._on_the_support(form, limit, lam)
            correlations = np.abs(self._projected(self.system.adjoint(dual)))
            if wanted == lam:
                progressed |= self._record(form, limit, tol, weights, dual, float(correlations.max()))
            elif form == "radius" or (form == "epsilon" and wanted > _STEEPEST_FALL * lam):
                dual = self._on_the_support("lam", wanted, wanted)[2]
                peak = np.abs(self._projected(self.system.adjoint(dual))).max()
                progressed |= self._record(form, limit, tol, weights, dual, float(peak))
            if self.best is not None and self.best.converged:
                return
            correlations[self.indices] = 0
            settled, stalled = not (correlations > lam).any(), 0 if progressed else stalled + 1

    def _projected(self, values: np.ndarray) -> np.ndarray:
        return values.real if self.is_real else values

    def _residual(self, weights: np.ndarray) -> np.ndarray:
        return self.y - weights @ self.atoms

    def _correlations(self, residual: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self._projected((self.atoms @ residual.conj()).conj()))

    def _add(self, correlations: np.ndarray, lam: float) -> bool:
        """Take in the columns that most exceed λ. Returns whether there were any."""
        correlations[self.indices] = 0
        new = np.flatnonzero(correlations > lam)
        most = max(_FEWEST_ADDED, len(self.indices) // 2) if lam else len(new)
        new = np.sort(new[np.argsort(-correlations[new])[:most]])
        if not len(new):
            return False
        room = _MOST_COLUMNS // (1 if self.is_real else 2)
        room = min(
            _MOST_OPERATOR_COLUMNS if self.system.stored is None else room, _MOST_ENTRIES // len(self.y)
        )
        if len(self.indices) + len(new) > room:
            raise _TooManyColumnsError
        columns = self.system.columns(new)
        lengths = column_lengths(columns)
        atoms, old = (columns / lengths).T, len(self.indices)
        self.atoms = np.concatenate([self.atoms, atoms])
        overlaps = self._projected(self.atoms @ atoms.conj().T)
        self.gram = np.block([[self.gram, overlaps[:old]], [overlaps.conj().T]])
        self.indices, self.lengths = np.append(self.indices, new), np.append(self.lengths, lengths)
        self.weights = np.append(self.weights, np.zeros(len(new)))
        return True

    def _newton_step(self, support: np.ndarray, lam: float, gradients: np.ndarray) -> np.ndarray:
        """The inverse of the objective's Hessian on the support, applied to one or more columns."""
        from scipy.linalg import cho_factor, cho_solve

        if not (self.is_real and np.array_equal(support, self._factorised)):
            hessian = self.gram[support][:, support].T
            if not self.is_real:  # in real and imaginary parts; |x| also curves across its own direction
                values = self.weights[support]
                across = 1j * np.sign(values) * np.sqrt(lam / self.lengths[support] / np.abs(values))
                tangents = np.hstack([np.diag(across.real), np.diag(across.imag)])
                hessian = as_real(hessian) + tangents.T @ tangents
            hessian[np.diag_indices(len(hessian))] += _RIDGE * hessian.diagonal()
            self._factorised, self._factor = (
                support,
                cho_factor(hessian, overwrite_a=True, check_finite=False),
            )
        if self.is_real:
            return cho_solve(self._factor, gradients, check_finite=False)
        real, imaginary = np.split(
            cho_solve(self._factor, np.concatenate([gradients.real, gradients.imag])), 2
        )
        return real + 1j * imaginary

    def _descend(self, lam: float) -> None:
        """Towards the lasso's solution on these columns: sweeps, then Newton steps that keep the signs."""
        from csimage.sparse.coordinate_descent import sweep

        weights, thresholds = self.weights, lam / self.lengths
        correlations = self._correlations(self._residual(weights))
        most, enough = min(_SWEEPS, self.max_iter - self.sweeps), 1e-4 * thresholds.min(initial=1)
        self.sweeps += sweep(self.gram, weights, correlations, thresholds, most, enough)
        full_steps = 1 if self.is_real else _CURVED_STEPS
        while full_steps and len(support := np.flatnonzero(weights)):
            values, signs = weights[support], np.sign(weights[support])
            step = self._newton_step(support, lam, correlations[support] - thresholds[support] * signs)
            # The step stops where the first entry reaches zero, and that entry leaves the support.
            shrinkage = -(step * signs.conj()).real / np.abs(values)
            first = int(shrinkage.argmax())
            if shrinkage[first] > 1:
                step /= shrinkage[first]
                step[first] = -values[first]
            if not self.is_real:
                step = self._damped(support, step, correlations[support], thresholds[support])
            weights[support] += step
            correlations -= step @ self.gram[support]
            full_steps -= bool(weights[support[first]])

    def _damped(
        self, support: np.ndarray, step: np.ndarray, correlations: np.ndarray, thresholds: np.ndarray
    ) -> np.ndarray:
        """The step, halved until it lowers the objective, which for complex entries is not quadratic."""
        values = self.weights[support]
        slope, curvature = (
            np.vdot(step, correlations).real,
            np.vdot(step, step @ self.gram[support][:, support]).real,
        )
        for share in 0.5 ** np.arange(20):
            penalty = thresholds @ (np.abs(values + share * step) - np.abs(values))
            if share**2 * curvature / 2 - share * slope + penalty <= 4 * EPS * thresholds @ np.abs(values):
                return share * step
        return 0 * step

    def _on_the_support(self, form: str, limit: float, lam: float) -> tuple[np.ndarray, float, np.ndarray]:
        """The weights and the λ that would meet the limit if the support stayed, and a dual vector.

        That is the residual at `lam`, corrected for the rounding of the weights, which long columns magnify.
        """
        weights, support = self.weights.copy(), np.flatnonzero(self.weights)
        residual = self._residual(weights)
        if not len(support):
            return weights, limit if form == "lam" else 0.0, residual
        signs = np.sign(weights[support]) / self.lengths[support]
        gradients = np.column_stack([self._correlations(residual)[support] - lam * signs, signs])
        correction, slope = np.zeros((2, len(weights)), weights.dtype)
        correction[support], slope[support] = self._newton_step(support, lam, gradients).T
        dual = residual - correction @ self.atoms
        if form == "lam":
            return weights, limit, dual
        weights += correction
        if form == "epsilon":  # the rise in λ at which ‖dual + rise × direction‖ meets the limit
            direction = slope @ self.atoms
            length = norm(direction)
            along = np.vdot(direction, dual).real / length
            spare = along**2 + (limit * (1 - 1e-12) - norm(dual)) * (limit * (1 - 1e-12) + norm(dual))
            rise = (math.sqrt(spare) - along) / length if spare > 0 else -lam
        else:
            rise = (np.vdot(signs, weights[support]).real - limit) / np.vdot(signs, slope[support]).real
        rise = max(rise, -lam)
        return weights - rise * slope, lam + rise, dual

    def _record(
        self, form: str, limit: float, tol: float, weights: np.ndarray, dual: np.ndarray, peak: float
    ) -> bool:
        """Keep the answer if weak duality proves it the best so far. `peak` is max |Aᴴ dual|."""
        x = np.zeros(self.system.shape[1], weights.dtype)
        x[self.indices] = weights / self.lengths
        if form == "radius" and (size := np.abs(x).sum()) > limit:
            x, weights = x * (limit / size), weights * (limit / size)
        residual, size = norm(self._residual(weights)), float(np.abs(x).sum())
        pairing, length = float(np.vdot(dual, self.y).real), norm(dual)
        if form == "epsilon":
            if residual > limit * (1 + 1e-9) + 4 * EPS * norm(self.y):
                return False
            multiple = 1 / peak if peak and size else 0.0
            objective, bound = size, multiple * (pairing - limit * length)
        else:
            multiple = min(1.0, limit / peak) if form == "lam" and peak else 1.0
            objective = residual**2 / 2 + (limit * size if form == "lam" else 0.0)
            bound = (
                multiple * pairing - (multiple * length) ** 2 / 2 - (limit * peak if form == "radius" else 0)
            )
        fits_exactly = form == "radius" and residual <= 1e-12 * norm(self.y)
        gap = min(1.0, max(0.0, 1 - bound / objective)) if objective and not fits_exactly else 0.0
        if self.best is not None and gap >= (self.best.gap or 0):
            return False
        self.best = Solution(
            solution=x,
            dual=multiple * dual,
            objective=objective,
            residual=residual,
            gap=gap,
            iterations=self.sweeps,
            converged=gap <= tol,
            stop_reason="converged" if gap <= tol else "max_iter",
            solver="active-set",
        )
        return True
