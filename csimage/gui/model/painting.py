"""Painting samples on a mask."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from csimage.gui.model.pictures import Screen
from csimage.gui.model.setup import TRAJECTORIES, Setup
from csimage.imaging.grid import radius
from csimage.imaging.sampling import Sampling

Point = tuple[float, float]
FILLS = ("clear", "fill", "invert")
_UNDO_STEPS = 100
_SIMULATION = ("seed", "noise", "coils", "sparsify")
_PIXELS_A_SPOKE, _FIRST_ARMS = 4, 12  # either covers about a quarter of the grid, as the other patterns do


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
        first = np.clip(np.ceil(ends.min(axis=0) - radius), 0, mask.shape[-2:]).astype(int)
        last = np.clip(np.floor(ends.max(axis=0) + radius) + 1, 0, mask.shape[-2:]).astype(int)
        painted = mask.copy()
        if self.lines:
            painted[..., first[0] : last[0], :] = not self.erase
            return painted
        y = np.arange(first[0], last[0])[:, None] - ends[0, 0]
        x = np.arange(first[1], last[1])[None, :] - ends[0, 1]
        dy, dx = ends[1] - ends[0]
        along = np.clip((y * dy + x * dx) / (dy * dy + dx * dx or 1), 0, 1)
        touched = np.hypot(y - along * dy, x - along * dx) <= radius
        painted[..., first[0] : last[0], first[1] : last[1]][..., touched] = not self.erase
        return painted


class MaskEditor:
    """Chooses, paints and imports the mask, by calling `change_sampling`, and can take each of these back."""

    def __init__(self, change_sampling: Callable[..., None]) -> None:
        self._change_sampling = change_sampling
        self._setup: Setup | None = None
        self._screen: Screen | None = None
        self.earlier: deque[Sampling] = deque(maxlen=_UNDO_STEPS)
        self.later: deque[Sampling] = deque()

    def follow(self, setup: Setup | None, screen: Screen | None) -> None:
        """Take note of what is asked for, and of the screen if it shows the same source."""
        if (
            setup
            and self._setup
            and (setup.volume, setup.job.options.couple)
            != (self._setup.volume, self._setup.job.options.couple)
        ):
            self.earlier.clear()
            self.later.clear()
        self._setup, self._screen = setup, screen

    def choose_pattern(self, name: str) -> None:
        """Sample by one of PATTERN_NAMES. A painted mask that this replaces can be had back with `undo`."""
        if self._setup is None or name in ("painted", self._setup.pattern):
            return
        sampling = self._setup.job.sampling
        if self._setup.painted:
            self.begin_stroke()
            patterns = (old for old in reversed(self.earlier) if not isinstance(old.mask, np.ndarray))
            sampling = next(patterns, sampling)
        if name in TRAJECTORIES:
            readouts = (
                _FIRST_ARMS if name == "arms" else max(1, max(self._setup.volume.plane) // _PIXELS_A_SPOKE)
            )
            self._use(Sampling(trajectory=TRAJECTORIES[name], readouts=readouts))
        elif name == "acquired":
            self._use(Sampling())
        else:
            scan = self._screen.scene.selection.scan if self._screen else None
            if scan and scan.readout == "y" and "z" not in scan.image_axes:  # drop whole readouts
                sampling = replace(sampling, readout="y")
            self._use(replace(sampling, mask=name, trajectory=None, readouts=None))

    def begin_stroke(self) -> None:
        """Mark the point that `undo` goes back to."""
        if self._setup:
            self.earlier.append(self._setup.job.sampling)
            self.later.clear()

    def paint(self, brush: Brush, start: Point, end: Point) -> None:
        """Draw on the mask, in every frame, from one (y, x) point of its picture to another."""
        if self._screen and (mask := self._mask()) is not None:
            turn = self._screen.look.orientation
            self._use(Sampling(mask=turn.restore(brush.stroke(turn.apply(mask), start, end)).copy()))

    def fill(self, how: str) -> None:
        """One of FILLS. Clearing leaves the most central sample, as there is no image of none."""
        if self._screen and (mask := self._mask()) is not None:
            measured = self._screen.scene.selection.scan.mask
            distances = np.where(measured, radius(measured.shape[-2:]), np.inf)
            central = distances == distances.min(axis=(-2, -1), keepdims=True)
            filled = {"clear": central, "fill": measured, "invert": ~mask}[how] & measured
            self.adopt(filled if filled.any() else central & measured)

    def adopt(self, mask: np.ndarray) -> None:
        """Use a mask as if it had been painted."""
        self.begin_stroke()
        self._use(Sampling(mask=mask))

    def undo(self) -> None:
        """Go back to the mask before the last stroke."""
        self._step(self.earlier, self.later)

    def redo(self) -> None:
        """Take back `undo`."""
        self._step(self.later, self.earlier)

    def _mask(self) -> np.ndarray | None:
        if self._setup is None or self._screen is None:
            return None
        return self._setup.job.sampling.mask if self._setup.painted else self._screen.scene.main.scan.mask

    def _use(self, sampling: Sampling) -> None:
        """Take where to sample from `sampling`, and leave the simulation as it is."""
        self._change_sampling(
            **{name: value for name, value in vars(sampling).items() if name not in _SIMULATION}
        )

    def _step(self, source: deque[Sampling], other: deque[Sampling]) -> None:
        if source and self._setup:
            other.append(self._setup.job.sampling)
            self._use(source.pop())
