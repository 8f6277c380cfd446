"""The planes that are being worked on, and the scales that they are drawn on."""

from dataclasses import dataclass, replace

import numpy as np

from csimage.gui.model.setup import Setup
from csimage.imaging.coupling import Coupled
from csimage.imaging.grid import root_sum_of_squares
from csimage.imaging.scan import Scan, adjoint_image
from csimage.imaging.volume import Geometry

_MOST_RANKED = 2**18  # values that a percentile is taken of: more are slower, and move it very little


@dataclass(frozen=True, eq=False)
class Selection:
    """One slice, series or 3-D scan as it was read, before any simulated sampling.

    Attributes:
        coupled: one group, which is `scan`.
        black, white: the values at the ends of the grey scale. `black` is below 0 for a signed image.
        peak: the largest magnitude in the image, which sets the range of λ and of the error maps.
        norm: ‖y‖₂, which sets the range of ε.
        kspace_ends: the magnitudes at the ends of the k-space scale.
    """

    geometry: Geometry | None
    coupled: Coupled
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
        if self.geometry is None:
            return 1.0
        _, height, width = self.geometry.spacing
        return float(width / height) if height > 0 and 0.1 <= width / height <= 10 else 1.0

    def place_of(self, index: int, depth: int) -> tuple[int, ...]:
        """Where in the image a plane of the source lies, or else the nearest plane that it holds."""
        members = self.coupled.members
        _, *place = np.unravel_index(abs(members - index).argmin(), members.shape)
        within = [min(depth, self.scan.image_shape[-3] - 1)] if self.coupled.volume.depth > 1 else []
        return (*map(int, place), *within)


def read_selection(setup: Setup) -> Selection:
    """Read the planes and fix their display scales, so that no later change of sampling moves them."""
    coupled = setup.job.joined(setup.volume)
    scan = coupled.volume[0]
    coupled = replace(coupled, volume=replace(coupled.volume, read=lambda _: scan))
    image = scan.reference if scan.reference is not None else adjoint_image(scan)
    magnitude = np.abs(image)
    peak = float(magnitude.max()) or 1.0
    signed = not np.iscomplexobj(image) and image.min() < -0.05 * peak
    black = float(image.min()) if signed else 0.0
    (white,) = _percentiles(image if signed else magnitude, 99.8)  # a few hot pixels must not dim the rest
    spectrum = root_sum_of_squares(scan.acquisition.samples(scan.by_coil)).astype(float)
    faint, bright = _percentiles(spectrum, 10, 99.9)
    bright = bright or float(spectrum.max()) or 1.0
    kspace_ends = (max(faint / 8, bright * 1e-6), bright)
    norm = float(np.linalg.norm(spectrum)) or 1.0
    return Selection(
        setup.volume.geometry, coupled, scan, black, white if white > black else peak, peak, norm, kspace_ends
    )


def _percentiles(values: np.ndarray, *ranks: float) -> list[float]:
    step = values.size // _MOST_RANKED | 1  # odd, so that it does not keep to a few columns
    return list(map(float, np.percentile(values.ravel()[::step], ranks)))
