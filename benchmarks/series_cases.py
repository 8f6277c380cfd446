"""The series and 3-D scans that image quality is measured on. They are small, since rivals are tuned on each.

The constants were chosen on DEVELOPMENT, which shares no pixel with REPORTED. The inflow and the echoes are
one scan each, so the lower part of the body serves the first list and the upper part the second.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.io
import scipy.ndimage

import csimage as cs
from benchmarks.sources import DATA, axial_head, with_phase
from csimage.imaging.grid import middle, to_image, to_kspace


@dataclass(frozen=True)
class Case:
    """Complex frames or planes, and how they are sampled.

    Attributes:
        mask: a kind of `cs.masks`, or "golden" for spokes. A volume's readout runs along z.
        acceleration: off the grid, the image's side over the spokes of a frame.
    """

    name: str
    source: Callable[[], np.ndarray]
    mask: str
    acceleration: float
    noise: float = 0.0
    coils: int = 1
    axes: str = "tyx"
    seed: int = 1

    @property
    def label(self) -> str:
        coils = f", {self.coils} coils" * (self.coils > 1)
        noise = f", noise {self.noise:g}" * (self.noise > 0)
        return f"{self.name}{coils}, {self.mask.replace('golden', 'spokes')} {self.acceleration:g}×{noise}"

    def masks(self, shape: tuple[int, ...]) -> np.ndarray:
        if self.axes == "zyx":
            plane = cs.masks.make(self.mask, shape[1:], self.acceleration, seed=self.seed, center=16)
            return np.broadcast_to(plane, shape)
        center = 4 if self.mask == "lines" else 8
        return cs.masks.make(
            self.mask, shape[1:], self.acceleration, seed=self.seed, center=center, frames=shape[0]
        )

    def scan(self) -> cs.Scan:
        image = self.source()
        image = (image / abs(image).max()).astype(np.complex64)
        common = {"noise": self.noise, "coils": self.coils, "seed": self.seed, "axes": self.axes}
        if self.mask != "golden":
            return cs.simulate(image, self.masks(image.shape), **common)
        spokes = round(max(image.shape[1:]) / self.acceleration)
        return cs.simulate(
            image, trajectory=cs.trajectories.radial(image.shape[1:], spokes, frames=len(image)), **common
        )


def _phased(images: np.ndarray, seed: int = 0) -> np.ndarray:
    return images / abs(images).max() * with_phase(np.ones(images.shape[1:]), seed)


def _coarser(images: np.ndarray, *shape: int) -> np.ndarray:
    return to_image(to_kspace(images)[:, *middle(images.shape[1:], shape)])


def _smooth_noise(shape: tuple[int, ...], widths: float | tuple[float, ...], seed: int) -> np.ndarray:
    field = scipy.ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), widths)
    return field / field.std()


def heart() -> np.ndarray:
    return _phased(cs.data.sample("heart")[:, 16:112])


def swirling_heart() -> np.ndarray:
    """Few frames, and blood whose brightness changes at random, as flow makes it."""
    frames = cs.data.sample("heart")[::2, 16:112]
    blood = np.clip(5 * (frames - 0.6), 0, 1) * (np.hypot(*np.ogrid[-41:55, -68:60]) < 28)
    return _phased(frames * (1 + 0.15 * blood * _smooth_noise(frames.shape, (0.5, 1.5, 1.5), 0)))


def breathing_heart() -> np.ndarray:
    frames = cs.data.sample("heart")[:, 16:112]
    shifts = np.multiply.outer(np.sin(np.arange(len(frames)) / 3.5), (2.5, 0.8))
    return _phased(np.array([scipy.ndimage.shift(*pair) for pair in zip(frames, shifts, strict=True)]))


def recovery() -> np.ndarray:
    """A real head after an inversion, with each tissue's T1 set by its brightness."""
    head = abs(_coarser(axial_head(10)[None, 32:368], 112, 96)[0])
    head /= head.max()
    t1 = 3.0 * np.exp(-2.2 * head + 0.05 * _smooth_noise(head.shape, 2, 1))
    times = np.geomspace(0.1, 4, 10)[:, None, None]
    return _phased(np.tanh(6 * head) * (1 - 2 * np.exp(-times / t1)))


def _inflow() -> np.ndarray:
    return scipy.io.loadmat(DATA / "dce-abdomen" / "dce_mri.mat")["Y"].transpose(2, 0, 1)


def pelvis_inflow() -> np.ndarray:
    return _inflow()[:, 82:].swapaxes(1, 2)


def liver_inflow() -> np.ndarray:
    return _inflow()[:, :80].swapaxes(1, 2)


def _echoes() -> np.ndarray:
    images = scipy.io.loadmat(DATA / "echoes-heart" / "PKdata5.mat")["data"][0, 0]["images"]
    return images[:, :, 0, 0].transpose(2, 1, 0)


def belly_echoes() -> np.ndarray:
    return _echoes()[:, 24:184, 184:]


def chest_echoes() -> np.ndarray:
    return _echoes()[:, 24:184, 88:184]


def rat_cine() -> np.ndarray:
    frames = scipy.io.loadmat(DATA / "cine-rat" / "dataCine8fr.mat")["image0"]
    return _phased(frames[32:160, 64:].transpose(2, 0, 1), 1)


def thin_planes() -> np.ndarray:
    """Part of a head, in planes 0.66 mm apart."""
    return _phased(np.array([axial_head(index)[48:176, 24:120] for index in range(16)]))


def thick_planes() -> np.ndarray:
    import nibabel

    return _phased(nibabel.load(DATA / "nifti" / "example4d.nii.gz").get_fdata()[16:112, :, 4:20, 0].T)


def spine() -> np.ndarray:
    import nibabel

    return _phased(nibabel.load(DATA / "spine-3d" / "t2.nii.gz").get_fdata()[176:272, 64:160, 18:34].T, 1)


DEVELOPMENT = [
    replace(case, seed=0)
    for case in (
        Case("heart", heart, "lines", 8, 0.01),
        Case("swirling heart", swirling_heart, "lines", 6, 0.003),
        Case("swirling heart", swirling_heart, "lines", 10, 0.01, 4),
        Case("breathing heart", breathing_heart, "random", 8, 0.02),
        Case("recovery", recovery, "random", 10, 0.01),
        Case("pelvis inflow", pelvis_inflow, "lines", 6),
        Case("belly echoes", belly_echoes, "lines", 4),
        Case("belly echoes", belly_echoes, "random", 8, 0.005, 4),
        Case("swirling heart", swirling_heart, "golden", 8, 0.01, 2),
        Case("heart", heart, "lines", 2, 0.08, 8),
        Case("pelvis inflow", pelvis_inflow, "random", 3, 0.02, 8),
        Case("swirling heart", swirling_heart, "random", 2, 0.002, 4),
        Case("thin planes", thin_planes, "random", 6, axes="zyx"),
        Case("thick planes", thick_planes, "random", 5, 0.01, axes="zyx"),
    )
]

REPORTED = [
    Case("rat cine", rat_cine, "lines", 6),
    Case("rat cine", rat_cine, "random", 12, 0.005),
    Case("rat cine", rat_cine, "lines", 10, 0.005, 4),
    Case("rat cine", rat_cine, "golden", 8, 0.005),
    Case("liver inflow", liver_inflow, "lines", 8),
    Case("liver inflow", liver_inflow, "random", 12, 0.005, 4),
    Case("chest echoes", chest_echoes, "lines", 4),
    Case("chest echoes", chest_echoes, "lines", 8, 0.005, 4),
    Case("spine", spine, "random", 6, axes="zyx"),
    Case("spine", spine, "poisson", 8, 0.005, 4, axes="zyx"),
]
