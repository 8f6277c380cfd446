"""Denoisers of several frames or planes at once, by stacks of patches."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
import scipy.ndimage

from csimage.imaging.auto.patch_kernels import PATCH, SIZE
from csimage.imaging.auto.series.bases import Bases, cosine_bases, learnt_bases, patch_starts
from csimage.imaging.auto.series.stack_kernels import filter_stacks
from csimage.simd import aligned_zeros, floats
from csimage.threads import parallel_map

_SPACING = 5  # between stacks: closer is smoother and slower; odd, so that their quarters do not coincide
_BAND = 3  # rows of stacks to a task, enough that two tasks with one between them share no pixel
_QUARTER_POWER = 1.5  # the quarters' squared threshold, over the whole patch's: more removes more aliasing
# Coarse cosines hold more of the signal, so their squared threshold is lower.
_BY_FREQUENCY = ((np.hypot(*np.ogrid[:SIZE, :SIZE]) + 1.5) / 6) ** 0.4
_RELEARN_EVERY = 4  # steps: learning costs about as much as two of them
_PHASE_BLUR = 3.7  # pixels: less follows a rough phase, and the aliasing too
# A series of up to so many frames is one stack, and a longer one is cut into overlapping windows.
# Longer windows share more, and cost more for each frame.
_WHOLE, _WINDOW, _OVERLAP = 20, 16, 2
_PLANES = 4  # in a stack of a volume: further apart they have little in common
_NO_PHASE = np.ones((1, 1), np.complex64)
_SPREAD = np.array([0.7548777, 0.5698403])  # multiples of these fill the unit square evenly (Roberts, 2018)


def filtered(
    frames: np.ndarray, bases: Bases, powers: np.ndarray, offset: np.ndarray, phase: np.ndarray = _NO_PHASE
) -> np.ndarray:
    """Complex64 (frame, y, x) images, denoised without their common (y, x) `phase`.

    `powers` is the squared threshold of each 8×8 cosine.
    """
    count, height, width = frames.shape
    # Rows whose length is a power of two would all compete for the same few lines of the cache.
    columns = (-(-width // SIZE) | 1) * SIZE
    image, sums = aligned_zeros((2, height, count, columns), np.complex64)
    weights = np.zeros((height, 1, columns), np.complex64)
    np.multiply(frames.swapaxes(0, 1), phase.conj()[:, None], out=image[..., :width])
    y, x = np.meshgrid(*patch_starts((height, width), _SPACING, offset), indexing="ij")
    corners = np.stack([y, x, bases.nearest(y, x)], axis=-1)
    powers = powers * _BY_FREQUENCY
    quarters = _QUARTER_POWER * np.tile(powers[::2, ::2], (2, 2))
    scales = [np.repeat(1 / np.maximum(each.T, 1e-8), 2).astype(np.float32) for each in (powers, quarters)]

    def run(first: int) -> None:
        band = corners[first : first + _BAND].reshape(-1, 3)
        room = aligned_zeros((2, count * PATCH), np.float32)
        filter_stacks(
            floats(image),
            columns,
            band,
            floats(bases.matrices),
            *scales,
            floats(sums),
            floats(weights),
            *room,
        )

    for parity in (0, _BAND):  # so threads need no locks, and their number changes nothing
        parallel_map(run, range(parity, len(corners), 2 * _BAND))
    sums[..., :width] *= phase[:, None] * (1 / weights[..., :width].real)
    return sums[..., :width].swapaxes(0, 1)


def windows(count: int, length: int, overlap: int, shift: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Runs of frames that cover `count`, each with (frame, 1, 1) weights that fade into its neighbours'."""
    length, stride = min(length, count), length - overlap
    starts = np.unique(
        np.clip(np.arange(-(shift % stride), max(1, count - overlap), stride), 0, count - length)
    )
    taper = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 2
    totals = np.zeros(count, np.float32)
    for start in starts:
        totals[start : start + length] += taper
    for start in starts:
        run = slice(start, start + length)
        yield run, (taper / totals[run])[:, None, None]


class StackFilter(ABC):
    """Denoises (set, frame, …, y, x) images along their second axis. `real` says that they are."""

    def __init__(self, real: bool) -> None:
        self._real = real
        self._learnt: dict[tuple[int, ...], tuple[np.ndarray, Bases]] = {}

    @abstractmethod
    def _windows(self, count: int, era: int) -> Iterator[tuple[slice, np.ndarray]]:
        """They move in each era, so that no seam stays."""

    @abstractmethod
    def _bases(self, frames: np.ndarray, threshold: float, era: int) -> Bases: ...

    def apply(self, images: np.ndarray, powers: np.ndarray, index: int) -> np.ndarray:
        """The images denoised at step `index`. `powers` is the squared threshold of each 8×8 cosine."""
        series = images.reshape(*images.shape[:2], -1, *images.shape[-2:])
        out, (era, age) = np.zeros_like(series), divmod(index, _RELEARN_EVERY)
        if not age:
            self._learnt.clear()
        for run, weights in self._windows(series.shape[1], era):
            for map_set, plane in np.ndindex(len(series), series.shape[2]):
                frames, key = series[map_set, run, plane], (map_set, plane, run.start)
                if not age:
                    phase = _NO_PHASE if self._real else _common_phase(frames)
                    self._learnt[key] = phase, self._bases(frames * phase.conj(), powers.min() ** 0.5, era)
                phase, bases = self._learnt[key]
                denoised = filtered(frames, bases, powers, index * _SPREAD % 1, phase)
                if len(frames) < series.shape[1]:
                    denoised *= weights
                out[map_set, run, plane] += denoised
        return out.reshape(images.shape)


class ThroughFrames(StackFilter):
    """Long stacks, in the principal components of the time curves nearby."""

    def _windows(self, count: int, era: int) -> Iterator[tuple[slice, np.ndarray]]:
        return windows(count, count if count <= _WHOLE else _WINDOW, min(_OVERLAP, count - 1), 5 * era)

    def _bases(self, frames: np.ndarray, threshold: float, era: int) -> Bases:
        return learnt_bases(frames, threshold, era * _SPREAD % 1)


class ThroughPlanes(StackFilter):
    """Short stacks, in cosines: anatomy moves on from plane to plane, so a learnt basis gains nothing."""

    def _windows(self, count: int, era: int) -> Iterator[tuple[slice, np.ndarray]]:
        return windows(count, _PLANES, _PLANES // 2, era)

    def _bases(self, frames: np.ndarray, threshold: float, era: int) -> Bases:
        return cosine_bases(len(frames))


def _common_phase(frames: np.ndarray) -> np.ndarray:
    """The smooth phase of the frames' mean. Without it, the imaginary part often has little to keep."""
    mean = frames.mean(axis=0)
    blurred = scipy.ndimage.gaussian_filter(mean / np.sqrt(abs(mean) + 0.02), _PHASE_BLUR) + 1e-12
    return blurred / abs(blurred)
