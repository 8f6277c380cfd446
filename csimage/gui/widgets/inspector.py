"""The right-hand panel: convergence, the values under the cursor, the colour scale, and notes."""

import numpy as np
from PyQt6.QtCore import QRect, Qt
from PyQt6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from csimage.gui.model import captions
from csimage.gui.model.pictures import ColourScale, Screen
from csimage.gui.widgets.inputs import Line, column, explain, label
from csimage.gui.widgets.number import Number
from csimage.gui.widgets.plots import GapPlot, ProfilePlot
from csimage.gui.widgets.theme import DARK, Theme, lookup_table
from csimage.gui.widgets.viewport import Viewport

_LINE = 18
_SCALE_NAMES = {"magnitude": "", "error": "error", "phase": "radians", "wavelet": "log"}


class Readout(QWidget):
    """Lines of (name, value, colour). Painted directly, as they change with every move of the mouse."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[str, str, str]] = []
        explain(self, "Pixel values", "The value under the cursor in each picture, in the data's units.")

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
        table = lookup_table(self.kind)
        colours = (np.arange(256, dtype=np.uint8).repeat(3) if table is None else table).tobytes()
        words, side = self.rect().adjusted(0, 12, 0, 0), Qt.AlignmentFlag
        with QPainter(self) as painter:
            painter.drawImage(
                QRect(0, 0, self.width(), 10), QImage(colours, 256, 1, QImage.Format.Format_RGB888)
            )
            painter.setOpacity(0.4)
            painter.drawRect(0, 0, self.width() - 1, 9)
            painter.setOpacity(1)
            painter.drawText(words, side.AlignLeft, self.ends[0])
            painter.drawText(words, side.AlignHCenter, _SCALE_NAMES[self.kind])
            painter.drawText(words, side.AlignRight, self.ends[1])


class Inspector(QWidget):
    """Shows the numbers behind a screen."""

    def __init__(self, links: Viewport) -> None:
        super().__init__()
        self._links, self._theme = links, DARK
        self._screen: Screen | None = None
        self._pixel: tuple[str, int, int] | None = None
        self.gap, self.profile, self.readout, self.bar = GapPlot(), ProfilePlot(), Readout(), ColourBar()
        self._gap_heading, self._row_heading = label("DUALITY GAP", "heading"), Line("heading")
        self.gap_words = label(style="muted", wrap=True)
        drag = "Dragging on a picture with the right button does the same."
        self.width_control = Number(
            "Window", f"How much of the scale spans the colours: less is more contrast. {drag}", 0.02, 4,
            log=True, unit="%",
        )  # fmt: skip
        self.level_control = Number(
            "Level", f"The value that gets the middle colour: lower is brighter. {drag}", 0, 1, unit="%"
        )
        self.warnings, self.notes = label(style="warning", wrap=True), label(style="muted", wrap=True)
        self._notes_heading = label("NOTES", "heading")
        layout = column(self, [self._gap_heading, self.gap, self.gap_words, self._row_heading, self.profile])
        for widget in (self.readout, label("DISPLAY", "heading"), self.bar, self.width_control):
            layout.addWidget(widget)
        for widget in (self.level_control, self._notes_heading, self.warnings, self.notes):
            layout.addWidget(widget)
        layout.addStretch()
        for plot in (self.gap, self.profile):
            layout.setStretchFactor(plot, 1)
        for control in (self.width_control, self.level_control):
            control.changed.connect(self._set_levels)
        links.changed.connect(self._show_levels)

    def set_theme(self, theme: Theme) -> None:
        """Recolour at the next `show_screen`."""
        self._theme, self._screen = theme, None
        self.gap.set_theme(theme)
        self.profile.set_theme(theme)

    def show_screen(self, screen: Screen) -> None:
        """Show a screen, if it is not the one showing."""
        if screen is self._screen:
            return
        if self._screen is not None and self._screen.scene.setup.volume is not screen.scene.setup.volume:
            self._pixel = None
        self._screen, main = screen, screen.scene.main
        words = captions.gap(main)
        self.gap.setVisible(main.job.options.method != "auto" and (main.result is None or bool(main.gaps)))
        self.gap_words.setText(words)
        self.gap.show_screen(screen, self._theme)
        self._show_levels()
        self._show_pixel()
        warnings, notes = captions.remarks(screen.scene)
        for widget, lines in ((self.warnings, warnings), (self.notes, notes)):
            widget.setText("\n\n".join(lines))
            widget.setVisible(bool(lines))
        self._notes_heading.setVisible(bool(warnings or notes))

    def point(self, pixel: tuple[str, int, int] | None) -> None:
        """Follow the cursor to (space, y, x). When it leaves the pictures, the last place stays."""
        if pixel is not None and pixel != self._pixel:
            self._pixel = pixel
            self._show_pixel()

    def _show_pixel(self) -> None:
        if self._screen is None:
            return
        space, y, x = self._pixel or ("", -1, -1)
        results = self._screen.comparable
        pictures = [each for each in self._screen.grid if each.space == space != results[-1].space]
        if not pictures:  # the original is left out of the error view, being on another scale
            pictures = [each for each in results if each.scale.kind == results[-1].scale.kind]
        drawn = [(each, each.values) for each in pictures if each.values is not None]
        if not drawn:
            return
        rows, columns = drawn[-1][1].shape
        drawn = [(each, values) for each, values in drawn if values.shape == (rows, columns)]
        if not (0 <= y < rows and 0 <= x < columns):
            y, x = rows // 2, columns // 2
        self._row_heading.setText(f"PROFILE · Y {y}, X {x}")
        self.profile.show_row([each for each, _ in drawn], y, x, self._theme)
        lines = [
            (each.title, f"{values[y, x]:.4g}", self._theme.colour(each.role) or self._theme.original)
            for each, values in drawn
        ]
        self.readout.show_lines(lines, max(len(results), 2))

    def _show_levels(self) -> None:
        if self._screen is not None:
            scale = self._screen.comparable[-1].scale
            levels = self._links.levels[scale.kind]
            self.bar.show_scale(scale, levels.ends)
            self.width_control.show_value(round(levels.window, 3))
            self.level_control.show_value(round(levels.level, 3))

    def _set_levels(self) -> None:
        window, level = self.width_control.value, self.level_control.value
        if window is not None and level is not None:
            self._links.set_levels(self.bar.kind, window, level)
