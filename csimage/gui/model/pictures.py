"""What is on screen: captioned pictures that the widgets can draw with no further arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from csimage.gui.model.orientation import Orientation
from csimage.gui.model.scene import Run, Scene

VIEWS = ("magnitude", "error", "phase", "wavelet", "psf", "coils", "estimate", "real", "imaginary")
_LOGARITHMIC = ("kspace", "wavelet", "psf")

Block = tuple[slice, slice]


@dataclass(frozen=True)
class Look:
    """How a scene is looked at. No change of this solves anything again.

    Attributes:
        view: one of VIEWS.
        index: the source's plane in view.
        depth: the plane within it, where each of the source's scans is 3-D.
        coil: the one that is shown, in the views that show one.
    """

    view: str = "magnitude"
    index: int = 0
    depth: int = 0
    coil: int = 0
    orientation: Orientation = field(default_factory=Orientation)


@dataclass(frozen=True)
class ColourScale:
    """How values become colours. Pictures with the same `kind` share window and level."""

    kind: str
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        """Whether the span from `low` to `high` is divided by ratios."""
        return self.kind in _LOGARITHMIC

    def shades(self, values: np.ndarray) -> np.ndarray:
        """Values as fractions of the scale; those outside it fall outside 0 to 1."""
        if self.logarithmic:
            ratios = np.maximum(values / self.low, 1e-3, dtype=np.float32, order="C")
            return np.log(ratios) / np.float32(np.log(self.high / self.low))
        return np.ascontiguousarray((values - self.low) / (self.high - self.low), np.float32)

    def value(self, shade: float) -> float:
        """The inverse of `shades`."""
        if self.logarithmic:
            return float(self.low * (self.high / self.low) ** shade)
        return self.low + shade * (self.high - self.low)


class Film:
    """Every frame of a picture: `convert` of some (t, y, x) arrays, pixel by pixel, worked out on demand."""

    def __init__(self, convert: Callable[..., np.ndarray], arrays: list[np.ndarray]) -> None:
        self._convert, self._arrays = convert, arrays
        self._curve: tuple[Block, np.ndarray] | None = None

    def values(self, block: Block) -> np.ndarray:
        """The (t, y, x) values in a part of the picture."""
        return self._convert(*(array[:, *block] for array in self._arrays))

    def time_curve(self, block: Block) -> np.ndarray:
        """Their mean in each frame."""
        if self._curve is None or self._curve[0] != block:
            self._curve = (block, self.values(block).mean(axis=(1, 2), dtype=float))
        return self._curve[1]


@dataclass(frozen=True, eq=False)
class Picture:
    """What one pane shows.

    Attributes:
        role: "original", "kspace", "psf", "baseline", "result", "pinned", "estimate", "coil" or "map"; and
            "rival_baseline" or "rival_result" for what a comparison sets against the last two.
        values: what the read-out and the profile report; None while they are awaited.
        shades: `values` on `scale`.
        pixel_ratio: a pixel's width over its height.
        sides: the patient's, at the top, bottom, left and right; empty if unknown.
        curves: (readout, sample, 2) positions, as (y, x) indices, of a trajectory to draw over it.
        film: all its frames, if it is one of a series.
    """

    role: str
    title: str
    caption: str
    scale: ColourScale
    values: np.ndarray | None = None
    shades: np.ndarray | None = None
    pixel_ratio: float = 1.0
    sides: str = ""
    curves: np.ndarray | None = None
    film: Film | None = None

    @property
    def space(self) -> str:
        """Pictures in one space have their pixels in the same places, and zoom together."""
        return self.scale.kind if self.scale.logarithmic else "image"


@dataclass(frozen=True, eq=False)
class Screen:
    """All that is on screen at one moment.

    Attributes:
        look: as it was drawn; its view is one that applies to the scene.
        frame: which of a series is shown.
        grid: the pictures, by rows.
        comparable: those that the wipe, the profile and the read-out draw on: the original and the results.
        banner: words to put above the pictures, if they need any.
    """

    scene: Scene
    look: Look
    frame: int
    pinned: Run | None
    grid: tuple[Picture, ...]
    comparable: tuple[Picture, ...]
    banner: str

    @property
    def shows_a_coil(self) -> bool:
        """Whether `look.coil` matters."""
        return self.scene.main.scan.coils > 1 and self.look.view in ("coils", "phase", "real", "imaginary")


def view_for(scene: Scene, view: str) -> str:
    """The view itself, or where it has nothing to show of a scene, the one that stands in for it."""
    if view == "error" and scene.main.scan.reference is None:
        view = "estimate"
    if view == "estimate" and (scene.is_plain or scene.share < 1):
        return "magnitude"
    return "magnitude" if view == "coils" and scene.main.scan.coils == 1 else view
