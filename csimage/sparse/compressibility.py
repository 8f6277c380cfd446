"""How close a vector is to a sparse one."""

import math
from typing import Any

import numpy as np

from csimage import checks
from csimage.sparse.system import vector


def _descending(x: Any) -> np.ndarray:
    return np.sort(np.abs(vector("x", x)))[::-1]


def best_term_error(x: Any, sparsity: int, p: float = 2.0) -> float:
    """The ℓp norm of what is left of x without its `sparsity` largest entries; p may be infinite."""
    p = p if p == math.inf else checks.number("p", p, above=True)
    tail = _descending(x)[checks.whole_number("sparsity", sparsity) :]
    return float(tail[0] * np.linalg.norm(tail / tail[0], p)) if tail.any() else 0.0


def weak_lp_norm(x: Any, p: float) -> float:
    """The least C such that the k-th largest entry of x is at most C k^(−1/p) in magnitude.

    For p < 2, the best s-term error in ℓ2 is then at most C s^(1/2 − 1/p) / √(2/p − 1).
    """
    p = checks.number("p", p, above=True)
    magnitudes = _descending(x)
    return float((magnitudes * np.arange(1, len(magnitudes) + 1) ** (1 / p)).max())
