import nibabel
import numpy as np
import pydicom
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from tests.data.makers import dicom_image, head, images, refused, said, write_dicom
from tests.support import centred_fft

DATA = np.random.default_rng(0).integers(0, 999, (6, 5, 4, 2)).astype(np.int16)
AFFINE = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, 3, 5], [0, 0, 0, 1]])


def write(path, data=DATA, kind=nibabel.Nifti1Image):
    kind(data, AFFINE).to_filename(path)
    return path


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("x.nii", nibabel.Nifti1Image),
        ("x.nii.gz", nibabel.Nifti2Image),
        ("x.hdr", nibabel.Nifti1Pair),
        ("x.img", nibabel.AnalyzeImage),
    ],
)
def test_every_container(tmp_path, name, kind):
    path = write(tmp_path / name, kind=kind)
    assert_array_equal(images(path), DATA.T.reshape(8, 5, 6))
    assert csimage.load(path).stack == {"time": 2, "slice": 4}
    assert csimage.load(path).geometry.spacing == (3, 2, 1.5)


def test_scaling_byte_order_units_and_no_suffix(tmp_path):
    image = nibabel.Nifti1Image(DATA / 7, AFFINE, nibabel.Nifti1Header(endianness=">"), dtype=np.int16)
    image.header.set_xyzt_units("micron")
    image.to_filename(tmp_path / "x.nii")
    truth = nibabel.load(tmp_path / "x.nii", mmap=False).get_fdata()
    path = (tmp_path / "x.nii").rename(tmp_path / "scan")
    assert_allclose(images(path), truth.T.reshape(8, 5, 6))
    assert_allclose(csimage.load(path).geometry.affine[:3], AFFINE[:3] / 1000)


def test_complex_values_can_be_kspace(tmp_path):
    kspace = centred_fft(DATA[..., 0, 0])
    assert_array_equal(csimage.load(write(tmp_path / "k.nii", kspace), domain="kspace").kspace, kspace.T)


@pytest.mark.parametrize("name", ["x.nii", "x.nii.gz"])
def test_a_short_file(tmp_path, name):
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[:-20])
    refused(path, "cut short")


@pytest.mark.parametrize("data", [DATA, DATA[..., 0], DATA[..., 0, 0], DATA[:1, :, :, 0], DATA[:, :1]])
@pytest.mark.parametrize("name", ["out.nii", "out.nii.gz"])
def test_writing_keeps_shape_and_affine(tmp_path, data, name):
    path = write(tmp_path / "x.nii", data)
    csimage.save(tmp_path / name, images(path), like=csimage.data.open_volume(path))
    result = nibabel.load(tmp_path / name, mmap=False)
    assert_array_equal(result.get_fdata(), data)
    assert_allclose(result.affine, AFFINE)
    assert_allclose(result.get_qform(), AFFINE, atol=1e-6)


def test_picked_slices_stay_where_they_were(tmp_path):
    path = write(tmp_path / "x.nii")
    csimage.save(tmp_path / "even.nii", images(path)[[5, 7]], like=csimage.load(path), slices=[5, 7])
    assert_allclose(nibabel.load(tmp_path / "even.nii").affine @ [1, 2, 1, 1], AFFINE @ [1, 2, 3, 1])
    csimage.save(tmp_path / "odd.nii", images(path)[[0, 1, 3]], like=csimage.load(path), slices=[0, 1, 3])
    assert nibabel.load(tmp_path / "odd.nii").header["sform_code"] == 0


def test_geometry_crosses_between_nifti_and_dicom(tmp_path):
    path = write(tmp_path / "x.nii")
    csimage.save(tmp_path / "out.dcm", images(path)[2], like=csimage.load(path), slices=[2])
    result = pydicom.dcmread(tmp_path / "out.dcm")
    assert (result.ImagePositionPatient, result.PixelSpacing) == ([-10, 20, 11], [2, 1.5])
    assert result.ImageOrientationPatient == [0, -1, 0, 1, 0, 0]
    source = csimage.data.open_volume(write_dicom(tmp_path / "in.dcm", dicom_image(DATA[..., 0, 0], 4)))
    csimage.save(tmp_path / "out.nii", source[0].reference, like=source)
    assert_allclose(nibabel.load(tmp_path / "out.nii").affine @ [4, 2, 0, 1], [7, -21, 4, 1])


@pytest.mark.parametrize(
    ("name", "kind"), [("x.hdr.gz", nibabel.Nifti1Pair), ("x.img.gz", nibabel.Spm2AnalyzeImage)]
)
def test_a_compressed_pair(tmp_path, name, kind):
    assert_array_equal(images(write(tmp_path / name, kind=kind)), DATA.T.reshape(8, 5, 6))
    assert_allclose(csimage.load(tmp_path / name).geometry.affine, AFFINE)


@pytest.mark.parametrize("name", ["x.hdr", "x.img"])
def test_analyze_takes_its_affine_from_the_mat_of_spm(tmp_path, name):
    volume = csimage.load(write(tmp_path / name, kind=nibabel.Spm99AnalyzeImage))
    csimage.save(tmp_path / "out.nii", images(tmp_path / name), like=volume)
    assert_allclose(nibabel.load(tmp_path / "out.nii").affine, AFFINE)
    scipy.io.savemat(tmp_path / "x.mat", {"results": 1})
    assert said(csimage.load(tmp_path / name), "x.mat holds no affine")


@pytest.mark.parametrize(("codes", "slices"), [((1, 4), range(4)), ((2, 3), [1, 3]), ((1, 0), range(4))])
def test_both_affines_are_kept_with_their_codes(tmp_path, codes, slices):
    image, sform = nibabel.Nifti1Image(DATA[..., 0], None), AFFINE + np.outer([1, 2, 0, 0], [0, 0.2, 0.1, 9])
    image.set_qform(AFFINE, codes[0])
    image.set_sform(sform, codes[1])
    image.to_filename(path := tmp_path / "x.nii")
    csimage.save(tmp_path / "out.nii", images(path)[slices], like=csimage.load(path), slices=slices)
    header = nibabel.load(tmp_path / "out.nii").header
    assert (header["qform_code"], header["sform_code"]) == codes
    for written, source in (
        (header.get_qform(), AFFINE),
        (header.get_sform(), sform if codes[1] else AFFINE),
    ):
        assert_allclose(written @ [1, 2, 1, 1], source @ [1, 2, slices[1], 1], atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"domain": "kspace"}, {"axes": "xys"}, {"axes": "yxs"}])
@pytest.mark.parametrize("shape", [(32, 40), (48, 36)])
def test_kspace_is_known_by_its_values_and_keeps_its_geometry(tmp_path, options, shape):
    planes = np.stack([head(shape), np.roll(head(shape), 9, axis=0)[::-1] ** 4])
    planes = planes if "axes" in options else planes[:1]
    path = write(
        tmp_path / "x.nii", np.stack([centred_fft(plane) for plane in planes]).T.astype(np.complex64)
    )
    volume = csimage.data.open_volume(path, **options)
    csimage.save(tmp_path / "out.nii", csimage.reconstruct(volume, method="l2").image, like=volume)
    result = nibabel.load(tmp_path / "out.nii", mmap=False)
    assert_allclose(result.get_fdata(), planes.T, atol=1e-4)
    assert_allclose(result.affine, AFFINE)


@pytest.mark.parametrize("options", [{}, {"axes": "xys"}, {"axes": "yxs"}, {"domain": "image"}])
@pytest.mark.parametrize("phase", [1, 1j])
def test_an_option_that_changes_nothing(tmp_path, options, phase):
    planes = np.stack([head(), 2 * head()]) * phase
    path = write(tmp_path / "x.nii", planes.T)
    assert_allclose(abs(images(path, **options)), abs(planes))
    assert_allclose(csimage.load(path, **options).geometry.affine, AFFINE)


@pytest.mark.parametrize(("unit", "interval"), [("sec", 0.5), ("msec", 500)])
def test_the_fourth_axis_is_time(tmp_path, unit, interval):
    image = nibabel.Nifti1Image(np.tile(DATA, 2), AFFINE)
    image.header.set_xyzt_units("mm", unit)
    image.header["pixdim"][4] = interval
    image.to_filename(path := tmp_path / "x.nii")
    volume = csimage.load(path)
    assert (volume.time_axis, volume.depth_axis, volume.geometry.frame_time) == ("time", "slice", 0.5)
    csimage.save(tmp_path / "out.nii", images(path)[[1, 9]], like=volume, slices=[1, 9])
    result = nibabel.load(tmp_path / "out.nii")
    assert (result.shape, result.header.get_zooms()[3]) == ((6, 5, 1, 2), 1)
    assert_allclose(result.affine[:, 3], AFFINE @ [0, 0, 1, 1])
