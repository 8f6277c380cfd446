"""What a mask does to a single bright pixel."""

from typing import Any

import numpy as np

from csimage import checks


def point_spread(mask: Any) -> np.ndarray:
    """The magnitude of a centred point's zero-filled image, scaled so that the point itself is 1."""
    pattern = checks.plane_mask(mask)
    return abs(np.fft.fftshift(np.fft.fftn(pattern))) / np.count_nonzero(pattern)


def peak_side_lobe(mask: Any) -> float:
    """The strongest alias of a point: 1 for regular sampling, whose copies no method can tell apart.

    Variable density also blurs the point. That main lobe, as far as it keeps falling, is not counted.
    """
    spread = point_spread(mask)
    crests = np.ones(spread.shape, bool)
    for axis in range(spread.ndim):
        for step in (-1, 1):
            crests &= spread >= np.roll(spread, step, axis) - 1e-12
    crests[tuple(n // 2 for n in spread.shape)] = False
    return float(min(1.0, spread[crests].max(initial=0.0)))
