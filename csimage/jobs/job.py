"""What is to be done with one input: how it is read, sampled and reconstructed."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage import data
from csimage.data.atomic import files_of
from csimage.data.request import TRAJECTORY_NAMES
from csimage.imaging.coupling import Coupled, couple
from csimage.imaging.options import Options
from csimage.imaging.sampling import Sampling
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume
from csimage.jobs.reading import Reading


@dataclass(frozen=True, kw_only=True)
class Job:
    """All that decides a result, apart from the input."""

    reading: Reading = field(default_factory=Reading)
    sampling: Sampling = field(default_factory=Sampling)
    options: Options = field(default_factory=Options)
    mask_file: Path | None = None
    maps_file: Path | None = None
    estimate_error: bool = False

    def companions(self) -> list[Path]:
        """The files of the mask, the maps, the trajectory and the calibration."""
        named = (self.mask_file, self.maps_file, *map(Path, self.reading.files().values()))
        return [part for path in named if path for part in files_of(path)]

    def resolved(self) -> "Job":
        """The same job from any working folder."""
        files: dict[str, Any] = {
            option: os.path.realpath(name) for option, name in self.reading.files().items()
        }
        mask, maps = (path and path.resolve() for path in (self.mask_file, self.maps_file))
        return replace(self, reading=replace(self.reading, **files), mask_file=mask, maps_file=maps)

    def files(self, volume: Volume) -> list[Path]:
        """Every file that the result depends on."""
        return [*volume.files, *self.companions()]

    def sampling_for(self, volume: Volume) -> Sampling:
        """The sampling that applies. For an image, a trajectory that is named is simulated."""
        sampling = self.sampling
        if self.mask_file is not None:
            sampling = replace(sampling, mask=data.load_mask(self.mask_file, volume))
        if volume.domain == "image" and self.reading.trajectory in TRAJECTORY_NAMES:
            sampling = replace(sampling, trajectory=self.reading.trajectory)
        return sampling

    def mask_name(self, volume: Volume) -> str | None:
        """The kind or the file of the mask that is applied; None if there is none."""
        if self.mask_file is not None:
            return str(self.mask_file)
        mask = self.sampling_for(volume).mask_for(of_image=volume.domain == "image", off_grid=volume.off_grid)
        return "array" if isinstance(mask, np.ndarray) else mask

    def resamples(self, volume: Volume) -> bool:
        """Whether the data is changed in simulation before it is reconstructed."""
        asked = self.sampling_for(volume)
        thinned = asked.trajectory or asked.readouts or asked.acceleration or self.mask_name(volume)
        return bool(thinned) or asked.noise > 0 or asked.coils > 1

    def joined(self, volume: Volume) -> Coupled:
        """The picked planes, in the groups that are solved as one, with the user's coil maps."""
        maps = None if self.maps_file is None else data.load_maps(self.maps_file, volume)
        return couple(volume, self.options, self.reading.slices(len(volume)), maps)

    def groups(self, volume: Volume, joined: Coupled | None = None) -> Coupled:
        """Those groups as the method sees them: undersampled, with whatever else is simulated."""
        source, sampling = joined or self.joined(volume), self.sampling_for(volume)

        def read(group: int) -> Scan:
            members = source.members[group]
            first = int(np.min(members))  # so that its noise is the same with any pick
            own = replace(sampling, mask=_frames_of_mask(sampling.mask, volume, members))
            return own.apply_to_slice(source.volume[group], self.options, first, len(volume))

        return replace(source, volume=replace(source.volume, read=read))


def frame_numbers(volume: Volume, slices: Any) -> np.ndarray:
    """Where each of these slices lies along the volume's time axis; 0 if it has none."""
    if volume.time_axis is None:
        return np.zeros_like(slices)
    return np.unravel_index(slices, tuple(volume.stack.values()))[list(volume.stack).index(volume.time_axis)]


def _frames_of_mask(mask: Any, volume: Volume, members: np.ndarray) -> Any:
    """Of a (t, y, x) mask for the whole series, the patterns of these planes."""
    is_series = (
        np.ndim(mask) == 3 and volume.depth == 1 and len(mask) == volume.stack.get(volume.time_axis or "")
    )
    return mask[frame_numbers(volume, members)] if is_series else mask
