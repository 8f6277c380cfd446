"""What the command costs before it does any work."""

import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.harness import best_times, heading, report, run_python

_FIRST_RUNS = {
    "auto": "sample:brain",
    "l1": "sample:brain --method l1",
    "auto, eight coils on spokes": "sample:brain --coils 8 --trajectory golden",
    "auto, a four-coil cine": "sample:heart --coils 4 --mask lines",
}


def main() -> None:
    heading("Start-up")
    with tempfile.TemporaryDirectory() as folder:
        helps = {name: f"-m csimage {name}".split() for name in ("--help", "reconstruct --help")}
        lines = {"numpy": ["-c", "import numpy"], **helps}
        times = best_times({name: partial(run_python, *line, folder=folder) for name, line in lines.items()})
        for name in helps:
            ratio = times[name] / times["numpy"]
            report(f"csimage {name} / import numpy", ratio, at_most=4, detail=f"{times[name]:.3f} s")
        for index, (name, arguments) in enumerate(_FIRST_RUNS.items()):
            start, empty = time.perf_counter(), Path(folder, f"cache-{index}")
            run_python(
                "-m", "csimage", "reconstruct", *arguments.split(), folder=folder, NUMBA_CACHE_DIR=str(empty)
            )
            report(f"seconds for the first run ever: {name}", time.perf_counter() - start)


if __name__ == "__main__":
    main()
