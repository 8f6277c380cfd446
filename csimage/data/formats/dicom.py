"""A DICOM file or folder: sort its frames into series, and a series into a stack."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pydicom

from csimage.checks import size_text
from csimage.data import geometry
from csimage.data.detect.sniffing import is_dicom
from csimage.data.faults import reading
from csimage.data.formats.dicom_frames import Frame, frames_of, number, read_header, read_pixels, text
from csimage.data.images import image_volume
from csimage.data.request import Request, pick
from csimage.errors import InputError
from csimage.imaging.volume import Geometry, Volume

_FACTS = (
    ("field strength", "MagneticFieldStrength", "T"),
    ("TR", "RepetitionTime", "ms"),
    ("TE", "EchoTime", "ms"),
)
_SAME_PLACE = 1e-3  # millimetres


@dataclass(frozen=True)
class Series:
    """Frames that belong together, and the header of the first file among them."""

    header: pydicom.FileDataset
    frames: list[Frame] = field(default_factory=list)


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
    series = _choose(found, request.series)
    frames, stack, where, notes = _arrange(series.frames)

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
        stack,
        frames[0].shape,
        format="DICOM",
        files=tuple(dict.fromkeys([frame.path for frame in frames] + [file.absolute() for file in files])),
        geometry=replace(where, headers=Series(header, frames)),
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
    with reading(path), path.open("rb") as file:
        found = is_dicom(file.read(132))
        # Passing over a damaged file would silently lose a slice.
        if not found and path.suffix.lower() in (".dcm", ".ima"):
            raise InputError("it is empty or damaged at its start: copy it again, or move it away")
    return found and path.name.upper() != "DICOMDIR"


def _sort_into_series(files: list[Path]) -> list[Series]:
    found: dict[tuple[object, ...], Series] = {}
    seen = set()
    for path in files:
        with reading(path, "DICOM"):
            header = read_header(path)
            for frame in frames_of(path.absolute(), header):
                instance = str(header.get("SOPInstanceUID") or path)
                identity = (instance, frame.order, None if frame.position is None else tuple(frame.position))
                key = (str(header.get("SeriesInstanceUID")), frame.shape)
                if (key, identity) not in seen:
                    seen.add((key, identity))
                    found.setdefault(key, Series(header)).frames.append(frame)
    parts = [part for series in found.values() for part in _by_orientation(series)]
    return sorted(parts, key=lambda series: number(series.header, "SeriesNumber"))


def _are_parallel(one: Frame, other: Frame) -> bool:
    if one.directions is None or other.directions is None:
        return one.directions is other.directions
    return bool(np.abs(one.directions - other.directions).max() < 0.01)


def _by_orientation(series: Series) -> list[Series]:
    """A localiser's stacks apart. A series that turns from each frame to the next stays whole."""
    stacks: list[list[Frame]] = []
    for frame in series.frames:
        stack = next((stack for stack in stacks if _are_parallel(stack[0], frame)), None)
        if stack is None:
            stacks.append([frame])
        else:
            stack.append(frame)
    return [series] if len(stacks) == len(series.frames) else [Series(series.header, each) for each in stacks]


def _choose(found: list[Series], given: str | None) -> Series:
    """Series go by their number, with .1 and .2 where several share one, or by their UID."""
    numbers = [str(int(number(series.header, "SeriesNumber"))) for series in found]
    totals, counts = Counter(numbers), Counter[str]()
    named = {}
    for name, series in zip(numbers, found, strict=True):
        counts[name] += 1
        named[name if totals[name] == 1 else f"{name}.{counts[name]}"] = series
    by_uid = [
        name for name, series in named.items() if given and series.header.get("SeriesInstanceUID") == given
    ]
    described = {name: _describe(series) for name, series in named.items()}
    return named[pick("series", by_uid[0] if len(by_uid) == 1 else given, described, "series")]


def _describe(series: Series) -> str:
    size = f"{len(series.frames)} of {size_text(series.frames[0].shape)}"
    return ", ".join(filter(None, [text(series.header, "SeriesDescription"), size]))


def _arrange(frames: list[Frame]) -> tuple[list[Frame], dict[str, int], Geometry, list[str]]:
    """Frames in order along their normal, with repeats of the stack (echoes, times) on a slower axis."""
    frames = sorted(frames, key=lambda frame: frame.order)
    first, flat = frames[0], {"slice": len(frames)}
    unplaced = Geometry(spacing=first.spacing)
    if first.directions is None or any(f.position is None or not _are_parallel(first, f) for f in frames):
        many = len({frame.path for frame in frames}) > 1
        return (
            frames,
            flat,
            unplaced,
            ["the slices form no stack, so they follow their instance numbers"] * many,
        )
    positions = np.array([frame.position for frame in frames])
    heights = positions @ np.cross(*first.directions)
    order = np.argsort(heights, kind="stable")
    places = [
        np.sort(at) for at in np.split(order, np.flatnonzero(np.diff(heights[order]) > _SAME_PLACE) + 1)
    ]
    if len({len(place) for place in places}) > 1:
        note = "some positions have more images than others: files may be missing"
        return [frames[at] for at in np.concatenate(places)], flat, unplaced, [note]
    grid = np.array(places).T
    stack = ({"volume": len(grid)} if len(grid) > 1 else {}) | {"slice": len(places)}
    where = geometry.stack_geometry(first.spacing, first.directions, positions[grid[0]])
    notes = ["the slices are unevenly spaced: files may be missing"] * (where.affine is None)
    return [frames[at] for at in grid.ravel()], stack, where, notes
