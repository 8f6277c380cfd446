"""Philips PAR/REC images, through NiBabel: a text header and a file of pixels."""

import io
from pathlib import Path

import numpy as np
from nibabel.fileholders import FileHolder
from nibabel.parrec import PARRECImage

from csimage.data import limits
from csimage.data.formats.voxels import VoxelGrid, voxel_volume
from csimage.data.request import Request, pick
from csimage.data.stored import deferred
from csimage.errors import InputError, Remark
from csimage.imaging.volume import Volume

_KINDS = {0: "magnitude", 1: "real", 2: "imaginary", 3: "phase"}


def read(request: Request) -> Volume:
    is_pixels = request.path.suffix.lower() == ".rec"
    header_file = _beside(request.path, ".par") if is_pixels else request.path
    pixel_file = request.path if is_pixels else _beside(request.path, ".rec")
    # NiBabel never closes the pixels' file, so it gets a copy in memory.
    pixels = FileHolder(fileobj=io.BytesIO(pixel_file.read_bytes()))
    files = {"header": FileHolder(str(header_file)), "image": pixels}
    image = PARRECImage.from_file_map(files, mmap=False, strict_sort=True)
    header = image.header
    limits.check_holds(
        int(np.prod(header.get_rec_shape())) * header.get_data_dtype().itemsize, pixel_file.stat().st_size
    )
    shape = (*image.shape, 1)[:4]
    labels = header.get_volume_labels()
    kinds = np.broadcast_to(labels.get("image_type_mr", header.image_defs["image_type_mr"][0]), shape[3])
    described = {str(kind): _KINDS.get(kind, "derived") for kind in np.unique(kinds).tolist()}
    given, notes = request.series, []
    if given is None and len(described) > 1 and "0" in described:
        given, others = "0", ", ".join(f"{kind} ({name})" for kind, name in list(described.items())[1:])
        notes.append(Remark("the magnitude images were read", f"{{}} chooses {others}", option="series"))
    chosen = kinds == int(pick("series", given, described, "kinds of image"))
    array = deferred(
        (*shape[:3], int(chosen.sum())),
        np.dtype(float),
        lambda: np.asarray(image.dataobj).reshape(shape)[..., chosen],
    )
    zooms = header.get_zooms()
    is_timed = set(labels) - {"image_type_mr"} == {"dynamic scan number"}
    grid = VoxelGrid(
        zooms[:3],
        image.affine,
        frame_time=float(zooms[3]) if is_timed else None,
        has_gaps=bool((header.image_defs["slice gap"] > 0).any()),
    )
    return voxel_volume(
        array, grid, format="Philips PAR/REC", files=(header_file, pixel_file), notes=tuple(notes)
    )


def _beside(path: Path, suffix: str) -> Path:
    for other in (path.with_suffix(suffix.upper()), path.with_suffix(suffix)):
        if other.is_file():
            return other
    missing = path.with_suffix(suffix.upper()).name
    raise InputError(f"it is one half of a Philips PAR/REC pair: put {missing} beside it")
