"""The acquisitions in an ISMRMRD file, read in bulk with h5py, which is far faster than one by one."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from csimage.data.faults import DamageError
from csimage.data.formats.hdf5_file import POINTER, check_pointers, check_stored, opened, raw_records
from csimage.errors import InputError

_AT_ONCE = 1024
_U2 = "<u2"
_COUNTS = ("number_of_samples", "active_channels", "discard_pre", "discard_post", "center_sample")
_STEPS = ("kspace_encode_step_1", "kspace_encode_step_2")
_INDEX = (*_STEPS, "average", "slice", "contrast", "phase", "repetition", "set", "segment")
# The fields of an acquisition's header that are used. Those that a writer leaves out count as 0.
_HEAD = np.dtype(
    [
        ("flags", "<u8"),
        *((name, _U2) for name in (*_COUNTS, "encoding_space_ref", "trajectory_dimensions")),
        ("acquisition_time_stamp", "<u4"),
        ("sample_time_us", "<f4"),
        *((name, "<f4", 3) for name in ("position", "read_dir", "phase_dir", "slice_dir")),
        ("idx", [*((name, _U2) for name in _INDEX), ("user", _U2, 8)]),
    ]
)
_ESSENTIAL = {"flags", "number_of_samples", "active_channels", "idx", _STEPS[0]}


@dataclass(frozen=True)
class Acquisitions:
    """A data set of acquisitions.

    Attributes:
        heads: each one's header.
        lengths: how many numbers each holds in its trajectory and in its samples.
        pointers: where those two lie in the file; no columns if the file is compressed.
    """

    path: Path
    name: str
    heads: np.ndarray
    lengths: np.ndarray
    pointers: np.ndarray

    def fetch(self, table: np.ndarray) -> list[np.ndarray]:
        """The (coil, sample) values of some READOUT records."""
        sizes = table[["coils", "samples"]].tolist()
        numbers = self._read(table["source"], "data")
        return [each.view(np.complex64).reshape(size) for each, size in zip(numbers, sizes, strict=True)]

    def trajectories(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """The flat trajectory of each of some acquisitions."""
        for at in range(0, len(rows), _AT_ONCE):
            yield from self._read(rows[at : at + _AT_ONCE], "traj")

    def _read(self, rows: np.ndarray, field: str) -> list[np.ndarray]:
        with opened(self.path) as file:
            check_pointers(file, self.pointers[rows].ravel())
            is_run = rows[-1] - rows[0] + 1 == len(rows)
            records = file[self.name][slice(rows[0], rows[-1] + 1) if is_run else rows]
        return [np.asarray(each, np.float32) for each in records[field]]


def holds_acquisitions(data: h5py.Dataset) -> bool:
    return data.ndim == 1 and {"head", "traj", "data"} <= set(data.dtype.names or ())


def acquisitions(path: Path, data: h5py.Dataset) -> Acquisitions:
    """List a data set's acquisitions, without their samples if the file allows."""
    check_stored(data)
    if not len(data):
        raise InputError("it holds no readouts: export it again")
    # Asked for the headers alone, HDF5 would still load every sample in the file.
    records = raw_records(data)
    if records is None:
        heads, lengths = [], []
        for at in range(0, len(data), _AT_ONCE):
            part = data[at : at + _AT_ONCE]
            heads.append(with_fields(part["head"], _HEAD))
            lengths += [(np.size(record["traj"]), np.size(record["data"])) for record in part]
        pointers = np.zeros((len(data), 0), POINTER)
        return Acquisitions(path.absolute(), data.name, np.concatenate(heads), np.array(lengths), pointers)
    layout = data.id.get_type()

    def field(name: bytes, dtype: np.dtype) -> np.ndarray:
        start = layout.get_member_offset(layout.get_member_index(name))
        if start + dtype.itemsize > records.shape[1] or dtype.hasobject:
            raise DamageError("a field does not fit its record")
        return records[:, start : start + dtype.itemsize].copy().view(dtype)

    pointers = np.hstack([field(b"traj", POINTER), field(b"data", POINTER)])
    stored = with_fields(field(b"head", data.dtype["head"])[:, 0], _HEAD)
    return Acquisitions(path.absolute(), data.name, stored, pointers["length"].astype(np.int64), pointers)


def with_fields(records: np.ndarray, layout: np.dtype) -> np.ndarray:
    """Headers in a layout of our own, so that a writer's choice of fields and types matters no further."""
    result = np.zeros(len(records), layout)
    for name in layout.names or ():
        if name not in (records.dtype.names or ()):
            if name in _ESSENTIAL:
                raise DamageError(f"its headers have no field {name}")
        elif layout[name].names:
            result[name] = with_fields(records[name], layout[name])
        elif records[name].shape == result[name].shape and records[name].dtype.kind in "iuf":
            with np.errstate(invalid="ignore", over="ignore"):
                result[name] = np.nan_to_num(records[name], posinf=0, neginf=0)
        else:
            raise DamageError(f"the field {name} of its headers has the wrong type")
    return result
