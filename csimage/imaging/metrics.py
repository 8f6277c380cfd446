"""How close an image is to its reference: PSNR, SSIM and NRMSE of the magnitudes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError

_WINDOW = 7
_FARTHEST = 1e60  # times the peak; SSIM takes fourth powers, which must not overflow


@dataclass(frozen=True)
class Scores:
    """An image against its reference.

    Attributes:
        psnr: 20 log10(peak / root mean square error), in decibels; infinite for an exact match.
        ssim: structural similarity in 7×7 windows, averaged over slices; 1 for an exact match.
        nrmse: ‖error‖₂ / ‖reference‖₂.
    """

    psnr: float
    ssim: float
    nrmse: float


@dataclass(frozen=True)
class SliceError:
    """What one slice adds to a volume's scores. Mean squares are in units of the volume's peak."""

    error_power: float
    reference_power: float
    ssim: float


def score(image: Any, reference: Any, *, peak: float | None = None) -> Scores:
    """Score the magnitude of a (y, x) image, or a stack of them, against that of `reference`.

    `peak` is the range for PSNR and SSIM. It defaults to the largest magnitude in the whole reference, so
    that a dim slice is not judged more harshly than a bright one.
    """
    images, references = _slices("the image", image), _slices("the reference", reference)
    if images.shape != references.shape:
        raise InputError(
            f"the image is {checks.size_text(np.shape(image))} but the reference is "
            f"{checks.size_text(np.shape(reference))}: give arrays of one shape"
        )
    if peak is None:
        peak = max(map(peak_of, references)) or max(map(peak_of, images))
    else:
        peak = checks.number("peak", peak, above=True)
    return combine([slice_error(*pair, peak) for pair in zip(images, references, strict=True)])


def peak_of(image: np.ndarray) -> float:
    """The largest magnitude."""
    return float(np.abs(image).max())


def slice_error(image: np.ndarray, reference: np.ndarray, peak: float) -> SliceError:
    """Compare one slice, so that a volume can be scored without holding its reference in memory."""
    from skimage.metrics import structural_similarity

    unit = peak or 1.0
    ours, truth = (
        np.minimum(np.abs(plane), _FARTHEST * unit, dtype=float) / unit for plane in (image, reference)
    )
    # An axis shorter than the window is mirrored until one window fits.
    missing = [(0, max(0, _WINDOW - length)) for length in truth.shape]
    padded = (np.pad(plane, missing, mode="symmetric") for plane in (ours, truth))
    ssim = structural_similarity(*padded, win_size=_WINDOW, data_range=1.0)
    return SliceError(float(np.mean((ours - truth) ** 2)), float(np.mean(truth**2)), float(ssim))


def combine(slices: Sequence[SliceError]) -> Scores:
    """The scores of the volume that these slices make up."""
    error = sum(part.error_power for part in slices) / len(slices)
    power = sum(part.reference_power for part in slices) / len(slices)
    ssim = sum(part.ssim for part in slices) / len(slices)
    if error == 0:
        return Scores(math.inf, ssim, 0.0)
    return Scores(-10 * math.log10(error), ssim, math.sqrt(error / power) if power else math.inf)


def _slices(name: str, values: Any) -> np.ndarray:
    array = checks.finite(name, checks.numeric_array(name, values))
    if array.ndim not in (2, 3, 4, 5):
        raise InputError(f"{name} must be (y, x) or a stack of such planes, not shape {array.shape}")
    return array.reshape(-1, *array.shape[-2:])
