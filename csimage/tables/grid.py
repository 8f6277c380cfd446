"""The regular grid that some times lie on, though most may be missing and all may be a little off."""

from dataclasses import dataclass

import numpy as np

_JITTER = 0.3  # of a step: how far from its slot a time may lie
_ROUNDING = 0.02  # the same, where the step is only inferred because no two times are neighbours
_MOST_DIVISIONS = 12


@dataclass(frozen=True, eq=False)
class Grid:
    """`slots` numbers each time from 0; `offsets` is how far each lies from its slot, in steps."""

    slots: np.ndarray
    step: float
    offsets: np.ndarray
    regular: bool


def find_grid(times: np.ndarray) -> Grid:
    """The coarsest grid for distinct ascending times; if there is none, the one that most of them suit."""
    gaps = np.diff(times)
    usual = _fitted(times, float(np.quantile(gaps, 0.25, method="lower")))
    if usual.regular:
        return usual
    # A few strays among regular times are a mistake, and no evidence of a finer grid that is half empty.
    if np.mean(np.abs(usual.offsets) < 0.1) > 0.95:
        return usual
    for divisions in range(1, _MOST_DIVISIONS + 1):
        grid = _fitted(times, float(gaps.min()) / divisions, _JITTER if divisions == 1 else _ROUNDING)
        if grid.regular:
            return grid
    return usual


def _fitted(times: np.ndarray, guess: float, tolerance: float = _JITTER) -> Grid:
    """The grid whose step is near `guess`. Short gaps settle the step, which then counts the longer ones."""
    gaps, step = np.diff(times), guess
    for _ in range(3):
        single = gaps[np.abs(gaps / step - 1) < 0.5]
        step = float(single.mean()) if len(single) else step
    for reach in 2.0 ** np.arange(1, 21):
        counts = np.rint(gaps / step)
        clear = (counts > 0) & (counts <= reach) & (np.abs(gaps / step - counts) < 0.4)
        step = float(gaps[clear].sum() / counts[clear].sum()) if clear.any() else step
    # Counting from the running phase, not from the last time, keeps one stray from shifting all that follow.
    turns = np.minimum((times - times[0]) / step, 2.0**52)
    phase = np.angle(np.exp(2j * np.pi * turns).mean()) / (2 * np.pi)
    tries = [np.rint(turns - phase), np.concatenate([[0], np.rint(np.diff(turns)).cumsum()])]
    grids = [_through(times, slots - slots[0], step, tolerance) for slots in tries]
    return min(grids, key=lambda grid: (not grid.regular, np.abs(grid.offsets).mean()))


def _through(times: np.ndarray, slots: np.ndarray, step: float, tolerance: float) -> Grid:
    centred = slots - slots.mean()
    if centred.any():
        step = float(centred @ (times - times[0]) / (centred @ centred))
    offsets = (times - times[0]) / step - slots
    offsets -= np.median(offsets)
    # A logger that waits a step between readings drifts off any grid, but each wait can be counted.
    close = np.abs(offsets).max() <= tolerance or np.abs(np.diff(offsets)).max() <= tolerance / 2
    regular = bool((np.diff(slots) > 0).all() and close)
    return Grid(slots.astype(np.int64), step, offsets, regular)
