"""Min-ℓ2: the least-squares image, which on the grid has zeros wherever k-space was not measured."""

import numpy as np

from csimage.imaging.grid import norm, root_sum_of_squares, to_image, to_kspace
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan

# Off the grid, each step fits the samples a little closer, and draws more noise from between them.
_UNWEIGHTED_STEPS = 10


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
        if not acquisition.is_orthogonal:
            from csimage.engine.direct import refine  # it loads numba, which zero filling does without

            # Density weights brought the images near quickly, but the misfit that counts is unweighted.
            real &= scan.coils == 1
            images = images.real.astype(images.dtype) if real else images
            residual = refine(
                acquisition.transform(scan.coils), scan.by_coil, images, real=real, steps=_UNWEIGHTED_STEPS
            )
            images = images.real.copy() if real else images
        image = images[0] if scan.coils == 1 else root_sum_of_squares(images)
    return Result(
        image=image,
        method="l2",
        objective=norm(image),
        residual=residual,
        gap=0.0 if acquisition.is_orthogonal else None,
        iterations=0,
        converged=True,
        stop_reason="direct",
    )
