"""Whole commands, from the shell's point of view: start-up included."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import csimage as cs
from benchmarks.harness import best_times, heading, report

CSIMAGE = [sys.executable, "-m", "csimage"]
RECONSTRUCT = [*CSIMAGE, "reconstruct", "k.cfl", "-o", "x.npy", "--force"]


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

        image = cs.data.sample("brain")
        scan = cs.simulate(image, cs.masks.random(image.shape, 4), noise=0.01)
        cs.save(Path(folder, "k.cfl"), scan.kspace)
        cs.save(Path(folder, "maps.cfl"), np.ones(image.shape, np.complex64))
        if shutil.which("bart"):
            pics = ["bart", "pics", "-S", "-l1", "-r", "0.005", "-i", "100", "k", "maps", "y"]
            runs = {
                "ours": partial(run, RECONSTRUCT),
                "bart": partial(run, pics),
                "bart on one thread": partial(run, pics, env=usual | {"OMP_NUM_THREADS": "1"}),
            }
            times = best_times(runs)
            times["bart"] = min(times["bart"], times["bart on one thread"])
            detail = f"{times['ours']:.2f} s against {times['bart']:.2f} s"
            ratio = times["ours"] / times["bart"]
            report("csimage reconstruct k.cfl / bart pics -l1 -i 100", ratio, at_most=1.3, detail=detail)
        else:
            print("skipped: the comparison with BART needs `bart` on the path")

        start = time.perf_counter()
        run(RECONSTRUCT, env=usual | {"NUMBA_CACHE_DIR": str(Path(folder, "empty-cache"))})
        report("the first run ever, which compiles its kernels, in seconds", time.perf_counter() - start)


if __name__ == "__main__":
    main()
