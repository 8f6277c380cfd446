import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from tests.data.makers import coil_kspace, ismrmrd_xml, refused, said, shown, write_hdf5

K = coil_kspace()


@pytest.fixture
def volume_of(tmp_path):
    return lambda kspace, header, **more: csimage.data.open_volume(
        write_hdf5(tmp_path / "x.h5", kspace=kspace, ismrmrd_header=header, **more)
    )


def test_fastmri_is_cropped_and_its_padding_does_not_count(tmp_path):
    kspace = np.stack([K, 2 * K]) * np.isin(np.arange(40), range(3, 38))
    header = ismrmrd_xml((32, 40, 1), (16, 21, 1), lines=(0, 34, 17))
    volume = csimage.load(write_hdf5(tmp_path / "x.h5", kspace=kspace, ismrmrd_header=header))
    assert (volume.format, volume.coils, volume[1].image_shape, volume[1].acceleration) == (
        "fastMRI",
        3,
        (16, 21),
        1,
    )
    assert_array_equal(volume[1].kspace, kspace[1])
    assert said(volume[1], "zero-padded")


def test_a_single_coil_fastmri_test_file_has_slices_and_a_mask(tmp_path):
    mask = np.arange(40) % 4 == 0
    path = write_hdf5(tmp_path / "x.h5", kspace=K, mask=mask, ismrmrd_header=ismrmrd_xml((32, 40, 1)))
    assert_array_equal([scan.kspace for scan in csimage.load(path)], K * mask)
    assert len(csimage.load(write_hdf5(tmp_path / "bare.h5", kspace=K, mask=mask))) == len(K)


@pytest.mark.parametrize(("samples", "lines", "has_target"), [(64, 35, True), (48, 27, False)])
def test_a_recon_matrix_wider_than_the_data_gives_a_square_of_true_pixels(
    volume_of, samples, lines, has_target
):
    fields = [(3 * samples, 3 * lines, 5), (1.5 * samples, 1.5 * samples, 5)]
    header = ismrmrd_xml((samples, lines, 1), (samples, samples, 1), fields=fields)
    target = {"reconstruction_rss": np.ones((1, lines, lines))} if has_target else {}
    volume = volume_of(coil_kspace(2, (samples, lines))[None], header, **target)
    assert (volume[0].image_shape, volume.geometry.spacing, volume[0].readout) == (
        (lines, lines),
        (5, 3, 3),
        "y",
    )


@pytest.mark.parametrize(("samples", "lines"), [(48, 28), (40, 44)])
def test_kspace_stored_phase_first_keeps_every_sample(volume_of, samples, lines):
    kspace = coil_kspace(2, (lines, samples))
    scan = volume_of(kspace[None], ismrmrd_xml((samples, lines, 1), (samples // 2, lines - 4, 1)))[0]
    assert_array_equal(scan.kspace, kspace)
    assert (scan.image_shape, scan.readout) == ((lines - 4, samples // 2), "x")


@pytest.mark.parametrize("phase_first", [True, False])
def test_a_square_plane_with_padded_lines_as_in_m4raw(volume_of, phase_first):
    kspace = coil_kspace(4, (32, 32)) * np.isin(np.arange(32), range(4, 29))
    kspace = kspace.swapaxes(1, 2) if phase_first else kspace
    scan = volume_of(kspace[None], ismrmrd_xml((32, 32, 1), lines=(0, 24, 12)))[0]
    assert_array_equal(scan.kspace, kspace)
    assert (scan.acceleration, scan.readout) == (1, "x" if phase_first else "y")


def test_a_mask_may_reach_into_the_padding(volume_of):
    mask, inside = np.arange(40) % 2 == 0, np.isin(np.arange(40), range(3, 38))
    scan = volume_of(K[None] * mask * inside, ismrmrd_xml((32, 40, 1), lines=(0, 34, 17)), mask=mask)[0]
    assert_array_equal(scan.mask[0], mask & inside)


def test_a_sample_that_is_not_zero_is_never_padding(volume_of):
    scan = volume_of(K[None], ismrmrd_xml((32, 40, 1), lines=(0, 29, 15)))[0]
    assert_array_equal(scan.kspace, K)


@pytest.mark.parametrize(("lines", "padded"), [(30, 30), (22, 32)])
def test_the_prostate_layout_merges_its_averages(volume_of, lines, padded):
    slices = np.stack([n * coil_kspace(3, (32, lines)) for n in (1, 2)])
    kspace = np.stack([slices * (np.arange(lines) % 2 == first) for first in (0, 1, 0)])
    kspace[2] *= np.exp(2j)
    reference = slices[..., lines // 2 - 4 : lines // 2 + 4]
    fields = [(64, 2 * padded, 3), (32, 32, 3)]
    header = ismrmrd_xml((32, lines, 1), (16, 16, 1), fields=fields)
    volume = volume_of(kspace, header, calibration_data=reference, reconstruction_rss=np.ones((2, 16, 16)))
    scan, first = volume[1], (padded - lines) // 2
    assert (len(volume), scan.acceleration, shown(scan).shape) == (2, 1, (16, 16))
    assert_allclose(scan.kspace[..., first : first + lines], slices[1], atol=1e-5)
    assert_array_equal(scan.calibration[..., padded // 2 - 4 : padded // 2 + 4], reference[1])
    assert volume.geometry.spacing == (3, 2, 2)


def test_the_prostate_diffusion_scans_are_refused(tmp_path):
    arrays = {"kspace": K[None, None], "calibration_data": K[None], "coil_sens_maps": K[None]}
    refused(write_hdf5(tmp_path / "x.h5", ismrmrd_header=ismrmrd_xml((32, 40, 1)), **arrays), "EPI")
