"""The priors of a series and of a volume: a blend of denoising the planes together and each alone.

The constants here and beside this file were chosen with `benchmarks/series_constants.py`.
"""

from dataclasses import replace

import numpy as np

from csimage.imaging.auto.patch_prior import PatchPrior
from csimage.imaging.auto.patches import cosine_shares
from csimage.imaging.auto.prior import Prior, Setting, Step
from csimage.imaging.auto.series.likeness import Comparison, merged_start
from csimage.imaging.auto.series.stacks import StackFilter, ThroughFrames, ThroughPlanes

_FEEDBACK = (0.3, 0.79)  # at the first step and the last: more fits the samples sooner, and then oscillates
# Feedback fits the noise too, which harms most where much is sampled. This is how fast it is given up then.
_FEEDBACK_RESTRAINT = 50
_NOISE_WEIGHT = 5  # of the samples' noise in the squared threshold: feedback multiplies that noise
_FIRST_THRESHOLD = 0.32  # a higher start removes coarser aliasing, and leaves fewer steps for detail
# The share of each plane denoised alone. More keeps motion sharp, and less pools more of the frames' samples.
_ALONE_IN_SERIES, _ALONE_IN_VOLUME, _ALONE_IF_UNLIKE = 0.17, 0.35, 0.6
_UNLIKE, _ALIKE = 0.25, 0.6  # correlations, between which that share falls


class _EachAlone(PatchPrior):
    """It is only a share of the blend, so its phase and its groups can be renewed less often."""

    rephase_every = 8
    regroup_every = PatchPrior.steps


class _JointPrior(Prior):
    """Denoises by `stacks`, and blends in each plane denoised alone: more of one that is unlike the rest.

    Attributes:
        threshold_gain: over a plane's threshold: feedback restores what a higher one takes from the samples.
    """

    threshold_gain: float
    steps = PatchPrior.steps
    falling_steps = steps - 1
    most_passes = 3

    def __init__(
        self, setting: Setting, stacks: StackFilter, comparisons: list[Comparison], alone: float
    ) -> None:
        super().__init__(setting)
        acquisition = setting.acquisition
        self.first_threshold = _FIRST_THRESHOLD / self.threshold_gain
        self._stacks, self._patches = stacks, _EachAlone(setting)
        spectrum = acquisition.noise_spectrum.reshape(-1, *acquisition.shape[-2:]).mean(axis=0)
        self._shares, self._sampled = _NOISE_WEIGHT * cosine_shares(spectrum), float(spectrum.mean())
        self._likeness = np.array([each.closest for each in comparisons])
        self._alone = np.interp(self._likeness, (_UNLIKE, _ALIKE), (_ALONE_IF_UNLIKE, alone)).astype(
            np.float32
        )
        # Twice a small share at every second step does as well, in half the time.
        self._alone_every = 2 if self._alone.max() < 0.5 else 1

    def feedback(self, index: int, noise: float) -> float:
        most = float(np.interp(index, (0, self.steps), _FEEDBACK))
        return most / (1 + _FEEDBACK_RESTRAINT * self._sampled**2 * noise**0.5)

    def denoise(self, images: np.ndarray, step: Step) -> np.ndarray:
        step = replace(step, threshold=self.threshold_gain * step.threshold)
        powers = step.noise**2 * self._shares + step.threshold**2
        planes = images.reshape(len(images), len(self._alone), -1, *images.shape[-2:])
        together = self._stacks.apply(planes, powers, step.index)
        if step.index % self._alone_every:
            return together.reshape(images.shape)
        alone = self._patches.denoise(images, step).reshape(planes.shape)
        alone -= together
        alone *= (1 if step.index == self.steps - 1 else self._alone_every) * self._alone[:, None, None, None]
        together += alone
        return together.reshape(images.shape)

    def choices(self) -> dict[str, object]:
        return {"likeness": float(np.median(self._likeness))}


class SeriesPrior(_JointPrior):
    """Frames share their time curves. In a series of volumes, each plane does."""

    threshold_gain = 1.65
    momentum = 0.78

    def __init__(self, setting: Setting, comparisons: list[Comparison]) -> None:
        super().__init__(setting, ThroughFrames(setting.real), comparisons, _ALONE_IN_SERIES)
        self._comparisons = comparisons
        # Masks that never repeat leave aliasing that the frames remove, sooner than more passes would.
        if len({hash(frame.tobytes()) for frame in setting.acquisition.noise_spectrum}) == len(comparisons):
            self.most_passes = 1

    def start(self) -> np.ndarray:
        return merged_start(self.setting.data, self._comparisons)

    def denoise(self, images: np.ndarray, step: Step) -> np.ndarray:
        images = super().denoise(images, step)
        _fill_empty_frames(images, self.setting.acquisition.frame_counts)
        return images


class VolumePrior(_JointPrior):
    """Neighbouring planes share their edges."""

    threshold_gain = 2.0
    momentum = 0.68

    def __init__(self, setting: Setting, comparisons: list[Comparison]) -> None:
        super().__init__(setting, ThroughPlanes(setting.real), comparisons, _ALONE_IN_VOLUME)


def _fill_empty_frames(images: np.ndarray, counts: np.ndarray) -> None:
    """Interpolate, in place, the frames that have no samples between the nearest that have."""
    sampled = np.flatnonzero(counts)
    for frame in np.flatnonzero(counts == 0):
        before, share = divmod(float(np.interp(frame, sampled, np.arange(len(sampled)))), 1)
        first, second = sampled.take([int(before), int(before) + 1], mode="clip")
        images[:, frame] = (1 - share) * images[:, first] + share * images[:, second]
