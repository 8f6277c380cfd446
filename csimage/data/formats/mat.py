"""MATLAB's MAT files up to v7, through SciPy."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from csimage.data import limits
from csimage.data.formats.mat_structure import checked_copy
from csimage.data.placement import Placement
from csimage.data.stored import Stored, in_memory
from csimage.errors import InputError


def variables(path: Path) -> dict[str, Stored]:
    with path.open("rb") as file:
        copy = checked_copy(file)
    arrays = named_arrays(scipy.io.loadmat(copy))
    # MATLAB stores whole numbers in the smallest type that holds them. SciPy can restore their classes, but
    # then drops every imaginary part.
    if whole := [name for name, array in arrays.items() if array.dtype.kind in "iu" and array.size > 1]:
        by_class = named_arrays(scipy.io.loadmat(copy, mat_dtype=True))
        arrays |= {name: by_class[name] for name in whole}
    return {name: in_memory(array, column_major=True) for name, array in arrays.items()}


def named_arrays(contents: dict[str, Any]) -> dict[str, np.ndarray]:
    """The numeric arrays in what SciPy has loaded."""
    return dict(pair for name, value in contents.items() if name[:2] != "__" for pair in _arrays(name, value))


def _arrays(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The numeric arrays in a variable, named as MATLAB would reach them: scan.kspace, coils{2}."""
    if scipy.sparse.issparse(value):
        limits.check_plane(value.shape)
        value = value.tocsc()
        value.check_format(full_check=True)
        yield name, value.toarray()
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names:
        for number, record in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _arrays(f"{name}{f'({number})' if value.size > 1 else ''}.{field}", record[field])
    elif value.dtype.hasobject:
        for number, cell in enumerate(value.ravel("F"), 1):
            yield from _arrays(f"{name}{{{number}}}", cell)


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    if image.nbytes >= 2**31:
        raise InputError("a MAT file holds at most 2 GB in a variable: write .npy, .cfl or .nii")
    with path.open("wb") as file:
        scipy.io.savemat(file, {"mask" if image.dtype == bool else "image": image})
