"""What is drawn over a picture. The painter's coordinates are the picture's pixels."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen

from csimage.gui.model.painting import Brush
from csimage.gui.model.pictures import Block
from csimage.gui.widgets import theme

_Align = Qt.AlignmentFlag
_SIDES = (
    _Align.AlignTop | _Align.AlignHCenter,
    _Align.AlignBottom | _Align.AlignHCenter,
    _Align.AlignLeft | _Align.AlignVCenter,
    _Align.AlignRight | _Align.AlignVCenter,
)


def _use_pen(painter: QPainter, colour: str, alpha: int = 255) -> None:
    """One pixel of the screen wide, at any zoom."""
    ink = QColor(colour)
    ink.setAlpha(alpha)
    painter.setPen(QPen(ink, 0))


def draw_trajectory(painter: QPainter, curves: np.ndarray) -> None:
    """(readout, sample, 2) curves, the last of them brighter."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for part, colour, alpha in ((curves[:-1], theme.MARKER, 110), (curves[-1:], theme.REGION, 255)):
        if part.size:
            y, x = part.reshape(-1, 2).T + 0.5
            joined = np.arange(1, len(x) + 1) % curves.shape[1] != 0
            _use_pen(painter, colour, alpha)
            painter.drawPath(pg.arrayToQPath(x, y, connect=joined))


def draw_brush(painter: QPainter, brush: Brush, centre: QPointF, columns: int) -> None:
    """The outline of what a click would paint."""
    radius = brush.size / 2
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    _use_pen(painter, theme.MARKER)
    if brush.lines:
        painter.drawRect(QRectF(0, centre.y() - radius, columns, 2 * radius))
    else:
        painter.drawEllipse(centre, radius, radius)


def draw_profile_line(painter: QPainter, pixel: tuple[int, int], down: bool, bounds: QRectF) -> None:
    """The row, or if `down` the column, through a (y, x) pixel."""
    y, x = pixel[0] + 0.5, pixel[1] + 0.5
    _use_pen(painter, theme.MARKER, 130)
    if down:
        painter.drawLine(QPointF(x, 0), QPointF(x, bounds.height()))
    else:
        painter.drawLine(QPointF(0, y), QPointF(bounds.width(), y))


def draw_region(painter: QPainter, region: Block) -> None:
    """The outline of the region."""
    rows, columns = region
    _use_pen(painter, theme.REGION)
    painter.drawRect(QRectF(QPointF(columns.start, rows.start), QPointF(columns.stop, rows.stop)))


def draw_focus(painter: QPainter, bounds: QRectF) -> None:
    """Shows which pane has the keyboard."""
    _use_pen(painter, theme.MARKER)
    painter.drawRect(bounds)


def draw_sides(painter: QPainter, sides: str, bounds: QRectF) -> None:
    """The letters of the patient's sides, inside the edges of `bounds`."""
    box, font = painter.worldTransform().mapRect(bounds).adjusted(4, 2, -4, -2), painter.font()
    font.setPixelSize(max(11, int(box.height()) // 32))
    font.setBold(True)
    painter.save()
    painter.setWorldMatrixEnabled(False)
    painter.setFont(font)
    for colour, offset in ((theme.CANVAS, 1), (theme.REGION, 0)):  # a shadow, for bright pictures
        _use_pen(painter, colour)
        for letter, side in zip(sides, _SIDES, strict=False):
            painter.drawText(box.translated(offset, offset), side, letter)
    painter.restore()
