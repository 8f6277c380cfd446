"""Linear maps between shaped arrays. They compose with `@` and have an adjoint `.H`."""

from csimage.operators.base import Identity, Operator, dot_test
from csimage.operators.fourier import PartialFourier
from csimage.operators.gradient import Gradient
from csimage.operators.matrix import Matrix, as_operator
from csimage.operators.nonuniform import NonuniformFourier
from csimage.operators.sensitivities import Sensitivities
from csimage.operators.wavelet import Wavelet

__all__ = [
    "Gradient",
    "Identity",
    "Matrix",
    "NonuniformFourier",
    "Operator",
    "PartialFourier",
    "Sensitivities",
    "Wavelet",
    "as_operator",
    "dot_test",
]
