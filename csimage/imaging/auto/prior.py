"""What `auto` asks of a prior: to denoise its estimate, once a step."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from csimage.imaging.acquisition.base import Acquisition
from csimage.imaging.acquisition.encoding import DataTerm
from csimage.imaging.coils.smoothing import blurred, gaussian_cosines
from csimage.threads import parallel_map

_PHASE_CYCLES = 8  # phase that turns less often than this across the image counts as smooth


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
        most_passes: through the coils in one step; more unfold clean data further.
        rephase_every: steps; the phase changes slowly, and finding it costs half a filtering.
    """

    steps = 33
    falling_steps = 27
    first_threshold = 0.2
    momentum = 0.8
    most_passes = 5
    rephase_every = 4

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self._phase = np.ones(1, np.complex64)

    def start(self) -> np.ndarray:
        """The first estimate."""
        return self.setting.data.step_size * self.setting.data.start

    @abstractmethod
    def denoise(self, images: np.ndarray, step: Step) -> np.ndarray:
        """The next estimate. `images` may be overwritten."""

    def feedback(self, index: int, noise: float) -> float:
        """The share of the last move toward the data that is made again, as in message passing."""
        return 0.0

    def choices(self) -> dict[str, object]:
        """What it chose from the data, for `Result.choices`."""
        return {}

    def phase(self, images: np.ndarray, step: Step) -> np.ndarray:
        """The smooth phase. Without it an image is nearly real, so its imaginary part has little to keep."""
        if step.index % self.rephase_every == 0 and not self.setting.real:
            self._phase = smooth_phase(images)
        return self._phase


def smooth_phase(images: np.ndarray) -> np.ndarray:
    """Unit complex numbers that follow the phase of each plane's blur, a ramp from an off-centre echo too."""
    phase = np.empty(images.shape, images.dtype)

    def smooth(at: tuple[int, ...]) -> None:
        plane = images[at] * (1 / np.sqrt(abs(images[at]) + 0.02))  # so that bright parts do not rule
        flat = plane.ravel()
        across = np.vdot(flat[:-1], flat[1:]) - np.vdot(plane[:-1, -1], plane[1:, 0])
        turns = np.angle([np.vdot(plane[:-1], plane[1:]), across])
        factors = [
            gaussian_cosines(size, _PHASE_CYCLES) * np.exp(-1j * turn * np.arange(size)).astype(np.complex64)
            for size, turn in zip(plane.shape, turns, strict=True)
        ]
        plane = blurred(plane, factors) + 1e-12
        np.multiply(plane, 1 / abs(plane), out=phase[at])

    parallel_map(smooth, np.ndindex(images.shape[:-2]))
    return phase
