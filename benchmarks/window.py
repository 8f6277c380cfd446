"""How promptly the window answers, in solver iterations at 256×256, and how it stands a flood of changes.

It runs offscreen unless QT_QPA_PLATFORM says otherwise; either way the widgets are really painted.
"""

import os
import statistics
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer
from PyQt6.QtWidgets import QApplication

import csimage as cs
from benchmarks.harness import best_times, heading, report
from csimage.gui.application import open_window
from csimage.gui.widgets.window import MainWindow

MOVES, CHANGES, BUDGET = 30, 500, 60


class Watch(QObject):
    """Notes when the event loop turns, and when the result's pane has been painted for each setup."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self.window, self.turns, self.painted = window, [], (None, 0.0)
        self._timer = QTimer(timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(lambda: self.turns.append(time.perf_counter()))
        self._timer.start(2)
        window.stage.panes[-1].canvas.viewport().installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        scene = self.window.session.scene
        if event.type() == QEvent.Type.Paint and scene.main.image is not None:
            # The timer fires once the whole window has been painted and flushed.
            QTimer.singleShot(0, lambda: self._note(scene.setup))
        return False

    def _note(self, setup: object) -> None:
        if self.painted[0] is not setup:
            self.painted = (setup, time.perf_counter())


def run_until(done: Callable[[], bool]) -> None:
    while not done():
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)


def pause(seconds: float) -> None:
    end = time.perf_counter() + seconds
    run_until(lambda: time.perf_counter() >= end)


def iteration_seconds(image: np.ndarray) -> float:
    scan = cs.simulate(image, cs.masks.random(image.shape, 4))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.ReconstructionWarning)
        # The difference of two runs leaves the set-up out.
        runs = {
            "one": lambda: cs.reconstruct(scan, method="l1", max_iter=1),
            "all": lambda: cs.reconstruct(scan, method="l1"),
        }
        times = best_times(runs)
    return (times["all"] - times["one"]) / (runs["all"]().iterations - 1)


def resident_megabytes() -> float:
    statm = Path("/proc/self/statm")
    return int(statm.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6 if statm.exists() else np.nan


def measure(window: MainWindow) -> None:
    session, watch, image = window.session, Watch(window), cs.data.sample("brain")
    slider = window.controls.sampling.numbers["acceleration"].slider
    run_until(lambda: not session.busy)
    unit = iteration_seconds(image)

    def in_iterations(what: str, seconds: float, **target: float) -> None:
        report(what, seconds / unit, detail=f"{seconds * 1e3:.1f} ms", **target)

    pause(0.2)
    watch.turns.clear()
    delays = []
    for move in range(MOVES):
        started = time.perf_counter()
        slider.setValue(60 + 7 * move % 60)
        run_until(lambda: watch.painted[0] is session.setup)
        delays.append(watch.painted[1] - started)
        # Every other move interrupts a run.
        pause(0.03) if move % 2 else run_until(lambda: not session.busy)
    heading(f"The window at 256×256, in ℓ1 iterations of {unit * 1e3:.2f} ms")
    in_iterations(
        "slider move to first ℓ1 iterate painted, median", statistics.median(delays), at_most=BUDGET
    )
    in_iterations(f"the same, worst of {MOVES}", max(delays), at_most=BUDGET)

    memory, workers = [], 0
    for change in range(CHANGES):
        slider.setValue(60 + 7 * change % 60)
        pause(0.005)
        memory.append(resident_megabytes())
        workers = max(workers, sum(thread.name == "csimage-solver" for thread in threading.enumerate()))
    run_until(lambda: not session.busy)
    in_iterations(
        "longest hold of the event loop", max(b - a for a, b in pairwise(watch.turns)), at_most=BUDGET
    )
    mask = cs.masks.random(image.shape, session.setup.job.sampling.acceleration)
    error = np.abs(
        session.scene.main.image - cs.reconstruct(cs.simulate(image, mask), method="l1").image
    ).max()
    report(f"{CHANGES} rapid changes: most workers", workers, at_most=1)
    growth = np.median(memory[-100:]) - np.median(memory[50:150])
    report("memory growth from the first changes to the last, MB", growth, at_most=10)
    report("final image against the API's, largest difference", error, at_most=0)


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QApplication.instance() or QApplication(["csimage"])
    with tempfile.TemporaryDirectory() as folder:
        window = open_window(Path(folder), None)
        window.showNormal()
        window.resize(1280, 720)
        measure(window)
        window.close()
        application.processEvents()


if __name__ == "__main__":
    main()
