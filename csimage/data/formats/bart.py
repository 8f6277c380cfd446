"""BART's arrays: sizes in a .hdr, and column-major complex64 values in a .cfl."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from csimage.checks import size_text
from csimage.data.atomic import files_of, replacing
from csimage.data.request import Request
from csimage.data.stored import Stored, in_file
from csimage.data.writing import Placement
from csimage.errors import InputError

if TYPE_CHECKING:
    from csimage.data.detect.layout import Layout
    from csimage.imaging.volume import Volume

_VALUE = np.dtype("<c8")
_DIMENSIONS = 16
_COIL, _SLICE = 3, 13
_NAMES = {4: "maps", 5: "echo", 10: "time", 13: "slice", 14: "average"}


@dataclass(frozen=True)
class _Dimensions:
    """Which of BART's dimensions held the source's stacked axes, slowest first, and its plane."""

    stack: tuple[int, ...]
    plane: tuple[int, ...]


def variables(path: Path) -> dict[str, Stored]:
    header = files_of(path)[1]
    if not header.is_file():
        raise InputError(f"its sizes are kept in {header.name}, which is missing: put that file beside it")
    with header.open("rb") as file:
        lines = [line.strip() for line in file.read(1 << 16).decode("latin-1").splitlines() if line.strip()]
    start = next((at for at, line in enumerate(lines) if line.endswith("Dimensions")), -1) + 1
    sizes = lines[start].split() if start < len(lines) else []
    if not 0 < len(sizes) <= 2 * _DIMENSIONS or not all(n.isdecimal() and int(n) > 0 for n in sizes):
        raise InputError(f"{header.name} does not give its sizes under '# Dimensions': write it again")
    shape = tuple(map(int, sizes)) + (1,) * (4 - len(sizes))
    array = in_file(path, 0, shape, _VALUE, fortran=True)
    if path.stat().st_size != array.size * _VALUE.itemsize:
        raise InputError(
            f"it is longer than the {size_text(array.long_shape)} values that {header.name} promises: "
            "write the pair again"
        )
    return {"": array}


def read(request: Request) -> "Volume":
    from csimage.data.detect.arrays import from_layout
    from csimage.imaging.volume import Geometry

    array = variables(request.path)[""]
    spatial = sorted(range(3), key=lambda axis: array.shape[axis] == 1)[:2]
    kept = [axis for axis, n in enumerate(array.shape) if n > 1 or axis in spatial]
    layout = _layout(request, array, kept)
    details = {"dimensions": " ".join(map(str, array.shape[: kept[-1] + 1]))}
    volume = from_layout(layout, {}, format="BART", files=files_of(request.path), details=details)
    if len(layout.axes) != len(kept):
        return volume
    where = dict(zip(layout.axes, kept, strict=True))
    stack = [axis for axis, letter in zip(kept, layout.axes, strict=True) if letter == "s"][::-1]
    names = [_NAMES.get(axis, f"dimension {axis}" if axis > 2 else "slice") for axis in stack]
    if "z" in where:
        stack, names = [*stack, where["x"]], [*names, "readout"]
    if len(set(names)) == len(volume.stack):
        volume = replace(volume, stack=dict(zip(names, volume.stack.values(), strict=True)))
    plane = tuple(where[letter] for letter in ("zy" if "z" in where else "yx"))
    return replace(volume, geometry=Geometry(headers=_Dimensions(tuple(stack), plane)))


def _layout(request: Request, array: Stored, kept: list[int]) -> "Layout":
    from csimage.data.detect.layout import find_layout

    def settle(part: Stored, axes: str | None, domain: str | None = request.domain) -> "Layout":
        return find_layout(part, domain=domain, axes=axes, name=request.path.stem)

    if request.axes is not None:
        return settle(array.keeping(kept), request.axes)
    if array.shape[0] == 1 and array.shape[1] >= 32 and _has_trajectory(request.path, array.shape):
        raise InputError(
            "a trajectory of its size lies beside it, and non-Cartesian k-space cannot be reconstructed "
            "yet: grid it first, or give --axes if it is Cartesian"
        )
    later = "".join("c" if axis == _COIL else "s" for axis in kept if axis > 2)
    if len(kept) - len(later) == 2:
        return settle(array.keeping(kept), "yx" + later)
    # Three long spatial axes may be 3-D k-space, or have been transformed along one, or hide the coils.
    first = settle(array.keeping([0, 1, 2]), None)
    axes = (first.axes.replace("c", "s") if "c" in later else first.axes) + later
    notes = tuple(note.replace(f"--axes {first.axes}", f"--axes {axes}") for note in first.notes)
    return replace(settle(array.keeping(kept), axes, first.domain), notes=notes)


def _has_trajectory(path: Path, shape: tuple[int, ...]) -> bool:
    """BART keeps samples along a trajectory as 1×sample×spoke, and the trajectory as 3×sample×spoke."""
    wanted = [str(n).encode() for n in (3, *shape[1:3])]
    for header in filter(Path.is_file, path.parent.glob("t*.hdr")):
        with header.open("rb") as file:
            if file.read(256).partition(b"\n")[2].split()[:3] == wanted:
                return True
    return False


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    """The image in the dimensions of its BART source; otherwise the plane in 0 and 1, and slices in 13."""
    source = placement.geometry.headers if placement.geometry else None
    plane = source.plane if isinstance(source, _Dimensions) else (0, 1)
    stack: tuple[int, ...] = (_SLICE,)
    sizes: tuple[int, ...] = (math.prod(image.shape[:-2]),)
    if isinstance(source, _Dimensions) and source.stack and placement.is_whole:
        stack, sizes = source.stack, placement.stack
    shaped = image.reshape(*sizes, *image.shape[-2:])
    shaped = shaped.reshape(shaped.shape + (1,) * (_DIMENSIONS - shaped.ndim))
    shaped = np.moveaxis(shaped, range(len(stack) + 2), (*stack, *plane))
    with replacing(files_of(path)[1]) as header, replacing(path) as values:
        header.write_text(f"# Dimensions\n{' '.join(map(str, shaped.shape))}\n")
        np.ascontiguousarray(shaped.T, _VALUE).tofile(values)
