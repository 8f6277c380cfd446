"""Samples off the grid in bare arrays, made by the direct sum: each toolbox's layout gives the same scan."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from csimage.data import open_volume
from tests.data.makers import coil_images, head, refused, said, write_cfl, write_hdf5, write_mat73
from tests.data.test_layouts import anatomy, write_mat, write_npy, write_npz
from tests.support import centred_fft

N, GOLDEN = 32, np.pi * (5**0.5 - 1) / 2
COILS = coil_images(3, (N, N))


def spokes(count=21, length=N, step=GOLDEN, first=0):
    angles, radii = (
        step * np.arange(first, first + count)[:, None],
        (np.arange(length) - length // 2) * N / length,
    )
    return np.stack([radii * np.sin(angles), radii * np.cos(angles)], axis=-1)


def spiral(arms=4, length=300):
    along = np.linspace(0, 1, length) ** 0.7
    places = N / 2 * along * np.exp(2j * np.pi * (along * N / 2 / arms + np.arange(arms)[:, None] / arms))
    return np.stack([places.imag, places.real], axis=-1)


def measured(images, points):
    rows, columns = (np.exp(-2j * np.pi * points[..., a, None] * (np.arange(N) - N // 2) / N) for a in (0, 1))
    return np.einsum("rsy,...yx,rsx->...rs", rows, images, columns, optimize=True) / N


def is_scan(scan, samples, points, shape=(N, N)):
    assert scan.image_shape == shape
    assert_allclose(scan.trajectory, points, atol=1e-3)
    assert_allclose(scan.kspace, samples, atol=1e-5)


def as_matlab(folder, samples, points):
    return write_mat(
        folder / "x", b=samples.T, ksp=(points[..., 1] + 1j * points[..., 0]).T / N, w=np.hypot(*points.T)
    )


def as_matlab_axes(folder, samples, points):
    return write_mat73(folder / "x", data=samples.T, kx=points[..., 1].T / N, ky=points[..., 0].T / N)


def as_sigpy(folder, samples, points):
    np.save(folder / "where.npy", points.astype(np.float32))
    np.save(folder / "dcf.npy", np.hypot(*points.T).T)
    return write_npy(folder / "x.npy", a=samples)


def as_bart(folder, samples, points):
    write_cfl(folder / "path.cfl", np.pad(points, ((0, 0), (0, 0), (0, 1))).T)
    return write_cfl(folder / "x.cfl", samples.T[None])


def as_torchkbnufft(folder, samples, points):
    return write_npz(
        folder / "x",
        kdata=samples.reshape(1, len(samples), -1),
        omega=points.reshape(-1, 2).T * 2 * np.pi / N,
    )


def as_parts_in_metres(folder, samples, points):
    return write_hdf5(folder / "x", a=np.stack([samples.real, samples.imag], -1), b=points / 0.2, fov=200)


@pytest.mark.parametrize(
    "store", [as_matlab, as_matlab_axes, as_sigpy, as_bart, as_torchkbnufft, as_parts_in_metres]
)
@pytest.mark.parametrize(
    "points", [spokes(), spokes(64, 64), spiral()], ids=["spokes", "oversampled", "spiral"]
)
def test_each_toolbox_opens_with_no_option(tmp_path, store, points):
    samples = measured(COILS, points)
    scan = csimage.load(store(tmp_path, samples, points))
    is_scan(scan, samples, points)
    assert not scan.warnings
    assert {"trajectory_unit", "trajectory_axes", "size"} <= {
        getattr(note, "option", "") for note in scan.notes
    }


def test_each_guess_has_an_option(tmp_path):
    points = spokes()
    samples = measured(COILS, points)
    path, other = (
        write_npy(tmp_path / "x", a=samples.transpose(2, 0, 1)),
        write_npy(tmp_path / "k", a=points[..., ::-1] / 0.8),
    )
    volume = open_volume(
        path, trajectory=other, trajectory_axes="xy", trajectory_unit="cycles/m", fov=0.8, size=40, axes="xcy"
    )
    is_scan(volume[0], samples, points, (40, 40))
    assert volume.geometry.spacing[1:] == (20, 20)
    assert other in volume.files
    refused(
        path,
        "-20 to .*far past the edge.*--trajectory-unit",
        trajectory=other,
        trajectory_unit="cycles/pixel",
    )
    refused(path, "far past the edge.*16×16.*--size", trajectory=other, trajectory_unit="cycles/fov", size=16)


@pytest.mark.parametrize("scale", [1, 1 / np.array([12, 15]), 2 * np.pi / np.array([12, 15])])
def test_grid_points_in_each_unit_are_the_unitary_fft(tmp_path, scale):
    image, points = (
        head((12, 15)),
        np.stack(np.meshgrid(np.arange(12) - 6, np.arange(15) - 7, indexing="ij"), -1),
    )
    scan = csimage.load(write_npz(tmp_path / "x", a=centred_fft(image), b=points * scale * 1.0))
    is_scan(scan, centred_fft(image), points, (12, 15))


@pytest.mark.parametrize("inside", [True, False])
def test_a_trajectory_that_does_not_fit_gives_both_shapes(tmp_path, inside):
    samples, points = measured(COILS, spokes(20)), spokes(21)
    path = write_npz(tmp_path / "x", a=samples, **{"b": points} if inside else {})
    options = {} if inside else {"trajectory": write_npy(tmp_path / "k", a=points)}
    refused(path, "21×32×2.*3×20×32", **options)


@pytest.mark.parametrize("points", [spokes(40), spiral(), spiral(12, 120)])
@pytest.mark.parametrize("coils", [0, slice(None)])
def test_samples_alone_and_a_trajectory_alone_are_never_pictures(tmp_path, points, coils):
    refused(write_mat(tmp_path / "image", img=measured(COILS[coils], points).T), "--trajectory")
    path = write_mat(
        tmp_path / "x", ksp=(points[..., 1] + 1j * points[..., 0]).T / N, dcf=np.hypot(*points.T)
    )
    refused(path, "it is a trajectory")
    refused(write_npy(tmp_path / "y", a=points), "it is a trajectory")


@pytest.mark.parametrize("arms", [np.s_[::2], np.s_[::4]])
def test_a_spiral_with_arms_left_out_does_not_silently_shrink_the_image(tmp_path, arms):
    points = spiral(8)[arms]
    path = as_matlab(tmp_path, measured(COILS, points), points)
    assert [line for line in open_volume(path).warnings if line.option == "size"]
    is_scan(csimage.load(path, size=N), measured(COILS, points), points)


def test_of_two_trajectories_beside_the_samples_neither_is_guessed(tmp_path):
    np.save(tmp_path / "even.npy", spokes(step=np.pi / 21))
    refused(as_sigpy(tmp_path, measured(COILS, spokes()), spokes()), "--trajectory")


def test_maps_and_axis_labels_beside_cartesian_kspace_are_no_trajectory(tmp_path):
    maps = coil_images(3, image=np.ones((N, N)))
    path = write_npz(
        tmp_path / "x", kspace=centred_fft(COILS), b=maps, c=np.stack([maps[0].real, maps[0].imag], -1)
    )
    assert not open_volume(path).off_grid
    ky, kx = np.meshgrid(*[np.linspace(-0.5, 0.5, N)] * 2, indexing="ij")
    positions = np.linspace([-9, -5, 2], [9, 5, 3], N)
    path = write_mat(
        tmp_path / "x", kspace=centred_fft(coil_images(40, (N, N))).T, kx=kx, ky=ky, coords=positions
    )
    assert not open_volume(path).off_grid


@pytest.mark.parametrize(
    ("name", "step", "length", "order"),
    [
        ("golden", GOLDEN, N, "crs"),
        ("golden", GOLDEN, 2 * N, "src"),
        ("radial", np.pi / 41, N, "rcs"),
        ("radial", np.pi + np.pi / 41, N, "crs"),
        ("radial", 2 * np.pi / 41, 2 * N, "crs"),
    ],
)
def test_bare_spokes(tmp_path, name, step, length, order):
    points = spokes(41, length, step)
    samples = measured(COILS, points)
    path = write_npy(tmp_path / "x", a=np.einsum(f"crs->{order}", samples))
    scan = csimage.load(path, trajectory=name)
    is_scan(scan, samples, points)
    assert not scan.warnings
    (doubt,) = csimage.load(path, trajectory="radial" if name == "golden" else "golden").warnings
    assert doubt.value == name
    refused(path, "file of its coordinates", trajectory="spiral")


def test_a_named_trajectory_leaves_an_image_to_be_simulated_and_refuses_a_grid(tmp_path):
    assert open_volume(write_npy(tmp_path / "x", a=COILS), trajectory="golden").domain == "image"
    refused(write_npy(tmp_path / "x", a=centred_fft(COILS)), "on a grid", trajectory="golden")


def test_a_run_of_spokes_is_binned_into_frames(tmp_path):
    points = spokes(43)
    samples = measured(COILS, points)
    path = as_matlab(tmp_path, samples, points)
    scan = csimage.load(path, readouts_per_frame=8)
    is_scan(scan, samples[:, :40].reshape(3, 5, 8, N), points[:40].reshape(5, 8, N, 2), (5, N, N))
    assert said(scan, "leaving out the last 3")
    assert not scan.warnings
    in_order = as_matlab(tmp_path, samples, spokes(43, step=np.pi / 43))
    assert "wedge of 151°" in open_volume(in_order, readouts_per_frame=8).warnings[-1]
    refused(path, "only 43 readouts.*--readouts-per-frame", readouts_per_frame=44)


@pytest.mark.parametrize("source", ["matlab", "bart", "golden", "shared"])
def test_a_series(tmp_path, source):
    points = np.stack([spokes(first=21 * frame * (source != "shared")) for frame in range(6)])
    frames = anatomy((N, N), 6, "frames")
    samples = np.stack(
        [measured(coil_images(3, image=each), at) for each, at in zip(frames, points, strict=True)], axis=1
    )
    if source == "bart":
        write_cfl(
            tmp_path / "t.cfl", np.pad(points, ((0, 0),) * 3 + ((0, 1),)).T.reshape(3, N, 21, *[1] * 7, 6)
        )
        path = write_cfl(tmp_path / "x.cfl", samples.transpose(3, 2, 0, 1).reshape(1, N, 21, 3, *[1] * 6, 6))
    elif source == "matlab":
        path = as_matlab(tmp_path, samples, points)
    else:
        path = write_npz(
            tmp_path / "x", a=samples.swapaxes(0, 1), **{"b": points[0]} if source == "shared" else {}
        )
    is_scan(
        csimage.load(path, trajectory="golden" if source == "golden" else None), samples, points, (6, N, N)
    )


@pytest.mark.parametrize("columns", ["yx", "zyx", "yxz", None])
def test_a_stack_of_stars_is_split_into_planes(tmp_path, columns):
    planes = measured(COILS[:, None] * np.hanning(10)[1:-1, None, None], spokes())
    samples = np.moveaxis(centred_fft(np.moveaxis(planes, 1, -1), 1), -1, 1)
    points = spokes()
    if columns and "z" in columns:
        points = np.insert(
            np.stack([points] * 8), columns.index("z"), np.arange(8)[:, None, None] - 4, axis=-1
        )
    path = write_npz(tmp_path / "x", a=samples, **{"b": points} if columns else {})
    volume = open_volume(path, trajectory=None if columns else "golden")
    assert (dict(volume.stack), volume.depth_axis) == ({"slice": 8}, "slice")
    for index, scan in enumerate(volume):
        is_scan(scan, planes[:, index], spokes())


def test_3d_spokes_are_one_volume(tmp_path):
    directions = np.random.default_rng(0).normal(size=(60, 1, 3))
    points = directions / np.linalg.norm(directions, axis=-1, keepdims=True) * np.arange(-8, 8)[:, None]
    samples = np.exp(-np.sum(points**2, axis=-1) / 4) * np.array([1, 1j])[:, None, None]
    is_scan(csimage.load(write_npz(tmp_path / "x", a=samples, b=points)), samples, points, (16, 16, 16))


@pytest.mark.skipif(not shutil.which("bart"), reason="BART is not installed")
def test_a_pair_that_bart_wrote_lies_as_its_own_image(tmp_path):
    for command in ("traj -r -x 32 -y 51 t", "phantom -k -t t k", "phantom -x 32 truth"):
        subprocess.run(["bart", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    scan, truth = (
        csimage.load(tmp_path / "k"),
        np.fromfile(tmp_path / "truth.cfl", "c8").reshape(32, 32).T.real,
    )
    image = np.abs(scan.acquisition.adjoint(scan.by_coil)[0])
    turned = [
        np.corrcoef(image.ravel(), each.ravel())[0, 1]
        for each in (truth, truth.T, truth[::-1], truth[:, ::-1])
    ]
    assert_array_equal(np.argmax(turned), 0)


@pytest.mark.parametrize(("arms", "length", "fov"), [(8, 600, 0.22), (4, 130, 1)])
def test_a_spirals_unit_does_not_depend_on_how_fast_it_was_sampled(tmp_path, arms, length, fov):
    points = spiral(arms, length)
    samples = measured(COILS, points)
    scan = csimage.load(write_npz(tmp_path / "x", a=samples, b=points / fov))
    is_scan(scan, samples, points)


@pytest.mark.parametrize(("size", "length"), [(33, 33), (35, 70), (32, 64)])
def test_spokes_through_the_centre_tell_an_odd_size(tmp_path, size, length):
    points = spokes(length=length)
    path = write_npz(tmp_path / "x", a=measured(COILS, points), b=points * size / N)
    assert open_volume(path).plane == (size, size)


@pytest.mark.parametrize("points", [spokes(), spiral()], ids=["spokes", "spiral"])
@pytest.mark.parametrize(
    ("centimetres", "stated"), [(24, {}), (24, {"fov": 24}), (8.5, {"fov": 8.5, "matrix": N})]
)
def test_coordinates_per_centimetre(tmp_path, points, centimetres, stated):
    samples = measured(COILS, points)
    is_scan(
        csimage.load(write_npz(tmp_path / "x", a=samples, b=points / centimetres, **stated)), samples, points
    )


def test_samples_that_were_measured_elsewhere_are_doubted(tmp_path):
    points = spokes(55, 2 * N)
    samples = measured(COILS, points)
    cases = {
        "no more alike": (samples, spokes(55, 2 * N, np.pi / 55)),
        "do not peak": (samples.swapaxes(1, 2).reshape(3, -1), points.reshape(-1, 2)),
        "density weights": (samples * (np.linalg.norm(points, axis=-1) + 0.12), points),
    }
    for doubt, (values, places) in cases.items():
        assert doubt in " ".join(open_volume(write_npz(tmp_path / "x", a=values, b=places)).warnings)
    assert not open_volume(write_npz(tmp_path / "x", a=samples, b=points)).warnings


def test_another_scans_trajectory_is_not_borrowed(tmp_path):
    samples = measured(COILS, spokes())
    np.savez(tmp_path / "other.npz", a=samples, b=spokes())
    refused(write_npy(tmp_path / "x.npy", a=samples), "no coordinates")


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("kx,ky", [1, 0]),
        ("k_y,k_x", [0, 1]),
        ("Kx (cycles),Ky (cycles)", [1, 0]),
        ("w,x,y", [2, 1, 0]),
        ("a,b", [0, 1]),
    ],
)
def test_a_tables_header_says_which_coordinate_is_which(tmp_path, header, order):
    points = spokes()
    samples = measured(COILS, points)
    columns = np.dstack([points, np.hypot(*points.T).T]).reshape(-1, 3)[:, order]
    np.savetxt(tmp_path / "t.csv", columns, delimiter=",", header=header, comments="")
    np.save(tmp_path / "k.npy", samples)
    is_scan(csimage.load(tmp_path / "k.npy", trajectory=tmp_path / "t.csv"), samples, points)
