"""The lasso's inner loop. It has a module of its own because numba is slow to import."""

import numpy as np

from csimage.jit import kernel


@kernel
def sweep(
    gram: np.ndarray,
    x: np.ndarray,
    correlations: np.ndarray,
    thresholds: np.ndarray,
    most: int,
    enough: float,
) -> int:
    """Minimise over each entry of x in turn, until none moves by `enough`. Returns the number of sweeps.

    Row j of `gram` is Aᴴaⱼ, for unit columns. `correlations`, Aᴴ(y − Ax), is kept up to date.
    """
    for done in range(most):
        largest = 0.0
        for j in range(len(x)):
            free = x[j] + correlations[j]
            size = abs(free)
            shrunk = free * (1 - thresholds[j] / size if size > thresholds[j] else 0.0)
            step = shrunk - x[j]
            if step != 0:
                x[j] = shrunk
                largest = max(largest, abs(step))
                row = gram[j]
                for i in range(len(x)):
                    correlations[i] -= step * row[i]
        if largest <= enough:
            return done + 1
    return most
