"""The window's state: what was asked for, what is on screen, and what went wrong."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage import data
from csimage.errors import InputError
from csimage.gui.model.brush import Brush, Point
from csimage.gui.model.pictures import Frame, Painter
from csimage.gui.model.pipeline import Pipeline
from csimage.gui.model.problems import Question, describe, question_from
from csimage.gui.model.recipe import Recipe, Source
from csimage.gui.model.scene import Outcome, Scene
from csimage.gui.model.worker import Worker
from csimage.imaging.simulation import Sampling

FIRST_SOURCE = "sample:brain"
_UNDO_STEPS = 100
_CLOSING_SECONDS = 0.1
_WRITING_SECONDS = 60.0


class Session:
    """Its methods return at once, and belong to one thread; the work is done on another.

    That other thread calls `notify` when there is news, and the owner then calls `poll` to take it in.

    Attributes:
        recipe: what was last asked for; after a failure, the last recipe that worked.
        revision: counts the changes asked for, whether they were taken or refused.
        frame: what to show, which may lag `recipe`; None until the first source has been read.
        problem: the last error, until the next change; else empty.
        question: what must be answered before a source can be opened.
        activity: what the worker is doing.
        message: what the last export did, until the next change.
    """

    def __init__(self, notify: Callable[[], None], source: str | None = None) -> None:
        self.recipe = Recipe(Source(FIRST_SOURCE))
        self.frame: Frame | None = None
        self.view, self.revision = "magnitude", 0
        self.pinned: Outcome | None = None
        self.question: Question | None = None
        self.problem = self.activity = self.message = ""
        self._undo: deque[Sampling] = deque(maxlen=_UNDO_STEPS)
        self._redo: list[Sampling] = []
        self._notify = notify
        self._news: deque[Callable[[], None]] = deque()
        self._writes: list[threading.Event] = []
        self._newest: Frame | None = None
        self._painter = Painter()
        self._worker = Worker(lambda error: self._post(lambda: self.report(error)), lambda: self._notify())
        self._pipeline = Pipeline(self._worker, self._show, self._announce)
        self.open(source or FIRST_SOURCE)

    @property
    def busy(self) -> bool:
        """Whether there is more to come."""
        return not self._worker.idle or bool(self._news) or self._newest is not self.frame

    @property
    def scene(self) -> Scene | None:
        """The scene on screen."""
        return None if self.frame is None else self.frame.scene

    @property
    def settled(self) -> bool:
        """Whether the screen shows the final outcome of the current recipe."""
        return self.scene is not None and self.scene.recipe is self.recipe and self.scene.finished

    @property
    def can_undo(self) -> bool:
        """Whether there is an earlier mask to go back to."""
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        """Whether an undone mask can be brought back."""
        return bool(self._redo)

    def open(self, name: str, **answers: str) -> None:
        """Read another source. The method stays; what is measured in the old data's units does not."""
        source = Source(name if name.startswith("sample:") else str(Path(name).absolute()), answers)
        keep = source.is_sample and not self.recipe.painted  # a file may turn out to be k-space
        sampling = self.recipe.sampling if keep else Sampling()
        options = replace(self.recipe.options, epsilon=None, lam=None)
        self._request(Recipe(source, None, sampling, options, keep and self.recipe.lesson))

    def change(self, **changes: Any) -> None:
        """Change fields of the recipe itself: `slice` or `lesson`."""
        self._request(replace(self.recipe, **changes))

    def go_to_slice(self, index: int) -> None:
        """Work on another slice; past either end, on the one at that end."""
        if self.scene is not None and self.scene.recipe.source is self.recipe.source:
            self.change(slice=min(max(index, 0), len(self.scene.subject.volume) - 1))

    def step_slice(self, step: int) -> None:
        """Move through the slices."""
        if self.scene is not None:
            self.go_to_slice(
                step + (self.scene.subject.index if self.recipe.slice is None else self.recipe.slice)
            )

    def choose_pattern(self, name: str) -> None:
        """Sample by one of MASK_NAMES. A painted mask that this replaces can be had back with `undo`."""
        if name == "painted":
            return
        sampling = self.recipe.sampling
        if self.recipe.painted:
            self.begin_stroke()
            sampling = next(
                (old for old in reversed(self._undo) if not isinstance(old.mask, np.ndarray)), sampling
            )
        if name == "acquired":
            self._use_mask(None)
        else:
            self._use_mask(name, sampling.acceleration, sampling.center)

    def change_sampling(self, **changes: Any) -> None:
        """Change fields of the Sampling."""
        self._change_part("sampling", changes)

    def change_options(self, **changes: Any) -> None:
        """Change fields of the Options."""
        if changes.get("method") == "auto":
            changes.update(epsilon=None, lam=None)
        self._change_part("options", changes)

    def begin_stroke(self) -> None:
        """Mark the point that `undo` goes back to."""
        self._undo.append(self.recipe.sampling)
        self._redo.clear()

    def paint(self, brush: Brush, start: Point, end: Point) -> None:
        """Draw on the mask, from one (y, x) point to another."""
        if self.scene is not None and self.scene.recipe.source is self.recipe.source:
            mask = self.recipe.sampling.mask
            base = mask if isinstance(mask, np.ndarray) else self.scene.main.scan.mask
            self._use_mask(brush.stroke(base, start, end))

    def import_mask(self, path: str) -> None:
        """Read a mask from a file, and use it as if it had been painted."""
        if (scene := self.scene) is None:
            return

        def adopt(mask: np.ndarray) -> None:
            if scene.recipe.source is self.recipe.source:
                self.begin_stroke()
                self._use_mask(mask)

        def read() -> None:
            mask = data.load_mask(path, scene.subject.volume.plane)
            self._post(lambda: adopt(mask))

        self._worker.errand(read)

    def undo(self) -> None:
        """Go back to the mask before the last stroke."""
        self._step(self._undo, self._redo)

    def redo(self) -> None:
        """Take back `undo`."""
        self._step(self._redo, self._undo)

    def look(self, view: str) -> None:
        """Switch to another of the VIEWS, without disturbing the solver."""
        self.view = view
        self._worker.errand(self._show_again)

    def pin(self, pinned: bool) -> None:
        """Keep the result on screen beside those that follow, or let it go."""
        if not pinned or (self.scene is not None and self.scene.main.image is not None):
            self.pinned = self.scene.main if pinned and self.scene else None
            self._worker.errand(self._show_again)

    def stop(self) -> None:
        """End the run and keep its latest iterate."""
        self._worker.cancel()

    def write(self, task: Callable[[], None], message: str) -> None:
        """Write a file on the worker, and then say so. Closing waits for it."""
        done = threading.Event()
        self._writes = [event for event in self._writes if not event.is_set()] + [done]

        def errand() -> None:
            try:
                task()
                self._post(lambda: self.say(message))
            finally:
                done.set()

        self.problem = ""
        self._worker.errand(errand)

    def say(self, message: str) -> None:
        """Tell the user that something was done."""
        self.message = message
        self._notify()

    def report(self, error: BaseException) -> None:
        """Put an error in front of the user."""
        self.problem = describe(error)
        self.revision += 1
        self._notify()

    def dismiss(self) -> None:
        """Take the error away."""
        self.problem = ""
        self._notify()

    def poll(self) -> None:
        """Take in the worker's news."""
        newest, before = self._newest, self.scene
        if newest and before and newest.scene.recipe.source is not before.recipe.source:
            self.pinned = None
            self._undo.clear()
            self._redo.clear()
        self.frame = newest
        while self._news:
            self._news.popleft()()

    def wait(self, seconds: float = 300.0) -> None:
        """Block until all the work is done and taken in, for use without an event loop."""
        while self.busy:
            if not self._worker.wait(seconds):
                raise TimeoutError(self.activity)
            self.poll()

    def close(self) -> bool:
        """Finish the exports and abandon the rest; False if the worker could not be interrupted."""
        self._notify = lambda: None
        self._worker.cancel()
        while self._writes:
            self._writes.pop().wait(_WRITING_SECONDS)
        return self._worker.close(_CLOSING_SECONDS)

    def _use_mask(self, mask: Any, acceleration: float | None = None, center: int | None = None) -> None:
        self._change_part("sampling", {"mask": mask, "acceleration": acceleration, "center": center})

    def _step(self, source: Any, other: Any) -> None:
        if source:
            other.append(self.recipe.sampling)
            sampling = source.pop()
            self._use_mask(sampling.mask, sampling.acceleration, sampling.center)

    def _change_part(self, part: str, changes: dict[str, Any]) -> None:
        try:
            self.change(**{part: replace(getattr(self.recipe, part), **changes)})
        except InputError as error:
            self.report(error)

    def _request(self, recipe: Recipe) -> None:
        self.recipe, self.question = recipe, None
        self.revision += 1
        self.problem = self.message = ""
        self._worker.submit(lambda: self._compute(recipe))
        self._notify()

    def _retreat(self, failed: Recipe, error: Exception) -> None:
        if failed is not self.recipe:
            return
        sound = self._pipeline.sound
        opening = sound is None or sound.recipe.source is not failed.source
        if opening and self._pipeline.has_sampled(failed) and failed.options.method != "l2":
            # A scan that the method cannot handle is still worth seeing.
            self._request(replace(failed, options=replace(failed.options, method="l2"), lesson=False))
        elif sound is not None and sound.recipe is not failed:
            self._request(sound.recipe)
        elif sound is None and failed.source.name != FIRST_SOURCE:
            self._request(Recipe(Source(FIRST_SOURCE)))
        if opening:
            self.question = question_from(error, failed.source)
        if self.question is None:
            self.report(error)

    # What follows runs on the worker.

    def _compute(self, recipe: Recipe) -> None:
        try:
            self._pipeline.run(recipe)
        except Exception as error:
            failure = error
            self._post(lambda: self._retreat(recipe, failure))

    def _post(self, news: Callable[[], None]) -> None:
        self._news.append(news)
        self._notify()

    def _announce(self, activity: str) -> None:
        if activity != self.activity:
            self.activity = activity
            self._notify()

    def _show(self, scene: Scene) -> None:
        same_source = self.scene is not None and self.scene.recipe.source is scene.recipe.source
        self._newest = self._painter.frame(scene, self.view, self.pinned if same_source else None)
        self._notify()

    def _show_again(self) -> None:
        if self._newest is not None:
            self._show(self._newest.scene)
