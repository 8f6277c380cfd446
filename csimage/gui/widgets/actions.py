"""Every command of the window with its name, key and tip, and their places in the menus and the toolbar."""

from collections.abc import Iterable, Mapping

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QActionGroup, QKeySequence
from PyQt6.QtWidgets import QMainWindow, QMenu, QMenuBar, QSizePolicy, QToolBar, QToolButton, QWidget

from csimage.data import SAMPLES
from csimage.gui.model.lessons import LESSONS
from csimage.gui.model.painting import FILLS
from csimage.gui.model.pictures import VIEWS
from csimage.gui.model.preferences import THEMES
from csimage.gui.widgets.inputs import button, explain, segments, tooltip

TOOLS = ("move", "paint", "erase")
TURNS = ("flip x", "flip y", "rotate", "transpose", "upright")
_Key = QKeySequence.StandardKey

# name: (text, keys, tip). What follows "|" in a text is its shorter form for a button.
_COMMANDS: dict[str, tuple[str, list[str | _Key], str]] = {
    "open": ("&Open…", [_Key.Open], "Open a picture, a DICOM or NIfTI file, an array, or raw k-space."),
    "open folder": ("Open DICOM &Folder…", ["Ctrl+Shift+O"], "Open a folder that holds a DICOM series."),
    "read as": ("Read &As…", [], "Read this file again, saying what its axes and values are."),
    "import mask": ("&Import Mask…", [], "Sample with a mask from a file."),
    "export result": ("Export &Result…", [_Key.Save], "Save the chosen method's image."),
    "export whole": (
        "Export &Whole Volume or Series…",
        ["Ctrl+Shift+E"],
        "Reconstruct every slice and frame, and save them.",
    ),
    "export film": ("Export Fi&lm…", [], "Save the comparison as a GIF that runs through the frames."),
    "export mask": ("Export &Mask…", ["Ctrl+Shift+M"], "Save which samples were measured."),
    "export figure": ("Export Fi&gure…", ["Ctrl+Shift+S"], "Save the pictures as they are on screen."),
    "quit": ("&Quit", ["Ctrl+Q", "Ctrl+W"], "Close the window."),
    "undo": ("&Undo Stroke|Undo", [_Key.Undo], "Take back the last stroke on k-space."),
    "redo": ("&Redo Stroke|Redo", [_Key.Redo], "Bring back the stroke that was undone."),
    "copy picture": ("Copy Pic&ture", [_Key.Copy], "Copy the picture under the cursor, or else the result."),
    "clear": ("C&lear Mask|Clear", [], "Keep only the central sample, to paint from nothing."),
    "fill": ("&Fill Mask|Fill", [], "Keep every sample, to erase from."),
    "invert": ("In&vert Mask|Invert", [], "Keep just the samples that are left out."),
    "copy command": ("Copy as &Command", ["Ctrl+Shift+C"], "Copy a command that makes this result."),
    "copy python": ("Copy as &Python", ["Ctrl+Shift+P"], "Copy a script that makes this result."),
    "reseed": ("&Next Seed", ["N"], "Draw the random pattern and the noise afresh."),
    "previous slice": ("Previous Slice", ["PgUp"], "Go back one slice."),
    "next slice": ("Next Slice", ["PgDown"], "Go on one slice."),
    "play": ("Pla&y Film|Play", ["Space"], "Play the series in every pane at once."),
    "previous frame": ("Previous Frame", [","], "Go back one frame."),
    "next frame": ("Next Frame", ["."], "Go on one frame."),
    "play scan": (
        "&Play the Scan|Play the scan",
        ["S"],
        "Fill k-space in the order of acquisition, and watch the images form.",
    ),
    "stop": ("&Stop", ["Esc"], "Stop solving, and keep the image as it stands."),
    "move": ("&Move", ["M"], "Dragging pans the pictures."),
    "paint": ("P&aint", ["B"], "Dragging on k-space adds samples."),
    "erase": ("&Erase", ["E"], "Dragging on k-space removes samples."),
    "magnitude": ("&Image", ["Ctrl+1"], "Show the images themselves."),
    "error": (
        "&Error",
        ["Ctrl+2"],
        "Show how far each result is from the original; with no original, an estimate.",
    ),
    "estimate": ("Estimated Error", ["Ctrl+7"], "Show the error that the samples alone suggest."),
    "real": ("&Real Part", ["Ctrl+8"], "Show the real part of each complex pixel."),
    "imaginary": ("Ima&ginary Part", ["Ctrl+9"], "Show the imaginary part of each complex pixel."),
    "coils": ("&Coils", ["Ctrl+6"], "Show each coil's k-space, image and estimated map."),
    "phase": ("P&hase", ["Ctrl+3"], "Show the angle of each complex pixel."),
    "wavelet": ("W&avelets", ["Ctrl+4"], "Show the wavelet coefficients, which min-ℓ1 keeps sparse."),
    "psf": ("Point &Spread|Point spread", ["Ctrl+5"], "Show what the mask makes of one bright point."),
    "compare": (
        "&Regular against Random, on This Image",
        ["R"],
        "Compare regular with random sampling at one rate, and see why only one of them can be undone.",
    ),
    "wipe": ("&Wipe", ["W"], "Lay two results over each other, either side of a divider that you drag."),
    "pin": ("&Pin Result|Pin", ["P"], "Keep this result on screen, to compare it with the next."),
    "region": (
        "Measure a Regio&n|Region",
        ["O"],
        "Drag on an image for a region's mean, spread and time curve.",
    ),
    "down": (
        "Profile Down a Col&umn|Column",
        ["C"],
        "Run the profile down a column, in place of along a row.",
    ),
    "flip x": ("Flip &Left to Right", ["H"], "Mirror the pictures. Saved arrays stay as they are."),
    "flip y": ("Flip &Top to Bottom", ["V"], "Turn the pictures over. Saved arrays stay as they are."),
    "rotate": ("&Rotate Clockwise", ["Q"], "Turn the pictures by a quarter. Saved arrays stay as they are."),
    "transpose": ("Trans&pose", ["T"], "Swap the pictures' axes. Saved arrays stay as they are."),
    "upright": ("&Upright", ["U"], "Undo flips and turns."),
    "zoom in": ("&Zoom In", [_Key.ZoomIn, "Ctrl+="], "Magnify the pictures."),
    "zoom out": ("Zoom &Out", [_Key.ZoomOut], "Show more of the pictures."),
    "reset view": ("Reset &View|Reset", ["Ctrl+0"], "Undo zoom, pan, window and level."),
    "panels": ("Si&de Panels", ["F9"], "Show the controls and plots, or leave all the room to the pictures."),
    "full screen": ("&Full Screen", ["F11"], "Fill the screen."),
    "system": ("&System", [], "Follow the desktop's choice of light or dark."),
    "light": ("&Light", [], "Dark text on light panels."),
    "dark": ("&Dark", [], "Light text on dark panels."),
    "help": ("&Mouse and Keys", ["F1"], "What the mouse and the keys do on the pictures."),
    "about": ("&About csimage", [], "Which release this is."),
    **{f"sample:{name}": (f"&{name.capitalize()}", [], f"Open the built-in {name}.") for name in SAMPLES},
    **{
        f"lesson:{name}": (lesson.title, [f"Alt+{number}"], "Set up this lesson, on a built-in sample.")
        for number, (name, lesson) in enumerate(LESSONS.items(), 1)
    },
}
_SWITCHES = ("compare", "wipe", "pin", "region", "down", "play", "panels", "full screen")
_EXPORTS = ("export result", "export whole", "export mask", "export figure", "export film")
_COPIES = ("copy picture", "copy command", "copy python")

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
    moves = [("previous slice", "next slice"), ("play", "previous frame", "next frame")]
    menus: dict[str, list[Iterable[str | QMenu]]] = {
        "&File": [("open", "open folder", recent, samples), ("read as", "import mask"), _EXPORTS, ["quit"]],
        "&Edit": [("undo", "redo"), TOOLS, FILLS, _COPIES, ("reseed", "stop")],
        "&View": [
            VIEWS,
            ("wipe", "pin", "region", "down"),
            (_menu("&Move Through", bar, actions, *moves), _menu("F&lip and Rotate", bar, actions, TURNS)),
            ("zoom in", "zoom out", "reset view"),
            (themes, "panels", "full screen"),
        ],
        "&Lessons": [[f"lesson:{name}" for name in LESSONS], ("compare", "play scan")],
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
    springs = [QWidget(), QWidget()]
    for spring in springs:
        spring.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    views, coils = segments([actions[view] for view in VIEWS[: VIEWS.index("coils") + 1]]), actions["coils"]
    coils_button = views.findChildren(QToolButton)[-1]
    coils.enabledChanged.connect(coils_button.setVisible)
    export = QToolButton()
    export.setText("Export…")
    export.setMenu(_menu("Export", export, actions, _EXPORTS, _COPIES))
    export.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    explain(export, "Export", "Save the result, the mask or the figure, or copy the way to make them again.")
    for widget in (
        button(actions["open"]),
        button(actions["play scan"]),
        springs[0],
        views,
        *(button(actions[name]) for name in ("wipe", "pin", "region")),
        springs[1],
        button(actions["reset view"]),
        export,
    ):
        bar.addWidget(widget)
    return bar
