"""NIfTI 1 and 2, and Analyze, through NiBabel. A slice is `data[:, :, k].T`, so that x runs across."""

import gzip
import io
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, cast

import nibabel
import numpy as np
from nibabel.arrayproxy import ArrayProxy
from nibabel.fileholders import FileHolder
from nibabel.spatialimages import HeaderDataError

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.detect.arrays import from_layout
from csimage.data.detect.layout import find_layout
from csimage.data.faults import reading
from csimage.data.formats.voxels import VoxelGrid, is_affine, spatial_axes, voxel_volume
from csimage.data.images import COLOUR_NOTE, luminance
from csimage.data.placement import Placement, magnitude
from csimage.data.request import Request
from csimage.data.stored import Index, Stored, in_memory, remembering_last
from csimage.errors import InputError
from csimage.imaging.volume import Volume

# The codes in xyzt_units. Lengths with no code are millimetres, and times with none are unknown.
_LENGTH_BITS, _MILLIMETRES = 0x07, {1: 1000.0, 3: 0.001}
_TIME_BITS, _SECONDS = 0x38, {8: 1.0, 16: 1e-3, 24: 1e-6}
_SCANNER, _ALIGNED = 1, 2


@dataclass(frozen=True)
class _Source:
    """The source's header, and which of its first three axes became x, y and the slices."""

    header: Any
    axes: tuple[int, ...]


def read(request: Request) -> Volume:
    files = _files_of(request.path)
    image, name = _open_image(files[0], is_pair=len(files) > 1)
    header, array = image.header, _values(files[-1], image, is_pair=len(files) > 1)
    notes = [COLOUR_NOTE] if header.get_data_dtype().names else []
    if name == "Analyze":
        affine, beside = _analyze_affine(files[0], image, notes)
        files += beside
    else:
        is_placed = header["sform_code"] or header["qform_code"]
        affine = _in_millimetres(header) @ image.affine if is_placed else None
    seconds = _SECONDS.get(_units(header) & _TIME_BITS, 0.0) * float(header["pixdim"][4])
    grid = VoxelGrid(header["pixdim"][1:4] * _in_millimetres(header)[0, 0], affine, seconds)
    details = {"array": f"{size_text(image.shape)} {header.get_value_label('datatype')}"}
    known: dict[str, Any] = {"format": name, "files": files, "details": details}
    if request.axes is not None or _is_kspace(array, request):
        volume = _as_bare_array(array, request, grid, header, known)
        return replace(volume, notes=(*notes, *volume.notes))
    source = _Source(header, spatial_axes(array.shape))
    return voxel_volume(array, grid, source, notes=tuple(notes), **known)


def _is_kspace(array: Stored, request: Request) -> bool:
    """NIfTI is meant for images, so only a complex plane that is plainly k-space says otherwise."""
    if request.domain is not None or array.dtype.kind != "c":
        return request.domain == "kspace"
    across = spatial_axes(array.shape)[:2]
    middle = array.take({axis: n // 2 for axis, n in enumerate(array.shape) if axis not in across})
    with suppress(InputError):
        return (
            find_layout(in_memory(middle), domain=None, axes="yx", name=request.path.name).domain != "image"
        )
    return False


def _as_bare_array(
    array: Stored, request: Request, grid: VoxelGrid, header: Any, known: dict[str, Any]
) -> Volume:
    """The volume as its values or the user say it is laid out, with the header's orientation and geometry."""
    kept = [axis for axis, n in enumerate(array.shape) if n > 1]
    if request.axes is not None and len(request.axes) in range(
        kept[-1] + 1 if kept else 0, len(array.shape) + 1
    ):
        kept = list(range(len(request.axes)))
    domain = request.domain or ("kspace" if _is_kspace(array, request) else "image")
    layout = find_layout(array.keeping(kept), domain=domain, axes=request.axes, name=request.path.name)
    # The plane's first axis is x, as in any NIfTI. In 3-D k-space the letters name the readout.
    is_3d = "z" in layout.axes and domain == "kspace"
    if not is_3d and layout.axes.index("y") < layout.axes.index("x"):
        layout = replace(layout, axes=layout.axes.translate(str.maketrans("xy", "yx")))
    volume = from_layout(layout, {}, request, **known)
    if len(layout.axes) != len(kept):
        kept = [axis for axis in kept if array.shape[axis] > 1]
    where = dict(zip(layout.axes, kept, strict=False))
    plane = [where.get(letter, 3) for letter in ("yz" if "readout" in volume.stack else "xy")]
    if len(layout.axes) != len(kept) or max(plane) > 2:
        return volume
    order = (*plane, 3 - sum(plane))
    return replace(volume, geometry=grid.geometry(order, _Source(header, order)))


def _files_of(path: Path) -> tuple[Path, ...]:
    """The one file, or the header and the pixels of a pair, either of which may be compressed."""
    bare = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    if bare.suffix.lower() not in (".hdr", ".img"):
        return (path,)

    def partner(suffix: str) -> Path:
        plain = bare.with_suffix(suffix.upper() if bare.suffix.isupper() else suffix)
        names = (plain, Path(f"{plain}.gz"))[:: 1 if bare == path else -1]
        for name in filter(Path.is_file, names):
            return name
        raise InputError(f"it is one half of a NIfTI or Analyze pair: put {names[0].name} beside it")

    return partner(".hdr"), partner(".img")


def _opened(path: Path) -> IO[bytes]:
    """NiBabel would go by the suffix. Only bare pixels, which can start with any bytes, have to."""
    with path.open("rb") as file:
        is_packed = path.suffix.lower() != ".img" and file.read(2) == b"\x1f\x8b"
    return cast("IO[bytes]", gzip.open(path)) if is_packed else path.open("rb")


def _open_image(path: Path, *, is_pair: bool, mat: bytes = b"") -> tuple[Any, str]:
    """NiBabel's image, good for its header and affine, and the name of its format."""
    with _opened(path) as file:
        start = file.read(348)
        kind: Any = nibabel.Spm2AnalyzeImage
        name = "Analyze"
        if start[4:7] in (b"n+2", b"ni2"):
            kind, name = nibabel.Nifti2Pair if is_pair else nibabel.Nifti2Image, "NIfTI-2"
        elif start[344:347] in (b"n+1", b"ni1"):
            kind, name = nibabel.Nifti1Pair if is_pair else nibabel.Nifti1Image, "NIfTI-1"
        holder = FileHolder(fileobj=cast("io.IOBase", file))
        holders = {"header": holder, "image": holder, "mat": FileHolder(fileobj=io.BytesIO(mat))}
        return kind.from_file_map(holders, mmap=False), name


def _analyze_affine(path: Path, image: Any, notes: list[str]) -> tuple[np.ndarray | None, tuple[Path, ...]]:
    """Analyze has no affine, but SPM keeps one in a .mat beside it, or else an origin in the header."""
    bare = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    for mat in filter(Path.is_file, (bare.with_suffix(".mat"), bare.with_suffix(".mat.gz"))):
        try:
            with reading(mat), _opened(mat) as file:
                return _open_image(path, is_pair=True, mat=file.read())[0].affine, (mat,)
        except InputError:
            notes.append(f"{mat.name} holds no affine of SPM's, so it was not used")
    return image.affine if image.header["origin"][:3].any() else None, ()


def _values(path: Path, image: Any, *, is_pair: bool) -> Stored:
    """The scaled values, with at least four axes."""
    proxy, path = image.dataobj, path.absolute()
    if len(proxy.shape) < 2 or min(proxy.shape) < 1:
        raise InputError(f"an array of shape {proxy.shape} is not an image: give one with at least two axes")
    shape, dtype = (*map(int, proxy.shape), *(1,) * (4 - len(proxy.shape))), proxy.dtype
    offset = max(proxy.offset, 0 if is_pair else image.header.sizeof_hdr + 4)
    end = offset + math.prod(shape) * dtype.itemsize
    with _opened(path) as file:
        is_packed = isinstance(file, gzip.GzipFile)
    limits.check_holds(end, path.stat().st_size * (limits.DEFLATE_RATIO if is_packed else 1))

    @remembering_last
    def unpacked() -> bytes:
        limits.check_at_once(shape)
        # Memory grows only as bytes arrive, and reading past the end makes gzip compare its checksum.
        with _opened(path) as file, io.BytesIO() as copy:
            while copy.tell() <= end and copy.write(file.read(1 << 22)):
                pass
            limits.check_holds(end, copy.tell())
            return copy.getvalue()

    def fetch(index: Index) -> np.ndarray:
        with io.BytesIO(unpacked()) if is_packed else path.open("rb") as file:
            scale = (1.0, 0.0) if dtype.names else (proxy.slope, proxy.inter)
            values = np.array(ArrayProxy(file, (shape, dtype, offset, *scale), mmap=False)[index])
        return luminance(np.stack([values[name] for name in dtype.names], -1)) if dtype.names else values

    if dtype.kind not in "biufc" and not dtype.names:
        raise InputError("its values are of no known type: export it again")
    return Stored(shape, np.dtype(float) if dtype.names else dtype, fetch, column_major=True)


def _units(header: Any) -> int:
    return int(header.get("xyzt_units", 0))


def _in_millimetres(header: Any) -> np.ndarray:
    return np.diag([*[_MILLIMETRES.get(_units(header) & _LENGTH_BITS, 1.0)] * 3, 1.0])


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    """Single-precision magnitudes, which every viewer can show, as (x, y, slice, time, ...)."""
    values = _arranged(magnitude(image).astype(np.uint8 if image.dtype == bool else np.float32), placement)
    source = placement.geometry.headers if placement.geometry else None
    order = np.argsort(source.axes).tolist() if isinstance(source, _Source) else [0, 1, 2]
    values = values.transpose(*order, *range(3, values.ndim))
    header = source.header if isinstance(source, _Source) and placement.is_whole else None
    if header is not None and values.squeeze().shape == tuple(n for n in header.get_data_shape() if n > 1):
        values = values.reshape(header.get_data_shape())
    kind = nibabel.Nifti1Image if max(values.shape) < 2**15 else nibabel.Nifti2Image
    result = kind(values, None)
    (qform, qform_code), (sform, sform_code) = _forms(placement)
    result.set_qform(qform[:, [*order, 3]], qform_code)
    result.set_sform(sform[:, [*order, 3]], sform_code)
    result.header.set_xyzt_units("mm")
    if header is not None and "xyzt_units" in header:
        result.header["pixdim"][4:] = header["pixdim"][4:]
        result.header["xyzt_units"] |= _units(header) & _TIME_BITS
        result.header["toffset"] = header["toffset"]
    elif placement.frame_time:
        result.header["pixdim"][4] = placement.frame_time
        result.header.set_xyzt_units("mm", "sec")
    with path.open("wb") as file:
        # The temporary name stays out of the gzip header.
        packed = path.name.lower().endswith(".gz")
        with gzip.GzipFile("", "wb", 1, file, mtime=0) if packed else file as stream:
            result.to_stream(stream)


def _arranged(image: np.ndarray, placement: Placement) -> np.ndarray:
    values = placement.by_time_and_slice(image)
    if values.shape[-4] == 1:
        values = values[..., 0, :, :, :]
    # NIfTI has room for seven axes.
    return values.reshape(-1, *values.shape[1:][-6:]).T


def _forms(placement: Placement) -> list[tuple[np.ndarray, int]]:
    """The qform and sform of the slices being written, with their codes: 0 gives only a voxel's size."""
    geometry = placement.geometry
    if geometry is None:
        return [(np.eye(4), 0)] * 2
    sized = np.diag([*geometry.spacing[::-1], 1.0])
    places, step = placement.along(placement.slice_axis), placement.step(placement.slice_axis)
    if geometry.slice_affines is not None and len(set(places)) == 1 and step:
        return [(geometry.slice_affines[places[0]], _SCANNER)] * 2
    if step is None:
        return [(sized, 0)] * 2
    picked = np.eye(4)
    picked[2, 2:] = step, places[0]
    if geometry.affine is None:
        return [(sized @ picked, 0)] * 2
    best, source = geometry.affine @ picked, geometry.headers
    if not isinstance(source, _Source):
        # A qform cannot hold the shear of a tilted stack.
        edges = best[:3, :3] / np.linalg.norm(best[:3, :3], axis=0)
        return [(best, _SCANNER * np.allclose(edges.T @ edges, np.eye(3), atol=1e-3)), (best, _SCANNER)]
    header, qform = source.header, best
    if "sform_code" not in header:
        return [(best, 0), (best, _ALIGNED)]
    with suppress(ValueError, HeaderDataError):  # beside a good sform, a broken qform is no fault
        if header["qform_code"] and is_affine(own := _in_millimetres(header) @ header.get_qform()):
            qform = own[:, [*source.axes, 3]] @ picked
    qform_code = int(header["qform_code"]) * (qform is not best)
    return [(qform, qform_code), (best, int(header["sform_code"]))]
