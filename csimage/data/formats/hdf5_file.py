"""Read HDF5 through h5py, checking what it takes on trust: damage can make it crash, hang or fill memory."""

import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from csimage.data import limits
from csimage.data.faults import DamageError
from csimage.data.stored import ALL, Index, Stored, as_complex, number_type
from csimage.errors import InputError

# How a value of variable length is stored: its length, and where in which heap it lies.
POINTER = np.dtype([("length", "<u4"), ("heap", "<u8"), ("index", "<u4")])
# The time to list a file grows with the square of its depth.
_DEEPEST_GROUP = 64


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
        # A name that is not UTF-8 comes as bytes.
        if not isinstance(name, str):
            return
        if name.count("/") >= _DEEPEST_GROUP:
            raise InputError(
                f"its groups are nested more than {_DEEPEST_GROUP} deep: save the data nearer the root"
            )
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


def check_stored(data: h5py.Dataset) -> None:
    """Refuse a data set that was declared but never written, has a broken type or needs a missing filter."""
    _check_fields(data.dtype)
    settings = data.id.get_create_plist()
    for at in range(settings.get_nfilters()):
        if not h5py.h5z.filter_avail(code := settings.get_filter(at)[0]):
            raise InputError(f"it is compressed by HDF5 plug-in {code}: repack it with h5repack -f GZIP=1")
    if not data.is_virtual and not data.external:
        held = min(data.id.get_storage_size(), data.file.id.get_filesize())
        limits.check_holds(data.nbytes, held * (limits.DEFLATE_RATIO if data.chunks else 1))


def read_text(data: h5py.Dataset) -> bytes:
    """The first string in a data set, or its bytes."""
    check_stored(data)
    if data.dtype.hasobject and (records := raw_records(data)) is not None:
        check_pointers(data.file, records.view(POINTER).ravel())
    value = data[()]
    return bytes(value.ravel()[0] if isinstance(value, np.ndarray) and value.dtype.kind in "OS" else value)


def raw_records(data: h5py.Dataset) -> np.ndarray | None:
    """A list's (record, byte) values as stored, with pointers not followed; None unless stored plainly."""
    size, file = data.id.get_type().get_size(), data.file
    size = POINTER.itemsize if data.dtype.kind == "O" else size
    if (
        data.ndim > 1
        or data.id.get_create_plist().get_nfilters()
        or file.id.get_create_plist().get_sizes() != (8, 8)
    ):
        return None
    limits.check_holds(data.size * size, file.id.get_filesize())
    if data.chunks:
        stored = b"".join(data.id.read_direct_chunk((at,))[1] for at in range(0, data.size, data.chunks[0]))
    elif (offset := data.id.get_offset()) is not None:
        with Path(file.filename).open("rb") as raw:
            raw.seek(offset)
            stored = raw.read(data.size * size)
    else:
        return None
    return np.frombuffer(stored, np.uint8, data.size * size).reshape(-1, size)


def check_pointers(file: h5py.File, pointers: np.ndarray) -> None:
    """Walk the heaps that some values lie in, and make sure that each value is there."""
    pointers = pointers[pointers["length"] > 0]
    heaps = {address: dict(_heap(file, address)) for address in np.unique(pointers["heap"]).tolist()}
    for length, address, index in pointers.tolist():
        limits.check_holds(length, heaps[address].get(index, 0))


def _heap(file: h5py.File, address: int) -> Iterable[tuple[int, int]]:
    """The index and size of each object in a global heap."""
    start, held = address + file.userblock_size, Path(file.filename).stat().st_size
    limits.check_holds(start + 16, held)
    with Path(file.filename).open("rb", buffering=0) as raw:
        raw.seek(start)
        signature, size = struct.unpack("<4s4xQ", raw.read(16))
        at, end = start + 16, start + size
        limits.check_holds(end, held)
        while at + 16 <= end:
            raw.seek(at)
            index, length = struct.unpack("<H6xQ", raw.read(16))
            # Index 0 is the free space, whose length includes its own header.
            step = 16 + length + -length % 8 if index else length
            if signature != b"GCOL" or not 0 < step <= end - at:
                raise DamageError("a heap is broken")
            yield index, length
            at += step


def _check_fields(dtype: np.dtype) -> None:
    """h5py widens a number of unknown format in place, over its neighbours."""
    end = 0
    for field, offset, *_ in sorted((dtype.base.fields or {}).values(), key=lambda each: each[1]):
        if offset < end:
            raise DamageError("the fields of a record overlap")
        _check_fields(field)
        end = offset + field.itemsize
