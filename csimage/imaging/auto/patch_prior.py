"""The prior of a plane: its patches are sparse in cosines, and more so together with their likes."""

import numpy as np

from csimage.imaging.auto.patches import PatchFilter, cosine_shares
from csimage.imaging.auto.prior import Prior, Setting, Step
from csimage.threads import parallel_map

_LOCAL_STEPS = 16  # before patches are matched: matching on heavy aliasing would group its ghosts
_REGROUP_EVERY = 8  # steps: a matching costs about as much as two of them
_IMAGINARY_THRESHOLD, _WIENER_THRESHOLD = 1.2, 0.6  # as multiples of the usual one


class PatchPrior(Prior):
    """Sliding cosines, then block matching, and last a Wiener filter; on each (y, x) plane alone."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        acquisition, shape = setting.acquisition, setting.data.start.shape
        spectra = acquisition.noise_spectrum.reshape(acquisition.frames, -1, *shape[-2:])
        by_frame = np.array([cosine_shares(frame.mean(axis=0)) for frame in spectra])
        self._shares = np.broadcast_to(by_frame[:, None], (shape[0], *spectra.shape[:2], *by_frame.shape[1:]))
        self._filters = {plane: PatchFilter(shape[-2:]) for plane in np.ndindex(self._shares.shape[:3])}
        # Coil maps have taken up the smooth phase already, so what is left of it there is not to be pressed.
        self._by_part = [1, _IMAGINARY_THRESHOLD**2 if len(setting.data.data) == 1 else 1]

    def denoise(self, images: np.ndarray, step: Step) -> np.ndarray:
        phase = self.phase(images, step)
        images *= phase.conj()
        planes = images.reshape(*self._shares.shape[:3], *images.shape[-2:])
        last = step.index == self.steps - 1
        pilots = (step.estimate * phase.conj()).reshape(planes.shape) if last else None

        def filter_plane(at: tuple[int, ...]) -> None:
            powers = np.multiply.outer(step.noise**2 * self._shares[at] + step.threshold**2, self._by_part)
            if pilots is not None:
                self._filters[at].apply(planes[at], powers * _WIENER_THRESHOLD**2, pilot=pilots[at])
                return
            if step.index in range(_LOCAL_STEPS, self.steps, _REGROUP_EVERY):
                self._filters[at].group_by(planes[at])
            self._filters[at].apply(planes[at], powers)

        parallel_map(filter_plane, self._filters)
        images *= phase
        return images
