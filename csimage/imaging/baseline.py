"""Min-ℓ2: the image with zeros wherever k-space was not measured."""

import numpy as np

from csimage.imaging.grid import plain_image, to_image, to_kspace
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan


def norm(array: np.ndarray) -> float:
    """The ℓ2 norm, without overflow at any scale."""
    magnitudes = np.abs(array).ravel()
    peak = float(magnitudes.max()) or 1.0
    return peak * float(np.sqrt(np.square(magnitudes / peak).sum(dtype=float)))


def mirrored(kspace: np.ndarray) -> np.ndarray:
    """The centred plane with each frequency moved to its negative."""
    return np.roll(kspace[::-1, ::-1], [1 - n % 2 for n in kspace.shape], (0, 1))


def zero_filled(scan: Scan, *, real: bool) -> Result:
    """The image of least energy among those that fit best; the root sum of squares of several coils."""
    residual = 0.0
    if real and scan.coils == 1:
        # A real image's spectrum is Hermitian, so each sample also measures its mirror.
        readings = np.maximum(1, scan.mask.astype(np.uint8) + mirrored(scan.mask))
        image = to_image((scan.kspace + mirrored(scan.kspace).conj()) / readings).real.copy()
        residual = norm(to_kspace(image) * scan.mask - scan.kspace)
    else:
        image = plain_image(scan.kspace)
    return Result(
        image=image,
        method="l2",
        objective=norm(image),
        residual=residual,
        gap=0.0,
        iterations=0,
        converged=True,
        stop_reason="direct",
    )
