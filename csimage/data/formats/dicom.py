"""A DICOM file or folder: sort its frames into series, and a series into a stack."""

import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pydicom

from csimage.checks import size_text
from csimage.data.detect.sniffing import is_dicom
from csimage.data.faults import reading
from csimage.data.formats.dicom_frames import (
    KINDS,
    DicomFrame,
    frames_of,
    number,
    opened,
    read_header,
    read_pixels,
    text,
)
from csimage.data.formats.dicom_stack import are_parallel, arrange
from csimage.data.images import image_volume
from csimage.data.request import Request, pick
from csimage.errors import InputError, Remark
from csimage.imaging.volume import Volume

_FACTS = (
    ("field strength", "MagneticFieldStrength", "T"),
    ("TR", "RepetitionTime", "ms"),
    ("TE", "EchoTime", "ms"),
)


@dataclass(frozen=True)
class DicomSeries:
    """Frames that belong together, and the header of the first file among them."""

    header: pydicom.FileDataset
    frames: list[DicomFrame] = field(default_factory=list)


def read(request: Request) -> Volume:
    root = request.path
    for files in _candidates(root.parent if root.name.upper() == "DICOMDIR" and root.is_file() else root):
        if found := _sort_into_series(files):
            break
    else:
        if files:
            raise InputError(
                "it holds DICOM objects but no image (a report, a plan or a spectrum): give an image"
            )
        raise InputError(
            "the folder holds no DICOM files: name one file, or give the folder to csimage batch"
        )
    notes: list[str] = []
    series = _choose(found, request.series, notes)
    stack = arrange(series.frames, series.header, notes)
    frames = stack.frames

    def plane(index: int) -> np.ndarray:
        with reading(frames[index].path, "DICOM"):
            return read_pixels(frames[index], [])

    with reading(frames[0].path, "DICOM"):
        read_pixels(frames[0], notes)
    header = series.header
    details = {"modality": text(header, "Modality"), "encoding": header.file_meta.TransferSyntaxUID.name}
    details |= {name: f"{value:g} {unit}" for name, key, unit in _FACTS if (value := number(header, key))}
    return image_volume(
        plane,
        stack.sizes,
        frames[0].shape,
        format="DICOM",
        files=tuple(dict.fromkeys([frame.path for frame in frames] + [file.absolute() for file in files])),
        time_axis=stack.time_axis,
        depth_axis=stack.depth_axis,
        geometry=replace(stack.geometry, headers=DicomSeries(header, frames)),
        details={name: value for name, value in details.items() if value},
        notes=tuple(notes),
    )


def _candidates(root: Path) -> Iterator[list[Path]]:
    """A file by itself; or a folder's own DICOM files, and then those of every folder below it."""
    if not root.is_dir():
        yield [root]
        return
    for pattern in ("*", "**/*"):
        paths = sorted(root.glob(pattern))
        yield [path for path in paths if path.name[0] != "." and path.is_file() and _is_image_file(path)]


def _is_image_file(path: Path) -> bool:
    # An archive or another packed file beside the images is passed over, damaged or not.
    start = b""
    with reading(path), suppress(zlib.error, EOFError), opened(path) as file:
        start = file.read(132)
    found = is_dicom(start)
    # Passing over a damaged image would silently lose a slice.
    if not found and path.name.lower().removesuffix(".gz").endswith((".dcm", ".ima")):
        with reading(path):
            raise InputError("it is empty or damaged at its start: copy it again, or move it away")
    return found and path.name.upper() != "DICOMDIR"


def _sort_into_series(files: list[Path]) -> list[DicomSeries]:
    found: dict[tuple[object, ...], DicomSeries] = {}
    seen = set()
    for path in files:
        with reading(path, "DICOM"):
            header = read_header(path)
            for frame in frames_of(path.absolute(), header):
                instance = str(header.get("SOPInstanceUID") or path)
                identity = (instance, frame.order, None if frame.position is None else tuple(frame.position))
                key = (str(header.get("SeriesInstanceUID")), frame.shape, frame.kind)
                if (key, identity) not in seen:
                    seen.add((key, identity))
                    found.setdefault(key, DicomSeries(header)).frames.append(frame)
    parts = [part for series in found.values() for part in _by_orientation(series)]
    return sorted(
        parts, key=lambda series: (number(series.header, "SeriesNumber"), KINDS.index(series.frames[0].kind))
    )


def _by_orientation(series: DicomSeries) -> list[DicomSeries]:
    """A localiser's stacks apart. A series that turns from each frame to the next stays whole."""
    stacks: list[list[DicomFrame]] = []
    for frame in series.frames:
        stack = next((stack for stack in stacks if are_parallel(stack[0], frame)), None)
        if stack is None:
            stacks.append([frame])
        else:
            stack.append(frame)
    return (
        [series]
        if len(stacks) == len(series.frames)
        else [DicomSeries(series.header, each) for each in stacks]
    )


def _choose(found: list[DicomSeries], given: str | None, notes: list[str]) -> DicomSeries:
    """Series go by their number, with .1 and .2 where several share one, or by their UID."""
    numbers = [str(int(number(series.header, "SeriesNumber"))) for series in found]
    totals, counts = Counter(numbers), Counter[str]()
    named = {}
    for name, series in zip(numbers, found, strict=True):
        counts[name] += 1
        named[name if totals[name] == 1 else f"{name}.{counts[name]}"] = series
    described = {name: _describe(series) for name, series in named.items()}
    meant = [
        name
        for name, series in named.items()
        if given in (None, name.partition(".")[0], str(series.header.get("SeriesInstanceUID")))
    ]
    # Of the parts of one complex image, the magnitude is the one that people mean.
    magnitudes = [name for name in meant if named[name].frames[0].kind == "magnitude"]
    is_one_series = len({str(named[name].header.get("SeriesInstanceUID")) for name in meant}) == 1
    if len(meant) > 1 and len(magnitudes) == 1 and is_one_series:
        others = ", ".join(f"{name} ({named[name].frames[0].kind})" for name in meant[1:])
        notes.append(Remark("the magnitude images were read", f"{{}} chooses {others}", option="series"))
        meant = magnitudes
    return named[pick("series", meant[0] if len(meant) == 1 else given, described, "series")]


def _describe(series: DicomSeries) -> str:
    first = series.frames[0]
    kind, size = first.kind * (first.kind != "magnitude"), f"{len(series.frames)} of {size_text(first.shape)}"
    return ", ".join(filter(None, [text(series.header, "SeriesDescription"), kind, size]))
