"""A result made to play the truth: what each coil saw, as near as the result and the samples can say."""

import math
from collections import deque
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from csimage.engine.conjugate_gradients import conjugate_gradients
from csimage.imaging.acquisition.base import Acquisition
from csimage.imaging.coils.array import CoilArray
from csimage.imaging.coils.compression import mixed
from csimage.imaging.grid import crop_to, norm, root_sum_of_squares
from csimage.imaging.noise import estimate_noise
from csimage.imaging.pipeline import checked_maps
from csimage.imaging.scan import Scan

_FOLDING_STEPS = 3  # of CG-SENSE, that share a folded object out between two sets of maps; more add noise


class Truth(NamedTuple):
    """(coil, …) images on the whole grid, the magnitude that they should give, and the samples' noise."""

    coil_images: np.ndarray
    image: np.ndarray
    noise: float


def stand_in_truth(scan: Scan, image: np.ndarray, maps: Any, put_back: Any) -> Truth:
    """From a result's `image`, which holds the share `put_back` of the samples' misfit."""
    acquisition, whole = scan.acquisition, np.zeros(scan.mask.shape, scan.kspace.dtype)
    starts = ((n - size) // 2 for n, size in zip(whole.shape, image.shape, strict=True))
    whole[tuple(slice(at, at + size) for at, size in zip(starts, image.shape, strict=True))] = image
    noise, gain = estimate_noise(scan.by_coil, acquisition), np.ones(())
    if scan.coils > 1:  # a root sum of squares stands on a floor of noise
        floor = noise * np.mean(put_back) * math.sqrt((scan.coils - 1) * acquisition.noise_spectrum.mean())
        whole *= np.sqrt(1 - np.minimum(1, floor / np.maximum(abs(whole), floor or 1)) ** 2)
    if maps is not None:
        first = checked_maps(maps, scan)[0]
        images = np.einsum("c...,...->c...", first, whole)
        gain = np.maximum(root_sum_of_squares(first), 1e-3 * abs(first).max() or 1)
    else:
        images = whole[None] if scan.coils == 1 else _through_estimated_maps(scan, whole)
    images = images.astype(scan.kspace.dtype)
    misfit = scan.by_coil - acquisition.transform(scan.coils).forward(images)
    if scan.coils == 1:
        images += acquisition.adjoint(misfit)
        noise = min(noise, _noise_in_flat_parts(images[0], acquisition))
    else:  # only the part of the misfit that is not noise is detail which the result lost
        noise_share = noise * math.sqrt(scan.coils * acquisition.count) / (norm(misfit) or math.inf)
        images += math.sqrt(max(0.0, 1 - noise_share**2)) * acquisition.adjoint(misfit)
    return Truth(images, crop_to(root_sum_of_squares(images) / gain, scan.image_shape), noise)


def _through_estimated_maps(scan: Scan, image: np.ndarray) -> np.ndarray:
    """A result has the coils' root sum of squares, and the phase of the first virtual coil."""
    coils = None if scan.is_full else CoilArray.of(scan, None, complete=True)
    if coils is None or coils.maps is None or coils.compression is None:
        plain = scan.acquisition.adjoint(scan.by_coil)
        return plain * (abs(image) / np.maximum(root_sum_of_squares(plain), np.finfo(plain.dtype).tiny))
    backward, maps = coils.compression.backward, coils.maps
    sets = np.zeros((len(maps), *image.shape), image.dtype)
    sets[0] = image * np.exp(-1j * np.angle(maps[0, 0]))
    sets[0] /= np.maximum(root_sum_of_squares(mixed(backward, maps[0])), 1e-6)
    if len(sets) > 1:
        data = scan.acquisition.data_term(maps, coils.kspace)
        scaled = (sets / data.scale).astype(np.complex64)
        deque(
            islice(conjugate_gradients(data.normal, scaled, data.descent(scaled)[0]), _FOLDING_STEPS),
            0,
        )
        sets = scaled * data.scale
    return mixed(backward, np.einsum("sc...,s...->c...", maps, sets))


def _noise_in_flat_parts(image: np.ndarray, acquisition: Acquisition) -> float:
    """One coil's outer samples mix noise with detail, but the flatter half of its image holds noise alone."""
    spectrum = acquisition.noise_spectrum.reshape(-1, *image.shape[-2:]).mean(axis=0)
    down, across = (4 * np.sin(np.pi * (np.arange(n) - n // 2) / n) ** 2 for n in spectrum.shape)
    gain = float(down @ spectrum @ across) / spectrum.size
    rough = abs(np.diff(np.diff(image, axis=-1), axis=-2))
    return float(np.median(rough)) / math.sqrt(math.log(2) * gain) if gain and rough.size else math.inf
