"""What every comparison shares: running BART, tuning a rival against the truth, and scoring fairly."""

import hashlib
import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import scipy.ndimage

from csimage.operators.fft import to_image, to_kspace

CACHE = Path(os.environ.get("CSIMAGE_BENCH_CACHE", Path(__file__).parents[1] / "build" / "tuned-peers"))
_BART_DIMENSIONS = {"x": 0, "y": 1, "z": 2, "c": 3, "m": 4, "t": 10}


class BartFolder:
    """A folder of BART's arrays, in which its commands run.

    `axes` has a letter for each axis of our array: x, y, z, c (coil), m (set of maps) and t. Off the grid,
    BART keeps the coordinate in x, the sample in y and the readout in z.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def write(self, name: str, array: np.ndarray, axes: str) -> None:
        sizes = [1] * 16
        for letter, size in zip(axes, array.shape, strict=True):
            sizes[_BART_DIMENSIONS[letter]] = size
        (self.folder / f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, sizes))}\n")
        order = np.argsort([-_BART_DIMENSIONS[letter] for letter in axes])
        array.transpose(order).astype(np.complex64).tofile(self.folder / f"{name}.cfl")

    def write_trajectory(self, name: str, trajectory: np.ndarray) -> None:
        """A ([t,] readout, sample, 2 or 3) trajectory of ours."""
        coordinates = np.zeros((*trajectory.shape[:-1], 3))
        coordinates[..., : trajectory.shape[-1]] = trajectory[..., ::-1]
        self.write(name, coordinates, "tzyx"[-coordinates.ndim :])

    def read(self, name: str, axes: str) -> np.ndarray:
        listed = (self.folder / f"{name}.hdr").read_text().splitlines()[1].split()
        sizes = [*map(int, listed), *[1] * 16]
        stored = sorted(axes, key=lambda letter: -_BART_DIMENSIONS[letter])
        values = np.fromfile(self.folder / f"{name}.cfl", np.complex64)
        values = values.reshape([sizes[_BART_DIMENSIONS[letter]] for letter in stored])
        return values.transpose([stored.index(letter) for letter in axes])

    def run(self, arguments: str, threads: int = 1) -> None:
        environment = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
        command = ["bart", *arguments.split()]
        subprocess.run(command, cwd=self.folder, env=environment, check=True, capture_output=True)


@contextmanager
def bart_folder() -> Iterator[BartFolder]:
    with tempfile.TemporaryDirectory() as folder:
        yield BartFolder(Path(folder))


def object_of(truth: np.ndarray) -> np.ndarray:
    """Where the object is, in every frame: above a tenth of its bright level, with its holes filled."""
    magnitude = np.abs(truth)
    planes = scipy.ndimage.gaussian_filter(magnitude.reshape(-1, *truth.shape[-2:]), (0, 1.5, 1.5))
    inside = planes > 0.1 * np.percentile(magnitude, 99)
    return np.reshape([scipy.ndimage.binary_fill_holes(plane) for plane in inside], truth.shape)


def object_psnr(image: np.ndarray, truth: np.ndarray, *, rescale: bool = False) -> float:
    """PSNR of the magnitudes inside the object. With `rescale`, the image first gets its best scale."""
    inside = object_of(truth)
    ours, theirs = np.abs(image)[inside].astype(float), np.abs(truth)[inside].astype(float)
    if not (np.isfinite(ours).all() and ours.any()):
        return -np.inf
    if rescale:
        ours *= (ours @ theirs) / (ours @ ours)
    return float(10 * np.log10(theirs.max() ** 2 / max(np.mean((ours - theirs) ** 2), 1e-300)))


def with_samples_back(
    coil_images: np.ndarray, kspace: np.ndarray, mask: np.ndarray, axes: tuple[int, ...] = (-2, -1)
) -> list[np.ndarray]:
    """A rival's (coil, …) images combined, with none, half and all of its misfit to the samples restored."""
    predicted = to_kspace(coil_images, axes) * mask
    scale = np.vdot(predicted, kspace) / (np.vdot(predicted, predicted) or 1)
    misfit = to_image(kspace - scale * predicted, axes)
    return [np.linalg.norm(scale * coil_images + share * misfit, axis=0) for share in (0, 0.5, 1)]


def climb(score: Callable[[float], float], start: float, factor: float = 3.0) -> tuple[float, float]:
    """The best score over a weight, and that weight: uphill by `factor`, then once by its root."""
    scores = {0.0: score(start)}
    for step in (1.0, 0.5):
        for _ in range(8 if step == 1 else 1):
            best = max(scores, key=scores.__getitem__)
            for power in (best + step, best - step):
                if power not in scores and scores[best] == max(scores.values()):
                    scores[power] = score(start * factor**power)
    best = max(scores, key=scores.__getitem__)
    return scores[best], start * factor**best


def remembered(name: str, inputs: Sequence[np.ndarray], compute: Callable[[], dict]) -> dict:
    """What `compute` gives, kept on disk under `name` and a digest of its inputs: tuning takes minutes."""
    digest = hashlib.sha256()
    for array in inputs:  # coarsely, so that the last digits of another FFT do not count
        values = np.abs(array).astype(float).ravel()
        digest.update(f"{array.shape} {values.sum():.4e} {values @ np.arange(values.size):.4e}".encode())
    file = CACHE / f"{name}-{digest.hexdigest()[:16]}.json"
    if not file.exists():
        found = compute()
        CACHE.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(found))
    return json.loads(file.read_text())
