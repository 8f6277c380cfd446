"""Gradient delays on spokes: late gradients shift a spoke along n by D·n, for a symmetric 2×2 matrix D.

Spokes overlap near the centre of k-space, so only the right D lets one small image for each coil fit them
all. That image is eliminated by least squares, and D is found by Gauss–Newton steps (variable projection).
"""

import numpy as np

_RADIUS = 3.0  # grid cells about the centre: wider tells a little more, at a steeply rising cost
_PIXELS, _SPAN = 12, 1.3  # the small image's side; its width in fields of view, as objects may reach beyond
_RIDGE = 1e-6
_FEWEST_SPOKES, _MOST_SPOKES, _MOST_FRAMES, _MOST_COILS = 7, 36, 3, 4
_TRIED = np.arange(-2.5, 2.6, 0.5)  # delays, in grid cells, from the best of which the steps start
_STEPS = 5
_LEAST_GAIN = 0.8  # a correction must leave no more than this share of the misfit, or it is fitting noise
_NEGLIGIBLE = 0.01  # grid cells


def delayed(trajectory: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """(…, sample, 2 or 3) spokes in the (y, x) plane, under the delays (Dyy, Dxx, Dyx) in grid cells."""
    moved = trajectory.copy()
    moved[..., -2:] += (_shifts(_directions(trajectory[..., -2:])) @ delays)[..., None, :]
    return moved


def estimate(spokes: np.ndarray, samples: np.ndarray, measured: np.ndarray) -> np.ndarray | None:
    """The delays, or None if these are not spokes or the samples show none.

    Args:
        spokes: (frame, readout, sample, 2 or 3); in 3-D only those in the plane kz = 0 are used.
        samples: (coil, frame, readout, sample).
        measured: (frame, readout, sample).
    """
    frames = np.unique(np.linspace(0, len(spokes) - 1, _MOST_FRAMES).astype(int))
    centres = [each for t in frames if (each := _Centre.of(spokes[t], samples[:, t], measured[t]))]
    if not centres:
        return None

    def misfit(delays: np.ndarray) -> float:
        return sum(centre.misfit(delays) for centre in centres)

    delays = min((np.array([delay, delay, 0.0]) for delay in _TRIED), key=centres[0].misfit)
    for _ in range(_STEPS):
        jacobian, residual = map(
            np.concatenate, zip(*(centre.linearised(delays) for centre in centres), strict=True)
        )
        step = np.linalg.lstsq(jacobian, residual, rcond=1e-3)[0]
        delays = delays + np.clip(step, -0.5, 0.5)
        if abs(step).max() < _NEGLIGIBLE / 2:
            break
    if abs(delays).max() > _NEGLIGIBLE and misfit(delays) < _LEAST_GAIN * misfit(np.zeros(3)):
        return delays
    return None


def _directions(spokes: np.ndarray) -> np.ndarray:
    along = spokes[..., -1, :] - spokes[..., 0, :]
    return along / np.maximum(np.linalg.norm(along, axis=-1, keepdims=True), 1e-30)


def _shifts(directions: np.ndarray) -> np.ndarray:
    """(…, axis, delay): how far each delay moves a spoke."""
    y, x, zero = directions[..., 0], directions[..., 1], np.zeros(directions.shape[:-1])
    return np.stack([np.stack([y, zero, x], -1), np.stack([zero, x, y], -1)], -2)


class _Centre:
    """The samples of one frame that lie near the centre."""

    def __init__(self, points: np.ndarray, shifts: np.ndarray, samples: np.ndarray) -> None:
        self._points, self._shifts = points, shifts
        left, strengths, _ = np.linalg.svd(samples.astype(complex), full_matrices=False)
        self._samples = (left * strengths / (strengths[0] or 1.0))[:, :_MOST_COILS]
        self._positions = (np.arange(_PIXELS) - (_PIXELS - 1) / 2) * _SPAN / _PIXELS

    @classmethod
    def of(cls, spokes: np.ndarray, samples: np.ndarray, measured: np.ndarray) -> "_Centre | None":
        flat = (abs(spokes[..., :-2]) < 0.25).all(axis=(1, 2))
        usable = np.flatnonzero(flat & measured.any(axis=1))
        if usable.size < _FEWEST_SPOKES:
            return None
        usable = usable[np.unique(np.linspace(0, usable.size - 1, _MOST_SPOKES).astype(int))]
        plane = spokes[usable][..., -2:]
        directions = _directions(plane)
        along, aside = (
            np.einsum("rsa,ra->rs", plane, d) for d in (directions, directions[:, ::-1] * [1, -1])
        )
        straight = np.ptp(aside, axis=1).max() < 0.5 and abs(aside).max() < 2
        if not (straight and along[:, 0].max() < -_RADIUS and along[:, -1].min() > _RADIUS):
            return None
        near = (abs(along) <= _RADIUS + 1e-3) & measured[usable]
        if near.sum() < 4 * _FEWEST_SPOKES:
            return None
        return cls(plane[near], _shifts(directions)[np.nonzero(near)[0]], samples[:, usable][:, near].T)

    def _model(self, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix from pixels to samples, and its regularised Gram matrix."""
        down, across = np.exp(
            -2j * np.pi * (self._points + self._shifts @ delays).T[..., None] * self._positions
        )
        model = (down[:, :, None] * across[:, None, :]).reshape(len(down), -1)
        return model, model.conj().T @ model + _RIDGE * len(model) * np.eye(_PIXELS**2)

    def misfit(self, delays: np.ndarray) -> float:
        model, gram = self._model(delays)
        fitted = model @ np.linalg.solve(gram, model.conj().T @ self._samples)
        return float(np.linalg.norm(self._samples - fitted) ** 2)

    def linearised(self, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Real rows of the Jacobian, less what another image could explain, and of the residual."""
        model, gram = self._model(delays)
        images = np.linalg.solve(gram, model.conj().T @ self._samples)
        positions = np.repeat(self._positions, _PIXELS), np.tile(self._positions, _PIXELS)
        slopes = np.stack([model @ (-2j * np.pi * position[:, None] * images) for position in positions], 1)
        jacobian = np.einsum("pac,pad->pcd", slopes, self._shifts).reshape(len(model), -1)
        jacobian -= model @ np.linalg.solve(gram, model.conj().T @ jacobian)
        jacobian, residual = jacobian.reshape(-1, 3), (self._samples - model @ images).ravel()
        return np.concatenate([jacobian.real, jacobian.imag]), np.concatenate([residual.real, residual.imag])
