"""Samples off the grid, at the points of a trajectory."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from csimage.engine.problem import inner
from csimage.imaging.acquisition import gradient_delays
from csimage.imaging.acquisition.base import Acquisition
from csimage.imaging.acquisition.encoding import DataTerm, Encoding, Sampler
from csimage.imaging.acquisition.point_sampler import PointSampler
from csimage.imaging.grid import middle, nearest_cells
from csimage.operators import Operator
from csimage.operators.fft import to_kspace
from csimage.operators.nonuniform import NonuniformFourier
from csimage.threads import parallel_map

_CALIBRATION_SIDES = (32, 28, 24, 20, 16, 14, 12)
_LEAST_REDUNDANT = 0.2  # the share of samples that must repeat others, for their misfit to show the noise
_CENTRAL_SHARE = 0.05  # of the samples: further out, lost detail would pass for the scanner's faults
_MARGIN = 0.1  # of the field of view, on each side: wider costs time, and makes the maps no smoother
_CORE_SIDE, _DENSE_ALIASING = 5, 0.35  # where this block is covered, most of the energy cannot alias
_LEAST_COVERED = 0.8  # the share of a calibration block's cells, at its rim, that must hold a sample


class OffGrid(Acquisition):
    """The points of a ([t,] …, 2 or 3) trajectory, or those of them that `measured` marks."""

    is_orthogonal = False

    def __init__(
        self,
        trajectory: np.ndarray,
        shape: tuple[int, ...],
        image_axes: str,
        measured: np.ndarray | None = None,
    ) -> None:
        super().__init__(
            shape, image_axes, np.ones(trajectory.shape[:-1], bool) if measured is None else measured
        )
        self.trajectory = trajectory

    @cached_property
    def _points(self) -> np.ndarray:
        return self.trajectory.reshape(-1, len(self.frame_shape))[self._index]

    @cached_property
    def _cells(self) -> np.ndarray:
        """The flat index on the whole grid that lies nearest to each sample."""
        frame = np.repeat(np.arange(self.frames), self.frame_counts)
        return nearest_cells(self._points, self.frame_shape) + frame * math.prod(self.frame_shape)

    def _binned(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._cells, values, math.prod(self.shape)).reshape(self.shape)

    @cached_property
    def radii(self) -> np.ndarray:
        return np.linalg.norm(self._points / np.array(self.frame_shape) * 2, axis=1)

    @cached_property
    def density_weights(self) -> np.ndarray:
        return np.concatenate(parallel_map(lambda sampler: sampler.weights, self._samplers))

    @cached_property
    def noise_spectrum(self) -> np.ndarray:
        return self._binned(self.density_weights**2).astype(np.float32)

    @cached_property
    def _samplers(self) -> list[PointSampler]:
        points = np.split(self._points, np.cumsum(self.frame_counts)[:-1])
        indices = map(np.flatnonzero, self.measured.reshape(self.frames, -1))
        return [PointSampler(each, self.frame_shape, at) for each, at in zip(points, indices, strict=True)]

    @property
    def samplers(self) -> list[Sampler]:
        return list(self._samplers)

    def transform(self, coils: int | None = None) -> Operator:
        everywhere = NonuniformFourier(self.trajectory, self.shape, coils=coils)
        return (
            everywhere if self.measured.all() else _Kept(everywhere.output_shape, self.measured) @ everywhere
        )

    def _each_image(self, kspace: np.ndarray, make: Any) -> np.ndarray:
        weights = self.density_weights  # found once, before the threads part
        out = np.empty((len(kspace), self.frames, *self.frame_shape), kspace.dtype)
        values = kspace.reshape(len(kspace), self.frames, -1)

        def run(at: tuple[int, ...]) -> None:
            sampler = self._samplers[at[1]]
            make(sampler, sampler.pack(values[at]), out[at])

        parallel_map(run, np.ndindex(out.shape[:2]) if weights.size else ())
        return out.reshape(len(kspace), *self.shape)

    def adjoint(self, kspace: np.ndarray) -> np.ndarray:
        return self._each_image(kspace, lambda each, samples, out: each.adjoint(each.weights * samples, out))

    def least_squares(self, kspace: np.ndarray) -> np.ndarray:
        return self._each_image(kspace, PointSampler.least_squares)

    def drawn(self, kspace: np.ndarray) -> np.ndarray:
        grid = np.zeros((len(kspace), math.prod(self.shape)), kspace.dtype)
        grid[:, self._cells] = self.samples(kspace)
        return grid.reshape(len(kspace), *self.shape)

    def mirrored(self, shift: tuple[int, ...], acquired: np.ndarray | None) -> dict[str, Any]:
        edge = np.array(self.frame_shape) / 2 + 1
        return {"trajectory": np.clip(shift[-len(edge) :] - self.trajectory, -edge, edge)}

    def calibration(self, kspace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._gridded_centre(kspace, 0)

    def calibration_with_margin(self, kspace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._gridded_centre(kspace, _MARGIN if self._has_dense_centre else 0)

    def _gridded_centre(self, kspace: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """The dense centre of all frames together, fitted by a small image for each coil."""
        sides, grid = np.array(self._dense_sides()), np.array(self.frame_shape)
        small = np.where(sides < grid, 2 * (3 * sides // 4), grid)
        near = np.flatnonzero((abs(self._points) <= small / 2).all(axis=1))
        centre = OffGrid(self._points[near], tuple(small.tolist()), self.image_axes.removeprefix("t"))
        images = centre.least_squares(self.samples(kspace, near))
        border = np.ceil(margin * small).astype(int) * (np.arange(len(grid)) >= len(grid) - 2)
        images, growth = np.pad(images, [(0, 0), *zip(border, border, strict=True)]), 1 + 2 * border / small
        wider, block = (tuple(np.rint(sizes * growth).astype(int).tolist()) for sizes in (grid, sides))
        out, known = np.zeros((len(kspace), *wider), kspace.dtype), np.zeros(wider, bool)
        fitted = to_kspace(images, tuple(range(-len(grid), 0)))
        out[:, *middle(wider, block)] = fitted[:, *middle(fitted.shape[1:], block)]
        known[middle(wider, block)] = near.size > 0
        if not self._has_dense_centre:  # the fit is a guess wherever no sample is near
            known &= self._covered
        return out * known, known

    @cached_property
    def _covered(self) -> np.ndarray:
        """The cells of a frame's grid that hold a sample of any frame."""
        return self._binned(np.ones(self.count)).reshape(-1, *self.frame_shape).sum(axis=0) > 0

    @property
    def _has_dense_centre(self) -> bool:
        centre = middle(self.frame_shape, tuple(min(n, _CORE_SIDE) for n in self.frame_shape))
        return bool(self._covered[centre].mean() >= _LEAST_COVERED)

    @property
    def aliasing(self) -> float:
        return _DENSE_ALIASING if self._has_dense_centre else 1.0

    def _dense_sides(self) -> tuple[int, ...]:
        """The largest block about the centre whose rim is nearly all sampled, or else the smallest."""
        for side in _CALIBRATION_SIDES:
            sides = tuple(min(n, side) for n in self.frame_shape)
            block = self._covered[middle(self.frame_shape, sides)]
            inside = block[(slice(2, -2),) * block.ndim]
            if block.sum() - inside.sum() >= _LEAST_COVERED * (block.size - inside.size):
                break
        return sides

    def corrected(self, kspace: np.ndarray) -> tuple[Acquisition, dict[str, Any]]:
        spokes = self.trajectory.reshape(self.frames, -1, *self.trajectory.shape[-2:])
        samples = kspace.reshape(len(kspace), *spokes.shape[:-1])
        delays = gradient_delays.estimate(spokes, samples, self.measured.reshape(spokes.shape[:-1]))
        if delays is None:
            return self, {}
        moved = gradient_delays.delayed(self.trajectory, delays)
        chosen = {"gradient_delays": [round(float(delay), 3) for delay in delays]}
        return OffGrid(moved, self.shape, self.image_axes, self.measured), chosen

    def noise_ceiling(self, kspace: np.ndarray) -> float:
        frame = int(self.frame_counts.argmax())
        sampler, image = self._samplers[frame], np.empty(self.frame_shape, kspace.dtype)
        redundant = sampler.count - float(sampler.weights.sum())
        if redundant < _LEAST_REDUNDANT * sampler.count:
            return math.inf
        samples = sampler.pack(kspace[0].reshape(self.frames, -1)[frame])
        sampler.least_squares(samples, image)
        return sampler.restore(image, samples, 0) / math.sqrt(redundant)

    def model_error(self, data: DataTerm, x: np.ndarray, noise: float) -> float:
        """Off-resonance, motion and eddy currents spoil a share of every sample.

        It is read off at the centre, where readouts overlap and no denoiser has removed anything.
        """
        centre = self.by_radius[: max(1, round(_CENTRAL_SHARE * self.count))]
        samples = data.data.take(centre, axis=1)
        misfit = samples - data.encoding.forward(x).take(centre, axis=1)
        share = max(0.0, inner(misfit, misfit) - noise**2 * misfit.size) / (inner(samples, samples) or 1.0)
        power = inner(data.data, data.data * self.density_weights) / len(samples) / self.density_weights.sum()
        return math.sqrt(share * power)

    def data_term(self, maps: np.ndarray, kspace: np.ndarray) -> DataTerm:
        return _ToeplitzTerm(self.operator(maps), kspace, self.density_weights)


class _ToeplitzTerm(DataTerm):
    """Never goes back to the samples, so a step costs the same for any number of them."""

    def __init__(self, encoding: Encoding, kspace: np.ndarray, weights: np.ndarray) -> None:
        self._weights = weights
        super().__init__(encoding, kspace)
        self._energy = inner(self.data, self._weighted(self.data))

    def _weighted(self, samples: np.ndarray) -> np.ndarray:
        return samples * self._weights

    def descent(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        descent = self.start - self.normal(x)
        power = self._energy - inner(x, self.start) - inner(x, descent)
        return descent, math.sqrt(max(power, 0.0) / (len(self.data) * self._weights.sum(dtype=float)))


class _Kept(Operator):
    """Sets the samples that were not measured to zero."""

    is_real = is_partial_isometry = True

    def __init__(self, shape: tuple[int, ...], measured: np.ndarray) -> None:
        super().__init__(shape, shape)
        self._measured = measured

    def _output_mask(self) -> np.ndarray:
        return self._measured

    def forward(self, x: np.ndarray) -> np.ndarray:
        return np.where(self._measured, x, 0)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.forward(y)
