"""ISMRMRD (MRD) raw data. Acquisitions are read in bulk with h5py, which is far faster than one by one."""

from pathlib import Path

import h5py
import numpy as np

from csimage.data import geometry
from csimage.data.formats import hdf5_file, ismrmrd_header
from csimage.data.formats.hdf5_file import POINTER, check_pointers, check_stored, raw_records
from csimage.data.formats.ismrmrd_header import Encoding
from csimage.data.raw import readouts
from csimage.data.raw.readouts import COUNTERS, READOUT, Readouts
from csimage.data.request import Request, pick
from csimage.errors import InputError
from csimage.imaging.volume import Geometry, Volume

_NOISE, _CALIBRATION, _CALIBRATION_AND_IMAGE, _REVERSE, _PHASE_CORRECTION = 19, 20, 21, 22, 24
# Navigators, feedback, dummy scans, surface-coil correction and phase stabilisation.
_AUXILIARY = (23, _PHASE_CORRECTION, 26, 27, 28, 29, 30, 31)
_HEADS_AT_ONCE = 4096


def recognises(sets: dict[str, h5py.Dataset], request: Request) -> bool:
    """Whether the file holds acquisitions, and the user has not asked for an array beside them."""
    groups, name = _groups(sets), (request.var or "").strip("/")
    return bool(groups) and (name not in sets or name.removesuffix("/data") in groups)


def read(sets: dict[str, h5py.Dataset], request: Request) -> Volume:
    groups = _groups(sets)
    given = None if request.var is None else request.var.strip("/").removesuffix("/data")
    group = pick("var", given, {name: f"{len(data)} readouts" for name, data in groups.items()}, "scans")
    data = groups[group]
    if "xml" not in data.parent:
        raise InputError("its ISMRMRD header is missing: export it again")
    encodings, details = ismrmrd_header.parse(data.parent["xml"])
    heads, pointers = _heads(data)
    is_noise = _flagged(heads, _NOISE)
    is_signal = ~is_noise & ~_flagged(heads, *_AUXILIARY)
    is_apart = is_signal & _flagged(heads, _CALIBRATION) & ~_flagged(heads, _CALIBRATION_AND_IMAGE)
    is_image = is_signal & ~is_apart
    if not is_image.any():
        raise InputError("it holds only noise or calibration readouts, and no image: give the scan itself")
    spaces = heads["encoding_space_ref"]
    used = {str(n): f"{count} readouts" for n, count in enumerate(np.bincount(spaces[is_image])) if count}
    space = int(pick("series", request.series, used, "encodings"))
    encoding = encodings[space]
    encoding.check_supported()
    is_image &= spaces == space
    table = _table(heads, encodings)
    image, first = table[is_image], heads[is_image][0]
    if readouts.mixes_directions(image) and table["reversed"][_flagged(heads, _PHASE_CORRECTION)].any():
        raise readouts.refusal("an EPI scan")
    fetch = _fetcher(request.path.absolute(), data.name, pointers)
    noise_dwell = float(heads["sample_time_us"][is_noise.argmax()])
    dwell_ratio = noise_dwell / (float(first["sample_time_us"]) or np.inf)
    grid, crop, spacing = _sizes(encoding)
    lines = encoding.lines
    measurement = Readouts(
        image=image,
        calibration=table[(is_apart | is_image & _flagged(heads, _CALIBRATION_AND_IMAGE)) & is_apart.any()],
        fetch=fetch,
        grid=grid,
        crop=crop,
        noise_samples=readouts.read_noise(table[is_noise], fetch, int(image["coils"][0]), dwell_ratio),
        planned_lines=(lines.minimum - lines.centre, lines.maximum - lines.centre) if lines else (),
    )
    slices, centres = readouts.in_spatial_order(image, first["slice_dir"])
    where = _geometry(first, centres, measurement, spacing)
    return readouts.readout_volume(measurement, slices, (), format="ISMRMRD", geometry=where, details=details)


def _groups(sets: dict[str, h5py.Dataset]) -> dict[str, h5py.Dataset]:
    return {
        name.rpartition("/")[0]: data
        for name, data in sets.items()
        if data.ndim == 1 and {"head", "traj", "data"} <= set(data.dtype.names or ())
    }


def _heads(data: h5py.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each acquisition's header, and the pointers to its trajectory and samples if they can be had."""
    check_stored(data)
    if not len(data):
        raise InputError("it holds no readouts: export it again")
    # Asked for the headers alone, HDF5 would still load every sample in the file.
    records = raw_records(data)
    if records is None:
        parts = [data[at : at + _HEADS_AT_ONCE]["head"].copy() for at in range(0, len(data), _HEADS_AT_ONCE)]
        return np.concatenate(parts), np.zeros((len(data), 0), POINTER)
    layout = data.id.get_type()

    def field(name: bytes, dtype: np.dtype) -> np.ndarray:
        start = layout.get_member_offset(layout.get_member_index(name))
        return records[:, start : start + dtype.itemsize].copy().view(dtype)

    return field(b"head", data.dtype["head"])[:, 0], np.hstack(
        [field(b"traj", POINTER), field(b"data", POINTER)]
    )


def _flagged(heads: np.ndarray, *flags: int) -> np.ndarray:
    return heads["flags"] & np.uint64(sum(1 << (flag - 1) for flag in flags)) != 0


def _table(heads: np.ndarray, encodings: list[Encoding]) -> np.ndarray:
    table = np.zeros(len(heads), READOUT)
    table["source"] = np.arange(len(heads))
    table["coils"], table["samples"] = heads["active_channels"], heads["number_of_samples"]
    table["discard"] = np.column_stack([heads["discard_pre"], heads["discard_post"]])
    table["reversed"], table["position"] = _flagged(heads, _REVERSE), heads["position"]
    for name in COUNTERS:
        table[name] = heads["idx"][name]
    centres = np.array(
        [
            [
                limits.centre if limits else size // 2
                for limits, size in zip((each.partitions, each.lines), each.encoded.matrix, strict=False)
            ]
            for each in encodings
        ]
    )
    steps = np.column_stack([heads["idx"]["kspace_encode_step_2"], heads["idx"]["kspace_encode_step_1"]])
    table["start"][:, :2] = steps - centres[np.minimum(heads["encoding_space_ref"], len(centres) - 1)]
    # Writers that know no centre leave it at 0.
    middle = (table["samples"] + table["discard"][:, 0] - table["discard"][:, 1]) // 2
    table["start"][:, 2] = -np.where(heads["center_sample"] > 0, heads["center_sample"], middle)
    return table


def _fetcher(path: Path, name: str, pointers: np.ndarray) -> readouts.Fetch:
    def fetch(table: np.ndarray) -> list[np.ndarray]:
        rows = table["source"]
        with hdf5_file.opened(path) as file:
            check_pointers(file, pointers[rows].ravel())
            is_run = rows[-1] - rows[0] + 1 == len(rows)
            values = file[name][slice(rows[0], rows[-1] + 1) if is_run else rows]["data"]
        return [
            np.asarray(each, np.float32).view(np.complex64).reshape(record["coils"], record["samples"])
            for each, record in zip(values, table, strict=True)
        ]

    return fetch


def _sizes(encoding: Encoding) -> tuple[tuple[int, ...], tuple[int, ...], tuple[float, ...]]:
    """The grid that gives the header's pixel size, the crop, and that size, each as (z, y, x)."""
    encoded, recon = encoding.encoded, encoding.recon
    grid, crop, spacing = [], [], []
    for axis, size in enumerate(encoded.matrix):
        pixel, wanted = recon.pixel(axis), recon.matrix[axis] or size
        finer = round(min(encoded.field_of_view[axis] / pixel, 2**30)) if pixel else wanted
        # Some writers double the readout's field of view whether or not they oversample it.
        if size + 1 < finer <= 4 * size and (axis < 2 or wanted > size):
            size = finer
        grid.append(size)
        crop.append(wanted or 2**30)
        spacing.append(pixel if pixel and wanted <= size else encoded.field_of_view[axis] / max(size, 1))
    return tuple(grid), tuple(crop), tuple(spacing)


def _geometry(head: np.void, centres: np.ndarray, scan: Readouts, spacing: tuple[float, ...]) -> Geometry:
    """An acquisition gives the middle of its slice or slab, where index n // 2 of the grid lies."""
    directions = np.array([head["slice_dir"], head["phase_dir"], head["read_dir"]], float)
    steps = directions * np.array([geometry.length(size) for size in spacing])[:, None]
    grid = np.array(scan.grid)
    before = grid // 2 - np.maximum(grid - scan.crop, 0) // 2
    if not np.ptp(scan.image["start"][:, 0]):
        return geometry.stack_geometry(spacing, directions[:0:-1], centres - before[1:] @ steps[1:])
    # The planes of a 3-D scan are (z, y), and follow each other along the readout.
    corners = centres[0] - before @ steps + np.outer([0, 1], steps[2])
    in_plane = directions[1::-1] if len(centres) == 1 else None
    return geometry.stack_geometry((spacing[2], *spacing[:2]), in_plane, corners)
