"""The inspector's small displays that are painted directly, as they change with every move of the mouse."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QRect, Qt
from PyQt6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from csimage.gui.model.pictures import ColourScale
from csimage.gui.widgets.inputs import explain
from csimage.gui.widgets.theme import MARKER, lookup_table

_LINE, _STRIP = 18, 34
_SCALE_NAMES = {"error": "error", "phase": "radians", "wavelet": "log"}


def _coloured(shades: np.ndarray, kind: str) -> QImage:
    """Shades from 0 to 1 in the colours of a kind of scale."""
    table, steps = lookup_table(kind), np.clip(np.nan_to_num(shades) * 256, 0, 255).astype(np.uint8)
    colours = steps.repeat(3, axis=1) if table is None else table[steps]
    rows, columns = shades.shape
    return QImage(colours.tobytes(), columns, rows, 3 * columns, QImage.Format.Format_RGB888).copy()


class TimeProfiles(QWidget):
    """For each picture, one of its lines in every frame, with time running downwards."""

    def __init__(self) -> None:
        super().__init__()
        self.strips: list[tuple[QImage, str]] = []
        self._frame = 0
        tip = (
            "The line under the cursor in every frame, with time running downwards: a strip for each picture."
        )
        explain(self, "Profile through time", tip)

    def show_strips(self, strips: Sequence[tuple[np.ndarray, str]], kind: str, frame: int) -> None:
        """Show each (t, position) array of shades beside its colour, and mark one frame."""
        self.strips, self._frame = [(_coloured(shades, kind), colour) for shades, colour in strips], frame
        self.setFixedHeight(len(strips) * (_STRIP + 2))
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            for index, (image, colour) in enumerate(self.strips):
                top = index * (_STRIP + 2)
                painter.fillRect(0, top, 4, _STRIP, QColor(colour))
                painter.drawImage(QRect(7, top, self.width() - 14, _STRIP), image)
                now = top + int((self._frame + 0.5) * _STRIP / image.height())
                painter.fillRect(self.width() - 6, now - 1, 6, 2, QColor(MARKER))


class Readout(QWidget):
    """Lines of (name, value, colour)."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[str, str, str]] = []
        explain(
            self,
            "Pixel values",
            "The value under the cursor, or the region's mean and standard deviation, in the data's units.",
        )

    def show_lines(self, lines: list[tuple[str, str, str]], room: int) -> None:
        """Show the lines, in the space of `room` of them."""
        self.lines = lines
        self.setFixedHeight(room * _LINE)
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            for index, (name, value, colour) in enumerate(self.lines):
                line = QRect(16, index * _LINE, self.width() - 16, _LINE)
                painter.fillRect(0, line.center().y(), 10, 3, QColor(colour))
                room = line.width() - self.fontMetrics().horizontalAdvance(value) - 8
                name = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, room)
                painter.drawText(line, Qt.AlignmentFlag.AlignVCenter, name)
                painter.drawText(line, Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight, value)


class ColourBar(QWidget):
    """The results' colours, with the values at both ends."""

    def __init__(self) -> None:
        super().__init__()
        self.kind, self.ends = "magnitude", ("", "")
        self.setObjectName("muted")
        self.setFixedHeight(28)
        explain(self, "Colour scale", "The one scale that all the results are drawn on.")

    def show_scale(self, scale: ColourScale, ends: tuple[float, float]) -> None:
        """Show the part of a scale between two shades."""
        low, high = (f"{float(f'{scale.value(end):.3g}'):g}" for end in ends)
        if (scale.kind, (low, high)) != (self.kind, self.ends):
            self.kind, self.ends = scale.kind, (low, high)
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        words, side = self.rect().adjusted(0, 12, 0, 0), Qt.AlignmentFlag
        with QPainter(self) as painter:
            painter.drawImage(
                QRect(0, 0, self.width(), 10), _coloured(np.linspace(0, 1, 256)[None], self.kind)
            )
            painter.setOpacity(0.4)
            painter.drawRect(0, 0, self.width() - 1, 9)
            painter.setOpacity(1)
            painter.drawText(words, side.AlignLeft, self.ends[0])
            painter.drawText(words, side.AlignHCenter, _SCALE_NAMES.get(self.kind, ""))
            painter.drawText(words, side.AlignRight, self.ends[1])
