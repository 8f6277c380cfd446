"""The field of view that a trajectory's spacing supports, for coordinates that do not state one."""

import numpy as np

# Spokes stray from a line through the origin by less than this share of their reach.
_STRAIGHT = 0.03
# The share of the signal that may lie outside a field of view. More would alias; less is lost in ringing.
_SPILL = 0.004
# The fields of view that are tried for a spiral, as multiples of that of its turns.
_FIELDS = (1, 2, 3, 4, 6, 8)
# The centre hardly shows an object's rim, so the object must fit in this share of a widened field.
_FILLED = 0.87
# They are judged within this radius, in cycles per field of view, and may leave this share of its power.
_CENTRE, _MISFIT = 3, 1e-4


def lattice_steps(points: np.ndarray) -> list[float | None]:
    """For each column, the step between its values if they all lie on one even lattice."""
    steps: list[float | None] = []
    for column in points.reshape(-1, points.shape[-1]).T:
        # Sorting takes long, and a few values are enough to rule most columns out.
        few = column[:: len(column) // 8191 + 1]
        if len(np.unique(few.astype(np.float32))) > len(few) / 2:
            steps.append(None)
            continue
        gaps = np.diff(np.sort(column))
        gaps = gaps[gaps > 1e-5 * np.ptp(column)]
        multiples = gaps / gaps.min(initial=np.inf)
        even = len(gaps) > 0 and np.abs(multiples - multiples.round()).max() < 0.01
        steps.append(float(np.ptp(column) / multiples.round().sum()) if even else None)
    return steps


def readout_step(points: np.ndarray) -> float:
    """The distance between neighbouring samples, once the gradient is at full strength."""
    steps = np.linalg.norm(np.diff(points, axis=-2), axis=-1)
    return float(np.percentile(steps, 80)) if steps.size else 0.0


def are_spokes(points: np.ndarray) -> bool:
    """Whether each of (readout, sample, axis) is a straight line through the origin."""
    radii = np.linalg.norm(points, axis=-1)
    ends = np.take_along_axis(points, radii.argmax(axis=1)[:, None, None], axis=1)
    along = np.sum(points * ends, axis=-1) / np.maximum(radii.max(axis=1, keepdims=True), 1e-30)
    stray = np.sqrt(np.maximum(radii**2 - along**2, 0)).max(axis=1)
    return bool(points.shape[1] > 2 and np.median(stray) < _STRAIGHT * radii.max())


def nyquist_spacing(points: np.ndarray, samples: np.ndarray | None) -> tuple[float, str]:
    """One over the field of view, in the unit of (readout, sample, axis) points, and what it rests on.

    The reason is empty where the points have no pattern to go by. `samples` is (coil, readout, sample).
    """
    step = readout_step(points)
    if are_spokes(points) and step > 0:
        if samples is not None and _fills_middle_half(points, samples):
            return 2 * step, "the spokes, which are oversampled twice"
        return step, "the spacing along the spokes"
    gap = gap_between_turns(points)
    if gap is not None:
        wider = 1.0 if samples is None or step > 0.8 * gap else _object_width(points / gap, samples)
        return gap / wider, "the spacing of the spiral's turns" if wider == 1 else ""
    reach = float(np.abs(points).max())
    bends = np.linalg.norm(np.diff(points, 2, axis=1), axis=-1)
    if bends.size and np.median(bends) < 0.5 * step:
        return step, ""
    return 2 * reach / (points[..., 0].size ** (1 / points.shape[-1])), ""


def _fills_middle_half(points: np.ndarray, samples: np.ndarray) -> bool:
    """Whether the object's projections onto the image's axes leave the outer half of the readout empty."""
    count = points.shape[1]
    directions = points[:, -1] - points[:, 0]
    directions = np.abs(directions) / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-30)
    nearest = samples[:, directions.argmax(axis=0)] * np.hanning(count)
    power = np.sum(np.abs(np.fft.fft(nearest / (np.abs(nearest).max() or 1))) ** 2, axis=0)
    distance = np.abs(np.fft.fftfreq(count))
    noise = np.median(power[:, distance > 0.4]) if count >= 32 else np.inf
    outside = power[:, distance > 0.25 + 1 / count]
    return bool(noise < 0.02 * power.max() and np.sum(outside - 1.2 * noise) < _SPILL * power.sum())


def gap_between_turns(points: np.ndarray) -> float | None:
    """The widest distance between the turns of a 2-D spiral, along a few rays from the origin."""
    if points.shape[-1] != 2 or are_spokes(points):
        return None
    places = points[..., 0] + 1j * points[..., 1]
    gaps = []
    for angle in np.arange(7) + 0.1:
        turned = places * np.exp(-1j * angle)
        before, after = turned[:, :-1], turned[:, 1:]
        crossing = ((before.imag < 0) != (after.imag < 0)) & (before.real > 0) & (after.real > 0)
        before, after = before[crossing], after[crossing]
        share = np.angle(before) / (np.angle(before) - np.angle(after))
        between = np.diff(np.sort(np.abs(before) + share * (np.abs(after) - np.abs(before))))
        # Arms that are measured again cross at the same radii.
        gaps += between[between > 1e-4 * np.abs(places).max()].tolist()
    if len(gaps) < 21 or np.median(np.abs(np.diff(np.abs(places)))) > 0.1 * np.abs(places).max():
        return None
    return float(np.percentile(gaps, 95))


def _object_width(points: np.ndarray, samples: np.ndarray) -> float:
    """How many fields of view the object needs, for points in cycles per field of view.

    Leaving arms out widens the turns, but the centre stays dense, and too small an image cannot fit it.
    """
    flat = points.reshape(-1, 2)
    central = np.flatnonzero(np.hypot(*flat.T) < _CENTRE)
    central = central[:: len(central) // 400 + 1]
    offsets, values = flat[central, None] - flat[central], samples.reshape(len(samples), -1)[:, central]
    misfit = {}
    for fields in _FIELDS:
        strengths, modes = np.linalg.eigh(np.sinc(max(1, _FILLED * fields) * offsets).prod(axis=-1))
        unexplained = modes[:, strengths < 1e-3 * strengths.max(initial=0)]
        if unexplained.shape[1] >= 8:
            misfit[fields] = float(np.mean(np.abs(values @ unexplained) ** 2))
    # What even the widest leaves is noise.
    allowed = max(3 * min(misfit.values(), default=0), _MISFIT * float(np.mean(np.abs(values) ** 2)))
    return next((fields for fields in misfit if misfit[fields] <= allowed), 1)


def coarse_images(points: np.ndarray, samples: np.ndarray, size: int) -> np.ndarray:
    """Gridded (…, size, size) images of (…, readout, sample) values at a 2-D trajectory's points."""
    import finufft

    radius = np.linalg.norm(points, axis=-1)
    inside = radius < size / 2
    # Each ring of k-space weighs as its area, however many samples it has.
    rings = np.rint(radius[inside]).astype(int)
    weights = np.maximum(rings, 1 / 8) / np.bincount(rings)[rings] * np.cos(np.pi * radius[inside] / size)
    values = samples[..., inside].reshape(-1, len(rings)) / (np.abs(samples).max() or 1) * weights
    y, x = np.ascontiguousarray(points[inside].T * (2 * np.pi / size), float)
    images = finufft.nufft2d1(y, x, np.ascontiguousarray(values, complex), (size, size), eps=1e-3, nthreads=1)
    return images.reshape(*samples.shape[:-2], size, size)
