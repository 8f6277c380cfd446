import shutil
import subprocess

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from tests.data.makers import coil_kspace, ismrmrd_xml, lines_of, refused, write_ismrmrd
from tests.support import centred_fft, centred_ifft, noise

K = coil_kspace()
XML = ismrmrd_xml((40, 32, 1), (20, 32, 1))
AXIAL = {"read_dir": (1, 0, 0), "phase_dir": (0, 1, 0), "slice_dir": (0, 0, 1)}


@pytest.fixture
def load(tmp_path):
    return lambda readouts, xml=XML: csimage.load(write_ismrmrd(tmp_path / "x.h5", xml, readouts, "any"))


def test_lines_are_sorted_and_oversampling_is_cropped(load):
    scan = load(lines_of(K)[::-1])
    assert_array_equal(scan.kspace, K)
    assert scan.image_shape == (32, 20)


def test_auxiliary_readouts_are_not_image_data(load):
    junk = [{"data": 1e3 * K[:, 0], "line": 16, "flags": [flag]} for flag in (19, 20, 23, 24, *range(26, 32))]
    assert_array_equal(load(junk + lines_of(K, flags=[21, 25])).kspace, K)


def test_noise_is_scaled_to_the_bandwidth_of_the_data(load):
    quiet = noise((3, 64))
    scan = load([{"data": quiet, "flags": [19], "sample_time_us": 8}, *lines_of(K, sample_time_us=2)])
    assert_allclose(scan.noise_samples, 2 * quiet, rtol=1e-6)


def test_calibration_measured_once_serves_every_repetition(load):
    reference = [
        {**line, "line": line["line"] - 12} for line in lines_of(5 * K[..., 10:30], range(12, 20), flags=[20])
    ]
    volume = load(reference + lines_of(K, range(0, 32, 2)) + lines_of(K, range(1, 32, 2), repetition=1))
    for first, scan in enumerate(volume):
        assert scan.acceleration == 2
        assert_array_equal(scan.kspace[:, first::2], K[:, first::2])
        assert_array_equal(scan.calibration[:, 12:20, 10:30], 5 * K[:, 12:20, 10:30])
        assert np.count_nonzero(scan.calibration) == 3 * 8 * 20


def test_repeats_are_averaged_line_by_line(load):
    scan = load(lines_of(K) + lines_of(3 * K, range(8), average=1))
    assert_allclose(scan.kspace, K * np.where(np.arange(32) < 8, 2, 1)[:, None], rtol=1e-6)


@pytest.mark.parametrize("counter", ["slice", "contrast", "phase", "repetition", "set"])
def test_images_are_kept_apart(load, counter):
    volume = load(lines_of(2 * K, **{counter: 3}) + lines_of(K))
    assert volume.stack[counter] == 2
    assert_array_equal([scan.kspace for scan in volume], [K, 2 * K])


def test_partial_fourier_and_a_short_echo_land_on_the_centre(load):
    padded = np.pad(K[:, 8:, 10:], ((0, 0), (0, 0), (2, 3)), constant_values=99)
    readouts = lines_of(padded, center_sample=12, discard_pre=2, discard_post=3)
    scan = load(readouts, ismrmrd_xml((40, 32, 1), lines=(0, 23, 8)))
    assert_array_equal(scan.kspace[:, 8:, 10:], K[:, 8:, 10:])
    assert scan.mask.sum() == 24 * 30
    assert scan.acquired is None


def test_reversed_readouts_are_turned_round(load):
    volume = load(lines_of(K) + lines_of(K[..., ::-1], contrast=1, flags=[22]))
    assert_array_equal(volume[1].kspace, K)


def test_a_larger_recon_matrix_pads_kspace(load):
    scan = load(lines_of(K), ismrmrd_xml((40, 32, 1), (40, 48, 1), fields=[(80, 96, 5)] * 2))
    assert_array_equal(scan.kspace[:, 8:40], K)
    assert (scan.image_shape, scan.acceleration) == ((48, 40), 1)


def test_interleaved_slices_are_put_in_order_and_placed(load):
    heights = (0, 8, 4)
    volume = load(
        [
            r
            for n, z in enumerate(heights)
            for r in lines_of(K * (1 + z), slice=n, position=(5, 7, z), **AXIAL)
        ]
    )
    assert_array_equal([scan.kspace for scan in volume], [K, 5 * K, 9 * K])
    assert_allclose(volume.geometry.affine @ [10, 16, 2, 1], [-5, -7, 8, 1])
    assert volume.geometry.spacing == (4, 2, 2)
    assert volume.details == {"TR": "500 ms"}


def test_3d_is_split_along_the_readout(load):
    image = noise((2, 6, 8, 12))
    kspace = centred_fft(image, 3)
    readouts = [line for z in range(6) for line in lines_of(kspace[:, z], partition=z, **AXIAL)]
    volume = load(readouts, ismrmrd_xml((12, 8, 6), (6, 8, 6)))
    planes = np.stack([centred_ifft(scan.kspace) for scan in volume], axis=-1)
    assert_allclose(planes, image[..., 3:9], atol=1e-5)
    assert_allclose(volume.geometry.affine @ [4, 3, 3, 1], [0, 0, 0, 1])


def test_3d_with_a_gappy_readout_is_kept_whole(load):
    kspace = centred_fft(noise((2, 6, 8, 12)), 3)
    readouts = [
        line
        for z in range(6)
        for line in lines_of(kspace[:, z], partition=z, discard_pre=4 * (z % 2), discard_post=z, **AXIAL)
    ]
    scan = load(readouts, ismrmrd_xml((12, 8, 6)))
    assert (scan.image_axes, scan.mask.sum()) == ("zyx", 8 * (72 - 12 - 15))
    assert_allclose(scan.kspace, kspace * scan.mask, atol=1e-6)


@pytest.mark.parametrize(("trajectory", "name"), [("epi", "EPI"), ("radial", "radial"), ("spiral", "spiral")])
def test_other_trajectories_are_refused_by_name(tmp_path, trajectory, name):
    refused(
        write_ismrmrd(tmp_path / "x.h5", ismrmrd_xml((40, 32, 1), trajectory=trajectory), lines_of(K)), name
    )


def test_epi_that_calls_itself_cartesian_is_refused(tmp_path):
    readouts = lines_of(K, [16], flags=[22, 24]) + lines_of(K, range(0, 32, 2))
    refused(write_ismrmrd(tmp_path / "x.h5", XML, readouts + lines_of(K, range(1, 32, 2), flags=[22])), "EPI")


@pytest.mark.parametrize(("size", "words"), [(60000, "64 megapixels"), (8000, "far more than")])
def test_a_header_that_claims_too_much_is_refused(tmp_path, size, words):
    refused(write_ismrmrd(tmp_path / "x.h5", ismrmrd_xml((size, size, 1)), lines_of(K)), words)


def test_a_wild_line_counter_does_not_inflate_the_grid(tmp_path):
    refused(write_ismrmrd(tmp_path / "x.h5", XML, [*lines_of(K), {"data": K[:, 0], "line": 9000}]), "damaged")


def test_several_scans_in_a_file_are_offered(tmp_path):
    write_ismrmrd(tmp_path / "x.h5", XML, lines_of(K), "one")
    path = write_ismrmrd(tmp_path / "x.h5", XML, lines_of(2 * K), "two")
    assert refused(path, "--var").choices == ("one", "two")
    assert_array_equal(csimage.load(path, var="two").kspace, 2 * K)


def test_the_reference_generator(tmp_path):
    program = shutil.which("ismrmrd_generate_cartesian_shepp_logan") or pytest.skip("needs ismrmrd-tools")
    for name, flags in (("clean", "-n 0"), ("noisy", "-C")):
        command = [program, "-o", name, *f"-m 64 -c 4 -a 2 -w 16 {flags}".split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with h5py.File(tmp_path / "clean") as file:
        truth = centred_fft(file["dataset/coil_images"][0].view(np.complex64))
    even, odd = csimage.load(tmp_path / "clean")
    assert_allclose(even.kspace + odd.kspace, truth, atol=1e-4)
    assert_allclose(even.calibration[:, 24:40], truth[:, 24:40], atol=1e-4)
    assert csimage.load(tmp_path / "noisy", slice=0).noise_samples.real.std() == pytest.approx(0.05, rel=0.15)
