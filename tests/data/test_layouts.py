"""What a bare Cartesian array is, from its values: each kind with two inputs, then many layouts at random."""

import io
import struct

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from csimage.data import load_maps, load_mask, open_volume
from csimage.errors import Remark
from tests.data.makers import coil_images, head, images, refused, said, write_cfl, write_hdf5, write_mat73
from tests.support import centred_fft, centred_ifft, noise


def anatomy(shape, count, kind):
    """Frames in which a blob pulses and brightens, or slices through a shrinking, turning object."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    steps = np.linspace(0, 1, count)[:, None, None]
    if kind == "frames":
        return head(shape) + (0.3 + steps) * (np.hypot(y - 0.3, x + 0.2) < 0.2 + 0.08 * np.sin(6 * steps))
    spot = np.hypot(y - 0.3 * np.cos(5 * steps), x - 0.3 * np.sin(5 * steps)) < 0.17
    return (y**2 / 0.8 + x**2 / 0.6 < 1 - 0.6 * steps) * (1 + 0.2 * x) + spot


def scanned(truth, coils, seed=0):
    """(…, coil, y, x) k-space, with a little noise."""
    maps = coil_images(coils, image=np.ones(truth.shape[-2:]))
    kspace = centred_fft(truth[..., None, :, :] * maps / np.linalg.norm(maps, axis=0))
    return (kspace + 2e-3 * noise(kspace.shape, seed)).astype(np.complex64)


def kspaces(volume):
    return np.stack([scan.by_coil for scan in volume])


def write_npy(path, **arrays):
    with path.open("wb") as file:
        np.save(file, *arrays.values())
    return path


def write_npz(path, **arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)
    return path


def write_mat(path, **arrays):
    scipy.io.savemat(path, arrays, appendmat=False)
    return path


@pytest.mark.parametrize(
    ("kind", "count", "coils", "stored"),
    [("frames", 3, 8, "ncyx"), ("frames", 9, 4, "ycxn"), ("slices", 3, 8, "nyxc"), ("slices", 7, 2, "cnyx")],
)
def test_coils_are_told_from_frames_and_slices(tmp_path, kind, count, coils, stored):
    kspace = scanned(anatomy((40, 32), count, kind), coils)
    volume = open_volume(write_hdf5(tmp_path / "x", kspace=np.einsum(f"ncyx->{stored}", kspace)))
    assert_array_equal(kspaces(volume), kspace)
    assert not volume.warnings
    if count > 3:
        assert volume.time_axis == ("time" if kind == "frames" else None)


def test_five_axes_and_a_mask_that_varies_in_time(tmp_path):
    kspace = scanned(anatomy((32, 36), 3, "slices")[:, None] + anatomy((32, 36), 6, "frames"), 4)
    lines = (np.arange(32) + np.arange(6)[:, None]) % 3 == 0
    kspace = kspace * (lines | (abs(np.arange(32) - 16) < 6))[:, None, :, None]
    volume = open_volume(write_npy(tmp_path / "x", a=kspace.transpose(1, 0, 3, 4, 2)))
    assert (dict(volume.stack), volume.time_axis) == ({"time": 6, "slice": 3}, "time")
    assert_array_equal(kspaces(volume), kspace.swapaxes(0, 1).reshape(18, 4, 32, 36))


def test_weak_evidence_is_a_warning_whose_axes_can_be_pasted(tmp_path):
    kspace = centred_fft(anatomy((32, 32), 4, "slices")) * (np.arange(32) % 2 == 0)[:, None]
    path = write_npy(tmp_path / "kspace.npy", a=kspace)
    (doubt,) = (line for line in open_volume(path)[0].warnings if line.option == "axes")
    assert not [line for line in open_volume(path, axes=doubt.value).warnings if line.option == "axes"]


@pytest.mark.parametrize(("slices", "coils", "in_turn"), [(3, 12, True), (2, 4, True), (4, 3, False)])
def test_parts_of_many_coils_along_one_axis(tmp_path, slices, coils, in_turn):
    kspace = scanned(anatomy((38, 30), slices, "slices"), coils)
    bare = np.fft.fft2(centred_ifft(kspace), norm="ortho").transpose(0, 2, 3, 1)
    parts = np.stack([bare.real, bare.imag], -1 if in_turn else -2).reshape(slices, 38, 30, -1)
    path = write_hdf5(tmp_path / "x", kspace=parts.astype(np.float32))
    for axes in (None, "syxc", "syxcp" if in_turn else "syxpc"):
        assert_allclose(kspaces(open_volume(path, axes=axes)), kspace, atol=1e-5)


@pytest.mark.parametrize("names", [("kspace_real", "kspace_imag"), ("ReData", "ImData"), ("raw/r", "raw/i")])
def test_parts_in_two_variables(tmp_path, names):
    kspace = scanned(head(), 3)
    path = write_hdf5(tmp_path / "x", **dict(zip(names, (kspace.real, kspace.imag), strict=True)))
    assert_array_equal(csimage.load(path).kspace, kspace)


@pytest.mark.parametrize(("name", "block"), [("calib", (32, 12)), ("extra", (12, 14)), (None, (16, 16))])
def test_a_reference_scan_beside_the_data_or_in_a_file(tmp_path, name, block):
    kspace, centre = scanned(head(), 4), np.zeros((32, 40), bool)
    centre[16 - block[0] // 2 : 16 + block[0] // 2, 20 - block[1] // 2 : 20 + block[1] // 2] = True
    reference = kspace[:, centre].reshape(4, *block)
    arrays = {
        "scan": np.moveaxis(kspace * (np.arange(40) % 2), 0, -1),
        name or "te": np.moveaxis(reference, 0, -1) if name else 1,
    }
    options = {} if name else {"calibration": write_npy(tmp_path / "ref.npy", a=reference)}
    volume = open_volume(write_mat(tmp_path / "x", **arrays), **options)
    assert_array_equal(volume[0].calibration, kspace * centre)
    assert set(options.values()) <= set(volume.files)


def test_a_reference_scan_from_other_coils_is_refused(tmp_path):
    path, other = (write_npy(tmp_path / f"{n}.npy", a=scanned(head(), n)) for n in (4, 5))
    with pytest.raises(csimage.InputError, match=r"5×32×40.*4×32×40.*--calibration"):
        open_volume(path, calibration=other)


@pytest.mark.parametrize(("size", "kept"), [(64, np.s_[:, :36]), (48, np.s_[12:]), (64, np.s_[:, 30:])])
def test_half_a_scan_is_partial_fourier(tmp_path, size, kept):
    kspace, mask = centred_fft(head((size, size))), np.zeros((size, size), bool)
    mask[kept] = True
    path = write_mat(tmp_path / "x", kdata=kspace[kept])
    assert_array_equal(csimage.load(path).kspace, kspace * mask)
    assert_array_equal(csimage.load(path, kspace_origin="center", image_origin="center").kspace, kspace[kept])


@pytest.mark.parametrize("step", [4, 7])
def test_a_picture_that_fills_its_frame_is_moved_only_if_it_is_split(tmp_path, step):
    picture = csimage.data.sample("camera")[::step, ::step]
    for stored in (picture, np.fft.fftshift(picture)):
        scan = csimage.load(write_npy(tmp_path / "x", a=centred_fft(stored)))
        assert_allclose(centred_ifft(scan.kspace), picture, atol=1e-9)


@pytest.mark.parametrize("kspace_origin", ["center", "corner", "y"])
@pytest.mark.parametrize("image_origin", ["center", "corner", "x"])
def test_each_kind_of_shift_has_its_option(tmp_path, kspace_origin, image_origin):
    axes, image = {"center": (), "corner": (0, 1), "y": (0,), "x": (1,)}, noise((9, 12))
    kspace = centred_fft(
        np.roll(image, [image.shape[a] // 2 * (a in axes[image_origin]) for a in (0, 1)], (0, 1))
    )
    shifts = [-(image.shape[a] // 2) * (a in axes[kspace_origin]) for a in (0, 1)]
    path = write_npy(tmp_path / "x", a=np.roll(kspace, shifts, (0, 1)))
    scan = csimage.load(path, domain="kspace", kspace_origin=kspace_origin, image_origin=image_origin)
    assert_allclose(np.abs(centred_ifft(scan.kspace)), np.abs(image), atol=1e-9)


@pytest.mark.parametrize(("shape", "sampled"), [((32, 40), True), ((33, 31), True), ((32, 32), False)])
def test_a_mask_is_shifted_with_its_kspace(tmp_path, shape, sampled):
    mask = csimage.masks.make("random", shape, 3)
    kspace = np.fft.fft2(head(shape)) * (np.fft.ifftshift(mask) if sampled else 1)
    volume = open_volume(write_npy(tmp_path / "x", a=kspace))
    for stored in (np.fft.ifftshift(mask), mask):
        assert_array_equal(load_mask(write_npy(tmp_path / "mask", a=stored), volume), mask)


@pytest.mark.parametrize(("where", "coils"), [((1, 2), 1), ((30, 17), 3)])
def test_a_spike_is_not_the_echo(tmp_path, where, coils):
    kspace = scanned(head(), coils)
    kspace[:, *where] = 3 * np.abs(kspace).max()
    scan = csimage.load(write_npy(tmp_path / "x", a=kspace))
    assert_array_equal(scan.by_coil, kspace)
    assert [line for line in scan.warnings if "spike" in line and str(where) in line]


@pytest.mark.parametrize(("shape", "separator"), [((32, 32), " "), ((24, 40), ",")])
def test_kspace_as_a_list_of_pairs(tmp_path, shape, separator):
    kspace, path = scanned(head(shape), 1)[0], tmp_path / "x.txt"
    np.savetxt(path, kspace.view(np.float32).reshape(-1, 2), delimiter=separator)
    for size in (None, shape):
        assert_allclose(csimage.load(path, size=size).kspace, kspace, atol=1e-6)
    refused(path, "--size", size=30)


@pytest.mark.parametrize("values", [centred_fft(head()), head((20, 16))])
def test_mat_v4(tmp_path, values):
    scipy.io.savemat(tmp_path / "x.mat", {"a": values, "te": 3.0}, format="4")
    scan = csimage.load(tmp_path / "x.mat")
    assert_array_equal(scan.kspace if np.iscomplexobj(values) else scan.reference, values)


@pytest.mark.parametrize("count", [3, 4])
def test_matlab_doubles_that_are_stored_as_bytes_are_not_colours(tmp_path, count):
    planes, file = np.round(anatomy((24, 20), count, "slices") * 50), io.BytesIO()
    scipy.io.savemat(file, {"a": np.moveaxis(planes, 0, -1).astype(np.uint8)})
    # The class is the first byte of the array's flags: 9 for uint8, and 6 for double.
    (tmp_path / "x").write_bytes(
        file.getvalue().replace(struct.pack("<3I", 6, 8, 9), struct.pack("<3I", 6, 8, 6))
    )
    assert_array_equal(images(tmp_path / "x"), planes)


def ball(shape, coils):
    """(coil, *shape) maps, and the k-space of a lopsided ball seen through them."""
    z, y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    maps = np.stack(
        [np.exp(-((z - np.cos(c)) ** 2) - (x - np.sin(c)) ** 2 + 1j * c * y) for c in range(coils)]
    )
    return maps, centred_fft(maps * (z**2 + y**2 + (x - 0.1) ** 2 < 0.6), 3)


@pytest.mark.parametrize(("shape", "coils"), [((16, 16, 16), 4), ((20, 16, 18), 2)])
def test_bart_maps_for_3d_kspace(tmp_path, shape, coils):
    maps, kspace = ball(shape, coils)
    maps[:, 0] = 0
    volume = open_volume(write_cfl(tmp_path / "k.cfl", np.moveaxis(kspace, 0, -1)))
    loaded = load_maps(write_cfl(tmp_path / "maps.cfl", np.moveaxis(maps, 0, -1)), volume)
    assert_allclose(loaded[1:], maps.swapaxes(0, 1)[1:], atol=1e-6)
    assert loaded[0].any()


@pytest.mark.parametrize(("shape", "coils"), [((32, 28), 128), ((20, 24), 64)])
def test_many_coils_in_barts_coil_dimension_are_believed(tmp_path, shape, coils):
    volume = open_volume(write_cfl(tmp_path / "k.cfl", np.moveaxis(scanned(head(shape), coils), 0, -1)[None]))
    assert (volume.coils, volume.warnings) == (coils, ())


@pytest.mark.parametrize(("coils", "slices"), [(8, 4), (4, 3)])
def test_a_cfl_in_another_order_offers_axes_that_work(tmp_path, coils, slices):
    kspace = scanned(anatomy((32, 40), slices, "slices"), coils)
    path = write_cfl(tmp_path / "k.cfl", np.moveaxis(kspace, 0, -1)[None])
    (doubt,) = open_volume(path).warnings[-1:]
    assert_array_equal(kspaces(open_volume(path, axes=doubt.value)), kspace)


@pytest.mark.parametrize(("dimension", "name"), [(10, "time"), (5, "echo")])
def test_barts_time_is_read_and_written(tmp_path, dimension, name):
    kspace = scanned(anatomy((32, 40), 3, "frames"), 2).transpose(2, 3, 1, 0)
    volume = open_volume(
        write_cfl(tmp_path / "k.cfl", kspace.reshape(32, 40, 1, 2, *[1] * (dimension - 4), 3))
    )
    assert (volume.time_axis, volume.always_coupled, volume[0].readout) == (name, False, "y")
    csimage.save(tmp_path / "out.cfl", np.ones((3, 32, 40)), like=volume)
    assert (tmp_path / "out.hdr").read_text().split()[2:][dimension] == "3"


@pytest.mark.parametrize("stored", ["tyx", "yxt", "ytx"])
def test_a_named_time_axis_makes_one_scan_and_takes_a_mask_for_each_frame(tmp_path, stored):
    kspace, mask = centred_fft(anatomy((20, 24), 5, "frames")), noise((5, 20, 24)).real > 0
    path = write_npy(tmp_path / "x", a=np.einsum(f"tyx->{stored}", kspace))
    scan, volume = csimage.load(path, axes=stored), open_volume(path, axes=stored)
    assert scan.image_axes == "tyx"
    assert_array_equal(scan.kspace, kspace)
    for order in (stored, "tyx"):
        assert_array_equal(
            load_mask(write_npy(tmp_path / "m", a=np.einsum(f"tyx->{order}", mask)), volume), mask
        )
    csimage.save(tmp_path / "out.cfl", np.abs(kspace), like=volume)
    assert (tmp_path / "out.hdr").read_text().split()[2:][10] == "5"


def test_a_3d_series_is_one_scan(tmp_path):
    kspace = ball((12, 20, 16), 1)[1] * np.array([0.2, 1, 0.6, 0.3])[:, None, None, None]
    scan = csimage.load(write_mat(tmp_path / "x", a=kspace.transpose(2, 3, 1, 0)))
    assert scan.image_axes == "tzyx"
    assert_array_equal(scan.kspace, kspace)


def test_a_3d_series_from_bart_is_planes_along_its_readout(tmp_path):
    kspace = np.stack([ball((16, 12, 20), 2)[1]] * 3).transpose(2, 3, 4, 1, 0)
    volume = open_volume(write_cfl(tmp_path / "k.cfl", kspace.reshape(16, 12, 20, 2, *[1] * 6, 3)))
    assert (dict(volume.stack), volume.time_axis, volume.depth_axis) == (
        {"time": 3, "readout": 16},
        "time",
        "readout",
    )


def test_the_heart_sample_is_a_series():
    assert_array_equal(csimage.load("sample:heart").reference, csimage.data.sample("heart"))


def test_public_data_sets_are_known_by_name(tmp_path):
    # Equal slices and frames leave the values nothing to go by.
    kspace = scanned(np.broadcast_to(head(), (3, 2, 32, 40)), 4)
    cardiac = open_volume(write_mat73(tmp_path / "a", kspace_full=kspace.transpose(3, 4, 2, 1, 0)))
    maps = np.ones((3, 32, 40, 4, 1), np.complex64)
    knee = open_volume(write_hdf5(tmp_path / "b", kspace=kspace.transpose(0, 3, 4, 1, 2), maps=maps))
    assert (dict(cardiac.stack), dict(knee.stack)) == ({"time": 3, "slice": 2}, {"slice": 3, "time": 2})
    for volume in (cardiac, knee):
        assert_array_equal(kspaces(volume), kspace.reshape(6, 4, 32, 40))
    assert said(cardiac, "CMRxRecon")
    assert cardiac.warnings == knee.warnings == ()
    (doubt,) = open_volume(write_mat(tmp_path / "c", kspace_full=kspace.transpose(3, 4, 1, 0, 2))).warnings
    assert doubt.value.endswith("c")
    assert load_maps(tmp_path / "b", knee).shape == (6, 4, 32, 40)


@pytest.mark.parametrize("name", ["P12345.7", "renamed.dat"])
def test_a_ge_p_file_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_bytes(struct.pack("<f12x", 20.007) + b"01/31/124\0".ljust(400, b"\0"))
    refused(tmp_path / name, "GE P-file.*ge_to_ismrmrd")


def store_at_random(folder, seed):
    """One scan in a layout that a seed picks, and its magnitude images."""
    rng = np.random.default_rng(seed)
    shape = ((32, 32), (40, 32), (33, 41), (36, 48))[rng.integers(4)]
    truth = anatomy(shape, int(rng.choice([1, 1, 2, 3, 7])), rng.choice(["frames", "slices"]))
    values = scanned(
        truth * np.exp(1j * rng.normal() * np.linspace(-1, 1, shape[1])), rng.choice([1, 2, 4, 6]), seed
    )
    coil_images = centred_ifft(values)
    if rng.random() < 0.2:
        values = coil_images
    else:
        values = centred_fft(np.fft.fftshift(coil_images, (2, 3)) if rng.random() < 0.3 else coil_images)
        values = np.fft.ifftshift(values, (2, 3)) if rng.random() < 0.3 else values
    order = rng.permutation(4)
    order[order > 1] = 2, 3
    values, name = (
        np.squeeze(values.transpose(order)) * 10.0 ** rng.integers(-6, 7),
        rng.choice(["kspace", "a", "data"]),
    )
    write = (write_npy, write_npz, write_mat, write_mat73, write_hdf5)[rng.integers(5)]
    parts = rng.choice(["complex", "complex", "first", "last", "apart"][: 4 if write is write_npy else 5])
    if parts == "apart":
        arrays = {f"{name}_re": values.real, f"{name}_im": values.imag}
    else:
        arrays = {
            name: values if parts == "complex" else np.stack([values.real, values.imag], -(parts == "last"))
        }
    return write(folder / str(seed), **arrays), np.linalg.norm(coil_images, axis=1)


def outcome(path, truth):
    """Right; right but warned; flagged by a warning or a refusal that names an option; or wrong."""
    try:
        volume = open_volume(path)
    except csimage.InputError as error:
        return "flagged" if isinstance(error.args[0], Remark) else "wrong"
    found = np.linalg.norm(centred_ifft(kspaces(volume)), axis=1)
    is_right = found.shape == truth.shape and np.allclose(found / found.max(), truth / truth.max(), atol=1e-3)
    doubts = any(isinstance(line, Remark) for line in volume.warnings)
    return ("warned" if doubts else "right") if is_right else "flagged" if doubts else "wrong"


def test_no_layout_gives_a_wrong_image_silently(tmp_path, record_property):
    outcomes = [outcome(*store_at_random(tmp_path, seed)) for seed in range(120)]
    record_property("outcomes", {kind: outcomes.count(kind) for kind in set(outcomes)})
    assert [seed for seed, kind in enumerate(outcomes) if kind == "wrong"] == []
    assert outcomes.count("flagged") + outcomes.count("warned") <= 6


@pytest.mark.parametrize(("shape", "count"), [((24, 28), 7), ((20, 20), 3)])
def test_slices_with_few_central_lines_are_never_silently_coils(tmp_path, shape, count):
    rows = np.arange(shape[0])[:, None] - shape[0] // 2
    kspace = scanned(anatomy(shape, count, "slices"), 1)[:, 0] + 0.05 * noise((count, *shape))
    volume = open_volume(write_npy(tmp_path / "x", a=kspace * ((rows % 2 == 0) | (abs(rows) < 5))))
    assert volume.coils == 1 or [doubt.option for doubt in volume.warnings] == ["axes"]


@pytest.mark.parametrize(("shape", "axis"), [((33, 47), -1), ((56, 40), -2)])
def test_kspace_transformed_along_one_axis_is_doubted(tmp_path, shape, axis):
    kspace = np.fft.ifftshift(scanned(head(shape), 4), axis)
    path = write_npy(tmp_path / "x", a=np.fft.fftshift(np.fft.ifft(kspace, axis=axis), axis))
    assert f"an image along {'yx'[axis]}" in " ".join(open_volume(path, domain="kspace").warnings)


@pytest.mark.parametrize(("shape", "kept"), [((48, 64), 48), ((64, 96), 84)])
def test_partial_fourier_that_is_not_extended_is_doubted(tmp_path, shape, kept):
    path = write_npy(tmp_path / "x", a=scanned(head(shape), 2)[..., :kept])
    assert [doubt.option for doubt in open_volume(path).warnings] == ["kspace_origin"]
    assert not open_volume(path, kspace_origin="center").warnings
