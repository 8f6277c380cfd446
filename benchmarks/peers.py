"""Running BART and SigPy on a scan, and tuning them against the truth."""

import hashlib
import itertools
import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import csimage as cs

WEIGHTS = (1.5e-4, 7e-4, 3e-3, 1.4e-2, 6e-2)
ITERATIONS = (30, 100)
CACHE = Path(__file__).parents[1] / "build" / "tuned-peers"

Candidates = Iterator[tuple[str, np.ndarray]]


class Bart:
    """A folder that holds a scan as `k`, in which BART's commands run. `maps1` is all ones for one coil."""

    def __init__(self, folder: Path, scan: cs.Scan) -> None:
        self.folder, self._shape = folder, scan.mask.shape
        coils = scan.kspace.reshape(-1, *self._shape)
        self.write("k", coils)
        if scan.coils == 1:
            self.write("maps1", np.ones_like(coils))

    def write(self, name: str, coils: np.ndarray) -> None:
        count, rows, columns = coils.shape
        (self.folder / f"{name}.hdr").write_text(f"# Dimensions\n{columns} {rows} 1 {count}\n")
        coils.astype(np.complex64).tofile(self.folder / f"{name}.cfl")

    def run(self, arguments: str, threads: int = 1) -> None:
        environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
        command = ["bart", *arguments.split()]
        subprocess.run(command, cwd=self.folder, env=environment, check=True, capture_output=True)

    def image(self, name: str = "x") -> np.ndarray:
        """The root sum of squares over sets of maps."""
        sets = np.fromfile(self.folder / f"{name}.cfl", np.complex64).reshape(-1, *self._shape)
        return np.linalg.norm(sets.astype(complex), axis=0)


@contextmanager
def bart_on(scan: cs.Scan) -> Iterator[Bart]:
    with tempfile.TemporaryDirectory() as folder:
        yield Bart(Path(folder), scan)


def bart_candidates(scan: cs.Scan) -> Candidates:
    with bart_on(scan) as bart:
        for sets in (1,) if scan.coils == 1 else (1, 2):
            if scan.coils > 1:
                bart.run(f"ecalib -m {sets} k maps{sets}")
            for kind, weight, iterations in itertools.product("WT", WEIGHTS, ITERATIONS):
                bart.run(f"pics -S -R {kind}:3:0:{weight} -i {iterations} k maps{sets} x")
                yield f"{kind} {weight:g} -i {iterations} -m {sets}", bart.image()


def sigpy_candidates(scan: cs.Scan) -> Candidates:
    """SigPy neither scales its data nor makes a second set of maps. Each run is read off at both lengths."""
    from sigpy.mri import app

    peak = np.abs(cs.reconstruct(scan, method="l2").image).max()
    kspace = (scan.kspace.reshape(-1, *scan.mask.shape) / peak).astype(np.complex64)
    maps = np.ones_like(kspace)
    if scan.coils > 1:
        width = min(24, *cs.reconstruct(scan).choices["calibration"])
        maps = app.EspiritCalib(kspace, calib_width=width, crop=0.8, show_pbar=False).run()
    for kind, weight in itertools.product((app.L1WaveletRecon, app.TotalVariationRecon), WEIGHTS):
        solver = kind(kspace, maps, weight, max_iter=max(ITERATIONS), show_pbar=False)
        for iteration in range(1, max(ITERATIONS) + 1):
            solver.alg.update()
            if iteration in ITERATIONS:
                yield f"{kind.__name__} {weight:g} -i {iteration}", np.abs(solver.x)


def tuned(candidates: Callable[[cs.Scan], Candidates], scan: cs.Scan) -> dict:
    """The scores and settings of a peer's best PSNR, each image first given its best overall scale.

    Tuning takes minutes, so the outcome is kept under build/, keyed by the data and the settings tried.
    """
    key = hashlib.sha256(scan.kspace.tobytes() + repr((WEIGHTS, ITERATIONS)).encode()).hexdigest()[:16]
    file = CACHE / f"{candidates.__name__}-{key}.json"
    if not file.exists():
        truth, tried = np.abs(scan.reference).astype(float), []
        for settings, image in candidates(scan):
            if np.isfinite(image).all() and image.any():
                scores = cs.score(image * ((image * truth).sum() / (image * image).sum()), truth)
                tried.append({"psnr": scores.psnr, "ssim": scores.ssim, "settings": settings})
        CACHE.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(max(tried, key=lambda trial: trial["psnr"])))
    return json.loads(file.read_text())
