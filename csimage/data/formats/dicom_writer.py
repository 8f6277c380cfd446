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
from csimage.data.formats.dicom import Series
from csimage.data.formats.dicom_frames import number
from csimage.data.geometry import LPS_TO_RAS
from csimage.data.writing import Placement, magnitude
from csimage.errors import InputError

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
    *("EchoTime", "EchoTrainLength", "InversionTime", "MagneticFieldStrength"),
)
_TOP = 2**16 - 1


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    """Sixteen bits, with the slope and intercept that give back the image's own units."""
    planes = checks.finite("the image", magnitude(image).reshape(-1, *image.shape[-2:]))
    if planes.size >= 2**31 - 1 or max(planes.shape[1:]) > _TOP:
        raise InputError("a DICOM file holds at most 4 GB, and 65,535 pixels a side: write .nii or .npy")
    origin = placement.geometry.headers if placement.geometry else None
    source = origin.header if isinstance(origin, Series) else Dataset()
    result = _new_series(source)
    rescale = _store(result, planes)
    places = [_place(placement, index) for index in placement.slices]
    # Many viewers look only here, even in a file of several frames.
    for part in (rescale, *places[0].values()):
        result.update(part)
    if len(planes) > 1:
        _add_frames(result, places, rescale)
    elif result.Modality == "MR" and "ImagePositionPatient" in result:
        result.SOPClassUID = uid.MRImageStorage
        result.update(_dataset(**dict.fromkeys(_MR[:-2])))
        result.ScanningSequence, result.SequenceVariant = "RM", "NONE"
        _copy(source, result, _MR)
        del result.ConversionType
    result.file_meta = FileMetaDataset()
    result.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    result.save_as(path, enforce_file_format=True)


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


def _place(placement: Placement, index: int) -> dict[str, Dataset]:
    """What is known of where a slice of the source lies, by the functional group that holds it."""
    geometry = placement.geometry
    if geometry is None:
        return {}
    spacing, position, directions = geometry.spacing, None, None
    thickness = spacing[0]
    if isinstance(geometry.headers, Series):
        frame = geometry.headers.frames[index]
        position, directions = frame.position, frame.directions
        thickness = number(geometry.headers.header, "SliceThickness") or thickness
    elif geometry.affine is not None:
        affine = (LPS_TO_RAS @ geometry.affine)[:3]
        sizes = np.linalg.norm(affine[:, :2], axis=0)
        position, directions = affine @ [0, 0, index % placement.stack[-1], 1], (affine[:, :2] / sizes).T
        spacing = (thickness, sizes[1], sizes[0])
    measures = _dataset(PixelSpacing=_decimals(spacing[1:]), SliceThickness=_decimals(thickness))
    place = {"PixelMeasuresSequence": measures}
    if placement.is_whole:
        measures.SpacingBetweenSlices = _decimals(spacing[0])
    if position is not None and directions is not None:
        place["PlanePositionSequence"] = _dataset(ImagePositionPatient=_decimals(position))
        place["PlaneOrientationSequence"] = _dataset(ImageOrientationPatient=_decimals(directions))
    return place


def _add_frames(result: Dataset, places: list[dict[str, Dataset]], rescale: Dataset) -> None:
    result.SOPClassUID = uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    result.NumberOfFrames = len(places)
    result.FrameIncrementPointer = Tag("PageNumberVector")
    result.PageNumberVector = list(range(1, len(places) + 1))
    result.BurnedInAnnotation, result.PresentationLUTShape = "NO", "IDENTITY"
    shared = {
        name: [item]
        for name, item in places[0].items()
        if name != "PlanePositionSequence" and all(place.get(name) == item for place in places)
    }
    result.SharedFunctionalGroupsSequence = [_dataset(**shared, PixelValueTransformationSequence=[rescale])]
    result.PerFrameFunctionalGroupsSequence = [
        _dataset(**{name: [item] for name, item in place.items() if name not in shared}) for place in places
    ]
