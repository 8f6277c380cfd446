"""One program, scaled so that the data peak at 1, and the weak duality that bounds its optimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csimage.engine.penalties import Term
from csimage.operators import Operator
from csimage.operators.gram import Gram

_DATA_ROUNDING = 1e-6  # as a share of ‖y‖


def inner(a: np.ndarray, b: np.ndarray) -> float:
    """Re⟨a, b⟩ of two complex arrays of one type, summed in double precision and without BLAS's threads."""
    from csimage.engine.kernels import dot
    from csimage.simd import floats

    return float(dot(floats(np.ascontiguousarray(a)), floats(np.ascontiguousarray(b))))


def length(array: np.ndarray) -> float:
    """The ℓ2 norm of a complex array."""
    return math.sqrt(inner(array, array))


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """With P(x) the sum of the terms, exactly one of:

    - `epsilon`: least P(x) with ‖Ax − y‖ ≤ ε;
    - `lam`: least ½‖Ax − y‖² + λ·P(x);
    - `radius`: least ½‖Ax − y‖² with P(x) ≤ radius.

    Solvers eigenvalue every array in the complex type of `data`, also where the unknown is `real`.
    """

    operator: Operator
    data: np.ndarray
    terms: tuple[Term, ...]
    epsilon: float | None
    lam: float | None
    radius: float | None
    real: bool
    tol: float

    @cached_property
    def data_norm(self) -> float:
        """‖y‖₂."""
        return length(self.data)

    @cached_property
    def rounding(self) -> float:
        """The relative spacing of the working precision."""
        return float(np.finfo(self.data.dtype).eps)

    @cached_property
    def all_real(self) -> bool:
        """Whether the operator, the data and the unknown are all real."""
        return self.real and self.operator.is_real and not self.data.imag.any()

    @cached_property
    def gram(self) -> Gram | None:
        """G = Σ weight·KᴴK, where the transforms can state it."""
        total: Gram | None = Gram(self.operator.input_shape)
        for term in self.terms:
            part = term.transform._gram()
            total = total and part and total.plus(part, term.weight)
        return total

    @cached_property
    def groups(self) -> float:
        """How many magnitudes the penalty adds up, each counted by its weight."""
        return sum(t.weight * math.prod(t.transform.output_shape) / t.parts for t in self.terms)

    @property
    def has_unitary_penalty(self) -> bool:
        """Whether the penalty's proximal map is one shrinkage between two transforms."""
        transform = self.terms[0].transform
        return len(self.terms) == 1 and transform.is_unitary and (transform.is_real or not self.real)

    def needs_more_digits(self, error: float) -> bool:
        """Whether single precision, which blurs the gap by `error`, is too coarse to reach `tol`."""
        return self.data.dtype == np.complex64 and 0 < self.tol < 4 * error

    def meets_constraint(self, residual: float) -> bool:
        """Whether this ‖Ax − y‖ is within ε, or within what storing y in single precision can add to it."""
        return self.epsilon is None or residual <= self.epsilon + _DATA_ROUNDING * self.data_norm

    def zeros(self, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """A work array, shaped like the unknown by default."""
        from csimage.simd import aligned_zeros

        return aligned_zeros(shape or self.operator.input_shape, self.data.dtype)

    def forward(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """A x."""
        out = self.zeros(self.data.shape) if out is None else out
        self.operator._forward_into(x.real.copy() if self.all_real else x, out)
        return out

    def adjoint(self, values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Aᴴ values; its real part if the unknown is real."""
        out = self.zeros() if out is None else out
        self.operator._adjoint_into(values.real.copy() if self.all_real else values, out)
        if self.real:
            out.imag = 0
        return out

    def penalty(self, x: np.ndarray) -> float:
        """P(x)."""
        sums = (t.weight * t.magnitudes(t.transform.forward(x)).sum(dtype=float) for t in self.terms)
        return float(sum(sums))

    def objective(self, penalty: float, residual: float) -> float:
        """The program's objective, from P(x) and ‖Ax − y‖."""
        return penalty if self.epsilon is not None else residual**2 / 2 + (self.lam or 0.0) * penalty

    def lower_bound(self, pairing: float, norm: float, dual_norm: float) -> tuple[float, float]:
        """The best bound on the optimum from a multiple of ν, and that multiple.

        `pairing` is Re⟨ν, y⟩ and `norm` is ‖ν‖. `dual_norm` is max|q| for some q with Σ weight·Kᴴq = Aᴴν,
        so that Re⟨ν, Ax⟩ ≤ dual_norm·P(x) for every x.
        """
        if self.radius is not None:
            pairing, largest = pairing - self.radius * dual_norm, math.inf
        else:
            largest = (1.0 if self.lam is None else self.lam) / max(dual_norm, 1e-300)
        if self.epsilon is not None:
            margin = pairing - self.epsilon * norm
            return (margin * largest, largest) if margin > 0 and dual_norm > 0 else (0.0, 0.0)
        if not (pairing > 0 and norm > 0):
            return 0.0, 0.0
        multiple = min(largest, pairing / norm**2)
        return multiple * pairing - (multiple * norm) ** 2 / 2, multiple


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """What a solver yields after each iteration. The two functions are good until the next one.

    Attributes:
        bound: a proven lower bound on the optimum; None where none can be had.
        feasible: the iterate meets the constraint.
        infeasible: no point can meet it.
        settled: the iterates have stopped moving, which ends a run that has no bound.
        exactly: where the figures rest on an approximate operator, finds them again with the exact one.
    """

    objective: float
    residual: float
    bound: float | None
    solution: Callable[[], np.ndarray]
    dual: Callable[[], np.ndarray | None]
    feasible: bool = True
    infeasible: bool = False
    settled: bool = False
    exactly: "Callable[[], State] | None" = None
