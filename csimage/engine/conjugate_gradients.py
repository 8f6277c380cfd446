"""Conjugate gradients, for every least-squares problem in the package."""

from collections.abc import Callable, Iterator

import numpy as np

from csimage.engine.problem import inner

LinearMap = Callable[[np.ndarray], np.ndarray]


def conjugate_gradients(
    normal: LinearMap, x: np.ndarray, residual: np.ndarray, preconditioner: LinearMap | None = None
) -> Iterator[float]:
    """Move complex `x`, in place, toward solving normal(x) = b, given `residual` = b − normal(x).

    Each step yields the residual's squared norm as a share of the first one's; the caller decides when to
    stop. The steps end by themselves where nothing is left to gain.
    """
    direction = residual if preconditioner is None else preconditioner(residual)
    power = first_power = inner(residual, direction)
    while power > 0:
        product = normal(direction)
        curvature = inner(direction, product)
        if not curvature > 0:
            return
        x += power / curvature * direction
        residual = residual - power / curvature * product
        descent = residual if preconditioner is None else preconditioner(residual)
        power, previous = inner(residual, descent), power
        yield power / first_power
        direction = descent + power / previous * direction
