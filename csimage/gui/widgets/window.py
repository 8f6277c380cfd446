"""The main window: it lays the parts out, and refreshes them whenever the session has news."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QByteArray, QEvent, QObject, QSize, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication, QKeyEvent
from PyQt6.QtWidgets import QAbstractButton, QFrame, QMainWindow, QScrollArea, QWidget

from csimage.gui.model.preferences import THEMES, Preferences
from csimage.gui.model.session import Session
from csimage.gui.model.setup import Setup, is_sample, title_of
from csimage.gui.widgets import commands, dialogs, theme
from csimage.gui.widgets.actions import TOOLS, make_actions, menu_bar, toolbar
from csimage.gui.widgets.controls import Controls
from csimage.gui.widgets.inputs import column, row, signal, window_title
from csimage.gui.widgets.inspector import Inspector
from csimage.gui.widgets.stage import Stage
from csimage.gui.widgets.status import Status
from csimage.gui.widgets.transfers import Transfers, dropped_source
from csimage.gui.widgets.transport import Transport
from csimage.jobs.reading import Reading

_FIRST_SIZE = QSize(1440, 900)
_PANEL_WIDTH = 236
# Plots cost more to draw than pictures do, so during a run or a film they follow a little behind.
_PLOT_DELAY_MS, _FILM_PLOT_DELAY_MS = 70, 200
_SPACE_AS_SHORTCUT = (QEvent.Type.ShortcutOverride, Qt.Key.Key_Space)


def _side_panel(content: QWidget) -> QScrollArea:
    content.setContentsMargins(12, 8, 12, 8)
    panel = QScrollArea()
    panel.setObjectName("side")
    panel.setFrameShape(QFrame.Shape.NoFrame)
    panel.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    panel.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    panel.setWidgetResizable(True)
    panel.setFixedWidth(_PANEL_WIDTH)
    panel.setWidget(content)
    return panel


class MainWindow(QMainWindow):
    """The window, opened on `source`. What it remembers is kept in `folder`."""

    _news = signal()

    def __init__(self, folder: Path, source: str | None = None, reading: Reading | None = None) -> None:
        super().__init__()
        self._awaited = False
        self._adopted: Setup | None = None
        self._region_place: object = None
        self._news.connect(self.refresh, Qt.ConnectionType.QueuedConnection)
        self._plots_due = QTimer(self)
        self._plots_due.setSingleShot(True)
        self._plots_due.timeout.connect(self._refresh_inspector)
        self.preferences = Preferences.read(folder / "window.json")
        self.session = Session(self._notify, source, reading)
        self.commands = make_actions(self)
        self.controls, self.stage = Controls(self.session, self.commands), Stage(self.session)
        self.transfers = Transfers(
            self.stage, self.session, self.commands, self.preferences, folder / "masks"
        )
        self.inspector = Inspector(self.stage.links, self.commands["down"])
        self.status = Status(self.commands["stop"], self.session.exports.cancel)
        self.transport, middle = Transport(self.session, self.commands), QWidget()
        column(middle, [self.stage, self.transport], 0).setStretch(0, 1)
        self._panels = [_side_panel(self.controls), _side_panel(self.inspector)]
        self.setMenuBar(menu_bar(self, self.commands, self.transfers.recent))
        self.addToolBar(toolbar(self, self.commands))
        self.setCentralWidget(row([self._panels[0], middle, self._panels[1]], 0))
        self.setStatusBar(self.status)
        self.setWindowTitle("csimage")
        self.setWindowIcon(theme.icon())
        self.setAcceptDrops(True)
        self._connect()
        self._set_theme(self.preferences.theme)
        if not self.restoreGeometry(QByteArray.fromBase64(self.preferences.geometry.encode())):
            screen = self.screen()
            self.resize(_FIRST_SIZE.boundedTo(screen.availableSize() * 0.9) if screen else _FIRST_SIZE)
            if self.size() != _FIRST_SIZE:
                self.setWindowState(Qt.WindowState.WindowMaximized)

    def _connect(self) -> None:
        commands.connect(self.commands, self.session, self.stage, self.controls, self.transport)
        own: dict[str, Callable[[], object]] = {
            "quit": self.close,
            "full screen": lambda: self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen),
            "help": partial(dialogs.show_help, self),
            "about": partial(dialogs.show_about, self),
            **{name: partial(self._set_theme, name) for name in THEMES},
            **dict.fromkeys([*TOOLS, "wipe", "panels", "region", "play", "reset view"], self._notify),
        }
        for name, command in own.items():
            self.commands[name].triggered.connect(lambda _, command=command: command())
        for button in self.findChildren(QAbstractButton):
            QObject.installEventFilter(button, self)
        self.controls.rearranged.connect(self._notify)
        self.stage.pointed.connect(self.inspector.point)
        if hints := QGuiApplication.styleHints():
            hints.colorSchemeChanged.connect(self._follow_desktop)

    def _notify(self) -> None:
        """Ask for a refresh, from any thread. Requests that come before it is made share it."""
        if not self._awaited:
            self._awaited = True
            self._news.emit()

    def refresh(self) -> None:
        """Take in the session's news, and show its state."""
        self._awaited = False
        self.session.poll()
        screen, focused = self.session.display.screen, self.focusWidget()
        if screen and not (self._adopted and screen.scene.setup.volume is self._adopted.volume):
            self._adopt(screen.scene.setup)
        commands.refresh(self.commands, self.session)
        presenting = not self.commands["panels"].isChecked()
        self.controls.refresh()
        self.transport.refresh(presenting)
        self.stage.refresh(self._theme, self.controls.brush.value, self.commands["wipe"].isChecked())
        self._refresh_region()
        self.status.refresh(self.session)
        for panel in self._panels:
            panel.setVisible(not presenting)
        self.inspector.setVisible(screen is not None)
        # Qt hands the keyboard from a widget that hides to the next, which may be a box that takes every key.
        if focused is None or focused is not self.focusWidget() or not focused.isVisibleTo(self):
            self.stage.take_focus()
        playing = self.commands["play"].isChecked()
        if not (self.session.busy or playing):
            self._refresh_inspector()
        elif not self._plots_due.isActive():
            self._plots_due.start(_FILM_PLOT_DELAY_MS if playing else _PLOT_DELAY_MS)
        if self.isVisible():
            self.transfers.ask_any_question()

    def _refresh_region(self) -> None:
        """A region starts in the middle, and again whenever the pictures are turned or replaced."""
        screen, place = self.session.display.screen, None
        if screen and self.commands["region"].isChecked():
            shape = screen.scene.main.scan.image_shape[-2:]
            place = (shape[::-1] if screen.look.orientation.transposed else shape, screen.look.orientation)
        if place != self._region_place:
            self._region_place = place
            spans = [slice(size * 7 // 16, size * 9 // 16 + 1) for size in place[0]] if place else []
            self.stage.links.set_region((spans[0], spans[1]) if spans else None)

    def _refresh_inspector(self) -> None:
        if self.session.display.screen is not None and not self._panels[1].isHidden():
            self.inspector.show_screen(self.session.display.screen)

    def _adopt(self, setup: Setup) -> None:
        self._adopted = setup
        self.setWindowTitle(window_title(f"{title_of(setup.source)} – csimage"))
        self.stage.forget()
        if not is_sample(setup.source):
            self.preferences.remember(setup.source)

    def _set_theme(self, name: str) -> None:
        self.preferences.theme, self._theme = name, theme.choose(name)
        self.commands[name].setChecked(True)
        theme.apply(self._theme, self)
        self.inspector.set_theme(self._theme)
        self.refresh()

    def _follow_desktop(self) -> None:
        self._set_theme(self.preferences.theme)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Space plays the film, unless it is meant for a button that has the keyboard."""
        if isinstance(event, QKeyEvent) and (event.type(), event.key()) == _SPACE_AS_SHORTCUT:
            event.accept()
            return True
        return False

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        """Enter in a number's box comes here next, and gives the keyboard back to the pictures."""
        if event is not None and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.stage.take_focus()
        else:
            super().keyPressEvent(event)

    def changeEvent(self, event: QEvent | None) -> None:
        if event is not None and event.type() == QEvent.Type.WindowStateChange:
            self.commands["full screen"].setChecked(self.isFullScreen())
        super().changeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event is not None and dropped_source(event.mimeData()):
            event.setDropAction(Qt.DropAction.CopyAction)  # after a move, a file manager may delete the file
            event.accept()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event is not None and (name := dropped_source(event.mimeData())):
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()
            self.session.open(name)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.preferences.geometry = self.saveGeometry().toBase64().data().decode()
        self.preferences.write()
        self.hide()
        self.session.close()
        super().closeEvent(event)
