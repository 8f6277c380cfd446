"""A user's denoiser as the prior."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.imaging.auto.prior import Prior, Setting, Step

Denoiser = Callable[[np.ndarray, float], Any]


class OwnPrior(Prior):
    """Calls denoiser(image, sigma) on each set's image, at a peak of about 1 and less its smooth phase."""

    def __init__(self, setting: Setting, denoiser: Denoiser) -> None:
        super().__init__(setting)
        self._denoiser = denoiser
        self._noise_share = float(setting.acquisition.noise_spectrum.mean())

    def denoise(self, images: np.ndarray, step: Step) -> np.ndarray:
        phase = self.phase(images, step)
        images *= phase.conj()
        # The patch filter's threshold is about twice the deviation that it removes from either part.
        sigma = math.sqrt(step.noise**2 * self._noise_share + step.threshold**2) / 2
        for image in images:
            image[...] = self._checked(image.real.copy() if self.setting.real else image.copy(), sigma)
        images *= phase
        return images

    def _checked(self, image: np.ndarray, sigma: float) -> np.ndarray:
        try:
            returned = self._denoiser(image, sigma)
        except Exception as error:
            raise InputError(
                f"the denoiser raised {type(error).__name__} ({' '.join(str(error).split())}): it must take "
                f"a {image.dtype} image of {checks.size_text(image.shape)} and a number, sigma"
            ) from error
        values = checks.numeric_array("what the denoiser returned", returned)
        if values.shape != image.shape:
            raise InputError(
                f"the denoiser returned {checks.size_text(values.shape)} for an image of "
                f"{checks.size_text(image.shape)}: return one of the same shape"
            )
        checks.finite("what the denoiser returned", values, "return finite values")
        if abs(values).max() > 1e3:
            raise InputError(
                "the denoiser's images grow without bound: return them in the units that it is given"
            )
        return values
