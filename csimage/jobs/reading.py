"""How an input is read, and which of its slices are taken.

Each of the readers' options is described here, and the command's flags and the window's dialog follow.
"""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from csimage import data
from csimage.data.request import (
    DOMAINS,
    ORIGINS,
    TRAJECTORY_AXES,
    TRAJECTORY_NAMES,
    TRAJECTORY_UNITS,
    ReadingOptions,
)
from csimage.errors import InputError, Remark
from csimage.imaging.volume import Volume

_PICK = re.compile(r"-?\d+|(-?\d+)?:(-?\d+)?(:(-?0*[1-9]\d*)?)?", re.ASCII)


def grid_size(text: str) -> int | tuple[int, ...]:
    """The number in "256", or the numbers in "256x192"."""
    sides = re.split(r"\s*[x×, ]\s*", text.strip().lower())
    if len(sides) > 3 or not all(re.fullmatch(r"0*[1-9]\d{0,8}", side, re.ASCII) for side in sides):
        raise InputError(f"expected a size, as in 256 or 256x192, not {text!r}")
    return int(sides[0]) if len(sides) == 1 else tuple(map(int, sides))


def _option(
    text: str, metavar: str, values: Callable[[str], Any] | tuple[str, ...] = str, *, off_grid: bool = False
) -> Any:
    """A field with its help and its value's name. `values` lists the choices, or turns text into a value."""
    parse, choices = (str, values) if isinstance(values, tuple) else (values, None)
    described = {"help": text, "metavar": metavar, "choices": choices, "type": parse, "off_grid": off_grid}
    return field(default=None, metadata=described)


@dataclass(frozen=True, kw_only=True)
class Reading(ReadingOptions):
    """The keywords of `load`. Here `slice` is text, such as "3", "2:8" or "0,4,10:"; None takes all."""

    domain: str | None = _option("what an array holds", "DOMAIN", DOMAINS)
    axes: str | None = _option(
        "a letter for each axis: c coil, t time or echo, s slice, z, y, x, p real and imaginary parts", "tcyx"
    )
    var: str | None = _option("the variable to read from a MAT, .npz or HDF5 file", "NAME")
    series: str | None = _option("the DICOM series, or the measurement in a raw file", "N")
    slice: str | None = _option(
        "which slices or frames, counting from 0: 3, 2:8 or 0,4,9 (default: all)", "N"
    )
    calibration: str | None = _option("k-space measured apart, from which to estimate coil maps", "FILE")
    kspace_origin: str | None = _option("where the array has the middle of k-space", "ORIGIN", ORIGINS)
    image_origin: str | None = _option("where its transform has the middle of the image", "ORIGIN", ORIGINS)
    trajectory: str | None = _option(
        "an array, .cfl or .seq of coordinates; golden or radial for bare spokes; "
        "golden, radial or spiral to simulate from an image",
        "FILE|KIND",
        off_grid=True,
    )
    size: int | tuple[int, ...] | None = _option(
        "the image's size: 256, or 256x192", "N", grid_size, off_grid=True
    )
    fov: float | None = _option("the field of view, for coordinates in 1/m", "METRES", float, off_grid=True)
    readouts_per_frame: int | None = _option(
        "cut one long run into frames of N spokes or arms", "N", int, off_grid=True
    )
    trajectory_unit: str | None = _option(
        "the unit of the coordinates", "UNIT", TRAJECTORY_UNITS, off_grid=True
    )
    trajectory_axes: str | None = _option(
        "the image's axis for each coordinate", "AXES", TRAJECTORY_AXES, off_grid=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(map(_PICK.fullmatch, self._picks())):
            cure = "give {} a number, a range or a list, as in 3 or 2:8 or 0,4,9"
            raise InputError(Remark(f"{self.slice!r} names no slices", cure, option="slice"))

    def given(self) -> dict[str, Any]:
        """The keywords of `open_volume` that are set."""
        return {name: value for name, value in asdict(self).items() if value is not None and name != "slice"}

    def files(self) -> dict[str, str]:
        """Those of them that name a file."""
        named = {"calibration": self.calibration}
        if self.trajectory not in TRAJECTORY_NAMES:
            named["trajectory"] = self.trajectory
        return {option: name for option, name in named.items() if name is not None}

    def open(self, source: str) -> Volume:
        """Open a file, a DICOM folder or a sample."""
        return data.open_volume(source, **self.given())

    def slices(self, count: int) -> list[int]:
        """The indices picked among `count` slices, in the order given, each once."""
        indices: list[int] = []
        for pick in self._picks():
            if ":" in pick:
                taken = list(range(count)[slice(*(int(end) if end else None for end in pick.split(":")))])
            else:
                taken = [int(pick) % count] if -count <= int(pick) < count else []
            if not taken:
                present = "only slice 0" if count == 1 else f"slices 0 to {count - 1}"
                raise InputError(Remark(f"{pick} picks nothing, as the input has {present}", option="slice"))
            indices += taken
        return list(dict.fromkeys(indices))

    def _picks(self) -> list[str]:
        return [":"] if self.slice is None else [pick.strip() for pick in self.slice.split(",")]
