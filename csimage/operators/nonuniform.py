"""The Fourier transform at points off the grid, through FINUFFT."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators.base import Operator
from csimage.operators.toeplitz import Toeplitz
from csimage.threads import computed_once, parallel_map

# FINUFFT's tolerance and oversampling for each type of array. The finer grid costs several times as much.
_ACCURACY = {"complex64": (3e-5, 1.25), "complex128": (1e-10, 2.0)}
_LONGEST_IN_SINGLE = 384  # pixels a side; beyond, rounding the coordinates costs more than the tolerance
_ROUGHNESS = 16  # times the tolerance, for density weights: they only precondition
_WEIGHTING_ROUNDS = 3  # more even out the weights a little further, at a transform pair each


class PointTransform:
    """Between one image and the values at one list of (point, axis) coordinates. Any thread may call it."""

    def __init__(
        self, points: np.ndarray, shape: tuple[int, ...], period: Sequence[int] = (), rough: bool = False
    ) -> None:
        """`period` is the field of view in pixels, if that is not `shape`. `rough` suits density weights."""
        self.points, self.shape, self._period, self._rough = points, shape, tuple(period or shape), rough
        self._scale = 1 / math.sqrt(math.prod(self._period))
        self._thread = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return PointTransform, (self.points, self.shape, self._period, self._rough)

    def _plan(self, dtype: np.dtype) -> Any:
        plans = vars(self._thread)
        if dtype.name not in plans:
            import finufft

            tolerance, oversampling = _ACCURACY[dtype.name]
            longest = _LONGEST_IN_SINGLE * (_ROUGHNESS if self._rough else 1)
            tolerance *= _ROUGHNESS if self._rough else 1
            working = dtype if max(self.shape) <= longest else np.dtype(complex)
            plan = finufft.Plan(
                2, self.shape, eps=tolerance, dtype=working, upsampfac=oversampling, nthreads=1, showwarn=0
            )
            angles = self.points.T * (2 * np.pi / np.array(self._period))[:, None]
            plan.setpts(*np.ascontiguousarray(angles, np.zeros(0, working).real.dtype))
            plans[dtype.name] = plan
        return plans[dtype.name]

    def forward(self, image: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write the values into the complex array `out`, whose type sets the accuracy."""
        if out.size:
            plan = self._plan(out.dtype)
            np.multiply(plan.execute(np.ascontiguousarray(image, plan.dtype)), self._scale, out=out)
        return out

    def adjoint(self, values: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write the image into the complex array `out`, whose type sets the accuracy."""
        if values.size:
            plan = self._plan(out.dtype)
            out[...] = plan.execute_adjoint(np.multiply(values, self._scale, dtype=plan.dtype))
        else:
            out.fill(0)
        return out

    def _doubled(self, *, rough: bool = False) -> "PointTransform":
        """The same points, on a grid that holds every difference between two pixels' positions."""
        return PointTransform(self.points, tuple(2 * n for n in self.shape), self.shape, rough)

    def _point_spread(self, weights: np.ndarray, doubled: "PointTransform", dtype: Any) -> np.ndarray:
        """What AᴴWA convolves with, centred on the `doubled` grid."""
        return doubled.adjoint(weights * self._scale, np.empty(doubled.shape, dtype))

    @computed_once
    def density_weights(self) -> np.ndarray:
        """Pipe and Menon's iteration (1999), with |AAᴴ|² as its kernel: 1 for a sample with no neighbour."""
        weights, crowding = np.ones(len(self.points), np.float32), np.empty(len(self.points), np.complex64)
        doubled = self._doubled(rough=True)
        for _ in range(_WEIGHTING_ROUNDS):
            spread = self._point_spread(weights, doubled, np.complex64)
            for axis, n in enumerate(self.shape):
                triangle = 1 - abs(np.arange(-n, n, dtype=np.float32)) / n
                spread *= triangle.reshape(-1, *[1] * (len(self.shape) - 1 - axis))
            weights /= np.maximum(doubled.forward(spread, crowding).real / self._scale, weights)
        return weights

    def normal(self, weights: np.ndarray | None = None, dtype: Any = np.complex64) -> Toeplitz:
        """AᴴWA as a convolution, whose cost does not depend on the number of points."""
        weights = np.ones(len(self.points)) if weights is None else weights
        return Toeplitz(self._point_spread(weights, self._doubled(), dtype))


class NonuniformFourier(Operator):
    """y(k) = Σ x[r]·exp(−2πi Σ k·(r − n // 2) / n) / √pixels: on grid points, the centred unitary FFT.

    Args:
        trajectory: (…, 2) or (…, 3), in cycles per field of view; its columns follow the image's axes.
        shape: the image's. With one axis more than the trajectory has columns, the first is time, and
            frame t is measured at `trajectory[t]`.
        coils: act on each image of a (coil, …) stack.
    """

    def __init__(self, trajectory: Any, shape: Sequence[int], *, coils: int | None = None) -> None:
        shape = checks.shape(shape)
        self.trajectory = checks.trajectory(trajectory, shape)
        stacked = () if coils is None else (coils,)
        super().__init__((*stacked, *shape), (*stacked, *self.trajectory.shape[:-1]))
        ndim = self.trajectory.shape[-1]
        frames = self.trajectory.reshape(math.prod(shape[:-ndim]), -1, ndim)
        self._frames = [PointTransform(points, shape[-ndim:]) for points in frames]
        self._image_shape = shape[-ndim:]

    def forward(self, x: np.ndarray) -> np.ndarray:
        images, count = x.reshape(-1, *self._image_shape), len(self._frames)
        out = np.empty((len(images), len(self._frames[0].points)), np.result_type(x, np.complex64))
        parallel_map(lambda i: self._frames[i % count].forward(images[i], out[i]), range(len(out)))
        return out.reshape(self.output_shape)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        values, count = y.reshape(-1, len(self._frames[0].points)), len(self._frames)
        out = np.empty((len(values), *self._image_shape), np.result_type(y, np.complex64))
        parallel_map(lambda i: self._frames[i % count].adjoint(values[i], out[i]), range(len(out)))
        return out.reshape(self.input_shape)

    def _off_grid_axes(self) -> tuple[int, ...]:
        return tuple(range(-len(self._image_shape), 0))

    def _normal(self, x: np.ndarray) -> np.ndarray:
        return self._convolution.forward(x)

    @computed_once
    def _convolution(self) -> Operator:
        return _Normal(self.input_shape, [frame.normal() for frame in self._frames])

    def density_weights(self) -> np.ndarray:
        """Each sample's share of k-space, at most one grid cell, so that AᴴWA is near a projection."""
        weights = [frame.density_weights for frame in self._frames]
        return np.reshape(weights, self.trajectory.shape[:-1])

    def _density_weights(self) -> np.ndarray:
        return self.density_weights()

    def normal(self, weights: Any = None) -> Operator:
        """AᴴA, or AᴴWA with a weight for each point of the trajectory, as a Toeplitz convolution."""
        given = np.ones(()) if weights is None else checks.numeric_array("the weights", weights)
        try:
            by_frame = np.broadcast_to(given.real, self.trajectory.shape[:-1]).reshape(len(self._frames), -1)
        except ValueError:
            raise InputError(
                f"the weights are {given.shape} but the samples {self.trajectory.shape[:-1]}: "
                "give one for each"
            ) from None
        frames = [
            frame.normal(part, np.complex128) for frame, part in zip(self._frames, by_frame, strict=True)
        ]
        return _Normal(self.input_shape, frames)


class _Normal(Operator):
    """One convolution for each frame, on every coil."""

    def __init__(self, shape: tuple[int, ...], frames: list[Toeplitz]) -> None:
        super().__init__(shape, shape)
        self._frames = frames

    def forward(self, x: np.ndarray) -> np.ndarray:
        images = x.astype(np.result_type(x, np.complex64), order="C").reshape(-1, *self._frames[0].shape)
        parallel_map(lambda i: self._frames[i % len(self._frames)].convolve(images[i]), range(len(images)))
        return images.reshape(self.input_shape)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.forward(y)
