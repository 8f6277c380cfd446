"""Reading a matrix from text, beside numpy.loadtxt."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import best_times, heading, report
from csimage.data.formats.table import read_table
from csimage.data.formats.text import variables

# The shape, the format of a number, and whether there is a header.
CASES = {
    "1500×1500": ((1500, 1500), "%.18e", False),
    "1500×1500 whole numbers, with a header": ((1500, 1500), "%d", True),
    "one line of 5 million": ((1, 5_000_000), "%.3f", False),
    "500,000 lines of 3": ((500_000, 3), "%.3f", True),
}


def peak_bytes(run: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def main() -> None:
    heading("Reading CSV, as a multiple of numpy.loadtxt")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "matrix.csv")
        for name, (shape, spelling, has_header) in CASES.items():
            header = ",".join(f"c{column}" for column in range(shape[1])) if has_header else ""
            values = 255 * np.random.default_rng(0).random(shape)
            np.savetxt(path, values, spelling, ",", header=header, comments="")
            theirs = partial(np.loadtxt, path, delimiter=",", skiprows=int(has_header), ndmin=2)
            ours = partial(variables, path)
            np.testing.assert_array_equal(read_table(path).numbers, theirs())
            seconds = best_times({"ours": ours, "theirs": theirs}, repeats=2)
            detail = f"{seconds['ours']:.2f} s"
            report(f"{name}: time", seconds["ours"] / seconds["theirs"], at_most=3, detail=detail)
            report(f"{name}: memory", peak_bytes(ours) / peak_bytes(theirs), at_most=3)


if __name__ == "__main__":
    main()
