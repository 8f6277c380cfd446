"""Whether samples belong to a trajectory that has their shape."""

import numpy as np

from csimage.errors import Remark

# Readouts are compared between these radii, in cycles per field of view: they differ there, and lie close.
_RING = (1.2, 4)
_MOST_POINTS = 1200


def doubts_of_trajectory(points: np.ndarray, samples: np.ndarray) -> tuple[str, ...]:
    """A warning if normalised (coil, readout, sample) values were plainly measured somewhere else."""
    radii, power = np.linalg.norm(points, axis=-1), np.sum(np.abs(samples) ** 2, axis=0)
    central = radii < max(2, np.percentile(radii, 1))
    middle, around = power[radii < 0.2], power[(radii > 0.4) & (radii < 1.1)]
    if min(middle.size, around.size) >= 8 and middle.mean() < 0.2 * around.mean():
        return ("the samples dip at the centre: if density weights were applied, save them without",)
    if 0 < central.mean() < 0.5 and power[central].mean() < 1.5 * power[~central].mean():
        fact = "the samples do not peak at the centre of the trajectory"
    elif _neighbours_differ(points, samples, radii, float(np.median(power[radii >= 0.9 * radii.max()]))):
        fact = "readouts that are neighbours on the trajectory are no more alike than any others"
    else:
        return ()
    return (
        Remark(fact, "check that {} is this scan's, and in the order of its samples", option="trajectory"),
    )


def _neighbours_differ(points: np.ndarray, samples: np.ndarray, radii: np.ndarray, noise: float) -> bool:
    readouts, along = np.nonzero((radii > _RING[0]) & (radii < _RING[1]))
    kept = readouts < (readouts[_MOST_POINTS] if len(readouts) > _MOST_POINTS else len(points))
    readouts, along = readouts[kept], along[kept]
    if len(np.unique(readouts)) < 8:
        return False
    places, values = points[readouts, along], samples[:, readouts, along]
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    # Gradient delays shift alike only the readouts that run the same way, so those are the ones compared.
    peers = (along[:, None] == along) & (readouts[:, None] != readouts)
    distances[~peers] = np.inf
    close = np.flatnonzero(distances.min(axis=1) < 0.4)
    if len(close) < 16:
        return False
    near = np.sum(np.abs(values[:, close] - values[:, distances[close].argmin(axis=1)]) ** 2)
    spread = samples[:, :, along.min() : along.max() + 1].var(axis=1).sum(axis=0)
    far = 2 * spread[along[close] - along.min()].sum()
    # A change of contrast during the scan shows at the centre too, where the order makes no difference.
    centres = samples[:, np.arange(len(points)), radii.argmin(axis=1)]
    drift = centres.var(axis=1).sum() / np.mean(np.abs(centres) ** 2, axis=1).sum()
    expected = 2 * (drift * np.sum(np.abs(values[:, close]) ** 2) + noise * len(close))
    return bool(near > max(0.7 * far, 4 * expected))
