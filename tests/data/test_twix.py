import numpy as np
import pytest
import twixtools
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from tests.data.makers import coil_kspace, lines_of, refused, said, twix_protocol, warned, write_twix
from tests.support import centred_fft, centred_ifft, noise

K = coil_kspace()
PULSEQ = twix_protocol(64, 64, "pulseq")


@pytest.fixture
def write(tmp_path):
    return lambda readouts, protocol=None: write_twix(
        tmp_path / "x.dat", (protocol or twix_protocol(), readouts)
    )


def unlabelled(kspace):
    return [{"data": line, "CenterCol": 64} for line in kspace.swapaxes(0, 1)]


@pytest.mark.parametrize("vb", [True, False])
def test_both_layouts_match_twixtools(tmp_path, vb):
    path = write_twix(tmp_path / "x.dat", (twix_protocol(), lines_of(K)), vb=vb)
    blocks = twixtools.read_twix(str(path), parse_pmu=False, parse_geometry=False, verbose=False)[-1]["mdb"]
    volume = csimage.data.open_volume(path)
    assert_array_equal(volume[0].kspace, np.stack([block.data for block in blocks], axis=1))
    assert (volume[0].image_shape, volume.geometry.spacing) == ((32, 20), (5, 3, 2))
    assert "Secret" not in repr(volume.details)


def test_an_accelerated_scan_with_noise_reference_lines_and_navigators(write):
    quiet = noise((3, 40)).astype(np.complex64)
    readouts = [
        {"data": quiet, "flags": ["NOISEADJSCAN"]},
        *lines_of(9 * K, [16], flags=["PHASCOR", "REFLECT"]),
    ]
    readouts += lines_of(2 * K, range(12, 20), flags=["PATREFSCAN"]) + lines_of(K, range(0, 32, 2))
    scan = csimage.load(write(readouts))
    assert_array_equal(scan.kspace, K * (np.arange(32) % 2 == 0)[:, None])
    assert_array_equal(scan.calibration[:, 12:20], 2 * K[:, 12:20])
    assert_array_equal(scan.noise_samples, quiet)


def test_the_last_measurement_is_read_with_the_noise_of_the_adjustment(tmp_path):
    quiet = noise((3, 40)).astype(np.complex64)
    adjustment = [{"data": quiet, "flags": ["NOISEADJSCAN"]}, *lines_of(2 * K)]
    path = write_twix(tmp_path / "x.dat", (twix_protocol(), adjustment), (twix_protocol(), lines_of(K)))
    assert_array_equal(csimage.load(path).kspace, K)
    assert_array_equal(csimage.load(path).noise_samples, quiet)
    assert_array_equal(csimage.load(path, series=1).kspace, 2 * K)


def test_partial_fourier_averages_and_interleaved_slices(write):
    readouts = [
        line
        for number, height in enumerate((0, 12, 6))
        for average in (0, 1)
        for line in lines_of(
            K[:, 8:, 6:] * (height + 2 * average),
            Sli=number,
            Ave=average,
            height=height,
            CenterLin=8,
            CenterCol=14,
        )
    ]
    volume = csimage.load(write(readouts))
    assert_allclose(
        [scan.kspace[:, 8:, 6:] for scan in volume], [K[:, 8:, 6:] * n for n in (1, 7, 13)], rtol=1e-6
    )
    assert volume.geometry.spacing[0] == 6


def test_3d(write):
    image = centred_ifft(K)[:, None] * np.array([0, 1, 2, 1.5])[:, None, None]
    kspace = centred_fft(image, 3)
    volume = csimage.load(write([r for z in range(4) for r in lines_of(kspace[:, z], Par=z, CenterPar=2)]))
    assert_allclose(
        np.stack([centred_ifft(scan.kspace) for scan in volume], -1), image[..., 10:30], atol=1e-5
    )


@pytest.mark.parametrize("protocol", [PULSEQ, twix_protocol(128, 128, "custom")])
@pytest.mark.parametrize(
    "readouts", [unlabelled(K), lines_of(K, CenterLin=32), lines_of(K, CenterLin=0)[::-1]]
)
def test_pulseq_takes_its_sizes_from_the_data(write, readouts, protocol):
    scan = csimage.load(write(readouts, protocol))
    assert_array_equal(scan.kspace, K)
    assert scan.image_shape == (32, 40)
    assert said(scan, "sizes come from the data")


def test_what_is_not_one_cartesian_image_is_refused(write):
    zigzag = np.where(np.arange(32)[:, None] % 2, K[..., ::-1], K)
    refused(write(unlabelled(zigzag), PULSEQ), "EPI")
    refused(write(lines_of(K, range(0, 32, 2)) + lines_of(K, range(1, 32, 2), flags=["REFLECT"])), "EPI")
    spokes = K[:, [16] * 32]
    refused(write(unlabelled(spokes), PULSEQ), "radial")
    refused(write(lines_of(spokes)), "radial")
    refused(write(lines_of(K), twix_protocol(more="sKSpace.ucTrajectory = 4")), "spiral")
    refused(write(lines_of(K), twix_protocol(more="sSliceAcceleration.lMultiBandFactor = 2")), "multi-slice")
    for order in (
        np.r_[6:26, 6:26],
        np.argsort(abs(np.arange(32) - 16)),
        np.arange(32).reshape(8, 4).T.ravel(),
    ):
        refused(write(unlabelled(K[:, order]), PULSEQ), "line counters")


@pytest.mark.parametrize(("lost", "padding"), [(0, 0), (0, 300), (4, 0)])
def test_a_file_with_no_closing_block_is_read_with_a_warning(write, lost, padding):
    path = write(lines_of(K))
    kept = path.read_bytes()[: -352 - lost * (192 + 3 * 352)]
    path.write_bytes(kept + bytes(padding))
    scan = csimage.load(path)
    assert_array_equal(scan.kspace, K * (np.arange(32) < 32 - lost)[:, None])
    assert warned(scan, "ACQEND")
    path.write_bytes(kept[:-100])
    refused(path, "cut short")


@pytest.mark.parametrize("rows", [range(32), range(0, 32, 4)])
def test_raw_data_correction_is_noted(write, rows):
    readouts = [{**line, "flags": ["RAWDATACORRECTION"] * (line["line"] in rows)} for line in lines_of(K)]
    assert said(csimage.load(write(readouts)), f"{len(rows)} readouts are flagged RAWDATACORRECTION")


@pytest.mark.parametrize(("mode", "lines"), [("0x2", 20), ("0x4", 16)])
def test_integrated_reference_lines_are_data(write, mode, lines):
    readouts = lines_of(K, range(0, 32, 2)) + lines_of(K, range(13, 20, 2), flags=["PATREFSCAN"])
    scan = csimage.load(write(readouts, twix_protocol(more=f"sPat.ucRefScanMode = {mode}")))
    assert scan.mask[:, 0].sum() == lines


def test_repetitions_are_frames_and_other_coils_a_series(write):
    readouts = [line for n in range(3) for line in lines_of(K, Rep=n, TimeStamp=1000 + 200 * n)]
    path = write(lines_of(K[:1]) + readouts)
    volume = csimage.data.open_volume(path)
    assert (volume.time_axis, volume.geometry.frame_time, volume.coils) == ("repetition", 0.5, 3)
    assert_array_equal(csimage.load(path, series="1.0").kspace, K[0])
