"""KᴴK for sparsifying transforms, in the form that lets a solver invert it with one transform pair."""

from dataclasses import dataclass, field

import numpy as np

from csimage.operators.fft import fft_in_place


@dataclass(frozen=True)
class Gram:
    """constant·I + Σ weight·DᴴD on arrays of `shape`, where D takes differences along one axis.

    Attributes:
        weights: of each axis that has differences. Axes are negative.
        open_axes: those with no link from the last sample to the first.
    """

    shape: tuple[int, ...]
    constant: float = 0.0
    weights: dict[int, float] = field(default_factory=dict)
    open_axes: frozenset[int] = frozenset()

    def plus(self, other: "Gram", factor: float) -> "Gram | None":
        """self + factor·other; None if an axis is open in one and periodic in the other."""
        if (self.open_axes ^ other.open_axes) & self.weights.keys() & other.weights.keys():
            return None
        axes = sorted(self.weights | other.weights)
        weights = {axis: self.weights.get(axis, 0.0) + factor * other.weights.get(axis, 0.0) for axis in axes}
        constant = self.constant + factor * other.constant
        return Gram(self.shape, constant, weights, self.open_axes | other.open_axes)

    def spectrum(self) -> np.ndarray:
        """The eigenvalues in the basis of `transform`, shaped to broadcast."""
        total = np.array(self.constant)
        for axis in self.weights:
            n = self.shape[axis]
            angles = np.pi * np.arange(n) / (2 * n if axis in self.open_axes else n)
            total = total + (4 * self.weights[axis] * np.sin(angles) ** 2).reshape(-1, *[1] * (-axis - 1))
        return total

    def transform(self, x: np.ndarray, *, inverse: bool = False) -> np.ndarray:
        """In place: the unshifted FFT along periodic axes, and the DCT along open ones."""
        if self.open_axes:
            import scipy.fft

            cosine = scipy.fft.idctn if inverse else scipy.fft.dctn
            x[...] = cosine(x, axes=sorted(self.open_axes), norm="ortho")
        return fft_in_place(x, tuple(sorted(self.weights.keys() - self.open_axes)), inverse=inverse)

    def filter(self, x: np.ndarray, multiplier: np.ndarray) -> np.ndarray:
        """Apply a function of the spectrum to complex `x`, in place."""
        self.transform(x)[...] *= multiplier
        return self.transform(x, inverse=True)

    def null_part(self, x: np.ndarray) -> np.ndarray:
        """The part of `x` that costs nothing, where there is no constant: its mean along the axes."""
        mean = x.mean(tuple(self.weights), keepdims=True, dtype=complex)
        return np.ascontiguousarray(np.broadcast_to(mean.astype(x.dtype), x.shape))
