"""Coil maps by ESPIRiT (Uecker and others, 2014), from whatever part of the centre is fully sampled.

Small windows of multi-coil k-space lie in a subspace. Projecting onto it is a convolution, and so a matrix
at each pixel, whose eigenvectors of eigenvalue 1 are the coils' sensitivities there.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from csimage.imaging.coils.espirit_kernels import SETS, track_eigenvectors
from csimage.imaging.grid import middle
from csimage.simd import LANES, aligned_zeros
from csimage.threads import parallel_map

_REGION, _WINDOW = 32, 6
_WEAKEST = 0.03  # the least singular value that counts as signal, as a share of the greatest
_SECOND_SET_FADE = (0.65, 0.95)  # the eigenvalues between which the second set comes in
# The share of the energy that earns a second set. A needless one costs 2 dB at most, a missing one up to 20.
_LEAST_FOLDED = 3e-5
_FIRST_ROUNDS, _ROUNDS = 50, 8


@dataclass(frozen=True, eq=False)
class Calibration:
    """(set, coil, y, x) maps that make the smooth part of each set's image real, and what they came from."""

    maps: np.ndarray
    size: tuple[int, int]


def calibrate(kspace: np.ndarray, mask: np.ndarray, noise: float) -> Calibration | None:
    """Maps for centred (coil, y, x) k-space, or None if too little of its centre is in `mask`."""
    down, across = region = _region(kspace, mask)
    centre, known = kspace[:, down, across].astype(np.complex128), mask[down, across]
    found = _windows(known)
    peak = np.abs(centre).max()
    if found is None or peak == 0:
        return None
    window, whole = found
    centre /= peak
    rows = sliding_window_view(centre, window, axis=(1, 2))[:, whole].swapaxes(0, 1)
    kernels = _signal_space(rows.reshape(len(rows), -1), noise / peak)
    if not kernels.size:
        return None
    maps, values = _eigenvectors(_correlations(kernels, len(kspace), window), mask.shape)
    size = tuple(int(whole.any(axis=1 - axis).sum()) + window[axis] - 1 for axis in (0, 1))
    energies = take_up_phase(maps, centre, region, size) ** 2
    if energies[0][values[0] < 0.8].sum() > energies.sum() / 2:  # the subspace does not explain its own data
        return None
    # The first set is not cut off outside the object: a cut in the wrong place costs more than any gains.
    fade = np.interp(values[1], _SECOND_SET_FADE, (0, 1)).astype(np.float32)
    folded = len(kspace) > 2 and (energies[1] * fade**2).sum() > _LEAST_FOLDED * energies[0].sum()
    if folded:
        maps[1] *= fade
    return Calibration(maps if folded else maps[:1].copy(), (size[0], size[1]))


def take_up_phase(
    maps: np.ndarray, centre: np.ndarray, region: list[slice], size: tuple[int, ...]
) -> np.ndarray:
    """Turn the maps, in place, so that each set's blurred image is real, and return those images.

    `centre` is the (coil, y, x) k-space in `region`, and `size` how much of that is known.
    """
    seen = np.einsum("scyx,cyx->syx", maps, _blurred(centre, region, size, maps.shape[2:]).conj())
    sizes = abs(seen)
    maps *= np.divide(seen.conj(), sizes, out=np.ones_like(seen), where=sizes > 1e-30)[:, None]
    return sizes


def has_room(kspace: np.ndarray, mask: np.ndarray) -> bool:
    """Whether enough of the centre is fully sampled to try."""
    return _windows(mask[tuple(_region(kspace, mask))]) is not None


def _region(kspace: np.ndarray, mask: np.ndarray) -> list[slice]:
    """The middle block, moved along each axis toward the echo's peak unless that loses samples."""
    region = list(middle(mask.shape, tuple(min(n, _REGION) for n in mask.shape)))
    peak = np.unravel_index(abs(kspace[0]).argmax(), mask.shape)
    for axis, length in enumerate(mask.shape):
        moved, size = region.copy(), min(length, _REGION)
        start = min(max(0, int(peak[axis]) - size // 2), length - size)
        moved[axis] = slice(start, start + size)
        if abs(start - region[axis].start) > 2 and mask[tuple(moved)].sum() >= mask[tuple(region)].sum():
            region = moved
    return region


def _windows(known: np.ndarray) -> tuple[tuple[int, int], np.ndarray] | None:
    """The largest window that has enough fully sampled places, and those places."""
    for size in range(_WINDOW, 2, -1):
        if min(known.shape) < 2 * size:
            continue
        whole = np.asarray(sliding_window_view(known, (size, size)).all(axis=(2, 3)))
        # A window that cannot shift further than its own size would take aliasing for signal.
        if min(whole.any(axis=0).sum(), whole.any(axis=1).sum()) > size and whole.sum() >= 3 * size**2:
            return (size, size), whole
    return None


def _signal_space(rows: np.ndarray, noise: float) -> np.ndarray:
    """Orthonormal columns that span the windows' signal: what stands above the noise and matters."""
    rows = rows.astype(np.complex64)
    wide = len(rows) < rows.shape[1]
    energies, vectors = np.linalg.eigh(rows.conj() @ rows.T if wide else rows.T @ rows.conj())
    noise_edge = noise * (math.sqrt(len(rows)) + math.sqrt(rows.shape[1]))
    kept = energies > max(noise_edge**2, _WEAKEST**2 * energies[-1])
    return rows.T @ vectors[:, kept] / np.sqrt(energies[kept]) if wide else vectors[:, kept]


def _correlations(kernels: np.ndarray, coils: int, window: tuple[int, int]) -> np.ndarray:
    """The (coil, coil, dy, dx) taps of the convolution that projects every window and averages."""
    height, width = window
    projector = (kernels @ kernels.conj().T).reshape(coils, height, width, coils, height, width)
    taps = np.zeros((coils, coils, 2 * height - 1, 2 * width - 1), np.complex64)
    for y, x in np.ndindex(window):
        taps[:, :, y : y + height, x : x + width] += projector[:, y, x, :, ::-1, ::-1]
    return taps / (height * width)


def _waves(pixels: int, length: int, taps: int, offset: int = 0) -> np.ndarray:
    """(pixel, tap) terms of the centred inverse transform along an axis of `length`.

    The middle tap is at frequency `offset`.
    """
    turns = np.outer(np.arange(pixels) - length // 2, np.arange(taps) - taps // 2 + offset) / length
    return np.exp(2j * np.pi * turns).astype(np.complex64)


def _eigenvectors(taps: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """(set, coil, y, x) eigenvectors and (set, y, x) eigenvalues."""
    coils, (rows, columns) = len(taps), shape
    strips = -(-columns // LANES)
    down = _waves(rows, rows, taps.shape[2]).view(np.float32).ravel()
    across = _waves(strips * LANES, columns, taps.shape[3]).reshape(strips, LANES, -1)
    maps = np.empty((SETS, coils, rows, columns), np.complex64)
    values = np.empty((SETS, rows, columns), np.float32)
    start = np.random.default_rng(0).standard_normal(((SETS + 1) * coils * 2, 1))

    def track(strip: int) -> None:
        along = taps.reshape(-1, taps.shape[3]) @ across[strip].T
        planar = np.stack([along.real, along.imag], axis=-2).ravel()
        matrix = aligned_zeros([coils**2 * 2 * LANES], np.float32)
        current = np.tile(start, LANES).astype(np.float32)
        found = aligned_zeros((rows, SETS, coils, 2, LANES), np.float32)
        sizes = aligned_zeros((rows, SETS, LANES), np.float32)
        track_eigenvectors(
            planar, down, matrix, current.ravel(), found.ravel(), sizes.ravel(), coils, _FIRST_ROUNDS, _ROUNDS
        )
        part, width = np.s_[..., strip * LANES : (strip + 1) * LANES], min(LANES, columns - strip * LANES)
        maps[part].real, maps[part].imag = found[..., :width].transpose(3, 1, 2, 0, 4)
        values[part] = sizes[..., :width].swapaxes(0, 1)

    parallel_map(track, range(strips))
    return maps, values


def _blurred(
    centre: np.ndarray, region: list[slice], size: tuple[int, ...], shape: tuple[int, ...]
) -> np.ndarray:
    """Coil images from the calibration region alone, tapered so that they hardly ring."""
    factors = []
    for length, part, taps, extent in zip(shape, region, centre.shape[1:], size, strict=True):
        taper = np.cos(np.pi * np.clip((np.arange(taps) - taps // 2) / extent, -0.5, 0.5)) ** 2
        waves = _waves(length, length, taps, part.start + taps // 2 - length // 2)
        factors.append(waves * taper.astype(np.float32))
    return factors[0] @ centre.astype(np.complex64) @ factors[1].T
