"""A picture under the mouse: drag to pan or paint, scroll to zoom, right-drag for window and level."""

import math

from PyQt6.QtCore import QEvent, QPointF, QRectF, Qt
from PyQt6.QtGui import (
    QColor,
    QFocusEvent,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QResizeEvent,
    QTransform,
    QWheelEvent,
)
from PyQt6.QtWidgets import QFrame, QGraphicsScene, QGraphicsView

from csimage.gui.model.painting import Brush
from csimage.gui.model.pictures import Block, Picture
from csimage.gui.widgets import overlays, theme
from csimage.gui.widgets.inputs import signal
from csimage.gui.widgets.layer import Layer
from csimage.gui.widgets.viewport import Viewport

_ARROWS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


def shifted(event: QKeyEvent) -> bool:
    """Whether Shift is held."""
    return bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)


def _span(one: float, other: float, size: int) -> slice:
    """The pixels from one position to another, inside the picture."""
    first, last = sorted(min(max(int(end), 0), size - 1) for end in (one, other))
    return slice(first, last + 1)


class Canvas(QGraphicsView):
    """Shows one picture through the shared viewport. Scene coordinates are the picture's pixels.

    Attributes:
        brush: if set, dragging paints instead of panning.
    """

    pointed = signal(object)
    stroke_began = signal()
    stroked = signal(object, object)
    activated = signal()

    def __init__(self, links: Viewport) -> None:
        super().__init__()
        self.links, self.layer = links, Layer()
        self.picture: Picture | None = None
        self.brush: Brush | None = None
        self._marked: tuple[int, int] | None = None
        self._pressed = QPointF()
        self.rows = self.columns = 1
        self._ratio, self._tabbed_to, self._bare = 1.0, False, False
        self._pointer: QPointF | None = None
        self._pixel: tuple[int, int] | None = None
        self.items_scene = QGraphicsScene(self)
        self.items_scene.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.items_scene.addItem(self.layer)
        self.setScene(self.items_scene)
        self.setBackgroundBrush(QColor(theme.CANVAS))
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.setMouseTracking(True)
        self.setAcceptDrops(False)
        self.setCursor(Qt.CursorShape.CrossCursor)
        links.probed.connect(self.items_scene.update)
        links.changed.connect(self.redraw)

    def show_picture(self, picture: Picture) -> None:
        """Show a picture, with its pixels in their true shape."""
        if picture.shades is None and self.picture is not None and picture.role != self.picture.role:
            self.layer.forget()
        self.picture = picture
        if picture.shades is not None:
            self.rows, self.columns = picture.shades.shape
            self._ratio = picture.pixel_ratio
        self.redraw()

    def redraw(self) -> None:
        """Follow the viewport."""
        if self.picture is None:
            return
        self.layer.draw(self.picture, self.links)
        zoom = self.links.zooms[self.picture.space]
        scale = zoom.factor * min(self.width() / (self.columns * self._ratio), self.height() / self.rows)
        visible = QRectF(0, 0, self.width() / (scale * self._ratio), self.height() / scale)
        visible.moveCenter(QPointF(zoom.x * self.columns, zoom.y * self.rows))
        if visible != self.sceneRect():
            self.setTransform(QTransform.fromScale(scale * self._ratio, scale))
            self.setSceneRect(visible)
            self.centerOn(visible.center())

    def mark(self, pixel: tuple[int, int] | None) -> None:
        """Draw the profile's line through a (y, x) pixel, or none."""
        if pixel != self._marked:
            self._marked = pixel
            self.items_scene.update()

    def block(self) -> Block:
        """The pixels that are in view."""
        box = self._in_view().toAlignedRect()
        return slice(box.top(), box.bottom() + 1), slice(box.left(), box.right() + 1)

    def snapshot(self) -> QImage:
        """Those pixels as they are shown, without the marks that follow the mouse."""
        self._bare = True
        image = self.grab(self.viewportTransform().mapRect(self._in_view()).toRect()).toImage()
        self._bare = False
        return image

    def _in_view(self) -> QRectF:
        return self.sceneRect().intersected(QRectF(0, 0, self.columns, self.rows))

    def place(self, position: QPointF) -> QPointF:
        """A point of the widget, in the picture's pixels."""
        return self.viewportTransform().inverted()[0].map(position)

    def drag(self, start: QPointF, end: QPointF) -> None:
        """What the left button does between two points of the picture."""
        if self.brush is not None:
            self.stroked.emit((start.y(), start.x()), (end.y(), end.x()))
        elif self.links.region and self.picture and self.picture.space == "image":
            rows, columns = (
                _span(self._pressed.y(), end.y(), self.rows),
                _span(self._pressed.x(), end.x(), self.columns),
            )
            self.links.set_region((rows, columns))
        else:
            self._pan((start.x() - end.x()) / self.columns, (start.y() - end.y()) / self.rows)

    def _pan(self, dx: float, dy: float) -> None:
        if self.picture is not None:
            self.links.set_zoom(self.picture.space, self.links.zooms[self.picture.space].moved(dx, dy))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is None:
            return
        self._pointer, self._pressed = event.position(), self.place(event.position())
        if event.button() == Qt.MouseButton.LeftButton and self.brush is not None:
            self.stroke_began.emit()
            self.drag(self.place(self._pointer), self.place(self._pointer))

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and event.button() == Qt.MouseButton.LeftButton and self.brush is None:
            self.activated.emit()
        else:
            self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None or self.picture is None:
            return
        before, now = event.position() if self._pointer is None else self._pointer, event.position()
        self._pointer = now
        if event.buttons() & Qt.MouseButton.LeftButton:
            self.drag(self.place(before), self.place(now))
        elif event.buttons() & Qt.MouseButton.RightButton:
            kind, step = self.picture.scale.kind, (now - before) / 300
            levels = self.links.levels[kind]
            window = levels.window * math.exp(2 * step.x())
            self.links.set_levels(kind, window, levels.level + levels.window * step.y())
        point = self.place(now)
        inside = 0 <= point.y() < self.rows and 0 <= point.x() < self.columns
        self._pixel = (int(point.y()), int(point.x())) if inside else None
        self.pointed.emit(self._pixel)
        if self.brush is not None:
            self.items_scene.update()

    def leaveEvent(self, event: QEvent | None) -> None:
        self._pointer = None
        self.pointed.emit(None)
        self.items_scene.update()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None and self.picture is not None:
            point, space = self.place(event.position()), self.picture.space
            ratio = 1.25 ** (event.angleDelta().y() / 120)
            zoom = self.links.zooms[space].scaled(ratio, point.x() / self.columns, point.y() / self.rows)
            self.links.set_zoom(space, zoom)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is None or self.picture is None:
            return
        if event.key() in _ARROWS and shifted(event):
            (dx, dy), (y, x) = (
                _ARROWS[Qt.Key(event.key())],
                self._pixel or (self.rows // 2, self.columns // 2),
            )
            self._pixel = (min(max(y + dy, 0), self.rows - 1), min(max(x + dx, 0), self.columns - 1))
            self.pointed.emit(self._pixel)
        elif event.key() in _ARROWS:
            step = 0.1 / self.links.zooms[self.picture.space].factor
            self._pan(*(step * direction for direction in _ARROWS[Qt.Key(event.key())]))
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.activated.emit()
        else:
            event.ignore()

    def focusInEvent(self, event: QFocusEvent | None) -> None:
        by_key = (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason)
        self._tabbed_to = event is not None and event.reason() in by_key
        self.items_scene.update()

    def focusOutEvent(self, event: QFocusEvent | None) -> None:
        self.items_scene.update()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self.redraw()

    def drawForeground(self, painter: QPainter | None, rect: QRectF) -> None:
        if painter is None or self.picture is None:
            return
        if self.picture.curves is not None:
            overlays.draw_trajectory(painter, self.picture.curves)
        overlays.draw_sides(painter, self.picture.sides, self._in_view())
        if self._bare:
            return
        if self.brush is not None and self._pointer is not None:
            overlays.draw_brush(painter, self.brush, self.place(self._pointer), self.columns)
        if self._tabbed_to and self.hasFocus():
            overlays.draw_focus(painter, self.mapToScene(self.rect().adjusted(1, 1, -1, -1)).boundingRect())
        if self._marked is not None:
            overlays.draw_profile_line(
                painter, self._marked, self.links.down, QRectF(0, 0, self.columns, self.rows)
            )
        if self.links.region and self.picture.space == "image":
            overlays.draw_region(painter, self.links.region)
