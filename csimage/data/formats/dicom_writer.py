"""Write a new, derived DICOM series: one file, with a frame for each slice."""

from copy import deepcopy
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.tag import Tag
from pydicom.valuerep import format_number_as_ds

import csimage
from csimage import checks
from csimage.data.formats.dicom import DicomSeries
from csimage.data.formats.dicom_frames import DicomFrame, number
from csimage.data.geometry import LPS_TO_RAS
from csimage.data.placement import Placement, magnitude
from csimage.errors import InputError
from csimage.imaging.volume import Geometry

# What files the result under its source's patient and study. The standard wants these even if empty.
_REQUIRED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime", "StudyID"),
    *("AccessionNumber", "ReferringPhysicianName", "PatientPosition", "PositionReferenceIndicator"),
)
_OPTIONAL = (
    *("StudyInstanceUID", "FrameOfReferenceUID", "StudyDescription", "IssuerOfPatientID", "Modality"),
    *("BodyPartExamined", "Laterality", "PatientIdentityRemoved", "DeidentificationMethod"),
)
_MR = (
    *("ScanningSequence", "SequenceVariant", "ScanOptions", "MRAcquisitionType", "RepetitionTime"),
    *("EchoTime", "EchoTrainLength"),
)
_TOP = 2**16 - 1
# ITK refuses a file whose frames all lie at exactly one place, so a slice's frames are this many mm apart.
_NUDGE = 1e-8


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    """Sixteen bits, with the slope and intercept that give back the image's own units."""
    planes = checks.finite("the image", magnitude(image).reshape(-1, *image.shape[-2:]))
    if planes.size >= 2**31 - 1 or max(planes.shape[1:]) > _TOP:
        raise InputError("a DICOM file holds at most 4 GB, and 65,535 pixels a side: write .nii or .npy")
    origin = placement.geometry.headers if placement.geometry else None
    source = origin.header if isinstance(origin, DicomSeries) else Dataset()
    result = _new_series(source)
    rescale = _store(result, planes)
    groups = _functional_groups(placement)
    # Many viewers look only here, even in a file of several frames.
    result.update(rescale)
    for name in ("PixelMeasures", "PlanePosition", "PlaneOrientation"):
        result.update(groups[0].get(name, {}))
    if len(planes) > 1:
        _add_frames(result, groups, rescale, placement)
    elif result.Modality == "MR" and "ImagePositionPatient" in result and isinstance(origin, DicomSeries):
        _make_mr_image(result, source, origin.frames[placement.slices[0]])
    if "ImagePositionPatient" not in result:
        del result.FrameOfReferenceUID, result.PositionReferenceIndicator
    elif isinstance(origin, DicomSeries) and any(frame.position is None for frame in origin.frames):
        result.FrameOfReferenceUID = uid.generate_uid(None)
    result.file_meta = FileMetaDataset()
    result.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    result.save_as(path, enforce_file_format=True)


def _make_mr_image(result: Dataset, source: Dataset, frame: DicomFrame) -> None:
    """One slice of an MR source stays an MR image, with its own times."""
    result.SOPClassUID = uid.MRImageStorage
    result.update(_dataset(**dict.fromkeys(_MR)))
    result.ScanningSequence, result.SequenceVariant = "RM", "NONE"
    _copy(source, result, (*_MR, "MagneticFieldStrength"))
    if frame.echo_time:
        result.EchoTime = _decimals(frame.echo_time)
    if frame.repetition_time:
        result.RepetitionTime = _decimals(frame.repetition_time)
    # The standard wants these for such sequences, and forbids them for any other.
    if "IR" in result.ScanningSequence:
        result.InversionTime = source.get("InversionTime")
    if {"CG", "PPG"} & set(np.ravel(result.ScanOptions)):
        result.TriggerTime = None if np.isnan(frame.trigger_time) else _decimals(1000 * frame.trigger_time)
    del result.ConversionType


def _dataset(**attributes: Any) -> Dataset:
    made = Dataset()
    for name, value in attributes.items():
        setattr(made, name, value)
    return made


def _decimals(values: Any) -> list[str]:
    return [format_number_as_ds(float(value)) for value in np.ravel(values)]


def _copy(source: Dataset, result: Dataset, names: tuple[str, ...]) -> None:
    for name in names:
        if source.get(name):
            result[name] = deepcopy(source[name])


def _new_series(source: Dataset) -> Dataset:
    now = datetime.now()
    result = _dataset(
        **dict.fromkeys(_REQUIRED),
        SpecificCharacterSet="ISO_IR 192",
        SOPClassUID=uid.SecondaryCaptureImageStorage,
        SOPInstanceUID=uid.generate_uid(None),
        StudyInstanceUID=uid.generate_uid(None),
        SeriesInstanceUID=uid.generate_uid(None),
        FrameOfReferenceUID=uid.generate_uid(None),
        Modality="OT",
        ConversionType="WSD",
        ImageType=["DERIVED", "SECONDARY", "OTHER"],
        SeriesNumber=(int(number(source, "SeriesNumber")) + 1000) % 2**31,
        InstanceNumber=1,
        SeriesDescription="csimage reconstruction",
        DerivationDescription="Reconstructed from undersampled k-space; not for diagnosis",
        Manufacturer="csimage",
        SoftwareVersions=csimage.__version__,
        ContentDate=f"{now:%Y%m%d}",
        ContentTime=f"{now:%H%M%S}",
        PatientOrientation=None,
    )
    _copy(source, result, _REQUIRED + _OPTIONAL)
    if "BodyPartExamined" not in result:
        result.setdefault("Laterality", None)
    if "PatientName" in source:
        # As text, so that it is encoded afresh rather than kept in the source's character set.
        result.PatientName = str(source.PatientName or "")
    return result


def _store(result: Dataset, planes: np.ndarray) -> Dataset:
    """Put the pixels into the data set, and return their rescaling."""
    low, high = min(float(planes.min()), 0.0), float(planes.max())
    intercept, slope = _decimals([low, (high - low) / _TOP or 1])
    stored = np.empty(planes.shape, "<u2")
    for target, plane in zip(stored, planes, strict=True):
        target[...] = np.rint((plane.astype(float) - float(intercept)) / float(slope)).clip(0, _TOP)
    result.update(
        _dataset(
            Rows=planes.shape[1],
            Columns=planes.shape[2],
            SamplesPerPixel=1,
            PhotometricInterpretation="MONOCHROME2",
            BitsAllocated=16,
            BitsStored=16,
            HighBit=15,
            PixelRepresentation=0,
        )
    )
    result.add_new("PixelData", "OW", stored.tobytes())
    return _dataset(RescaleIntercept=intercept, RescaleSlope=slope, RescaleType="US")


def _functional_groups(placement: Placement) -> list[dict[str, Dataset]]:
    """What is known of each plane being written, by the functional group that holds it."""
    geometry = placement.geometry
    if geometry is None or not (placement.has_size or isinstance(geometry.headers, DicomSeries)):
        return [{} for _ in placement.slices]
    stride = abs(placement.step(placement.slice_axis) or 1)
    places, groups = placement.along(placement.slice_axis), list[dict[str, Dataset]]()
    nudge = 0.0 if np.ptp(places) else _NUDGE
    for index, place in zip(placement.slices, places, strict=True):
        spacing, thickness = geometry.spacing, geometry.thickness or geometry.spacing[0]
        position = directions = None
        echo_time = _echo_time(placement, index)
        if isinstance(geometry.headers, DicomSeries):
            frame = geometry.headers.frames[index]
            position, directions, echo_time = frame.position, frame.directions, frame.echo_time
            spacing, thickness = (spacing[0], *frame.spacing[1:]), frame.thickness or thickness
        elif (affine := _affine_of(geometry, place)) is not None:
            sizes = np.linalg.norm(affine[:, :2], axis=0)
            position, directions = affine[:, 3], _at_right_angles((affine[:, :2] / sizes).T)
            spacing = (spacing[0], sizes[1], sizes[0])
        if (position is None or directions is None) and len(placement.slices) > 1:
            # Frames with a size must have a place too, so they are stacked along z from the origin.
            position, directions = np.array([0, 0, place * spacing[0]]), np.eye(3)[:2]
        measures = _dataset(
            PixelSpacing=_decimals(spacing[1:]),
            SliceThickness=_decimals(thickness),
            SpacingBetweenSlices=_decimals(spacing[0] * stride),
        )
        group = {"PixelMeasures": measures}
        if position is not None and directions is not None:
            position = position + len(groups) * nudge * np.cross(*directions)
            group["PlanePosition"] = _dataset(ImagePositionPatient=_decimals(position))
            group["PlaneOrientation"] = _dataset(ImageOrientationPatient=_decimals(directions))
        if echo_time:
            group["MREcho"] = _dataset(EffectiveEchoTime=float(echo_time))
        groups.append(group)
    return groups


def _affine_of(geometry: Geometry, place: int) -> np.ndarray | None:
    """From (x, y, 0) in one slice to LPS millimetres."""
    if geometry.slice_affines is not None:
        return np.asarray(LPS_TO_RAS @ geometry.slice_affines[place])[:3]
    shift = np.eye(4)
    shift[2, 3] = place
    return None if geometry.affine is None else (LPS_TO_RAS @ geometry.affine @ shift)[:3]


def _at_right_angles(directions: np.ndarray) -> np.ndarray:
    """The nearest pair that DICOM allows: an affine may have rounding errors, or shear."""
    left, _, right = np.linalg.svd(directions, full_matrices=False)
    return np.asarray((left @ right).round(12) + 0.0)


def _echo_time(placement: Placement, index: int) -> float:
    times = placement.geometry.echo_times if placement.geometry else ()
    if placement.echo_axis is not None and len(times) >= placement.stack[placement.echo_axis]:
        return times[int(np.unravel_index(index, placement.stack)[placement.echo_axis])]
    return times[0] if len(times) == 1 else 0.0


def _add_frames(
    result: Dataset, groups: list[dict[str, Dataset]], rescale: Dataset, placement: Placement
) -> None:
    result.SOPClassUID = uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    result.NumberOfFrames = len(groups)
    result.BurnedInAnnotation, result.PresentationLUTShape = "NO", "IDENTITY"
    if placement.frame_time and not np.ptp(placement.along(placement.slice_axis)):
        result.FrameIncrementPointer = Tag("FrameTime")
        result.FrameTime = _decimals(1000 * placement.frame_time)
    else:
        result.FrameIncrementPointer = Tag("PageNumberVector")
        result.PageNumberVector = list(range(1, len(groups) + 1))
    if placement.frame_time:
        result.TemporalResolution = _decimals(1000 * placement.frame_time)
    if placement.time_axis is not None:
        for group, moment in zip(groups, placement.along(placement.time_axis).tolist(), strict=True):
            group["FrameContent"] = _dataset(TemporalPositionIndex=moment + 1)
    shared = {
        name: item
        for name, item in groups[0].items()
        if name not in ("PlanePosition", "FrameContent") and all(group.get(name) == item for group in groups)
    }
    if "MREcho" in shared:
        result.EchoTime = _decimals(shared["MREcho"].EffectiveEchoTime)
    result.SharedFunctionalGroupsSequence = [_grouped(shared | {"PixelValueTransformation": rescale})]
    result.PerFrameFunctionalGroupsSequence = [
        _grouped({name: item for name, item in group.items() if name not in shared}) for group in groups
    ]


def _grouped(items: dict[str, Dataset]) -> Dataset:
    return _dataset(**{f"{name}Sequence": [item] for name, item in items.items()})
