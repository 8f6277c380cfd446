"""Twix scans with sequences that pypulseq wrote. The samples come from where each was designed to measure."""

import warnings

import numpy as np
import pypulseq as pp
import pytest
from numpy.testing import assert_allclose

import csimage
from csimage.imaging.scan import adjoint_image
from tests.data import makers
from tests.data.makers import coil_images, direct_sum, refused, shown, warned
from tests.support import centred_fft, centred_ifft

N, FOV = 16, 0.2
IMAGES = coil_images(2, (N, N))
K = centred_fft(IMAGES)
PROTOCOL = makers.twix_protocol(64, 64, "pulseq")


def pulse(degrees, use, **more):
    return pp.make_block_pulse(np.radians(degrees), duration=2e-4, use=use, **more)


def move(sequence, y, x):
    """A step through k-space, in cycles per field of view."""
    steps = [
        pp.make_trapezoid(axis, area=k / FOV, duration=1e-3)
        for axis, k in (("y", y), ("x", x))
        if abs(k) > 1e-9
    ]
    sequence.add_block(*steps or [pp.make_delay(1e-3)])


def read_along(sequence, start, end, samples=N, labels=()):
    """From the centre of k-space, a readout with its first sample at `start`, and back to the centre."""
    start, span = np.array(start, float), np.subtract(end, start)
    ramp, dwell = 2e-4, 1.6e-3 / samples
    rate = span / 1.6e-3
    move(sequence, *(start - rate * (ramp + dwell) / 2))
    gradients = [
        pp.make_trapezoid(axis, amplitude=each / FOV, flat_time=1.6e-3, rise_time=ramp)
        for axis, each in zip("yx", rate, strict=True)
        if abs(each) > 1e-6
    ]
    sequence.add_block(*gradients, pp.make_adc(samples, dwell=dwell, delay=ramp), *labels)
    move(sequence, *-(start + span + rate * (ramp - dwell) / 2))


def read_line(sequence, row, **more):
    read_along(sequence, (row - N // 2, -N // 2), (row - N // 2, N // 2), **more)


@pytest.fixture
def write(tmp_path):
    def write_both(sequence, readouts, version=1.5, name="x.seq", protocol=PROTOCOL):
        sequence.set_definition("FOV", [FOV, FOV, 0.004])
        with warnings.catch_warnings(action="ignore"):
            sequence.write(str(tmp_path / name), v141_compat=version < 1.5)
        lines = [{"data": data, "line": count} for count, data in enumerate(readouts)]
        return makers.write_twix(tmp_path / "x.dat", (protocol, lines))

    return write_both


def gradient_echo(rows):
    sequence = pp.Sequence()
    for row in rows:
        sequence.add_block(pulse(20, "excitation"))
        read_line(sequence, row)
    return sequence


@pytest.mark.parametrize("rows", [np.arange(N).reshape(4, 4).T.ravel(), [8, 9, 7, 10, 6, 12, 4, 14, 2, 0]])
def test_lines_get_their_true_order(write, rows):
    volume = csimage.data.open_volume(write(gradient_echo(rows), K.swapaxes(0, 1)[rows]))
    assert_allclose(volume[0].kspace, K * np.isin(np.arange(N), rows)[:, None], atol=1e-6)
    assert (volume.geometry.spacing, volume[0].readout) == (pytest.approx((4, 12.5, 12.5)), "x")


@pytest.mark.parametrize(
    ("version", "excitation", "refocusing"), [(1.4, 90, 180), (1.4, 110, 150), (1.5, 90, 80)]
)
def test_refocusing_pulses_mirror_kspace(write, version, excitation, refocusing):
    sequence = pp.Sequence()
    for row in range(N):
        sequence.add_block(pulse(excitation, "excitation"))
        move(sequence, N // 2 - row, 0)
        sequence.add_block(pulse(refocusing, "refocusing"))
        read_line(sequence, N // 2)
    assert_allclose(csimage.load(write(sequence, K.swapaxes(0, 1), version)).kspace, K, atol=1e-6)


def test_slices_bipolar_echoes_and_repetitions_need_no_labels(write):
    sequence, readouts = pp.Sequence(), []
    for repetition, row, frequency in np.ndindex(2, N, 2):
        sequence.add_block(pulse(20, "excitation", freq_offset=500 - 1000 * frequency))
        read_line(sequence, row)
        read_along(sequence, (row - N // 2, N // 2 - 1), (row - N // 2, -N // 2 - 1))
        line = K[:, row] * (1 + 4 * repetition + (1 - frequency))
        readouts += [line, (line + 2 * K[:, row])[:, ::-1]]
    volume = csimage.data.open_volume(write(sequence, readouts))
    assert volume.stack == {"repetition": 2, "contrast": 2, "slice": 2}
    assert_allclose([scan.kspace for scan in volume], [n * K for n in range(1, 9)], atol=1e-5)
    assert not volume.warnings


def test_labels_mark_navigators_and_averages(write):
    sequence, readouts = pp.Sequence(), []
    for average, row in np.ndindex(2, N):
        sequence.add_block(pulse(20, "excitation"), pp.make_label("AVG", "SET", average))
        read_line(sequence, N // 2, labels=[pp.make_label("NAV", "SET", 1)])
        read_line(sequence, row, labels=[pp.make_label("NAV", "SET", 0)])
        readouts += [9 * K[:, 0], (1 + 2 * average) * K[:, row]]
    assert_allclose(csimage.load(write(sequence, readouts)).kspace, 2 * K, atol=1e-5)


def test_reference_lines_played_among_the_others_are_data(write):
    sequence, rows = pp.Sequence(), [0, 2, 4, 6, 7, 8, 9, 10, 12, 14]
    for row in rows:
        flags = {"REF": 6 <= row <= 10, "IMA": row in (6, 8, 10)}
        sequence.add_block(
            pulse(20, "excitation"), *(pp.make_label(key, "SET", int(on)) for key, on in flags.items())
        )
        read_line(sequence, row)
    scan = csimage.load(write(sequence, K.swapaxes(0, 1)[rows]))
    assert_allclose(scan.kspace, K * np.isin(np.arange(N), rows)[:, None], atol=1e-6)
    assert_allclose(scan.calibration[:, 6:11], K[:, 6:11], atol=1e-6)


def test_partitions_make_a_3d_scan(write):
    images = IMAGES[:, None] * np.array([1, 3, 2, 0.5])[:, None, None]
    sequence, kspace = pp.Sequence(), centred_fft(images, 3)
    for partition, row in np.ndindex(4, N):
        sequence.add_block(pulse(20, "excitation"))
        sequence.add_block(pp.make_trapezoid("z", area=(partition - 2) / 0.004 + 1e-6, duration=1e-3))
        read_line(sequence, row)
    volume = csimage.data.open_volume(write(sequence, kspace.reshape(2, -1, N).swapaxes(0, 1)))
    assert_allclose(np.stack([centred_ifft(scan.kspace) for scan in volume], axis=-1), images, atol=1e-5)
    assert volume.geometry.spacing == pytest.approx((12.5, 1, 12.5))


def test_an_oversampled_readout_is_cropped(write):
    sequence, wide = pp.Sequence(), centred_fft(np.pad(IMAGES, ((0, 0), (0, 0), (N // 2, N // 2))))
    for row in range(N):
        sequence.add_block(pulse(20, "excitation"))
        read_line(sequence, row, samples=2 * N)
    scan = csimage.load(write(sequence, wide.swapaxes(0, 1)))
    assert_allclose(shown(scan), np.linalg.norm(IMAGES, axis=0), atol=1e-5)


@pytest.mark.parametrize("pieces", [1, 2])
def test_spokes_even_if_the_scanner_splits_readouts(write, tmp_path, pieces):
    sequence, points = pp.Sequence(), makers.spokes(1.94 * np.arange(13), 2 * N, N)
    for spoke in points:
        sequence.add_block(pulse(20, "excitation"))
        read_along(sequence, spoke[0], -spoke[0], 2 * N)
    readouts = [
        part for spoke in direct_sum(IMAGES, points).swapaxes(0, 1) for part in np.hsplit(spoke, pieces)
    ]
    scan = csimage.load(write(sequence, readouts, name="other.seq"), trajectory=tmp_path / "other.seq")
    assert scan.image_shape == (N, N)
    assert_allclose(scan.trajectory.reshape(points.shape), points, atol=0.01)


def test_the_sequence_is_known_by_its_signature(write, tmp_path):
    sequence, lines = gradient_echo(range(N)[::-1]), K.swapaxes(0, 1)[::-1]
    write(sequence, lines, name="other.seq")
    signed = PROTOCOL + f'<ParamString."tSequenceVariant"> {{ "{sequence.signature_value}" }}'
    path = write(gradient_echo(range(N)), lines, protocol=signed)
    assert_allclose(csimage.load(path).kspace, K, atol=1e-6)
    assert warned(csimage.load(path, trajectory=tmp_path / "x.seq"), "signatures differ")


def test_a_sequence_that_does_not_fit_or_is_damaged_is_refused(write, tmp_path):
    path = write(gradient_echo(range(10)), K.swapaxes(0, 1))
    refused(path, "10 readouts of 16 samples, but the scan has 16 of 16")
    whole = (tmp_path / "x.seq").read_text()
    for text in ("", whole[: len(whole) // 2], whole[:300]):
        (tmp_path / "x.seq").write_text(text)
        with pytest.raises(csimage.InputError, match=r"x\.seq"), warnings.catch_warnings(action="ignore"):
            csimage.load(path)


@pytest.mark.parametrize(
    ("size", "shots", "echoes"), [(96, 3, 1), (64, 5, 1), (50, 7, 1), (32, 1, 2), (32, 1, 3)]
)
def test_without_its_sequence_an_interleaved_scan_asks_for_it(tmp_path, size, shots, echoes):
    lines = makers.coil_kspace(1, (size, max(size, 96))).swapaxes(0, 1)
    order = np.argsort(np.argsort(np.arange(size) % shots, kind="stable")).repeat(echoes)
    refused(
        makers.write_twix(tmp_path / "x.dat", (PROTOCOL, [{"data": line} for line in lines[order]])), r"\.seq"
    )


@pytest.mark.parametrize("height", [12, 16, 21, 32])
def test_a_box_in_order_is_not_taken_for_an_interleaved_scan(tmp_path, height):
    box = np.zeros((1, 64, 64))
    box[:, 10 : 10 + height, 20:45] = 1
    kspace = centred_fft(box)
    path = makers.write_twix(
        tmp_path / "x.dat", (PROTOCOL, [{"data": line} for line in kspace.swapaxes(0, 1)])
    )
    assert_allclose(csimage.load(path).by_coil, kspace, atol=1e-5)


def test_real_spokes_agree_with_their_cartesian_twin(real_data):
    radial, twin = (
        adjoint_image(csimage.load(real_data / "pulseq-radial" / f"{n}.dat"))
        for n in ("radial", "cartesian-a")
    )
    assert np.corrcoef(radial.ravel(), twin.ravel())[0, 1] > 0.98


def test_real_echoes(real_data):
    volume = csimage.data.open_volume(real_data / "pulseq-echoes" / "02_GRE_3echoes.dat")
    assert (volume.stack[volume.time_axis], volume.plane) == (3, (256, 256))
    assert volume.geometry.echo_times == pytest.approx((4, 9, 15), abs=0.02)
