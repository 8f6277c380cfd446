"""The cost of an iteration, and the time to an answer, beside an FFT pair and the peers."""

import json
import logging
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.fft

import csimage as cs
from benchmarks import peers, sources
from benchmarks.harness import best_times, heading, report, run_python
from benchmarks.sources import with_phase
from csimage.operators.fft import uncentre
from csimage.threads import thread_count

LAM = 0.003
BART_THREADS = {1, thread_count()}  # it gets whichever is faster


def brain_scan(size: int = 256, coils: int = 1) -> cs.Scan:
    """The sample brain, peaking at 1 under a smooth phase, in single precision, at 4× with a little noise."""
    import skimage.transform

    image = with_phase(skimage.transform.resize(cs.data.sample("brain").astype(float), (size, size)), 0)
    mask = cs.masks.random(image.shape, 4, center=24 if coils > 1 else None)
    return cs.simulate(image, mask, noise=0.003, coils=coils)


def iteration_times(scan: cs.Scan, few: int, many: int, repeats: int, others: dict) -> dict[str, float]:
    """Seconds for an FFT pair, and an iteration of each method and rival, set-up taken out by difference."""
    plane = scan.kspace.copy()

    def pairs(count: int) -> None:
        for _ in range(count):
            scipy.fft.ifft2(scipy.fft.fft2(plane, overwrite_x=True), overwrite_x=True)

    def ours(method: str, count: int) -> None:
        cs.reconstruct(scan, method=method, tol=0, max_iter=count)

    loops = {"pair": pairs, "l1": partial(ours, "l1"), "tv": partial(ours, "tv"), **others}
    times = best_times(
        {f"{name} {n}": partial(loops[name], n) for name in loops for n in (few, many)}, repeats
    )
    return {name: (times[f"{name} {many}"] - times[f"{name} {few}"]) / (many - few) for name in loops}


def per_iteration(scan: cs.Scan) -> None:
    heading("An iteration, 256×256 complex64")
    with peers.bart_on(scan) as bart:
        pics = f"pics -S -l1 -r {LAM} -i {{}} k maps1 x"
        theirs = {f"bart/{n}": lambda count, n=n: bart.run(pics.format(count), n) for n in BART_THREADS}
        times = iteration_times(scan, 10, 90, 8, theirs)
    for method in ("l1", "tv"):
        detail = f"{times[method] * 1e3:.2f} ms against {times['pair'] * 1e3:.2f}"
        report(
            f"{method} iteration / FFT pair",
            times[method] / times["pair"],
            at_most=1.2 if method == "l1" else 2.5,
            detail=detail,
        )
    each = min(times[name] for name in theirs)
    report("bart pics -l1 iteration / ours", each / times["l1"], at_least=6, detail=f"{each * 1e3:.1f} ms")
    for method in ("l1", "tv"):
        report(f"{method} iterations to a gap of 1e-3", cs.reconstruct(scan, method=method).iterations)


def stock_problem(scan: cs.Scan) -> tuple[Any, np.ndarray]:
    """The map from wavelet coefficients to samples, from PyLops' operators, and the samples."""
    import pylops

    shape, index = scan.mask.shape, np.flatnonzero(np.fft.ifftshift(scan.mask))
    wavelet = pylops.signalprocessing.DWT2D(shape, wavelet="db4", level=4, dtype="complex64")
    fourier = pylops.signalprocessing.FFT2D(shape, norm="ortho", engine="scipy", dtype="complex64")
    sampling = pylops.Restriction(scan.mask.size, index, dtype="complex64")
    return sampling @ fourier @ wavelet.H, uncentre(scan.kspace).take(index)


def fewest(reaches: Callable[[int], bool], most: int = 4000) -> int:
    """The iterations that a peer needs, to within a tenth."""
    low, high = 0, 16
    while high < most and not reaches(high):
        low, high = high, 2 * high
    while high - low > high / 10:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def to_an_answer(scan: cs.Scan) -> None:
    import pylops
    import spgl1

    heading("Time to an answer, the peers stopped the moment that they are as good")
    operator, data = stock_problem(scan)
    pursuit, penalised = (partial(cs.reconstruct, scan, method="l1", **form) for form in ({}, {"lam": LAM}))
    ours = pursuit()
    bound, goal = ours.objective * (1 - ours.gap), penalised().objective

    def run_spgl1(count: int) -> np.ndarray:
        return spgl1.spg_bp(operator, data, iter_lim=count, iscomplex=True, opt_tol=1e-6, bp_tol=1e-8)[0]

    def run_fista(count: int) -> np.ndarray:  # its cost has no ½, so its weight is twice ours
        return pylops.optimization.sparsity.fista(operator, data, niter=count, eps=2 * LAM, alpha=1.0, tol=0)[
            0
        ]

    def pursuit_reached(count: int) -> bool:
        x = run_spgl1(count)  # its iterates are not feasible: the nearest point that is stands for each
        return np.abs(x + operator.rmatvec(data - operator.matvec(x))).sum(dtype=float) * (1 - 1e-3) <= bound

    def penalised_reached(count: int) -> bool:
        x = run_fista(count).ravel()
        return np.linalg.norm(data - operator.matvec(x)) ** 2 / 2 + LAM * np.abs(x).sum(dtype=float) <= goal

    contests = [
        ("spgl1 / our basis pursuit to a gap of 1e-3", 20, run_spgl1, pursuit_reached, pursuit),
        ("PyLops FISTA / ours, to the same objective", 10, run_fista, penalised_reached, penalised),
    ]
    for what, target, run, reached, our_run in contests:
        count = fewest(reached)
        times = best_times({"theirs": partial(run, count), "ours": our_run}, 4)
        detail = f"{times['theirs']:.2f} s ({count} iterations) against {times['ours']:.3f}"
        report(what, times["theirs"] / times["ours"], at_least=target, detail=detail)


def iteration_counts() -> None:
    heading("Iterations for l1 to certify 1e-3, at 4×")
    images = {name: sources.sample(name) for name in ("brain", "phantom")}
    images |= {name: sources.photograph(name, 256) for name in ("camera", "coffee", "rocket", "moon", "text")}
    if sources.DATA.is_dir():
        images |= {"axial head": sources.axial_head(10), "shoulder": sources.shoulder(256)}
        images |= {"spine": sources.spine(26), "rat": sources.rat(0)}
    for kind, center in (("lines", None), ("regular", None), ("regular", 24), ("random", None)):
        counts = {}
        for seed, (name, image) in enumerate(images.items()):
            mask = cs.masks.make(kind, image.shape, 4, seed=seed, center=center)
            scan = cs.simulate(with_phase(image, seed) if seed % 2 else image, mask)
            counts[name] = cs.reconstruct(scan, method="l1", max_iter=2000).iterations
        worst = max(counts, key=counts.__getitem__)
        detail = f"{worst}; median {np.median(list(counts.values())):.0f} over {len(counts)} images"
        what = f"{kind}{' with a full centre' if center else ''}, the most"
        report(what, counts[worst], at_most=600, detail=detail)


def beyond_one_plane() -> None:
    heading("Seconds to certify 1e-3 off the grid and through time")
    brain, heart = with_phase(sources.sample("brain"), 0), cs.data.sample("heart")
    spokes = cs.trajectories.radial(brain.shape, spokes=34)
    lines = cs.masks.make("lines", heart.shape[1:], 6, frames=len(heart))
    scans = {
        "34 spokes, one coil": cs.simulate(brain, trajectory=spokes, noise=0.01),
        "34 spokes, 8 coils": cs.simulate(brain, trajectory=spokes, noise=0.01, coils=8),
        "cine, lines 6×, one coil": cs.simulate(heart, lines, axes="tyx", noise=0.003),
    }
    for name, scan in scans.items():
        for method in ("l1", "tv"):
            cs.reconstruct(scan, method=method, max_iter=1)
            result = cs.reconstruct(scan, method=method)
            report(
                f"{name}, {method}",
                result.seconds,
                detail=f"{result.iterations} iterations, {result.stop_reason}",
            )


def peak_memory(scan: cs.Scan, **options: object) -> tuple[float, float]:
    """Bytes resident in a new process: once warmed up on a small scan, and at its peak on this one."""
    program = """
import json, re, sys, numpy as np, csimage as cs
def status(key): return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
options = json.loads(sys.argv[2])
cs.reconstruct(cs.simulate(np.eye(64, dtype="f4"), cs.masks.random((64, 64))), **options)
before = status("VmRSS")
cs.reconstruct(np.load(sys.argv[1]), **options)
print(before, status("VmHWM"))
"""
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := f"{folder}/k.npy", scan.kspace)
        printed = run_python("-c", program, file, json.dumps(options))
    before, peak = map(float, printed.split())
    return before, peak


def large_problems() -> None:
    heading("Large problems")
    scan = brain_scan(2048)
    times = iteration_times(scan, 2, 9, 3, {})
    for method in ("l1", "tv"):
        detail = f"{times[method] * 1e3:.0f} ms against {times['pair'] * 1e3:.0f}"
        report(
            f"2048×2048 {method} iteration / FFT pair",
            times[method] / times["pair"],
            at_most=3,
            detail=detail,
        )
        before, peak = peak_memory(scan, method=method, tol=0, max_iter=120)
        report(f"2048×2048 {method} memory, in images", (peak - before) / scan.kspace.nbytes, at_most=20)
    image = np.pad(np.abs(brain_scan(368).reference), [(136, 136), (0, 0)])
    scan = cs.simulate(image, cs.masks.lines(image.shape, 4, center=24), coils=32, noise=0.005)
    report("32 coils, 640×368, auto: the whole process, GB", peak_memory(scan)[1] / 1e9, at_most=1)


def main() -> None:
    scan = brain_scan()
    per_iteration(scan)
    logging.disable(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the peers' own, and ours about regular masks
        to_an_answer(scan)
        iteration_counts()
        beyond_one_plane()
    large_problems()
