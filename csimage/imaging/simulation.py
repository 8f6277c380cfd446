"""Simulated acquisition: undersampling, noise and receive coils."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.imaging.axes import arranged_mask
from csimage.imaging.grid import crop_to, root_sum_of_squares
from csimage.imaging.scan import Scan, adjoint_image
from csimage.operators import Wavelet

MOST_COILS = 128
_FULL_OFF_GRID = 1.6  # the acceleration of as many spokes as pixels, which scanners count as a full scan


def simulate(
    image: Any,
    mask: Any = None,
    *,
    noise: float = 0.0,
    coils: int = 1,
    seed: int = 0,
    trajectory: Any = None,
    axes: str | None = None,
) -> Scan:
    """The scan that measuring `image` at the points of `mask` would give, with the image as its reference.

    Args:
        image: a (y, x) array, or a Scan to undersample further.
        mask: booleans that broadcast to the image, or off the grid to the samples; None keeps every sample.
        noise: the standard deviation of complex Gaussian noise on each sample, as a share of the peak.
        coils: receive coils to place around the image; their root sum of squares is 1 everywhere.
        seed: picks the noise.
        trajectory: (…, 2 or 3) coordinates to measure at, in cycles per field of view; for a series,
            (frame, …, 2), or else the same in every frame.
        axes: the order of a series' or a volume's axes, such as "tyx" or "zyx".
    """
    noise, seed = checks.number("noise", noise), checks.whole_number("seed", seed)
    if isinstance(image, Scan):
        source, axes = image, None
    else:
        axes = axes or _implied_axes(np.ndim(image), trajectory)
        source = Scan.from_image(image, axes=axes)
    if checks.whole_number("coils", coils, 1) > 1 and source.coils > 1:
        raise InputError(f"this scan has {source.coils} coils already: leave out the number of coils")
    scan = replace(source, reference=_reference(source))
    if coils > 1 or trajectory is not None:
        scan = _measured_again(scan, coils, trajectory)
    if mask is not None:
        scan = _undersampled(scan, mask, axes)
    if noise:
        peak = float(np.abs(adjoint_image(source) if scan.reference is None else scan.reference).max())
        scan = with_noise(scan, noise * peak, seed)
    return scan


def _implied_axes(ndim: int, trajectory: Any) -> str | None:
    """A trajectory's columns tell a series from a volume."""
    columns = (0, *np.shape(trajectory))[-1]
    return {(3, 2): "tyx", (3, 3): "zyx", (4, 3): "tzyx"}.get((ndim, columns))


def _reference(scan: Scan) -> np.ndarray | None:
    covered = scan.is_full if scan.trajectory is None else scan.acceleration < _FULL_OFF_GRID
    if scan.reference is not None or not covered:
        return scan.reference
    images = scan.acquisition.least_squares(scan.by_coil)
    return crop_to(images[0] if len(images) == 1 else root_sum_of_squares(images), scan.image_shape)


def _measured_again(scan: Scan, coils: int, trajectory: Any) -> Scan:
    """A full scan's image, seen by simulated coils or along a trajectory."""
    if not scan.is_full:
        what = "coils" if trajectory is None else "a trajectory"
        raise InputError(
            f"{what} can be simulated only on an image or full Cartesian k-space: leave that out"
        )
    acquisition = scan.acquisition
    images = acquisition.adjoint(scan.by_coil)
    if coils > 1:
        maps = coil_maps(acquisition.frame_shape, coils).astype(scan.kspace.dtype)
        images = np.einsum("c...,...->c...", maps, images[0])
    if trajectory is None:
        return replace(scan, kspace=acquisition.transform(coils).forward(images))
    points = for_each_frame(trajectory, scan.frames) if scan.image_axes.startswith("t") else trajectory
    off = Scan.from_samples(np.zeros(np.shape(points)[:-1], np.complex64), points, acquisition.shape)
    if off.image_axes != scan.image_axes:
        raise InputError(
            f"a trajectory of shape {np.shape(points)} does not fit axes {scan.image_axes!r}: give another"
        )
    kspace = off.acquisition.transform(len(images)).forward(images)
    changes = {
        "mask": off.mask,
        "trajectory": off.trajectory,
        "acquired": None,
        "readout": None,
        "calibration": None,
    }
    return replace(scan, kspace=kspace[0] if len(kspace) == 1 else kspace, **changes)  # type: ignore[arg-type]


def for_each_frame(trajectory: Any, frames: int) -> np.ndarray:
    """A series' trajectory with its first axis of frames, repeated if it has none."""
    points = checks.numeric_array("the trajectory", trajectory)
    return (
        points
        if points.ndim > 2 and len(points) == frames
        else np.broadcast_to(points, (frames, *points.shape))
    )


def _undersampled(scan: Scan, mask: Any, axes: str | None) -> Scan:
    measured = scan.acquisition.measured
    if scan.trajectory is None:
        mask = arranged_mask(mask, axes or scan.image_axes, measured.shape)
    kept = measured & checks.broadcast_mask(mask, measured.shape)
    if not kept.any():
        raise InputError("the mask keeps none of the measured samples: choose another mask")
    if scan.trajectory is None:
        return replace(scan, kspace=scan.kspace * kept, mask=kept)
    points, samples = scan.trajectory, scan.by_coil
    if kept.ndim > 1:  # readouts that no frame keeps go altogether
        used = kept.any(axis=(*range(kept.ndim - 2), -1)) | (kept.ndim == 2 and scan.frames > 1)
        points, samples, kept = points[..., used, :, :], samples[..., used, :], kept[..., used, :]
    fewer = Scan.from_samples(samples, points, scan.mask.shape, measured=kept)
    return replace(
        scan, kspace=fewer.kspace, mask=fewer.mask, trajectory=fewer.trajectory, measured=fewer.measured
    )


def with_noise(scan: Scan, deviation: float, seed: int) -> Scan:
    """Complex Gaussian noise, drawn for the whole grid so that it does not depend on the mask."""
    kept = scan.acquisition.measured
    rng, kspace = np.random.default_rng([seed, 1]), scan.by_coil.copy()
    for coil in kspace:
        coil += deviation / math.sqrt(2) * rng.standard_normal((*coil.shape, 2)).view(complex)[..., 0] * kept
    return replace(scan, kspace=kspace.reshape(scan.kspace.shape))


def coil_maps(shape: tuple[int, ...], coils: int) -> np.ndarray:
    """(coil, [z,] y, x) sensitivities of small loops on a ring just outside the image, staggered along z."""
    if coils > MOST_COILS:
        raise InputError(f"at most {MOST_COILS} coils can be simulated, not {coils}: ask for fewer")
    y, x = np.ogrid[: shape[-2], : shape[-1]]
    position = (2 * x / shape[-1] - 1) + 1j * (2 * y / shape[-2] - 1)
    ring = np.exp(2j * np.pi * np.arange(coils) / coils).reshape(-1, *[1] * len(shape))
    offset, height = 1.6 * ring - position, 0.0
    if len(shape) == 3:
        height = np.add.outer(np.arange(coils) % 2 - 0.5, np.linspace(-0.5, 0.5, shape[0]))[..., None, None]
    maps = ring * np.exp(1j * np.angle(offset / ring)) / (abs(offset) ** 2 + height**2 + 0.25)
    return maps / np.linalg.norm(maps, axis=0)


def keep_largest(image: np.ndarray, share: float, wavelet: str, levels: int | None) -> np.ndarray:
    """The image made of that share of its planes' wavelet coefficients."""
    transform = Wavelet(image.shape, wavelet, levels, ndim=2)
    coefficients = transform @ image.astype(np.result_type(image, np.float64))
    order = np.argsort(abs(coefficients), axis=None)
    coefficients.flat[order[: image.size - max(1, round(share * image.size))]] = 0
    return transform.H @ coefficients
