"""Coordinates for spokes that come with none."""

from dataclasses import replace

import numpy as np

from csimage.data.detect.evidence import normalised
from csimage.data.detect.trajectory import Trajectory, settle
from csimage.data.request import ReadingOptions
from csimage.errors import InputError, Remark

_GOLDEN_RATIO = (1 + 5**0.5) / 2
# After the golden angle itself: that of a full turn, both ways round, and the tiny golden angles.
_GOLDEN_STEPS = (
    np.pi / _GOLDEN_RATIO,
    2 * np.pi / _GOLDEN_RATIO**2,
    2 * np.pi / _GOLDEN_RATIO,
    *(np.pi / (_GOLDEN_RATIO + n) for n in range(1, 10)),
)
# Another order replaces the usual one only if it makes neighbouring spokes differ by under this share.
_PLAINLY_BETTER = 0.7
# Spokes are compared up to so many samples from the centre. Further out, neighbours share little.
_REACH = 12


def supply_spokes(
    samples: np.ndarray,
    options: ReadingOptions,
    *,
    frames: int = 1,
    shape: tuple[int, ...] | None = None,
    fov: tuple[float, ...] | None = None,
) -> Trajectory:
    """The "golden" or "radial" trajectory that `options` names, for (coil, spoke, sample) values.

    The first spoke runs along x, and the next turn towards y. With several `frames`, the points have them
    in front, and golden angles run on through them. `shape` and `fov` are the file's, as for `settle`.
    """
    if options.trajectory not in ("golden", "radial"):
        fact = "the shape of a spiral cannot be told from its samples"
        raise InputError(Remark(fact, "give {} the file of its coordinates", option="trajectory"))
    _, count, length = samples.shape
    samples = normalised(samples)
    centre = _find_centre(samples)
    # Over half a turn, the same with every other spoke reversed, and over a whole turn as half-spokes are.
    even = (np.pi / count, np.pi + np.pi / count, 2 * np.pi / count)[:: 1 if centre > length / 8 else -1]
    named, other = (_GOLDEN_STEPS, even) if options.trajectory == "golden" else (even, _GOLDEN_STEPS)
    misfit = {step: _misfit(samples, centre, step * np.arange(count)) for step in (*named, *other)}
    step = min(named, key=lambda step: misfit[step] * (_PLAINLY_BETTER if step == named[0] else 1))
    angles = step * np.arange(frames * count).reshape(frames, count, 1)
    if options.trajectory == "radial":
        angles = np.broadcast_to(angles[0], angles.shape)
    whole = length if abs(centre - length / 2) <= 1 else 2 * np.ceil(max(centre, length - centre))
    radii = (np.arange(length) - centre) / whole
    points = np.stack([radii * np.sin(angles), radii * np.cos(angles)], axis=-1)
    options = replace(
        options, trajectory_unit="cycles/pixel", trajectory_axes=options.trajectory_axes or "yx"
    )
    trajectory = settle(points if frames > 1 else points[0], options, shape=shape, fov=fov, samples=samples)
    note = f"the spokes were taken as {np.degrees(step):.6g}° apart, crossing the centre at sample {centre:g}"
    warnings = trajectory.warnings
    if min(misfit[step] for step in other) < _PLAINLY_BETTER * misfit[step]:
        better = "radial" if options.trajectory == "golden" else "golden"
        fact = "the spokes agree with their neighbours far better in another order"
        warnings += (Remark(fact, "try {}", option="trajectory", value=better),)
    return replace(trajectory, notes=(note, *trajectory.notes), warnings=warnings)


def run_on(samples: np.ndarray) -> bool:
    """Whether golden angles run on through two frames of normalised (coil, spoke, sample) values."""
    centre, count = _find_centre(samples[0]), samples.shape[2]
    step = min(_GOLDEN_STEPS, key=lambda step: _misfit(samples[0], centre, step * np.arange(count)))
    both, numbers = np.concatenate(samples, axis=1), np.arange(2 * count)
    # Each spoke is compared with the nearest of the other frame, so that a change of anatomy weighs on both.
    turns = np.abs(np.angle(np.exp(1j * step * (numbers[count:, None] - numbers[:count]))))
    middle = both[..., max(0, int(centre) - _REACH) : int(centre) + _REACH + 1]
    running, restarting = (
        np.sum(np.abs(middle[:, count:] - middle[:, partners]) ** 2)
        for partners in (turns.argmin(axis=1), numbers[:count])
    )
    return bool(running < _PLAINLY_BETTER * restarting)


def _find_centre(samples: np.ndarray) -> float:
    """The place along the spokes, to half a sample, where they all measure the same value."""
    length = samples.shape[-1]
    peak = int(np.sum(np.abs(samples) ** 2, axis=(0, 1)).argmax())
    if peak < 2:
        return 0.0
    # The usual centre comes first, to win a tie.
    places = sorted(peak + np.arange(-3, 4) / 2, key=lambda place: abs(place - length // 2))
    values = samples @ np.sinc(np.arange(length)[:, None] - places)
    spread = np.sum(values.var(axis=1), axis=0) / (np.sum(np.abs(values) ** 2, axis=(0, 1)) + 1e-30)
    return float(places[int(spread.argmin())])


def _misfit(samples: np.ndarray, centre: float, angles: np.ndarray) -> float:
    """How much half-spokes differ from their neighbours in angle."""
    count, length = samples.shape[1:]
    reach = max(2, min(count // 6, _REACH))
    outward, inward = int(centre) + 1 + np.arange(reach), int(np.ceil(centre)) - 1 - np.arange(reach)
    halves = samples[..., np.minimum(outward, length - 1)]
    if inward[-1] >= 0:
        angles, halves = np.r_[angles, angles + np.pi], np.concatenate([halves, samples[..., inward]], axis=1)
    halves = halves[:, np.argsort(angles % (2 * np.pi), kind="stable")]
    return float(np.sum(np.abs(halves - np.roll(halves, 1, axis=1)) ** 2))
