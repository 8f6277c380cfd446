"""Random linear maps that nearly keep distances."""

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.reduction.reducer import Reducer

KINDS = ("gaussian", "rademacher", "fast")


class RandomProjection(Reducer):
    """A random real map to k dimensions that keeps squared lengths on average. `fit` reads only X's width.

    Args:
        k: the dimension to reach; `jl_dimension` gives one that is safe.
        kind: "gaussian"; "rademacher", entries ±1/√k; or "fast", random signs and then k random rows of
            the real (Hartley) form of the Fourier transform, which stores no matrix.
        seed: the same seed and width give the same map.
    """

    def __init__(self, k: int, kind: str = "gaussian", *, seed: int = 0) -> None:
        self.k = k
        self.kind = kind
        self.seed = seed

    def _fit(self, points: np.ndarray) -> None:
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
            self._signs = random.choice([-1.0, 1.0], features) / np.sqrt(count)
            self._frequencies = np.sort(random.choice(features, count, replace=False))
        self.n_components_ = count

    @property
    def components_(self) -> np.ndarray:
        """The (k, features) matrix of the map; for "fast" it is built on request."""
        if self._matrix is not None:
            return self._matrix
        features = self.n_features_in_
        angles = 2 * np.pi / features * (np.outer(self._frequencies, np.arange(features)) % features)
        return (np.cos(angles) + np.sin(angles)) * self._signs

    def _transform(self, points: np.ndarray) -> np.ndarray:
        if self._matrix is not None:
            return points @ self._matrix.T
        if np.iscomplexobj(points):
            return self._transform(points.real) + 1j * self._transform(points.imag)
        mirrored = self.n_features_in_ - self._frequencies
        spectrum = np.fft.rfft(points * self._signs)[:, np.minimum(self._frequencies, mirrored)]
        return spectrum.real - np.where(self._frequencies <= mirrored, 1, -1) * spectrum.imag
