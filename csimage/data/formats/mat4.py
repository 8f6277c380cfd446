"""MATLAB's v4 files, through SciPy: plain matrices one after another."""

import io
from pathlib import Path

import scipy.io

from csimage.data.formats.mat import named_arrays
from csimage.data.stored import Stored, in_memory


def variables(path: Path) -> dict[str, Stored]:
    # Read from memory, a header that claims too much cannot make SciPy allocate it.
    arrays = named_arrays(scipy.io.loadmat(io.BytesIO(path.read_bytes())))
    return {name: in_memory(array, column_major=True) for name, array in arrays.items()}
