"""Open any source as a volume."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from difflib import SequenceMatcher
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from csimage import checks
from csimage.data.atomic import PathLike, files_of
from csimage.data.detect.sniffing import FORMATS, identify
from csimage.data.faults import printable, reading
from csimage.data.request import OPTION_NAMES, TRAJECTORY_NAMES, Request, as_path
from csimage.data.samples import sample
from csimage.errors import InputError, Remark, flag

if TYPE_CHECKING:
    from csimage.data.stored import Stored
    from csimage.imaging.scan import Scan
    from csimage.imaging.volume import Volume

_NAMED_ARRAYS = ("HDF5", "MAT v4", "MAT v5", "MAT v7.3", "NumPy archive")
_ARRAYS = (*_NAMED_ARRAYS, "NumPy", "text table", "BART", "NIfTI-1", "NIfTI-2", "Analyze")
# The formats that leave each option open, as a Volume names them.
_OPEN_IN = {
    "axes": _ARRAYS,
    "kspace_origin": _ARRAYS,
    "image_origin": _ARRAYS,
    "var": (*_NAMED_ARRAYS, "fastMRI", "ISMRMRD"),
    "series": ("DICOM", "TIFF", "ISMRMRD", "Siemens twix", "Philips PAR/REC"),
}
_OFF_GRID_OPTIONS = ("readouts_per_frame", "trajectory_unit", "trajectory_axes")
_ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".cfl", ".h5", ".hdf5")
# So many files beside samples, of up to so many bytes, are searched for their trajectory, likest name first.
_MOST_NEIGHBOURS, _LARGEST_NEIGHBOUR = 24, 1 << 29


def load(
    source: PathLike,
    *,
    slice: int | None = None,
    domain: str | None = None,
    axes: str | None = None,
    var: str | None = None,
    series: str | int | None = None,
    **options: Any,
) -> "Scan | Volume":
    """Read a file, a DICOM folder or "sample:NAME": a Scan if it is one scan or `slice` picks one.

    The format is told by content. What had to be guessed is in `notes`; the keywords settle it instead.

    Args:
        slice: the index of the one slice to read, from 0; negative counts from the end.
        domain, axes, var, series: as the command's reading flags of these names.
        options: its other reading flags: trajectory, size, fov, readouts_per_frame, trajectory_unit,
            trajectory_axes, calibration, kspace_origin and image_origin.

    Raises:
        InputError: the source cannot be read, or could be read in several ways.
    """
    volume = open_volume(source, domain=domain, axes=axes, var=var, series=series, **options)
    count = len(volume)
    if slice is None:
        return _as_one(volume)
    if checks.whole_number("slice", slice, -count) >= count:
        raise InputError(f"{source} has {count} slice(s): choose one from 0 to {count - 1}, not {slice}")
    return volume[slice]


def open_volume(
    source: PathLike,
    *,
    domain: str | None = None,
    axes: str | None = None,
    var: str | None = None,
    series: str | int | None = None,
    **options: Any,
) -> "Volume":
    """Like `load`, but always a Volume, even of one slice. Slices are read when they are asked for."""
    from csimage.data.detect.domain import NoTrajectoryError

    for name in options:
        checks.choice("option", name, OPTION_NAMES)
    options |= {"domain": domain, "axes": axes, "var": var, "series": series}
    request = Request(as_path(source), **options)
    if isinstance(source, str) and source.startswith("sample:"):
        return _finished(_sample_volume(source.removeprefix("sample:")), request, "sample")
    with reading(request.path):
        kind, path = identify(request.path)
    request = replace(request, path=path)
    try:
        volume = _read(request, kind)
    except NoTrajectoryError:
        beside = _trajectory_beside(request) if request.trajectory is None else None
        if beside is None:
            raise
        volume = _read(replace(request, trajectory=str(beside)), kind)
        note = Remark(
            f"the trajectory was taken from {printable(beside.name)}, beside it", option="trajectory"
        )
        volume = replace(volume, notes=(note, *volume.notes))
    with reading(path, FORMATS[kind]):
        return _finished(volume, request, FORMATS[kind])


def _as_one(volume: "Volume") -> "Scan | Volume":
    """The one scan that a volume is, if it is one."""
    if len(volume) == 1:
        return volume[0]
    joined = [name for name in volume.stack if name in (volume.time_axis, volume.depth_axis)]
    if volume.always_coupled and math.prod(volume.stack[name] for name in joined) == len(volume):
        from csimage.imaging.coupling import couple
        from csimage.imaging.options import Options

        return couple(volume, Options(couple=True)).volume[0]
    return volume


def _read(request: Request, kind: str) -> "Volume":
    from csimage.data.detect import arrays

    coordinates = request.trajectory_file
    if coordinates is not None and coordinates.suffix.lower() != ".seq":
        coordinates, found = _variables(coordinates)
        request = replace(request, coordinates=found)
    with reading(request.path, FORMATS[kind]):
        module = format_module(kind)
        if hasattr(module, "read"):
            volume = module.read(request)
        else:
            volume = arrays.from_variables(module.variables(request.path), request, FORMATS[kind])
        files = (*(volume.files or (request.path,)), *(files_of(coordinates) if coordinates else ()))
        if request.calibration is not None:
            volume = _calibrated(volume, as_path(request.calibration))
            files += files_of(identify(as_path(request.calibration))[1])
    return replace(volume, files=tuple(dict.fromkeys(files)))


def _variables(path: Path) -> "tuple[Path, dict[str, Stored]]":
    """A file's full name and its bare arrays: none, if its format has a meaning of its own."""
    with reading(path):
        kind, found = identify(path)
    with reading(found, FORMATS[kind]):
        module = format_module(kind)
        return found, module.variables(found) if hasattr(module, "variables") else {}


def companion_array(path: Path, usual_name: re.Pattern[str], what: str) -> "Stored":
    """A file's one array, or the one with the usual name. A file of images gives them stacked."""
    import numpy as np

    from csimage.data.detect.variables import with_parts_joined
    from csimage.data.stored import in_memory

    found, variables = _variables(path)
    if not variables:
        return in_memory(np.stack([np.asarray(scan.reference) for scan in open_volume(found)]))
    arrays = {name: array for name, array in with_parts_joined(variables).items() if array.size > 1}
    names = [name for name in arrays if usual_name.search(name)] or list(arrays)
    if len(names) != 1:
        held = printable(", ".join(names)) or "none"
        raise InputError(f"cannot tell which array is the {what} (it holds {held}): name it {what}")
    return arrays[names[0]]


def _calibrated(volume: "Volume", path: Path) -> "Volume":
    """The volume with the reference scan in a file, bare or of a format with a meaning."""
    import numpy as np

    from csimage.data.detect.alignment import with_reference
    from csimage.data.detect.variables import CALIBRATION_NAME
    from csimage.data.stored import in_memory

    if volume.domain == "image":
        return replace(volume, notes=(*volume.notes, f"{flag('calibration')} has no effect on images"))
    with reading(path):
        scans = open_volume(path) if identify(path)[0] in ("twix", "hdf5") and _is_raw(path) else None
        if scans is None:
            array = companion_array(path, CALIBRATION_NAME, "calibration")
        else:
            array = in_memory(np.stack([scan.by_coil for scan in scans]))
        return with_reference(volume, array, printable(path.name))


def _is_raw(path: Path) -> bool:
    """Whether a twix or HDF5 file holds a scanner's readouts, and not arrays of k-space."""
    return not any(
        array.dtype.kind == "c" and len(array.long_shape) > 1 for array in _variables(path)[1].values()
    )


def _trajectory_beside(request: Request) -> Path | None:
    """The file in the same folder whose coordinates fit the samples, if there is no doubt which."""
    from csimage.data.detect.coordinates import find_coordinates
    from csimage.data.detect.readouts import fits

    def likeness(other: Path) -> float:
        return SequenceMatcher(None, request.path.stem, other.stem).ratio()

    path, samples = request.path, _variables(request.path)[1].values()
    others = [
        other
        for other in sorted(path.parent.iterdir())
        if other.suffix.lower() in _ARRAY_SUFFIXES
        and other != path
        and other.is_file()
        and other.stat().st_size < _LARGEST_NEIGHBOUR
    ]
    found: dict[bytes, Path] = {}
    for other in sorted(others, key=likeness, reverse=True)[:_MOST_NEIGHBOURS]:
        with suppress(InputError), reading(other):
            held = _variables(other)[1]
            for coordinates in find_coordinates(held):
                # Coordinates that have samples beside them are another scan's.
                own = [array for name, array in held.items() if name not in coordinates.names]
                is_taken = any(array.dtype.kind == "c" and fits(coordinates, array) for array in own)
                if not is_taken and any(fits(coordinates, array) for array in samples):
                    found.setdefault(coordinates.values.tobytes(), other)
    return next(iter(found.values())) if len(found) == 1 else None


def _sample_volume(name: str) -> "Volume":
    from csimage.data.images import image_volume

    image = sample(name)
    if image.ndim == 2:
        return image_volume(lambda _: image.copy(), {"slice": 1}, image.shape, format="sample")
    series = {"time_axis": "time", "always_coupled": True, "format": "sample"}
    return image_volume(lambda at: image[at].copy(), {"time": len(image)}, image.shape[1:], **series)


def format_module(kind: str) -> ModuleType:
    """The module that reads or writes a format."""
    return import_module(f"csimage.data.formats.{kind}")


def _unused_options(volume: "Volume", request: Request) -> list[str]:
    unused = [option for option, formats in _OPEN_IN.items() if volume.format not in formats]
    if not volume.off_grid:
        unused += _OFF_GRID_OPTIONS
        # A scanner's file may take its line order from a sequence, and a list its rows from a size.
        if volume.format not in ("ISMRMRD", "Siemens twix"):
            unused += ["fov"] + ["trajectory"] * bool(request.trajectory_file)
            unused += ["size"] * (request.size not in (volume.plane, *volume.plane))
    return unused


def _finished(volume: "Volume", request: Request, kind: str) -> "Volume":
    """The volume with its notes on every scan, and with late failures reported like early ones."""
    if request.domain not in (None, volume.domain):
        held = "images" if volume.domain == "image" else "k-space"
        raise InputError(Remark(f"{volume.format} data is always {held}", "leave out {}", option="domain"))
    on_grid = not volume.off_grid and volume.domain == "kspace"
    if on_grid and request.trajectory in TRAJECTORY_NAMES:
        raise InputError(Remark("its k-space lies on a grid", "leave out {}", option="trajectory"))
    # Not an error, since one set of flags serves all the files of a batch.
    notes = volume.notes + tuple(
        f"{flag(option)} has no effect on {volume.format} data" + " on a grid" * (option not in _OPEN_IN)
        for option in _unused_options(volume, request)
        if getattr(request, option) is not None
    )

    def read(index: int) -> "Scan":
        with reading(request.path, kind):
            scan = volume.read(index)
        warnings = tuple(dict.fromkeys(volume.warnings + scan.warnings))
        return replace(scan, notes=tuple(dict.fromkeys(notes + scan.notes)), warnings=warnings)

    return replace(volume, read=read, notes=notes)
