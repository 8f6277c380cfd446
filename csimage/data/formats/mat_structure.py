"""Check a MAT v5 file's structure. SciPy's reader trusts it, and crashes the process on a damaged one."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

from csimage.data import limits
from csimage.data.faults import DamageError

_MATRIX, _COMPRESSED = 14, 15
_BYTES_A_VALUE = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE = 1, 2, 3, 4, 5
_NUMERIC = range(6, 16)
_FUNCTION, _OPAQUE = 16, 17
_IS_COMPLEX = 0x800


def checked_copy(file: IO[bytes]) -> io.BytesIO:
    """The file with its variables unpacked and checked. What can hold no numbers is left empty."""
    header = file.read(128)
    order = "<" if header[126:] == b"IM" else ">"
    copy = io.BytesIO()
    copy.write(header)
    for kind, body in _elements(memoryview(file.read()), order, padded=False):
        if kind == _COMPRESSED:
            kind, body = _unpacked(body, order)
        _require(kind == _MATRIX)
        parts = _checked_matrix(body, order)
        if parts:
            copy.writelines(_tagged(_MATRIX, parts, order))
    copy.seek(0)
    return copy


def _require(condition: bool) -> None:
    if not condition:
        raise DamageError("a variable's structure is broken")


def _unpacked(packed: memoryview, order: str) -> tuple[int, memoryview]:
    kind, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(packed[:1024], 8))
    stream = zlib.decompressobj()
    body = memoryview(stream.decompress(packed, size + 16))[8:]
    limits.check_holds(size, len(body))
    _require(len(body) < size + 8)
    return kind, body[:size]


def _elements(data: memoryview, order: str, *, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            # Up to four bytes can share a tag's eight.
            _require(kind >> 16 <= 4)
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            limits.check_holds(size, len(data) - at - 8)
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (-size % 8 if padded else 0)


def _tagged(kind: int, parts: list[bytes | memoryview], order: str) -> list[bytes | memoryview]:
    size = sum(map(len, parts))
    return [struct.pack(f"{order}II", kind, size), *parts, bytes(-size % 8)]


def _checked_matrix(body: memoryview, order: str) -> list[bytes | memoryview]:
    """A matrix's bytes, once each part is of a known type and as large as its dimensions promise."""
    parts = list(_elements(body, order))
    if not parts:
        return []
    _require(len(parts[0][1]) == 8)
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind = flags & 0xFF
    if kind in (_TEXT, _FUNCTION, _OPAQUE):
        return []
    _require(len(parts) >= 3 and len(parts[1][1]) >= 8)
    shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    _require(min(shape) >= 0)
    count, own = math.prod(shape), len(parts)
    if kind in (_CELL, _STRUCT, _OBJECT):
        own, fields = {_CELL: 3, _STRUCT: 5, _OBJECT: 6}[kind], 1
        if kind != _CELL:
            fields = len(parts[own - 1][1]) // max(1, struct.unpack(f"{order}i", parts[own - 2][1])[0])
        _require(len(parts) - own == count * fields and all(part[0] == _MATRIX for part in parts[own:]))
        if not count * fields:
            return []
    else:
        _require(kind == _SPARSE or kind in _NUMERIC)
        _require(own == 4 + 2 * (kind == _SPARSE) + bool(flags & _IS_COMPLEX))
    _require(all(part[0] in _BYTES_A_VALUE for part in parts[:own]))
    if kind in _NUMERIC:
        for number_type, values in parts[3:]:
            limits.check_holds(count * _BYTES_A_VALUE[number_type], len(values))
    pieces = [piece for each, data in parts[:own] for piece in _tagged(each, [data], order)]
    for _, inner in parts[own:]:
        pieces += _tagged(_MATRIX, _checked_matrix(inner, order), order)
    return pieces
