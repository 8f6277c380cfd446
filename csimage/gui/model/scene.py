"""What has been computed for a setup so far. All of it is immutable, so threads can share it."""

from dataclasses import dataclass

import numpy as np

from csimage.gui.model.selection import Selection
from csimage.gui.model.setup import Setup
from csimage.imaging.metrics import Scores
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan
from csimage.imaging.uncertainty import ErrorEstimate
from csimage.jobs.job import Job


@dataclass(frozen=True, eq=False)
class Run:
    """One method's work on one sampled scan.

    Attributes:
        image: the latest iterate; None before the first.
        gaps: (iteration, duality gap) so far.
        result: None until the run ends.
        scores: None until worked out, or without a reference. While the run lasts they may lag `image`.
        estimated: whether an estimate of its error has been tried.
        estimate: that estimate, unless it failed or was stopped.
    """

    job: Job
    scan: Scan
    image: np.ndarray | None = None
    iteration: int = 0
    gaps: tuple[tuple[int, float], ...] = ()
    result: Result | None = None
    scores: Scores | None = None
    estimated: bool = False
    estimate: ErrorEstimate | None = None

    @property
    def stopped(self) -> bool:
        """Whether the run was cut short."""
        return self.result is not None and self.result.stop_reason == "cancelled"


@dataclass(frozen=True, eq=False)
class Scene:
    """A setup, and a run for each job of its rows.

    Attributes:
        share: how much of the scan the runs see, which is less than 1 while it is played.
        advice: what the final scores do not say for themselves.
    """

    setup: Setup
    selection: Selection
    runs: tuple[Run, ...]
    share: float = 1.0
    advice: tuple[str, ...] = ()

    @property
    def main(self) -> Run:
        """The run that is exported, copied and pinned."""
        return self.runs[-1]

    @property
    def is_plain(self) -> bool:
        """Whether it is a full scan with no smoothing asked for, so that every method gives one image."""
        scan = self.main.scan
        return scan.reference is None and scan.is_full and not self.main.job.options.asks_to_smooth

    @property
    def finished(self) -> bool:
        """Whether every run has ended, on the whole scan."""
        return self.share == 1 and all(run.result is not None for run in self.runs)
