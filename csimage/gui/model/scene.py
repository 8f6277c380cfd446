"""What has been computed for a recipe so far. All of it is immutable, so threads can share it."""

from dataclasses import dataclass

import numpy as np

from csimage.gui.model.recipe import Recipe
from csimage.imaging.metrics import Scores
from csimage.imaging.options import Options
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan
from csimage.imaging.simulation import Sampling
from csimage.imaging.volume import Volume


@dataclass(frozen=True, eq=False)
class Subject:
    """One slice as it was read, before any simulated sampling.

    Attributes:
        black, white: the values at the ends of the grey scale. `black` is below 0 for a signed image.
        peak: the largest magnitude in the image, which sets the range of λ and of the error maps.
        norm: ‖y‖₂, which sets the range of ε.
        kspace_peak: the top of the k-space scale.
    """

    volume: Volume
    index: int
    scan: Scan
    black: float
    white: float
    peak: float
    norm: float
    kspace_peak: float

    @property
    def is_image(self) -> bool:
        """Whether k-space is simulated from it."""
        return self.scan.simulated

    @property
    def fully_sampled(self) -> bool:
        """Whether any pattern can be tried on it."""
        return self.scan.acceleration == 1

    @property
    def pixel_ratio(self) -> float:
        """A pixel's width over its height."""
        if self.volume.geometry is None:
            return 1.0
        _, height, width = self.volume.geometry.spacing
        return float(width / height) if height > 0 and 0.1 <= width / height <= 10 else 1.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """One method's work on one sampled scan.

    Attributes:
        image: the latest iterate; None before the first.
        gaps: (iteration, duality gap) so far.
        result: None until the run ends.
        scores: None until worked out, or without a reference. While the run lasts they may lag `image`.
    """

    sampling: Sampling
    scan: Scan
    options: Options
    image: np.ndarray | None = None
    iteration: int = 0
    gaps: tuple[tuple[int, float], ...] = ()
    result: Result | None = None
    scores: Scores | None = None

    @property
    def stopped(self) -> bool:
        """Whether the run was cut short."""
        return self.result is not None and self.result.stop_reason == "cancelled"


@dataclass(frozen=True, eq=False)
class Scene:
    """A recipe and its outcomes: for each sampling in turn, the baseline and then the chosen method."""

    recipe: Recipe
    subject: Subject
    outcomes: tuple[Outcome, ...]

    @property
    def main(self) -> Outcome:
        """The outcome that is exported, copied and pinned."""
        return self.outcomes[-1]

    @property
    def is_plain(self) -> bool:
        """Whether it is a full scan with no smoothing asked for, so that every method gives one image."""
        scan, options = self.main.scan, self.main.options
        smoothed = options.lam is not None or options.epsilon is not None or options.strength > 1
        return scan.reference is None and scan.acceleration == 1 and not smoothed

    @property
    def finished(self) -> bool:
        """Whether every run has ended."""
        return all(outcome.result is not None for outcome in self.outcomes)
