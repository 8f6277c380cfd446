"""`auto` on series and 3-D scans: its quality against tuned BART, and how it scales."""

import tracemalloc
import warnings
from collections.abc import Sequence

import numpy as np

import csimage as cs
from benchmarks.harness import best_times, heading, report
from benchmarks.rivals import object_psnr
from benchmarks.series_cases import REPORTED, Case, heart
from benchmarks.series_rivals import curve_error, tuned_bart
from benchmarks.sources import DATA


def quality(cases: Sequence[Case] = REPORTED) -> None:
    heading("Series and 3-D: PSNR in dB inside the object, and the error of the time curves")
    if not DATA.is_dir():
        print("skipped: set CSIMAGE_TEST_DATA to the folder of real scans")
        return
    print(f"{'':<50}{'auto':>7}{'BART':>7}{'lead':>7}{'auto':>7}{'BART':>7}   BART's best")
    leads = []
    for case in cases:
        scan = case.scan()
        with warnings.catch_warnings(action="ignore", category=cs.ReconstructionWarning):
            image = cs.reconstruct(scan).image
        ours, bart = object_psnr(image, scan.reference), tuned_bart(scan)
        leads.append(ours - bart["psnr"])
        curves = f"{curve_error(image, scan.reference):>7.0%}{bart['curves']:>7.0%}" * (scan.frames > 1)
        scores = f"{ours:>7.2f}{bart['psnr']:>7.2f}{leads[-1]:>+7.2f}"
        print(f"{case.label:<50}{scores}{curves:<14}   {bart['settings']}", flush=True)
    report("mean dB above BART", np.mean(leads), at_least=2.5)
    report("least dB above BART", min(leads), at_least=0.5)


def _peak_bytes(scan: cs.Scan) -> int:
    tracemalloc.start()
    try:
        cs.reconstruct(scan)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def scaling() -> None:
    heading("From 16 frames of 96×128 to 160, one coil")
    short, long = (
        Case("heart", lambda beats=beats: np.tile(heart(), (beats, 1, 1)), "lines", 8, 0.005).scan()
        for beats in (1, 10)
    )
    times = best_times(
        {"short": lambda: cs.reconstruct(short), "long": lambda: cs.reconstruct(long)}, repeats=1
    )
    report("times the time", times["long"] / times["short"], at_most=12, detail=f"{times['long']:.1f} s")
    least, most = _peak_bytes(short), _peak_bytes(long)
    report(
        "times the memory",
        most / least,
        at_most=12,
        detail=f"{most / long.kspace.nbytes:.0f} times the k-space",
    )


def main() -> None:
    quality()
    scaling()


if __name__ == "__main__":
    main()
