"""The one forward model, samples = acquisition(coil maps × image), and its misfit to the data."""

import copy
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import TypeVar

import numpy as np

from csimage.engine.problem import inner
from csimage.imaging.acquisition import kernels
from csimage.operators import Operator
from csimage.operators.fft_convolution import TiledConvolution
from csimage.operators.fft_plans import MOST_SETS
from csimage.operators.toeplitz import Convolution
from csimage.simd import aligned_zeros, floats
from csimage.threads import computed_once, parallel_map, serial

_CHUNK = 2**15  # floats of an image that one task combines
_WORTH_THREADS = 2**16  # pixels in all coils, below which waking a thread takes longer than the work

# Works in place on the image of a (frame, coil).
CoilTask = Callable[[int, int, np.ndarray], object]
Value = TypeVar("Value")


class Sampler(ABC):
    """Measures one coil's image of one frame, in whatever order and basis of the samples is fastest.

    Attributes:
        count: the number of samples.
        weights: their density weights; None if all are 1.
    """

    count: int

    @property
    def weights(self) -> np.ndarray | None:
        return None

    @abstractmethod
    def pack(self, kspace: np.ndarray) -> np.ndarray:
        """The scan's k-space of one coil and frame, as `measure` would give it. Norms are kept."""

    @abstractmethod
    def measure(self, image: np.ndarray, out: np.ndarray) -> None:
        """Write the samples. The image is overwritten."""

    @abstractmethod
    def adjoint(self, samples: np.ndarray, out: np.ndarray) -> None:
        """Write the image."""

    @abstractmethod
    def convolution(self, *, weighted: bool) -> Convolution:
        """AᴴWA, or AᴴA."""

    def normal(self, image: np.ndarray) -> None:
        """AᴴWA, in place."""
        self.convolution(weighted=True).convolve(image)

    def tiled_samples(self, samples: np.ndarray) -> dict[str, np.ndarray]:
        """(coil, sample) values as the tiled `convolution` takes them; nothing if it cannot."""
        return {}

    @abstractmethod
    def restore(self, image: np.ndarray, samples: np.ndarray, weight: float) -> float:
        """Move the image, in place, `weight` of the way to fitting the samples. Returns the misfit before."""

    def norm(self, *, weighted: bool = False) -> float:
        """An upper estimate of ‖A‖, or of ‖W½A‖."""
        return 1.0


class Encoding(Operator):
    """From (set, [t,] [z,] y, x) images to (coil, sample), a frame or a coil to a thread.

    Attributes:
        maps: (set, coil, [z,] y, x), shared by all frames.
        samplers: one for each frame.
        spans: each frame's place along the samples.
    """

    def __init__(self, maps: np.ndarray, shape: tuple[int, ...], samplers: Sequence[Sampler]) -> None:
        self.maps, self.samplers = maps, samplers
        ends = np.cumsum([sampler.count for sampler in samplers]).tolist()
        self.spans = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        super().__init__((len(maps), *shape), (maps.shape[1], ends[-1]))
        self._by_precision: dict[np.dtype, np.ndarray] = {}
        self._tiled: dict[bool, list[TiledConvolution | None]] = {}
        self._tiled_maps: dict[int, np.ndarray] = {}
        self._thread = threading.local()

    def pack(self, kspace: np.ndarray) -> np.ndarray:
        """The scan's (coil, …) k-space as this operator's output."""
        out = np.empty((len(kspace), self.output_shape[1]), kspace.dtype)

        def pack_coil(coil: int) -> None:
            frames = kspace[coil].reshape(len(self.samplers), -1)
            for sampler, span, frame in zip(self.samplers, self.spans, frames, strict=True):
                out[coil, span] = sampler.pack(frame)

        parallel_map(pack_coil, range(len(kspace)))
        return out

    def through_coils(
        self, x: np.ndarray | None, task: CoilTask, out: np.ndarray | None, dtype: np.dtype
    ) -> None:
        """For each frame: make each coil's image of `x`, run the task on it, and combine them into `out`."""
        if dtype not in self._by_precision:
            self._by_precision[dtype] = floats(np.ascontiguousarray(self.maps, dtype))
        maps, (sets, coils) = self._by_precision[dtype], self.maps.shape[:2]
        by_frame, size = (sets, len(self.samplers), -1), 2 * self.maps[0, 0].size

        def run(frame: int) -> None:
            images = self._coil_images(dtype)
            source = None if x is None else floats(np.ascontiguousarray(x.reshape(by_frame)[:, frame], dtype))

            def run_coil(coil: int) -> None:
                if source is not None:
                    kernels.spread(maps, source, floats(images[coil]), coil)
                task(frame, coil, images[coil])

            parallel_map(run_coil, range(coils))
            if out is not None:
                target = out.reshape(by_frame)[:, frame]
                combined = np.ascontiguousarray(target)
                arrays = maps, floats(images), floats(combined), size
                parallel_map(
                    lambda at: kernels.combine(*arrays, at, min(size, at + _CHUNK)), range(0, size, _CHUNK)
                )
                if combined is not target:
                    target[...] = combined

        self._each_frame(run)

    def _each_frame(self, run: Callable[[int], Value]) -> list[Value]:
        planes = self.maps.shape[1] * len(self.samplers)
        with nullcontext() if planes > 1 and planes * self.maps[0, 0].size >= _WORTH_THREADS else serial():
            return parallel_map(run, range(len(self.samplers)))

    def _coil_images(self, dtype: np.dtype) -> np.ndarray:
        kept = vars(self._thread)
        if dtype.name not in kept:
            kept[dtype.name] = aligned_zeros(self.maps.shape[1:], dtype)
        return kept[dtype.name]

    def _forward_into(self, x: np.ndarray, out: np.ndarray) -> None:
        def measure(frame: int, coil: int, image: np.ndarray) -> None:
            self.samplers[frame].measure(image, out[coil, self.spans[frame]])

        self.through_coils(x, measure, None, out.dtype)

    def _adjoint_into(self, y: np.ndarray, out: np.ndarray) -> None:
        samples = np.ascontiguousarray(y, out.dtype)

        def fill(frame: int, coil: int, image: np.ndarray) -> None:
            self.samplers[frame].adjoint(samples[coil, self.spans[frame]], image)

        self.through_coils(None, fill, out, out.dtype)

    def forward(self, x: np.ndarray) -> np.ndarray:
        out = np.empty(self.output_shape, np.result_type(x, np.complex64))
        self._forward_into(x, out)
        return out

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        out = np.empty(self.input_shape, np.result_type(y, np.complex64))
        self._adjoint_into(y, out)
        return out

    def _off_grid_axes(self) -> tuple[int, ...]:
        return () if self.samplers[0].weights is None else tuple(range(2 - self.maps.ndim, 0))

    def _density_weights(self) -> np.ndarray | None:
        weights = [sampler.weights for sampler in self.samplers if sampler.weights is not None]
        return np.concatenate(weights) if weights else None

    def _normal(self, x: np.ndarray, *, weighted: bool = False) -> np.ndarray:
        out = np.empty(self.input_shape, np.result_type(x, np.complex64))
        if self.in_tiles(x, out, weighted=weighted) is None:
            normals = [sampler.convolution(weighted=weighted) for sampler in self.samplers]
            self.through_coils(x, lambda frame, _, image: normals[frame].convolve(image), out, out.dtype)
        return out

    def weighted_normal(self, x: np.ndarray) -> np.ndarray:
        """AᴴWAx, where W holds the density weights."""
        return self._normal(x, weighted=True)

    def in_tiles(
        self, x: np.ndarray, out: np.ndarray, *, weighted: bool, data: Sequence[dict[str, np.ndarray]] = ()
    ) -> float | None:
        """Write AᴴWAx, or Aᴴ(y − Ax) given each frame's `tiled_samples`, and then return ‖y − Ax‖.

        The maps are applied inside the FFT. None, with nothing written, where that cannot be done.
        """
        sets, coils = self.maps.shape[:2]
        if sets > MOST_SETS or out.dtype != np.complex64 or not all(data):
            return None
        if weighted not in self._tiled:
            self._tiled[weighted] = parallel_map(
                lambda sampler: sampler.convolution(weighted=weighted).tiled, self.samplers
            )
        found = self._tiled[weighted]
        normals = [normal for normal in found if normal and normal.has_room_for(coils)]
        if len(normals) < len(found):
            return None
        for normal in normals:
            if normal.axes[-1] not in self._tiled_maps:
                self._tiled_maps[normal.axes[-1]] = normal.tiled_maps(self.maps)
        by_frame = (sets, -1, *self.maps.shape[2:])

        def run(frame: int) -> float:
            images = np.ascontiguousarray(x.reshape(by_frame)[:, frame], out.dtype)
            target = out.reshape(by_frame)[:, frame]
            result = target if target.flags.c_contiguous else np.empty_like(images)
            maps = self._tiled_maps[normals[frame].axes[-1]]
            distance = normals[frame].apply(images, result, maps, **(data[frame] if data else {}))
            if result is not target:
                target[...] = result
            return distance

        return math.hypot(*self._each_frame(run))

    @cached_property
    def largest_gain(self) -> float:
        """The norm of multiplying by the maps."""
        maps = self.maps.reshape(*self.maps.shape[:2], -1)
        if len(maps) == 1:
            return math.sqrt(np.max(sum(coil.real**2 + coil.imag**2 for coil in maps[0])))
        return math.sqrt(np.linalg.eigvalsh(np.einsum("scp,tcp->pst", maps.conj(), maps)).max())

    def norm(self, *, weighted: bool = False) -> float:
        """An upper bound, and a close one wherever the centre of k-space is measured."""
        return self.largest_gain * max(parallel_map(lambda each: each.norm(weighted=weighted), self.samplers))


class DataTerm:
    """½‖Ax − y‖², weighted by density, in single precision and in units where the image peaks at about 1.

    Attributes:
        scale: that unit, in the data's.
        data: the (coil, sample) samples.
    """

    def __init__(self, encoding: Encoding, kspace: np.ndarray) -> None:
        self.encoding = encoding
        data = encoding.pack(kspace)
        largest = float(np.abs(data).max()) or 1.0
        self.data = (data / largest).astype(np.complex64)
        peak = float(np.abs(self.start).max()) or 1.0
        self.data /= peak
        self.start /= peak
        self.scale = largest * peak

    def with_maps(self, maps: np.ndarray) -> "DataTerm":
        """The same samples, in the same units, seen through other maps."""
        changed = copy.copy(self)
        changed.encoding = Encoding(maps, self.encoding.input_shape[1:], self.encoding.samplers)
        for outdated in ("start", "step_size"):
            vars(changed).pop(outdated, None)
        return changed

    def _weighted(self, samples: np.ndarray) -> np.ndarray:
        return samples

    @computed_once
    def start(self) -> np.ndarray:
        """The weighted adjoint of the samples."""
        return self.encoding.adjoint(self._weighted(self.data))

    @cached_property
    def step_size(self) -> float:
        """The longest gradient step that overshoots nowhere."""
        return self.encoding.norm(weighted=True) ** -2

    def normal(self, x: np.ndarray) -> np.ndarray:
        """AᴴWAx."""
        return self.encoding.weighted_normal(x)

    @cached_property
    def _tiled_data(self) -> list[dict[str, np.ndarray]]:
        frames = zip(self.encoding.samplers, self.encoding.spans, strict=True)
        if len(self.encoding.maps) > MOST_SETS:
            return [{}]
        return [sampler.tiled_samples(self.data[:, span]) for sampler, span in frames]

    def descent(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The negative gradient AᴴW(y − Ax), and the root mean square misfit of a sample."""
        encoding, out = self.encoding, np.empty(x.shape, x.dtype)
        if (distance := encoding.in_tiles(x, out, weighted=True, data=self._tiled_data)) is not None:
            return out, distance / math.sqrt(self.data.size)
        powers = np.zeros((len(encoding.samplers), len(self.data)))

        def subtract(frame: int, coil: int, image: np.ndarray) -> None:
            sampler, samples = encoding.samplers[frame], self.data[coil, encoding.spans[frame]]
            misfit = np.empty_like(samples)
            sampler.measure(image, misfit)
            np.subtract(samples, misfit, out=misfit)
            powers[frame, coil] = inner(misfit, misfit)
            sampler.adjoint(misfit, image)

        encoding.through_coils(x, subtract, out, out.dtype)
        return out, math.sqrt(powers.sum() / self.data.size)
