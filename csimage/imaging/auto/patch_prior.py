"""The prior of a plane: its patches are sparse in cosines, and more so together with their likes."""

import numpy as np

from csimage.imaging.auto.patches import PatchFilter, cosine_shares
from csimage.imaging.auto.phase_roughness import PhaseRoughness
from csimage.imaging.auto.prior import Prior, Setting, Step
from csimage.threads import parallel_map

_LOCAL_STEPS = 16  # before patches are matched: matching on heavy aliasing would group its ghosts
_JUDGED_AT = (0, 4, 12)  # the steps that measure the phase's roughness, which soon settles
_NOISE_WEIGHT = 1.4  # of the samples' noise in the squared threshold: more smooths more where they are dense
_WIENER_THRESHOLD = 0.75  # as a multiple of the usual one


class PatchPrior(Prior):
    """Sliding cosines, then block matching, and last a Wiener filter; on each (y, x) plane alone."""

    falling_steps = 24
    momentum = 0.75
    regroup_every = 8  # steps: a matching costs about as much as two of them

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        acquisition, shape = setting.acquisition, setting.data.start.shape
        spectra = acquisition.noise_spectrum.reshape(acquisition.frames, -1, *shape[-2:]).mean(axis=1)
        self._shares = [_NOISE_WEIGHT * cosine_shares(spectrum) for spectrum in spectra]
        self._roughness = [PhaseRoughness(spectrum > 0) for spectrum in spectra]
        self._stack = (shape[0], acquisition.frames, *acquisition.frame_shape[:-2], 1)[:3]
        self._filters = {plane: PatchFilter(shape[-2:]) for plane in np.ndindex(self._stack)}

    def denoise(self, images: np.ndarray, step: Step) -> np.ndarray:
        phase = self.phase(images, step)
        images *= phase.conj()
        planes = images.reshape(*self._stack, *images.shape[-2:])
        last = step.index == self.steps - 1
        pilots = (step.estimate * phase.conj()).reshape(planes.shape) if last else None
        if step.index in _JUDGED_AT:
            self._parts = [each.judge(frame) for each, frame in zip(self._roughness, planes[0], strict=True)]

        def filter_plane(at: tuple[int, ...]) -> None:
            patches, (by_part, coupling) = self._filters[at], self._parts[at[1]]
            powers = np.multiply.outer(step.noise**2 * self._shares[at[1]] + step.threshold**2, by_part)
            if pilots is not None:
                patches.apply(planes[at], powers * _WIENER_THRESHOLD**2, pilots[at], coupling)
                return
            if step.index in range(_LOCAL_STEPS, self.steps - 1, self.regroup_every):
                patches.group_by(planes[at])
            patches.apply(planes[at], powers, coupling=coupling)

        parallel_map(filter_plane, self._filters)
        images *= phase
        return images
