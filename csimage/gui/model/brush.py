"""Painting samples on a mask."""

from dataclasses import dataclass

import numpy as np

Point = tuple[float, float]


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
