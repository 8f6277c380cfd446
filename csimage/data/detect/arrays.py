"""Volumes from bare arrays: find the data among a file's variables, and a mask stored beside it."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.detect import evidence
from csimage.data.detect.centring import find_centring
from csimage.data.detect.layout import IMAGE_NAME, KSPACE_NAME, Layout, find_layout
from csimage.data.faults import printable
from csimage.data.images import image_volume
from csimage.data.request import Request, pick
from csimage.data.slicing import Block, kspace_volume
from csimage.data.stored import Stored, in_memory
from csimage.errors import InputError
from csimage.imaging.volume import Volume

MASK_NAME = re.compile(r"mask|pattern|sampl(ing|ed)|(?<![a-z])(pat|omega)(?![a-z])", re.IGNORECASE)
MAPS_NAME = re.compile(r"sens|maps?(?![a-z])|smap|csm|(?<![a-z])(mps|b1)(?![a-z])", re.IGNORECASE)
_OTHER_NAME = re.compile(r"noise|pdf|calib|weight|(?<![a-z])(acs|dcf|cov)(?![a-z])", re.IGNORECASE)
_TRAJECTORY_NAME = re.compile(r"traj|(?<![a-z])(k_?)?coords?(?![a-z])", re.IGNORECASE)


def from_variables(variables: Mapping[str, Stored], request: Request, format: str) -> Volume:
    """The volume in a file of named arrays. A file's only array may have an empty name."""
    name = _find_data(variables, request)
    array = variables[name]
    others = {other: value for other, value in variables.items() if other != name}
    domain = request.domain
    layout = find_layout(array, domain=domain, axes=request.axes, name=_leaf(name), hint=request.path.name)
    chosen = (f"the data was taken from {printable(name)} (--var)",) if request.var is None and others else ()
    layout = replace(layout, notes=array.notes + chosen + layout.notes)
    details = {"variable": printable(name)} if name else {}
    details["array"] = f"{size_text(array.shape)} {array.dtype.name}"
    return from_layout(layout, others, format=format, details=details)


def from_layout(layout: Layout, beside: Mapping[str, Stored], **described: object) -> Volume:
    """The volume in an array whose layout is settled. `described` sets attributes of the volume."""
    array, axes = layout.array, layout.axes
    stacked = [axis for axis, letter in enumerate(axes) if letter == "s"]
    if array.column_major:
        stacked.reverse()
    sizes = [array.shape[axis] for axis in stacked]
    names = [*(f"axis {axis}" for axis in stacked[:-1]), "slice"]
    stack = dict(zip(names, sizes or [1], strict=True))
    length = dict(zip(axes, array.shape, strict=True))
    order = "czyx" if length.get("z", 1) > 1 else "cyx"
    shape = tuple(length.get(letter, 1) for letter in order)
    limits.check_plane(shape[1:3], shape[0])

    def block(source: Stored, index: int) -> np.ndarray:
        """One block of the data, or of a mask that broadcasts against it, with its axes in `order`."""
        at = zip(stacked, np.unravel_index(index, sizes) if sizes else (), strict=True)
        values = source.take({axis: int(i) % source.shape[axis] for axis, i in at})
        letters = axes.replace("s", "")
        values = values.transpose([letters.index(letter) for letter in "czyx" if letter in letters])
        own = dict(zip(axes, source.shape, strict=True))
        return values.reshape([own.get(letter, 1) for letter in order])

    if layout.domain == "image":
        coil = slice(None) if shape[0] > 1 else 0
        described.update(coils=shape[0], notes=layout.notes)
        return image_volume(lambda index: block(array, index)[coil], stack, shape[1:], **described)

    for name in filter(_TRAJECTORY_NAME.search, map(_leaf, beside)):
        raise InputError(
            f"it holds a trajectory ({printable(name)}), and non-Cartesian k-space cannot be reconstructed "
            "yet: grid it first"
        )
    mask, notes = _find_mask(layout, beside)

    def measured(index: int) -> np.ndarray | None:
        return None if mask is None else np.broadcast_to(block(mask, index).any(axis=0), shape[1:])

    centre = int(np.ravel_multi_index([n // 2 for n in sizes], sizes)) if sizes else 0
    sample = block(array, centre)[:: -(-shape[0] // 4)]
    if (known := measured(centre)) is not None:
        sample = np.where(known, sample, 0)
    centring = find_centring(evidence.normalised(sample), len(shape) - 1)

    def read(index: int) -> Block:
        where = measured(index)
        return Block(
            centring.centred(block(array, index)), None if where is None else centring.shifted(where)
        )

    return kspace_volume(read, stack, shape, notes=layout.notes + notes + centring.notes, **described)  # type: ignore[arg-type]


def describe(variables: Mapping[str, Stored]) -> dict[str, str]:
    """Each variable's shape and type, for a list of choices."""
    return {name: f"{size_text(array.shape)} {array.dtype.name}" for name, array in variables.items()}


def _leaf(name: str) -> str:
    return re.split(r"[/.]", name)[-1]


def _find_data(variables: Mapping[str, Stored], request: Request) -> str:
    if not variables:
        raise InputError("it holds no array of numbers: save the image or k-space as one")
    if "" in variables:
        return ""
    if request.var is not None:
        return pick("var", request.var.lstrip("/"), describe(variables), "arrays")
    found = {name: array for name, array in variables.items() if len(array.long_shape) > 1 and array.size}
    found = found or dict(variables)
    wanted = IMAGE_NAME if request.domain == "image" else KSPACE_NAME
    # Each test narrows the field, unless it would leave nothing.
    for test in (
        lambda name: not any(p.search(_leaf(name)) for p in (MAPS_NAME, _OTHER_NAME, _TRAJECTORY_NAME)),
        lambda name: variables[name].dtype.kind == "c" or not MASK_NAME.search(_leaf(name)),
        lambda name: variables[name].dtype.kind != "b",
        lambda name: sorted((1, 1, *variables[name].shape))[-2] >= 8,
        lambda name: request.domain == "image" or variables[name].dtype.kind == "c",
        lambda name: wanted.search(_leaf(name)),
        lambda name: not _is_binary(variables[name]),
    ):
        if len(found) > 1:
            found = {name: found[name] for name in found if test(name)} or found
    return pick("var", None, describe(found), "arrays that could be the data")


def _is_binary(array: Stored) -> bool:
    if array.dtype.kind == "b":
        return True
    return 0 < array.size <= limits.PLANE_PIXELS and bool(np.isin(array.take({}), (0, 1)).all())


def _find_mask(layout: Layout, beside: Mapping[str, Stored]) -> tuple[Stored | None, tuple[str, ...]]:
    """A sampling mask among the other variables, shaped to broadcast against the data."""
    named = {
        name: array for name, array in beside.items() if MASK_NAME.search(_leaf(name)) and array.size > 1
    }
    fitting = {}
    for name, array in (named or beside).items():
        plausible = name in named or (len(array.long_shape) > 1 and array.dtype.kind != "c")
        if plausible and _fitted_shape(array.shape, layout) and _is_binary(array):
            fitting[name] = array
    if len(fitting) != 1:
        unused = ", ".join(map(printable, fitting or named))
        note = f"{unused}: not one 0/1 mask that fits k-space, so zeros count as not measured"
        return None, (note,) if unused else ()
    ((name, array),) = fitting.items()
    mask = (array.take({}) != 0).reshape(_fitted_shape(array.shape, layout))
    if len(array.long_shape) == 1 and len(array.shape) == 1:
        mask = _along_empty_lines(mask, layout)
    return in_memory(mask), (f"{printable(name)} was taken as the sampling mask",)


def _fitted_shape(shape: tuple[int, ...], layout: Layout) -> tuple[int, ...]:
    """The shape that lines a mask's axes up with the data's, or () if there is none."""
    full, long = layout.array.shape, tuple(n for n in shape if n != 1)
    if len(shape) == len(full) and all(n in (1, m) for n, m in zip(shape, full, strict=True)):
        return shape
    # A row or a column says by its shape which way it runs.
    lines = ("x", "y") if shape[-1] != 1 and len(shape) > 1 else ("y", "x")
    for letters in ("yx", "zy", "zyx", "syx", "cyx", "sczyx", *lines):
        fitted = tuple(n if letter in letters else 1 for n, letter in zip(full, layout.axes, strict=True))
        if tuple(n for n in fitted if n != 1) == long:
            return fitted
    return ()


def _along_empty_lines(mask: np.ndarray, layout: Layout) -> np.ndarray:
    """A vector fits both axes of a square plane: turn it if the data is empty where it then has gaps."""
    y, x = (layout.axes.index(letter) for letter in "yx")
    array, turned = layout.array, mask.swapaxes(y, x)
    if array.shape[y] != array.shape[x]:
        return mask
    plane = array.take({axis: n // 2 for axis, n in enumerate(array.shape) if axis not in (y, x)})
    return mask if np.where(turned.squeeze(tuple(set(range(mask.ndim)) - {y, x})), 0, plane).any() else turned
