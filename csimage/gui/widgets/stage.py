"""The middle of the window: the panes or the wipe, with room for a lesson's words and for an error."""

from functools import partial

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QImage, QResizeEvent
from PyQt6.QtWidgets import QFrame, QHBoxLayout, QToolButton, QWidget

from csimage.gui.model import captions
from csimage.gui.model.arrangement import arrange
from csimage.gui.model.exports import Visible
from csimage.gui.model.painting import Brush, Point
from csimage.gui.model.pictures import Picture
from csimage.gui.model.session import Session
from csimage.gui.widgets.canvas import Canvas
from csimage.gui.widgets.inputs import column, explain, label, signal
from csimage.gui.widgets.pane import Pane, header_height
from csimage.gui.widgets.theme import DARK, Theme
from csimage.gui.widgets.viewport import Viewport
from csimage.gui.widgets.wipe import Wipe

_GAP = 4


class Problem(QFrame):
    """An error. It floats over the pictures, so that they do not jump under a brush when it appears."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("problem")
        self.text, self.dismiss = label(wrap=True), QToolButton()
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.dismiss.setText("Dismiss")
        explain(self.dismiss, "Dismiss", "Hide this message (Esc).")
        layout = QHBoxLayout(self)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.dismiss)
        self.hide()

    def say(self, problem: str, width: int) -> None:
        """Show a problem across `width`, or nothing."""
        self.setVisible(bool(problem))
        if problem:
            self.text.setText(captions.sentence(problem))
            self.setGeometry(_GAP, _GAP, width - 2 * _GAP, self.heightForWidth(width - 2 * _GAP))
            self.raise_()


class Grid(QWidget):
    """The panes, of which as many are shown as there are pictures, or else the one that is `enlarged`."""

    def __init__(self, links: Viewport) -> None:
        super().__init__()
        self.panes = [Pane(links) for _ in range(6)]
        self.enlarged: Pane | None = None
        self.shown: list[Pane] = []
        self._aspect = 1.0
        self.setMinimumSize(380, 260)
        for pane in self.panes:
            QWidget.setParent(pane, self)
            pane.canvas.activated.connect(partial(self._enlarge, pane))
        self._last: tuple[tuple[Picture, ...], Theme] = ((), DARK)

    def show_pictures(self, pictures: tuple[Picture, ...], theme: Theme) -> None:
        """Show each picture in its pane."""
        self._last, used = (pictures, theme), self.panes[: len(pictures)]
        self.enlarged = self.enlarged if self.enlarged in used else None
        self.shown = [self.enlarged] if self.enlarged else used
        for pane, picture in zip(used, pictures, strict=True):
            if pane in self.shown:
                pane.show_picture(picture, theme)
            if picture.values is not None and picture.space == "image":
                self._aspect = picture.pixel_ratio * picture.values.shape[1] / picture.values.shape[0]
        self._place()
        for pane in self.panes:
            pane.setVisible(pane in self.shown)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._place()

    def _place(self) -> None:
        if not self.shown:
            return
        width, height = self.width() + _GAP, self.height() + _GAP
        cells = arrange(len(self.shown), width, height, self._aspect, header_height(width // 2, height // 2))
        for pane, (left, top, across, down) in zip(self.shown, cells, strict=True):
            cell = QRectF(left * width, top * height, across * width - _GAP, down * height - _GAP)
            pane.setGeometry(cell.toRect())

    def _enlarge(self, pane: Pane) -> None:
        self.enlarged = None if self.enlarged else pane
        self.show_pictures(*self._last)


class Stage(QWidget):
    """Shows the session's screen, and reports the pixel under the cursor as (space, y, x) or None."""

    pointed = signal(object)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._text_size = session, 0
        self._brush: Brush | None = None
        self.links = Viewport()
        self.grid, self.wipe = Grid(self.links), Wipe(self.links)
        self.panes, self.lesson = self.grid.panes, label(style="lesson", wrap=True)
        self._last_pointed: Canvas | None = None
        for canvas in self._canvases():
            canvas.stroke_began.connect(session.masks.begin_stroke)
            canvas.stroked.connect(self._paint)
            canvas.pointed.connect(partial(self._point, canvas))
        layout = column(self, [self.lesson], _GAP)
        layout.setContentsMargins(_GAP, _GAP, _GAP, _GAP)
        layout.addWidget(self.grid, 1)
        layout.addWidget(self.wipe, 1)
        self.problem = Problem(self)
        self.problem.dismiss.clicked.connect(session.notices.dismiss)

    def refresh(self, theme: Theme, brush: Brush | None, wiping: bool) -> None:
        """Show the session's screen, with a brush on k-space if one is given."""
        self._brush, screen, lesson = brush, self._session.display.screen, self._session.lesson
        self.problem.say(self._session.notices.problem, self.width())
        self.lesson.setText(lesson.words if lesson and lesson.words else screen.banner if screen else "")
        self.lesson.setVisible(bool(self.lesson.text()))
        self.wipe.setVisible(wiping)
        self.grid.setVisible(not wiping)
        if screen is not None and wiping:
            self.wipe.show_pictures(screen.comparable, theme)
        elif screen is not None:
            self.grid.show_pictures(screen.grid, theme)
            for pane, picture in zip(self.panes, screen.grid, strict=False):
                pane.canvas.brush = brush if picture.role == "kspace" else None

    def visible(self) -> list[list[Visible]]:
        """What is in view, in two rows if there are more than three pictures."""
        pictures = [(canvas, canvas.picture) for canvas in self._shown()]
        pictures += [(self.wipe.canvas, self.wipe.canvas.right)] * self.grid.isHidden()
        blocks = {picture.space: canvas.block() for canvas, picture in pictures if picture}
        parts = [
            Visible(each, blocks[each.space], self.links.levels[each.scale.kind].ends)
            for _, each in pictures
            if each
        ]
        return [parts] if len(parts) < 4 else [parts[: len(parts) // 2], parts[len(parts) // 2 :]]

    def snapshot(self) -> tuple[QImage, str]:
        """The picture under the cursor, or else the current one, and its title."""
        canvas = self._last_pointed or self._current()
        return canvas.snapshot(), canvas.picture.title if canvas.picture else ""

    def take_focus(self) -> None:
        """Give the keyboard to the pictures."""
        self._current().setFocus()

    def magnify(self, ratio: float) -> None:
        """Zoom the current pane."""
        if (picture := self._current().picture) is not None:
            self.links.magnify(picture.space, ratio)

    def reset(self) -> None:
        """Undo zoom, window, level and enlargement."""
        self.grid.enlarged = None
        self.links.reset()

    def forget(self) -> None:
        """Make ready for another source."""
        self.reset()
        for canvas in self._canvases():
            canvas.picture = None
            canvas.layer.forget()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.problem.say(self._session.notices.problem, self.width())
        size = min(max(self.width() // 72, 13), 26)  # to be read from the back of a room
        if size != self._text_size:
            self._text_size = size
            self.lesson.setStyleSheet(f"font-size: {size}px")

    def _canvases(self) -> list[Canvas]:
        return [*(pane.canvas for pane in self.panes), self.wipe.canvas]

    def _shown(self) -> list[Canvas]:
        return [self.wipe.canvas] if self.grid.isHidden() else [pane.canvas for pane in self.grid.shown]

    def _current(self) -> Canvas:
        """The one that has the keyboard, or else the result's."""
        shown = self._shown() or self._canvases()
        return next((canvas for canvas in shown if canvas.hasFocus()), shown[-1])

    def _paint(self, start: Point, end: Point) -> None:
        if self._brush is not None:
            self._session.masks.paint(self._brush, start, end)

    def _point(self, source: Canvas, pixel: tuple[int, int] | None) -> None:
        space = source.picture.space if source.picture else ""
        self._last_pointed = source if pixel else None
        for canvas in self._canvases():
            alike = canvas.picture is not None and canvas.picture.space == space and source.brush is None
            canvas.mark(pixel if alike else None)
        self.pointed.emit(pixel and (space, *pixel))
