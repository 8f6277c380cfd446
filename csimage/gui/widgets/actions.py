"""Every command of the window with its name, key and tip, and their places in the menus and the toolbar."""

from collections.abc import Iterable, Mapping

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QActionGroup, QKeySequence
from PyQt6.QtWidgets import QMainWindow, QMenu, QMenuBar, QSizePolicy, QToolBar, QToolButton, QWidget

from csimage.data import SAMPLES
from csimage.gui.model.pictures import VIEWS
from csimage.gui.model.preferences import THEMES
from csimage.gui.widgets.inputs import button, explain, segments, tooltip

TOOLS = ("move", "paint", "erase")
_Key = QKeySequence.StandardKey

# name: (text, keys, tip). What follows "|" in a text is its shorter form for a button.
_COMMANDS: dict[str, tuple[str, list[str | _Key], str]] = {
    "open": ("&Open…", [_Key.Open], "Open a picture, a DICOM or NIfTI file, an array, or raw k-space."),
    "open folder": ("Open DICOM &Folder…", ["Ctrl+Shift+O"], "Open a folder that holds a DICOM series."),
    "read as": ("Read &As…", [], "Read this file again, saying what its axes and values are."),
    "import mask": ("&Import Mask…", [], "Sample with a mask from a file."),
    "export result": ("Export &Result…", [_Key.Save], "Save the chosen method's image."),
    "export mask": ("Export &Mask…", ["Ctrl+Shift+M"], "Save which samples were measured."),
    "export figure": ("Export Fi&gure…", ["Ctrl+Shift+S"], "Save the comparison, with its scores."),
    "quit": ("&Quit", ["Ctrl+Q", "Ctrl+W"], "Close the window."),
    "undo": ("&Undo Stroke|Undo", [_Key.Undo], "Take back the last stroke on k-space."),
    "redo": ("&Redo Stroke|Redo", [_Key.Redo], "Bring back the stroke that was undone."),
    "copy command": ("Copy as &Command", ["Ctrl+Shift+C"], "Copy a command that makes this result."),
    "copy python": ("Copy as &Python", ["Ctrl+Shift+P"], "Copy a script that makes this result."),
    "reseed": ("&Next Seed", ["N"], "Draw the random pattern and the noise afresh."),
    "previous slice": ("Previous S&lice", ["PgUp"], "Go back one slice."),
    "next slice": ("Next Sl&ice", ["PgDown"], "Go on one slice."),
    "stop": ("&Stop", ["Esc"], "Stop solving, and keep the image as it stands."),
    "move": ("&Move", ["M"], "Dragging pans the pictures."),
    "paint": ("P&aint", ["B"], "Dragging on k-space adds samples."),
    "erase": ("&Erase", ["E"], "Dragging on k-space removes samples."),
    "magnitude": ("&Image", ["Ctrl+1"], "Show the images themselves."),
    "error": ("&Error", ["Ctrl+2"], "Show how far each result is from the original, on one colour scale."),
    "phase": ("P&hase", ["Ctrl+3"], "Show the angle of each complex pixel."),
    "wavelet": ("W&avelets", ["Ctrl+4"], "Show the wavelet coefficients, which min-ℓ1 keeps sparse."),
    "psf": ("Point &Spread|Point spread", ["Ctrl+5"], "Show what the mask makes of one bright point."),
    "lesson": (
        "&Regular vs Random|Regular vs random",
        ["R"],
        "Compare regular with random sampling at one rate, and see why only one of them can be undone.",
    ),
    "wipe": ("&Wipe", ["W"], "Lay two results over each other, either side of a divider that you drag."),
    "pin": ("&Pin Result|Pin", ["P"], "Keep this result on screen, to compare it with the next."),
    "zoom in": ("Zoom I&n", [_Key.ZoomIn, "Ctrl+="], "Magnify the pictures."),
    "zoom out": ("Zoom &Out", [_Key.ZoomOut], "Show more of the pictures."),
    "reset view": ("Reset &View|Reset view", ["Ctrl+0"], "Undo zoom, pan, window and level."),
    "panels": ("Si&de Panels", ["F9"], "Show the controls and plots, or leave all the room to the pictures."),
    "full screen": ("&Full Screen", ["F11"], "Fill the screen."),
    "system": ("&System", [], "Follow the desktop's choice of light or dark."),
    "light": ("&Light", [], "Dark text on light panels."),
    "dark": ("&Dark", [], "Light text on dark panels."),
    "help": ("&Mouse and Keys", ["F1"], "What the mouse and the keys do on the pictures."),
    "about": ("&About csimage", [], "Which release this is."),
    **{f"sample:{name}": (f"&{name.capitalize()}", [], f"Open the built-in {name}.") for name in SAMPLES},
}
_SWITCHES = ("lesson", "wipe", "pin", "panels", "full screen")
_EXPORTS = ("export result", "export mask", "export figure")
_COPIES = ("copy command", "copy python")

Actions = Mapping[str, QAction]


def make_actions(window: QWidget) -> Actions:
    """The actions by name. They belong to the window, so their keys work wherever the focus is."""
    actions = {}
    for name, (text, keys, tip) in _COMMANDS.items():
        long, _, short = text.partition("|")
        action = actions[name] = QAction(long, window)
        bindings = [[QKeySequence(k)] if isinstance(k, str) else QKeySequence.keyBindings(k) for k in keys]
        action.setShortcuts(list(dict.fromkeys(each for binding in bindings for each in binding)))
        key = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setIconText(short or long.replace("&", ""))
        action.setToolTip(tooltip(f"{tip} ({key})" if key else tip))
        action.setCheckable(name in (*_SWITCHES, *VIEWS, *TOOLS, *THEMES))
        window.addAction(action)
    for names in (VIEWS, TOOLS, THEMES):
        group = QActionGroup(window)
        for name in names:
            group.addAction(actions[name])
    for name in (VIEWS[0], TOOLS[0], "panels"):
        actions[name].setChecked(True)
    return actions


def _menu(title: str, parent: QWidget, actions: Actions, *sections: Iterable[str | QMenu]) -> QMenu:
    menu = QMenu(title, parent)
    for section in sections:
        menu.addSeparator()
        for entry in section:
            menu.addAction(actions[entry] if isinstance(entry, str) else entry.menuAction())
    return menu


def menu_bar(window: QMainWindow, actions: Actions, recent: QMenu) -> QMenuBar:
    """The menus, with `recent` among them."""
    bar = QMenuBar(window)
    samples = _menu("Open &Sample", bar, actions, [f"sample:{name}" for name in SAMPLES])
    themes = _menu("&Theme", bar, actions, THEMES)
    menus: dict[str, list[Iterable[str | QMenu]]] = {
        "&File": [("open", "open folder", recent, samples), ("read as", "import mask"), _EXPORTS, ["quit"]],
        "&Edit": [("undo", "redo"), TOOLS, _COPIES, ("reseed", "previous slice", "next slice", "stop")],
        "&View": [
            VIEWS,
            ("lesson", "wipe", "pin"),
            ("zoom in", "zoom out", "reset view"),
            (themes, "panels", "full screen"),
        ],
        "&Help": [("help", "about")],
    }
    for title, sections in menus.items():
        bar.addMenu(_menu(title, bar, actions, *sections))
    return bar


def toolbar(window: QMainWindow, actions: Actions) -> QToolBar:
    """Opening on the left, the ways of looking in the middle, and exporting on the right."""
    bar = QToolBar(window)
    bar.setMovable(False)
    bar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
    export = QToolButton()
    export.setText("Export…")
    export.setMenu(_menu("Export", export, actions, _EXPORTS, _COPIES))
    export.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    explain(export, "Export", "Save the result, the mask or the figure, or copy the way to make them again.")
    springs = [QWidget(), QWidget(), QWidget()]
    for spring in springs[::2]:
        spring.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    springs[1].setFixedWidth(14)
    for widget in (
        button(actions["open"]),
        springs[0],
        segments([actions[view] for view in VIEWS]),
        springs[1],
        *(button(actions[name]) for name in ("lesson", "wipe", "pin")),
        springs[2],
        button(actions["reset view"]),
        export,
    ):
        bar.addWidget(widget)
    return bar
