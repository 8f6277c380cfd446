"""Two pictures in one place, either side of a divider that can be dragged."""

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPen
from PyQt6.QtWidgets import QGraphicsItem, QGraphicsRectItem, QWidget

from csimage.gui.model.pictures import Picture
from csimage.gui.widgets import theme
from csimage.gui.widgets.canvas import Canvas, shifted
from csimage.gui.widgets.inputs import Choice, column, row
from csimage.gui.widgets.layer import Layer
from csimage.gui.widgets.pane import Header
from csimage.gui.widgets.viewport import Viewport

_REACH = 16


class WipeCanvas(Canvas):
    """A canvas with a second picture to the right of `divider`, a fraction of the widget's width."""

    def __init__(self, links: Viewport) -> None:
        super().__init__(links)
        self.right: Picture | None = None
        self.divider = 0.5
        self._held = False
        self._clip, self._upper = QGraphicsRectItem(), Layer()
        self._clip.setPen(QPen(Qt.PenStyle.NoPen))
        self._clip.setBrush(QColor(theme.CANVAS))
        self._clip.setFlag(QGraphicsItem.GraphicsItemFlag.ItemClipsChildrenToShape)
        self._upper.setParentItem(self._clip)
        self.items_scene.addItem(self._clip)

    def redraw(self) -> None:
        super().redraw()
        if self.right is not None:
            self._upper.draw(self.right, self.links)
            visible = self.sceneRect()
            self._clip.setRect(visible.adjusted(self.divider * visible.width(), 0, 0, 0))

    def _move_divider(self, fraction: float) -> None:
        self.divider = min(max(fraction, 0.01), 0.99)
        self.redraw()

    def _grabs(self, event: QMouseEvent) -> bool:
        """With nothing to pan, a drag anywhere moves the divider."""
        whole = self.picture is not None and self.links.zooms[self.picture.space].factor == 1
        return (whole and not self.links.region) or abs(
            event.position().x() - self.divider * self.width()
        ) <= _REACH

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        super().mousePressEvent(event)
        self._held = event is not None and event.button() == Qt.MouseButton.LeftButton and self._grabs(event)
        if event is not None and self._held:
            self._move_divider(event.position().x() / self.width())

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and not event.buttons():
            self.setCursor(Qt.CursorShape.SplitHCursor if self._grabs(event) else Qt.CursorShape.ArrowCursor)
        super().mouseMoveEvent(event)

    def drag(self, start: QPointF, end: QPointF) -> None:
        if self._held:
            self._move_divider(self.viewportTransform().map(end).x() / self.width())
        else:
            super().drag(start, end)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() in (Qt.Key.Key_Left, Qt.Key.Key_Right) and not shifted(event):
            self._move_divider(self.divider + (0.02 if event.key() == Qt.Key.Key_Right else -0.02))
        else:
            super().keyPressEvent(event)

    def drawForeground(self, painter: QPainter | None, rect: QRectF) -> None:
        super().drawForeground(painter, rect)
        if painter is None:
            return
        painter.setWorldMatrixEnabled(False)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        grip = QPointF(self.divider * self.width(), self.height() / 2)
        painter.setPen(QPen(QColor(theme.MARKER), 2))
        painter.setBrush(QColor(theme.CANVAS))
        painter.drawLine(QPointF(grip.x(), 0), QPointF(grip.x(), self.height()))
        painter.drawEllipse(grip, 14, 14)
        for side in (-1, 1):
            for end in (-4, 4):
                painter.drawLine(grip + QPointF(8 * side, 0), grip + QPointF(4 * side, end))
        painter.setWorldMatrixEnabled(True)


class Wipe(QWidget):
    """The wipe, and the choice of its two pictures."""

    def __init__(self, links: Viewport) -> None:
        super().__init__()
        self.canvas = WipeCanvas(links)
        self.sides = [
            Choice(f"{side} picture", f"What to show to the {side.lower()} of the divider.")
            for side in ("Left", "Right")
        ]
        self._headers = [Header(), Header()]
        self._shown: tuple[tuple[Picture, ...], theme.Theme] | None = None
        self._roles: list[str] = []
        column(self, [row(self._headers, 4), self.canvas, row(self.sides, 4)], 0).insertSpacing(2, 4)
        for side in self.sides:
            side.chosen.connect(self._show_again)

    def _show_again(self) -> None:
        if self._shown is not None:
            self.show_pictures(*self._shown)

    def show_pictures(self, pictures: tuple[Picture, ...], colours: theme.Theme) -> None:
        """Offer these pictures. The last two are chosen whenever the set of them changes."""
        self._shown = (pictures, colours)
        roles = [picture.role for picture in pictures]
        last = len(pictures) - 1
        chosen = [side.value for side in self.sides] if roles == self._roles else [max(last - 1, 0), last]
        self._roles = roles
        for side, header, index in zip(self.sides, self._headers, chosen, strict=True):
            name = side.accessibleName().split()[0]
            side.show_value(index, {at: f"{name}: {picture.title}" for at, picture in enumerate(pictures)})
            header.show_picture(pictures[index], colours)
        self.canvas.right = pictures[chosen[1]]
        self.canvas.show_picture(pictures[chosen[0]])
