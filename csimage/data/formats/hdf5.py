"""HDF5, through h5py: plain data sets, or the layouts of fastMRI and ISMRMRD."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from csimage.data.formats.hdf5_checks import check_stored
from csimage.data.request import Request
from csimage.data.stored import ALL, Index, Stored, as_complex, number_type

if TYPE_CHECKING:
    from csimage.imaging.volume import Volume


def read(request: Request) -> "Volume":
    from csimage.data.detect.arrays import from_variables
    from csimage.data.formats import fastmri, ismrmrd

    with opened(request.path) as file:
        sets = data_sets(file)
        for layout in (ismrmrd, fastmri):
            if layout.recognises(sets, request):
                return layout.read(sets, request)
        arrays = _arrays(request.path, sets)
    return from_variables(arrays, request, "HDF5")


def variables(path: Path) -> dict[str, Stored]:
    with opened(path) as file:
        return _arrays(path, data_sets(file))


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """The file, read-only. It is opened for each read, so that a volume holds no handle and no lock."""
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        # Network file systems often have no locks.
        if "lock" not in str(error):
            raise
        file = h5py.File(path, "r", locking=False)
    with file:
        yield file


def data_sets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Every data set by its path. Links to other files are not followed."""
    found: dict[str, h5py.Dataset] = {}

    def keep(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            found[name] = item

    file.visititems(keep)
    return found


def stored(path: Path, data: h5py.Dataset) -> Stored:
    """A numeric data set, read a part at a time."""
    path, name = path.absolute(), data.name

    def fetch(index: Index) -> np.ndarray:
        with opened(path) as file:
            check_stored(file[name])
            whole = all(at == ALL for at in index)
            return as_complex(np.asarray(file[name][() if whole else index]))

    return Stored(data.shape, np.dtype(number_type(data.dtype)), fetch)


def _arrays(path: Path, sets: dict[str, h5py.Dataset]) -> dict[str, Stored]:
    return {name: stored(path, data) for name, data in sets.items() if number_type(data.dtype) is not None}
