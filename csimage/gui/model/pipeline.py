"""From a setup to a scene, step by step. It runs on the solver's thread, and reuses what it can."""

import math
import time
from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from csimage.figures.words import METHOD_NAMES
from csimage.gui.model.measurements import acquired_so_far
from csimage.gui.model.scene import Run, Scene
from csimage.gui.model.selection import read_selection
from csimage.gui.model.setup import Setup, pattern_of
from csimage.gui.model.worker import Worker
from csimage.imaging.grid import crop_to
from csimage.imaging.metrics import Scores, SliceError, combine, score
from csimage.imaging.pipeline import reconstruct_scan
from csimage.imaging.result import Progress
from csimage.imaging.sampling import Sampling
from csimage.imaging.scan import adjoint_image
from csimage.imaging.uncertainty import error_of
from csimage.jobs import advice

_PICTURE_SECONDS = 1 / 25
_FIRST_SCORES_SECONDS = 0.15
# The solver works this many times as long as it spends on iterates or on scores: less is livelier but slower.
_SOLVER_TIME_RATIO = 8
# A played scan waits or skips steps to last between these times.
_PLAY_STEPS, _PLAY_SECONDS, _LONGEST_PLAY_SECONDS = 40, 6.0, 20.0
_STEP_SOLVER_SECONDS = 0.3  # longer gives better images along the way, but a jerkier film


def _quick_scores(image: np.ndarray, reference: np.ndarray, ssim: float) -> Scores:
    truth = np.abs(reference)
    peak = truth.max() or 1
    powers = (float(np.mean((values / peak) ** 2)) for values in (np.abs(image) - truth, truth))
    return combine([SliceError(next(powers), next(powers), ssim)])


def _same_sampling(one: Sampling, other: Sampling) -> bool:
    """Never with `sparsify`, as that depends on the method's wavelet too."""
    pairs = ((getattr(one, field.name), getattr(other, field.name)) for field in fields(one))
    return not one.sparsify and all(np.array_equal(first, second) for first, second in pairs)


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
        self._quick_to_start: tuple[object, ...] | None = None
        self.sound: Scene | None = None

    @property
    def scene(self) -> Scene:
        """The scene being computed."""
        assert self._scene is not None
        return self._scene

    def has_sampled(self, setup: Setup) -> bool:
        """Whether the setup got as far as a sampled scan, so that any failure was the method's."""
        return self._scene is not None and self._scene.setup is setup

    def run(self, setup: Setup) -> None:
        """Compute until the scene is finished or superseded.

        Zero filling comes first, being quick. Off the grid min-ℓ2 is not, so gridding stands in for it until
        the method has shown its first iterate.
        """
        self._announce("Sampling…")
        self._scene = self._plan(setup)
        if self.scene.main.scan.acquisition.is_orthogonal:
            self._solve_baselines()
        for index, run in self._waiting(baselines=True):
            gridded = crop_to(adjoint_image(run.scan), run.scan.image_shape)
            self._put(index, _quickly_scored(replace(run, image=gridded)))
        for index, _ in self._waiting(baselines=False):
            self._solve(index)
            if self._worker.superseded:
                return
        self._solve_baselines()
        self._publish()
        self._score()
        if not self._worker.superseded:
            main = self.scene.main
            baseline = next(run for run in self.scene.runs if run.scan is main.scan)
            notes = advice.notes(main.job, main.scan, main.scores, baseline.scores)
            self._scene = replace(self.scene, advice=tuple(notes))
            self._publish()

    def play(self, setup: Setup) -> None:
        """Show the scene as it would be at each stage of the scan, and then whole."""
        whole, started = self._plan(setup), time.perf_counter()
        self._announce("Playing the scan…")
        patterns = {run.scan: pattern_of(run.job.sampling, setup.volume) for run in whole.runs}
        for share in (np.arange(1, _PLAY_STEPS) / _PLAY_STEPS).tolist():
            if time.perf_counter() - started > share * _LONGEST_PLAY_SECONDS:
                continue
            scans = {scan: acquired_so_far(scan, share, pattern) for scan, pattern in patterns.items()}
            runs = tuple(self._briefly(Run(run.job, scans[run.scan])) for run in whole.runs)
            if self._worker.must_stop:
                break
            self._show(replace(whole, runs=runs, share=share))
            self._worker.pause(started + share * _PLAY_SECONDS - time.perf_counter())
        if not self._worker.superseded:
            self.run(setup)

    def estimate(self) -> None:
        """Estimate the error of the main result, once."""
        main, last, estimate = self.scene.main, len(self.scene.runs) - 1, None
        if main.result is None or main.estimated:
            return
        self._announce("Estimating the error…")
        try:
            estimate = error_of(
                main.scan, main.result, main.job.options, callback=lambda _: self._worker.must_stop
            )
        finally:
            if not self._worker.superseded:
                self._put(
                    last, replace(main, estimated=True, estimate=None if self._worker.must_stop else estimate)
                )
                self._publish()

    def _waiting(self, *, baselines: bool) -> list[tuple[int, Run]]:
        """The runs of min-ℓ2, or else the others, that have not ended: the main one first."""
        unended = [(index, run) for index, run in enumerate(self.scene.runs) if run.result is None]
        return [(index, run) for index, run in unended[::-1] if (run.job.options.method == "l2") == baselines]

    def _solve_baselines(self) -> None:
        for index, run in self._waiting(baselines=True):
            self._put(index, _quickly_scored(_solved(run)))

    def _publish(self) -> None:
        self.sound = self.scene
        self._show(self.scene)

    def _plan(self, setup: Setup) -> Scene:
        known = [
            scene
            for scene in (self._scene, self.sound)
            if scene and scene.setup.volume is setup.volume and scene.setup.job.reading == setup.job.reading
        ]
        selection = known[0].selection if known else read_selection(setup)
        earlier, runs = [run for scene in known for run in scene.runs], []
        for row in setup.rows():
            alike = [old for old in earlier if _same_sampling(old.job.sampling, row[-1].sampling)]
            scan = alike[0].scan if alike else row[-1].groups(setup.volume, selection.coupled).volume[0]
            for job in row:
                done = (
                    old for old in alike if old.job.options == job.options and old.result and not old.stopped
                )
                old = next(done, Run(job, scan))
                runs.append(replace(old, estimated=False) if old.estimate is None else old)
        return Scene(setup, selection, tuple(runs))

    def _put(self, index: int, run: Run) -> None:
        runs = self.scene.runs
        self._scene = replace(self.scene, runs=(*runs[:index], run, *runs[index + 1 :]))

    def _score(self) -> None:
        """Score the images that need it, for as long as the scene is wanted."""
        for index, run in enumerate(self.scene.runs):
            settled = run.result and run.scores and not math.isnan(run.scores.ssim)
            if not (settled or self._worker.superseded):
                self._put(index, _scored(run))

    def _briefly(self, run: Run) -> Run:
        deadline = time.perf_counter() + _STEP_SOLVER_SECONDS
        return _scored(_solved(run, lambda _: self._worker.must_stop or time.perf_counter() > deadline))

    def _solve(self, index: int) -> None:
        # This loads numba, which takes longer than putting the window on screen.
        from csimage.jit import on_compile

        run = self.scene.runs[index]
        # Where the first iterate is known to come promptly, one picture of everything beats two of parts.
        kind = (self.scene.selection, run.scan.coils, run.job.options.method, run.job.sampling.trajectory)
        if kind != self._quick_to_start:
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
            self._announce(solving)
            if progress.gap is not None:
                gaps.append((progress.iteration, progress.gap))
            now, latest = time.perf_counter(), self.scene.runs[index]
            first = latest.image is None
            if first:
                self._quick_to_start = kind if now - started < _PICTURE_SECONDS else None
            if first or (now >= next_picture and not self._worker.superseded):
                latest = replace(latest, image=progress.image, iteration=progress.iteration, gaps=tuple(gaps))
                self._put(index, _quickly_scored(latest))
                self._publish()
                next_picture = now + max(_PICTURE_SECONDS, _SOLVER_TIME_RATIO * (time.perf_counter() - now))
                if not (first or self._worker.must_stop):
                    self._solve_baselines()
                if (now := time.perf_counter()) >= next_scores and not first:
                    self._score()
                    next_scores = now + _SOLVER_TIME_RATIO * (time.perf_counter() - now)
            return self._worker.must_stop

        with on_compile(compiling):
            ended = _solved(run, watch)
        if ended.result and ended.result.gap is not None and not (gaps and gaps[-1][0] == ended.iteration):
            gaps.append((ended.iteration, ended.result.gap))
        self._put(index, _quickly_scored(replace(ended, gaps=tuple(gaps))))


def _solved(run: Run, callback: Callable[[Progress], bool] | None = None) -> Run:
    result = reconstruct_scan(run.scan, run.job.options, callback=callback)
    return replace(run, image=result.image, iteration=result.iterations, result=result)


def _scored(run: Run) -> Run:
    if run.image is None or run.scan.reference is None:
        return run
    planes = (each.reshape(-1, *each.shape[-2:]) for each in (run.image, run.scan.reference))
    return replace(run, scores=score(*planes))


def _quickly_scored(run: Run) -> Run:
    """A new image's PSNR is cheap enough to keep up; its SSIM waits for `Pipeline._score`."""
    if run.image is None or run.scan.reference is None:
        return run
    ssim = run.scores.ssim if run.scores and run.result is None else math.nan
    return replace(run, scores=_quick_scores(run.image, run.scan.reference, ssim))
