"""Each public file opens with no options, and matches its own library's reading."""

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
import scipy.io
import twixtools
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from csimage.data.formats.table import read_table
from tests.data.makers import images, refused, twix_protocol, write_twix


@pytest.mark.parametrize(
    "name",
    [
        "brain-1coil/se_t1_sag_data.mat",
        "brain-16coil/kspace.npy",
        "brain-8coil-undersampled/cartesian_ksp.npy",
    ],
)
def test_kspace(real_data, name):
    truth = np.load(real_data / name) if name.endswith("npy") else scipy.io.loadmat(real_data / name)["data"]
    assert_array_equal(csimage.load(real_data / name).kspace, truth)


@pytest.mark.parametrize(
    ("name", "options", "coils", "shape"),
    [
        ("radial-heart/radial_cardiac_25_projections.mat", {}, 12, (256, 256)),
        ("spiral-phantom/acrph_noncart_ksp.mat", {"fov": 0.384}, 20, (192, 192)),
        ("urea-3d/n15urea_3D_kspace_VFA.mat", {}, 1, (8, 12, 80, 40)),
    ],
)
def test_off_grid_and_3d_arrays(real_data, name, options, coils, shape):
    scan = csimage.load(real_data / name, **options)
    assert (scan.coils, scan.image_shape, scan.warnings) == (coils, shape, ())


@pytest.mark.parametrize(
    ("name", "frames"),
    [("cine-rat/dataCine8fr.mat", 8), ("dce-abdomen/dce_mri.mat", 20), ("echoes-heart/PKdata5.mat", 8)],
)
def test_series_of_images(real_data, name, frames):
    volume = csimage.load(real_data / name)
    assert (volume.stack[volume.time_axis], volume.coils, volume.warnings) == (frames, 1, ())


def test_twix(real_data):
    path = real_data / "siemens-phantom" / "gre.dat"
    blocks = twixtools.read_twix(str(path), parse_pmu=False, verbose=False)[-1]["mdb"]
    scan = csimage.load(path)
    assert_array_equal(scan.kspace, np.stack([block.data for block in blocks], axis=1))
    assert scan.image_shape == (160, 160)
    refused(path.with_name("epi.dat"), "EPI")


def test_real_samples_with_no_line_counters(real_data, tmp_path):
    def write(lines):
        return write_twix(
            tmp_path / "x.dat", (twix_protocol(sequence="pulseq"), [{"data": line} for line in lines])
        )

    for name in ("brain-16coil/kspace.npy", "siemens-phantom/gre.dat", "brain-1coil/se_t1_sag_data.mat"):
        kspace = csimage.load(real_data / name).kspace.astype(np.complex64)
        lines = kspace.reshape(-1, *kspace.shape[-2:]).swapaxes(0, 1).copy()
        assert_array_equal(csimage.load(write(lines)).kspace, kspace)
        lines[::2] = lines[::2, :, ::-1]
        refused(write(lines), "EPI")


def test_dicom(real_data):
    for path in (real_data / "dicom").glob("*.dcm"):
        image = pydicom.dcmread(path)
        truth = pydicom.pixels.apply_rescale(image.pixel_array, image)
        assert_allclose(images(path).squeeze(), 1023 - truth if "RG3" in path.name else truth)
    folder = real_data / "brain-dicom-series"
    slices = sorted(map(pydicom.dcmread, folder.glob("*.dcm")), key=lambda each: each.ImagePositionPatient[2])
    assert_array_equal(images(folder), [each.pixel_array for each in slices])


@pytest.mark.parametrize("name", ["anatomical.nii", "example4d.nii.gz", "example_nifti2.nii.gz"])
def test_nifti_there_and_back(real_data, tmp_path, name):
    path = real_data / "nifti" / name
    source = nibabel.load(path)
    assert_array_equal(images(path).ravel(), source.get_fdata().T.ravel())
    csimage.save(tmp_path / name, images(path), like=csimage.load(path))
    result = nibabel.load(tmp_path / name)
    assert_array_equal(result.get_fdata(), source.get_fdata())
    assert_allclose(result.affine, source.affine, atol=1e-4)
    assert_allclose(result.header.get_zooms(), source.header.get_zooms(), atol=1e-4)


def test_pngsuite_matches_libpng(real_data):
    paths = list((real_data / "png").glob("*.png"))
    assert len(paths) == 30
    for path in paths:
        pixels = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
        truth = pixels[..., :3] @ [0.2125, 0.7154, 0.0721] if pixels.shape[2] > 2 else pixels[..., 0]
        assert_allclose(images(path)[0], truth, atol=1e-9, err_msg=path.name)


def test_a_table_with_doubled_tabs(real_data):
    path = real_data / "wheat" / "seeds_dataset.txt"
    assert_array_equal(read_table(path).numbers, np.loadtxt(path))
