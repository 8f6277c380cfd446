"""The main window: it lays the parts out, and refreshes them whenever the session has news."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QByteArray, QEvent, QSize, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PyQt6.QtWidgets import QFrame, QMainWindow, QScrollArea, QWidget

from csimage.gui.model.pictures import VIEWS
from csimage.gui.model.preferences import THEMES, Preferences
from csimage.gui.model.session import Session
from csimage.gui.model.setup import Setup, is_sample, title_of
from csimage.gui.widgets import dialogs, theme
from csimage.gui.widgets.actions import TOOLS, make_actions, menu_bar, toolbar
from csimage.gui.widgets.controls import Controls
from csimage.gui.widgets.inputs import row, signal, window_title
from csimage.gui.widgets.inspector import Inspector
from csimage.gui.widgets.stage import Stage
from csimage.gui.widgets.status import Status
from csimage.gui.widgets.transfers import Transfers, dropped_source

_FIRST_SIZE = QSize(1440, 900)
_PANEL_WIDTH = 236
_ZOOM_STEP = 1.5
# Plots cost more to draw than pictures do, so during a run they follow a little behind.
_PLOT_DELAY_MS = 70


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

    def __init__(self, folder: Path, source: str | None = None) -> None:
        super().__init__()
        self._awaited = False
        self._adopted: Setup | None = None
        self._news.connect(self.refresh, Qt.ConnectionType.QueuedConnection)
        self._plots_due = QTimer(self)
        self._plots_due.setSingleShot(True)
        self._plots_due.timeout.connect(self._refresh_inspector)
        self.preferences = Preferences.read(folder / "window.json")
        self.session = Session(self._notify, source)
        self.commands = make_actions(self)
        self.transfers = Transfers(self, self.session, self.commands, self.preferences, folder / "masks")
        self.controls, self.stage = Controls(self.session, self.commands), Stage(self.session)
        self.inspector, self.status = Inspector(self.stage.links), Status(self.commands["stop"])
        self._panels = [_side_panel(self.controls), _side_panel(self.inspector)]
        self.setMenuBar(menu_bar(self, self.commands, self.transfers.recent))
        self.addToolBar(toolbar(self, self.commands))
        self.setCentralWidget(row([self._panels[0], self.stage, self._panels[1]], 0))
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
        self.stage.setFocus()

    def _connect(self) -> None:
        session, stage = self.session, self.stage
        commands: dict[str, Callable[[bool], object]] = {
            "quit": lambda _: self.close(),
            "undo": lambda _: session.masks.undo(),
            "redo": lambda _: session.masks.redo(),
            "reseed": lambda _: session.reseed(),
            "previous slice": lambda _: session.step_slice(-1),
            "next slice": lambda _: session.step_slice(1),
            "stop": lambda _: session.notices.dismiss() if session.notices.problem else session.stop(),
            "lesson": session.compare,
            "pin": session.display.pin,
            "zoom in": lambda _: stage.magnify(_ZOOM_STEP),
            "zoom out": lambda _: stage.magnify(1 / _ZOOM_STEP),
            "reset view": lambda _: stage.reset(),
            "full screen": lambda _: self.setWindowState(
                self.windowState() ^ Qt.WindowState.WindowFullScreen
            ),
            "help": lambda _: dialogs.show_help(self),
            "about": lambda _: dialogs.show_about(self),
        }
        for name, command in commands.items():
            self.commands[name].triggered.connect(command)
        for view in VIEWS:
            self.commands[view].triggered.connect(lambda _, view=view: session.display.look(view))
        for name in THEMES:
            self.commands[name].triggered.connect(lambda _, name=name: self._set_theme(name))
        for name in (*TOOLS, "wipe", "panels"):
            self.commands[name].triggered.connect(self._notify)
        self.commands["paint"].triggered.connect(self._uncover_kspace)
        self.commands["erase"].triggered.connect(self._uncover_kspace)
        self.controls.rearranged.connect(self._notify)
        stage.pointed.connect(self.inspector.point)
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
        screen = self.session.display.screen
        if screen and not (self._adopted and screen.scene.setup.volume is self._adopted.volume):
            self._adopt(screen.scene.setup)
        self._refresh_commands()
        self.controls.refresh()
        self.stage.refresh(self._theme, self.controls.brush.value, self.commands["wipe"].isChecked())
        self.status.refresh(self.session)
        for panel in self._panels:
            panel.setVisible(self.commands["panels"].isChecked())
        self.inspector.setVisible(screen is not None)
        if not self.session.busy:
            self._refresh_inspector()
        elif not self._plots_due.isActive():
            self._plots_due.start(_PLOT_DELAY_MS)
        if self.isVisible():
            self.transfers.ask_any_question()

    def _refresh_inspector(self) -> None:
        if self.session.display.screen is not None:
            self.inspector.show_screen(self.session.display.screen)

    def _adopt(self, setup: Setup) -> None:
        self._adopted = setup
        self.setWindowTitle(window_title(f"{title_of(setup.source)} – csimage"))
        self.stage.forget()
        if not is_sample(setup.source):
            self.preferences.remember(setup.source)

    def _refresh_commands(self) -> None:
        session, screen = self.session, self.session.display.screen
        shown, lesson = screen is not None, bool(session.setup and session.setup.comparing)
        slices = len(screen.scene.selection.volume) if screen else 0
        enabled = {
            **dict.fromkeys(["export result", "export mask", "export figure", "import mask"], shown),
            **dict.fromkeys(["copy command", "copy python", "wipe"], shown),
            **dict.fromkeys(["paint", "erase", "pin"], shown and not lesson),
            **dict.fromkeys(["previous slice", "next slice"], slices > 1),
            "undo": bool(session.masks.earlier) and not lesson,
            "redo": bool(session.masks.later) and not lesson,
            "read as": screen is not None and not is_sample(screen.scene.setup.source),
            "error": screen is not None and screen.scene.main.scan.reference is not None,
            "lesson": screen is not None and screen.scene.selection.scan.is_full,
        }
        for name, applies in enabled.items():
            self.commands[name].setEnabled(applies)
        self.commands["lesson"].setChecked(lesson)
        self.commands["pin"].setChecked(session.display.pinned is not None and not lesson)
        self.commands[
            session.display.view if enabled.get(session.display.view, True) else VIEWS[0]
        ].setChecked(True)
        if lesson:
            self.commands["move"].setChecked(True)

    def _uncover_kspace(self) -> None:
        self.commands["wipe"].setChecked(False)

    def _set_theme(self, name: str) -> None:
        self.preferences.theme, self._theme = name, theme.choose(name)
        self.commands[name].setChecked(True)
        theme.apply(self._theme, self)
        self.inspector.set_theme(self._theme)
        self.refresh()

    def _follow_desktop(self) -> None:
        self._set_theme(self.preferences.theme)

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
