"""Everything that decides the images on screen, in the terms that the command and the API take."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from csimage.imaging.options import USED_BY, Options
from csimage.imaging.simulation import DEFAULT_ACCELERATION, Sampling

MASK_NAMES = {
    "acquired": "As acquired",
    "painted": "Painted",
    "random": "Random points",
    "uniform": "Uniform points",
    "poisson": "Poisson disc",
    "lines": "Random lines",
    "regular": "Regular lines",
    "radial": "Radial",
    "spiral": "Spiral",
}
LESSON_MASKS = ("regular", "random")


@dataclass(frozen=True, eq=False)
class Source:
    """A file, DICOM folder or "sample:NAME", and the answers (axes, domain, var, series) that it needed.

    No two are equal, so opening a file again reads it again.
    """

    name: str
    answers: dict[str, str] = field(default_factory=dict)

    @property
    def is_sample(self) -> bool:
        """Whether it is built in."""
        return self.name.startswith("sample:")

    @property
    def title(self) -> str:
        """A short name to show."""
        return f"Sample {self.name.removeprefix('sample:')}" if self.is_sample else Path(self.name).name

    @property
    def stem(self) -> str:
        """A start for the names of files made from it, which any shell or file system takes."""
        name = Path(self.name.removeprefix("sample:")).name.removesuffix(".gz")
        return re.sub(r"[^\w.-]+", "_", Path(name).stem)[:60].strip("._-") or "csimage"


@dataclass(frozen=True, eq=False)
class Recipe:
    """One state of the controls.

    Attributes:
        slice: which slice of the source; None for the middle one.
        options: may hold values for other methods than the one chosen, so that switching back finds them.
        lesson: compare regular with random sampling, instead of using `sampling.mask`.
    """

    source: Source
    slice: int | None = None
    sampling: Sampling = field(default_factory=Sampling)
    options: Options = field(default_factory=lambda: Options(method="l1"))
    lesson: bool = False

    @property
    def painted(self) -> bool:
        """Whether the mask is an array, rather than a kind."""
        return isinstance(self.sampling.mask, np.ndarray)

    def samplings(self) -> list[Sampling]:
        """The sampling of each row of the comparison."""
        if not self.lesson:
            return [self.sampling]
        acceleration = self.sampling.acceleration or DEFAULT_ACCELERATION
        return [replace(self.sampling, mask=kind, acceleration=acceleration) for kind in LESSON_MASKS]

    def methods(self) -> list[Options]:
        """The options of each column: the min-ℓ2 baseline, then the chosen method if that is another."""
        chosen = "l1" if self.lesson and self.options.method == "l2" else self.options.method
        return [
            Options(method=method, **{name: getattr(self.options, name) for name in USED_BY[method]})
            for method in dict.fromkeys(["l2", chosen])
        ]


def pattern_of(sampling: Sampling, of_image: bool) -> str:
    """Which of MASK_NAMES a sampling is."""
    mask = sampling.mask_for(of_image=of_image)
    if mask is None:
        return "acquired"
    return mask if isinstance(mask, str) else "painted"
