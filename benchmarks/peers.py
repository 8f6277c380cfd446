"""The rivals on one Cartesian plane, each tuned against the truth.

Every image is scored inside the object, at its best scale, with as much of the measured samples put back
as helps it most.
"""

import itertools
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

import csimage as cs
from benchmarks import scanner_methods
from benchmarks.rivals import BartFolder, bart_folder, climb, object_psnr, remembered, with_samples_back
from csimage.imaging.grid import to_image

# Each rival gives its best PSNR and the settings that reached it, or NOT_APPLICABLE.
Best = tuple[float, str]
NOT_APPLICABLE: Best = (-np.inf, "")


def tuned(rival: Callable[[cs.Scan], Best], scan: cs.Scan) -> Best:
    """The rival's best on this scan, remembered between runs."""
    found = remembered(rival.__name__, [scan.kspace, scan.reference], lambda: {"best": rival(scan)})
    return tuple(found["best"])


def _coils(scan: cs.Scan) -> np.ndarray:
    return scan.kspace.reshape(-1, *scan.mask.shape)


def _score(coil_images: np.ndarray, scan: cs.Scan) -> float:
    if not np.isfinite(coil_images).all():
        return -np.inf
    images = with_samples_back(coil_images, _coils(scan), scan.mask)
    return max(object_psnr(image, scan.reference, rescale=True) for image in images)


@contextmanager
def bart_on(scan: cs.Scan) -> Iterator[BartFolder]:
    """A folder that holds the scan as `k`, and for one coil a map of ones as `maps1`."""
    with bart_folder() as bart:
        bart.write("k", _coils(scan), "cyx")
        if scan.coils == 1:
            bart.write("maps1", np.ones_like(_coils(scan)), "cyx")
        yield bart


def _coil_images(bart: BartFolder, maps: str) -> np.ndarray:
    return np.einsum("mcyx,myx->cyx", bart.read(maps, "mcyx"), bart.read("x", "myx"))


def pics(scan: cs.Scan) -> Best:
    """The best maps first, then the best weight of wavelets, TV and ℓ2 (SENSE), then a shorter run."""
    with bart_on(scan) as bart:

        def run(maps: str, penalty: str, weight: float, iterations: int = 100) -> float:
            bart.run(f"pics -S -R {penalty}:{weight} -i {iterations} k {maps} x")
            return _score(_coil_images(bart, maps), scan)

        found = {"maps1": ""} if scan.coils == 1 else {}
        for index, flags in enumerate(("-m 1", "-m 2", "-m 1 -c 0", "-m 1 -k 4 -c 0") * (scan.coils > 1)):
            with suppress(subprocess.CalledProcessError):  # too small a calibration region
                bart.run(f"ecalib {flags} k maps{index}")
                found[f"maps{index}"] = f", ecalib {flags}"
        if not found:
            return NOT_APPLICABLE
        maps = max(found, key=lambda name: run(name, "W:3:0", 3e-3, 40))
        trials = []
        for penalty in ("W:3:0", "T:3:0", "Q")[: 2 + (scan.coils > 1)]:
            psnr, weight = climb(lambda weight, penalty=penalty: run(maps, penalty, weight), 3e-3)
            trials.append((psnr, penalty, weight, 100))
        _, penalty, weight, _ = max(trials)
        psnr, penalty, weight, iterations = max(
            *trials, (run(maps, penalty, weight, 30), penalty, weight, 30)
        )
    return psnr, f"-R {penalty}:{weight:.2g} -i {iterations}{found[maps]}"


def nlinv(scan: cs.Scan) -> Best:
    """More Newton steps for as long as they help, then a second set of maps."""
    if scan.coils == 1:
        return NOT_APPLICABLE
    with bart_on(scan) as bart:

        def run(flags: str) -> Best:
            bart.run(f"nlinv -U -N {flags} k x maps")
            return _score(_coil_images(bart, "maps"), scan), flags

        best = run("-i 8")
        for steps in (10, 12, 14, 16):
            if (trial := run(f"-i {steps}"))[0] < best[0] + 0.05:
                break
            best = trial
        return max(best, trial, run(f"{best[1]} -m 2"))


def grappa_and_pocs(scan: cs.Scan) -> Best:
    """GRAPPA where whole lines are skipped, then POCS where one side is; or zero filling if better."""
    kspace, mask = _coils(scan), scan.mask
    rows, columns = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    best, filled = (_score(to_image(kspace), scan), "zero filling"), kspace
    gap = int(np.diff(rows).max())
    if scan.coils > 1 and gap > 1 and mask[np.ix_(rows, columns)].all():
        for reach in (gap - 1, 2 * gap - 1):

            def fill(damping: float, reach: int = reach) -> np.ndarray:
                return scanner_methods.grappa(kspace, mask, reach, 5, damping)

            psnr, damping = climb(lambda damping: _score(to_image(fill(damping)), scan), 1e-3, 6)
            if psnr > best[0]:
                best, filled = (psnr, f"GRAPPA ±{reach}, {damping:.1g}"), fill(damping)
    if max(rows[0] / mask.shape[0], columns[0] / mask.shape[1]) > 0.1:
        before = f"{best[1]}, " if filled is not kspace else ""
        for taper, iterations in itertools.product((0.5, 2, 6), (1, 2, 4, 10)):
            psnr = _score(to_image(scanner_methods.pocs(filled, mask, taper, iterations)), scan)
            best = max(best, (psnr, f"{before}POCS {iterations} steps, cos^{taper:g}"))
    return best


def sigpy(scan: cs.Scan) -> Best:
    """SigPy neither scales its data nor makes a second set of maps."""
    from sigpy.mri import app

    kspace = (_coils(scan) / np.abs(cs.reconstruct(scan, method="l2").image).max()).astype(np.complex64)
    maps = np.ones_like(kspace)
    if scan.coils > 1:
        width = min(24, *cs.reconstruct(scan).choices["calibration"])
        maps = app.EspiritCalib(kspace, calib_width=width, crop=0.8, max_iter=30, show_pbar=False).run()
    trials = []
    for kind in (app.L1WaveletRecon, app.TotalVariationRecon):

        def run(weight: float, kind: type = kind) -> float:
            return _score(maps * kind(kspace, maps, weight, max_power_iter=10, show_pbar=False).run(), scan)

        psnr, weight = climb(run, 3e-3)
        trials.append((psnr, f"{kind.__name__} {weight:.2g}"))
    return max(trials)
