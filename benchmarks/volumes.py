"""How `csimage reconstruct` scales with cores and with slices. Needs Linux, to pin cores and read memory."""

import json
import os
import tempfile
from pathlib import Path

import h5py
import numpy as np

import csimage as cs
from benchmarks.harness import heading, report, run_python

REPEATS = 3

# One slice first, so that the time is that of reading, reconstructing and writing, not of starting Python.
_MEASURED_RUN = """
import contextlib, io, json, os, sys, time
os.sched_setaffinity(0, json.loads(sys.argv[1]))
from csimage.cli import main
with contextlib.redirect_stdout(io.StringIO()):
    assert main([*sys.argv[2:], "--slice", "0"]) == 0
    start = time.perf_counter()
    assert main(sys.argv[2:]) == 0
seconds = time.perf_counter() - start
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(seconds, 1024 * int(peak.split()[1]))
"""


def write_volume(path: Path, count: int) -> None:
    """Undersampled 256×256 slices in fastMRI's layout."""
    image = cs.data.sample("brain")
    mask = cs.masks.random(image.shape, 4)
    with h5py.File(path, "w") as file:
        kspace = file.create_dataset("kspace", (count, *image.shape), np.complex64)
        for index in range(count):
            kspace[index] = cs.simulate(np.roll(image, index % 20, 1), mask, noise=0.01, seed=index).kspace


def measure(path: Path, cores: list[int]) -> tuple[float, float]:
    """The seconds and the peak bytes of one run, in a process of its own."""
    command = ["reconstruct", str(path), "--axes", "syx", "-o", str(path.with_suffix(".npy")), "--force"]
    seconds, peak = run_python("-c", _MEASURED_RUN, json.dumps(cores), *command).split()
    return float(seconds), float(peak)


def main() -> None:
    heading("Volumes: 256×256 slices by the default method, from file to file")
    cores = sorted(os.sched_getaffinity(0))[:2] if hasattr(os, "sched_getaffinity") else []
    if len(cores) < 2:
        print("skipped: this needs Linux and two cores")
        return
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.h5"), Path(folder, "long.h5")
        write_volume(short, 20)
        write_volume(long, 200)
        rounds = [(measure(short, cores[:1]), measure(short, cores)) for _ in range(REPEATS)]
        one, two = (min(seconds for seconds, _ in runs) for runs in zip(*rounds, strict=True))
        report("20 slices: two cores, times faster than one", one / two, at_least=1.7, detail=f"{two:.2f} s")

        # A long run cannot pick its quietest moment, so it is set against the short runs' mean.
        short_seconds, short_peak = np.mean([on_two for _, on_two in rounds], axis=0)
        seconds, peak = measure(long, cores)
        report(
            "200 slices: times as long as 20", seconds / short_seconds, at_most=11, detail=f"{seconds:.1f} s"
        )
        output = long.with_suffix(".npy").stat().st_size - short.with_suffix(".npy").stat().st_size
        detail = f"{(peak - short_peak) / 1e6:.0f} MB against {output / 1e6:.0f} MB"
        report(
            "200 slices: growth in memory over growth in output",
            (peak - short_peak) / output,
            at_most=1,
            detail=detail,
        )


if __name__ == "__main__":
    main()
