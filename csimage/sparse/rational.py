"""Linear algebra without rounding, for the decisions that rounding could flip.

Every float is a fraction, so each row becomes Python integers, and Bareiss's elimination keeps them whole.
Each function returns None where it would take more than about a second.
"""

from fractions import Fraction

import numpy as np

_MOST_WORK = 8e6  # products of small integers: a larger figure settles more, and keeps users waiting
_SPARE_BITS = 12  # a rounded number ends in this many zero bits once in 4,096 times


def looks_unrounded(values: np.ndarray) -> bool:
    """Whether all are whole numbers or short binary fractions, and so presumably just what was meant."""
    parts = np.stack([values.real, values.imag])
    short = np.ldexp(np.frexp(parts)[0], 53 - _SPARE_BITS) % 1 == 0
    return bool((short | (parts % 1 == 0)).all())


def rank(matrix: np.ndarray, repeats: int = 1) -> int | None:
    """The rank. A caller with many matrices like this one to test shares the time among `repeats`."""
    real = as_real(matrix)
    tableau = _Tableau.if_affordable(real, repeats * min(real.shape))
    if tableau is None:
        return None
    return len(tableau.eliminate(range(real.shape[1]))) // (2 if np.iscomplexobj(matrix) else 1)


def echelon_form(matrix: np.ndarray, carried: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """E @ matrix and E @ carried, rounded only at the end, for an E that makes the first well conditioned.

    The rows span those of `matrix`. There are as many as its rank, or twice as many if it is complex.
    """
    is_complex, width = np.iscomplexobj(matrix), matrix.shape[1]
    if is_complex:
        left, right = as_real(matrix), as_real(carried.astype(complex))
    else:
        left, right = matrix, np.hstack([carried.real, carried.imag]) if np.iscomplexobj(carried) else carried
    tableau = _Tableau.if_affordable(np.hstack([left, right]), min(left.shape))
    if tableau is None:
        return None
    rows = list(tableau.eliminate(range(left.shape[1])))
    try:
        reduced = (tableau.entries[rows] / tableau.denominator).astype(float)
    except OverflowError:
        return None
    left, right = np.hsplit(reduced, [left.shape[1]])
    if is_complex or np.iscomplexobj(carried):
        real, imaginary = np.hsplit(right, 2)
        right = real + (-1j if is_complex else 1j) * imaginary
    return (left[:, :width] - 1j * left[:, width:] if is_complex else left), right


def lowest_peak(matrix: np.ndarray, signs: np.ndarray, repeats: int = 1) -> Fraction | float | None:
    """The least max |Aᵀv| off the support of `signs`, over v with Aᵀv = signs on it, for a real A.

    It is infinite if the support's columns are dependent. By duality it is the largest ⟨signs, h⟩ over null
    vectors h with an ℓ1 norm of 1 off the support, which the simplex method finds.
    """
    height, width = matrix.shape
    support, others = np.flatnonzero(signs), np.flatnonzero(signs == 0)
    # Columns: h, the negative parts of h off the support, the norm's slack, and the right-hand side.
    program = np.zeros((height + 2, width + len(others) + 2))
    program[:height, :-2] = np.hstack([matrix, -matrix[:, others]])
    program[-2, others] = program[-2, width:] = 1
    program[-1, :width] = -signs
    most_pivots = 4 * min(height, width) + 20
    tableau = _Tableau.if_affordable(program, repeats * most_pivots // 2)
    if tableau is None:
        return None
    free = tableau.eliminate(support, range(height))
    if len(free) < len(support):
        return np.inf
    basis = tableau.eliminate(others, [row for row in range(height) if row not in free])
    basis[height] = program.shape[1] - 2
    for step in range(4 * most_pivots):
        entries, costs = tableau.entries, tableau.entries[-1, :-1]
        if costs.min() >= 0:
            return Fraction(entries[-1, -1], tableau.denominator)
        # The steepest column is quicker; the first one (Bland's rule) cannot cycle.
        column = int(np.argmin(costs) if step < most_pivots else np.argmax(costs < 0))
        limiting = [row for row in basis if entries[row, column] > 0]
        _, _, row = min(
            (Fraction(entries[row, -1], entries[row, column]), basis[row], row) for row in limiting
        )
        tableau.pivot(row, column)
        basis[row] = column
    return None


def as_real(matrix: np.ndarray) -> np.ndarray:
    """The real matrix that acts on (Re x, Im x) as this one does on x."""
    if np.isrealobj(matrix):
        return matrix
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


class _Tableau:
    """A matrix of integers over one positive denominator."""

    def __init__(self, entries: np.ndarray) -> None:
        self.entries, self.denominator = entries, 1

    @classmethod
    def if_affordable(cls, matrix: np.ndarray, pivots: int) -> "_Tableau | None":
        """The matrix, each row times a power of two, unless that many pivots would be slow."""
        if pivots * matrix.size > _MOST_WORK:
            return None
        fractions, tops = np.frexp(matrix)
        digits = np.ldexp(fractions, 53).astype(np.int64)
        zeros = np.maximum(np.frexp(digits & -digits)[1] - 1, 0)
        exponents = tops - 53 + zeros
        shifts = np.where(digits, exponents - exponents.min(1, where=digits != 0, initial=2000)[:, None], 0)
        bits = np.where(digits, shifts + 53 - zeros, 0).max(axis=1, initial=0)
        longest = np.sort(bits + 2)[-min(matrix.shape) :].sum()  # about the bits of the last determinant
        if pivots * matrix.size * (1 + (longest / 500) ** 1.7) > _MOST_WORK:
            return None
        return cls((digits >> zeros).astype(object) << shifts.astype(object))

    def pivot(self, row: int, column: int) -> None:
        kept = self.entries[row] * (1 if self.entries[row, column] > 0 else -1)
        self.entries = (
            self.entries * kept[column] - np.outer(self.entries[:, column], kept)
        ) // self.denominator
        self.entries[row], self.denominator = kept, kept[column]

    def eliminate(
        self, columns: "range | np.ndarray", rows: "range | list[int] | None" = None
    ) -> dict[int, int]:
        """Pivot each row on its largest entry among `columns`, if it has one. Returns each row's column."""
        candidates, pivots = np.asarray(columns, int), {}
        for row in range(len(self.entries)) if rows is None else rows:
            sizes = np.abs(self.entries[row, candidates])
            if np.count_nonzero(sizes):
                pivots[row] = int(candidates[sizes.argmax()])
                self.pivot(row, pivots[row])
        return pivots
