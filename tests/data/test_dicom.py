from functools import partial

import imagecodecs
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid

import csimage
from tests.data.makers import dicom_image, encapsulated, head, images, refused, said, write_dicom

PIXELS = (head() * 1000).astype(np.uint16)


def write_folder(folder, *slices):
    for number, image in enumerate(slices):
        write_dicom(folder / f"IM{number}", image)
    return folder


@pytest.mark.parametrize("name", ["SCAN.DCM", "IM0001", "scan.png"])
def test_a_file_is_told_by_content_and_rescaled(tmp_path, name):
    path = write_dicom(tmp_path / name, dicom_image(PIXELS, RescaleSlope=0.5, RescaleIntercept=-7))
    assert_array_equal(csimage.load(path).reference, PIXELS * 0.5 - 7)
    assert "Secret" not in repr(csimage.data.open_volume(path).details)


def test_a_bare_data_set(tmp_path):
    image = dicom_image(PIXELS)
    del image.file_meta
    image.save_as(tmp_path / "old", implicit_vr=True)
    assert_array_equal(images(tmp_path / "old")[0], PIXELS)


def test_monochrome1_is_inverted(tmp_path):
    scan = csimage.load(
        write_dicom(tmp_path / "x", dicom_image(PIXELS, PhotometricInterpretation="MONOCHROME1"))
    )
    assert_array_equal(scan.reference, 4095 - PIXELS)
    assert said(scan, "inverted")


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLosslessSV1, partial(imagecodecs.ljpeg_encode, bitspersample=12)),
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (uid.JPEG2000Lossless, partial(imagecodecs.jpeg2k_encode, codecformat="j2k", bitspersample=12)),
    ],
)
def test_compressed(tmp_path, syntax, encode):
    assert_array_equal(images(write_dicom(tmp_path / "x", encapsulated(PIXELS, syntax, encode)))[0], PIXELS)


def test_video_is_refused_by_name(tmp_path):
    refused(write_dicom(tmp_path / "x", encapsulated(PIXELS, uid.MPEG2MPML, bytes)), "MPEG2")


@pytest.mark.parametrize(
    "syntax", [uid.ExplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.RLELossless]
)
def test_frames(tmp_path, syntax):
    frames = np.stack([PIXELS, PIXELS + 1, PIXELS + 2])
    image = dicom_image(frames)
    if syntax.is_compressed:
        image.compress(syntax)
    image.file_meta.TransferSyntaxUID = syntax
    assert_array_equal(images(write_dicom(tmp_path / "x", image)), frames)


def test_a_folder_is_ordered_by_position(tmp_path):
    write_folder(
        tmp_path, *(dicom_image(PIXELS + z, z, InstanceNumber=n) for n, z in enumerate((6, 0, 9, 3)))
    )
    (tmp_path / "notes.txt").write_text("not an image")
    (tmp_path / "copy").write_bytes((tmp_path / "IM0").read_bytes())
    volume = csimage.load(tmp_path)
    assert [scan.reference[0, 0] for scan in volume] == [0, 3, 6, 9]
    assert_allclose(volume.geometry.affine @ [4, 2, 1, 1], [7, -21, 3, 1])
    assert volume.geometry.spacing == (3, 0.5, 0.75)


def test_echoes_form_a_slower_axis(tmp_path):
    write_folder(
        tmp_path, *(dicom_image(PIXELS + 10 * e + z, z, EchoNumbers=e) for z in (1, 0) for e in (2, 1))
    )
    assert csimage.load(tmp_path).stack == {"volume": 2, "slice": 2}
    assert images(tmp_path)[:, 0, 0].tolist() == [10, 11, 20, 21]


def test_a_missing_slice_is_reported(tmp_path):
    volume = csimage.load(write_folder(tmp_path, *(dicom_image(PIXELS, z) for z in (0, 2, 6))))
    assert said(volume, "unevenly")
    assert volume.geometry.affine is None


def test_several_series_are_listed_even_in_subfolders(tmp_path):
    for number in (7, 3):
        (tmp_path / str(number)).mkdir()
        write_folder(
            tmp_path / str(number), dicom_image(PIXELS + number, series=number, SeriesDescription="t1")
        )
    assert refused(tmp_path, r"--series from 3 \(t1, 1 of 32×40\)").choices == ("3", "7")
    assert csimage.load(tmp_path, series=7).reference[0, 0] == 7
    assert csimage.load(tmp_path, series="1.2.3").reference[0, 0] == 3


@pytest.mark.parametrize("kept", [0, 200, 400, 1500])
def test_a_damaged_slice_is_named_not_skipped(tmp_path, kept):
    write_folder(tmp_path, dicom_image(PIXELS))
    path = write_dicom(tmp_path / "bad.dcm", dicom_image(PIXELS, 2))
    path.write_bytes(path.read_bytes()[:kept])
    refused(tmp_path, "bad.dcm")


@pytest.mark.parametrize(
    ("claim", "words"),
    [({"Rows": 60000, "Columns": 60000}, "megapixels"), ({"NumberOfFrames": 10**9}, "promised")],
)
def test_a_header_that_claims_too_much(tmp_path, claim, words):
    refused(write_dicom(tmp_path / "x", dicom_image(PIXELS, **claim)), words)


def test_a_derived_slice_keeps_patient_study_and_place(tmp_path):
    named = {"SpecificCharacterSet": "ISO_IR 100", "PatientName": "Müller", "StudyDescription": "Schädel"}
    source = csimage.load(write_folder(tmp_path, *(dicom_image(PIXELS, z, **named) for z in (0, 3))))
    csimage.save(tmp_path / "out.dcm", head() * 1e-9j, like=source, slices=[1])
    result = pydicom.dcmread(tmp_path / "out.dcm")
    assert_allclose(pydicom.pixels.apply_rescale(result.pixel_array, result), head() * 1e-9, atol=1e-13)
    assert (result.PatientName, result.StudyDescription, result.StudyInstanceUID) == (
        "Müller",
        "Schädel",
        "1.3",
    )
    assert (result.ImageType[0], result.SOPClassUID) == ("DERIVED", uid.MRImageStorage)
    assert result.SeriesInstanceUID != "1.2.1"
    assert (result.ImagePositionPatient, result.PixelSpacing) == ([-10, 20, 3], [0.5, 0.75])


def test_a_derived_stack_has_a_position_for_each_frame(tmp_path):
    source = csimage.load(write_folder(tmp_path, *(dicom_image(PIXELS, z) for z in (0, 3, 6))))
    stack = np.stack([head(), -head(), 2 * head()])
    csimage.save(tmp_path / "out.dcm", stack, like=source)
    groups = pydicom.dcmread(tmp_path / "out.dcm").PerFrameFunctionalGroupsSequence
    assert [group.PlanePositionSequence[0].ImagePositionPatient[2] for group in groups] == [0, 3, 6]
    assert_allclose(images(tmp_path / "out.dcm"), stack, atol=1e-4)
    assert_allclose(csimage.load(tmp_path / "out.dcm").geometry.affine, source.geometry.affine)
