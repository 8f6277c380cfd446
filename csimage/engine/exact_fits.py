"""Which exact data fit a problem has, if any."""

import math

from csimage.engine.banded import BandedFit
from csimage.engine.bases import Basis, FourierBasis, IsometricBasis
from csimage.engine.dense_bases import PairedBasis, SingularBasis
from csimage.engine.fitting import DataFit, DiagonalFit
from csimage.engine.problem import Problem

# Factorising pays for itself up to these sizes: any operator's unknowns and entries; a matrix's flops.
_FEW_UNKNOWNS, _FEW_ENTRIES, _FEW_FLOPS = 600, 2**21, 2e10


def find_fit(problem: Problem) -> DataFit | None:
    """The cheapest one."""
    gram, sampling = problem.gram, problem.operator._masked_fft()
    if sampling and gram:
        mask, axes = sampling
        others = gram.weights.keys() - set(axes)
        if not others and not gram.open_axes:
            return DiagonalFit(problem, FourierBasis(problem, mask, axes, gram))
        if len(others) == 1 and gram.open_axes <= others and min(gram.weights) in others:
            return BandedFit(problem, mask, axes, gram, *others)
    basis = _basis_without_fft(problem)
    return DiagonalFit(problem, basis) if basis and basis.gains.size else None


def _basis_without_fft(problem: Problem) -> Basis | None:
    operator, gram = problem.operator, problem.gram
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
