"""Open any source as a volume."""

from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from csimage import checks
from csimage.data.atomic import PathLike
from csimage.data.detect.sniffing import FORMATS, identify
from csimage.data.faults import reading
from csimage.data.request import OPTION_NAMES, Request, as_path
from csimage.data.samples import sample
from csimage.errors import InputError, Remark

if TYPE_CHECKING:
    from csimage.imaging.scan import Scan
    from csimage.imaging.volume import Volume

_NAMED_ARRAYS = ("HDF5", "MAT v5", "MAT v7.3", "NumPy archive")
# The formats that leave each option open, as a Volume names them.
_OPEN_IN = {
    "axes": (*_NAMED_ARRAYS, "NumPy", "text table", "BART", "NIfTI-1", "NIfTI-2", "Analyze"),
    "var": (*_NAMED_ARRAYS, "fastMRI", "ISMRMRD"),
    "series": ("DICOM", "TIFF", "ISMRMRD", "Siemens twix"),
}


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
    """Read a file, a DICOM folder or "sample:NAME": a Scan if it has one slice or `slice` picks one.

    The format is told by content. What had to be guessed is in `notes`; the keywords settle it instead.

    Args:
        slice: the index of the one slice to read, from 0; negative counts from the end.
        domain, axes, var, series, options: the attributes of `ReadingOptions`.

    Raises:
        InputError: the source cannot be read, or could be read in several ways.
    """
    volume = open_volume(source, domain=domain, axes=axes, var=var, series=series, **options)
    count = len(volume)
    if slice is None:
        return volume[0] if count == 1 else volume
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
    from csimage.data.detect import arrays

    for name in options:
        checks.choice("option", name, OPTION_NAMES)
    options |= {"domain": domain, "axes": axes, "var": var, "series": series}
    request = Request(as_path(source), **options)
    if isinstance(source, str) and source.startswith("sample:"):
        return _finished(_sample_volume(source.removeprefix("sample:")), request, "sample")
    with reading(request.path):
        kind, path = identify(request.path)
    request = replace(request, path=path)
    with reading(path, FORMATS[kind]):
        module = format_module(kind)
        if hasattr(module, "read"):
            volume = module.read(request)
        else:
            volume = arrays.from_variables(module.variables(path), request, FORMATS[kind])
        return _finished(replace(volume, files=volume.files or (path,)), request, FORMATS[kind])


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


def _finished(volume: "Volume", request: Request, kind: str) -> "Volume":
    """The volume with its notes on every scan, and with late failures reported like early ones."""
    if request.domain not in (None, volume.domain):
        held = "images" if volume.domain == "image" else "k-space"
        raise InputError(Remark(f"{volume.format} data is always {held}", "leave out {}", option="domain"))
    # Not an error, since one set of flags serves all the files of a batch.
    notes = volume.notes + tuple(
        f"--{option} has no effect on {volume.format} data"
        for option, formats in _OPEN_IN.items()
        if getattr(request, option) is not None and volume.format not in formats
    )

    def read(index: int) -> "Scan":
        with reading(request.path, kind):
            scan = volume.read(index)
        warnings = tuple(dict.fromkeys(volume.warnings + scan.warnings))
        return replace(scan, notes=tuple(dict.fromkeys(notes + scan.notes)), warnings=warnings)

    return replace(volume, read=read, notes=notes)
