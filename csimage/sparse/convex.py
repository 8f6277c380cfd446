"""Recovery by ℓ1 minimisation, on the engine that reconstructs images."""

from typing import Any

from csimage import engine


def basis_pursuit(A: Any, y: Any, epsilon: float = 0.0, *, tol: float = 1e-6, max_iter: int = 20_000) -> Any:
    """The x of least ℓ1 norm with ‖Ax − y‖₂ ≤ epsilon."""
    return engine.solve(A, y, epsilon=epsilon, tol=tol, max_iter=max_iter)


def lasso(
    A: Any,
    y: Any,
    lam: float | None = None,
    *,
    radius: float | None = None,
    tol: float = 1e-6,
    max_iter: int = 20_000,
) -> Any:
    """The x with least ½‖Ax − y‖₂² + lam ‖x‖₁, or with least ‖Ax − y‖₂ and ‖x‖₁ ≤ radius."""
    return engine.solve(A, y, lam=lam, radius=radius, tol=tol, max_iter=max_iter, solver="fista")
