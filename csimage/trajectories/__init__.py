"""Where to sample off the grid: (readout, sample, 2) coordinates (ky, kx), in cycles per field of view.

With `frames`, a series gets (frame, readout, sample, 2), and each frame other readouts than the last.
"""

from collections.abc import Sequence

import numpy as np

from csimage import checks
from csimage.trajectories.curves import radial, spiral

__all__ = ["KINDS", "make", "radial", "spiral"]

KINDS = ("golden", "radial", "spiral")


def make(
    kind: str, shape: Sequence[int], readouts: int | None = None, *, frames: int | None = None
) -> np.ndarray:
    """Spokes at the golden angle ("golden") or evenly spread ("radial"), or the arms of a "spiral"."""
    if checks.choice("trajectory", kind, KINDS) == "spiral":
        return spiral(shape, readouts, frames=frames)
    return radial(shape, readouts, golden=kind == "golden", frames=frames)
