"""What a reader is asked for."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from csimage import checks
from csimage.data.faults import printable
from csimage.errors import AmbiguousInputError, InputError, Remark

if TYPE_CHECKING:
    from csimage.data.stored import Stored

DOMAINS = ("image", "kspace")
TRAJECTORY_NAMES = ("golden", "radial", "spiral")
TRAJECTORY_UNITS = (
    "cycles/fov",
    "cycles/pixel",
    "radians/pixel",
    "cycles/m",
    "cycles/cm",
    "radians/m",
    "relative",
)
TRAJECTORY_AXES = ("yx", "xy", "zyx", "xyz", "yxz", "zxy", "xzy", "yzx")
# A letter puts the origin at the start of that axis alone.
ORIGINS = ("center", "corner", "y", "x", "z")
_CHOICES = {
    "domain": DOMAINS,
    "trajectory_unit": TRAJECTORY_UNITS,
    "trajectory_axes": TRAJECTORY_AXES,
    "kspace_origin": ORIGINS,
    "image_origin": ORIGINS,
}


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """The user's answers to what a file may leave open. None leaves it to be worked out.

    Attributes:
        domain: "image" or "kspace".
        axes: a letter for each axis of an array: c coil, s slice, t time or echo, z, y and x, and p for real
            and imaginary parts. Off the grid, x runs along each readout and y from one to the next.
        var: the name of the variable or data set to read.
        series: which DICOM series, or which measurement of a raw file.
        trajectory: a file of coordinates, or "golden" or "radial" for spokes that have none.
        size: the image's size in pixels where the data has no grid: one number, or one for each axis.
        fov: the field of view in metres, for coordinates in cycles/m.
        readouts_per_frame: bin a continuous run of spokes or arms into frames of so many.
        calibration: a file with a reference scan for the coil maps.
        trajectory_unit: the unit of the coordinates, one of TRAJECTORY_UNITS.
        trajectory_axes: the image's axis for each column of the coordinates, such as "xy".
        kspace_origin, image_origin: where an array has the origin of k-space, and that of its image.
    """

    domain: str | None = None
    axes: str | None = None
    var: str | None = None
    series: str | None = None
    trajectory: str | None = None
    size: int | tuple[int, ...] | None = None
    fov: float | None = None
    readouts_per_frame: int | None = None
    calibration: str | None = None
    trajectory_unit: str | None = None
    trajectory_axes: str | None = None
    kspace_origin: str | None = None
    image_origin: str | None = None

    def __post_init__(self) -> None:
        for name in OPTION_NAMES:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked(name, value))

    @property
    def trajectory_file(self) -> Path | None:
        """The file that `trajectory` names, if it names one."""
        return None if self.trajectory in (None, *TRAJECTORY_NAMES) else as_path(self.trajectory)


OPTION_NAMES = tuple(option.name for option in fields(ReadingOptions))


@dataclass(frozen=True)
class Request(ReadingOptions):
    """A file or folder, and how to read it.

    Attributes:
        coordinates: the arrays in `trajectory_file`, unless that is a Pulseq sequence.
    """

    path: Path
    coordinates: "Mapping[str, Stored]" = field(default_factory=dict, kw_only=True)


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return checks.choice(name, value, _CHOICES[name])
    if name in ("trajectory", "calibration"):
        as_path(value)
        return os.fspath(value)
    if name == "size":
        sizes = checks.shape(value)
        if not 0 < len(sizes) <= 3:
            raise InputError(f"size must be one number, or one for each of 2 or 3 axes, not {value!r}")
        return sizes[0] if len(sizes) == 1 else sizes
    if name == "fov":
        return checks.number("fov (in metres)", value, most=10, above=True)
    if name == "readouts_per_frame":
        return checks.whole_number(name, value, 1)
    return str(value)


def as_path(source: Any) -> Path:
    """A user's name for a file."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected the name of a file, not {type(source).__name__}: give a string or a path")
    if source == "":
        raise InputError("the file name is empty: give the name of a file")
    return Path(os.path.expanduser(source))  # noqa: PTH111 (pathlib's raises on an unknown user)


def pick(option: str, given: str | None, described: dict[str, str], what: str) -> str:
    """The key of `described` that the user gave for an option, or else its only key."""
    if given in described:
        return str(given)
    if given is None and len(described) == 1:
        return next(iter(described))
    listed = _listed([printable(f"{name} ({text})", 100) for name, text in described.items()])
    fact = (
        f"it holds {len(described)} {what}"
        if given is None
        else f"{printable(given)} is not among its {what}"
    )
    remark = Remark(fact, "choose with {} from " + listed.replace("{}", "{ }"), option=option)
    raise AmbiguousInputError(remark, option, list(described)) if given is None else InputError(remark)


def _listed(items: Sequence[str], most: int = 40) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
