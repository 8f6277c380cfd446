"""Random linear maps that nearly keep distances."""

from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.reduction.reducer import Reducer, accepts_n_components, dense

KINDS = ("gaussian", "rademacher", "fast")
# One round leaves periodic data on a few frequencies, which sampling can miss. Each costs an FFT.
_MIXING_ROUNDS = 3
_BLOCK_VALUES = 1 << 21  # transformed at once


class RandomProjection(Reducer):
    """A random real map to k dimensions that keeps squared lengths on average. `fit` reads only X's width.

    Args:
        k: the dimension to reach; `jl_dimension` gives one that keeps distances.
        kind: "gaussian"; "rademacher", entries ±1/√k; or "fast", which stores no matrix: three rounds of
            random signs and the real (Hartley) form of the Fourier transform, and then k random entries.
        seed: the same seed and width give the same map.
    """

    @accepts_n_components
    def __init__(self, k: int, kind: str = "gaussian", *, seed: int = 0) -> None:
        self.k = k
        self.kind = kind
        self.seed = seed

    def _fit(self, points: Any) -> None:
        count, features = checks.whole_number("k", self.k, 1), points.shape[1]
        kind = checks.choice("kind", self.kind, KINDS)
        # A stream of its own: data drawn from default_rng(seed) must not coincide with the map.
        random = np.random.default_rng([checks.whole_number("seed", self.seed), 0x4A4C])
        self._matrix: np.ndarray | None = None
        if kind == "gaussian":
            self._matrix = random.standard_normal((count, features)) / np.sqrt(count)
        elif kind == "rademacher":
            self._matrix = random.choice([-1.0, 1.0], (count, features)) / np.sqrt(count)
        elif count > features:
            raise InputError(f"a fast projection keeps at most the {features} dimensions it has: lower k")
        else:
            self._signs = random.choice([-1.0, 1.0], (_MIXING_ROUNDS, features))
            self._frequencies = np.sort(random.choice(features, count, replace=False))
        self.n_components_ = count

    @property
    def components_(self) -> np.ndarray:
        """The (k, features) matrix of the map; for "fast" it is built on request."""
        if self._matrix is not None:
            return self._matrix
        matrix = np.zeros((self.n_components_, self.n_features_in_))
        matrix[np.arange(len(matrix)), self._frequencies] = np.sqrt(self.n_features_in_ / len(matrix))
        for signs in self._signs[::-1]:  # the Hartley transform is its own transpose
            matrix = _hartley(matrix) * signs
        return matrix

    def _transform(self, points: Any) -> np.ndarray:
        if self._matrix is not None:
            return points @ self._matrix.T
        step = max(1, _BLOCK_VALUES // points.shape[1])
        blocks = (dense(points[start : start + step]) for start in range(0, points.shape[0], step))
        return np.concatenate([self._mixed_and_sampled(block) for block in blocks])

    def _mixed_and_sampled(self, points: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(points):
            return self._mixed_and_sampled(points.real) + 1j * self._mixed_and_sampled(points.imag)
        for signs in self._signs:
            points = _hartley(points * signs)
        return points[:, self._frequencies] * np.sqrt(points.shape[1] / self.n_components_)


def _hartley(points: np.ndarray) -> np.ndarray:
    """The orthogonal transform of each real row with the basis cos + sin."""
    spectrum, result = np.fft.rfft(points, norm="ortho"), np.empty_like(points)
    half = spectrum.shape[1]
    np.subtract(spectrum.real, spectrum.imag, out=result[:, :half])
    mirrored = spectrum[:, points.shape[1] - half : 0 : -1]
    np.add(mirrored.real, mirrored.imag, out=result[:, half:])
    return result
