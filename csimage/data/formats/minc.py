"""MINC 1 and 2, through NiBabel, which applies each slice's own scale."""

import io
from typing import Any

import numpy as np
from nibabel import Minc1Image, Minc2Image
from nibabel.affines import voxel_sizes
from nibabel.fileholders import FileHolder

from csimage.data import limits
from csimage.data.faults import printable
from csimage.data.formats.voxels import VoxelGrid, voxel_volume
from csimage.data.request import Request
from csimage.data.stored import in_memory
from csimage.errors import InputError
from csimage.imaging.volume import Volume


def read(request: Request) -> Volume:
    with request.path.open("rb") as file:
        is_netcdf = file.read(3) == b"CDF"
    # NiBabel leaves a file open for as long as its image lives, so it gets a copy in memory.
    copy: Any = io.BytesIO(request.path.read_bytes())
    kind, holder = (Minc1Image, FileHolder(fileobj=copy)) if is_netcdf else (Minc2Image, FileHolder(copy))
    try:
        image = kind.from_file_map({"image": holder})
    except KeyError as error:
        raise InputError(
            f"it lacks a part that a MINC image must have ({printable(str(error), 80)}): "
            "convert it to NIfTI with mnc2nii"
        ) from None
    if len(image.shape) not in (3, 4):
        raise InputError(f"a MINC image of {len(image.shape)} axes is not read: convert it with mnc2nii")
    limits.check_at_once(image.shape)
    # MINC lists its slowest axis first.
    values, affine = np.asarray(image.dataobj).T, image.affine[:, [2, 1, 0, 3]]
    frame_time = abs(float(image.header.get_zooms()[0])) if values.ndim == 4 else None
    array = in_memory(values.reshape(*values.shape[:3], -1))
    return voxel_volume(array, VoxelGrid(voxel_sizes(affine), affine, frame_time), format="MINC")
