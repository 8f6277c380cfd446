"""Our FFT against SciPy's, and `auto` against BART: in a warm process and as a whole command."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft

import csimage as cs
from benchmarks import off_grid, peers, rivals, series_cases
from benchmarks.harness import best_times, heading, report, run_python
from benchmarks.series_rivals import merged_frames
from benchmarks.solvers import BART_THREADS, LAM, brain_scan
from benchmarks.sources import with_phase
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


def _race(
    name: str, bart: rivals.BartFolder, theirs: list[str], ours: Callable[[], object], flags: str = "",
    *, whole_target: float | None = None, cores_target: float | None = None,
) -> None:  # fmt: skip
    """BART's commands against `ours`, and against our command, on the k-space `k` in BART's folder."""

    def run_bart(threads: int) -> None:
        for command in theirs:
            bart.run(command, threads)

    def on_one_core() -> None:
        with serial():
            ours()

    line = f"-m csimage reconstruct k.cfl {flags} -o x.npy --force"
    whole = partial(run_python, *line.split(), folder=bart.folder)
    barts = {f"BART on {threads}": partial(run_bart, threads) for threads in BART_THREADS}
    times = best_times({**barts, "whole": whole, "one core": on_one_core, "warm": ours}, 4)
    best = min(times[each] for each in barts)
    print(f"{name}: BART takes {best:.2f} s")
    for what, target in (("warm", 8), ("whole", whole_target)):
        report(f"  BART / auto, {what}", best / times[what], at_least=target, detail=f"{times[what]:.2f} s")
    report("  auto on one core / on all", times["one core"] / times["warm"], at_least=cores_target)


def planes() -> None:
    one, pics = brain_scan(), f"pics -S -l1 -r {LAM} -i 100 k maps1 x"
    lines = cs.masks.lines(one.mask.shape, 4, center=24)
    regular = cs.masks.make("regular", one.mask.shape, 4, center=24)
    for name, scan, whole_target, cores_target in (
        ("one coil, points", one, 1.2, None),
        ("eight coils, points", brain_scan(coils=8), 3, 1.6),
        ("eight coils, lines", cs.simulate(one.reference, lines, noise=0.003, coils=8), 3, 1.6),
        ("eight coils, regular", cs.simulate(one.reference, regular, noise=0.003, coils=8), 3, 1.6),
    ):
        theirs = ["ecalib -m 1 k maps1"] * (scan.coils > 1) + [pics]
        # From the arrays, so that nothing is left over from the last run.
        ours = partial(cs.reconstruct, scan.kspace, scan.mask)
        with peers.bart_on(scan) as bart:
            _race(name, bart, theirs, ours, whole_target=whole_target, cores_target=cores_target)


def spokes() -> None:
    image = with_phase(cs.data.sample("brain"), 0)
    scan = cs.simulate(image, trajectory=cs.trajectories.radial(image.shape, 34), coils=8, noise=0.01)
    theirs = ["ecalib -m 1 centre maps", "pics -S -e -l1 -r 0.002 -i 100 -t t -p weights k maps x"]
    ours = partial(cs.reconstruct, scan.kspace, trajectory=scan.trajectory, shape=image.shape)
    with rivals.bart_folder() as bart:
        off_grid.write_for_bart(bart, scan, scan.acquisition)
        _race("eight coils, 34 spokes", bart, theirs, ours, "--trajectory t.cfl")


def cine() -> None:
    scan = series_cases.Case("heart", partial(cs.data.sample, "heart"), "lines", 8, 0.005, 4).scan()
    theirs = ["ecalib -m 1 merged maps", "pics -S -R L:3:3:0.001 -i 100 k maps x"]
    ours = partial(cs.reconstruct, scan.kspace, scan.mask, axes="ctyx")
    with rivals.bart_folder() as bart:
        bart.write("k", scan.kspace, "ctyx")
        bart.write("merged", merged_frames(scan), "cyx")
        _race("a four-coil cine of 16×128×128, lines", bart, theirs, ours)


def main() -> None:
    transforms()
    heading(f"auto against BART's ecalib and pics -i 100, on {thread_count()} cores")
    planes()
    spokes()
    cine()
