"""The dialogs. None runs an event loop of its own: each calls back when it is accepted."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QFormLayout, QLineEdit, QWidget

from csimage import __version__
from csimage.gui.model import captions
from csimage.gui.model.problems import Question
from csimage.gui.model.recipe import Source
from csimage.gui.widgets.inputs import Choice, column, explain, label, window_title

_DOMAINS = {"image": "Images", "kspace": "K-space"}
_ANSWERS = {
    "domain": ("Values", "Whether the file holds images or k-space."),
    "axes": (
        "Axes",
        "A letter for each axis in order, as in cyx: c coil, s slice, y, x, and z in 3-D k-space.",
    ),
    "var": ("Variable", "The name of the variable or data set to read."),
    "series": ("Series", "Which DICOM series, or which measurement of a raw file."),
}
_GESTURES = {
    "Scroll": "Zoom about the cursor",
    "Drag": "Pan; on k-space with Paint or Erase, draw",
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
        self, parent: QWidget, source: Source, question: Question | None, reopen: Callable[..., None]
    ) -> None:
        fields: dict[str, Choice | QLineEdit] = {}
        for option in [question.option] if question else _ANSWERS:
            name, tip = _ANSWERS[option]
            choices = {each: _DOMAINS.get(each, each) for each in question.choices} if question else {}
            if option == "domain" and not choices:
                choices = {"": "Work it out", **_DOMAINS}
            if choices:
                fields[option] = choice = Choice(name, tip, choices)
                choice.show_value(source.answers.get(option))
            else:
                fields[option] = line = QLineEdit(source.answers.get(option, ""))
                line.setPlaceholderText("Work it out")
                explain(line, name, tip)
        words = (
            captions.sentence(question.words)
            if question
            else "Say only what was guessed wrongly; the rest is worked out."
        )
        named = {_ANSWERS[option][0]: field for option, field in fields.items()}
        super().__init__(parent, f"How to read {source.title}", words, named, _Button.Open | _Button.Cancel)
        self.fields = fields
        self.accepted.connect(lambda: reopen(source.name, **self._answers(source)))

    def _answers(self, source: Source) -> dict[str, str]:
        given = {
            option: field.value if isinstance(field, Choice) else field.text().strip()
            for option, field in self.fields.items()
        }
        return {option: answer for option, answer in {**source.answers, **given}.items() if answer}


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
