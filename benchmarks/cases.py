"""The scans that image quality is measured on.

The automatic method's constants were chosen on DEVELOPMENT. REPORTED shares no picture and no mask with it;
the two fully sampled real scans appear in both, as there are no others.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import csimage as cs
from csimage.imaging.grid import middle

DATA = Path(os.environ.get("CSIMAGE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Case:
    """An image or a full scan, and how it is sampled."""

    name: str
    source: Callable[[], np.ndarray | cs.Scan]
    mask: str
    acceleration: float
    noise: float = 0.0
    coils: int = 1
    seed: int = 1

    @property
    def label(self) -> str:
        coils = f", {self.coils} coils" if self.coils > 1 else ""
        noise = f", noise {self.noise:g}" if self.noise else ""
        return f"{self.name}{coils}, {self.mask} {self.acceleration:g}×{noise}"

    def scan(self) -> cs.Scan:
        source = self.source()
        full = source if isinstance(source, cs.Scan) else cs.Scan.from_image(with_phase(source, self.seed))
        shape, center = full.mask.shape, None
        if max(full.coils, self.coils) > 1:
            center = min(24, int(shape[0] / self.acceleration / 2)) if self.mask == "lines" else 20
        mask = cs.masks.make(self.mask, shape, self.acceleration, seed=self.seed, center=center)
        return cs.simulate(full, mask, noise=self.noise, coils=self.coils, seed=self.seed)


def with_phase(image: np.ndarray, seed: int) -> np.ndarray:
    """The image under a smooth phase of a few radians, so that being real is no free gain."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape), indexing="ij")
    shapes = np.stack([y, x, y * x, y**2, x**2, np.sin(3 * x + 2 * y) / 2])
    phase = np.tensordot(np.random.default_rng(seed).uniform(-1.5, 1.5, len(shapes)), shapes, 1)
    return (image / image.max() * np.exp(1j * phase)).astype(np.complex64)


def photograph(name: str, size: int) -> np.ndarray:
    import skimage.color
    import skimage.data
    import skimage.transform

    picture = getattr(skimage.data, name)()
    grey = skimage.color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
    square = grey[middle(grey.shape, (min(grey.shape),) * 2)]
    return skimage.transform.resize(square, (size, size), anti_aliasing=True)


def dicom(index: int) -> np.ndarray:
    import pydicom

    files = sorted(path for path in (DATA / "brain-dicom-series").rglob("*.dcm"))
    return pydicom.dcmread(files[index]).pixel_array.astype(float)


def one_coil() -> cs.Scan:
    import scipy.io

    return cs.Scan.from_kspace(scipy.io.loadmat(DATA / "brain-1coil" / "se_t1_sag_data.mat")["data"])


def sixteen_coils(size: int = 128, every: int = 1) -> cs.Scan:
    """With `every=2`, the field of view is half as tall as the head."""
    kspace = np.load(next((DATA / "brain-16coil").glob("*.npy")))
    return cs.Scan.from_kspace(kspace[(..., *middle(kspace.shape[1:], (size, size)))][:, ::every])


_brain = partial(cs.data.sample, "brain")
_wrapped = partial(sixteen_coils, every=2)

DEVELOPMENT = [
    Case("sample brain", _brain, "random", 4, 0.002, seed=0),
    Case("sample brain", _brain, "lines", 3, 0.03, seed=0),
    Case("camera 192", partial(photograph, "camera", 192), "lines", 4, 0.004, seed=0),
    Case("camera 192", partial(photograph, "camera", 192), "random", 5, 0.04, seed=0),
    Case("DICOM slice 3", partial(dicom, 3), "random", 5, 0.01, seed=0),
    Case("phantom 128", lambda: cs.data.sample("phantom")[::2, ::2], "random", 4, 0.002, seed=0),
    Case("sample brain 128", lambda: _brain()[::2, ::2], "random", 4, 0.05, 8, seed=0),
    Case("real 1-coil", one_coil, "lines", 4, seed=0),
    Case("real 1-coil", one_coil, "random", 3, seed=0),
    Case("real 16-coil", sixteen_coils, "lines", 3, seed=0),
    Case("real 16-coil", sixteen_coils, "poisson", 5, seed=0),
    Case("real 16-coil wrapped", _wrapped, "random", 3, seed=0),
    Case("sample brain 128", lambda: _brain()[::2, ::2], "lines", 4, 0.004, 8, seed=0),
    Case("camera 128", partial(photograph, "camera", 128), "random", 5, 0.03, 8, seed=0),
]

REPORTED = [
    Case("real 1-coil", one_coil, "lines", 3),
    Case("real 1-coil", one_coil, "random", 5),
    Case("real 16-coil", sixteen_coils, "lines", 4),
    Case("real 16-coil", sixteen_coils, "random", 6),
    Case("real 16-coil 96", partial(sixteen_coils, 96), "poisson", 4),
    Case("real 16-coil wrapped", _wrapped, "poisson", 4),
    Case("DICOM slice 10", partial(dicom, 10), "random", 4, 0.003),
    Case("DICOM slice 14", partial(dicom, 14), "lines", 3, 0.003),
    Case("DICOM slice 18", partial(dicom, 18), "random", 6, 0.03),
    Case("DICOM slice 12, halved", lambda: dicom(12)[::2, ::2], "lines", 4, 0.01, 8),
    Case("astronaut 384", partial(photograph, "astronaut", 384), "random", 6, 0.003),
    Case("astronaut 256", partial(photograph, "astronaut", 256), "lines", 4, 0.03),
    Case("coins 96", partial(photograph, "coins", 96), "random", 3, 0.01),
    Case("coffee 256", partial(photograph, "coffee", 256), "lines", 3, 0.003),
    Case("cat 192", partial(photograph, "chelsea", 192), "poisson", 4, 0.04),
    Case("rocket 160", partial(photograph, "rocket", 160), "random", 5, 0.02, 8),
]
