"""The window's state: which source is open, and what was asked of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from csimage.errors import InputError
from csimage.gui.model.display import Display
from csimage.gui.model.exports import Exports
from csimage.gui.model.lessons import FIRST_LESSON, Lesson
from csimage.gui.model.notices import Notices, question_from
from csimage.gui.model.painting import MaskEditor
from csimage.gui.model.pipeline import Pipeline
from csimage.gui.model.scene import Scene
from csimage.gui.model.setup import Setup, axes_of, is_sample, middle_of, title_of
from csimage.gui.model.worker import Worker
from csimage.jobs.reading import Reading

_CLOSING_SECONDS = 0.1


@dataclass(frozen=True, eq=False)
class Opening:
    """One request for a source, and the lesson to set up on it if any."""

    source: str
    reading: Reading
    lesson: Lesson | None = None


class Session:
    """Its methods return at once, and belong to one thread; the work is done on others.

    Those call `notify` when there is news, and the owner then calls `poll` to take it in.

    Attributes:
        setup: what was last asked for, or after a failure the last that worked; None until a source is open.
        opening: the request that is being read, if any.
        lesson: the one that was last begun, for as long as its words fit the pictures.
    """

    def __init__(
        self, notify: Callable[[], None], source: str | None = None, reading: Reading | None = None
    ) -> None:
        self.setup: Setup | None = None
        self.opening: Opening | None = None
        self.lesson: Lesson | None = None
        self.notices = Notices(notify)
        self.display, self.exports = Display(self.notices), Exports(self.notices)
        self.masks = MaskEditor(self.change_sampling)
        self._solver = Worker("solver", self.notices)
        self._pipeline = Pipeline(self._solver, self.display.show, self.notices.announce)
        self.open(source, reading) if source else self.teach(FIRST_LESSON)

    @property
    def busy(self) -> bool:
        """Whether there is more to come."""
        working = self.solving or self.display.busy or self.exports.busy
        return working or bool(self.notices.waiting) or self._lacks_estimate()

    @property
    def solving(self) -> bool:
        """Whether the solver's thread is at work."""
        return not self._solver.idle

    @property
    def scene(self) -> Scene | None:
        """The scene on screen, which may lag `setup`."""
        return None if self.display.screen is None else self.display.screen.scene

    @property
    def ready(self) -> bool:
        """Whether the screen shows the source that a change would apply to."""
        return bool(
            self.setup and self.scene and self.scene.setup.volume is self.setup.volume and not self.opening
        )

    @property
    def settled(self) -> bool:
        """Whether the screen shows the final outcome of the current setup."""
        scene = self.scene
        return self.ready and scene is not None and scene.setup is self.setup and scene.finished

    @property
    def position(self) -> dict[str, int]:
        """Where the plane in view lies along each of the source's `axes_of`."""
        if self.setup is None:
            return {}
        look, stack = self.display.look, self.setup.volume.stack
        along = map(int, np.unravel_index(look.index, tuple(stack.values())))
        return {**dict(zip(stack, along, strict=True)), "depth": look.depth}

    def open(self, name: str, reading: Reading | None = None, lesson: Lesson | None = None) -> None:
        """Read another source."""
        source = name if is_sample(name) else str(Path(name).absolute())
        opening = self.opening = Opening(source, reading or Reading(), lesson)
        last = None if self.lesson else self.setup  # a lesson's settings suit only its own sample

        def read() -> None:
            self.notices.announce(f"Opening {title_of(source)}…")
            volume = opening.reading.open(source)
            setup = lesson.on(volume) if lesson else Setup.first(source, volume, opening.reading, last)
            self.notices.post(partial(self._opened, opening, setup.completed(middle_of(volume))))

        self.notices.dismiss()
        self._solver.submit(read, partial(self._not_opened, opening))

    def teach(self, lesson: Lesson) -> None:
        """Set up a lesson."""
        self.open(lesson.source, lesson=lesson)

    def compare_patterns(self, comparing: bool) -> None:
        """Set regular against random sampling, or go back."""
        if self.lesson is FIRST_LESSON:
            self.change_sampling(mask="lines", acceleration=None)
        self.lesson = None
        self._change(lambda setup: setup.comparing_patterns() if comparing else replace(setup, comparison=""))

    def go_to(self, axis: str, place: int) -> None:
        """Move along an axis; past either end, to that end. Planes that were solved together just show."""
        if self.setup is None or self.opening or axis not in (axes := axes_of(self.setup.volume)):
            return
        *along, depth = (self.position | {axis: min(max(place, 0), axes[axis] - 1)}).values()
        index = int(np.ravel_multi_index(along, tuple(self.setup.volume.stack.values())))
        self.display.change(index=index, depth=depth)
        if index not in self.setup.job.reading.slices(len(self.setup.volume)):
            self._change(lambda setup: setup)

    def change_sampling(self, **values: Any) -> None:
        """Change fields of the Sampling."""
        if self.lesson and not self.lesson.allows(values):
            self.lesson = None
            values |= {"center": None} if "mask" in values else {}  # it was chosen for the lesson's pattern
        self._change(lambda setup: setup.with_sampling(**values))

    def reseed(self) -> None:
        """Draw the pattern and the noise afresh."""
        self._change(lambda setup: setup.with_sampling(seed=setup.job.sampling.seed + 1))

    def change_options(self, **values: Any) -> None:
        """Change fields of the Options."""
        self.lesson = None if {"method", "couple"} & values.keys() else self.lesson
        self._change(lambda setup: setup.with_options(**values))

    def play_scan(self) -> None:
        """Fill k-space in the order of acquisition, with the images of what has been measured so far."""
        if self.setup and not self.opening:
            self.notices.dismiss()
            self._solver.submit(partial(self._pipeline.play, self.setup), partial(self._failed, self.setup))

    def stop(self) -> None:
        """End the run and keep its latest iterate."""
        self._solver.cancel()

    def poll(self) -> None:
        """Take in the other threads' news."""
        self.display.take_in()
        self.notices.take_in()
        self.masks.follow(self.setup, self.display.screen if self.ready else None)
        if self._lacks_estimate() and self._solver.idle and not self.display.busy:
            self._solver.submit(self._pipeline.estimate)

    def wait(self, seconds: float = 300.0) -> None:
        """Block until all the work is done and taken in, for use without an event loop."""
        while self.busy:
            if not (self._solver.wait(seconds) and self.display.worker.wait(seconds)):
                raise TimeoutError(self.notices.activity)
            self.poll()

    def close(self) -> bool:
        """Finish the exports and abandon the rest; False if some of that could not be interrupted."""
        self.notices.notify = lambda: None
        self._solver.cancel()
        self.exports.finish()
        return self._solver.close(_CLOSING_SECONDS) & self.display.worker.close(_CLOSING_SECONDS)

    def _lacks_estimate(self) -> bool:
        screen = self.display.screen
        return bool(
            screen and screen.look.view == "estimate" and self.settled and not screen.scene.main.estimated
        )

    def _change(self, change: Callable[[Setup], Setup]) -> None:
        if self.setup and not self.opening:
            try:
                self._request(change(self.setup).completed(self.display.look.index))
            except InputError as error:
                self.notices.report(error)

    def _opened(self, opening: Opening, setup: Setup) -> None:
        if opening is self.opening:
            self.lesson, volume = opening.lesson, setup.volume
            view = "magnitude" if self.lesson else self.display.look.view
            self.display.expect(volume, index=middle_of(volume), depth=volume.depth // 2, view=view)
            self._solve(setup)

    def _not_opened(self, opening: Opening, error: Exception) -> None:
        if opening is not self.opening:
            return
        if self._pipeline.sound:
            self._go_back(self._pipeline.sound)
        elif opening.lesson is not FIRST_LESSON:
            self.teach(FIRST_LESSON)
        self.notices.question = question_from(error, opening.source, opening.reading)
        if self.notices.question is None:
            self.notices.report(error)

    def _request(self, setup: Setup) -> None:
        self.notices.dismiss()
        self._solve(setup)

    def _solve(self, setup: Setup) -> None:
        self.setup, self.opening = setup, None
        self.masks.follow(setup, self.display.screen if self.ready else None)
        self._solver.submit(partial(self._pipeline.run, setup), partial(self._failed, setup))

    def _go_back(self, scene: Scene) -> None:
        picked, volume = scene.selection.coupled.slices, scene.setup.volume
        if self.setup is None or volume is not self.setup.volume:
            self.display.expect(volume, index=picked[0], depth=volume.depth // 2)
        elif self.display.look.index not in picked:
            self.display.change(index=picked[0])
        self._request(scene.setup)

    def _failed(self, setup: Setup, error: Exception) -> None:
        """Go back to the last setup that worked."""
        if setup is not self.setup or self.opening:
            return
        sound = self._pipeline.sound
        if sound and sound.setup.volume is setup.volume:
            if sound.setup is not setup:
                self._go_back(sound)
            else:  # playing the scan failed part-way
                self.display.show(sound)
        elif self._pipeline.has_sampled(setup) and setup.job.options.method != "l2":
            self.change_options(method="l2")  # a scan that the method cannot handle is still worth seeing
        else:
            self.opening = Opening(setup.source, setup.job.reading)
            self._not_opened(self.opening, error)
            return
        self.notices.report(error)
