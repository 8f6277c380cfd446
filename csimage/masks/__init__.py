"""Sampling patterns: boolean arrays shaped like one centred k-space plane.

Every pattern takes `(shape, acceleration=4, *, seed=0, center=None)`. `acceleration` is grid points per
sample. `center` is the width of a fully sampled middle block (whole lines, for line patterns), paid for
out of the same budget. Patterns with no randomness ignore the seed.
"""

from collections.abc import Callable, Sequence

import numpy as np

from csimage import checks
from csimage.masks.cartesian import lines, regular
from csimage.masks.curves import radial, spiral
from csimage.masks.points import poisson, random, uniform
from csimage.masks.spread import peak_side_lobe, point_spread

__all__ = [
    "KINDS",
    "lines",
    "make",
    "peak_side_lobe",
    "point_spread",
    "poisson",
    "radial",
    "random",
    "regular",
    "spiral",
    "uniform",
]

_PATTERNS: dict[str, Callable[..., np.ndarray]] = {
    pattern.__name__: pattern for pattern in (regular, random, uniform, lines, poisson, radial, spiral)
}
KINDS = tuple(_PATTERNS)


def make(
    kind: str,
    shape: Sequence[int],
    acceleration: float = 4,
    *,
    seed: int = 0,
    center: int | None = None,
    frames: int | None = None,
    calibration_lines: int = 0,
    partial_fourier: float = 1.0,
    readout: str = "x",
) -> np.ndarray:
    """The pattern named `kind`, one of KINDS.

    Args:
        frames: make a (frame, y, x) mask, with another pattern in each frame.
        calibration_lines: whole lines in the middle, added to the pattern as a scanner adds them.
        partial_fourier: the share of the lines that is kept, from 0.5 to 1; the first are left out.
        readout: the axis along which lines run, "x" or "y".
    """
    pattern, sizes = _PATTERNS[checks.choice("mask", kind, KINDS)], checks.shape(shape)
    turned = checks.choice("readout", readout, ("x", "y")) == "y" and len(sizes) > 1
    plane = sizes[::-1] if turned else sizes
    count = 1 if frames is None else checks.whole_number("frames", frames, 1)
    extra = min(plane[0], checks.whole_number("calibration_lines", calibration_lines))
    skipped = round(plane[0] * (1 - checks.number("partial_fourier", partial_fourier, 0.5, 1)))

    def frame(index: int) -> np.ndarray:
        # No two frames share a seed, whatever the series' own.
        own = checks.whole_number("seed", seed) * count + index
        moved = {"offset": index} if kind in ("regular", "radial") else {}
        mask = pattern(plane, acceleration, seed=own, center=center, **moved)
        mask[plane[0] // 2 - extra // 2 :][:extra] = True
        mask[: min(skipped, plane[0] // 2)] = False
        return mask.T.copy() if turned else mask

    return frame(0) if frames is None else np.stack([frame(index) for index in range(count)])
