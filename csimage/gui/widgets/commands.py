"""What the commands that change or look at the scene do, and when each applies."""

from collections.abc import Callable
from functools import partial

from csimage.gui.model.lessons import LESSONS
from csimage.gui.model.painting import FILLS
from csimage.gui.model.pictures import VIEWS, view_for
from csimage.gui.model.session import Session
from csimage.gui.model.setup import TRAJECTORIES, axes_of, is_sample
from csimage.gui.widgets.actions import TURNS, Actions
from csimage.gui.widgets.controls import Controls
from csimage.gui.widgets.stage import Stage
from csimage.gui.widgets.transport import Transport

_ZOOM_STEP = 1.5
_NEED_PICTURES = (
    "export result",
    "export figure",
    "copy command",
    "copy python",
    "copy picture",
    "wipe",
    "region",
    "play scan",
    *TURNS,
)


def connect(
    actions: Actions, session: Session, stage: Stage, controls: Controls, transport: Transport
) -> None:
    """Make the actions act."""

    def step_slice(step: int) -> None:
        controls.step(step) if controls.axes else transport.step(step)

    def stop() -> None:
        if session.notices.problem:
            session.notices.dismiss()
        else:
            session.stop()

    def take_up_brush() -> None:
        session.lesson = None  # or its words would go at the first stroke, and move the pictures
        actions["wipe"].setChecked(False)

    def teach(name: str) -> None:
        for each in ("wipe", "region", "paint", "erase"):
            actions[each].setChecked(False)
        actions["move"].setChecked(True)
        actions["play"].setChecked(LESSONS[name].comparison == "frames")
        session.teach(LESSONS[name])

    commands: dict[str, Callable[[], object]] = {
        "undo": session.masks.undo,
        "redo": session.masks.redo,
        "reseed": session.reseed,
        "previous slice": partial(step_slice, -1),
        "next slice": partial(step_slice, 1),
        "previous frame": partial(transport.step, -1),
        "next frame": partial(transport.step, 1),
        "play scan": session.play_scan,
        "stop": stop,
        "paint": take_up_brush,
        "erase": take_up_brush,
        "zoom in": partial(stage.magnify, _ZOOM_STEP),
        "zoom out": partial(stage.magnify, 1 / _ZOOM_STEP),
        "reset view": stage.reset,
        **{name: partial(session.masks.fill, name) for name in FILLS},
        **{name: partial(session.display.turn, name) for name in TURNS},
        **{view: partial(session.display.change, view=view) for view in VIEWS},
        **{f"lesson:{name}": partial(teach, name) for name in LESSONS},
    }
    for name, command in commands.items():
        actions[name].triggered.connect(lambda _, command=command: command())
    actions["compare"].triggered.connect(session.compare_patterns)
    actions["pin"].triggered.connect(session.display.pin)
    actions["down"].toggled.connect(stage.links.set_down)


def refresh(actions: Actions, session: Session) -> None:
    """Enable the actions that apply, and check those that stand for the session's state."""
    scene, setup = session.scene, session.setup
    enabled = dict.fromkeys(_NEED_PICTURES, scene is not None)
    if scene is None or setup is None:
        enabled |= dict.fromkeys(
            ["export whole", "export film", "export mask", "import mask", "read as", "coils"], False
        )
    else:
        volume, on_grid = setup.volume, scene.selection.scan.trajectory is None
        paints = on_grid and setup.pattern not in TRAJECTORIES and setup.comparison != "patterns"
        enabled |= {
            **dict.fromkeys(["paint", "erase", *FILLS], paints),
            **dict.fromkeys(["previous slice", "next slice"], bool(axes_of(volume))),
            **dict.fromkeys(["play", "previous frame", "next frame"], volume.time_axis in axes_of(volume)),
            **{view: view_for(scene, view) != "magnitude" for view in ("error", "estimate", "coils")},
            "import mask": on_grid,
            "export mask": scene.main.scan.trajectory is None,
            "export whole": len(volume) > 1 and session.exports.progress is None,
            "export film": scene.main.scan.mask.ndim > 2,
            "undo": bool(session.masks.earlier),
            "redo": bool(session.masks.later),
            "pin": not setup.comparison,
            "read as": not is_sample(setup.source),
            "compare": scene.selection.scan.is_full,
        }
        view = session.display.look.view
        actions[view if enabled.get(view, True) else VIEWS[0]].setChecked(True)
        actions["compare"].setChecked(setup.comparison == "patterns")
        actions["pin"].setChecked(session.display.pinned is not None and enabled["pin"])
        if not paints:
            actions["move"].setChecked(True)
        if session.ready and not enabled["play"]:
            actions["play"].setChecked(False)
    for name, applies in enabled.items():
        actions[name].setEnabled(applies)
