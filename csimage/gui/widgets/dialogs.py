"""The dialogs. None runs an event loop of its own: each calls back when it is accepted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QToolButton,
    QWidget,
)

from csimage import __version__
from csimage.errors import InputError
from csimage.gui.model import captions
from csimage.gui.model.notices import READING_OPTIONS, Question, control_name, describe
from csimage.gui.model.setup import title_of
from csimage.gui.widgets.inputs import Choice, column, explain, label, row, window_title
from csimage.jobs.reading import Reading

_ABOUT = {field.name: field.metadata for field in fields(Reading)}
_VALUE_NAMES = {"image": "Images", "kspace": "K-space", "center": "centre"}
_GO_WITH = {"trajectory": ("size", "fov")}
_UNSET = "Work it out"
_GESTURES = {
    "Scroll": "Zoom about the cursor",
    "Drag": "Pan; draw the region, or on k-space with Paint or Erase",
    "Right-drag": "Window (sideways) and level (up and down)",
    "Double-click, Enter": "Enlarge one picture, or go back",
    "Arrows": "Pan, or move the wipe's divider",
    "Shift + arrows": "Move the profile and the read-out",
    "Tab": "Go to the next control or picture",
    "Esc": "Stop solving, or hide an error",
}
_SYNONYMS = (".tiff", ".jpeg")
_Button = QDialogButtonBox.StandardButton


class Form(QDialog):
    """A few words above some named fields."""

    def __init__(
        self, parent: QWidget, title: str, words: str, fields: Mapping[str, QWidget], buttons: _Button
    ) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(window_title(title))
        self.words, body, box = label(words, wrap=True), QWidget(), QDialogButtonBox(buttons)
        self.words.setMinimumWidth(420)
        form = QFormLayout(body)
        form.setContentsMargins(0, 0, 0, 0)
        form.setHorizontalSpacing(16)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name, field in fields.items():
            caption = label(name, "muted")
            caption.setMinimumHeight(field.sizeHint().height())
            form.addRow(caption, field)
        layout = column(self, [label(title, "name", wrap=True), self.words, body, box], 12)
        layout.setContentsMargins(18, 16, 18, 16)
        box.accepted.connect(self.accept)
        box.rejected.connect(self.reject)


class ReadingDialog(Form):
    """Asks how to read a source: the one thing that `question` leaves open, or else everything."""

    def __init__(
        self,
        parent: QWidget,
        source: str,
        reading: Reading,
        question: Question | None,
        reopen: Callable[[str, Reading], None],
    ) -> None:
        self.fields: dict[str, Choice | QLineEdit] = {}
        for option in (question.option, *_GO_WITH.get(question.option, ())) if question else READING_OPTIONS:
            about, given = _ABOUT[option], getattr(reading, option)
            name, tip = control_name(option), captions.sentence(about["help"])
            offered = (
                question.choices
                if question and question.choices and option == question.option
                else about["choices"]
            )
            if offered:
                names = {each: _VALUE_NAMES.get(each, each) for each in offered}
                self.fields[option] = choice = Choice(
                    name, tip, names if question and option == question.option else {"": _UNSET, **names}
                )
                choice.show_value(given)
            else:
                text = "x".join(map(str, given)) if isinstance(given, tuple) else str(given or "")
                self.fields[option] = line = QLineEdit(text)
                line.setPlaceholderText(_UNSET)
                explain(line, name, tip)
        words = question.words if question else "say only what was guessed wrongly; the rest is worked out"
        named = {
            field.accessibleName(): self._with_browser(option, field) for option, field in self.fields.items()
        }
        super().__init__(
            parent,
            f"How to read {title_of(source)}",
            captions.sentence(words),
            named,
            _Button.Open | _Button.Cancel,
        )
        self._reading, self._folder = reading, Path(source).parent
        self.accepted.connect(lambda: reopen(source, self._reading))

    def _with_browser(self, option: str, field: Choice | QLineEdit) -> QWidget:
        if isinstance(field, Choice) or "FILE" not in _ABOUT[option]["metavar"]:
            return field
        browse, name = QToolButton(), control_name(option)
        browse.setText("Browse…")
        explain(browse, "Browse", f"Pick the file that holds the {name.lower()}.")
        browse.clicked.connect(lambda: ask_to_open(self, name, self._folder, field.setText))
        return row([field, browse])

    def accept(self) -> None:
        """Close only on answers that make sense."""
        try:
            self._reading = replace(self._reading, **{option: self._answer(option) for option in self.fields})
        except InputError as error:
            self.words.setText(captions.sentence(describe(error)))
        else:
            super().accept()

    def _answer(self, option: str) -> Any:
        field = self.fields[option]
        text = field.value if isinstance(field, Choice) else field.text().strip()
        try:
            return _ABOUT[option]["type"](text) if text else None
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"{control_name(option)} cannot be {text!r}: give {_ABOUT[option]['help']}"
            ) from None


def show_help(parent: QWidget) -> None:
    """What cannot be learnt from the menus."""
    fields = {gesture: label(effect) for gesture, effect in _GESTURES.items()}
    words = "The pictures move together. The menus show the other keys."
    Form(parent, "Mouse and keys", words, fields, _Button.Close).open()


def show_about(parent: QWidget) -> None:
    """The name and the release."""
    words = captions.sentence("compressed-sensing reconstruction for images and MRI")
    Form(parent, f"csimage {__version__}", words, {}, _Button.Close).open()


def _file_dialog(parent: QWidget, title: str, folder: Path) -> QFileDialog:
    dialog = QFileDialog(parent, title, str(folder))
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.resize(parent.size().boundedTo(QSize(860, 520)))
    return dialog


def ask_to_open(
    parent: QWidget, title: str, folder: Path, chosen: Callable[[str], None], *, whole_folder: bool = False
) -> None:
    """Ask for a file or a folder. There is no filter, as formats are told by content."""
    dialog = _file_dialog(parent, title, folder)
    dialog.setFileMode(QFileDialog.FileMode.Directory if whole_folder else QFileDialog.FileMode.ExistingFile)
    dialog.fileSelected.connect(chosen)
    dialog.open()


def ask_to_save(
    parent: QWidget, title: str, stem: Path, suffixes: Sequence[str], chosen: Callable[[Path, bool], None]
) -> None:
    """Ask where to write, and pass on the path and whether the user agreed to replace what is there."""
    dialog = _file_dialog(parent, title, stem.parent)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    filters = {
        f"{captions.format_name(suffix)} (*{suffix})": suffix
        for suffix in suffixes
        if suffix not in _SYNONYMS
    }
    dialog.setNameFilters(filters)
    dialog.selectFile(stem.name + suffixes[0])

    def selected(name: str) -> None:
        # The dialog has asked about replacing the name as typed, not about one with a suffix added.
        complete = bool(Path(name).suffix[1:2].isalpha())
        added = "" if complete else filters.get(dialog.selectedNameFilter(), suffixes[0])
        chosen(Path(name + added), complete)

    dialog.fileSelected.connect(selected)
    dialog.open()
