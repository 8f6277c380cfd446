"""fastMRI's layout of HDF5: `kspace` is (slice, [coil,] read, phase). Images keep that orientation."""

import h5py
import numpy as np

from csimage.data import geometry, limits
from csimage.data.formats import hdf5_file, ismrmrd_header
from csimage.data.request import Request
from csimage.data.slicing import Block, kspace_volume
from csimage.data.stored import number_type
from csimage.errors import InputError
from csimage.imaging.volume import Geometry, Volume

_TARGETS = ("reconstruction_rss", "reconstruction_esc")


def recognises(sets: dict[str, h5py.Dataset], request: Request) -> bool:
    """Whether the file has this layout, and the user has not asked for another reading of it."""
    kspace = sets.get("kspace")
    if kspace is None or request.axes is not None or request.var not in (None, "kspace", "/kspace"):
        return False
    marked = sets.keys() & {"ismrmrd_header", *_TARGETS} or "acquisition" in kspace.file.attrs
    marked = marked or ("mask" in sets and sets["mask"].shape == kspace.shape[-1:])
    return bool(marked) and kspace.ndim in (3, 4) and np.dtype(number_type(kspace.dtype)).kind == "c"


def read(sets: dict[str, h5py.Dataset], request: Request) -> Volume:
    kspace = hdf5_file.stored(request.path, sets["kspace"])
    count, plane = kspace.shape[0], kspace.shape[-2:]
    shape = (kspace.shape[1] if len(kspace.shape) == 4 else 1, *plane)
    limits.check_plane(plane, min(count, 1) * shape[0])
    hdf5_file.check_stored(sets["kspace"])
    crop = next((sets[name].shape[-2:] for name in _TARGETS if name in sets and sets[name].ndim == 3), plane)
    acquired, where, details = None, None, dict[str, str]()
    if "ismrmrd_header" in sets:
        (encoding, *_), details = ismrmrd_header.parse(sets["ismrmrd_header"])
        encoding.check_supported()
        recon = encoding.recon
        crop = (recon.matrix[2] or crop[0], recon.matrix[1] or crop[1])
        acquired = _acquired(encoding, plane)
        thickness, height, width = (geometry.length(recon.pixel(axis)) for axis in (0, 2, 1))
        where = Geometry(spacing=(thickness, height, width))
    mask = _mask(hdf5_file.stored(request.path, sets["mask"]).take({}), plane) if "mask" in sets else None

    def block(index: int) -> Block:
        values = kspace.take({0: index}).reshape(shape)
        if mask is not None or acquired is None:
            return Block(values, mask, acquired=acquired)
        measured = (values != 0).any(axis=0) & acquired
        return Block(values, measured if measured.any() else acquired, acquired=acquired)

    stack = {"slice": count}
    return kspace_volume(block, stack, shape, crop=crop, format="fastMRI", geometry=where, details=details)


def _acquired(encoding: ismrmrd_header.Encoding, plane: tuple[int, ...]) -> np.ndarray | None:
    """The columns inside the padding. A header that does not fit the array is not believed."""
    if encoding.lines is None:
        return None
    first = encoding.encoded.matrix[1] // 2 - encoding.lines.centre
    last = first + encoding.lines.maximum
    if not 0 <= first <= plane[1] // 2 <= last <= plane[1]:
        return None
    acquired = np.zeros(plane, bool)
    acquired[:, first : last + 1] = True
    return None if acquired.all() else acquired


def _mask(values: np.ndarray, plane: tuple[int, ...]) -> np.ndarray:
    values = np.squeeze(values)
    if values.shape not in (plane, plane[1:]):
        raise InputError(
            f"its mask has shape {values.shape}, but k-space has {plane[1]} columns: save it again"
        )
    return np.broadcast_to(values != 0, plane)
