"""Coordinates in which both AᴴA and the penalty's G = Σ weight·KᴴK are diagonal.

There the point nearest to a guess that fits the data has a closed form.
"""

from abc import ABC, abstractmethod

import numpy as np

from csimage.engine import fit_kernels
from csimage.engine.problem import Problem
from csimage.operators.fft import fft_in_place, recentre, uncentre
from csimage.operators.gram import Gram
from csimage.simd import floats


class Basis(ABC):
    """In these coordinates X, ‖Ax − y‖² = ‖gains·X − targets‖² + ‖unreachable‖².

    Attributes:
        gram: G's value at each measured coordinate.
        unreachable: the part of y that no x explains; None if there is none.
    """

    gains: np.ndarray
    targets: np.ndarray
    gram: np.ndarray
    unreachable: np.ndarray | None = None

    @abstractmethod
    def to_coordinates(self, x: np.ndarray, measured: np.ndarray) -> None:
        """Write the measured coordinates of G⁺x. `x` then belongs to the basis until `from_coordinates`."""

    @abstractmethod
    def from_coordinates(self, measured: np.ndarray, x: np.ndarray) -> None:
        """Make `x` the point with these measured coordinates and the others as they were."""

    @abstractmethod
    def to_data(self, values: np.ndarray) -> np.ndarray:
        """The vector in the data's own space that `values` stands for among the targets."""


def inverse_or_zero(values: np.ndarray) -> np.ndarray:
    """1 / values, and 0 where they are 0."""
    return np.divide(1, values, out=np.zeros(np.shape(values)), where=values > 0)


class FourierBasis(Basis):
    """Unshifted k-space. An axis along which neither the mask nor G varies is left untransformed."""

    def __init__(self, problem: Problem, mask: np.ndarray, axes: tuple[int, ...], penalty: Gram) -> None:
        self._all_axes, gram = axes, penalty.spectrum()
        self._whole_axes = tuple(
            axis for axis in axes if axis not in penalty.weights and (mask == mask.take([0], axis)).all()
        )
        self.axes = tuple(axis for axis in axes if axis not in self._whole_axes)
        data = fft_in_place(uncentre(problem.data, axes), self._whole_axes, inverse=True)
        self._mask = np.broadcast_to(np.fft.ifftshift(mask, axes), data.shape)
        weights = self._mask
        if problem.real:  # a real image's spectrum is Hermitian, so each sample also measures its mirror
            weights = (self._mask.astype(float) + self._mirrored(self._mask)) / 2
            data = (data + self._mirrored(data).conj()) / 2
        self.index = np.flatnonzero(weights).astype(np.uintp)
        self.gains = np.sqrt(weights.take(self.index.view(np.intp)), dtype=data.real.dtype)
        self.targets = data.take(self.index.view(np.intp)) / self.gains
        self.gram = np.broadcast_to(gram, data.shape).take(self.index.view(np.intp)) if gram.ndim else gram
        self._inverse_gram = None
        if gram.ndim or gram != 1:
            inverse = np.broadcast_to(inverse_or_zero(gram), data.shape[-max(1, gram.ndim) :])
            self._inverse_gram = np.repeat(inverse.ravel().astype(data.real.dtype), 2)
        if problem.real:
            self.unreachable = problem.data - self.to_data(self.targets)

    def _mirrored(self, array: np.ndarray) -> np.ndarray:
        return np.roll(np.flip(array, self.axes), 1, self.axes) if self.axes else array

    def to_coordinates(self, x: np.ndarray, measured: np.ndarray) -> None:
        fft_in_place(x, self.axes)
        if self._inverse_gram is not None:
            floats(x).reshape(-1, self._inverse_gram.size)[...] *= self._inverse_gram
        fit_kernels.gather(x.reshape(-1), self.index, measured)

    def from_coordinates(self, measured: np.ndarray, x: np.ndarray) -> None:
        fit_kernels.scatter(measured, self.index, x.reshape(-1))
        fft_in_place(x, self.axes, inverse=True)

    def to_data(self, values: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(self._mask.shape, values.dtype)
        spectrum.put(self.index.view(np.intp), values / self.gains)
        spectrum *= self._mask
        return recentre(fft_in_place(spectrum, self._whole_axes), self._all_axes)


class IsometricBasis(Basis):
    """The data's own coordinates, for a partial isometry and a constant G."""

    def __init__(self, problem: Problem, gram: float) -> None:
        self._problem, self.gram = problem, np.array(gram)
        reachable = problem.forward(problem.adjoint(problem.data))
        self.targets, self.unreachable = reachable.ravel(), problem.data - reachable
        self.gains = np.ones(reachable.size)
        self._before, self._correction = problem.zeros(reachable.shape), problem.zeros()

    def to_coordinates(self, x: np.ndarray, measured: np.ndarray) -> None:
        x /= float(self.gram)
        measured[...] = self._problem.forward(x, self._before).ravel()

    def from_coordinates(self, measured: np.ndarray, x: np.ndarray) -> None:
        change = np.subtract(self.to_data(measured), self._before, out=self._before)
        x += self._problem.adjoint(change, self._correction)

    def to_data(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self._before.shape)
