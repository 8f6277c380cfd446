"""The frames in one DICOM file, through pydicom: where each lies, and its pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import pixels, uid

from csimage.data import geometry, limits
from csimage.data.faults import printable
from csimage.data.formats import dicom_codecs
from csimage.data.images import flatten
from csimage.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame:
    """One image in a file.

    Attributes:
        index: its place in a file of several frames; None in a file of one.
        position: its first pixel, in LPS millimetres.
        directions: where x and y point.
        spacing: its thickness, and the distances between rows and between columns.
        rescale: the slope and intercept that turn stored values into real ones.
        order: what tells it from other frames at its position.
    """

    path: Path
    index: int | None
    shape: tuple[int, int]
    position: np.ndarray | None
    directions: np.ndarray | None
    spacing: tuple[float, float, float]
    rescale: tuple[float, float]
    order: tuple[float, ...]


def read_header(path: Path, *, with_pixels: bool = False) -> pydicom.FileDataset:
    """A file's data set. One with no file header gets the transfer syntax that it was found to have."""
    header = pydicom.dcmread(path, stop_before_pixels=not with_pixels, force=True)
    if not header.file_meta.get("TransferSyntaxUID"):
        implicit, little = header.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        header.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    return header


def frames_of(path: Path, header: pydicom.FileDataset) -> list[Frame]:
    """A file's frames; none if it is a report, an index or another object with no image."""
    if "Rows" not in header or "BitsAllocated" not in header:
        kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
        if not kind or "Image Storage" in uid.UID(kind).name:
            raise InputError("it is cut short before its image: copy or export it again")
        return []
    shape, count = (int(header.Rows), int(header.Columns)), max(1, int(number(header, "NumberOfFrames")))
    limits.check_plane(shape)
    syntax = header.file_meta.TransferSyntaxUID
    size = count * math.prod(shape) * int(header.BitsAllocated) // 8
    if syntax.is_transfer_syntax and syntax.is_deflated:
        size //= limits.DEFLATE_RATIO
    elif not syntax.is_transfer_syntax or syntax.is_compressed:
        size = 8 * count  # each frame is at least an item's tag and length
    limits.check_holds(size, path.stat().st_size)
    shared = [*_macros(header.get("SharedFunctionalGroupsSequence") or ()), header]
    each = header.get("PerFrameFunctionalGroupsSequence") or ()
    order = [number(header, name) for name in ("EchoNumbers", "TemporalPositionIdentifier", "InstanceNumber")]
    frames = []
    for index in range(count):
        own = _macros([each[index]]) if index < len(each) else []
        sources = own + shared
        # Without functional groups, the header gives the position of the first frame only.
        position = _numbers(sources if count == 1 else own, "ImagePositionPatient", 3)
        directions = _numbers(sources, "ImageOrientationPatient", 6)
        is_oriented = directions is not None and geometry.are_directions(
            directions := directions.reshape(2, 3)
        )
        pixel = _numbers(sources, "PixelSpacing", 2)
        pixel = _numbers(sources, "ImagerPixelSpacing", 2) if pixel is None else pixel
        thickness = abs(_first(sources, "SpacingBetweenSlices")) or _first(sources, "SliceThickness")
        depth, height, width = map(geometry.length, (thickness, *((1, 1) if pixel is None else pixel)))
        frames.append(
            Frame(
                path=path,
                index=index if count > 1 else None,
                shape=shape,
                position=position,
                directions=directions if is_oriented else None,
                spacing=(depth, height, width),
                rescale=(_first(sources, "RescaleSlope") or 1.0, _first(sources, "RescaleIntercept")),
                order=(*order, index),
            )
        )
    return frames


def read_pixels(frame: Frame, notes: list[str]) -> np.ndarray:
    """A frame's real values, with white high. What that changes is added to `notes`."""
    header = read_header(frame.path, with_pixels=frame.index is None)
    syntax = header.file_meta.TransferSyntaxUID
    dicom_codecs.check_decodable(syntax)
    # pydicom can seek to one frame, except in a file that is deflated or has no file header.
    seeks = frame.index is not None and header.preamble is not None and not syntax.is_deflated
    if frame.index is not None and not seeks:
        header = read_header(frame.path, with_pixels=True)
    values = pixels.pixel_array(frame.path if seeks else header, index=frame.index or 0)
    interpretation = header.get("PhotometricInterpretation")
    if interpretation == "PALETTE COLOR":
        values = pixels.apply_color_lut(values, header)
    if values.ndim == 3:
        return flatten(values, notes)
    if interpretation == "MONOCHROME1":
        notes.append("it is MONOCHROME1, where white is low, so it was inverted")
        ends = -1 if header.get("PixelRepresentation") else 2 ** int(header.get("BitsStored", 0)) - 1
        values = ends - values.astype(np.int64 if values.dtype.kind in "iu" else float)
    if header.get("ModalityLUTSequence"):
        return pixels.apply_modality_lut(values, header)
    slope, intercept = frame.rescale
    return values.astype(float) * slope + intercept


def number(header: pydicom.Dataset, name: str) -> float:
    """An attribute's first number, or 0 if it has none."""
    return _first([header], name)


def text(header: pydicom.Dataset, name: str) -> str:
    """An attribute as one short line."""
    return printable(str(header.get(name) or ""), 40)


def _macros(groups: Sequence[pydicom.Dataset]) -> list[pydicom.Dataset]:
    """The parts of functional groups in which an enhanced file keeps geometry and rescaling."""
    names = ("PlanePosition", "PlaneOrientation", "PixelMeasures", "PixelValueTransformation")
    return [item for group in groups for name in names for item in group.get(f"{name}Sequence") or ()]


def _first(sources: Sequence[pydicom.Dataset], name: str) -> float:
    values = _numbers(sources, name, 1)
    return 0.0 if values is None else float(values[0])


def _numbers(sources: Sequence[Any], name: str, count: int) -> np.ndarray | None:
    """The first `count` numbers of an attribute, from the first source that has as many."""
    for source in sources:
        try:
            values = np.array(source.get(name, ()), float, ndmin=1)[:count]
        except (TypeError, ValueError):
            continue
        if len(values) == count and np.isfinite(values).all():
            return values
    return None
