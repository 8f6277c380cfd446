"""Virtual coils: combinations of the real ones with white noise, fewer where the signal allows."""

from dataclasses import dataclass

import numpy as np

from csimage.imaging.scan import Scan
from csimage.reduction import PCA

_ALWAYS_KEPT, _MOST_KEPT = 8, 16
_SIGNAL_KEPT = 0.998
_CENTRAL_SAMPLES = 1024


@dataclass(frozen=True, eq=False)
class Compression:
    """`forward` is (virtual, coil); `backward` is (coil, virtual) and undoes it on the kept signal."""

    forward: np.ndarray
    backward: np.ndarray
    whitened: bool


def mixed(matrix: np.ndarray, coils: np.ndarray) -> np.ndarray:
    """The matrix applied along the first axis."""
    return (matrix.astype(coils.dtype) @ coils.reshape(len(coils), -1)).reshape(-1, *coils.shape[1:])


def whitening(noise_samples: np.ndarray | None, coils: int) -> np.ndarray | None:
    """The matrix that makes the coils' noise alike and independent, at its old average power."""
    if noise_samples is None or noise_samples.shape[0] != coils or noise_samples.shape[1] < 4 * coils:
        return None
    samples = noise_samples.astype(complex)
    if not np.isfinite(samples).all() or not samples.any():
        return None
    powers, directions = np.linalg.eigh(samples @ samples.conj().T)
    live = powers > 1e-6 * powers[-1]  # a dead coil has no noise to scale up
    gains = np.where(live, np.sqrt(powers[live].mean() / np.where(live, powers, 1)), 1)
    return (directions * gains) @ directions.conj().T


def choose_compression(scan: Scan) -> Compression:
    """Whiten where the scan has noise samples, then keep the principal components that hold the signal."""
    white = whitening(scan.noise_samples, scan.coils)
    forward = np.eye(scan.coils) if white is None else white
    central = scan.acquisition.by_radius[: _CENTRAL_SAMPLES * scan.frames]
    samples = scan.acquisition.samples(scan.by_coil, central).T @ forward.T.astype(complex)
    # Without its few huge samples' sway, the centre speaks for the whole image and not only for its mean.
    samples /= np.sqrt(np.linalg.norm(samples, axis=1, keepdims=True) + 1e-300)
    padding = np.zeros((max(0, scan.coils - len(samples)), scan.coils))
    analysis = PCA(center=False).fit(np.vstack([samples, padding]))
    shares = analysis.explained_variance_ratio_
    signal = np.cumsum(shares - shares[-1])  # the weakest component is taken for noise
    needed = int(np.searchsorted(signal, _SIGNAL_KEPT * signal[-1])) + 1
    count = min(max(1, np.count_nonzero(shares > 1e-12)), max(_ALWAYS_KEPT, needed), _MOST_KEPT)
    components = analysis.components_[:count].conj()
    return Compression(components @ forward, np.linalg.solve(forward, components.conj().T), white is not None)
