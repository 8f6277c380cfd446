"""The slice being worked on, and the scales that it is drawn on."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from csimage.imaging.grid import plain_image, root_sum_of_squares
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume


@dataclass(frozen=True, eq=False)
class Selection:
    """One slice as it was read, before any simulated sampling.

    Attributes:
        black, white: the values at the ends of the grey scale. `black` is below 0 for a signed image.
        peak: the largest magnitude in the image, which sets the range of λ and of the error maps.
        norm: ‖y‖₂, which sets the range of ε.
        kspace_ends: the magnitudes at the ends of the k-space scale.
    """

    volume: Volume
    index: int
    scan: Scan
    black: float
    white: float
    peak: float
    norm: float
    kspace_ends: tuple[float, float]

    @property
    def is_image(self) -> bool:
        """Whether k-space is simulated from it."""
        return self.scan.simulated

    @property
    def pixel_ratio(self) -> float:
        """A pixel's width over its height."""
        if self.volume.geometry is None:
            return 1.0
        _, height, width = self.volume.geometry.spacing
        return float(width / height) if height > 0 and 0.1 <= width / height <= 10 else 1.0


def read_selection(volume: Volume, index: int) -> Selection:
    """Read a slice and fix its display scales, so that no later change of sampling moves them."""
    volume = replace(volume, read=cache(volume.read))  # each change of sampling starts from this slice again
    scan = volume[index]
    coils = scan.kspace.reshape(-1, *scan.mask.shape)
    image = scan.reference if scan.reference is not None else plain_image(scan.kspace)
    magnitude = np.abs(image)
    peak = float(magnitude.max()) or 1.0
    signed = not np.iscomplexobj(image) and image.min() < -0.05 * peak
    black = float(image.min()) if signed else 0.0
    # A few hot pixels must not dim the rest.
    white = float(np.percentile(image if signed else magnitude, 99.8))
    spectrum = root_sum_of_squares(coils)[scan.mask].astype(float)
    faint, bright = np.percentile(spectrum, [10, 99.9]).tolist()
    bright = bright or float(spectrum.max()) or 1.0
    kspace_ends = (max(faint / 8, bright * 1e-6), bright)
    norm = float(np.linalg.norm(spectrum)) or 1.0
    return Selection(volume, index, scan, black, white if white > black else peak, peak, norm, kspace_ends)
