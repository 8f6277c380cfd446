"""The middle of the window: the grid of pictures or the wipe, with room for a lesson and for an error."""

from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QFrame, QGridLayout, QHBoxLayout, QToolButton, QWidget

from csimage.gui.model import captions
from csimage.gui.model.painting import Brush, Point
from csimage.gui.model.session import Session
from csimage.gui.widgets.canvas import Canvas
from csimage.gui.widgets.inputs import column, explain, label, signal
from csimage.gui.widgets.pane import Pane
from csimage.gui.widgets.theme import DARK, Theme
from csimage.gui.widgets.viewport import Viewport
from csimage.gui.widgets.wipe import Wipe

_HEADER_ROOM = 32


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
            self.setGeometry(4, 4, width - 8, self.heightForWidth(width - 8))
            self.raise_()


class Stage(QWidget):
    """Lays out the session's screen, and reports the pixel under the cursor as (space, y, x) or None."""

    pointed = signal(object)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._theme = session, DARK
        self.links = Viewport()
        self.panes = [Pane(self.links) for _ in range(4)]
        self.wipe, self.lesson = Wipe(self.links), label(style="lesson", wrap=True)
        self.wiping = False
        self._brush: Brush | None = None
        self._enlarged: Pane | None = None
        self._grid, self._across = QWidget(), 2
        self._cells = QGridLayout(self._grid)
        self._cells.setContentsMargins(0, 0, 0, 0)
        self._cells.setSpacing(4)
        for index, pane in enumerate(self.panes):
            self._cells.addWidget(pane, *divmod(index, 2))
            pane.canvas.activated.connect(partial(self._enlarge, pane))
            pane.canvas.stroke_began.connect(session.masks.begin_stroke)
            pane.canvas.stroked.connect(self._paint)
        for canvas in self._canvases():
            canvas.pointed.connect(partial(self._point, canvas))
        layout = column(self, [self.lesson], 4)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(self._grid, 1)
        layout.addWidget(self.wipe, 1)
        self.problem = Problem(self)
        self.problem.dismiss.clicked.connect(session.notices.dismiss)

    def refresh(self, theme: Theme, brush: Brush | None, wiping: bool) -> None:
        """Show the session's screen, with a brush on k-space if one is given."""
        self._theme, self._brush, self.wiping = theme, brush, wiping
        screen = self._session.display.screen
        self.problem.say(self._session.notices.problem, self.width())
        self.lesson.setText(captions.banner(screen.scene) if screen else "")
        self.lesson.setVisible(bool(self.lesson.text()))
        self.wipe.setVisible(self.wiping)
        self._grid.setVisible(not self.wiping)
        if screen is None:
            return
        ratio = screen.scene.selection.pixel_ratio
        if self.wiping:
            self.wipe.show_pictures(screen.comparable, ratio, theme)
            return
        if self._enlarged not in self.panes[: len(screen.grid)]:
            self._enlarged = None
        rows, columns = screen.scene.main.scan.image_shape
        self._arrange(
            1 if self._enlarged else len(screen.grid), ratio * columns / rows, screen.scene.setup.comparing
        )
        for index, pane in enumerate(self.panes):
            shown = index < len(screen.grid) and self._enlarged in (None, pane)
            pane.setVisible(shown)
            if shown:
                picture = screen.grid[index]
                pane.canvas.brush = brush if picture.role == "kspace" else None
                pane.canvas.setCursor(Qt.CursorShape.CrossCursor)
                pane.show_picture(picture, ratio, theme)

    def magnify(self, ratio: float) -> None:
        """Zoom the pane that has the keyboard, or else the results."""
        shown = [canvas for canvas in self._canvases() if canvas.isVisible()]
        picture = next((canvas for canvas in shown if canvas.hasFocus()), shown[-1]).picture
        if picture is not None:
            self.links.magnify(picture.space, ratio)

    def reset(self) -> None:
        """Undo zoom, window, level and enlargement."""
        self._enlarged = None
        self.links.reset()
        self.refresh(self._theme, self._brush, self.wiping)

    def forget(self) -> None:
        """Make ready for another source."""
        self._enlarged = None
        self.links.reset()
        for canvas in self._canvases():
            canvas.picture = None
            canvas.layer.forget()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.refresh(self._theme, self._brush, self.wiping)

    def _arrange(self, count: int, aspect: float, square: bool) -> None:
        """Two by two, unless a single row would show pictures of this width over height much larger."""

        def picture_height(across: int) -> float:
            down = -(-count // across)
            return min(self.width() / across / aspect, self.height() / down - _HEADER_ROOM)

        across = count if count > 2 and not square and picture_height(count) > 1.2 * picture_height(2) else 2
        if across != self._across:
            self._across = across
            for index, pane in enumerate(self.panes):
                self._cells.removeWidget(pane)
                self._cells.addWidget(pane, *divmod(index, across))

    def _canvases(self) -> list[Canvas]:
        return [*(pane.canvas for pane in self.panes), self.wipe.canvas]

    def _enlarge(self, pane: Pane) -> None:
        self._enlarged = None if self._enlarged else pane
        self.refresh(self._theme, self._brush, self.wiping)

    def _paint(self, start: Point, end: Point) -> None:
        if self._brush is not None:
            self._session.masks.paint(self._brush, start, end)

    def _point(self, source: Canvas, pixel: tuple[int, int] | None) -> None:
        space = source.picture.space if source.picture else ""
        for canvas in self._canvases():
            alike = canvas.picture is not None and canvas.picture.space == space and source.brush is None
            marked = pixel[0] if pixel and alike else None
            if marked != canvas.marked_row:
                canvas.marked_row = marked
                canvas.items_scene.update()
        self.pointed.emit(pixel and (space, *pixel))
