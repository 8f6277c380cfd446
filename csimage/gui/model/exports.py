"""Write what is on screen to files."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from csimage import data
from csimage.data.atomic import check_target, files_of
from csimage.errors import InputError
from csimage.figures.words import title
from csimage.gui.model.notices import Notices
from csimage.gui.model.pictures import Screen
from csimage.gui.model.setup import pattern_of

Writer = Callable[[Screen, Path], None]


class Exports:
    """Writes files one after another, on a thread of their own."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._thread = ThreadPoolExecutor(1, "csimage-exports")
        self._unfinished = 0

    @property
    def busy(self) -> bool:
        """Whether a file is being written."""
        return self._unfinished > 0

    def write(self, task: Callable[[], None], message: str) -> None:
        """Write a file, and then say so."""

        def ended(error: BaseException | None) -> None:
            self._unfinished -= 1
            self._notices.report(error) if error else self._notices.say(message)

        self._unfinished += 1
        self._notices.dismiss()
        writing = self._thread.submit(task)
        writing.add_done_callback(lambda _: self._notices.post(lambda: ended(writing.exception())))

    def finish(self) -> None:
        """Block until all is written."""
        self._thread.shutdown()


def export(write: Writer, screen: Screen, path: Path, *, replace: bool) -> None:
    """Run a writer, unless that would overwrite the source, or a file that the user was not asked about."""
    check_target(path, force=True, inputs=screen.scene.selection.volume.files)
    for file in () if replace and path.exists() else filter(Path.exists, files_of(path)):
        raise InputError(f"{file} exists: choose another name, or pick that file to replace it")
    write(screen, path)


def write_result(screen: Screen, path: Path) -> None:
    """The chosen method's image, with the source's geometry."""
    selection, image = screen.scene.selection, screen.scene.main.image
    if image is None:
        raise InputError("there is no result yet: export it once it is on screen")
    data.save(path, image, like=selection.volume, slices=[selection.index], force=True)


def write_mask(screen: Screen, path: Path) -> None:
    """The samples that were used."""
    data.save(path, screen.scene.main.scan.mask, force=True)


def write_figure(screen: Screen, path: Path) -> None:
    """The comparison figure as the command draws it, with a pair of rows for each sampling on screen."""
    from csimage.figures.comparison import Trial, trials_figure
    from csimage.figures.output import save_figure

    scene = screen.scene
    if not scene.finished:
        raise InputError("the figure shows finished results: wait for the solver, or stop it with Esc")
    trials = []
    for scan in dict.fromkeys(run.scan for run in scene.runs):
        alike = [run for run in scene.runs if run.scan is scan]
        results = [run.result for run in alike if run.result is not None]
        trials.append(Trial(scan, results, pattern_of(alike[0].job.sampling, scene.selection.is_image)))
    volume = scene.selection.volume
    heading = title(scene.setup.source, scene.selection.index, len(volume))
    save_figure(trials_figure(trials, title=heading, geometry=volume.geometry), path)
