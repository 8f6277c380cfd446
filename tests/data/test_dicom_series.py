"""What tells a DICOM series' frames apart, on the way in and on the way out."""

import gzip
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from csimage.data import open_volume
from csimage.data.images import image_volume
from csimage.imaging.volume import Geometry
from tests.data.makers import dicom_image, images, said, write_dicom
from tests.data.test_dicom import PIXELS, write_folder


def item(**attributes):
    made = pydicom.Dataset()
    made.update(attributes)
    return made


def per_frame(path, group, name):
    header = pydicom.dcmread(path)
    (shared,) = header.SharedFunctionalGroupsSequence
    frames = header.PerFrameFunctionalGroupsSequence
    return [(frame.get(group) or shared.get(group))[0].get(name) for frame in frames]


def marked(vendor, phase, *arguments):
    image = dicom_image(*arguments)
    if vendor == "GE":
        image.private_block(0x43, "GEMS_PARM_01", create=True).add_new(0x2F, "SS", int(phase))
    elif vendor == "Philips":
        image.ImageType = ["ORIGINAL", "PRIMARY", ("M_FFE", "PHASE MAP")[phase], "MP"[phase], "FFE"]
    else:
        image.ImageType = ["ORIGINAL", "PRIMARY", "MP"[phase], "ND"]
    return image


@pytest.mark.parametrize("vendor", ["GE", "Philips", "Siemens"])
def test_magnitude_and_phase_are_kept_apart(tmp_path, vendor):
    write_folder(tmp_path, *(marked(vendor, p, PIXELS + 100 * p + z, z) for z in (2, 0, 4) for p in (1, 0)))
    assert images(tmp_path)[:, 0, 0].tolist() == [0, 2, 4]
    assert said(open_volume(tmp_path), "--series chooses 1.2 (phase)")
    assert images(tmp_path, series="1.2")[:, 0, 0].tolist() == [100, 102, 104]


def test_the_parts_of_an_enhanced_file_are_kept_apart(tmp_path):
    groups = [
        item(MRImageFrameTypeSequence=[item(ComplexImageComponent=kind)])
        for kind in ["REAL", "MAGNITUDE"] * 2
    ]
    image = dicom_image(np.stack([PIXELS + n for n in range(4)]), PerFrameFunctionalGroupsSequence=groups)
    assert images(write_dicom(tmp_path / "x", image))[:, 0, 0].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("mapping", "truth"),
    [
        (item(RealWorldValueSlope=2.5, RealWorldValueIntercept=3.0), 2.5 * PIXELS + 3),
        (item(RealWorldValueLUTData=np.sqrt(np.arange(4096.0)).tolist()), np.sqrt(PIXELS, dtype=float)),
    ],
)
@pytest.mark.parametrize("is_enhanced", [False, True])
def test_a_real_world_mapping_is_applied(tmp_path, mapping, truth, is_enhanced):
    held = {"RealWorldValueMappingSequence": [mapping]}
    image = dicom_image(
        PIXELS, **({"SharedFunctionalGroupsSequence": [item(**held)]} if is_enhanced else held)
    )
    scan = csimage.load(write_dicom(tmp_path / "x", image))
    assert_allclose(scan.reference, truth)
    assert said(scan, "real-world")


@pytest.mark.parametrize("frames", [1, 3])
def test_gzipped_files(tmp_path, frames):
    pixels = np.stack([PIXELS + n for n in range(frames)])
    plain = write_dicom(tmp_path / "x", dicom_image(pixels.squeeze()))
    (tmp_path / "x.dcm.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    (tmp_path / "other.gz").write_bytes(b"\x1f\x8b\x08 not even gzip")
    assert_array_equal(images(tmp_path), pixels)
    assert_array_equal(images(tmp_path / "x.dcm.gz"), pixels)


@pytest.mark.parametrize(
    ("timing", "seconds"),
    [
        (lambda t: {"TriggerTime": 40 * t, "InstanceNumber": (t + 1) % 3}, 0.04),
        (
            lambda t: {
                "TemporalPositionIdentifier": t + 1,
                "AcquisitionTime": ("115958", "1200", "120002")[t].ljust(6, "0"),
            },
            2,
        ),
        (lambda t: {"EchoTime": 10 * (t + 1), "InstanceNumber": 3 - t}, None),
    ],
)
def test_times_and_echoes_are_frames(tmp_path, timing, seconds):
    frames = (dicom_image(PIXELS + 10 * t + z, z, **timing(t)) for z in (2, 0) for t in (1, 2, 0))
    volume = open_volume(write_folder(tmp_path, *frames))
    assert (volume.time_axis, volume.geometry.frame_time) == ("volume", pytest.approx(seconds))
    assert images(tmp_path)[:, 0, 0].tolist() == [0, 2, 10, 12, 20, 22]
    csimage.save(tmp_path / "out.dcm", images(tmp_path), like=volume)
    again = open_volume(tmp_path / "out.dcm")
    assert (again.stack, again.geometry.frame_time) == (volume.stack, pytest.approx(seconds))


@pytest.mark.parametrize(("heights", "axis"), [((0, 2, 4), "slice"), ((0, 3, 6), None), ((0, 2, 6), None)])
def test_only_slices_that_touch_are_neighbours(tmp_path, heights, axis):
    assert open_volume(write_folder(tmp_path, *(dicom_image(PIXELS, z) for z in heights))).depth_axis == axis


@pytest.mark.parametrize(("times", "heights"), [((10, 80), (0, 3, 6, 9)), ((2.5, 5, 7.5), (4, 8))])
def test_each_written_frame_has_its_own_place_and_echo_time(tmp_path, times, heights):
    source = open_volume(
        write_folder(tmp_path, *(dicom_image(PIXELS, z, EchoTime=t) for z in heights for t in times))
    )
    csimage.save(path := tmp_path / "all.dcm", images(tmp_path), like=source)
    assert per_frame(path, "MREchoSequence", "EffectiveEchoTime") == np.repeat(times, len(heights)).tolist()
    places = per_frame(path, "PlanePositionSequence", "ImagePositionPatient")
    assert [place[2] for place in places] == list(heights) * len(times)
    csimage.save(tmp_path / "one.dcm", PIXELS, like=source, slices=[len(heights) + 1])
    one = pydicom.dcmread(tmp_path / "one.dcm")
    assert (one.EchoTime, one.ImagePositionPatient[2]) == (times[1], heights[1])


def volume_with(stack, **known):
    return image_volume(lambda _: PIXELS, stack, PIXELS.shape, **known)


AXIAL = np.diag([-0.75, -0.5, 4.5, 1])
SAGITTAL = np.array([[0, 0, 4.5, 7], [-0.75, 0, 0, 0], [0, -0.5, 0, 0], [0, 0, 0, 1]])
SIZED = Geometry(spacing=(4.5, 0.5, 0.75))
TWO_VIEWS = volume_with({"slice": 2}, geometry=replace(SIZED, slice_affines=np.stack([AXIAL, SAGITTAL])))


@pytest.mark.parametrize("slices", [[0, 1], [1, 0]])
def test_slices_of_different_views_keep_their_own(tmp_path, slices):
    csimage.save(path := tmp_path / "x.dcm", np.stack([PIXELS] * 2), like=TWO_VIEWS, slices=slices)
    views = [[1, 0, 0, 0, 1, 0], [0, 1, 0, 0, 0, -1]]
    assert per_frame(path, "PlaneOrientationSequence", "ImageOrientationPatient") == [
        views[s] for s in slices
    ]
    csimage.save(tmp_path / "x.nii", np.stack([PIXELS] * 2), like=TWO_VIEWS, slices=slices)
    assert open_volume(tmp_path / "x.nii").geometry.affine is None
    csimage.save(tmp_path / "one.nii", PIXELS, like=TWO_VIEWS, slices=slices[:1])
    assert_allclose(open_volume(tmp_path / "one.nii").geometry.affine, (AXIAL, SAGITTAL)[slices[0]])


@pytest.fixture(
    params=[
        ("gapped", [1, 2, 3], 4.5),
        ("gapped", [0, 2], 9),
        ("gapped", [2], 4.5),
        ("gapped", [2, 6], 0),
        ("gapped", list(range(8)), 4.5),
        ("sized", [0, 1, 2], 4.5),
        ("sized", [1], 4.5),
        ("placed", list(range(6)), 4.5),
        ("placed", [0, 3], 0),
        ("bare", [0, 1], 1),
        ("bare", [0], 1),
    ],
    ids=str,
)
def written(request, tmp_path):
    """A file that was written from some kind of source, and its true spacing along x, y and z."""
    kind, slices, step = request.param
    like = None
    if kind == "gapped":
        frames = (dicom_image(PIXELS, 4.5 * z, EchoTime=t) for z in range(4) for t in (10, 80))
        like = open_volume(write_folder(tmp_path, *frames))
    elif kind == "sized":
        like = volume_with({"slice": 3}, geometry=SIZED)
    elif kind == "placed":
        geometry = replace(SIZED, affine=SAGITTAL, frame_time=0.04)
        like = volume_with({"phase": 2, "slice": 3}, time_axis="phase", geometry=geometry)
    csimage.save(tmp_path / "x.dcm", np.stack([PIXELS] * len(slices)), like=like, slices=like and slices)
    return tmp_path / "x.dcm", (1, 1, 1) if like is None else (0.75, 0.5, step)


def test_what_is_written_conforms_to_the_standard(written):
    program = shutil.which("dciodvfy") or pytest.skip("needs dciodvfy, from dicom3tools")
    said = subprocess.run([program, written[0]], capture_output=True, text=True).stderr.splitlines()
    assert any(line.endswith(("Image", "SCImage")) for line in said)
    assert [line for line in said if line.startswith("Error")] == []


@pytest.mark.filterwarnings("ignore:builtin type:DeprecationWarning")
def test_itk_reads_what_is_written_with_its_true_spacing(written):
    itk = pytest.importorskip("SimpleITK")
    image = itk.ReadImage(written[0])
    assert_allclose(image.GetSpacing(), written[1], atol=1e-6)
    assert_allclose(itk.GetArrayFromImage(image)[-1], PIXELS, atol=0.05)
