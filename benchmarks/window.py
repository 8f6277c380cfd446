"""How promptly the window answers on a plane, on spokes and on a series, and how fast a series plays.

Delays are in solver iterations. It runs offscreen unless QT_QPA_PLATFORM says otherwise; either way the
widgets are really painted.
"""

import os
import statistics
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer
from PyQt6.QtWidgets import QApplication, QSlider

import csimage as cs
from benchmarks.harness import heading, report
from csimage.gui.application import open_window
from csimage.gui.widgets.window import MainWindow
from csimage.imaging.pipeline import reconstruct_scan
from csimage.jobs.reading import Reading

BUDGET = 60  # iterations
FRAMES, LEAST_FRAME_RATE, FILM_SECONDS = 30, 25, 4


class Watch(QObject):
    """Notes when the event loop turns, and when the result's pane has been painted for a setup or a frame."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self.window, self.turns, self.painted, self.frames = window, [], (None, 0.0), []
        self._timer = QTimer(timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(lambda: self.turns.append(time.perf_counter()))
        self._timer.start(2)
        window.stage.grid.shown[-1].canvas.viewport().installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        screen = self.window.session.display.screen
        if event.type() == QEvent.Type.Paint and screen.scene.main.image is not None:
            # The timer fires once the whole window has been painted and flushed.
            QTimer.singleShot(0, lambda: self._note(screen.scene.setup, screen.frame))
        return False

    def longest_hold(self) -> float:
        return max(later - earlier for earlier, later in pairwise(self.turns))

    def _note(self, setup: object, frame: int) -> None:
        if self.painted[0] is not setup:
            self.painted = (setup, time.perf_counter())
        if self.frames[-1:] != [frame]:
            self.frames.append(frame)


def run_until(done: Callable[[], bool]) -> None:
    while not done():
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)


def pause(seconds: float) -> None:
    end = time.perf_counter() + seconds
    run_until(lambda: time.perf_counter() >= end)


def settle(window: MainWindow, *, stop: bool = False) -> None:
    if stop:
        window.session.stop()
    run_until(lambda: not window.session.busy)


def iteration_seconds(window: MainWindow) -> float:
    """Of the problem on screen, without its set-up."""
    run, ends = window.session.scene.main, []
    options = replace(run.job.options, tol=0.0, max_iter=41 if run.scan.frames == 1 else 11)
    reconstruct_scan(run.scan, options, callback=lambda _: ends.append(time.perf_counter()))
    return (ends[-1] - ends[0]) / (len(ends) - 1)


def report_delay(what: str, seconds: float, unit: float) -> None:
    report(what, seconds / unit, detail=f"{seconds * 1e3:.1f} ms", at_most=BUDGET)


def measure_slider(watch: Watch, name: str, slider: QSlider, moves: int, plane_unit: float | None) -> float:
    """Report the delays, and return the time of one iteration. Holds count in those of the plane."""
    window, delays = watch.window, []
    unit = iteration_seconds(window)
    pause(0.2)
    watch.turns.clear()
    for move in range(moves):
        started = time.perf_counter()
        slider.setValue(60 + 7 * move % 60)
        run_until(lambda: watch.painted[0] is window.session.setup)
        delays.append(watch.painted[1] - started)
        # Every other move interrupts a run.
        pause(0.03) if move % 2 else settle(window, stop=plane_unit is not None)
    settle(window, stop=True)
    heading(f"The window on {name}, in iterations of {unit * 1e3:.2f} ms")
    report_delay("slider move to first iterate painted, median", statistics.median(delays), unit)
    report_delay(f"the same, worst of {moves}", max(delays), unit)
    report_delay("longest hold of the event loop, in the plane's", watch.longest_hold(), plane_unit or unit)
    return unit


def resident_megabytes() -> float:
    statm = Path("/proc/self/statm")
    return int(statm.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6 if statm.exists() else np.nan


def measure_flood(watch: Watch, slider: QSlider, unit: float, changes: int = 500) -> None:
    session, image, memory, solvers = watch.window.session, cs.data.sample("brain"), [], 0
    watch.turns.clear()
    for change in range(changes):
        slider.setValue(60 + 7 * change % 60)
        pause(0.005)
        memory.append(resident_megabytes())
        solvers = max(solvers, sum(thread.name == "csimage-solver" for thread in threading.enumerate()))
    settle(watch.window)
    report_delay(f"{changes} rapid changes: longest hold", watch.longest_hold(), unit)
    report("most solver threads", solvers, at_most=1)
    growth = np.median(memory[-100:]) - np.median(memory[50:150])
    report("memory growth from the first changes to the last, MB", growth, at_most=10)
    mask = cs.masks.random(image.shape, session.setup.job.sampling.acceleration)
    expected = cs.reconstruct(cs.simulate(image, mask), method="l1").image
    report(
        "final image against the API's, largest difference",
        abs(session.scene.main.image - expected).max(),
        at_most=0,
    )


def measure_film(watch: Watch) -> None:
    window, session = watch.window, watch.window.session
    session.change_options(tol=0.0, max_iter=10**9)
    run_until(lambda: watch.painted[0] is session.setup)
    window.commands["play"].trigger()
    pause(0.3)
    watch.frames.clear()
    first = session.scene.main.iteration
    pause(FILM_SECONDS)
    done = f"{session.scene.main.iteration - first} iterations meanwhile"
    rate = (len(watch.frames) - 1) / FILM_SECONDS
    report("frames painted a second, while it solves", rate, detail=done, at_least=LEAST_FRAME_RATE)


def measure(window: MainWindow, folder: Path) -> None:
    session, numbers = window.session, window.controls.sampling.numbers
    session.change_sampling(mask="random", acceleration=4)
    settle(window)
    watch = Watch(window)
    unit = measure_slider(watch, "a 256×256 plane, min-ℓ1", numbers["acceleration"].slider, 30, None)
    measure_flood(watch, numbers["acceleration"].slider, unit)

    session.masks.choose_pattern("golden")
    settle(window, stop=True)
    measure_slider(watch, "61 to 120 spokes, min-ℓ1", numbers["readouts"].slider, 10, unit)

    brain = cs.data.sample("brain").astype(np.float32)
    shifts = np.rint(6 * np.sin(2 * np.pi * np.arange(FRAMES) / FRAMES)).astype(int)
    np.save(folder / "series.npy", [np.roll(brain, shift, axis=1) for shift in shifts])
    session.open(str(folder / "series.npy"), Reading(domain="image", axes="tyx"))
    run_until(lambda: session.ready)
    session.change_options(method="tv")
    settle(window, stop=True)
    measure_slider(watch, f"{FRAMES} frames of 256×256, min-TV", numbers["acceleration"].slider, 6, unit)
    measure_film(watch)


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QApplication.instance() or QApplication(["csimage"])
    with tempfile.TemporaryDirectory() as folder:
        window = open_window(Path(folder), None)
        window.showNormal()
        window.resize(1280, 720)
        run_until(lambda: window.session.ready)
        measure(window, Path(folder))
        window.close()
        application.processEvents()


if __name__ == "__main__":
    main()
