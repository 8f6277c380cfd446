"""Proof that a vector is, or is not, the only one of least ℓ1 norm with its measurements."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError, ReconstructionWarning
from csimage.sparse import rational
from csimage.sparse.convex import basis_pursuit
from csimage.sparse.row_space import row_space
from csimage.sparse.scaling import EPS, column_lengths, norm, row_scales
from csimage.sparse.system import FlatMap, vector

KINDS = ("optimal", "least-squares")
_SEARCH_GAP = 1e-7  # to which the lowest peak is sought; closer ties go to exact arithmetic
_DEPENDENT = 1e-13  # least over largest singular value, below which double precision gives no v


@dataclass(frozen=True, eq=False)
class Certificate:
    """A vector v with Aᴴv = sign(x) on the support of x.

    Attributes:
        dual: v, shaped like A's output; None if the support's columns are dependent, or so to rounding error.
        correlations: Aᴴv, shaped like x; None likewise.
        peak: the largest |Aᴴv| off the support; infinite if there is no v.
        unique: True proves that x is the unique ℓ1 solution, and False that it is not. None leaves it open:
            a least-squares certificate that fails, or a near tie that is too large for exact arithmetic.
    """

    dual: np.ndarray | None
    correlations: np.ndarray | None
    peak: float
    unique: bool | None


_NO_VECTOR = Certificate(None, None, math.inf, None)


def dual_certificate(A: Any, x: Any, kind: str = "optimal") -> Certificate:
    """Whether basis pursuit would find x, and nothing else, from A x.

    It does if the columns on x's support are independent and some v has Aᴴv = sign(x) there and |Aᴴv| < 1
    elsewhere. "least-squares" tries the shortest v, which is quick; "optimal" finds the v with the lowest
    peak, which settles the question. Entries below 1e-12 of x's largest count as zero.
    """
    checks.choice("kind", kind, KINDS)
    flat = FlatMap(A)
    values = signal(flat, x)
    signs = np.sign(values) * (np.abs(values) > 1e-12 * np.abs(values).max())
    found = optimal(flat.dense(), signs) if kind == "optimal" and signs.any() else _shortest(flat, signs)
    if found.dual is None or found.correlations is None:
        columns = flat.columns(np.flatnonzero(signs))
        return replace(found, unique=False) if _surely_dependent(columns) else found
    return replace(
        found, dual=flat.shaped_output(found.dual), correlations=found.correlations.reshape(np.shape(x))
    )


def signal(flat: FlatMap, x: Any) -> np.ndarray:
    """A user's x, flat, once it is known to fit A."""
    values = vector("x", x)
    if np.shape(x) != flat.operator.input_shape:
        raise InputError(f"x has shape {np.shape(x)} but A takes {flat.operator.input_shape}: reshape it")
    return values


def _surely_dependent(columns: np.ndarray) -> bool:
    rank = rational.rank(columns)
    return (len(columns) if rank is None else rank) < columns.shape[1]


def _interpolating(columns: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The shortest v with those correlations, and the condition number of the equilibrated columns."""
    scales = row_scales(columns.T)
    dual, _, rank, singular_values = np.linalg.lstsq((columns * scales).conj().T, signs * scales, _DEPENDENT)
    if rank < len(signs):
        return None
    return dual, singular_values[0] / singular_values[-1] if len(signs) else 1.0


def _shortest(flat: FlatMap, signs: np.ndarray) -> Certificate:
    used = signs != 0
    if (solved := _interpolating(flat.columns(np.flatnonzero(used)), signs[used])) is None:
        return _NO_VECTOR
    dual, condition = solved
    correlations = flat.adjoint(dual)
    lengths = flat.column_lengths() * (norm(flat.row_sizes) if flat.stored is None else 1)
    doubts = 8 * EPS * (len(dual) + condition) * norm(dual) * lengths
    proven = bool((np.abs(correlations) + doubts)[~used].max(initial=0) < 1)
    return Certificate(dual, correlations, float(np.abs(correlations[~used]).max(initial=0)), proven or None)


def optimal(matrix: np.ndarray, signs: np.ndarray) -> Certificate:
    """The certificate with the lowest peak, on flat vectors. Its verdict allows for rounding."""
    scales, used = row_scales(matrix), signs != 0
    matrix = matrix * scales[:, None]
    space = row_space(matrix)
    complete = space.complete or rational.rank(matrix) == len(space.rows)
    found, refuted = _NO_VECTOR, True
    if (solved := _interpolating(space.rows[:, used], signs[used])) is not None:
        dual, floor = _lowest_peak(solved[0], space.rows[:, used], space.rows[:, ~used])
        correlations = space.rows.conj().T @ dual
        peak = float(np.abs(correlations[~used]).max(initial=0))
        # An error in the rows moves v, by more where the support's columns are short or nearly dependent.
        amplification = solved[1] / column_lengths(space.rows[:, used]).min()
        doubt = 4 * space.error * norm(dual) * (1 + amplification)
        refuted = floor * (1 - 10 * _SEARCH_GAP) - doubt > 1
        unique = True if peak + doubt < 1 else False if refuted and complete else None
        found = Certificate(space.transform.conj().T @ dual * scales, correlations, peak, unique)
    if len(space.rows) == len(signs) and space.error < 0.01:  # nothing else has these measurements
        return replace(found, unique=True)
    if found.unique is not None:
        return found
    if (
        matrix.imag.any()
        or signs.imag.any()
        or (exact := rational.lowest_peak(matrix.real, signs.real)) is None
    ):
        return found
    if exact < 1 and refuted and not complete and not rational.looks_unrounded(matrix):
        return found  # x is unique only thanks to rows that may be nothing but rounding error
    return replace(found, unique=bool(exact < 1))


def _lowest_peak(dual: np.ndarray, support: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, float]:
    """`dual` moved, orthogonally to the support's columns, to where the others correlate with it least.

    Also a peak that no such move can get below. The search is the dual of a basis pursuit: the h of least ℓ1
    norm that is orthogonal to every change a move can make, with inner product 1 with the rest.
    """
    moves = np.linalg.qr(support, mode="complete")[0][:, support.shape[1] :]
    effects, start = others.conj().T @ moves, others.conj().T @ dual  # orthonormal, as A's rows are
    step = -effects.conj().T @ start
    fixed = start + effects @ step
    if not moves.size:
        return dual, float(np.abs(start).max(initial=0))
    if (length := norm(fixed)) < 1e-12 * norm(dual):
        return dual + moves @ step, 0.0
    rows = np.column_stack([effects, fixed / length]).conj().T
    with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
        found = basis_pursuit(rows, np.eye(1, len(rows), len(rows) - 1)[0], tol=_SEARCH_GAP)
    if found.dual is not None and found.dual[-1]:
        step = step + length * found.dual[:-1] / found.dual[-1]
    # The floor holds even if the search stopped short: the nearest exact solution is no larger than this.
    return dual + moves @ step, length / (found.objective + found.residual * math.sqrt(len(fixed)))
