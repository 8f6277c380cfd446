"""From a setup to a scene, step by step. It runs on the worker and reuses whatever a change left valid."""

import math
import time
from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from csimage.figures.words import METHOD_NAMES
from csimage.gui.model.scene import Run, Scene
from csimage.gui.model.selection import read_selection
from csimage.gui.model.setup import Setup
from csimage.gui.model.worker import Worker
from csimage.imaging.metrics import Scores, SliceError, combine, score
from csimage.imaging.reconstruction import reconstruct_scan
from csimage.imaging.result import Progress
from csimage.imaging.simulation import Sampling

_PICTURE_SECONDS = 1 / 25
_FIRST_SCORES_SECONDS = 0.15
# The solver works this many times as long as it spends on iterates or on scores: less is livelier but slower.
_SOLVER_TIME_RATIO = 8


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
        sound: the latest scene whose setup is known to work.
    """

    def __init__(
        self, worker: Worker, show: Callable[[Scene], None], announce: Callable[[str], None]
    ) -> None:
        self._worker, self._show, self._announce = worker, show, announce
        self._scene: Scene | None = None
        self._prompt: tuple[object, ...] | None = None
        self.sound: Scene | None = None

    def run(self, setup: Setup) -> None:
        """Compute until the scene is finished or superseded."""
        self._scene = scene = self._plan(setup)
        waiting = [index for index, run in enumerate(scene.runs) if run.result is None]
        for index in sorted(
            waiting, key=lambda index: (scene.runs[index].job.options.method != "l2", -index)
        ):
            self._solve(index)
            if self._worker.superseded and scene.runs[index].job.options.method != "l2":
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

    def has_sampled(self, setup: Setup) -> bool:
        """Whether the setup got as far as a sampled scan, so that any failure was the method's."""
        return self._scene is not None and self._scene.setup is setup

    def _known(self, setup: Setup) -> list[Scene]:
        """The latest scenes of the same slice."""
        scenes = [
            scene for scene in (self._scene, self.sound) if scene and scene.setup.volume is setup.volume
        ]
        return [scene for scene in scenes if scene.setup.job.reading == setup.job.reading]

    def _plan(self, setup: Setup) -> Scene:
        known = self._known(setup)
        selection = known[0].selection if known else read_selection(setup.volume, setup.index)
        earlier, runs = [run for scene in known for run in scene.runs], []
        for row in setup.rows():
            sampling = row[-1].sampling
            # Sparsifying depends on the method's wavelet, so such a scan is made afresh.
            alike = [
                old for old in earlier if _same_sampling(old.job.sampling, sampling) and not sampling.sparsify
            ]
            scan = alike[0].scan if alike else row[-1].sampled(selection.volume)[selection.index]
            for job in row:
                done = (
                    old for old in alike if old.job.options == job.options and old.result and not old.stopped
                )
                runs.append(next(done, Run(job, scan)))
        return Scene(setup, selection, tuple(runs))

    def _update(self, index: int, run: Run) -> None:
        """Take in a new image. Its PSNR is cheap enough to keep up; its SSIM waits for `_score`."""
        if run.image is not None and run.scan.reference is not None:
            ssim = run.scores.ssim if run.scores and run.result is None else math.nan
            run = replace(run, scores=_quick_scores(run.image, run.scan.reference, ssim))
        self._put(index, run)

    def _put(self, index: int, run: Run) -> None:
        runs = self.scene.runs
        self._scene = replace(self.scene, runs=(*runs[:index], run, *runs[index + 1 :]))

    def _score(self) -> bool:
        """Score the images that need it; False if there were none, or the scene is no longer wanted."""
        scored = False
        for index, run in enumerate(self.scene.runs):
            if self._worker.superseded:
                return False
            settled = run.result and run.scores and not math.isnan(run.scores.ssim)
            if run.image is not None and run.scan.reference is not None and not settled:
                self._put(index, replace(run, scores=score(run.image, run.scan.reference)))
                scored = True
        return scored

    def _solve(self, index: int) -> None:
        # This loads numba, which takes longer than putting the window on screen.
        from csimage.jit import on_compile

        run = self.scene.runs[index]
        if run.job.options.method == "l2":
            result = reconstruct_scan(run.scan, run.job.options)
            self._update(index, replace(run, image=result.image, result=result))
            return

        # Where the first iterate is known to come promptly, one picture of everything beats two of parts.
        kind = (self.scene.setup.volume, run.scan.coils, run.job.options.method)
        if kind != self._prompt:
            self._show(self.scene)
            if self._worker.superseded:
                return
        solving = f"Solving {METHOD_NAMES[run.job.options.method]}…"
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
            now, latest = time.perf_counter(), self.scene.runs[index]
            first = latest.image is None
            if first:
                self._prompt = kind if now - started < _PICTURE_SECONDS else None
            if first or (now >= next_picture and not self._worker.superseded):
                latest = replace(latest, image=progress.image, iteration=progress.iteration, gaps=tuple(gaps))
                self._update(index, latest)
                if now >= next_scores and not first:
                    self._score()
                    next_scores = now + _SOLVER_TIME_RATIO * (time.perf_counter() - now)
                self.sound, now = self.scene, time.perf_counter()
                self._announce(solving)
                self._show(self.scene)
                next_picture = now + max(_PICTURE_SECONDS, _SOLVER_TIME_RATIO * (time.perf_counter() - now))
            return self._worker.must_stop

        with on_compile(compiling):
            result = reconstruct_scan(run.scan, run.job.options, callback=watch)
        if result.gap is not None and not (gaps and gaps[-1][0] == result.iterations):
            gaps.append((result.iterations, result.gap))
        ended = replace(run, image=result.image, iteration=result.iterations, gaps=tuple(gaps))
        self._update(index, replace(ended, result=result))
