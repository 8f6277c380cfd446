"""Write what is on screen to files."""

from collections.abc import Callable
from pathlib import Path

from csimage import data
from csimage.data.atomic import check_target, files_of
from csimage.errors import InputError
from csimage.figures.words import title
from csimage.gui.model.pictures import Frame
from csimage.gui.model.recipe import pattern_of

Writer = Callable[[Frame, Path], None]


def export(write: Writer, frame: Frame, path: Path, *, replace: bool) -> None:
    """Run a writer, unless that would overwrite the source, or a file that the user was not asked about."""
    check_target(path, force=True, inputs=frame.scene.subject.volume.files)
    for file in () if replace and path.exists() else filter(Path.exists, files_of(path)):
        raise InputError(f"{file} exists: choose another name, or pick that file to replace it")
    write(frame, path)


def write_result(frame: Frame, path: Path) -> None:
    """The chosen method's image, with the source's geometry."""
    subject, image = frame.scene.subject, frame.scene.main.image
    if image is None:
        raise InputError("there is no result yet: export it once it is on screen")
    data.save(path, image, like=subject.volume, slices=[subject.index], force=True)


def write_mask(frame: Frame, path: Path) -> None:
    """The samples that were used."""
    data.save(path, frame.scene.main.scan.mask, force=True)


def write_figure(frame: Frame, path: Path) -> None:
    """The comparison figure as the command draws it, with a pair of rows for each sampling on screen."""
    from csimage.figures.comparison import Trial, trials_figure
    from csimage.figures.output import save_figure

    scene = frame.scene
    if not scene.finished:
        raise InputError("the figure shows finished results: wait for the solver, or stop it with Esc")
    trials = []
    for scan in dict.fromkeys(outcome.scan for outcome in scene.outcomes):
        alike = [outcome for outcome in scene.outcomes if outcome.scan is scan]
        results = [outcome.result for outcome in alike if outcome.result is not None]
        trials.append(Trial(scan, results, pattern_of(alike[0].sampling, scene.subject.is_image)))
    volume = scene.subject.volume
    heading = title(scene.recipe.source.name, scene.subject.index, len(volume))
    save_figure(trials_figure(trials, title=heading, geometry=volume.geometry), path)
