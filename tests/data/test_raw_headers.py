"""Raw files whose headers, flags or counters would mislead a reader that took them at their word."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from tests.data import makers
from tests.data.makers import coil_images, coil_kspace, ismrmrd_xml, lines_of, refused, said, shown, warned
from tests.support import centred_fft

K = coil_kspace()
XML = ismrmrd_xml((40, 32, 1))
AXIAL = {"read_dir": (1, 0, 0), "phase_dir": (0, 1, 0), "slice_dir": (0, 0, 1)}
SIEMENS = "<acquisitionSystemInformation><systemVendor>SIEMENS</systemVendor></acquisitionSystemInformation>"
two_shapes = pytest.mark.parametrize("shape", [(32, 40), (45, 36)])


@pytest.fixture
def volume_of(tmp_path):
    def write_and_open(readouts, xml=XML, **options):
        (tmp_path / "x.h5").unlink(missing_ok=True)
        return csimage.data.open_volume(makers.write_ismrmrd(tmp_path / "x.h5", xml, readouts), **options)

    return write_and_open


def header_for(shape, **more):
    return ismrmrd_xml((*shape[::-1], 1), **more)


@pytest.mark.parametrize(
    ("data", "encoded", "extent", "recon", "shown_extent", "expected"),
    [
        ((64, 29), (64, 29), (460, 205), (64, 54), (230, 194), (54, 64)),  # interpolated and oversampled
        ((48, 20), (48, 20), (400, 220), (48, 48), (200, 200), (48, 48)),
        ((48, 36), (48, 36), (400, 200), (48, 48), (200, 200), (48, 48)),
        ((40, 40), (40, 40), (200, 200), (30, 30), (200, 200), (40, 40)),  # coarser than the data
        ((80, 36), (80, 36), (400, 180), (20, 18), (200, 180), (36, 40)),
        ((30, 22), (56, 40), (240, 176), (30, 22), (240, 176), (22, 30)),  # a matrix that is not the data's
        ((60, 25), (128, 64), (480, 200), (30, 25), (240, 200), (25, 30)),
        ((40, 40), (40, 36), (200, 200), (40, 36), (200, 200), (40, 40)),  # more lines than the matrix
    ],
)
def test_a_disc_stays_round_and_of_its_true_size(
    volume_of, data, encoded, extent, recon, shown_extent, expected
):
    x, y = ((np.arange(n) - n // 2) * size / n for n, size in zip(data, extent, strict=True))
    disc = 1 / (1 + np.exp((np.hypot(y[:, None], x) - 60) / 3))
    fields, lines = [(*extent, 5), (*shown_extent, 5)], (0, data[1] - 1, data[1] // 2)
    header = ismrmrd_xml((*encoded, 1), (*recon, 1), fields=fields, lines=lines)
    volume = volume_of(lines_of(centred_fft(disc[None])), header)
    image, spacing = shown(volume[0]), volume.geometry.spacing[1:]
    assert image.shape == expected
    assert_allclose([image.sum(axis).max() / image.max() * spacing[axis] for axis in (0, 1)], 120, rtol=0.03)
    assert said(volume[0], "header's matrix") == (data != encoded)


@pytest.mark.parametrize(("samples", "stated"), [(32, 128), (64, 64)])
def test_a_readout_field_of_view_that_is_out_by_two_is_mended(volume_of, samples, stated):
    image = coil_images(2, (32, 32))
    kspace = centred_fft(np.pad(image, ((0, 0), (0, 0), ((samples - 32) // 2,) * 2)))
    volume = volume_of(
        lines_of(kspace), ismrmrd_xml((samples, 32, 1), (32, 32, 1), fields=[(stated, 64, 2), (64, 64, 2)])
    )
    assert_allclose(shown(volume[0]), np.linalg.norm(image, axis=0), atol=1e-5)
    assert volume.geometry.spacing == (2, 2, 2)


@pytest.mark.parametrize("flagged", [range(0, 32, 3), range(10, 32), range(32)])
def test_flag_29_on_lines_of_the_image(volume_of, flagged):
    readouts = [{**line, "flags": [29] * (line["line"] in flagged)} for line in lines_of(K)]
    assert_array_equal(volume_of([{"data": K[:, 0, :1], "flags": [29]}, *readouts])[0].kspace, K)


@pytest.mark.parametrize(("step", "mode"), [(4, "embedded"), (3, None), (4, "separate")])
def test_reference_lines_taken_within_the_scan_are_data(volume_of, step, mode):
    rows = [row for row in range(32) if row % step == 0 or 11 <= row < 21]
    flags = {row: [21 if row % step == 0 else 20] for row in range(11, 21)}
    readouts = [{**line, "flags": flags.get(line["line"], [])} for line in lines_of(K, rows)]
    used = rows if mode != "separate" else range(0, 32, step)
    assert_array_equal(
        volume_of(readouts, header_for((32, 40), mode=mode))[0].kspace,
        K * np.isin(np.arange(32), used)[:, None],
    )


@pytest.mark.parametrize(("step", "counter"), [(2, "repetition"), (3, "phase")])
def test_interleaved_frames_share_a_calibration(volume_of, step, counter):
    volume = volume_of([r for n in range(step) for r in lines_of(K, range(n, 32, step), **{counter: n})])
    assert volume.time_axis == counter
    for scan in volume:
        assert_array_equal(scan.calibration, K)


@two_shapes
def test_lines_with_no_counters_are_taken_in_order(volume_of, shape):
    kspace = coil_kspace(2, shape)
    scan = volume_of([{"data": line} for line in kspace.swapaxes(0, 1)], header_for(shape))[0]
    assert_array_equal(scan.kspace, kspace)
    assert said(scan, "no line counters")
    assert not scan.warnings
    every_second = [{"data": line} for line in kspace.swapaxes(0, 1)[::2]]
    assert warned(volume_of(every_second, header_for(shape))[0], "may be skipped")


@pytest.mark.parametrize(("named", "counter"), [("user_0", 0), ("", 5), ("average", None)])
def test_diffusion_encodings_are_kept_apart(volume_of, named, counter):
    second = {"average": 1} if counter is None else {"user": np.arange(8) == counter}
    header = header_for((32, 40), sequence=f"<diffusionDimension>{named}</diffusionDimension>")
    assert_array_equal(
        [scan.kspace for scan in volume_of(lines_of(K) + lines_of(K / 4, **second), header)], [K, K / 4]
    )


def test_a_user_counter_that_numbers_readouts_makes_no_images(volume_of):
    assert len(volume_of([{**line, "user": line["line"] % 4} for line in lines_of(K)])) == 1


@pytest.mark.parametrize(("lost", "as_stored"), [(10, True), (7, True), (10, False)])
def test_a_reversed_asymmetric_echo_lands_on_the_centre(volume_of, lost, as_stored):
    short, centre = K[..., lost:], 20 - lost
    back = lines_of(short[..., ::-1], contrast=1, flags=[22], center_sample=19 if as_stored else centre)
    for scan in volume_of(lines_of(short, center_sample=centre) + back):
        assert_array_equal(scan.kspace[..., lost:], short)
        assert not scan.warnings


@pytest.mark.parametrize("read_dir", [(0, 0, -1), (0.6, 0, 0.8)])
def test_slices_of_different_orientations_each_keep_their_own(volume_of, read_dir):
    turned = {
        **AXIAL,
        "read_dir": read_dir,
        "slice_dir": np.cross(read_dir, (0, 1, 0)),
        "position": (0, 0, 20),
    }
    where = volume_of(lines_of(K, **AXIAL) + lines_of(K, slice=1, **turned)).geometry
    assert where.affine is None
    assert_allclose(where.slice_affines @ [20, 16, 0, 1], [[0, 0, 0, 1], [0, 0, 20, 1]], atol=1e-5)
    assert_allclose(where.slice_affines[:, :3, 0], np.multiply([(1, 0, 0), read_dir], (-2, -2, 2)), atol=1e-6)


@pytest.mark.parametrize(("slope", "rows"), [(0, None), (4, None), (0, range(0, 32, 2))])
def test_averages_that_differ_in_phase_do_not_cancel(volume_of, slope, rows):
    phases = [n * (2.1 + slope * np.linspace(-0.5, 0.5, 40)) for n in range(3)]
    averages = [centred_fft(coil_images() * np.exp(1j * phase)) for phase in phases]
    scan = volume_of([r for n, each in enumerate(averages) for r in lines_of(each, rows, average=n)])[0]
    assert np.linalg.norm(scan.kspace - averages[0] * scan.mask) < 0.03 * np.linalg.norm(scan.kspace)
    assert not scan.warnings


def test_aliased_averages_that_cannot_be_aligned_get_a_warning(volume_of):
    averages = [centred_fft(coil_images() * np.exp(1j * slope * np.arange(40))) for slope in (0, 0.3, -0.3)]
    readouts = [r for n, each in enumerate(averages) for r in lines_of(each, range(0, 32, 2), average=n)]
    assert warned(volume_of(readouts)[0], "partly cancel")


@pytest.mark.parametrize("seed", range(20))
def test_any_mix_of_ordinary_features_gives_the_kspace_back(volume_of, seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(20, 41, 2)
    kspace = coil_kspace(rng.integers(1, 4), (height, width))
    top, left, before, after = rng.integers(0, 6, 4)
    rows = [row for row in range(top, height) if abs(row - height // 2) < 3 or rng.random() < 0.7]
    stored = np.pad(kspace[..., left:], ((0, 0), (0, 0), (before, after)), constant_values=99)
    fields = {"center_sample": width // 2 - left + before, "discard_pre": before, "discard_post": after}
    sizes = dict(zip(("repetition", "contrast", "slice", "average"), rng.integers(1, 3, 4), strict=True))
    readouts = [
        {**line, "line": line["line"] - top, **dict(zip(sizes, at, strict=True))}
        for at in np.ndindex(*sizes.values())
        for line in lines_of(stored * (1 + 4 * at[0] + 2 * at[1] + at[2]), rows, **fields)
    ]
    header = header_for((height, width), lines=(0, height - 1 - top, height // 2 - top))
    volume = volume_of([readouts[at] for at in rng.permutation(len(readouts))], header)
    mask = np.outer(np.isin(np.arange(height), rows), np.arange(width) >= left)
    for scan, at in zip(volume, np.ndindex(*list(sizes.values())[:3]), strict=True):
        assert_allclose(
            scan.kspace.reshape(kspace.shape), kspace * mask * (1 + np.dot(at, (4, 2, 1))), rtol=1e-5
        )
        assert not scan.warnings


@pytest.mark.parametrize(("body", "counter"), [(1, {"set": 1}), (2, {})])
def test_a_body_coil_and_an_array_are_two_series(volume_of, body, counter):
    readouts = lines_of(K) + lines_of(2 * K[:body], **counter)
    assert_array_equal(volume_of(readouts)[0].kspace, K)
    assert said(volume_of(readouts)[0], "--series")
    assert_array_equal(volume_of(readouts, series=0)[0].by_coil, 2 * K[:body])


@pytest.mark.parametrize(
    "blank", [("number_of_samples", "active_channels"), ("active_channels",), ("number_of_samples",)]
)
def test_counts_left_at_zero_come_from_the_data(volume_of, blank):
    assert_array_equal(volume_of(lines_of(K, **dict.fromkeys(blank, 0)))[0].kspace, K)


def test_counts_that_do_not_fit_the_data_are_refused(tmp_path):
    refused(
        makers.write_ismrmrd(tmp_path / "x.h5", XML, lines_of(K, active_channels=2)), "headers do not fit"
    )


@pytest.mark.parametrize(("first", "stated"), [(12, 14), (0, 4), (0, 28)])
def test_the_echo_overrules_a_centre_that_is_far_from_it(volume_of, first, stated):
    scan = volume_of(lines_of(K[:, first:]), header_for((32, 40), lines=(0, 31 - first, stated)))[0]
    assert_array_equal(scan.kspace[:, first:], K[:, first:])
    assert warned(scan, f"{abs(16 - first - stated)} lines from the echo")
    assert not said(scan, "zero-padded")


def test_a_spike_is_not_taken_for_the_echo(volume_of):
    spiked = K.copy()
    spiked[:, 3, 5] = 1e3
    scan = volume_of(lines_of(spiked))[0]
    assert_array_equal(scan.kspace, spiked)


@pytest.mark.parametrize(("dummies", "navigators"), [(3, 2), (1, 8)])
def test_other_readouts_are_counted(volume_of, dummies, navigators):
    others = lines_of(K, range(dummies), flags=[27]) + lines_of(K, range(navigators), flags=[23])
    assert (
        volume_of(others + lines_of(K)).details["other readouts"]
        == f"{navigators} navigator, {dummies} dummy"
    )


@pytest.mark.parametrize("pilot_tone", [0, 1])
def test_a_cine_as_in_ocmr(volume_of, pilot_tone):
    tone = f"<userParameterLong><name>PilotTone</name><value>{pilot_tone}</value></userParameterLong>"
    header = ismrmrd_xml((40, 32, 1), (20, 32, 1), more=f"{SIEMENS}<userParameters>{tone}</userParameters>")
    readouts = [
        line
        for beat in range(4)
        for phase in range(5)
        for line in lines_of(
            K[..., 8:],
            range(8 * beat, 8 * beat + 8),
            phase=phase,
            center_sample=12,
            acquisition_time_stamp=400 * beat + 16 * phase,
        )
    ]
    volume = volume_of(readouts, header)
    assert (volume.time_axis, volume.geometry.frame_time, volume[0].readout) == (
        "phase",
        pytest.approx(0.04),
        "x",
    )
    columns = range(11, 39) if pilot_tone else range(8, 40)
    assert_array_equal(volume[4].kspace, K * np.isin(np.arange(40), columns))


def test_echoes_are_frames_with_their_times(volume_of):
    readouts = [line for echo in range(3) for line in lines_of(K, contrast=echo)]
    volume = volume_of(readouts, header_for((32, 40), sequence="<TE>2</TE><TE>5</TE><TE>8</TE>"))
    assert (volume.time_axis, volume.geometry.echo_times) == ("contrast", (2, 5, 8))
    assert volume.geometry.frame_time == pytest.approx(0.003)


@pytest.mark.parametrize(("count", "depth"), [(3, 1), (1, 4)])
def test_ismrmrd_images_keep_their_voxel_size(tmp_path, count, depth):
    pixels = np.arange(count * depth * 48, dtype=np.float32).reshape(count, 1, depth, 6, 8)
    vectors = [(name, "f4", 3) for name in ("field_of_view", "position", *AXIAL)]
    heads = np.array(
        [((24, 12, 5 * depth), (0, 0, 5 * n), *AXIAL.values(), n) for n in range(count)],
        [*vectors, ("slice", "u2")],
    )
    path = makers.write_hdf5(tmp_path / "x.h5", **{"any/image_0/data": pixels, "any/image_0/header": heads})
    assert_array_equal(makers.images(path), pixels.reshape(-1, 6, 8))
    assert_allclose(np.diag(csimage.load(path).geometry.affine), (-3, -2, 5, 1))


@pytest.mark.parametrize("depth", [65, 400])
def test_groups_nested_too_deep_are_refused(tmp_path, depth):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["g/" * depth + "kspace"] = K
    refused(tmp_path / "x.h5", "nested more than 64")
