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
    kind: str, shape: Sequence[int], acceleration: float = 4, *, seed: int = 0, center: int | None = None
) -> np.ndarray:
    """The pattern named `kind`, one of KINDS."""
    return _PATTERNS[checks.choice("mask", kind, KINDS)](shape, acceleration, seed=seed, center=center)
