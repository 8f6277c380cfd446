"""Small controls. Each signals only what the user does, so showing the state never changes it."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

from PyQt6.QtCore import QPointF, Qt, pyqtSignal
from PyQt6.QtGui import QAction, QPainter, QPaintEvent, QPen, QWheelEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QListView,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from csimage.data.faults import printable


def signal(*types: type) -> pyqtSignal:
    """A Qt signal. PyQt's own type stubs ask for a keyword that is in fact optional."""
    return pyqtSignal(*types)  # type: ignore[call-arg]


def label(text: str = "", style: str = "", *, wrap: bool = False) -> QLabel:
    """A label that never reads its text as markup, and if it wraps, never widens its panel."""
    widget = QLabel(text)
    widget.setObjectName(style)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setWordWrap(wrap)
    widget.setIndent(0)
    if wrap:
        widget.setMinimumWidth(1)
    return widget


def tooltip(text: str) -> str:
    """Plain text as a tooltip that wraps."""
    return f"<qt>{html.escape(text)}</qt>"


def explain(widget: QWidget, name: str, tip: str) -> None:
    """Give a control its tooltip, and its name for screen readers."""
    widget.setToolTip(tooltip(tip))
    widget.setAccessibleName(name)
    widget.setAccessibleDescription(tip)


def _fill(layout: QBoxLayout, widgets: Sequence[QWidget], spacing: int) -> None:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for widget in widgets:
        layout.addWidget(widget)


def column(parent: QWidget, widgets: Sequence[QWidget], spacing: int = 6) -> QVBoxLayout:
    """Stack widgets in `parent`, with no margin."""
    layout = QVBoxLayout(parent)
    _fill(layout, widgets, spacing)
    return layout


def row(widgets: Sequence[QWidget], spacing: int = 6) -> QFrame:
    """Widgets side by side, with no margin."""
    frame = QFrame()
    _fill(QHBoxLayout(frame), widgets, spacing)
    return frame


def button(action: QAction) -> QToolButton:
    """A button for an action, within reach of the Tab key."""
    widget = QToolButton()
    widget.setDefaultAction(action)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return widget


def segments(actions: Sequence[QAction], *, stretch: bool = False) -> QFrame:
    """A strip of buttons, of which one is down."""
    buttons = [button(action) for action in actions]
    for each in buttons if stretch else ():
        each.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    strip = row(buttons, 0)
    strip.setObjectName("segments")
    return strip


class Choice(QComboBox):
    """A drop-down list of values, each shown by a name."""

    chosen = signal(object)

    def __init__(self, name: str, tip: str, choices: Mapping[Any, str] | None = None) -> None:
        super().__init__()
        self._choices: dict[Any, str] = {}
        explain(self, name, tip)
        self.setView(QListView())
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMaxVisibleItems(16)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.show_value(None, choices)
        self.activated.connect(lambda _: self.chosen.emit(self.value))

    @property
    def value(self) -> Any:
        """The value that is showing."""
        return list(self._choices)[self.currentIndex()] if self._choices else None

    def show_value(self, value: Any, choices: Mapping[Any, str] | None = None) -> None:
        """Show a value if it is among the choices, which may be replaced first."""
        if choices is not None and choices != self._choices:
            self._choices = dict(choices)
            self.clear()
            self.addItems(choices.values())
        view = self.view()
        if value in self._choices and not (view and view.isVisible()):
            self.setCurrentIndex(list(self._choices).index(value))

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            event.ignore()  # scrolling the panel must not change what passes under the cursor

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        # A style sheet can take its arrow only from an image file.
        tip = QPointF(self.width() - 13, self.height() / 2 + 2.5)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(self.palette().text(), 1.4, cap=Qt.PenCapStyle.RoundCap))
            painter.drawLine(tip, tip + QPointF(-4, -4))
            painter.drawLine(tip, tip + QPointF(4, -4))


def labelled(name: str, control: QWidget) -> QFrame:
    """A control with its name on the left."""
    caption = label(name)
    caption.setFixedWidth(62)
    caption.setToolTip(control.toolTip())
    return row([caption, control])


class Line(QLabel):
    """One line of plain text, shortened where it does not fit."""

    def __init__(self, style: str, cut: Qt.TextElideMode = Qt.TextElideMode.ElideMiddle) -> None:
        super().__init__()
        self._cut = cut
        self.setObjectName(style)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def setText(self, text: str | None) -> None:
        if text != self.text():
            super().setText(printable(text or "", None))

    def paintEvent(self, event: QPaintEvent | None) -> None:
        text = self.fontMetrics().elidedText(self.text(), self._cut, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.contentsRect(), Qt.AlignmentFlag.AlignVCenter, text)


def window_title(text: str) -> str:
    """A title that Qt shows as it is: it would drop a lone "[*]", its mark for unsaved changes."""
    return printable(text, None).replace("[*]", "[*][*]")
