"""Min-ℓ2: the image with zeros wherever k-space was not measured."""

import numpy as np

from csimage.imaging.grid import norm, root_sum_of_squares, to_image, to_kspace
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan


def mirrored(kspace: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """Centred k-space with each frequency moved to its negative."""
    return np.roll(np.flip(kspace, axes), [1 - kspace.shape[axis] % 2 for axis in axes], axes)


def zero_filled(scan: Scan, *, real: bool) -> Result:
    """The image of least energy among those that fit best; the root sum of squares of several coils."""
    acquisition, residual = scan.acquisition, 0.0
    if real and scan.coils == 1 and acquisition.is_orthogonal:
        # A real image's spectrum is Hermitian, so each sample also measures its mirror.
        axes = tuple(range(-len(acquisition.frame_shape), 0))
        readings = np.maximum(1, scan.mask.astype(np.uint8) + mirrored(scan.mask, axes))
        image = to_image((scan.kspace + mirrored(scan.kspace, axes).conj()) / readings, axes).real.copy()
        residual = norm(to_kspace(image, axes) * scan.mask - scan.kspace)
    else:
        images = acquisition.least_squares(scan.by_coil)
        images = images.real if real and scan.coils == 1 else images
        if not acquisition.is_orthogonal:
            residual = norm(acquisition.transform(scan.coils).forward(images) - scan.by_coil)
        image = images[0] if scan.coils == 1 else root_sum_of_squares(images)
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
