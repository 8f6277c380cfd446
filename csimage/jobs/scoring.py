"""Scoring a job's planes, and their min-ℓ2 baseline, while each scan is still at hand."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from csimage.imaging import metrics
from csimage.imaging.coupling import Coupled
from csimage.imaging.metrics import Scores, SliceError
from csimage.imaging.options import Options
from csimage.imaging.pipeline import reconstruct_scan
from csimage.imaging.result import Result
from csimage.imaging.scan import Scan
from csimage.imaging.simulation import simulate
from csimage.imaging.stack import naming_slice, without_image
from csimage.threads import parallel_map


@dataclass(frozen=True)
class Scored:
    """A result, and its scores where there is a reference."""

    result: Result
    scores: Scores | None

    @classmethod
    def against(cls, scan: Scan, result: Result) -> "Scored":
        """Score a result against its scan's reference."""
        return cls(result, None if scan.reference is None else metrics.score(result.image, scan.reference))


@dataclass(frozen=True)
class GroupErrors:
    """What is kept of one group's result: its figures, and each member's errors if there is a reference."""

    result: Result
    errors: dict[int, list[SliceError]]

    @classmethod
    def of(cls, scan: Scan, result: Result, members: np.ndarray, peak: float | None) -> "GroupErrors":
        """Compare plane by plane. A member that is itself 3-D has several."""
        errors: dict[int, list[SliceError]] = {int(index): [] for index in np.ravel(members)}
        if scan.reference is not None and peak is not None:
            shape = (len(errors), -1, *result.image.shape[-2:])
            ours, truths = result.image.reshape(shape), scan.reference.reshape(shape)
            for own, images, references in zip(errors.values(), ours, truths, strict=True):
                own += [metrics.slice_error(*pair, peak) for pair in zip(images, references, strict=True)]
        return cls(without_image(result), errors)

    def by_member(self) -> dict[int, Scored]:
        """Each member's own scores, with the figures of the group that it was solved in."""
        return {
            at: Scored(self.result, metrics.combine(own) if own else None) for at, own in self.errors.items()
        }


def combined(groups: Iterable[GroupErrors]) -> Scores | None:
    """The scores of all these groups together; None unless each has a reference."""
    members = [own for group in groups for own in group.errors.values()]
    return metrics.combine([error for own in members for error in own]) if all(members) else None


def baseline(scan: Scan, options: Options) -> Result:
    """The image with no prior: zero filling on the grid, least squares off it."""
    return reconstruct_scan(scan, Options(method="l2", real=options.real))


def reference_peak(groups: Coupled, example: Scan, count: int) -> float | None:
    """The peak of the whole reference. Reading the input twice saves holding it all until that is known.

    `example` is one of the groups, sampled, and `count` the number of planes in their source.
    """
    if example.reference is None:
        return None
    if len(groups.volume) == 1:
        return metrics.peak_of(example.reference)

    def peak_of(group: int) -> float:
        with naming_slice(int(np.min(groups.members[group])), count):
            scan = groups.volume[group]
            reference = simulate(scan).reference if scan.reference is None else scan.reference
        return 0.0 if reference is None else metrics.peak_of(reference)

    return max(parallel_map(peak_of, range(len(groups.volume))))
