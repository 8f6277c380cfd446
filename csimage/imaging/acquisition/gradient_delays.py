"""Gradient delays on spokes: late gradients shift a spoke along n by D·n, for a symmetric 2×2 matrix D.

Two spokes measure the same value where they cross (Rosenzweig and others, 2019). D sets where that is, and
is chosen so that all pairs agree best.
"""

import numpy as np

_REACH, _FINE = 5, 32  # spokes are interpolated this many grid cells each way, at this many points a cell
_SUPPORT = 32  # grid cells each way whose samples the interpolation uses
_LEAST_SINE = 0.6  # of the angle between two spokes: flatter crossings magnify every error
_FEWEST_SPOKES, _MOST_SPOKES, _MOST_FRAMES = 5, 40, 3
_TRIED = np.arange(-2.5, 2.55, 0.125)  # delays in grid cells, from the best of which Gauss–Newton starts
_STEPS, _NUDGE = 6, 0.01
_LEAST_GAIN = 0.7  # a correction must leave no more than this share of the mismatch, or it is fitting noise
_NEGLIGIBLE = 0.01  # grid cells
_FLOOR = 1e-4  # a mismatch that settles ties in favour of crossings where the signal is strong


def delayed(trajectory: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """(…, sample, 2 or 3) spokes in the (y, x) plane, under the delays (Dyy, Dxx, Dyx) in grid cells."""
    moved = trajectory.copy()
    moved[..., -2:] += _shifts(_directions(trajectory[..., -2:]), delays)[..., None, :]
    return moved


def estimate(spokes: np.ndarray, samples: np.ndarray, measured: np.ndarray) -> np.ndarray | None:
    """The delays, or None if these are not spokes or the samples show none.

    Args:
        spokes: (frame, readout, sample, 2 or 3); in 3-D only those in the plane kz = 0 are used.
        samples: (coil, frame, readout, sample).
        measured: (frame, readout, sample).
    """
    frames = np.unique(np.linspace(0, len(spokes) - 1, _MOST_FRAMES).astype(int))
    found = [each for t in frames if (each := _Crossings.of(spokes[t], samples[:, t], measured[t]))]
    if not found:
        return None

    def mismatch(delays: np.ndarray) -> np.ndarray:
        return np.concatenate([crossings.mismatch(delays) for crossings in found])

    def power(delays: np.ndarray) -> float:
        return float(np.sum(mismatch(delays) ** 2))

    delays = min((np.array([delay, delay, 0.0]) for delay in _TRIED), key=power)
    for _ in range(_STEPS):
        residual = mismatch(delays)
        jacobian = np.stack([mismatch(delays + nudge) - residual for nudge in _NUDGE * np.eye(3)], axis=1)
        step = _NUDGE * np.linalg.lstsq(jacobian, -residual, rcond=1e-2)[0]
        delays = delays + np.clip(step, -0.3, 0.3)
        if abs(step).max() < _NEGLIGIBLE / 4:
            break
    is_real = abs(delays).max() > _NEGLIGIBLE and power(delays) < _LEAST_GAIN * power(np.zeros(3))
    return delays if is_real else None


def _directions(spokes: np.ndarray) -> np.ndarray:
    along = spokes[..., -1, :] - spokes[..., 0, :]
    return along / np.maximum(np.linalg.norm(along, axis=-1, keepdims=True), 1e-30)


def _shifts(directions: np.ndarray, delays: np.ndarray) -> np.ndarray:
    return directions @ delays[[[0, 2], [2, 1]]]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


class _Crossings:
    """The spokes of one frame, finely interpolated near the centre, and the pairs that cross steeply."""

    def __init__(self, directions: np.ndarray, nearest: np.ndarray, values: np.ndarray) -> None:
        self._directions, self._nearest = directions, nearest
        self._values = values / (np.linalg.norm(values, axis=-1).max() or 1.0)  # (spoke, position, coil)
        sines = _cross(directions[:, None], directions)
        self._pairs = np.array(np.nonzero(np.triu(abs(sines) > _LEAST_SINE)))
        self._sines = sines[tuple(self._pairs)]

    @classmethod
    def of(cls, spokes: np.ndarray, samples: np.ndarray, measured: np.ndarray) -> "_Crossings | None":
        usable = np.flatnonzero((abs(spokes[..., :-2]) < 0.25).all(axis=(1, 2)) & measured.all(axis=1))
        if usable.size < _FEWEST_SPOKES:
            return None
        usable = usable[np.unique(np.linspace(0, usable.size - 1, _MOST_SPOKES).astype(int))]
        plane = spokes[usable][..., -2:]
        directions = _directions(plane)
        along, aside = np.einsum("rsa,ra->rs", plane, directions), _cross(plane, directions[:, None])
        straight = np.ptp(aside, axis=1).max() < 0.5 and abs(aside).max() < 2
        if not (straight and along[:, 0].max() < -_REACH and along[:, -1].min() > _REACH):
            return None
        positions, values = np.linspace(-_REACH, _REACH, 2 * _REACH * _FINE + 1), []
        scale = float(np.abs(samples).max()) or 1.0
        for distances, readout in zip(along, samples[:, usable].swapaxes(0, 1), strict=True):
            near = abs(distances) < _SUPPORT
            spacing = np.median(np.diff(distances[near])) if near.sum() > 1 else 0
            if not 0 < spacing < 1.1:  # too coarse to interpolate
                return None
            kernel = np.sinc((np.subtract.outer(positions, distances[near]) / spacing).astype(np.float32))
            values.append(kernel @ (readout[:, near].T / scale))
        nearest = (plane - along[..., None] * directions[:, None]).mean(axis=1)
        found = cls(directions, nearest, np.array(values))
        return found if found._sines.size >= _FEWEST_SPOKES else None

    def mismatch(self, delays: np.ndarray) -> np.ndarray:
        """Real numbers: how the two spokes of each pair differ where they cross, relative to the signal."""
        first, second = (self._nearest + _shifts(self._directions, delays))[self._pairs]
        distances = _cross(second - first, self._directions[self._pairs[::-1]]) / self._sines
        index, part = np.divmod(np.clip((distances + _REACH) * _FINE, 0, 2 * _REACH * _FINE - 1), 1)
        below, above = (self._values[self._pairs, index.astype(int) + step] for step in (0, 1))
        values = below + part[..., None] * (above - below)
        differences = np.append((values[0] - values[1]).ravel().view(float), np.sqrt(_FLOOR * len(first)))
        return differences / (np.linalg.norm(values) or 1.0)
