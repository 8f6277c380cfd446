"""The scans that image quality is measured on, sampled at random and as scanners sample.

The constants of `auto` were chosen on the DEVELOPMENT lists. The REPORTED lists share no subject with them
but the bottle: its wrapped case decided when a second set of maps is used.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import csimage as cs
from benchmarks import sources
from benchmarks.sources import with_phase
from csimage.imaging.grid import middle, to_image, to_kspace


@dataclass(frozen=True)
class Case:
    """An image or a full scan, and how it is sampled.

    Attributes:
        mask: a kind of `cs.masks`, or "every" for each n-th line with `center` lines besides.
        center: the fully sampled middle; by default, as much as many coils need and none for one.
        partial: the share of the lines kept, from one side; of each line if `echo` is set.
        wrap: the share of the rows by which the field of view is too small.
    """

    name: str
    source: Callable[[], np.ndarray | cs.Scan]
    mask: str
    acceleration: float
    noise: float = 0.0
    coils: int = 1
    seed: int = 1
    center: int | None = None
    partial: float = 1.0
    echo: bool = False
    wrap: float = 0.0

    @property
    def label(self) -> str:
        kind = "regular" if self.mask == "every" else self.mask
        parts = {
            self.name: True,
            f"{self.coils} coils": self.coils > 1,
            "wrapped": self.wrap,
            f"{kind} {self.acceleration:g}×": self.acceleration > 1,
            f"centre {self.center}": self.center is not None,
            f"{8 * self.partial:g}/8{' echo' * self.echo}": self.partial < 1,
            f"noise {self.noise:g}": self.noise,
        }
        return ", ".join(part for part, applies in parts.items() if applies)

    def scan(self) -> cs.Scan:
        source = self.source()
        full = source if isinstance(source, cs.Scan) else cs.Scan.from_image(with_phase(source, self.seed))
        full = cs.simulate(full, coils=self.coils)
        if self.wrap:
            full = _wrapped(full, self.wrap)
        return cs.simulate(full, self._mask(full), noise=self.noise, seed=self.seed)

    def _mask(self, full: cs.Scan) -> np.ndarray:
        shape, center = full.mask.shape, self.center
        if self.mask == "every":
            mask = np.zeros(shape, bool)
            mask[shape[0] // 2 % int(self.acceleration) :: int(self.acceleration)] = True
            mask[middle(shape[:1], (center or 0,))] = True
        else:
            if center is None and full.coils > 1:
                center = min(24, int(shape[0] / self.acceleration / 2)) if self.mask == "lines" else 20
            mask = cs.masks.make(self.mask, shape, self.acceleration, seed=self.seed, center=center)
        lines = mask.T if self.echo else mask
        lines[: round((1 - self.partial) * len(lines))] = False
        return mask


def _wrapped(full: cs.Scan, share: float) -> cs.Scan:
    images = to_image(full.kspace)
    cut = round(share * images.shape[-2] / 2)
    folded = images[..., cut:-cut, :].copy()
    folded[..., :cut, :] += images[..., -cut:, :]
    folded[..., -cut:, :] += images[..., :cut, :]
    return cs.Scan.from_kspace(to_kspace(folded))


def _on(name: str, source: Callable[..., np.ndarray | cs.Scan], *arguments: object) -> Callable[..., Case]:
    return partial(Case, name, partial(source, *arguments))


def _development(*cases: Case) -> list[Case]:
    return [replace(case, seed=0) for case in cases]


_brain = _on("sample brain", sources.sample, "brain")
_small_brain = _on("sample brain 128", sources.sample, "brain", 2)
_phantom = _on("phantom 128", sources.sample, "phantom", 2)
_camera = _on("camera 192", sources.photograph, "camera", 192)
_small_camera = _on("camera 128", sources.photograph, "camera", 128)
_axial = _on("axial head", sources.axial_head, 3)
_small_axial = _on("axial head, halved", sources.axial_head, 12, 2)
_sagittal = _on("real 1-coil head", sources.sagittal_head)
_small_sagittal = _on("real head 128", sources.sagittal_head, 128)
_sixteen = _on("real 16-coil head", sources.sixteen_coils)
_small_sixteen = _on("real 16-coil head 96", sources.sixteen_coils, 96)
_eight = _on("real 8-coil head", sources.sixteen_coils, 128, slice(None, None, 2))
_bottle = _on("real 4-coil bottle", sources.bottle)
_abdomen = _on("real abdomen", sources.abdomen, 12)

RANDOM_DEVELOPMENT = _development(
    _brain("random", 4, 0.002),
    _brain("lines", 3, 0.03),
    _camera("lines", 4, 0.004),
    _camera("random", 5, 0.04),
    _axial("random", 5, 0.01),
    _phantom("random", 4, 0.002),
    _small_brain("random", 4, 0.05, 8),
    _sagittal("lines", 4),
    _sagittal("random", 3),
    _sixteen("lines", 3),
    _sixteen("poisson", 5),
    _sixteen("random", 3, wrap=0.5),
    _small_brain("lines", 4, 0.004, 8),
    _small_camera("random", 5, 0.03, 8),
)

PROTOCOL_DEVELOPMENT = _development(
    _sixteen("every", 2, center=24),
    _small_sixteen("every", 3, center=20),
    _sixteen("every", 4, center=24),
    _eight("every", 3, center=16, partial=6 / 8),
    _eight("every", 1, partial=5 / 8),
    _eight("every", 2, center=20, wrap=0.4),
    _bottle("every", 2, center=20, wrap=0.3),
    _eight("every", 3, 0.04, center=24),
    _eight("poisson", 4, center=0),
    _eight("every", 2, center=4),
    _eight("every", 3, center=5),
    _eight("uniform", 3, center=0),
    _small_brain("every", 3, 0.005, 8, center=3),
    _small_brain("every", 2, 0.12, 8, center=24),
    _small_camera("every", 2, 0.05, 4, center=24),
    _sagittal("every", 1, partial=5 / 8),
    _sagittal("every", 1, partial=6 / 8, echo=True),
    _abdomen("every", 1, partial=5 / 8),
    _brain("every", 1, 0.005, partial=5 / 8),
    _small_brain("every", 2, 0.001, 8, center=24),
    _small_brain("every", 4, 0.003, 8, center=24),
    _small_brain("every", 3, 0.08, 8, center=24),
    _small_brain("every", 2, 0.01, 4, center=20, partial=5 / 8),
    _small_brain("uniform", 3, 0.005, 8, center=0),
    _small_camera("every", 3, 0.005, 6, center=20, wrap=0.2),
    _small_axial("every", 5, 0.005, 8, center=20),
    _small_sagittal("every", 3, 0.01, 8, center=6),
    _abdomen("every", 3, 0.005, 8, center=20, partial=6 / 8),
)

_two = _on("real 2-coil phantom", sources.two_coils)
_chest = _on("real chest", sources.chest, 0)
_late_chest = _on("real chest, echo 4", sources.chest, 3)
_shoulder = _on("shoulder 256", sources.shoulder, 256)
_small_shoulder = _on("shoulder 128", sources.shoulder, 128)
_spine = _on("spine", sources.spine, 26)
_rat = _on("rat heart", sources.rat, 2)


def _photograph(name: str, size: int) -> Callable[..., Case]:
    return _on(f"{name} {size}", sources.photograph, name, size)


RANDOM_REPORTED = [
    _bottle("lines", 4),
    _bottle("poisson", 6),
    _two("random", 3),
    _two("lines", 3),
    _chest("random", 4),
    _late_chest("lines", 3),
    _chest("poisson", 6, 0.005, 8),
    _shoulder("random", 6, 0.003),
    _small_shoulder("lines", 4, 0.01, 8),
    _spine("lines", 3, 0.01),
    _rat("random", 4, 0.03),
    _photograph("astronaut", 192)("lines", 4, 0.03),
    _photograph("coins", 96)("random", 3, 0.01),
    _photograph("coffee", 192)("lines", 3, 0.003),
    _photograph("chelsea", 192)("poisson", 4, 0.04),
    _photograph("rocket", 128)("random", 5, 0.02, 8),
]

PROTOCOL_REPORTED = [
    _bottle("every", 2, center=24),
    _bottle("every", 3, center=24, partial=6 / 8),
    _bottle("poisson", 3, center=0),
    _two("every", 2, center=24),
    _two("every", 1, partial=5 / 8),
    _chest("every", 1, partial=5 / 8),
    _late_chest("every", 1, partial=6 / 8, echo=True),
    _chest("every", 3, 0.005, 8, center=24),
    _late_chest("every", 2, 0.005, 4, center=20, partial=6 / 8),
    _shoulder("every", 1, 0.01, partial=6 / 8),
    _small_shoulder("every", 2, 0.002, 8, center=24),
    _small_shoulder("every", 5, 0.005, 8, center=20),
    _small_shoulder("lines", 3, 0.005, 8, center=0),
    _spine("every", 4, 0.01, 8, center=24),
    _spine("every", 2, 0.01, 4, center=24, wrap=0.15),
    _spine("every", 2, 0.06, 4, center=24),
    _rat("every", 3, 0.05, 8, center=24),
    _rat("every", 3, 0.005, 8, center=20, partial=5 / 8),
    _rat("every", 2, 0.005, 8, center=4),
    _photograph("astronaut", 128)("every", 3, 0.01, 8, center=20, wrap=0.2),
]
