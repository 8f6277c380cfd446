"""BART's arrays: sizes in a .hdr, and column-major complex64 values in a .cfl."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from csimage.checks import size_text
from csimage.data.atomic import files_of, replacing
from csimage.data.detect import arrays
from csimage.data.detect.blocks import ArrayVolume
from csimage.data.detect.coordinates import find_coordinates
from csimage.data.detect.domain import NoTrajectoryError
from csimage.data.detect.layout import Layout, axes_remark, find_layout
from csimage.data.placement import Placement
from csimage.data.request import Request
from csimage.data.stored import Stored, in_file
from csimage.errors import InputError, Remark
from csimage.imaging.volume import Geometry, Volume

_VALUE = np.dtype("<c8")
_DIMENSIONS = 16
_COIL, _ECHO, _TIME, _SLICE = 3, 5, 10, 13
_NAMES = {4: "maps", _ECHO: "echo", _TIME: "time", _SLICE: "slice", 14: "average"}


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


def read(request: Request) -> Volume:
    array = variables(request.path)[""]
    spatial = sorted(range(3), key=lambda axis: array.shape[axis] == 1)[:2]
    kept = [axis for axis, n in enumerate(array.shape) if n > 1 or axis in spatial]
    if request.axes is not None and len(kept) < len(request.axes) > kept[-1]:
        request = replace(request, axes="".join(request.axes[axis] for axis in kept))
    part = array.keeping(kept)
    if (
        request.trajectory_file
        or arrays.is_spokes(part, request)
        or arrays.find_trajectories({"": part}, request)
    ):
        volume = _off_grid(request, part, kept)
    else:
        volume = _on_grid(request, array, kept)
    details = {**volume.details, "dimensions": " ".join(map(str, array.shape[: kept[-1] + 1]))}
    return replace(volume, files=files_of(request.path), details=details)


def _later_letters(kept: list[int]) -> str:
    """The letters of the dimensions after the three of space."""
    time = _TIME if _TIME in kept else _ECHO
    return "".join({_COIL: "c", time: "t"}.get(axis, "s") for axis in kept if axis > 2)


def _off_grid(request: Request, samples: Stored, kept: list[int]) -> Volume:
    """BART has samples along dimension 1 and readouts along 2. Its 3-D images have z in dimension 2."""
    later = _later_letters(kept)
    if request.axes is None and kept[:2] == [1, 2] and "s" not in later:
        request = replace(request, axes="xy" + later)
    volume = arrays.from_variables({"": samples}, request, "BART")
    stack = [
        _TIME if name == volume.time_axis else 2 if name == volume.depth_axis else _SLICE
        for name in volume.stack
    ]
    stack += [2] * (volume.depth > 1)
    if len(set(stack)) < len(stack):
        return volume
    return replace(
        volume, geometry=replace(volume.geometry or Geometry(), headers=_Dimensions(tuple(stack), (0, 1)))
    )


def _on_grid(request: Request, array: Stored, kept: list[int]) -> Volume:
    layout = _layout(request, array, kept)
    volume = arrays.from_layout(layout, {}, request, format="BART")
    if len(layout.axes) != len(kept) or not isinstance(volume, ArrayVolume):
        return volume
    where = dict(zip(layout.axes, kept, strict=True))
    stack = [kept[axis] for axis in volume.blocks.order]
    names = [
        _NAMES.get(axis, f"dimension {axis}") if axis > 2 else name
        for axis, name in zip(stack, volume.blocks.stack, strict=False)
    ]
    plane = (where["y"], where["x"])
    if "readout" in volume.stack:
        stack, names, plane = [*stack, where["x"]], [*names, "readout"], (where["z"], where["y"])
    elif volume.depth > 1:
        stack = [*(stack or [_SLICE]), where["z"]]
    if len(set(names)) == len(volume.stack):
        renamed = dict(zip(volume.stack, names, strict=True))
        volume = replace(
            volume,
            stack={renamed[name]: count for name, count in volume.stack.items()},
            time_axis=renamed.get(volume.time_axis or ""),
            depth_axis=renamed.get(volume.depth_axis or ""),
        )
    volume = replace(volume, geometry=Geometry(headers=_Dimensions(tuple(stack), plane)))
    if layout.domain == "image" or 0 not in plane:
        return volume
    readout, read = "yx"[plane.index(0)], volume.read
    return replace(volume, read=lambda index: replace(read(index), readout=readout))


def _layout(request: Request, array: Stored, kept: list[int]) -> Layout:
    def settle(part: Stored, axes: str | None, domain: str | None = request.domain) -> Layout:
        return find_layout(part, domain=domain, axes=axes, name=request.path.stem)

    whole, later = array.keeping(kept), _later_letters(kept)
    if request.axes is not None:
        return settle(whole, request.axes)
    if array.shape[0] == 1 and request.domain is None and _has_trajectory(request.path, array.shape):
        fact = f"a trajectory for its {size_text(array.long_shape)} values lies beside it"
        raise NoTrajectoryError(Remark(fact, "name it with {}", option="trajectory"))
    if len(kept) - len(later) == 2:
        layout = settle(whole, "yx" + later)
        if (
            array.shape[_COIL] >= 2 * min(whole.shape[:2])
            and (guess := settle(whole, None, layout.domain).axes)[:2] != "yx"
        ):
            fact = f"its values do not look like {array.shape[_COIL]} coils of {size_text(whole.shape[:2])}"
            doubt = Remark(fact, "try {}", option="axes", value=guess)
            return replace(layout, warnings=(*layout.warnings, doubt))
        return layout
    # Three long spatial axes may be 3-D k-space, or have been transformed along one, or hide the coils.
    first = settle(array.keeping([0, 1, 2]), None)
    axes = "".join("s" if letter in later else letter for letter in first.axes) + later

    notes = [line for line in first.notes if getattr(line, "option", "") != "axes"]
    is_sure = not first.warnings or ("c" in later and "z" not in axes)
    remark = axes_remark(whole.shape, axes, axes, sure=is_sure)
    layout = settle(whole, axes, first.domain)
    return replace(layout, notes=(*notes, *[remark] * is_sure), warnings=() if is_sure else (remark,))


def _has_trajectory(path: Path, shape: tuple[int, ...]) -> bool:
    """BART keeps samples along a trajectory as 1×sample×spoke, and the trajectory as 3×sample×spoke."""
    for other in path.parent.glob("*.cfl"):
        with suppress(InputError, OSError):
            if (found := variables(other))[""].shape[:3] == (3, *shape[1:3]) and find_coordinates(found):
                return True
    return False


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    """The image in the dimensions of its BART source, or else in 0 and 1, with time in 10, slices in 13."""
    source = placement.geometry.headers if placement.geometry else None
    plane = source.plane if isinstance(source, _Dimensions) else (0, 1)
    if isinstance(source, _Dimensions) and source.stack and placement.is_whole:
        stack, shaped = source.stack, image.reshape(*placement.stack, *image.shape[-2:])
    else:
        frames = np.moveaxis(placement.by_time_and_slice(image), -4, 0)
        stack, shaped = (_TIME, _SLICE), frames.reshape(len(frames), -1, *image.shape[-2:])
    shaped = shaped.reshape(shaped.shape + (1,) * (_DIMENSIONS - shaped.ndim))
    shaped = np.moveaxis(shaped, range(len(stack) + 2), (*stack, *plane))
    with replacing(files_of(path)[1]) as header, replacing(path) as values:
        header.write_text(f"# Dimensions\n{' '.join(map(str, shaped.shape))}\n")
        np.ascontiguousarray(shaped.T, _VALUE).tofile(values)
