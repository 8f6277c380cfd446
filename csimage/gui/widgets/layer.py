"""A picture as an item of a graphics scene."""

from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QImage, QPainter

from csimage.gui.model.pictures import Picture
from csimage.gui.widgets import theme
from csimage.gui.widgets.viewport import Viewport

# Below this magnification, square pixels of unequal sizes would draw a moiré over a regular mask.
_SHARP_PIXELS = 4.0


class Layer(pg.ImageItem):
    """An image item that is coloured again only when its picture or its levels change."""

    def __init__(self) -> None:
        super().__init__(axisOrder="row-major")
        self._drawn: tuple[object, object] = (None, None)
        self._reduced = QImage()

    def draw(self, picture: Picture, links: Viewport) -> None:
        """Show a picture; one that is still awaited leaves the last in place, dimmed."""
        self.setOpacity(0.35 if picture.shades is None else 1.0)
        kind = picture.scale.kind
        look = (kind, links.levels[kind])
        if picture.shades is not None and (picture.shades is not self._drawn[0] or look != self._drawn[1]):
            self._drawn, self._reduced = (picture.shades, look), QImage()
            self.setLookupTable(theme.lookup_table(kind), update=False)
            self.setImage(picture.shades, autoLevels=False, levels=links.levels[kind].ends)

    def forget(self) -> None:
        """Show nothing, until the next picture."""
        self._drawn = (None, None)
        self.clear()

    def getViewBox(self) -> None:
        """The canvas does its own zooming, so there is none."""

    def paint(self, painter: QPainter, *more: Any) -> None:
        if self.image is None:
            return
        on_screen = painter.deviceTransform().mapRect(self.boundingRect())
        magnification = min(on_screen.width() / self.width(), on_screen.height() / self.height())
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, magnification < _SHARP_PIXELS)
        if magnification >= 1:
            super().paint(painter, *more)
            return
        # A painter shrinks by skipping pixels, which would add aliasing of its own to that on show.
        size = on_screen.toAlignedRect().size()
        if self._reduced.size() != size:
            self.render()
            self._reduced = self.qimage.scaled(size, transformMode=Qt.TransformationMode.SmoothTransformation)
        painter.drawImage(self.boundingRect(), self._reduced)
