"""Write what is on screen to files."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from csimage import data
from csimage.data.atomic import check_target, files_of
from csimage.data.writing import check_output
from csimage.errors import InputError
from csimage.figures.words import title
from csimage.gui.model import captions
from csimage.gui.model.notices import Notices, for_window
from csimage.gui.model.pictures import Block, Picture, Screen
from csimage.gui.model.scene import Scene
from csimage.gui.model.setup import changed
from csimage.imaging.result import Progress
from csimage.jobs import running

# For each kind of scale, matplotlib's colours and the label of their bar.
_COLOURS = {
    "magnitude": ("gray", "magnitude"),
    "signed": ("gray", "value"),
    "map": ("gray", "sensitivity"),
    "error": ("inferno", "error"),
    "phase": ("twilight", "radians"),
    "wavelet": ("viridis", "log₁₀ magnitude"),
}


@dataclass(frozen=True)
class Visible:
    """The part of a picture that is in view, and the shades that get the first and the last colour."""

    picture: Picture
    block: Block
    ends: tuple[float, float]


class Exports:
    """Writes files one after another on one thread, and whole volumes, which take long, on another.

    Attributes:
        progress: how many steps of a whole volume are done, and how many there are or else 0; None if idle.
    """

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._quick, self._long = (ThreadPoolExecutor(1, "csimage-exports") for _ in range(2))
        self._unfinished = 0
        self._cancelled = threading.Event()
        self.progress: tuple[int, int] | None = None

    @property
    def busy(self) -> bool:
        """Whether a file is being written."""
        return self._unfinished > 0

    def write(self, task: Callable[[], str | None], message: str, *, long: bool = False) -> None:
        """Write a file, and then say `message`, or what the task returns in its place."""

        def ended() -> None:
            self._unfinished -= 1
            error = writing.exception()
            self._notices.report(error) if error else self._notices.say(writing.result() or message)

        self._unfinished += 1
        if long:
            self._cancelled.clear()
        self._notices.dismiss()
        writing = (self._long if long else self._quick).submit(task)
        writing.add_done_callback(lambda _: self._notices.post(ended))

    def write_whole(self, screen: Screen, path: Path) -> str | None:
        """Reconstruct every plane of the source as the command would, and write them unless cancelled."""
        setup = screen.scene.setup
        check_output(path, len(setup.volume) * setup.volume.depth, force=True)

        def follow(progress: Progress | None) -> bool:
            self.progress = (progress.iteration, progress.total or 0) if progress else (0, 0)
            self._notices.notify()
            return self._cancelled.is_set()

        try:
            follow(None)
            job = changed(screen.scene.main.job, "reading", slice=None)
            finished = running.run(setup.source, job, setup.volume, callback=follow, stop=self._cancelled)
        finally:
            self.progress = None
        if self._cancelled.is_set():
            return "The export was cancelled, and nothing was written"
        finished.save(path, force=True)
        warnings = finished.chosen.result.warnings
        return f"Saved as {path}, but {for_window(warnings[0])}" if warnings else None

    def cancel(self) -> None:
        """Give up reconstructing a whole volume."""
        self._cancelled.set()

    def finish(self) -> None:
        """Block until all that has been reconstructed is written."""
        self.cancel()
        self._quick.shutdown()
        self._long.shutdown()


def check(scene: Scene, path: Path, *, replace: bool) -> None:
    """Refuse to overwrite the source, or a file that the user was not asked about."""
    check_target(path, force=True, inputs=scene.setup.job.files(scene.setup.volume))
    for file in () if replace and path.exists() else filter(Path.exists, files_of(path)):
        raise InputError(f"{file} exists: choose another name, or pick that file to replace it")


def write_result(screen: Screen, path: Path) -> None:
    """The chosen method's image, with the source's geometry."""
    scene, coupled = screen.scene, screen.scene.selection.coupled
    if scene.main.image is None:
        raise InputError("there is no result yet: export it once it is on screen")
    image = coupled.planes(scene.main.image[None]) if coupled.is_joined else scene.main.image
    data.save(path, image, like=scene.setup.volume, slices=coupled.slices, force=True)


def write_mask(screen: Screen, path: Path) -> None:
    """The samples that were used."""
    data.save(path, screen.scene.main.scan.mask, force=True)


def write_figure(rows: Sequence[Sequence[Visible]], screen: Screen, path: Path) -> None:
    """The pictures in view, at their zoom and levels, with their words and colour bars."""
    from csimage.figures.output import save_figure
    from csimage.figures.panels import ColourScale, Panel, panel_figure

    def panel(visible: Visible) -> Panel:
        picture, scale = visible.picture, visible.picture.scale
        if picture.shades is None:
            raise InputError(f"{picture.title} is not on screen yet: export the figure once it is")
        low, high, first, last = (scale.value(shade) for shade in (0, 1, *visible.ends))
        if scale.logarithmic:
            low, high, first, last = np.log10([low, high, first, last]).tolist()
        colours, label = _COLOURS.get(scale.kind, ("gray", "log₁₀ magnitude"))
        values = low + (high - low) * picture.shades[visible.block].astype(float)
        return Panel(values, ColourScale(colours, first, last, label), picture.title, picture.caption)

    panels, setup = [[panel(visible) for visible in row] for row in rows], screen.scene.setup
    height, width = panels[-1][-1].picture.shape
    heading = [title(setup.source, screen.look.index, len(setup.volume)), captions.summary(screen.scene)]
    save_figure(panel_figure(panels, (height, width * rows[-1][-1].picture.pixel_ratio), heading), path)


def write_film(screen: Screen, path: Path) -> None:
    """The comparison as the command films it."""
    from csimage.figures.comparison import Trial
    from csimage.figures.film import save_trials

    scene, setup = screen.scene, screen.scene.setup
    if not scene.finished:
        raise InputError("a film shows finished results: wait for the solver, or stop it with Esc")
    scans = dict.fromkeys(run.scan for run in scene.runs)
    trials = [
        Trial(scan, [run.result for run in scene.runs if run.scan is scan and run.result]) for scan in scans
    ]
    heading = title(setup.source, scene.selection.coupled.slices, len(setup.volume))
    save_trials(trials, path, title=heading, geometry=setup.volume.geometry)
