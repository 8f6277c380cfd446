"""Zoom, pan, window and level: shared between panes, and kept apart from the data so that they outlive it."""

from collections import defaultdict
from dataclasses import dataclass

from PyQt6.QtCore import QObject

from csimage.gui.model.pictures import Block
from csimage.gui.widgets.inputs import signal

_MOST_ZOOM = 128.0


@dataclass(frozen=True)
class Zoom:
    """A magnification (1 fits the pane), and the point in the pane's middle as fractions of the picture."""

    factor: float = 1.0
    x: float = 0.5
    y: float = 0.5

    def moved(self, dx: float, dy: float) -> "Zoom":
        """Shifted, but never so far that the picture's edge comes inside the fitted frame."""
        margin = 0.5 / self.factor
        x, y = (min(max(position, margin), 1 - margin) for position in (self.x + dx, self.y + dy))
        return Zoom(self.factor, x, y)

    def scaled(self, ratio: float, x: float, y: float) -> "Zoom":
        """Magnified about a point that stays where it is."""
        factor = min(max(self.factor * ratio, 1.0), _MOST_ZOOM)
        shift = 1 - self.factor / factor
        return Zoom(factor, self.x, self.y).moved((x - self.x) * shift, (y - self.y) * shift)


@dataclass(frozen=True)
class Levels:
    """The width and the middle of the part of a scale that spans the colours, as fractions of it."""

    window: float = 1.0
    level: float = 0.5

    @property
    def ends(self) -> tuple[float, float]:
        """The shades that get the first and the last colour."""
        return self.level - self.window / 2, self.level + self.window / 2


class Viewport(QObject):
    """The zoom of each space, and the levels of each kind of scale.

    Those signal `changed`, and the attributes below `probed`.

    Attributes:
        down: the profile runs down a column, and not along a row.
        region: the part of the images that is measured, if any. While there is one, dragging draws it anew.
    """

    changed, probed = signal(), signal()

    def __init__(self) -> None:
        super().__init__()
        self.zooms: defaultdict[str, Zoom] = defaultdict(Zoom)
        self.levels: defaultdict[str, Levels] = defaultdict(Levels)
        self.down = False
        self.region: Block | None = None

    def set_down(self, down: bool) -> None:
        """Turn the profile."""
        self.down = down
        self.probed.emit()

    def set_region(self, region: Block | None) -> None:
        """Measure another part of the images, or none."""
        self.region = region
        self.probed.emit()

    def set_zoom(self, space: str, zoom: Zoom) -> None:
        """Move every pane that shows this space."""
        self.zooms[space] = zoom
        self.changed.emit()

    def magnify(self, space: str, ratio: float) -> None:
        """Zoom about the middle."""
        zoom = self.zooms[space]
        self.set_zoom(space, zoom.scaled(ratio, zoom.x, zoom.y))

    def set_levels(self, kind: str, window: float, level: float) -> None:
        """Recolour every picture on this kind of scale."""
        self.levels[kind] = Levels(min(max(window, 0.01), 10.0), min(max(level, -1.0), 5.0))
        self.changed.emit()

    def reset(self) -> None:
        """Show everything whole, on its whole scale."""
        self.zooms.clear()
        self.levels.clear()
        self.changed.emit()
