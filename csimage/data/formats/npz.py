"""NumPy's .npz archives. Nothing is ever unpickled."""

import math
import struct
import zipfile
from pathlib import Path

import numpy as np

from csimage.data import limits
from csimage.data.formats.npy import numbers, read_header
from csimage.data.stored import Stored, deferred, in_file, number_type
from csimage.errors import InputError


def variables(path: Path) -> dict[str, Stored]:
    found = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(
                "it is a ZIP archive with no NumPy arrays: unpack it, or save a spreadsheet as CSV and a "
                "tensor with numpy.save"
            )
        for member in members:
            with archive.open(member) as file:
                shape, fortran, dtype = read_header(file)
                start = file.tell()
            if number_type(dtype) is not None:
                size = start + math.prod(shape) * dtype.itemsize
                limits.check_holds(size, min(member.file_size, member.compress_size * limits.DEFLATE_RATIO))
                stored = _member(path.absolute(), member, start, shape, dtype, fortran)
                found[member.filename.removesuffix(".npy")] = numbers(stored)
    if not found:
        raise InputError("it holds only text or pickled objects, which are never loaded: save plain arrays")
    return found


def _member(
    path: Path, member: zipfile.ZipInfo, start: int, shape: tuple[int, ...], dtype: np.dtype, fortran: bool
) -> Stored:
    # Small members are read whole, which checks their checksum.
    if member.compress_type == zipfile.ZIP_STORED and member.file_size > 1 << 26:
        with path.open("rb") as file:
            file.seek(member.header_offset)
            name, extra = struct.unpack("<26xHH", file.read(30))
        return in_file(path, member.header_offset + 30 + name + extra + start, shape, dtype, fortran=fortran)

    def unpack() -> np.ndarray:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return deferred(shape, dtype, unpack)
