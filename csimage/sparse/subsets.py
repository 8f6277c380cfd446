"""Running through every subset of a size, in batches, where that takes seconds at most."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

# In units of roughly a nanosecond. A fixed count, not a clock, so that answers are the same on any machine.
_MOST_WORK = 4e9


def affordable(count: int, size: int, height: int, width: int | None = None) -> bool:
    """Whether a matrix, height × (width or size), can be factorised for every `size` of `count` things."""
    if min(size, count - size) > 32:
        return False
    width = width or size
    return math.comb(count, size) * (2000 + 100 * width**2 + height * width * (width + 10)) <= _MOST_WORK


def batches(count: int, size: int, height: int) -> Iterator[np.ndarray]:
    """Every `size` of range(count), as rows of index arrays that pick a few megabytes of columns each."""
    subsets = itertools.combinations(range(count), size)
    while batch := list(itertools.islice(subsets, 1 + (1 << 18) // max(1, size * height))):
        yield np.array(batch, dtype=int).reshape(len(batch), size)
