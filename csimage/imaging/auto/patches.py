"""A denoiser in the manner of BM3D (Dabov and others, 2007), for complex images."""

from itertools import cycle

import numpy as np

from csimage.imaging.auto import patch_kernels as kernels
from csimage.imaging.auto.patch_kernels import PATCH, SIZE
from csimage.simd import LANES, aligned_zeros, floats
from csimage.threads import parallel_map

# Pixels between patches, and between groups: closer is smoother, and slower by the square.
_SPACING, _GROUP_SPACING = 4, 5
_MEMBERS, _REACH = 8, 7  # the patches in a group, and how many pixels away they are sought
# Moving every patch a little between calls spreads the patches' edges over the image.
_SHIFTS = ((0, 0), (2, 2), (1, -1), (-1, 1), (0, 2), (2, 0), (1, 1), (-1, -1))
_LEAST_BAND = 2 * _REACH + SIZE + _GROUP_SPACING + 2
_NO_PILOT = np.zeros(0, np.float32)


def cosine_shares(mask: np.ndarray) -> np.ndarray:
    """For each 8×8 cosine, the share of its spectrum that is measured, and so carries the samples' noise."""
    cosines = np.cos(np.pi * np.outer(np.arange(SIZE), np.arange(SIZE) + 0.5) / SIZE)
    down, across = (np.fft.fftshift(abs(np.fft.fft(cosines, n)) ** 2, 1) for n in mask.shape)
    shares = np.einsum("ux,vx->uv", np.einsum("uy,yx->ux", down, mask), across)
    return shares / np.outer(down.sum(axis=1), across.sum(axis=1))


class PatchFilter:
    """Filters complex64 images of one shape, at least 8×8.

    Work is split into bands of rows, tall enough that no two even bands, or odd ones, touch a pixel in
    common. Each parity has sums of its own, so threads need no locks, and their number changes nothing.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._shifts = shape, cycle(_SHIFTS)
        # An odd number of cache lines to a row, or the rows of a patch would compete for a few cache sets.
        self._stride = (-(-2 * shape[1] // LANES) | 1) * LANES
        self._totals = aligned_zeros((2, 2, shape[0] * self._stride), np.float32)  # parity, sums or weights
        self._bands = self._groups_of(1, _SPACING)
        self._scratch = aligned_zeros((len(self._bands), 2 * _MEMBERS * PATCH), np.float32)

    def _groups_of(self, members: int, spacing: int) -> list[np.ndarray]:
        rows, columns = (np.array([*range(0, n - SIZE, spacing), n - SIZE]) for n in self._shape)
        groups = np.zeros((len(rows), len(columns), members, 2), np.int32)
        groups[..., 0, 0], groups[..., 0, 1] = rows[:, None], columns
        bands = min(len(rows), max(2, self._shape[0] // _LEAST_BAND // 2 * 2))
        return [band.reshape(-1, members, 2) for band in np.array_split(groups, bands)]

    def _spaced(self, image: np.ndarray) -> np.ndarray:
        spaced = np.empty((len(image), self._stride // 2), np.complex64)
        spaced[:, : image.shape[1]] = image
        return floats(spaced)

    def group_by(self, guide: np.ndarray) -> None:
        """From now on, filter each patch together with those nearby that are most like it in `guide`."""
        self._bands = self._groups_of(_MEMBERS, _GROUP_SPACING)

        def match(band: np.ndarray) -> None:
            kernels.match_patches(floats(guide), self._shape[1], band, _REACH, np.empty(_MEMBERS, np.float32))

        parallel_map(match, self._bands)

    def apply(
        self, image: np.ndarray, powers: np.ndarray, pilot: np.ndarray | None = None, coupling: float = 0.1
    ) -> None:
        """Filter in place. `powers` is (y frequency, x frequency, real or imaginary) squared thresholds.

        With a `pilot`, an earlier estimate of the clean image, it is the noise power of a Wiener filter.
        With a `coupling` of 0 the two parts shrink apart, and with 1 by their common magnitude.
        """
        table = np.maximum(powers.swapaxes(0, 1), 1e-12).astype(np.float32).ravel()
        images, shift = (
            (self._spaced(image), _NO_PILOT if pilot is None else self._spaced(pilot)),
            next(self._shifts),
        )

        def run(index: int) -> None:
            band, totals = self._bands[index], self._totals[index % 2]
            scratch = self._scratch[index], np.empty(band.shape[1], np.intp)
            kernels.filter_groups(
                *images, self._shape[1], self._stride, band, *shift, table, float(coupling), *totals, *scratch
            )

        parallel_map(run, range(len(self._bands)))
        kernels.average(floats(self._totals), self._stride, floats(image), 2 * self._shape[1])
