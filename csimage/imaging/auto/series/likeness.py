"""How alike the frames are, judged from the samples alone; and a first estimate that borrows accordingly."""

from dataclasses import dataclass

import numpy as np

from csimage.imaging.acquisition.encoding import DataTerm
from csimage.imaging.grid import radius
from csimage.operators.fft import fft_in_place
from csimage.threads import parallel_map

_REACH = 12  # frames further apart are neither compared nor merged, so that time grows only with their number
# Of the way to k-space's edge. Nearer the centre any two pictures are alike; further out is mostly noise.
_DETAIL = (0.06, 0.5)
_COILS = 4  # compared: more would take longer and tell the same
_FEWEST_SHARED = 24  # samples, below which a correlation is chance
_ASSUMED = 0.98  # the correlation of neighbours that share too few samples to tell, as interleaved ones do
# Unrelated pictures correlate by about 0.5, through their rims, and by tiles 0.1 above chance. These limits
# are low, since missing a relation costs several dB, and assuming one only tenths.
_SURELY_RELATED, _ABOVE_CHANCE, _TILE = 0.6, 0.2, 8
_LEAST_CHANGE = (
    0.02  # the share of a frame's power that is taken to be its own, however alike the others look
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """A frame beside each of those `near` it, itself included.

    Attributes:
        correlations: of their detail, from 0 to 1; assumed where they share too few samples.
        gains: the complex factor that makes each look most like it.
    """

    frame: int
    near: slice
    correlations: np.ndarray
    gains: np.ndarray

    @property
    def closest(self) -> float:
        """The highest correlation with another frame."""
        return float(np.delete(self.correlations, self.frame - self.near.start).max())


def _detail(shape: tuple[int, ...]) -> np.ndarray:
    """The points of unshifted k-space that are compared."""
    radii = np.fft.ifftshift(radius(shape)).ravel()
    return np.flatnonzero((radii > _DETAIL[0]) & (radii < _DETAIL[1]))


def _compared(spectra: np.ndarray, known: np.ndarray) -> list[Comparison]:
    """From (frame, channel, point) values, zero but where (frame, point) `known` is 1."""
    # The few strongest points would rule, and they come from the rim and the outline, which prove nothing.
    typical = np.square(abs(spectra)).sum(axis=(0, 1)) / np.maximum(known.sum(axis=0), 1)
    spectra = spectra / np.sqrt(typical + typical.sum() / max(1, np.count_nonzero(typical)) + 1e-20)
    values, powers = spectra.reshape(len(spectra), -1), np.square(abs(spectra)).sum(axis=1)

    def compare(frame: int) -> Comparison:
        near = slice(max(0, frame - _REACH), frame + _REACH + 1)
        products = (values[near] @ values[frame].conj()).conj().astype(complex)
        ours, theirs = (
            (known[near] @ powers[frame]).astype(float),
            (powers[near] @ known[frame]).astype(float),
        )
        told = known[near] @ known[frame] >= _FEWEST_SHARED
        assumed = _ASSUMED ** abs(np.arange(len(spectra))[near] - frame)
        correlations = np.where(told, abs(products) / (np.sqrt(ours * theirs) + 1e-30), assumed)
        return Comparison(
            frame, near, np.minimum(correlations, 1), np.where(told, products / (theirs + 1e-30), 1)
        )

    return [compare(frame) for frame in range(len(spectra))]


def compare_frames(data: DataTerm) -> list[Comparison]:
    """Each frame beside its neighbours, on the samples that both have."""
    encoding, shape = data.encoding, data.start.shape[2:]
    axes, points = tuple(range(-len(shape), 0)), _detail(shape)

    def measured(frame: int) -> tuple[np.ndarray, np.ndarray]:
        sampler, samples = encoding.samplers[frame], data.data[:_COILS, encoding.spans[frame]]
        images = np.zeros((len(samples) + 1, *shape), np.complex64)
        for coil, image in zip(samples, images, strict=False):
            sampler.adjoint(coil if sampler.weights is None else coil * sampler.weights, image)
        images[-1][tuple(n // 2 for n in shape)] = np.sqrt(images[-1].size)
        sampler.normal(images[-1])  # the point spread function, whose spectrum is the sampling density
        spectra = fft_in_place(images, axes).reshape(len(images), -1)[:, points]
        known = (abs(spectra[-1]) > 0.5).astype(np.float32)
        return spectra[:-1] * known, known

    return _compared(*map(np.array, zip(*parallel_map(measured, range(len(encoding.samplers))), strict=True)))


def compare_planes(volume: np.ndarray) -> list[Comparison]:
    """Each plane of a (z, y, x) image beside its neighbours."""
    spectra = fft_in_place(volume.copy()).reshape(len(volume), 1, -1)[..., _detail(volume.shape[1:])]
    return _compared(spectra, np.ones_like(spectra.real[:, 0]))


def are_related(planes: np.ndarray, comparisons: list[Comparison]) -> bool:
    """Whether a quarter of the (plane, …, y, x) images have a like: outer planes may be only noise.

    Echoes in an uneven field correlate little as a whole, but well within each small tile.
    """
    if np.percentile([each.closest for each in comparisons], 75) > _SURELY_RELATED:
        return True
    radii = np.fft.ifftshift(radius(planes.shape[-2:]))
    emphasis = np.sqrt(radii) * (radii > _DETAIL[0]) * (radii < _DETAIL[1])
    detail = fft_in_place(fft_in_place(planes.copy()) * emphasis, inverse=True)
    found = _local_coherence(detail[1:], detail[:-1])
    chance = _local_coherence(detail[1:], detail[:-1, ..., ::-1, ::-1].conj())  # the same spectrum, elsewhere
    return bool(np.percentile((found - chance) / (1.001 - chance), 75) > _ABOVE_CHANCE)


def _local_coherence(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each pair of images, their correlation when each tile may have a phase and a scale of its own."""

    def by_tile(values: np.ndarray) -> np.ndarray:
        for axis in (-2, -1):
            values = np.add.reduceat(values, np.arange(0, values.shape[axis], _TILE), axis)
        return abs(values).reshape(len(values), -1).astype(float)

    most = np.sqrt(by_tile(abs(first) ** 2) * by_tile(abs(second) ** 2)).sum(axis=1)
    return by_tile(first * second.conj()).sum(axis=1) / (most + 1e-30)


def merged_start(data: DataTerm, comparisons: list[Comparison]) -> np.ndarray:
    """Frames whose k-space is, at each point, a mean of those that measured it, weighted by likeness.

    Each coil is merged alone: combined, they leak into the gaps, where a mean would amplify that.
    """
    encoding, shape = data.encoding, data.start.shape[2:]
    axes, frames = tuple(range(-len(shape), 0)), len(comparisons)
    points = np.zeros((frames, *shape), np.complex64)
    points[:, *(n // 2 for n in shape)] = np.sqrt(points[0].size)
    parallel_map(lambda frame: encoding.samplers[frame].normal(points[frame]), range(frames))
    densities = abs(fft_in_place(points, axes)).reshape(frames, -1)
    shared = [each.correlations**2 for each in comparisons]
    # Signal over what is not shared.
    weights = [(each / (1 + _LEAST_CHANGE - each)).astype(np.float32) for each in shared]
    shares = [1 / (1 + weights[each.frame] @ densities[each.near]) for each in comparisons]
    start, spectra = np.zeros_like(data.start), points

    def add_coil(samples: np.ndarray, conjugates: np.ndarray) -> None:
        def transform(frame: int) -> None:
            sampler, own = encoding.samplers[frame], samples[encoding.spans[frame]]
            sampler.adjoint(own if sampler.weights is None else own * sampler.weights, spectra[frame])
            fft_in_place(spectra[frame], axes)

        def merge(each: Comparison) -> None:
            factors = (weights[each.frame] * each.gains).astype(np.complex64)
            merged = factors @ spectra.reshape(frames, -1)[each.near] * shares[each.frame]
            start[:, each.frame] += conjugates * fft_in_place(merged.reshape(shape), axes, inverse=True)

        parallel_map(transform, range(frames))
        parallel_map(merge, comparisons)

    for coil, samples in enumerate(data.data):
        add_coil(samples, encoding.maps[:, coil].conj())
    return start
