"""The commands that move things in and out of the window: opening, exporting and copying."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QMimeData
from PyQt6.QtGui import QAction, QGuiApplication
from PyQt6.QtWidgets import QMenu, QWidget

from csimage import data
from csimage.errors import InputError
from csimage.figures.output import FIGURE_SUFFIXES, FILM_SUFFIX
from csimage.gui.model import exports, reproduce
from csimage.gui.model.pictures import Screen
from csimage.gui.model.preferences import Preferences
from csimage.gui.model.scene import Scene
from csimage.gui.model.session import Session
from csimage.gui.model.setup import stem_of
from csimage.gui.widgets import dialogs
from csimage.gui.widgets.actions import Actions
from csimage.gui.widgets.inputs import tooltip
from csimage.gui.widgets.stage import Stage

_MASK_SUFFIXES = (".npy", ".mat", ".cfl", ".png")


def dropped_source(dragged: QMimeData | None) -> str | None:
    """The local file among dragged things. Several DICOM files stand for the series in their folder."""
    paths = [Path(url.toLocalFile()) for url in (dragged.urls() if dragged else []) if url.isLocalFile()]
    if len(paths) > 1 and all(path.suffix.lower() in (".dcm", ".ima") for path in paths):
        return str(paths[0].parent)
    return str(paths[0]) if paths else None


class Transfers:
    """Connects those commands' actions to their dialogs and to the session.

    Attributes:
        recent: the menu of recent files.
    """

    def __init__(
        self, stage: Stage, session: Session, actions: Actions, preferences: Preferences, masks: Path
    ) -> None:
        self._stage, self._session, self._preferences, self._masks = stage, session, preferences, masks
        self._export_folder = Path().absolute()
        self.recent = QMenu("Open Re&cent", stage)
        self.recent.setToolTipsVisible(True)
        self.recent.aboutToShow.connect(self._list_recent)
        images = (".npy", *(suffix for suffix in data.WRITABLE_SUFFIXES if suffix != ".npy"))
        commands: dict[str, Callable[[], None]] = {
            "open": partial(self._open, "Open", session.open),
            "open folder": partial(self._open, "Open DICOM Folder", session.open, whole_folder=True),
            "import mask": partial(self._open, "Import Mask", self._import_mask),
            "read as": self._read_as,
            "export result": partial(self._export, "result", images, exports.write_result),
            "export whole": partial(self._export, "volume", images, session.exports.write_whole),
            "export film": partial(self._export, "film", [FILM_SUFFIX], exports.write_film),
            "copy picture": self._copy_picture,
            "export mask": partial(self._export, "mask", _MASK_SUFFIXES, exports.write_mask),
            "export figure": lambda: self._export(
                "figure", FIGURE_SUFFIXES, partial(exports.write_figure, stage.visible())
            ),
            "copy command": partial(self._copy, "command", reproduce.as_command),
            "copy python": partial(self._copy, "script", reproduce.as_python),
            **{f"sample:{name}": partial(session.open, f"sample:{name}") for name in data.SAMPLES},
        }
        for name, command in commands.items():
            actions[name].triggered.connect(lambda _, command=command: command())

    @property
    def _window(self) -> QWidget:
        return self._stage.window() or self._stage

    def ask_any_question(self) -> None:
        """Put the session's question to the user, if it has one."""
        question, self._session.notices.question = self._session.notices.question, None
        if question is not None:
            dialogs.ReadingDialog(
                self._window, question.source, question.reading, question, self._session.open
            ).open()

    def _read_as(self) -> None:
        if setup := self._session.setup:
            dialogs.ReadingDialog(
                self._window, setup.source, setup.job.reading, None, self._session.open
            ).open()

    def _import_mask(self, path: str) -> None:
        try:
            if self._session.setup:
                self._session.masks.adopt(data.load_mask(path, self._session.setup.volume))
        except InputError as error:
            self._session.notices.report(error)

    def _open(self, title: str, chosen: Callable[[str], None], whole_folder: bool = False) -> None:
        recent = self._preferences.recent
        folder = Path(recent[0]).parent if recent else Path().absolute()
        dialogs.ask_to_open(self._window, title, folder, chosen, whole_folder=whole_folder)

    def _list_recent(self) -> None:
        self.recent.clear()
        for name in self._preferences.recent:
            # In a menu, "&" would mark a key and a tab would start the shortcut column.
            action = QAction(" ".join(Path(name).name.replace("&", "&&").split()), self.recent)
            action.setToolTip(tooltip(name))
            action.triggered.connect(lambda _, name=name: self._session.open(name))
            self.recent.addAction(action)
        self.recent.addSeparator()
        clear = QAction("&Clear This List", self.recent)
        clear.setEnabled(bool(self._preferences.recent))
        clear.triggered.connect(lambda _: self._preferences.recent.clear())
        self.recent.addAction(clear)

    def _export(
        self, what: str, suffixes: Sequence[str], write: Callable[[Screen, Path], str | None]
    ) -> None:
        def chosen(path: Path, replace: bool) -> None:
            screen = self._session.display.screen
            assert screen is not None
            self._export_folder = path.parent

            def task() -> str | None:
                exports.check(screen.scene, path, replace=replace)
                return write(screen, path)

            unfinished = what in ("result", "figure") and not screen.scene.finished
            message = f"Saved the {what} as {path}" + ", with the solver still running" * unfinished
            self._session.exports.write(task, message, long=what == "volume")

        assert self._session.setup is not None
        stem = self._export_folder / f"{stem_of(self._session.setup.source)}-{what}"
        dialogs.ask_to_save(self._window, f"Export {what.capitalize()}", stem, suffixes, chosen)

    def _copy_picture(self) -> None:
        if clipboard := QGuiApplication.clipboard():
            image, title = self._stage.snapshot()
            clipboard.setImage(image)
            self._session.notices.say(f"Copied the picture: {title}")

    def _copy(self, what: str, compose: Callable[[Scene, reproduce.Attachments], str]) -> None:
        scene, clipboard = self._session.scene, QGuiApplication.clipboard()
        if scene is None or clipboard is None:
            return
        attachments = reproduce.Attachments(self._masks)
        try:
            clipboard.setText(compose(scene, attachments))
        except InputError as error:
            self._session.notices.report(error)
            return
        saved = "".join(f", and saved what it reads as {path}" for path in attachments.arrays)
        self._session.exports.write(attachments.save, f"Copied the {what}{saved}")
