"""How many samples a pattern may take, and how densely they should lie."""

import math
from collections.abc import Sequence

import numpy as np

from csimage import checks
from csimage.errors import InputError

# Density falls as (radius + _CORE) ** -_DECAY, roughly as the magnitude of an image's k-space does.
_CORE = 0.03
_DECAY = {1: 1.2, 2: 1.5}  # by the number of axes


def grid_shape(shape: Sequence[int], axes: tuple[int, ...] = (1, 2)) -> tuple[int, ...]:
    """The shape as a tuple, once it is known to have an allowed number of axes."""
    sizes = checks.shape(shape)
    if len(sizes) not in axes:
        raise InputError(f"this mask covers one k-space plane: give a (y, x) shape, not {sizes}")
    return sizes


class Budget:
    """The samples to spend on a grid, some of them already given to the centre.

    Attributes:
        count: how many to take in all.
        centre: true where the fully sampled block lies.
        rng: the source of the pattern's randomness.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        acceleration: float,
        seed: int,
        center: int | None,
        unit: str = "samples",
    ) -> None:
        acceleration = checks.number("acceleration", acceleration, 1)
        self.shape = shape
        self.rng = np.random.default_rng(checks.whole_number("seed", seed))
        self.count = round(math.prod(shape) / acceleration)
        if self.count == 0:
            raise InputError(
                f"{acceleration:g}× leaves none of the {math.prod(shape)} {unit}: lower the acceleration"
            )
        width = 0 if center is None else checks.whole_number("center", center)
        self.centre = np.zeros(shape, bool)
        self.centre[tuple(slice(max(0, n // 2 - width // 2), n // 2 - width // 2 + width) for n in shape)] = (
            True
        )
        if self.centre.sum() > self.count:
            raise InputError(
                f"a centre of {width} needs {self.centre.sum()} {unit} but {acceleration:g}× allows only "
                f"{self.count}: choose a smaller centre or a lower acceleration"
            )

    def offsets(self) -> list[np.ndarray]:
        """Each point's distance from the centre along each axis, where the edge is 1."""
        axes = [(np.arange(n) - n // 2) / (n / 2) for n in self.shape]
        return list(np.meshgrid(*axes, indexing="ij", sparse=True))

    def radius(self) -> np.ndarray:
        """Each point's distance from the centre, where the middle of an edge is 1."""
        return np.sqrt(sum(offset**2 for offset in self.offsets()))

    def density(self) -> np.ndarray:
        """Chances of being sampled that add up to the count: 1 around the centre, falling outwards."""
        weights = (self.radius() + _CORE) ** -_DECAY[len(self.shape)]
        certain = self.centre.copy()
        if not certain.any():
            certain[tuple(n // 2 for n in self.shape)] = True
        while not certain.all():
            chances = weights * ((self.count - certain.sum()) / weights[~certain].sum())
            if not (chances[~certain] >= 1).any():
                return np.where(certain, 1.0, chances)
            certain |= chances >= 1
        return np.ones(self.shape)

    def take_lowest(self, ranks: np.ndarray) -> np.ndarray:
        """The centre, and then the points of lowest rank until the count is reached."""
        order = np.argpartition(np.where(self.centre, -np.inf, ranks), self.count - 1, axis=None)
        mask = np.zeros(self.shape, bool)
        mask.flat[order[: self.count]] = True
        return mask

    def draw(self) -> np.ndarray:
        """Exactly `count` points, each with close to its chance in `density` (Pareto sampling)."""
        chances, luck = self.density(), self.rng.random(self.shape)
        with np.errstate(divide="ignore"):
            return self.take_lowest(luck / (1 - luck) * (1 - chances) / chances)
