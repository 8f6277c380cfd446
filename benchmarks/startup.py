"""Whole commands, from the shell's point of view: start-up included."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import best_times, heading, report
from benchmarks.rivals import BartFolder
from benchmarks.solvers import BART_THREADS, brain_scan
from benchmarks.speed import run_bart

CSIMAGE = [sys.executable, "-m", "csimage"]
RECONSTRUCT = [*CSIMAGE, "reconstruct", "k.cfl", "-o", "x.npy", "--force"]


def _against_bart(bart: BartFolder, coils: int, ours: Callable[[], object], target: float) -> None:
    theirs = {f"BART on {n}": partial(run_bart, bart, coils, n) for n in BART_THREADS}
    times = best_times({"ours": ours, **theirs}, 3)
    best = min(times[name] for name in theirs)
    detail = f"{best:.2f} s against {times['ours']:.2f}"
    what = f"BART's commands / csimage reconstruct, {coils} coil(s)"
    report(what, best / times["ours"], at_least=target, detail=detail)


def main() -> None:
    heading("Start-up: whole commands")
    with tempfile.TemporaryDirectory() as folder:
        # An install comes with its bytecode, so a working copy must be allowed to keep its own.
        usual = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        run = partial(subprocess.run, cwd=folder, env=usual, check=True, capture_output=True)
        lines = {
            "numpy": [sys.executable, "-c", "import numpy"],
            "--help": [*CSIMAGE, "--help"],
            "reconstruct --help": [*CSIMAGE, "reconstruct", "--help"],
        }
        times = best_times({name: partial(run, line) for name, line in lines.items()})
        for name in ("--help", "reconstruct --help"):
            ratio = times[name] / times["numpy"]
            report(f"csimage {name} / import numpy", ratio, at_most=4, detail=f"{times[name]:.3f} s")

        for coils, target in ((1, 1.2), (8, 3)):
            scan = brain_scan(coils=coils)
            bart = BartFolder(Path(folder))
            bart.write("k", scan.by_coil, "cyx")
            bart.write("maps1", np.ones_like(scan.by_coil), "cyx")
            if shutil.which("bart"):
                _against_bart(bart, coils, partial(run, RECONSTRUCT), target)
            else:
                print("skipped: the comparison with BART needs `bart` on the path")

        start = time.perf_counter()
        run(RECONSTRUCT, env=usual | {"NUMBA_CACHE_DIR": str(Path(folder, "empty-cache"))})
        report("the first run ever, which compiles its kernels, in seconds", time.perf_counter() - start)


if __name__ == "__main__":
    main()
