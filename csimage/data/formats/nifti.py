"""NIfTI 1 and 2, and Analyze, with NiBabel's headers. A slice is `data[:, :, k].T`, so that x runs across."""

import gzip
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import nibabel
import numpy as np

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.request import Request
from csimage.data.stored import Index, Stored, deferred, in_file
from csimage.data.writing import Placement, magnitude
from csimage.errors import InputError

if TYPE_CHECKING:
    from csimage.imaging.volume import Volume

# By the low three bits of xyzt_units: metres and micrometres.
_MILLIMETRES = {1: 1000.0, 3: 0.001}


@dataclass(frozen=True)
class _Origin:
    """The source's header, and which of its first three axes became x, y and the slices."""

    header: Any
    axes: tuple[int, ...]


def read(request: Request) -> "Volume":
    from csimage.data.detect.arrays import from_variables
    from csimage.data.geometry import length
    from csimage.data.images import COLOUR_NOTE, image_volume
    from csimage.imaging.volume import Geometry

    path = request.path
    is_pair = path.suffix.lower() in (".hdr", ".img")
    files = (path.with_suffix(".hdr"), path.with_suffix(".img")) if is_pair else (path,)
    header, name = _header(files[0])
    array = _values(files[-1], header)
    if request.domain == "kspace" or request.axes is not None:
        return replace(from_variables({"": array}, request, name), files=files)
    # A single sagittal or coronal slice is stored with a first or second axis of length 1.
    axes = tuple(sorted(range(3), key=lambda axis: array.shape[axis] == 1))
    stacked = {f"dimension {axis + 1}": axis for axis in range(len(array.shape) - 1, 3, -1)}
    stacked = {key: axis for key, axis in (stacked | {"time": 3}).items() if array.shape[axis] > 1}
    stacked["slice"] = axes[2]
    stack = {key: array.shape[axis] for key, axis in stacked.items()}

    def plane(index: int) -> np.ndarray:
        at = map(int, np.unravel_index(index, tuple(stack.values())))
        fixed = dict(zip(stacked.values(), at, strict=True))
        return array.take(dict.fromkeys(range(3, len(array.shape)), 0) | fixed).T

    unit = _MILLIMETRES.get(int(header["xyzt_units"]) & 7, 1.0) if "xyzt_units" in header else 1.0
    width, height, thickness = (length(abs(float(header["pixdim"][axis + 1])) * unit) for axis in axes)
    affine = _affine(header, unit)
    return image_volume(
        plane,
        stack,
        (array.shape[axes[1]], array.shape[axes[0]]),
        format=name,
        files=files,
        geometry=Geometry(
            spacing=(thickness, height, width),
            affine=None if affine is None else affine[:, [*axes, 3]],
            headers=_Origin(header, axes),
        ),
        details={"array": f"{size_text(header.get_data_shape())} {header.get_value_label('datatype')}"},
        notes=(COLOUR_NOTE,) if header.get_data_dtype().names else (),
    )


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() != ".img" and file.read(2) == b"\x1f\x8b"


def _header(path: Path) -> tuple[Any, str]:
    with gzip.open(path) if _is_packed(path) else path.open("rb") as file:
        block = file.read(540)
    if block[4:7] in (b"n+2", b"ni2"):
        return nibabel.Nifti2Header(block), "NIfTI-2"
    if block[344:347] in (b"n+1", b"ni1"):
        return nibabel.Nifti1Header(block[:348]), "NIfTI-1"
    return nibabel.Spm2AnalyzeHeader(block[:348]), "Analyze"


def _values(path: Path, header: Any) -> Stored:
    """The scaled values, with at least four axes."""
    from csimage.data.images import luminance

    shape, dtype, offset = header.get_data_shape(), header.get_data_dtype(), header.get_data_offset()
    if len(shape) < 2 or min(shape) < 1:
        raise InputError(f"an array of shape {shape} is not an image: give one with at least two axes")
    shape += (1,) * (4 - len(shape))
    if path.suffix.lower() != ".img":
        offset = max(offset, header.sizeof_hdr + 4)
    if _is_packed(path):
        size = math.prod(shape) * dtype.itemsize
        limits.check_holds(offset + size, path.stat().st_size * limits.DEFLATE_RATIO)
        whole = path.absolute()
        raw = deferred(
            shape, dtype, lambda: _unpack(whole, offset, size).view(dtype).reshape(shape, order="F")
        )
    else:
        raw = in_file(path, offset, shape, dtype, fortran=True)
    slope, intercept = header.get_slope_inter()

    def fetch(index: Index) -> np.ndarray:
        values = raw.fetch(index)
        if dtype.names:
            return luminance(np.stack([values[name] for name in dtype.names], axis=-1))
        return (
            values if slope in (None, 1) and not intercept else values * float(slope) + float(intercept or 0)
        )

    return Stored(shape, np.dtype(float) if dtype.names else dtype, fetch, column_major=True)


def _unpack(path: Path, offset: int, size: int) -> np.ndarray:
    """Memory grows only as bytes arrive, whatever the header promised."""
    unpacked = bytearray()
    with gzip.open(path) as file:
        file.seek(offset)
        # Reading past the end makes gzip compare its checksum.
        while len(unpacked) <= size and (part := file.read(1 << 22)):
            unpacked += part
    limits.check_holds(size, len(unpacked))
    return np.frombuffer(unpacked, np.uint8, size)


def _affine(header: Any, unit: float) -> np.ndarray | None:
    if "sform_code" not in header or not (header["sform_code"] or header["qform_code"]):
        return None
    affine = np.diag([unit, unit, unit, 1]) @ header.get_best_affine()
    return affine if np.isfinite(affine).all() and np.linalg.det(affine) else None


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    """Single-precision magnitudes, which every viewer can show."""
    values = magnitude(image).astype(np.uint8 if image.dtype == bool else np.float32)
    stack = placement.stack if placement.is_whole else (len(placement.slices),)
    # NIfTI has room for five stacked axes.
    values = values.reshape(-1, *stack[1:][-4:], *image.shape[-2:]).T
    origin = placement.geometry.headers if placement.geometry else None
    affine, is_placed = _placed(placement)
    code = 1
    if isinstance(origin, _Origin):
        order = np.argsort(origin.axes).tolist()
        values, affine = values.transpose(*order, *range(3, values.ndim)), affine[:, [*order, 3]]
        if placement.is_whole and values.size == math.prod(origin.header.get_data_shape()):
            values = values.reshape(origin.header.get_data_shape(), order="F")
        code = int(origin.header.get("sform_code", 0) or origin.header.get("qform_code", 0))
    kind = nibabel.Nifti1Image if max(values.shape) < 2**15 else nibabel.Nifti2Image
    result = kind(values, None)
    result.set_qform(affine, code * is_placed)
    result.set_sform(affine, code * is_placed)
    result.header.set_xyzt_units("mm")
    if isinstance(origin, _Origin) and placement.is_whole and "xyzt_units" in origin.header:
        result.header["pixdim"][4:] = origin.header["pixdim"][4:]
        result.header["xyzt_units"] |= int(origin.header["xyzt_units"]) & 0x38
    with path.open("wb") as file:
        # The temporary name stays out of the gzip header.
        packed = path.name.lower().endswith(".gz")
        with gzip.GzipFile("", "wb", 1, file, mtime=0) if packed else file as stream:
            result.to_stream(stream)


def _placed(placement: Placement) -> tuple[np.ndarray, bool]:
    """The affine of the slices being written, and whether it gives their position or only a voxel's size."""
    geometry = placement.geometry
    if geometry is None:
        return np.eye(4), False
    sized = np.diag([*geometry.spacing[::-1], 1.0])
    places = np.array((0,) if placement.is_whole else placement.slices) % placement.stack[-1]
    steps = set(np.diff(places).tolist()) or {1}
    if len(steps) > 1 or steps == {0}:
        return sized, False
    picked = np.eye(4)
    picked[2, 2:] = steps.pop(), places[0]
    return (sized if geometry.affine is None else geometry.affine) @ picked, geometry.affine is not None
