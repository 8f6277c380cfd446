"""ISMRMRD (MRD) images: a group with `data`, (image, channel, z, y, x), and a `header` for each image."""

from dataclasses import replace

import h5py
import numpy as np

from csimage.data import geometry
from csimage.data.formats.hdf5_file import check_stored, stored
from csimage.data.formats.ismrmrd_file import with_fields
from csimage.data.images import image_volume
from csimage.data.raw.counters import sort_into_images
from csimage.data.raw.readouts import COUNTERS, READOUT, ranks
from csimage.data.request import Request, pick
from csimage.data.stored import number_type
from csimage.imaging.volume import Volume

_HEAD = np.dtype(
    [
        *((name, "<f4", 3) for name in ("field_of_view", "position", "read_dir", "phase_dir", "slice_dir")),
        *((name, "<u2") for name in ("image_type", *COUNTERS)),
    ]
)


def recognises(sets: dict[str, h5py.Dataset], request: Request) -> bool:
    """Whether the file holds such images, and the user has not asked for another reading of it."""
    groups = _groups(sets)
    return (
        bool(groups)
        and request.axes is None
        and request.domain != "kspace"
        and _given(request) in (None, *groups)
    )


def read(sets: dict[str, h5py.Dataset], request: Request) -> Volume:
    described = {name: f"{len(sets[f'{name}/data'])} images" for name in _groups(sets)}
    group = pick("var", _given(request), described, "image series")
    check_stored(sets[f"{group}/header"])
    heads = with_fields(sets[f"{group}/header"][()], _HEAD)
    data = stored(request.path, sets[f"{group}/data"])
    count, coils, depth, *plane = data.shape
    table = np.zeros(count, READOUT)
    for name in ("position", *COUNTERS):
        table[name] = heads[name]
    table["set"] = ranks(heads["image_type"], heads["set"])
    table["directions"] = np.stack([heads["slice_dir"], heads["phase_dir"], heads["read_dir"]], axis=1)
    stack = sort_into_images(table)
    if len(stack.members) < count:
        # The counters do not tell the images apart, so they stay in the file's order.
        stack = replace(
            stack,
            axes={"slice": count},
            members=list(np.arange(count)[:, None]),
            slices=table,
            time_axis=None,
        )

    def image(index: int) -> np.ndarray:
        return data.take({0: int(stack.members[index // depth][0]), 2: index % depth})[
            slice(None) if coils > 1 else 0
        ]

    size = np.array([depth, *plane])
    spacing = heads["field_of_view"][0, ::-1] / np.maximum(size, 1)
    where = geometry.slab_geometry(stack.slices, spacing, (size - 1) / 2, depth)
    axes = stack.axes if depth == 1 else {**({"image": count} if count > 1 else {}), "slice": depth}
    time_axis = stack.time_axis if depth == 1 else None
    return image_volume(
        image, axes, plane, coils=coils, format="ISMRMRD", geometry=where, time_axis=time_axis
    )


def _given(request: Request) -> str | None:
    return None if request.var is None else request.var.strip("/").removesuffix("/data")


def _groups(sets: dict[str, h5py.Dataset]) -> list[str]:
    return [
        group
        for group in (name.removesuffix("/header") for name in sets if name.endswith("/header"))
        if "field_of_view" in (sets[f"{group}/header"].dtype.names or ())
        and (data := sets.get(f"{group}/data")) is not None
        and data.ndim == 5
        and data.size
        and data.shape[:1] == sets[f"{group}/header"].shape
        and number_type(data.dtype) is not None
    ]
