"""The figure or the film of a finished job."""

import threading
from dataclasses import replace
from pathlib import Path

import numpy as np

from csimage.errors import InputError, Remark
from csimage.figures.output import is_film
from csimage.figures.words import title
from csimage.imaging.coupling import join
from csimage.imaging.volume import Volume
from csimage.jobs import scoring
from csimage.jobs.running import FinishedJob, middle_group

_drawing = threading.Lock()  # matplotlib is not safe to use from two threads at once


def check_film(path: Path | None, planes: int) -> None:
    """Refuse a film of one picture, before any computing."""
    if path is not None and is_film(path) and planes == 1:
        fact = f"{path} would be a film, but there is only one image to show"
        raise InputError(Remark(fact, "give {} a .png", option="figure"))


def draw(finished: FinishedJob, path: Path) -> None:
    """Write the middle slice, with all its frames. Where there are none, a film runs through the slices."""
    from csimage.figures.comparison import Trial
    from csimage.figures.film import save_trials

    groups, volume = finished.groups, finished.volume
    shown = np.ravel(groups.members[middle_group(groups)]).tolist()
    trial = Trial(finished.shown_scan, finished.shown_results)
    if "t" not in trial.scan.image_axes and not groups.is_joined:
        frames = _frames_of(shown[0], volume, groups.slices)
        if len(frames) == 1 and is_film(path) and volume.depth == 1:
            frames, trial = list(groups.slices), replace(trial, step="slice")
        if len(frames) > 1:  # they were solved apart, and only one was kept
            shown, places = frames, [groups.slices.index(index) for index in frames]
            scan = join([groups.volume[place] for place in places], "t")
            results = [replace(finished.chosen.result, image=finished.chosen.result.image[places])]
            if len(trial.results) > 1:
                results.insert(0, scoring.baseline(scan, finished.job.options))
            trial = replace(trial, scan=scan, results=results)
    if finished.estimate is not None:
        by_slice = finished.estimate.map.reshape(len(groups.slices), -1)
        likely = by_slice[[groups.slices.index(index) for index in shown]]
        trial = replace(trial, likely_error=likely.reshape(trial.scan.image_shape))
    with _drawing:
        heading = title(finished.source, shown, len(volume))
        save_trials([trial], path, title=heading, peak=finished.peak, geometry=volume.geometry)


def _frames_of(index: int, volume: Volume, picked: tuple[int, ...]) -> list[int]:
    """The picked planes that differ from the one at `index` in time alone."""
    if volume.time_axis is None:
        return [index]
    sizes = tuple(volume.stack.values())
    place: list[int | slice] = [int(at) for at in np.unravel_index(index, sizes)]
    place[list(volume.stack).index(volume.time_axis)] = slice(None)
    return [at for at in np.arange(len(volume)).reshape(sizes)[tuple(place)].tolist() if at in picked]
