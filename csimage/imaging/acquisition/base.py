"""What every acquisition can say and do."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from csimage.imaging.acquisition.encoding import DataTerm, Encoding, Sampler
from csimage.operators import Operator


class Acquisition(ABC):
    """Where a scan's samples lie.

    Arguments called `kspace` are laid out as the scan's, always with a first axis of coils.

    Attributes:
        shape: the image's grid, ([t,] [z,] y, x).
        frame_shape: that of one frame, ([z,] y, x).
        frames: how many there are; 1 with no time axis.
        measured: booleans shaped like one coil's k-space, true for the samples that count.
        is_orthogonal: no two samples overlap, so every density weight is 1 and the adjoint fits them all.
    """

    is_orthogonal: bool

    def __init__(self, shape: tuple[int, ...], image_axes: str, measured: np.ndarray) -> None:
        self.shape, self.image_axes = shape, image_axes
        self.frame_shape = shape[image_axes.startswith("t") :]
        self.frames = math.prod(shape) // math.prod(self.frame_shape)
        self.measured = measured

    @cached_property
    def _index(self) -> np.ndarray:
        return np.flatnonzero(self.measured)

    @property
    def count(self) -> int:
        """The samples that each coil measured."""
        return self._index.size

    @cached_property
    def frame_counts(self) -> np.ndarray:
        """How many of them each frame has."""
        return np.count_nonzero(self.measured.reshape(self.frames, -1), axis=1)

    def samples(self, kspace: np.ndarray, picked: Any = slice(None)) -> np.ndarray:
        """The (coil, sample) measured values, frame after frame; or those at the indices `picked`."""
        return kspace.reshape(len(kspace), -1).take(self._index[picked], axis=1)

    @cached_property
    def by_radius(self) -> np.ndarray:
        """The samples' indices, from the centre of k-space outwards."""
        return np.argsort(self.radii, kind="stable")

    @property
    @abstractmethod
    def radii(self) -> np.ndarray:
        """Each sample's distance from the centre of k-space, where the middle of an edge is 1."""

    @property
    @abstractmethod
    def density_weights(self) -> np.ndarray:
        """Each sample's share of its frame's k-space, in grid cells: at most 1."""

    @property
    @abstractmethod
    def noise_spectrum(self) -> np.ndarray:
        """On the centred grid, the power that noise of power 1 has in the density-weighted adjoint."""

    @property
    @abstractmethod
    def samplers(self) -> list[Sampler]:
        """What measures one coil's image of each frame."""

    @abstractmethod
    def transform(self, coils: int | None = None) -> Operator:
        """From an image, or a stack of `coils` of them, to k-space as the scan lays it out."""

    @abstractmethod
    def adjoint(self, kspace: np.ndarray) -> np.ndarray:
        """Each coil's density-weighted adjoint: zero filling on the grid, gridding off it."""

    @abstractmethod
    def least_squares(self, kspace: np.ndarray) -> np.ndarray:
        """Each coil's image of least energy among those that fit its samples best."""

    @abstractmethod
    def calibration(self, kspace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Centred (coil, [z,] y, x) k-space on a frame's grid, for coil maps, and where it is known."""

    def calibration_with_margin(self, kspace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same, for a wider field of view if the image does not wrap round.

        Estimated maps are periodic, so they err at the edges unless those can be cut off.
        """
        return self.calibration(kspace)

    @abstractmethod
    def drawn(self, kspace: np.ndarray) -> np.ndarray:
        """(coil, *shape): the samples on the grid, for pictures."""

    @abstractmethod
    def mirrored(self, shift: tuple[int, ...], acquired: np.ndarray | None) -> dict[str, Any]:
        """The attributes of a Scan that samples at shift − k instead of k, and only where `acquired`."""

    @property
    def aliasing(self) -> float:
        """The size of the plain image's aliasing, relative to that of a random mask."""
        return 1.0

    def noise_ceiling(self, kspace: np.ndarray) -> float:
        """The most noise that the first coil can have, by how well its overlapping samples agree."""
        return math.inf

    def model_error(self, data: DataTerm, x: np.ndarray, noise: float) -> float:
        """How far a sample is off for faults of the acquisition, as an estimate `x` shows, beyond `noise`."""
        return 0.0

    def corrected(self, kspace: np.ndarray) -> tuple["Acquisition", dict[str, Any]]:
        """The acquisition as the samples show it to have been, and the corrections that this took."""
        return self, {}

    def operator(self, maps: np.ndarray) -> Encoding:
        """The forward model, for (set, coil, [z,] y, x) maps."""
        return Encoding(maps, self.shape, self.samplers)

    def data_term(self, maps: np.ndarray, kspace: np.ndarray) -> DataTerm:
        """The density-weighted misfit of that model, with its fast normal operator."""
        return DataTerm(self.operator(maps), kspace)
