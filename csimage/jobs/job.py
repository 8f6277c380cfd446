"""What is to be done with one input: how it is read, sampled and reconstructed."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage import data
from csimage.data.atomic import files_of
from csimage.imaging.options import Options
from csimage.imaging.scan import Scan
from csimage.imaging.simulation import Sampling
from csimage.imaging.stack import sample_slice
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

    def mask_name(self, volume: Volume) -> str | None:
        """The kind or the file of the mask that is applied; None if k-space is taken as acquired."""
        if self.mask_file is not None:
            return str(self.mask_file)
        return self.sampling.mask_for(of_image=volume.domain == "image")

    def resamples(self, volume: Volume) -> bool:
        """Whether the data is changed in simulation before it is reconstructed."""
        return self.mask_name(volume) is not None or self.sampling.noise > 0 or self.sampling.coils > 1

    def sampled(self, volume: Volume) -> Volume:
        """The volume as the method sees it: undersampled, with whatever else is simulated."""
        sampling = self.sampling
        if self.mask_file is not None:
            sampling = replace(sampling, mask=data.load_mask(self.mask_file, volume.plane))

        def read(index: int) -> Scan:
            return sample_slice(sampling, volume[index], self.options, index, len(volume))

        return replace(volume, read=read)

    def maps(self, scan: Scan) -> np.ndarray | None:
        """The user's coil maps, if any were given."""
        return None if self.maps_file is None else data.load_maps(self.maps_file, scan)
