"""The frames in one DICOM file, through pydicom: where each lies, and its pixels."""

import gzip
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pydicom
from pydicom import pixels, uid

from csimage.data import geometry, limits
from csimage.data.faults import DamageError, printable
from csimage.data.formats import dicom_codecs
from csimage.data.images import flatten
from csimage.errors import InputError

# The functional groups in which an enhanced file keeps what a classic one has at its top level.
_MACROS = (
    *("PlanePosition", "PlaneOrientation", "PixelMeasures", "PixelValueTransformation", "FrameContent"),
    *("MREcho", "MRImageFrameType", "MRTimingAndRelatedParameters", "CardiacSynchronization"),
)
KINDS = ("magnitude", "phase", "real", "imaginary")
_KIND_WORDS = {word: kind for kind in KINDS for word in (kind.upper(), kind[0].upper())} | {
    "PHASE MAP": "phase"
}
_GE_KIND = (0x0043, 0x2F, "GEMS_PARM_01")


@dataclass(frozen=True, eq=False, kw_only=True)
class DicomFrame:
    """One image in a file.

    Attributes:
        index: its place in a file of several frames; None in a file of one.
        position: its first pixel, in LPS millimetres.
        directions: where x and y point.
        spacing: the distances between slices, rows and columns.
        thickness, echo_time, repetition_time: in millimetres and milliseconds; 0 if not given.
        trigger_time, clock_time: seconds since the heart's R wave, and since midnight; NaN if not given.
        kind: which part of a complex image it is, one of KINDS.
        rescale: the slope and intercept that turn stored values into real ones.
        mapping: its real-world value mapping, if any.
        order: what tells it from other frames at its position.
    """

    path: Path
    index: int | None
    shape: tuple[int, int]
    position: np.ndarray | None
    directions: np.ndarray | None
    spacing: tuple[float, float, float]
    thickness: float
    echo_time: float
    repetition_time: float
    trigger_time: float
    clock_time: float
    kind: str
    rescale: tuple[float, float]
    mapping: pydicom.Dataset | None
    order: tuple[float, ...]


def opened(path: Path) -> IO[bytes]:
    """A file's bytes, unpacked if it is a .dcm.gz."""
    return cast("IO[bytes]", gzip.open(path)) if _is_packed(path) else path.open("rb")


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(132)
    return start.startswith(b"\x1f\x8b\x08") and not start.endswith(b"DICM")


def read_header(path: Path, *, with_pixels: bool = False) -> pydicom.FileDataset:
    """A file's data set. One with no file header gets the transfer syntax that it was found to have."""
    with opened(path) as file:
        header = pydicom.dcmread(cast("Any", file), stop_before_pixels=not with_pixels, force=True)
    if not header.file_meta.get("TransferSyntaxUID"):
        implicit, little = header.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        header.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    if not isinstance(header.file_meta.TransferSyntaxUID, uid.UID):
        raise DamageError("its transfer syntax is not a UID")
    return header


def frames_of(path: Path, header: pydicom.FileDataset) -> list[DicomFrame]:
    """A file's frames; none if it is a report, an index or another object with no image."""
    if "Rows" not in header or "BitsAllocated" not in header:
        kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
        if not kind or "Image Storage" in uid.UID(str(kind)).name:
            raise InputError("it is cut short before its image: copy or export it again")
        return []
    shape = (int(number(header, "Rows")), int(number(header, "Columns")))
    count = max(1, int(number(header, "NumberOfFrames")))
    limits.check_plane(shape)
    syntax = header.file_meta.TransferSyntaxUID
    size = count * math.prod(shape) * max(1, int(number(header, "BitsAllocated"))) // 8
    if syntax.is_transfer_syntax and syntax.is_deflated:
        size //= limits.DEFLATE_RATIO
    elif not syntax.is_transfer_syntax or syntax.is_compressed:
        size = 8 * count  # each frame is at least an item's tag and length
    limits.check_holds(size, path.stat().st_size * (limits.DEFLATE_RATIO if _is_packed(path) else 1))
    shared = _macros(_items(header, "SharedFunctionalGroupsSequence"))
    each = _items(header, "PerFrameFunctionalGroupsSequence")
    return [
        _frame(path, header, _macros(each[index : index + 1]) + shared, shape, index if count > 1 else None)
        for index in range(count)
    ]


def _frame(
    path: Path, header: pydicom.Dataset, macros: list[pydicom.Dataset], shape: Any, index: int | None
) -> DicomFrame:
    sources = [*macros, header]
    # Without functional groups, the header gives the first frame's position: the others' too only in a film.
    shares_position = index is None or number(header, "FrameTime") > 0
    directions = _numbers(sources, "ImageOrientationPatient", 6)
    is_oriented = directions is not None and geometry.are_directions(directions := directions.reshape(2, 3))
    pixel = _numbers(sources, "PixelSpacing", 2)
    pixel = _numbers(sources, "ImagerPixelSpacing", 2) if pixel is None else pixel
    thickness = _first(sources, "SliceThickness")
    step = abs(_first(sources, "SpacingBetweenSlices")) or thickness
    step, height, width = map(geometry.length, (step, *((1, 1) if pixel is None else pixel)))
    echo_time = _first(sources, "EffectiveEchoTime", "EchoTime")
    moment = _first(sources, "TemporalPositionIndex", "TemporalPositionIdentifier")
    trigger = _first(sources, "NominalCardiacTriggerDelayTime", "TriggerTime", absent=math.nan)
    mappings = (item for source in sources for item in _items(source, "RealWorldValueMappingSequence"))
    return DicomFrame(
        path=path,
        index=index,
        shape=shape,
        position=_numbers(sources if shares_position else macros, "ImagePositionPatient", 3),
        directions=directions if is_oriented else None,
        spacing=(step, height, width),
        thickness=thickness,
        echo_time=echo_time,
        repetition_time=_first(sources, "RepetitionTime"),
        trigger_time=trigger / 1000,
        clock_time=_clock_time(sources),
        kind=_kind(sources),
        rescale=(_first(sources, "RescaleSlope") or 1.0, _first(sources, "RescaleIntercept")),
        mapping=next(mappings, None),
        order=(
            number(header, "EchoNumbers"),
            echo_time,
            moment,
            number(header, "InstanceNumber"),
            index or 0,
        ),
    )


def _kind(sources: Sequence[pydicom.Dataset]) -> str:
    """Enhanced files name it, Siemens and Philips put it in the image type, and GE in a private element."""
    for source in sources:
        words = str(source.get("ComplexImageComponent") or source.get("ImageType") or "").upper()
        for word in re.findall(r"\w+(?: \w+)?", words):
            if word in _KIND_WORDS:
                return _KIND_WORDS[word]
    with suppress(KeyError):
        value = sources[-1].get_private_item(*_GE_KIND).value
        code = int.from_bytes(value[:2], "little") if isinstance(value, bytes) else value
        return KINDS[code] if code in range(len(KINDS)) else KINDS[0]
    return KINDS[0]


def _clock_time(sources: Sequence[pydicom.Dataset]) -> float:
    for source in sources:
        stamp = str(source.get("FrameAcquisitionDateTime") or "")[8:] or str(source.get("AcquisitionTime"))
        if parts := re.match(r"(\d\d)(\d\d)(\d\d(?:\.\d+)?)", stamp):
            return 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3])
    return math.nan


def read_pixels(frame: DicomFrame, notes: list[str]) -> np.ndarray:
    """A frame's real values, with white high. What that changes is added to `notes`."""
    header = read_header(frame.path, with_pixels=frame.index is None)
    syntax = header.file_meta.TransferSyntaxUID
    dicom_codecs.check_decodable(syntax)
    # pydicom can seek to one frame, except in a file that is deflated or has no file header.
    seeks = frame.index is not None and header.preamble is not None and not syntax.is_deflated
    if frame.index is not None and not seeks:
        header = read_header(frame.path, with_pixels=True)
    with opened(frame.path) as file:
        values = pixels.pixel_array(cast("Any", file) if seeks else header, index=frame.index or 0)
    interpretation = header.get("PhotometricInterpretation")
    if interpretation == "PALETTE COLOR":
        values = pixels.apply_color_lut(values, header)
    if values.ndim == 3:
        return flatten(values, notes)
    if interpretation == "MONOCHROME1":
        notes.append("it is MONOCHROME1, where white is low, so it was inverted")
        ends = -1 if header.get("PixelRepresentation") else 2 ** int(number(header, "BitsStored")) - 1
        values = ends - values.astype(np.int64 if values.dtype.kind in "iu" else float)
    if header.get("ModalityLUTSequence"):
        return pixels.apply_modality_lut(values, header)
    if frame.rescale == (1, 0) and frame.mapping is not None:
        return _real_world(values, frame.mapping, notes)
    slope, intercept = frame.rescale
    return values.astype(float) * slope + intercept


def _real_world(values: np.ndarray, mapping: pydicom.Dataset, notes: list[str]) -> np.ndarray:
    """Stored values through a real-world value mapping, which is a line or a table."""
    units = [text(unit, "CodeMeaning") for unit in _items(mapping, "MeasurementUnitsCodeSequence")]
    notes.append("its real-world value mapping was applied" + "".join(f" ({unit})" for unit in units[:1]))
    if (table := _numbers([mapping], "RealWorldValueLUTData", None)) is not None:
        first = number(mapping, "RealWorldValueFirstValueMapped")
        return np.interp(values, first + np.arange(len(table)), table)
    slope = number(mapping, "RealWorldValueSlope") or 1.0
    return values.astype(float) * slope + number(mapping, "RealWorldValueIntercept")


def number(header: pydicom.Dataset, name: str) -> float:
    """An attribute's first number, or 0 if it has none."""
    return _first([header], name)


def text(header: pydicom.Dataset, name: str) -> str:
    """An attribute as one short line."""
    return printable(str(header.get(name) or ""), 40)


def _items(source: pydicom.Dataset, name: str) -> list[pydicom.Dataset]:
    found = source.get(name)
    return list(found) if isinstance(found, pydicom.Sequence) else []


def _macros(groups: Sequence[pydicom.Dataset]) -> list[pydicom.Dataset]:
    """Functional groups, and the parts of them that are read."""
    parts = [item for group in groups for name in _MACROS for item in _items(group, f"{name}Sequence")]
    return [*parts, *groups]


def _first(sources: Sequence[pydicom.Dataset], *names: str, absent: float = 0.0) -> float:
    """The first number of the first of some attributes that has one."""
    found = (values for name in names if (values := _numbers(sources, name, 1)) is not None)
    return float(next(found, [absent])[0])


def _numbers(sources: Sequence[Any], name: str, count: int | None) -> np.ndarray | None:
    """The first `count` numbers of an attribute, or all, from the first source that has as many."""
    tag = pydicom.tag.Tag(name)
    for source in sources:
        if tag not in source:
            continue
        try:
            values = np.array(source[tag].value, float, ndmin=1)[:count]
        except (TypeError, ValueError):
            continue
        if values.ndim == 1 and len(values) >= (count or 1) and np.isfinite(values).all():
            return values
    return None
