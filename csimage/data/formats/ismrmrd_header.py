"""The XML header of ISMRMRD, which fastMRI's files carry too."""

import math
from dataclasses import dataclass
from xml.etree import ElementTree

import h5py

from csimage.data.faults import printable
from csimage.data.formats.hdf5_file import read_text
from csimage.data.raw.readouts import refusal
from csimage.errors import InputError

_FACTS = (
    ("field strength", "acquisitionSystemInformation/systemFieldStrength_T", "T"),
    ("TR", "sequenceParameters/TR", "ms"),
    ("TE", "sequenceParameters/TE", "ms"),
)


@dataclass(frozen=True)
class Space:
    """A (z, y, x) matrix, and its field of view in millimetres; 0 where the header is silent."""

    matrix: tuple[int, ...]
    field_of_view: tuple[float, ...]

    def pixel(self, axis: int) -> float:
        """The size of a pixel along an axis, or 0."""
        return self.field_of_view[axis] / self.matrix[axis] if self.matrix[axis] else 0.0


@dataclass(frozen=True)
class Limits:
    """The range of a counter, and its value at the centre of k-space."""

    minimum: int
    maximum: int
    centre: int


@dataclass(frozen=True)
class Encoding:
    """How k-space was covered. `unsupported` names the kind of scan, unless it is plain Cartesian."""

    encoded: Space
    recon: Space
    partitions: Limits | None
    lines: Limits | None
    unsupported: str

    def check_supported(self) -> None:
        if self.unsupported:
            raise refusal(self.unsupported)


def parse(data: h5py.Dataset) -> tuple[list[Encoding], dict[str, str]]:
    """A header's encodings, and facts about the scan. Only numbers are taken, so none names a patient."""
    root = ElementTree.fromstring(read_text(data).strip(b"\0 \r\n"))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    is_epi = (root.findtext("sequenceParameters/sequence_type") or "").strip().upper() == "EPI"
    encodings = [_encoding(element, is_epi) for element in root.findall("encoding")]
    if not encodings:
        raise InputError("its ISMRMRD header describes no encoding: export it again")
    return encodings, {name: f"{value:g} {unit}" for name, at, unit in _FACTS if (value := _number(root, at))}


def _encoding(element: ElementTree.Element, is_epi: bool) -> Encoding:
    trajectory = printable(element.findtext("trajectory") or "cartesian", 30).lower()
    unsupported = ""
    if is_epi or trajectory == "epi":
        unsupported = "an EPI scan"
    elif trajectory != "cartesian":
        unsupported = f"a non-Cartesian scan ({trajectory})"
    elif _number(element, "parallelImaging/multiband/multiband_factor") > 1:
        unsupported = "a simultaneous multi-slice scan"
    return Encoding(
        _space(element, "encodedSpace"),
        _space(element, "reconSpace"),
        _limits(element.find("encodingLimits/kspace_encoding_step_2")),
        _limits(element.find("encodingLimits/kspace_encoding_step_1")),
        unsupported,
    )


def _space(element: ElementTree.Element, name: str) -> Space:
    return Space(
        tuple(int(_number(element, f"{name}/matrixSize/{axis}")) for axis in "zyx"),
        tuple(_number(element, f"{name}/fieldOfView_mm/{axis}") for axis in "zyx"),
    )


def _limits(element: ElementTree.Element | None) -> Limits | None:
    if element is None:
        return None
    minimum, maximum, centre = (int(_number(element, name)) for name in ("minimum", "maximum", "center"))
    # Writers that know no centre leave it at 0.
    return Limits(minimum, maximum, centre or (minimum + maximum + 1) // 2) if maximum > minimum else None


def _number(element: ElementTree.Element, path: str) -> float:
    value = float((element.findtext(path) or "").strip() or 0)
    return min(value, 2.0**30) if math.isfinite(value) and value > 0 else 0.0
