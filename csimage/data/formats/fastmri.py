"""fastMRI's layout of HDF5, which its prostate set and M4Raw share.

`kspace` is ([average,] slice, [coil,] read, phase). Images keep the orientation of the array.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import h5py
import numpy as np

from csimage.checks import size_text
from csimage.data import geometry, limits
from csimage.data.formats import hdf5_file, ismrmrd_header
from csimage.data.formats.ismrmrd_header import Encoding
from csimage.data.raw import averages
from csimage.data.raw.readouts import refusal
from csimage.data.request import Request
from csimage.data.slicing import Block, kspace_volume
from csimage.data.stored import Stored, number_type
from csimage.errors import InputError
from csimage.imaging.grid import middle
from csimage.imaging.volume import Geometry, Volume

_TARGETS = ("reconstruction_rss", "reconstruction_esc")
_CALIBRATION = "calibration_data"


@dataclass(frozen=True)
class _Plane:
    """The grid that k-space is padded to, the image's size, and the rectangle that was acquired, if known."""

    grid: tuple[int, ...]
    crop: tuple[int, ...]
    readout: str = "y"
    acquired: np.ndarray | None = None
    geometry: Geometry | None = None
    notes: tuple[str, ...] = ()


def recognises(sets: dict[str, h5py.Dataset], request: Request) -> bool:
    """Whether the file has this layout, and the user has not asked for another reading of it."""
    kspace = sets.get("kspace")
    if kspace is None or request.axes is not None or request.var not in (None, "kspace", "/kspace"):
        return False
    marked = sets.keys() & {"ismrmrd_header", *_TARGETS} or "acquisition" in kspace.file.attrs
    if kspace.ndim == 5:
        marked = "ismrmrd_header" in sets or (marked and sets.keys() & {_CALIBRATION, *_TARGETS})
    else:
        marked = marked or ("mask" in sets and sets["mask"].shape == kspace.shape[-1:])
    return bool(marked) and kspace.ndim in (3, 4, 5) and _is_complex(kspace)


def read(sets: dict[str, h5py.Dataset], request: Request) -> Volume:
    kspace = hdf5_file.stored(request.path, sets["kspace"])
    sizes = {3: (1, kspace.shape[0], 1), 4: (1, *kspace.shape[:2]), 5: kspace.shape[:3]}
    (repeats, count, coils), stored = sizes[len(kspace.shape)], kspace.shape[-2:]
    limits.check_plane(stored, min(count, repeats, 1) * coils)
    hdf5_file.check_stored(sets["kspace"])

    def values(index: int, repeat: int = 0) -> np.ndarray:
        at = {0: repeat, 1: index} if len(kspace.shape) == 5 else {0: index}
        return kspace.take(at).reshape(coils, *stored)

    target = next(
        (sets[n].shape[-2:] for n in _TARGETS if n in sets and sets[n].ndim == 3 and sets[n].size), None
    )
    plane, details = _Plane(stored, target or stored), dict[str, str]()
    if "ismrmrd_header" in sets:
        header = ismrmrd_header.parse(sets["ismrmrd_header"])
        details, encoding = header.details, header.encodings[0]
        encoding.check_supported()
        if encoding.trajectory != "cartesian":
            raise refusal(f"a non-Cartesian scan ({encoding.trajectory}) in fastMRI's layout")
        used = np.any([(values(count // 2, repeat) != 0).any(axis=0) for repeat in range(repeats)], axis=0)
        plane = _plane(encoding, used, target, may_pad=len(kspace.shape) == 5 or target is None)
    if len(kspace.shape) == 5 and "coil_sens_maps" in sets:
        raise refusal("a diffusion EPI scan of the fastMRI prostate set, sampled on the gradient's ramps")
    limits.check_plane(plane.grid, coils)
    mask = _mask(hdf5_file.stored(request.path, sets["mask"]).take({}), stored) if "mask" in sets else None
    calibration, notes = _calibration(sets, request, (count, coils, *plane.grid))

    def block(index: int) -> Block:
        parts = (values(index, repeat) for repeat in range(repeats))
        data = _padded(next(parts) if repeats == 1 else _mean(parts), plane.grid)
        reference = None if calibration is None else _padded(calibration.take({0: index}), plane.grid)
        used, acquired = (data != 0).any(axis=0), plane.acquired
        if acquired is not None and (used & ~acquired).any():
            acquired = None
        if mask is not None or acquired is None:
            return Block(data, None if mask is None else _padded(mask, plane.grid), reference, acquired)
        return Block(data, used if used.any() else acquired, reference, acquired)

    return kspace_volume(
        block,
        {"slice": count},
        (coils, *plane.grid),
        crop=plane.crop,
        known={"readout": plane.readout},
        notes=plane.notes + notes + (averages.NOTE,) * (repeats > 1),
        format="fastMRI",
        geometry=plane.geometry,
        details=details,
    )


def _mean(parts: Iterable[np.ndarray]) -> np.ndarray:
    """The mean of averages that are zero where they were not measured."""
    return averages.averaged((part, (part != 0).any(axis=0).astype(np.float32)) for part in parts)[0]


def _is_complex(data: h5py.Dataset) -> bool:
    return np.dtype(number_type(data.dtype)).kind == "c"


def _plane(encoding: Encoding, used: np.ndarray, target: tuple[int, ...] | None, may_pad: bool) -> _Plane:
    """What a header says of a plane whose non-zero samples are `used`, as far as they bear it out."""
    encoded, recon = encoding.encoded, encoding.recon
    is_swapped = _is_phase_first(encoding, used)
    # Work in (read, phase), and turn back at the end.
    turn = slice(None, None, -1 if is_swapped else 1)
    (samples, lines), used = used.shape[turn], used.T if is_swapped else used
    extent, shown = encoded.field_of_view[:0:-1], recon.matrix[:0:-1]
    width = lines
    # Only the prostate set stores its lines without the padding that makes pixels the header's size.
    if may_pad and recon.pixel(1) and np.isclose(extent[0] / samples, recon.pixel(2), rtol=0.02, atol=0):
        wanted = round(min(extent[1] / recon.pixel(1), 4 * lines))
        width = wanted if wanted > 1.03 * lines else lines
    grid = (samples, width)
    crop = tuple(size or whole for size, whole in zip(shown, grid, strict=True))
    if target is not None and all(np.less_equal(target[turn], grid)):
        crop = target[turn]
    elif crop[1] > width:
        # The image is coarser than the header's, and keeps its proportions.
        crop = (round(crop[0] * width / crop[1]), width)
    stated, pixels = [recon.pixel(2), recon.pixel(1)], np.divide(extent, grid)
    # Lines are padded to a round number, and some sets are cut to the header's image beforehand.
    is_cut = grid == shown != encoded.matrix[:0:-1]
    if is_cut or not pixels.all() or np.allclose(pixels, stated, rtol=0.02, atol=0):
        pixels = np.array(stated)
    height, breadth = map(geometry.length, pixels[turn])
    acquired = _padded(_planned(encoding, used), grid)
    return _Plane(
        grid[turn],
        crop[turn],
        "x" if is_swapped else "y",
        None if acquired.all() else acquired.T if is_swapped else acquired,
        Geometry(spacing=(geometry.length(recon.pixel(0)), height, breadth)),
        ("k-space is stored phase first, against its header",) * is_swapped,
    )


def _is_phase_first(encoding: Encoding, used: np.ndarray) -> bool:
    _, lines, samples = encoding.encoded.matrix
    rows, columns = used.shape
    if rows != columns and (samples in used.shape or lines in used.shape):
        return abs(rows - lines) + abs(columns - samples) < abs(rows - samples) + abs(columns - lines)
    # A square plane shows it by its empty lines.
    return bool(used.any() and _planned(encoding, used).all() and not _planned(encoding, used.T).all())


def _planned(encoding: Encoding, used: np.ndarray) -> np.ndarray:
    """The lines of a (read, phase) plane inside the padding. A non-zero sample is never padding."""
    planned, count = np.ones(used.shape, bool), used.shape[1]
    if encoding.lines is not None:
        first = encoding.encoded.matrix[1] // 2 - encoding.lines.centre
        last = first + encoding.lines.maximum
        if 0 <= first <= count // 2 <= last <= count:
            planned[:, :first] = planned[:, last + 1 :] = False
    return planned | (used & ~planned).any()


def _padded(values: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    if values.shape[-2:] == grid:
        return values
    padded = np.zeros((*values.shape[:-2], *grid), values.dtype)
    rows, columns = middle(grid, values.shape[-2:])
    padded[..., rows, columns] = values
    return padded


def _calibration(
    sets: dict[str, h5py.Dataset], request: Request, shape: tuple[int, ...]
) -> tuple[Stored | None, tuple[str, ...]]:
    """The reference scan, if it is (slice, coil, read, phase) and no larger than `shape`."""
    data = sets.get(_CALIBRATION)
    if data is None:
        return None, ()
    if (
        data.ndim == 4
        and _is_complex(data)
        and data.shape[:2] == shape[:2]
        and all(np.less_equal(data.shape, shape))
    ):
        return hdf5_file.stored(request.path, data), (f"coil maps come from {_CALIBRATION}",)
    return None, (
        f"{_CALIBRATION} was not used: it is {size_text(data.shape)}, and k-space {size_text(shape)}",
    )


def _mask(values: np.ndarray, plane: tuple[int, ...]) -> np.ndarray:
    values = np.squeeze(values)
    if values.shape not in (plane, plane[1:], plane[:1]):
        raise InputError(
            f"its mask has shape {values.shape}, but k-space has {plane[1]} columns: save it again"
        )
    return np.broadcast_to(values != 0 if values.shape in (plane, plane[1:]) else values[:, None] != 0, plane)
