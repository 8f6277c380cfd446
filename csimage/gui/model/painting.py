"""Painting samples on a mask."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage.gui.model.scene import Scene
from csimage.gui.model.setup import Setup
from csimage.imaging.simulation import Sampling

Point = tuple[float, float]
_UNDO_STEPS = 100


@dataclass(frozen=True)
class Brush:
    """Marks or erases samples: a round spot `size` samples wide, or that many whole lines."""

    erase: bool = False
    lines: bool = False
    size: int = 9

    def stroke(self, mask: np.ndarray, start: Point, end: Point) -> np.ndarray:
        """A copy of `mask` after a straight stroke between two (y, x) points; sample i spans i to i + 1."""
        # Snapped, so that a click covers exactly `size` samples across wherever it falls inside one.
        ends = np.floor([start, end]) if self.size % 2 else np.round([start, end]) - 0.5
        radius = self.size / 2
        first = np.clip(np.ceil(ends.min(axis=0) - radius), 0, mask.shape).astype(int)
        last = np.clip(np.floor(ends.max(axis=0) + radius) + 1, 0, mask.shape).astype(int)
        painted = mask.copy()
        if self.lines:
            painted[first[0] : last[0]] = not self.erase
            return painted
        y = np.arange(first[0], last[0])[:, None] - ends[0, 0]
        x = np.arange(first[1], last[1])[None, :] - ends[0, 1]
        dy, dx = ends[1] - ends[0]
        along = np.clip((y * dy + x * dx) / (dy * dy + dx * dx or 1), 0, 1)
        touched = np.hypot(y - along * dy, x - along * dx) <= radius
        painted[first[0] : last[0], first[1] : last[1]][touched] = not self.erase
        return painted


class MaskEditor:
    """Chooses, paints and imports the mask, by calling `change_sampling`, and can take each of these back."""

    def __init__(self, change_sampling: Callable[..., None]) -> None:
        self._change_sampling = change_sampling
        self._setup: Setup | None = None
        self._scene: Scene | None = None
        self.earlier: deque[Sampling] = deque(maxlen=_UNDO_STEPS)
        self.later: deque[Sampling] = deque()

    def follow(self, setup: Setup | None, scene: Scene | None) -> None:
        """Take note of what is asked for, and of the scene if it can be painted on."""
        if setup and self._setup and setup.volume is not self._setup.volume:
            self.earlier.clear()
            self.later.clear()
        self._setup, self._scene = setup, scene

    def choose_pattern(self, name: str) -> None:
        """Sample by one of MASK_NAMES. A painted mask that this replaces can be had back with `undo`."""
        if self._setup is None or name == "painted":
            return
        sampling = self._setup.job.sampling
        if self._setup.painted:
            self.begin_stroke()
            patterns = (old for old in reversed(self.earlier) if not isinstance(old.mask, np.ndarray))
            sampling = next(patterns, sampling)
        self._use(None) if name == "acquired" else self._use(name, sampling.acceleration, sampling.center)

    def begin_stroke(self) -> None:
        """Mark the point that `undo` goes back to."""
        if self._setup:
            self.earlier.append(self._setup.job.sampling)
            self.later.clear()

    def paint(self, brush: Brush, start: Point, end: Point) -> None:
        """Draw on the mask, from one (y, x) point to another."""
        if self._setup and self._scene:
            mask = self._setup.job.sampling.mask if self._setup.painted else self._scene.main.scan.mask
            self._use(brush.stroke(mask, start, end))

    def adopt(self, mask: np.ndarray) -> None:
        """Use a mask as if it had been painted."""
        self.begin_stroke()
        self._use(mask)

    def undo(self) -> None:
        """Go back to the mask before the last stroke."""
        self._step(self.earlier, self.later)

    def redo(self) -> None:
        """Take back `undo`."""
        self._step(self.later, self.earlier)

    def _use(self, mask: Any, acceleration: float | None = None, center: int | None = None) -> None:
        self._change_sampling(mask=mask, acceleration=acceleration, center=center)

    def _step(self, source: deque[Sampling], other: deque[Sampling]) -> None:
        if source and self._setup:
            other.append(self._setup.job.sampling)
            sampling = source.pop()
            self._use(sampling.mask, sampling.acceleration, sampling.center)
