"""What evens out the crowding of samples off the grid, for the solvers."""

import numpy as np

from csimage.engine.conjugate_gradients import LinearMap
from csimage.engine.direct import refine
from csimage.engine.problem import Problem, inner
from csimage.operators import Operator
from csimage.operators.fft import fft_in_place

_PROBES, _POWER_STEPS, _FITTING_STEPS = 2, 3, 30  # each costs one AᴴA
_BLUR = 1.5  # in cells of k-space: less leaves the probes' noise, more flattens the peak at the centre
_FLOOR = 0.6  # as a share of the median, so that gaps between samples do not get endless steps


def gridded(problem: Problem) -> np.ndarray:
    """The density-weighted adjoint, at the scale that fits best: a start that is already a picture."""
    operator, found = problem.operator, problem.operator._density_weights()
    weights = np.float32(1) if found is None else found.astype(np.float32)
    x = operator.adjoint(problem.data.astype(np.complex64) * weights)
    if problem.real:
        x.imag = 0
    samples = operator.forward(x)
    return x.astype(problem.data.dtype) * (inner(x, x) / (inner(samples, samples * weights) or 1.0))


def least_misfit(operator: Operator, data: np.ndarray, *, real: bool) -> float:
    """About the least ‖Ax − y‖ of any image."""
    x = np.zeros(operator.input_shape, np.result_type(data, np.complex64))
    return refine(
        operator, data, x, real=real, steps=_FITTING_STEPS, preconditioner=_density_compensation(operator)
    )


def _density_compensation(operator: Operator) -> LinearMap:
    """The filter that divides by `sampling_density`: a preconditioner for AᴴA."""
    axes, inverse = operator._off_grid_axes(), (1 / sampling_density(operator)).astype(np.float32)
    return lambda x: fft_in_place(fft_in_place(x.copy(), axes) * inverse, axes, inverse=True)


def sampling_density(operator: Operator) -> np.ndarray:
    """About AᴴA's largest eigenvalue near each unshifted frequency, shaped to broadcast over an image.

    Probing takes in whatever spreads the samples, such as coil maps. Frames and stacks share one density.
    """
    import scipy.ndimage

    axes, shape, rng = operator._off_grid_axes(), operator.input_shape, np.random.default_rng(0)
    others = tuple(set(range(-len(shape), 0)) - set(axes))

    def probe() -> np.ndarray:
        return np.exp(2j * np.pi * rng.random(shape, np.float32))

    def normal(spectrum: np.ndarray) -> np.ndarray:
        return fft_in_place(operator._normal(fft_in_place(spectrum, axes, inverse=True)), axes)

    def local_power(spectrum: np.ndarray, blur: float) -> np.ndarray:
        power = np.square(abs(spectrum), dtype=float).mean(others, keepdims=True)
        return np.asarray(scipy.ndimage.gaussian_filter(power, blur, mode="wrap")) + 1e-300

    def floored(values: np.ndarray) -> np.ndarray:
        return np.maximum(values, max(_FLOOR * np.median(values), 1e-4 * values.max()))

    density = floored(np.sqrt(sum(local_power(normal(probe()), _BLUR / 2) for _ in range(_PROBES)) / _PROBES))
    # That is an average gain. The power method finds by how much the largest exceeds it, place by place.
    whitening, vector = (density**-0.5).astype(np.float32), probe()
    for _ in range(_POWER_STEPS):
        vector, before = whitening * normal(whitening * vector), vector
    return density * floored(np.sqrt(local_power(vector, _BLUR) / local_power(before, _BLUR)))
