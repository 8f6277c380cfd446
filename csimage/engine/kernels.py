"""The solvers' updates, each fused into one pass over memory.

Arrays are flat floats holding `parts` equal blocks of complex values. One magnitude spans a value from
each block, and so appears in two lanes.
"""

import numpy as np

from csimage.jit import kernel, subroutine
from csimage.simd import LANES, largest, load, maximum, splat, sqrt, store, swap_pairs, total

RUN = 64 * LANES  # sums move to double precision this often
_TINY = 1e-30


@subroutine
def _paired(squares: np.ndarray) -> np.ndarray:
    return squares + swap_pairs(squares)


@kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Σ a·b."""
    result = 0.0
    for start in range(0, a.size, RUN):
        sums = splat(a, 0.0)
        for j in range(start, min(start + RUN, a.size), LANES):
            sums += load(a, j, a.size - j) * load(b, j, a.size - j)
        result += total(sums)
    return result


@kernel
def mix(out: np.ndarray, first: float, a: np.ndarray, second: float, b: np.ndarray) -> None:
    """out = first·a + second·b; `out` may be either of them."""
    for j in range(0, out.size, LANES):
        left = out.size - j
        store(out, j, left, first * load(a, j, left) + second * load(b, j, left))


@kernel
def reflect(
    fitted: np.ndarray, state: np.ndarray, reflected: np.ndarray, memory: np.ndarray,
    parts: int, step: float, relaxation: float, weight: float, anchored: bool,
) -> tuple[float, float]:  # fmt: skip
    """Douglas–Rachford's update of `state`, and of `reflected`, its reflection through a soft threshold.

    Returns Σ|fitted| and max|q|, where q = (fitted − reflected) / step. If `anchored`, the state is drawn
    toward `memory` by `weight`. If not, `memory` is q's running average, and `weight` that of the newest.
    """
    size, penalty, inverse_step = fitted.size // parts, 0.0, 1 / step
    peak, limit = splat(fitted, 0.0), splat(fitted, step)
    for start in range(0, size, RUN):
        sums = splat(fitted, 0.0)
        for j in range(start, min(start + RUN, size), LANES):
            left = size - j
            fitted_power = state_power = dual_power = splat(fitted, 0.0)
            for part in range(parts):
                at = part * size + j
                c, z, r = load(fitted, at, left), load(state, at, left), load(reflected, at, left)
                q = (c - r) * inverse_step
                z += relaxation * (c - 0.5 * (z + r))
                if anchored:
                    z += weight * (load(memory, at, left) - z)
                else:
                    q = (1 - weight) * load(memory, at, left) + weight * q
                    store(memory, at, left, q)
                store(state, at, left, z)
                fitted_power += c * c
                state_power += z * z
                dual_power += q * q
            sums += sqrt(_paired(fitted_power))
            peak = maximum(peak, _paired(dual_power))
            factor = 1.0 - 2 * step / maximum(sqrt(_paired(state_power)), limit)
            for part in range(parts):
                at = part * size + j
                store(reflected, at, left, factor * load(state, at, left))
        penalty += total(sums)
    return penalty / 2, np.sqrt(np.float64(largest(peak)))


@kernel
def extrapolate(
    coefficients: np.ndarray, descent: np.ndarray, stepped: np.ndarray,
    parts: int, step: float, momentum: float,
) -> float:  # fmt: skip
    """FISTA's gradient step from the extrapolated point, left in `descent`. Returns max|descent| before.

    The gradient is affine, so extrapolating the last two plain steps (`stepped`) gives the same point.
    """
    size, peak = descent.size // parts, splat(descent, 0.0)
    for j in range(0, size, LANES):
        left, power = size - j, splat(descent, 0.0)
        for part in range(parts):
            at = part * size + j
            gradient = load(descent, at, left)
            plain = load(coefficients, at, left) + step * gradient
            store(descent, at, left, plain + momentum * (plain - load(stepped, at, left)))
            store(stepped, at, left, plain)
            power += gradient * gradient
        peak = maximum(peak, _paired(power))
    return np.sqrt(np.float64(largest(peak)))


@kernel
def shrink(
    values: np.ndarray,
    coefficients: np.ndarray,
    motion: np.ndarray,
    parts: int,
    threshold: float,
    momentum: float,
) -> tuple[float, float]:
    """Replace `coefficients` by the soft threshold of `values`, and `motion` by their change.

    Returns their Σ|·|, and how far the momentum overshot: positive when it should be dropped.
    """
    size, penalty, overshoot = values.size // parts, 0.0, 0.0
    zero, tiny = splat(values, 0.0), splat(values, _TINY)
    for start in range(0, size, RUN):
        sums = against = zero
        for j in range(start, min(start + RUN, size), LANES):
            left, power = size - j, zero
            for part in range(parts):
                value = load(values, part * size + j, left)
                power += value * value
            magnitude = sqrt(_paired(power))
            kept = maximum(magnitude - threshold, zero)
            factor = kept / maximum(magnitude, tiny)
            sums += kept
            for part in range(parts):
                at = part * size + j
                new = factor * load(values, at, left)
                change = new - load(coefficients, at, left)
                against += (momentum * load(motion, at, left) - change) * change
                store(coefficients, at, left, new)
                store(motion, at, left, change)
        penalty += total(sums)
        overshoot += total(against)
    return penalty / 2, overshoot


@kernel
def ascend(transformed: np.ndarray, dual: np.ndarray, parts: int, step: float, limit: float) -> float:
    """Replace `transformed` by dual + step·transformed, clipped at `limit`. Returns Σ|transformed| before."""
    size, penalty, ceiling = dual.size // parts, 0.0, splat(dual, limit)
    for start in range(0, size, RUN):
        sums = splat(dual, 0.0)
        for j in range(start, min(start + RUN, size), LANES):
            left = size - j
            power = dual_power = splat(dual, 0.0)
            for part in range(parts):
                at = part * size + j
                value = load(transformed, at, left)
                moved = load(dual, at, left) + step * value
                store(transformed, at, left, moved)
                power += value * value
                dual_power += moved * moved
            sums += sqrt(_paired(power))
            factor = ceiling / maximum(sqrt(_paired(dual_power)), ceiling)
            for part in range(parts):
                at = part * size + j
                store(transformed, at, left, factor * load(transformed, at, left))
        penalty += total(sums)
    return penalty / 2
