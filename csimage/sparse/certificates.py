"""Proof that a vector is, or is not, the only one of least ℓ1 norm with its measurements."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError, ReconstructionWarning
from csimage.sparse.convex import basis_pursuit
from csimage.sparse.system import FlatMap, vector

KINDS = ("optimal", "least-squares")
# A peak this close to 1 is a tie, to the accuracy of the solvers.
_TIE = 1e-7


@dataclass(frozen=True, eq=False)
class Certificate:
    """A vector v with Aᴴv = sign(x) on the support of x.

    Attributes:
        dual: v, shaped like A's output; None if the support's columns are dependent.
        correlations: Aᴴv, shaped like x; None likewise.
        peak: the largest |Aᴴv| off the support; infinite if there is no v.
        unique: True proves that x is the unique ℓ1 solution, and False that it is not. None leaves it open:
            a least-squares certificate that fails, or an optimal one whose peak is too close to 1 to call.
    """

    dual: np.ndarray | None
    correlations: np.ndarray | None
    peak: float
    unique: bool | None


def dual_certificate(A: Any, x: Any, kind: str = "optimal") -> Certificate:
    """Whether basis pursuit would find x, and nothing else, from A x.

    It does if the columns on x's support are independent and some v has Aᴴv = sign(x) there and |Aᴴv| < 1
    elsewhere. "least-squares" tries the shortest v, which is quick; "optimal" finds the v with the lowest
    peak, which settles the question. Entries below 1e-12 of x's largest count as zero.
    """
    checks.choice("kind", kind, KINDS)
    flat = FlatMap(A)
    values = vector("x", x)
    if np.shape(x) != flat.operator.input_shape:
        raise InputError(f"x has shape {np.shape(x)} but A takes {flat.operator.input_shape}: reshape it")
    used = np.abs(values) > 1e-12 * np.abs(values).max()
    columns, signs = flat.columns(np.flatnonzero(used)), np.sign(values[used])
    dual, _, rank, _ = np.linalg.lstsq(columns.conj().T, signs)
    if rank < len(signs):
        return Certificate(None, None, math.inf, False)
    floor = None
    if kind == "optimal" and 0 < len(signs) < min(flat.shape):
        dual, floor = _lowest_peak(dual, columns, flat.dense()[:, ~used])
    correlations = flat.adjoint(dual)
    peak = float(np.abs(correlations[~used]).max(initial=0))
    # In a real problem a tie means a second solution. In a complex one it may not.
    failing = 1 - 2 * _TIE if np.isrealobj(dual) else 1 + _TIE
    refuted = kind == "optimal" and (peak if floor is None else floor) >= failing
    unique = True if peak < 1 - _TIE else False if refuted else None
    return Certificate(flat.shaped_output(dual), correlations.reshape(np.shape(x)), peak, unique)


def _lowest_peak(dual: np.ndarray, support: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, float]:
    """`dual` moved, orthogonally to the support's columns, to where the others correlate with it least.

    Also a peak that no such move can get below. The search is the dual of a basis pursuit: the h of least ℓ1
    norm that is orthogonal to every change a move can make, with inner product 1 with the rest.
    """
    from scipy.linalg import null_space

    free, start = null_space(support.conj().T), others.conj().T @ dual
    effects, strengths, moves = np.linalg.svd(others.conj().T @ free, full_matrices=False)
    useful = strengths > 1e-12 * np.abs(others).max()
    # In an orthonormal basis of the possible changes to Aᴴv, the program is well scaled whatever A is.
    effects = effects[:, useful]
    step, floor = -effects.conj().T @ start, 0.0
    fixed = start + effects @ step
    if (length := float(np.linalg.norm(fixed))) > 1e-12:
        rows = np.column_stack([effects, fixed / length]).conj().T
        # The floor holds even if the search stops short.
        with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
            found = basis_pursuit(rows, np.eye(1, len(rows), len(rows) - 1)[0], tol=_TIE)
        floor = length / found.objective
        if found.dual is not None and found.dual[-1]:
            step = step + length * found.dual[:-1] / found.dual[-1]
    return dual + free @ (moves[useful].conj().T @ (step / strengths[useful])), floor
