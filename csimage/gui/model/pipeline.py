"""From a recipe to a scene, step by step. It runs on the worker and reuses whatever a change left valid."""

import math
import time
from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from csimage import data
from csimage.figures.words import METHOD_NAMES
from csimage.gui.model.recipe import Recipe
from csimage.gui.model.scene import Outcome, Scene
from csimage.gui.model.subject import Subject, read_subject
from csimage.gui.model.worker import Worker
from csimage.imaging.metrics import Scores, SliceError, combine, score
from csimage.imaging.reconstruction import reconstruct_scan
from csimage.imaging.result import Progress
from csimage.imaging.simulation import Sampling
from csimage.imaging.stack import sample_slice

_FRAME_SECONDS = 1 / 25
_FIRST_SCORES_SECONDS = 0.15
# Pictures and scores along the way may each take one part in this many of the solver's time.
_THRIFT = 8


def _quick_scores(image: np.ndarray, reference: np.ndarray, ssim: float) -> Scores:
    truth = np.abs(reference)
    peak = truth.max() or 1
    powers = (float(np.mean((values / peak) ** 2)) for values in (np.abs(image) - truth, truth))
    return combine([SliceError(next(powers), next(powers), ssim)])


def _same_sampling(one: Sampling, other: Sampling) -> bool:
    pairs = ((getattr(one, field.name), getattr(other, field.name)) for field in fields(one))
    return all(np.array_equal(first, second) for first, second in pairs)


class Pipeline:
    """Computes scenes, handing each stage to `show` and a few words on what it is doing to `announce`.

    Attributes:
        sound: the latest scene whose recipe is known to work.
    """

    def __init__(
        self, worker: Worker, show: Callable[[Scene], None], announce: Callable[[str], None]
    ) -> None:
        self._worker, self._show, self._announce = worker, show, announce
        self._scene: Scene | None = None
        self._prompt: tuple[object, ...] | None = None
        self.sound: Scene | None = None

    def run(self, recipe: Recipe) -> None:
        """Compute until the scene is finished or superseded."""
        subject = self._subject(recipe)
        self._scene = scene = Scene(recipe, subject, self._plan(recipe, subject))
        waiting = [index for index, outcome in enumerate(scene.outcomes) if outcome.result is None]
        for index in sorted(
            waiting, key=lambda index: (scene.outcomes[index].options.method != "l2", -index)
        ):
            self._solve(index)
            if self._worker.superseded and scene.outcomes[index].options.method != "l2":
                return
        self.sound = self.scene
        self._show(self.scene)
        if self._score():
            self.sound = self.scene
            self._show(self.scene)

    @property
    def scene(self) -> Scene:
        """The scene being computed."""
        assert self._scene is not None
        return self._scene

    def has_sampled(self, recipe: Recipe) -> bool:
        """Whether the recipe got as far as a sampled scan, so that any failure was the method's."""
        return self._scene is not None and self._scene.recipe is recipe

    def _known(self, recipe: Recipe) -> list[Scene]:
        return [
            scene for scene in (self._scene, self.sound) if scene and scene.recipe.source is recipe.source
        ]

    def _subject(self, recipe: Recipe) -> Subject:
        known = [scene.subject for scene in self._known(recipe)]
        if not known:
            self._announce(f"Opening {recipe.source.title}…")
        volume = known[0].volume if known else data.open_volume(recipe.source.name, **recipe.source.answers)
        index = len(volume) // 2 if recipe.slice is None else recipe.slice
        return next((subject for subject in known if subject.index == index), None) or read_subject(
            volume, index
        )

    def _plan(self, recipe: Recipe, subject: Subject) -> tuple[Outcome, ...]:
        earlier = [old for scene in self._known(recipe) if scene.subject is subject for old in scene.outcomes]
        outcomes, methods = [], recipe.methods()
        place = (subject.index, len(subject.volume))
        for sampling in recipe.samplings():
            # Sparsifying depends on the method's wavelet, so such a scan is made afresh.
            alike = [
                old for old in earlier if _same_sampling(old.sampling, sampling) and not sampling.sparsify
            ]
            scan = alike[0].scan if alike else sample_slice(sampling, subject.scan, methods[-1], *place)
            for options in methods:
                done = (old for old in alike if old.options == options and old.result and not old.stopped)
                outcomes.append(next(done, Outcome(sampling, scan, options)))
        return tuple(outcomes)

    def _update(self, index: int, outcome: Outcome) -> None:
        """Take in a new image. Its PSNR is cheap enough to keep up; its SSIM waits for `_score`."""
        if outcome.image is not None and outcome.scan.reference is not None:
            ssim = outcome.scores.ssim if outcome.scores and outcome.result is None else math.nan
            outcome = replace(outcome, scores=_quick_scores(outcome.image, outcome.scan.reference, ssim))
        self._put(index, outcome)

    def _put(self, index: int, outcome: Outcome) -> None:
        outcomes = self.scene.outcomes
        self._scene = replace(self.scene, outcomes=(*outcomes[:index], outcome, *outcomes[index + 1 :]))

    def _score(self) -> bool:
        """Score the images that need it; False if there were none, or the scene is no longer wanted."""
        scored = False
        for index, outcome in enumerate(self.scene.outcomes):
            if self._worker.superseded:
                return False
            settled = outcome.result and outcome.scores and not math.isnan(outcome.scores.ssim)
            if outcome.image is not None and outcome.scan.reference is not None and not settled:
                self._put(index, replace(outcome, scores=score(outcome.image, outcome.scan.reference)))
                scored = True
        return scored

    def _solve(self, index: int) -> None:
        # This loads numba, which takes longer than putting the window on screen.
        from csimage.jit import on_compile

        outcome = self.scene.outcomes[index]
        if outcome.options.method == "l2":
            result = reconstruct_scan(outcome.scan, outcome.options)
            self._update(index, replace(outcome, image=result.image, result=result))
            return

        # Where the first iterate is known to come promptly, one picture of everything beats two of parts.
        kind = (self.scene.recipe.source, outcome.scan.coils, outcome.options.method)
        if kind != self._prompt:
            self._show(self.scene)
            if self._worker.superseded:
                return
        solving = f"Solving {METHOD_NAMES[outcome.options.method]}…"
        self._announce(solving)
        started = time.perf_counter()
        next_picture, next_scores = started, started + _FIRST_SCORES_SECONDS
        gaps: list[tuple[int, float]] = []

        def compiling() -> None:
            self._show(self.scene)
            self._announce("Compiling for this computer, which is needed only once…")

        def watch(progress: Progress) -> bool:
            nonlocal next_picture, next_scores
            if progress.gap is not None:
                gaps.append((progress.iteration, progress.gap))
            now, latest = time.perf_counter(), self.scene.outcomes[index]
            first = latest.image is None
            if first:
                self._prompt = kind if now - started < _FRAME_SECONDS else None
            if first or (now >= next_picture and not self._worker.superseded):
                latest = replace(latest, image=progress.image, iteration=progress.iteration, gaps=tuple(gaps))
                self._update(index, latest)
                if now >= next_scores and not first:
                    self._score()
                    next_scores = now + _THRIFT * (time.perf_counter() - now)
                self.sound, now = self.scene, time.perf_counter()
                self._announce(solving)
                self._show(self.scene)
                next_picture = now + max(_FRAME_SECONDS, _THRIFT * (time.perf_counter() - now))
            return self._worker.checkpoint()

        with on_compile(compiling):
            result = reconstruct_scan(outcome.scan, outcome.options, callback=watch)
        if result.gap is not None and not (gaps and gaps[-1][0] == result.iterations):
            gaps.append((result.iterations, result.gap))
        ended = replace(outcome, image=result.image, iteration=result.iterations, gaps=tuple(gaps))
        self._update(index, replace(ended, result=result))
