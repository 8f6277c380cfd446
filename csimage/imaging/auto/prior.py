"""What `auto` asks of a prior: to denoise its estimate, once a step."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from csimage.imaging.acquisition.base import Acquisition
from csimage.imaging.acquisition.encoding import DataTerm
from csimage.operators.fft import fft_in_place

_PHASE_CYCLES = 8  # phase that turns less often than this across the image counts as smooth
_REPHASE_EVERY = 4  # steps: the phase changes slowly, and finding it costs an FFT pair


@dataclass(frozen=True, eq=False)
class Setting:
    """The problem that a prior is made for. `real` says that the image is."""

    acquisition: Acquisition
    data: DataTerm
    real: bool


@dataclass(frozen=True, eq=False)
class Step:
    """One step of the schedule, in units where the image peaks at about 1.

    Attributes:
        index: from 0.
        threshold: the size of the aliasing that is taken to be left.
        noise: the standard deviation of a sample's noise, times the user's strength.
        estimate: what the prior returned last time, or the start.
    """

    index: int
    threshold: float
    noise: float
    estimate: np.ndarray


class Prior(ABC):
    """A denoiser of complex64 (set, [t,] [z,] y, x) images, and the schedule that suits it.

    Attributes:
        steps: how often it is called.
        falling_steps: over how many of those the threshold falls from `first_threshold` to the noise's level.
        momentum: the share of the last move that is made again before each step toward the data.
    """

    steps = 33
    falling_steps = 27
    first_threshold = 0.2
    momentum = 0.8

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self._phase = np.ones(1, np.complex64)

    def start(self) -> np.ndarray:
        """The first estimate."""
        return self.setting.data.step_size * self.setting.data.start

    @abstractmethod
    def denoise(self, images: np.ndarray, step: Step) -> np.ndarray:
        """The next estimate. `images` may be overwritten."""

    def choices(self) -> dict[str, object]:
        """What it chose from the data, for `Result.choices`."""
        return {}

    def phase(self, images: np.ndarray, step: Step) -> np.ndarray:
        """The smooth phase. Without it an image is nearly real, so its imaginary part has little to keep."""
        if step.index % _REPHASE_EVERY == 0 and not self.setting.real:
            self._phase = smooth_phase(images)
        return self._phase


def smooth_phase(images: np.ndarray) -> np.ndarray:
    """Unit complex numbers that follow the phase of each plane's blur, a ramp from an off-centre echo too."""
    blurred = fft_in_place(images / np.sqrt(abs(images) + 0.02))  # so that bright parts do not rule
    for spectrum in blurred.reshape(-1, *images.shape[-2:]):
        power = abs(spectrum) ** 2
        for axis, size in enumerate(spectrum.shape):
            echo = power.sum(axis=1 - axis).argmax()
            cycles = (np.arange(size) - echo + size // 2) % size - size // 2
            taper = np.exp(-0.5 * np.minimum(abs(cycles) / _PHASE_CYCLES, 8) ** 2, dtype=np.float32)
            spectrum *= np.expand_dims(taper, 1 - axis)
    fft_in_place(blurred, inverse=True)
    blurred += 1e-12
    return blurred * (1 / abs(blurred))
