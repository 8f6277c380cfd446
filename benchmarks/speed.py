"""Our FFT against SciPy's, and `auto` in a warm process against BART, on one core and on all."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft

import csimage as cs
from benchmarks import peers, rivals
from benchmarks.harness import best_times, heading, report
from benchmarks.solvers import BART_THREADS, LAM, brain_scan
from csimage.operators.fft import fft_in_place
from csimage.threads import serial, thread_count

# One of each kind: a power of two, with a factor of 3, of 5, of 23 (fastMRI's knees) and of 109.
_FFT_SHAPES = ((128, 128), (256, 256), (192, 192), (320, 320), (512, 512), (640, 368), (218, 170))


def _scipy_pair(plane: np.ndarray) -> None:
    scipy.fft.ifft2(scipy.fft.fft2(plane, overwrite_x=True), overwrite_x=True)


def _our_pair(plane: np.ndarray) -> None:
    fft_in_place(fft_in_place(plane), inverse=True)


def transforms() -> None:
    heading("An FFT and its inverse, complex64, in place, on one thread")
    for shape in _FFT_SHAPES:
        plane = np.random.default_rng(0).standard_normal(shape).astype(np.complex64)
        with serial():
            times = best_times({"SciPy": partial(_scipy_pair, plane), "ours": partial(_our_pair, plane)}, 30)
        detail = f"{times['SciPy'] * 1e3:.2f} ms against {times['ours'] * 1e3:.2f}"
        report(f"scipy.fft / ours, {shape[0]}×{shape[1]}", times["SciPy"] / times["ours"], detail=detail)


def run_bart(bart: rivals.BartFolder, coils: int, threads: int) -> None:
    """From k-space to an image. One coil needs no calibration."""
    if coils > 1:
        bart.run("ecalib -m 1 k maps1", threads)
    bart.run(f"pics -S -l1 -r {LAM} -i 100 k maps1 x", threads)


def _on_one_core(run: Callable[[], object]) -> None:
    with serial():
        run()


def _on_lines(scan: cs.Scan) -> cs.Scan:
    image = scan.reference
    return cs.simulate(image, cs.masks.lines(image.shape, 4, center=24), noise=0.003, coils=8)


def reconstructions() -> None:
    heading(f"auto in a warm process against BART's ecalib and pics -i 100: 256×256, {thread_count()} cores")
    one = brain_scan()
    scans = {
        "one coil": one,
        "eight coils, points": brain_scan(coils=8),
        "eight coils, lines": _on_lines(one),
    }
    for name, scan in scans.items():
        # From the arrays, so that nothing is left over from the last run.
        ours = partial(cs.reconstruct, scan.kspace, scan.mask)
        with peers.bart_on(scan) as bart:
            theirs = {f"BART on {n}": partial(run_bart, bart, scan.coils, n) for n in BART_THREADS}
            best = min(best_times(theirs, 2).values())
        times = best_times({"all": ours, "one": partial(_on_one_core, ours)}, 4)
        detail = f"{best:.2f} s against {times['all']:.2f}"
        report(f"BART / auto: {name}", best / times["all"], at_least=8, detail=detail)
        report(
            "  auto on one core / on all",
            times["one"] / times["all"],
            at_least=1.6 if scan.coils > 1 else None,
        )


def main() -> None:
    transforms()
    reconstructions()
