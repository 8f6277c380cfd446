"""MATLAB's v7.3 files: HDF5 with every array's axes reversed."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from csimage.data import limits
from csimage.data.formats.hdf5_file import check_stored, opened, stored
from csimage.data.stored import Stored, as_complex, in_memory, number_type

_DEEPEST = 16


def variables(path: Path) -> dict[str, Stored]:
    with opened(path) as file:
        seen: set[Any] = set()
        names = [name for name in file if not name.startswith("#")]
        return dict(pair for name in names for pair in _arrays(path, name, file[name], seen, 0))


def _arrays(path: Path, name: str, item: Any, seen: set[Any], depth: int) -> Iterator[tuple[str, Stored]]:
    """The numeric arrays in a variable, named as MATLAB would reach them: scan.kspace, coils{2}."""
    kind = item.attrs.get("MATLAB_class", b"")
    kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
    # Objects, such as strings and tables, are stored as numbers that mean nothing by themselves.
    is_object = item.attrs.get("MATLAB_object_decode", 0)
    if (
        kind == "char"
        or is_object
        or item.attrs.get("MATLAB_empty", 0)
        or item.id in seen
        or depth > _DEEPEST
    ):
        return
    seen.add(item.id)
    if "MATLAB_sparse" in item.attrs:
        yield name, in_memory(_dense(item), column_major=True)
    elif isinstance(item, h5py.Group):
        for field in item:
            yield from _arrays(path, f"{name}.{field}", item[field], seen, depth + 1)
    elif h5py.check_ref_dtype(item.dtype):
        check_stored(item)
        # References are the cells of a cell array, or one field of every struct in an array.
        owner, _, field = name.rpartition(".")
        for number, reference in enumerate(np.ravel(item[()]), 1):
            inner = f"{name}{{{number}}}" if kind == "cell" else f"{owner}({number}).{field}"
            yield from _arrays(path, inner, item.file[reference], seen, depth + 1)
    elif number_type(item.dtype) is not None:
        array = stored(path, item).transposed()
        if kind == "logical":
            numbers = array.fetch
            array = replace(array, dtype=np.dtype(bool), fetch=lambda index: numbers(index) != 0)
        yield name, array


def _dense(group: h5py.Group) -> np.ndarray:
    """A sparse matrix, which is stored by columns."""
    shape = (int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1)
    limits.check_plane(shape)
    if "data" not in group:
        return np.zeros(shape)
    for part in group.values():
        check_stored(part)
    values, rows = as_complex(group["data"][()]), group["ir"][()]
    dense = np.zeros(shape, values.dtype)
    dense[rows, np.searchsorted(group["jc"][()], np.arange(len(rows)), "right") - 1] = values
    return dense
