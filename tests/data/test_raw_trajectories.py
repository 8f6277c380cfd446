"""ISMRMRD and twix scans off the grid: each sample must end up beside the point that it was computed at."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import csimage
from tests.data import makers
from tests.data.makers import coil_images, direct_sum, ismrmrd_xml, refused, said, spokes, warned
from tests.support import centred_fft

N = 24
IMAGES = coil_images(2, (N, N))
GOLDEN = np.pi * 2 / (1 + 5**0.5)
POINTS = spokes(GOLDEN * np.arange(21), 2 * N, N)
SAMPLES = direct_sum(IMAGES, POINTS)
XML = ismrmrd_xml((N, N, 1), trajectory="other")


@pytest.fixture
def write(tmp_path):
    return lambda readouts, xml=XML: makers.write_ismrmrd(tmp_path / "x.h5", xml, readouts)


def readouts_of(samples, coordinates=None, **fields):
    lines = makers.lines_of(samples, **fields)
    return (
        lines
        if coordinates is None
        else [{**line, "traj": each} for line, each in zip(lines, coordinates, strict=True)]
    )


def check(scan, images=IMAGES):
    assert scan.mask.shape == images.shape[1:]
    counted = True if scan.measured is None else scan.measured
    assert_allclose(scan.by_coil, direct_sum(images, scan.trajectory) * counted, atol=2e-3)
    assert not scan.warnings


@pytest.mark.parametrize("third", [None, 0, "weights"])
@pytest.mark.parametrize("unit", [1, 1 / N, 2 * np.pi / N, 1 / 0.048, 2 * np.pi / 0.048])
def test_any_unit_and_any_third_column(write, unit, third):
    columns = [POINTS[..., 1] * unit, POINTS[..., 0] * unit]
    columns += [] if third is None else [np.hypot(*columns) * (third == "weights")]
    check(csimage.load(write(readouts_of(SAMPLES, np.stack(columns, -1)))))


@pytest.mark.parametrize(("unit", "kind"), [(1 / N, "radial"), (1, "cartesian"), (2, "radial")])
def test_oversampled_spokes_give_the_header_s_image(write, unit, kind):
    header = ismrmrd_xml((2 * N, 21, 1), (N, N, 1), trajectory=kind, fields=[(96, 48, 5), (48, 48, 5)])
    volume = csimage.data.open_volume(write(readouts_of(SAMPLES, POINTS[..., ::-1] * unit), header))
    check(volume[0])
    assert volume.geometry.spacing == (5, 2, 2)


def test_readouts_of_different_lengths_and_discarded_samples(write):
    readouts = readouts_of(
        np.pad(SAMPLES[..., 2:], ((0, 0), (0, 0), (2, 0))), POINTS[..., ::-1], discard_pre=2
    )
    readouts[3].update(data=readouts[3]["data"][:, :30], traj=readouts[3]["traj"][:30])
    scan = csimage.load(write(readouts))
    check(scan)
    assert scan.measured.sum() == 20 * 46 + 28


@pytest.mark.parametrize(
    ("order", "shape"), [("rows", (N, N)), ("columns", (20, 26)), ("shuffled", (15, 18))]
)
def test_points_on_the_grid_take_the_plain_transform(write, order, shape):
    kspace = centred_fft(coil_images(2, shape))
    points = np.stack(np.meshgrid(*((np.arange(n) - n // 2) / n for n in shape[::-1])), axis=-1)
    rows = np.arange(kspace[0].size).reshape(shape)
    rows = {
        "rows": rows,
        "columns": rows.T,
        "shuffled": np.random.default_rng(0).permutation(rows.ravel()).reshape(shape),
    }[order]
    readouts = readouts_of(kspace.reshape(2, -1)[:, rows], points.reshape(-1, 2)[rows])
    scan = csimage.load(write(readouts, ismrmrd_xml((*shape[::-1], 1), trajectory="other")))
    assert (scan.trajectory, scan.readout) == (None, {"rows": "x", "columns": "y"}.get(order))
    assert_allclose(scan.kspace, kspace, atol=1e-6)


@pytest.mark.parametrize("kz", ["counter", "column", "none"])
def test_a_stack_of_stars_is_split_into_planes(write, kz):
    weights = np.array([0.5, 1, 2, 1.5])
    stack = centred_fft(weights[None], 1)[0]
    readouts = []
    for z, weight in enumerate(stack):
        points = np.dstack([POINTS[..., ::-1], np.full(POINTS.shape[:2], z - 2)])
        given = {"counter": points[..., :2], "column": points, "none": None}[kz]
        readouts += readouts_of(weight * SAMPLES, given, partition=z * (kz != "column"))
    volume = csimage.data.open_volume(write(readouts, ismrmrd_xml((N, N, 4), trajectory="goldenangle")))
    assert (volume.stack[volume.depth_axis], volume.geometry.spacing) == (4, (2, 2, 2))
    for weight, scan in zip(weights, volume, strict=True):
        check(scan, weight * IMAGES)


@pytest.mark.parametrize("ky", [0, 1])
def test_coordinates_that_only_repeat_cartesian_counters_change_nothing(write, ky):
    kspace, points = centred_fft(IMAGES), np.stack(np.meshgrid(np.arange(N), ky * np.arange(N)), axis=-1)
    scan = csimage.load(write(readouts_of(kspace, points), ismrmrd_xml((N, N, 1), (N // 2, N, 1))))
    assert_allclose(scan.kspace, kspace, atol=1e-6)
    assert scan.image_shape == (N, N // 2)


def test_a_3d_trajectory_is_one_scan(write):
    images = coil_images(1, (8, 8))[:, None] * np.hanning(8)[:, None, None]
    directions = np.random.default_rng(0).normal(size=(30, 1, 3))
    points = directions / np.linalg.norm(directions, axis=-1, keepdims=True) * np.arange(-4, 4, 0.5)[:, None]
    header = ismrmrd_xml((8, 8, 8), trajectory="radial")
    check(csimage.load(write(readouts_of(direct_sum(images, points), points[..., ::-1] / 8), header)), images)


def test_a_run_is_binned_into_frames_of_known_length(write):
    vendor = (
        "<acquisitionSystemInformation><systemVendor>Siemens</systemVendor></acquisitionSystemInformation>"
    )
    readouts = [
        {**r, "acquisition_time_stamp": 2 * r["line"]} for r in readouts_of(SAMPLES, POINTS[..., ::-1])
    ]
    volume = csimage.data.open_volume(
        write(readouts, ismrmrd_xml((N, N, 1), more=vendor)), readouts_per_frame=7
    )
    assert (volume.stack[volume.time_axis], volume.geometry.frame_time) == (3, pytest.approx(0.035))
    assert_allclose(volume[2].trajectory, POINTS[14:], atol=1e-5)


@pytest.mark.parametrize(("name", "step"), [("golden", GOLDEN), ("radial", np.pi / 21)])
@pytest.mark.parametrize("sequence", ["radial", "pulseq"])
def test_twix_spokes_take_their_order_from_the_user(tmp_path, name, step, sequence):
    protocol = makers.twix_protocol(N, 21, sequence, more="sKSpace.ucTrajectory = 2")
    samples = direct_sum(IMAGES, spokes(step * np.arange(21), 2 * N, N))
    path = makers.write_twix(tmp_path / "x.dat", (protocol, readouts_of(samples)[::-1]))
    assert refused(path, "--trajectory").choices == ("golden", "radial")
    check(csimage.load(path, trajectory=name, size=N if sequence == "pulseq" else None))


@pytest.mark.parametrize(("turns_on", "counts_on"), [(True, True), (True, False), (False, False)])
def test_golden_angles_through_repetitions(write, turns_on, counts_on):
    readouts = []
    for frame in range(3):
        samples = direct_sum(IMAGES, spokes(GOLDEN * (np.arange(13) + 13 * frame * turns_on), 2 * N, N))
        readouts += [
            {**r, "line": r["line"] + 13 * frame * counts_on} for r in readouts_of(samples, repetition=frame)
        ]
    for scan in csimage.data.open_volume(write(readouts), trajectory="golden"):
        check(scan)


@pytest.mark.parametrize("stored", [POINTS, POINTS.T, POINTS.reshape(-1, 2), (POINTS @ [1j, 1]).T / N])
def test_coordinates_from_another_file(write, tmp_path, stored):
    path = write(readouts_of(SAMPLES), ismrmrd_xml((N, N, 1), trajectory="spiral"))
    refused(path, "--trajectory")
    np.save(tmp_path / "k.npy", stored)
    check(csimage.load(path, trajectory=tmp_path / "k.npy"))
    np.save(tmp_path / "k.npy", POINTS[1:])
    refused(path, "20×48×2.*21 readouts of 48", trajectory=tmp_path / "k.npy")


def test_a_trajectory_that_is_not_the_data_s_gets_a_warning(write):
    assert warned(
        csimage.load(write(readouts_of(np.roll(SAMPLES, 20, axis=2), POINTS))), "far from the centre"
    )


def test_lines_taken_for_spokes_get_a_warning(write):
    scan = csimage.load(write(readouts_of(centred_fft(IMAGES))), trajectory="radial")
    assert warned(scan, "Cartesian")
    assert said(scan, "first spoke")


def test_the_real_spiral_opens_with_no_option(real_data):
    scan = csimage.load(real_data / "spiral-ismrmrd" / "signals_spiralout_clean_slc30.h5")
    assert (scan.image_shape, scan.trajectory.shape, scan.warnings) == ((220, 220), (15, 4940, 2), ())


@pytest.mark.parametrize("unit", [2 / N, 1 / 4.8, 1 / 48, 2 * np.pi / 48])
def test_other_units_end_at_the_edge_of_the_header_s_grid(write, unit):
    check(csimage.load(write(readouts_of(SAMPLES, POINTS[..., ::-1] * unit))))


def test_a_trajectory_that_stops_short_of_the_edge_is_doubted(write):
    path = write(readouts_of(SAMPLES, POINTS[..., ::-1] * 0.6 / N))
    assert [doubt.value for doubt in csimage.data.open_volume(path).warnings] == ["relative"]
    check(csimage.load(path, trajectory_unit="relative"))


def test_a_header_that_counts_spokes_and_samples_gives_no_size(write):
    header = ismrmrd_xml((2 * N, 21, 1), trajectory="radial")
    check(csimage.load(write(readouts_of(SAMPLES, POINTS[..., ::-1] / N), header)))
