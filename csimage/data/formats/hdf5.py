"""HDF5: plain data sets, or the layouts of fastMRI and ISMRMRD."""

from pathlib import Path

import h5py

from csimage.data.detect.arrays import from_variables
from csimage.data.formats import fastmri, ismrmrd, ismrmrd_images
from csimage.data.formats.hdf5_file import data_sets, opened, stored
from csimage.data.request import Request
from csimage.data.stored import Stored, number_type
from csimage.imaging.volume import Volume


def read(request: Request) -> Volume:
    with opened(request.path) as file:
        sets = data_sets(file)
        for layout in (ismrmrd, ismrmrd_images, fastmri):
            if layout.recognises(sets, request):
                return layout.read(sets, request)
        arrays = _arrays(request.path, sets)
    return from_variables(arrays, request, "HDF5")


def variables(path: Path) -> dict[str, Stored]:
    with opened(path) as file:
        return _arrays(path, data_sets(file))


def _arrays(path: Path, sets: dict[str, h5py.Dataset]) -> dict[str, Stored]:
    return {name: stored(path, data) for name, data in sets.items() if number_type(data.dtype) is not None}
