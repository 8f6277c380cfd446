"""NumPy's .npy. Nothing is ever unpickled."""

from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from csimage.data.faults import DamageError
from csimage.data.placement import Placement
from csimage.data.stored import Stored, as_complex, in_file, number_type
from csimage.errors import InputError


def variables(path: Path) -> dict[str, Stored]:
    with path.open("rb") as file:
        shape, fortran, dtype = read_header(file)
        if number_type(dtype) is None:
            held = "pickled Python objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
            raise InputError(f"it holds {held}: save a plain array of numbers")
        return {"": numbers(in_file(path, file.tell(), shape, dtype, fortran=fortran))}


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the order is Fortran's, and the type. The file is left at the first value."""
    major, _ = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = read(file)
    if min(shape, default=0) < 0:
        raise DamageError(f"its header gives the shape {shape}")
    return shape, fortran, dtype


def numbers(array: Stored) -> Stored:
    """The array with pairs of fields as complex numbers. NumPy's users put planes last in either order."""
    dtype = np.dtype(number_type(array.dtype))
    return replace(array, dtype=dtype, fetch=lambda index: as_complex(array.fetch(index)), column_major=False)


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    with path.open("wb") as file:
        np.save(file, image, allow_pickle=False)
