"""The window's state: which source is open, and what was asked of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from csimage.errors import InputError
from csimage.gui.model.display import Display
from csimage.gui.model.exports import Exports
from csimage.gui.model.notices import Notices, question_from
from csimage.gui.model.painting import MaskEditor
from csimage.gui.model.pipeline import Pipeline
from csimage.gui.model.scene import Scene
from csimage.gui.model.setup import Setup, changed, is_sample, title_of
from csimage.gui.model.worker import Worker
from csimage.imaging.options import Options
from csimage.imaging.volume import Volume
from csimage.jobs.job import Job
from csimage.jobs.reading import Reading

FIRST_SOURCE = "sample:brain"
_CLOSING_SECONDS = 0.1


class Session:
    """Its methods return at once, and belong to one thread; the work is done on others.

    Those call `notify` when there is news, and the owner then calls `poll` to take it in.

    Attributes:
        setup: what was last asked for, or after a failure the last that worked; None until a source is open.
        opening: the source that is being opened, if any.
    """

    def __init__(self, notify: Callable[[], None], source: str | None = None) -> None:
        self.setup: Setup | None = None
        self.opening: str | None = None
        self.notices = Notices(notify)
        self.display, self.exports = Display(self.notices), Exports(self.notices)
        self.masks = MaskEditor(self.change_sampling)
        self._solver = Worker("solver", self.notices)
        self._pipeline = Pipeline(self._solver, self.display.show, self.notices.announce)
        self.open(source or FIRST_SOURCE)

    @property
    def busy(self) -> bool:
        """Whether there is more to come."""
        return not self._solver.idle or self.display.busy or self.exports.busy or bool(self.notices.waiting)

    @property
    def scene(self) -> Scene | None:
        """The scene on screen, which may lag `setup`."""
        return None if self.display.screen is None else self.display.screen.scene

    @property
    def ready(self) -> bool:
        """Whether the screen shows the source that a change would apply to."""
        return (
            bool(self.setup and self.scene and self.scene.setup.volume is self.setup.volume)
            and not self.opening
        )

    @property
    def settled(self) -> bool:
        """Whether the screen shows the final outcome of the current setup."""
        return (
            self.ready and self.scene is not None and self.scene.setup is self.setup and self.scene.finished
        )

    def open(self, name: str, reading: Reading | None = None) -> None:
        """Read another source."""
        source = self.opening = name if is_sample(name) else str(Path(name).absolute())
        answers = reading or Reading()

        def read() -> None:
            self.notices.announce(f"Opening {title_of(source)}…")
            self.notices.post(partial(self._opened, source, answers, answers.open(source)))

        self.notices.dismiss()
        self._solver.submit(read, partial(self._not_opened, source, answers))

    def compare(self, comparing: bool) -> None:
        """Set regular against random sampling, or go back."""
        if self.setup and not self.opening:
            self._request(replace(self.setup, comparing=comparing))

    def go_to_slice(self, index: int) -> None:
        """Work on another slice; past either end, on the one at that end."""
        if self.setup:
            self._change("reading", slice=str(min(max(index, 0), len(self.setup.volume) - 1)))

    def step_slice(self, step: int) -> None:
        """Move through the slices."""
        if self.setup:
            self.go_to_slice(self.setup.index + step)

    def change_sampling(self, **values: Any) -> None:
        """Change fields of the Sampling."""
        self._change("sampling", **values)

    def reseed(self) -> None:
        """Draw the pattern and the noise afresh."""
        if self.setup:
            self.change_sampling(seed=self.setup.job.sampling.seed + 1)

    def change_options(self, **values: Any) -> None:
        """Change fields of the Options."""
        unweighted = {"epsilon": None, "lam": None} if values.get("method") == "auto" else {}
        self._change("options", **values, **unweighted)

    def stop(self) -> None:
        """End the run and keep its latest iterate."""
        self._solver.cancel()

    def poll(self) -> None:
        """Take in the other threads' news."""
        self.display.take_in()
        self.notices.take_in()
        self.masks.follow(self.setup, self.scene if self.ready else None)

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

    def _change(self, part: str, **values: Any) -> None:
        if self.setup and not self.opening:
            try:
                self._request(replace(self.setup, job=changed(self.setup.job, part, **values)))
            except InputError as error:
                self.notices.report(error)

    def _opened(self, source: str, reading: Reading, volume: Volume) -> None:
        """The method stays from the last source; what is measured in that one's units does not."""
        if source != self.opening:
            return
        last = self.setup
        options = replace(last.job.options, epsilon=None, lam=None) if last else Options(method="l1")
        job = Job(reading=replace(reading, slice=str(len(volume) // 2)), options=options)
        setup = Setup(source, volume, job)
        if last and is_sample(source) and not last.painted:
            setup = Setup(source, volume, replace(job, sampling=last.job.sampling), last.comparing)
        self._solve(setup)

    def _not_opened(self, source: str, reading: Reading, error: Exception) -> None:
        if source != self.opening:
            return
        if self._pipeline.sound:
            self._request(self._pipeline.sound.setup)
        elif source != FIRST_SOURCE:
            self.open(FIRST_SOURCE)
        self.notices.question = question_from(error, source, reading)
        if self.notices.question is None:
            self.notices.report(error)

    def _request(self, setup: Setup) -> None:
        self.notices.dismiss()
        self._solve(setup)

    def _solve(self, setup: Setup) -> None:
        self.setup, self.opening = setup, None
        self.masks.follow(setup, self.scene if self.ready else None)
        self._solver.submit(partial(self._pipeline.run, setup), partial(self._failed, setup))

    def _failed(self, setup: Setup, error: Exception) -> None:
        """Go back to the last setup that worked."""
        if setup is not self.setup or self.opening:
            return
        sound = self._pipeline.sound
        if sound and sound.setup.volume is setup.volume:
            if sound.setup is not setup:
                self._request(sound.setup)
        elif self._pipeline.has_sampled(setup) and setup.job.options.method != "l2":
            # A scan that the method cannot handle is still worth seeing.
            self._request(Setup(setup.source, setup.volume, changed(setup.job, "options", method="l2")))
        else:
            self.opening = setup.source
            self._not_opened(setup.source, setup.job.reading, error)
            return
        self.notices.report(error)
