"""The XML header of ISMRMRD, which fastMRI's files carry too."""

import math
from dataclasses import dataclass
from xml.etree import ElementTree

import h5py

from csimage.data.faults import DamageError, printable
from csimage.data.formats.hdf5_file import read_text
from csimage.data.raw.readouts import refusal
from csimage.data.raw.sizes import Space
from csimage.errors import InputError

_FACTS = (
    ("field strength", "acquisitionSystemInformation/systemFieldStrength_T", "T"),
    ("TR", "sequenceParameters/TR", "ms"),
    ("TE", "sequenceParameters/TE", "ms"),
)


@dataclass(frozen=True)
class Limits:
    """The range of a counter, and its value at the centre of k-space."""

    minimum: int
    maximum: int
    centre: int


@dataclass(frozen=True)
class Encoding:
    """How k-space was covered.

    Attributes:
        trajectory: its kind, in lower case: "cartesian", "epi", "radial", "goldenangle", "spiral" or "other".
        embedded: whether calibration lines were taken within the scan; None if the header does not say.
    """

    encoded: Space
    recon: Space
    partitions: Limits | None
    lines: Limits | None
    trajectory: str
    embedded: bool | None
    is_multiband: bool

    def check_supported(self) -> None:
        if self.trajectory == "epi":
            raise refusal("an EPI scan")
        if self.is_multiband:
            raise refusal("a simultaneous multi-slice scan")


@dataclass(frozen=True)
class Header:
    """What is used of a header. Only numbers and keywords are taken, so nothing names a patient.

    Attributes:
        coils: the number of receive channels, or 0.
        diffusion_counter: the counter that tells diffusion encodings apart, such as "user_0"; or empty.
        echo_times: in seconds.
        has_pilot_tone: whether a pilot tone was on, as in some of OCMR's scans.
    """

    encodings: list[Encoding]
    details: dict[str, str]
    coils: int
    diffusion_counter: str
    echo_times: tuple[float, ...]
    is_siemens: bool
    has_pilot_tone: bool


def parse(data: h5py.Dataset) -> Header:
    root = ElementTree.fromstring(read_text(data).strip(b"\0 \r\n"))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    is_epi = _keyword(root, "sequenceParameters/sequence_type") == "epi"
    encodings = [_encoding(element, is_epi) for element in root.findall("encoding")]
    if not encodings:
        raise InputError("its ISMRMRD header describes no encoding: export it again")
    switches = root.findall("userParameters/userParameterLong")
    return Header(
        encodings,
        details={name: f"{value:g} {unit}" for name, at, unit in _FACTS if (value := _number(root, at))},
        coils=int(_number(root, "acquisitionSystemInformation/receiverChannels")),
        diffusion_counter=_keyword(root, "sequenceParameters/diffusionDimension"),
        echo_times=tuple(_number(each, ".") / 1000 for each in root.findall("sequenceParameters/TE")),
        is_siemens="siemens" in _keyword(root, "acquisitionSystemInformation/systemVendor"),
        has_pilot_tone=any(
            _keyword(each, "name") == "pilottone" and _number(each, "value") == 1 for each in switches
        ),
    )


def _encoding(element: ElementTree.Element, is_epi: bool) -> Encoding:
    mode = _keyword(element, "parallelImaging/calibrationMode")
    return Encoding(
        _space(element, "encodedSpace"),
        _space(element, "reconSpace"),
        _limits(element.find("encodingLimits/kspace_encoding_step_2")),
        _limits(element.find("encodingLimits/kspace_encoding_step_1")),
        trajectory="epi" if is_epi else _keyword(element, "trajectory") or "cartesian",
        embedded=None if mode in ("", "other") else mode == "embedded",
        is_multiband=_number(element, "parallelImaging/multiband/multiband_factor") > 1,
    )


def _space(element: ElementTree.Element, name: str) -> Space:
    return Space(
        tuple(round(_number(element, f"{name}/matrixSize/{axis}")) for axis in "zyx"),
        tuple(_number(element, f"{name}/fieldOfView_mm/{axis}") for axis in "zyx"),
    )


def _limits(element: ElementTree.Element | None) -> Limits | None:
    if element is None:
        return None
    minimum, maximum, centre = (int(_number(element, name)) for name in ("minimum", "maximum", "center"))
    # Writers that know no centre leave it at 0.
    return Limits(minimum, maximum, centre or (minimum + maximum + 1) // 2) if maximum > minimum else None


def _keyword(element: ElementTree.Element, path: str) -> str:
    return printable(element.findtext(path) or "", 30).lower()


def _number(element: ElementTree.Element, path: str) -> float:
    """A positive number, or 0."""
    try:
        value = float((element.findtext(path) or "").strip() or 0)
    except ValueError:
        raise DamageError(f"{path} in its header is not a number") from None
    return min(value, 2.0**30) if math.isfinite(value) and value > 1e-9 else 0.0
