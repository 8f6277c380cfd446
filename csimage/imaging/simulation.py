"""Simulated acquisition: undersampling, noise and receive coils."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage import checks, masks
from csimage.errors import InputError
from csimage.imaging.grid import crop_to, middle, plain_image, to_image, to_kspace
from csimage.imaging.options import Options
from csimage.imaging.scan import Scan
from csimage.operators import Wavelet

DEFAULT_MASK, DEFAULT_ACCELERATION = "random", 4.0
MOST_COILS = 128
_CALIBRATION_WIDTH = 24


def simulate(image: Any, mask: Any = None, *, noise: float = 0.0, coils: int = 1, seed: int = 0) -> Scan:
    """The scan that measuring `image` at the points of `mask` would give, with the image as its reference.

    Args:
        image: a (y, x) array, or a Scan to undersample further.
        mask: boolean (y, x); None keeps every sample.
        noise: the standard deviation of complex Gaussian noise on each sample, as a share of the peak.
        coils: receive coils to place around the image; their root sum of squares is 1 everywhere.
        seed: picks the noise.
    """
    scan = image if isinstance(image, Scan) else Scan.from_image(image)
    noise, seed = checks.number("noise", noise), checks.whole_number("seed", seed)
    kept = scan.mask if mask is None else scan.mask & checks.plane_mask(mask, scan.mask.shape)
    if not kept.any():
        raise InputError("the mask keeps none of the measured samples: choose another mask")
    kspace = scan.kspace
    if checks.whole_number("coils", coils, 1) > 1:
        if scan.coils > 1:
            raise InputError(f"this scan has {scan.coils} coils already: leave out the number of coils")
        if not scan.is_full:
            raise InputError(
                "coils can be simulated only on an image or full k-space: leave out their number"
            )
        kspace = to_kspace(coil_maps(scan.mask.shape, coils).astype(kspace.dtype) * to_image(kspace))
    reference = scan.reference
    if reference is None and scan.is_full:
        reference = crop_to(plain_image(scan.kspace), scan.image_shape)
    kspace = kspace * kept
    if noise:
        peak = float(np.abs(plain_image(scan.kspace) if reference is None else reference).max())
        # Drawn for the whole grid, so that a sample's noise does not depend on the mask.
        rng = np.random.default_rng([seed, 1])
        for plane in kspace.reshape(-1, *kept.shape):
            draws = rng.standard_normal((*kept.shape, 2)).view(complex)[..., 0]
            plane += noise * peak / math.sqrt(2) * draws * kept
    return replace(scan, kspace=kspace, mask=kept, reference=reference)


def coil_maps(shape: tuple[int, ...], coils: int) -> np.ndarray:
    """(coil, y, x) sensitivities of small loops on a ring just outside the image."""
    if coils > MOST_COILS:
        raise InputError(f"at most {MOST_COILS} coils can be simulated, not {coils}: ask for fewer")
    y, x = np.ogrid[: shape[0], : shape[1]]
    position = (2 * x / shape[1] - 1) + 1j * (2 * y / shape[0] - 1)
    ring = np.exp(2j * np.pi * np.arange(coils) / coils)[:, None, None]
    offset = 1.6 * ring - position
    maps = ring * np.exp(1j * np.angle(offset / ring)) / (abs(offset) ** 2 + 0.25)
    return maps / np.linalg.norm(maps, axis=0)


def keep_largest(image: np.ndarray, share: float, wavelet: str, levels: int | None) -> np.ndarray:
    """The image made of that share of its wavelet coefficients."""
    transform = Wavelet(image.shape, wavelet, levels)
    coefficients = transform @ image.astype(np.result_type(image, np.float64))
    order = np.argsort(abs(coefficients), axis=None)
    coefficients.flat[order[: image.size - max(1, round(share * image.size))]] = 0
    return transform.H @ coefficients


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The one definition of how the command and the window degrade their input.

    With no `mask` and no `acceleration`, an image gets the default pattern and k-space stays as acquired.
    """

    mask: Any = None
    acceleration: float | None = None
    seed: int = 0
    center: int | None = None
    noise: float = 0.0
    sparsify: float | None = None
    coils: int = 1

    def __post_init__(self) -> None:
        if isinstance(self.mask, str):
            checks.choice("mask", self.mask, masks.KINDS)
        if self.acceleration is not None:
            checks.number("acceleration", self.acceleration, 1)
        if self.center is not None:
            checks.whole_number("center", self.center)
        if self.sparsify is not None:
            checks.number("sparsify", self.sparsify, above=True, most=1)
        checks.whole_number("seed", self.seed)
        checks.number("noise", self.noise)
        checks.whole_number("coils", self.coils, 1)

    def mask_for(self, *, of_image: bool) -> Any:
        """The kind of mask or the array that applies; None if k-space stays as acquired."""
        by_default = self.mask is None and (of_image or self.acceleration is not None)
        return DEFAULT_MASK if by_default else self.mask

    def center_for(self, scan: Scan) -> int | None:
        """The full centre's width. Many coils get one by default, because their maps come from it."""
        if self.center is not None or max(scan.coils, self.coils) == 1:
            return self.center
        shape, acceleration = scan.unpadded_shape, self.acceleration or DEFAULT_ACCELERATION
        if isinstance(self.mask, str) and self.mask in ("regular", "lines"):
            return min(_CALIBRATION_WIDTH, int(shape[0] / acceleration / 2))
        return min(_CALIBRATION_WIDTH, int(math.sqrt(math.prod(shape) / acceleration / 3)))

    def pattern(self, scan: Scan) -> np.ndarray:
        """The samples of `scan` that are kept."""
        kind, acceleration = self.mask_for(of_image=scan.simulated), self.acceleration or DEFAULT_ACCELERATION
        if not isinstance(kind, str):
            return scan.mask if kind is None else scan.mask & checks.plane_mask(kind, scan.mask.shape)
        shape, center = scan.unpadded_shape, self.center_for(scan)
        kept = np.zeros(scan.mask.shape, bool)
        kept[middle(kept.shape, shape)] = masks.make(kind, shape, acceleration, seed=self.seed, center=center)
        return kept & scan.mask

    def apply(self, scan: Scan, options: Options) -> Scan:
        """The scan as the method will see it. `options` names the wavelet that `sparsify` uses."""
        if self.sparsify is not None:
            if not scan.simulated or scan.reference is None:
                raise InputError(
                    "sparsify changes an image before it is sampled, but this is k-space: drop it"
                )
            image = keep_largest(scan.reference, self.sparsify, options.wavelet, options.levels)
            scan = Scan.from_image(image, notes=scan.notes)
        pattern = self.pattern(scan)
        if pattern is scan.mask and not self.noise and self.coils == 1:
            return scan
        return simulate(scan, pattern, noise=self.noise, coils=self.coils, seed=self.seed)
