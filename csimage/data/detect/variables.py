"""Which of a file's arrays is the data, and which are its mask, its reference scan and its parts."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.detect.coordinates import TRAJECTORY_NAME
from csimage.data.detect.domain import IMAGE_NAME, KSPACE_NAME
from csimage.data.detect.layout import Layout
from csimage.data.faults import printable
from csimage.data.request import ReadingOptions, pick
from csimage.data.stored import Index, Stored, in_memory
from csimage.errors import InputError

MASK_NAME = re.compile(r"mask|pattern|sampl(ing|ed)|poisson|(?<![a-z])(pat|omega)(?![a-z])", re.IGNORECASE)
MAPS_NAME = re.compile(r"sens|maps?(?![a-z])|smap|csm|(?<![a-z])(mps|b1)(?![a-z])", re.IGNORECASE)
CALIBRATION_NAME = re.compile(r"calib|ref_?(scan|lines|data)|(?<![a-z])(acs|cal)(?![a-z])", re.IGNORECASE)
WEIGHTS_NAME = re.compile(r"weight|densit|pdf|(?<![a-z])(dcf|dcw|w)(?![a-z])", re.IGNORECASE)
_NOISE_NAME = re.compile(r"noise|(?<![a-z])cov(?![a-z])", re.IGNORECASE)
_PART_NAMES = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"))
_SIZE_NAME = re.compile(r"(im|img|image|matrix|mtx)_?(size|shape|dims?|width)|matrix|shape", re.IGNORECASE)


def leaf(name: str) -> str:
    """A variable's name without the groups or structs that hold it."""
    return re.split(r"[/.]", name)[-1]


def describe(variables: Mapping[str, Stored]) -> dict[str, str]:
    """Each variable's shape and type, for a list of choices."""
    return {name: f"{size_text(array.shape)} {array.dtype.name}" for name, array in variables.items()}


def with_parts_joined(variables: Mapping[str, Stored], keep: str | None = None) -> dict[str, Stored]:
    """The variables, with those named as real and imaginary parts joined, unless one is `keep`."""
    joined = dict(variables)
    for name, real in variables.items():
        for stem, other in _imaginary_names(name):
            imaginary = variables.get(other)
            if imaginary is None or keep in (name, other) or not {name, other} <= joined.keys():
                continue
            if real.shape == imaginary.shape and {real.dtype.kind, imaginary.dtype.kind} <= set("iuf"):
                del joined[name], joined[other]
                note = f"{printable(name)} and {printable(other)} were taken as real and imaginary parts"
                joined[stem if stem and stem not in joined else f"{name}+{other}"] = _complex(
                    real, imaginary, note
                )
    return joined


def _imaginary_names(name: str) -> list[tuple[str, str]]:
    """If a name could be that of a real part: the name of the whole and of the other part, each way."""
    found = []
    for words in _PART_NAMES:
        for spell in (str.lower, str.capitalize, str.upper):
            real, imaginary = map(spell, words)
            for match in re.finditer(real, name):
                before, after = name[: match.start()], name[match.end() :]
                if not before or not after:
                    found.append(((before + after).strip("_./ "), before + imaginary + after))
    return found


def _complex(real: Stored, imaginary: Stored, note: str) -> Stored:
    dtype = np.result_type(real.dtype, imaginary.dtype, np.complex64)

    def fetch(index: Index) -> np.ndarray:
        values = real.fetch(index).astype(dtype)
        values.imag = imaginary.fetch(index)
        return values

    return replace(real, dtype=dtype, fetch=fetch, notes=(*real.notes, note))


def find_data(variables: Mapping[str, Stored], options: ReadingOptions) -> str:
    """The name of the image or k-space."""
    if not variables:
        raise InputError("it holds no array of numbers: save the image or k-space as one")
    if "" in variables:
        return ""
    if options.var is not None:
        return pick("var", options.var.lstrip("/"), describe(variables), "arrays")
    found = {name: array for name, array in variables.items() if len(array.long_shape) > 1 and array.size}
    found = found or dict(variables)
    wanted = IMAGE_NAME if options.domain == "image" else KSPACE_NAME
    aside = (MAPS_NAME, CALIBRATION_NAME, WEIGHTS_NAME, _NOISE_NAME, TRAJECTORY_NAME)
    # Each test narrows the field, unless it would leave nothing.
    for test in (
        lambda name: not any(pattern.search(leaf(name)) for pattern in aside),
        lambda name: variables[name].dtype.kind == "c" or not MASK_NAME.search(leaf(name)),
        lambda name: variables[name].dtype.kind != "b",
        lambda name: sorted((1, 1, *variables[name].shape))[-2] >= 8,
        lambda name: options.domain == "image" or variables[name].dtype.kind == "c",
        lambda name: wanted.search(leaf(name)),
        lambda name: not _is_binary(variables[name]),
        lambda name: not any(could_be_reference(variables[name], other) for other in variables.values()),
    ):
        if len(found) > 1:
            found = {name: found[name] for name in found if test(name)} or found
    return pick("var", None, describe(found), "arrays that could be the data")


def could_be_reference(array: Stored, data: Stored) -> bool:
    """Whether an array is shaped like a few central lines of some many-coil data."""
    own, whole = array.long_shape, data.long_shape
    if array.dtype.kind != "c" or not 2 < len(own) == len(whole) or 1.5 * array.size > data.size:
        return False
    return all(n <= m for n, m in zip(own, whole, strict=True)) and any(
        n == m for n, m in zip(own, whole, strict=True)
    )


def stated_image(variables: Mapping[str, Stored]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The image's `shape` and `fov` where small variables are named so, and a note on each."""
    stated: dict[str, Any] = {}
    notes = []
    for name, array in variables.items():
        key = "fov" if leaf(name).lower() == "fov" else "shape" if _SIZE_NAME.fullmatch(leaf(name)) else None
        if key is None or not 0 < array.size <= 3 or array.dtype.kind not in "iuf":
            continue
        values = array.take({}).ravel().astype(float)
        values = values.repeat(3) if len(values) == 1 else values
        if key == "shape" and (values == values.round()).all() and 1 < values.min() <= values.max() <= 8192:
            stated[key] = tuple(map(int, values))
            notes.append(f"the image's size was taken from {printable(name)}")
        elif key == "fov" and 0 < values.min() <= values.max() < 1000:
            # No scanner sees a metre, and few see under 6 cm.
            unit, metres = (
                ("m", 1) if values.max() < 1 else ("cm", 0.01) if values.max() < 60 else ("mm", 0.001)
            )
            stated[key] = tuple(values * metres)
            notes.append(f"the field of view was taken from {printable(name)}, in {unit}")
    return stated, tuple(notes)


def _is_binary(array: Stored) -> bool:
    if array.dtype.kind == "b":
        return True
    return 0 < array.size <= limits.PLANE_PIXELS and bool(np.isin(array.take({}), (0, 1)).all())


def find_mask(layout: Layout, beside: Mapping[str, Stored]) -> tuple[Stored | None, tuple[str, ...]]:
    """A sampling mask among the other variables, shaped to broadcast against the data."""
    named = {name: array for name, array in beside.items() if MASK_NAME.search(leaf(name)) and array.size > 1}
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
    stacks = ["".join(letters) for count in range(4) for letters in combinations("tsc", count)]
    for letters in (*(stack + grid for stack in stacks for grid in ("yx", "zy", "zyx")), *lines, "ty", "tx"):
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
