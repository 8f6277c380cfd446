from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import csimage as cs
from csimage.imaging.options import Options
from csimage.imaging.sampling import Sampling
from csimage.imaging.simulation import coil_maps
from csimage.operators import NonuniformFourier
from tests.support import centred_fft, direct_sum_matrix, psnr

BRAIN = cs.data.sample("brain").reshape(64, 4, 64, 4).mean(axis=(1, 3)).astype(np.float32)


def test_simulation_is_the_direct_sum_through_the_coils():
    image, spokes = BRAIN[::4, :60:4], cs.trajectories.radial((16, 15), 7)
    scan = cs.simulate(image, trajectory=spokes, coils=3)
    truth = (coil_maps(image.shape, 3) * image).reshape(3, -1) @ direct_sum_matrix(
        spokes.reshape(-1, 2), image.shape
    ).T
    np.testing.assert_allclose(scan.kspace, truth.reshape(3, 7, -1), atol=1e-4 * abs(truth).max())
    assert scan.mask.shape == image.shape and scan.mask[8, 7] and 0.2 < scan.mask.mean() < 0.7


@pytest.mark.parametrize("coils", [1, 4])
@pytest.mark.parametrize(("kind", "readouts"), [("golden", 21), ("spiral", 16)])
def test_auto_is_better_than_least_squares(kind, readouts, coils):
    scan = cs.simulate(
        BRAIN, trajectory=cs.trajectories.make(kind, BRAIN.shape, readouts), coils=coils, noise=0.003
    )
    result = cs.reconstruct(scan)
    assert psnr(result.image, BRAIN) > psnr(cs.reconstruct(scan, method="l2").image, BRAIN) + 1
    assert "gradient_delays" not in result.choices and "stand_in" not in result.choices


def test_grid_points_give_the_cartesian_image_in_scale_and_phase():
    image = BRAIN[:33, :40] * np.exp(0.5j)
    grid = np.stack(np.meshgrid(np.arange(33) - 16, np.arange(40) - 20, indexing="ij"), axis=-1)
    for method in ("l2", "auto"):
        found = cs.reconstruct(centred_fft(image), trajectory=grid, shape=image.shape, method=method)
        np.testing.assert_allclose(found.image, image, atol=2e-3)


def test_least_squares_on_full_spokes_is_the_image_and_not_its_blur():
    y, x = np.ogrid[-16:16, -16:16]
    blobs = np.exp(-((y - 3) ** 2 + x**2) / 8) + 1j * np.exp(-((y + 5) ** 2 + (x - 4) ** 2) / 18)
    spokes = cs.trajectories.radial(blobs.shape)
    found = cs.reconstruct(NonuniformFourier(spokes, blobs.shape) @ blobs, trajectory=spokes, method="l2")
    np.testing.assert_allclose(found.image, blobs, atol=3e-3)


@pytest.mark.parametrize("scale", [1e-9, 1e13])
def test_the_image_scales_with_the_data(scale):
    scan = cs.simulate(BRAIN[::2, ::2], trajectory=cs.trajectories.radial((32, 32), 21), coils=3, noise=0.01)
    scaled = cs.reconstruct(
        scan.kspace * np.float32(scale), trajectory=scan.trajectory.astype(np.float32), shape=32
    )
    assert psnr(scaled.image / scale, cs.reconstruct(scan).image) > 45


@pytest.mark.parametrize("golden", [True, False])
@pytest.mark.parametrize(("coils", "delays"), [(1, (0.5, 0.5, 0)), (4, (-0.7, 0.3, 0.1)), (4, (1.4, 1.1, 0))])
def test_gradient_delays_are_found_and_corrected(golden, coils, delays):
    nominal = cs.trajectories.radial(BRAIN.shape, 34, golden=golden)
    directions = -nominal[:, :1] / np.linalg.norm(nominal[:, :1], axis=-1, keepdims=True)
    true = nominal + directions @ [[delays[0], delays[2]], [delays[2], delays[1]]]
    scan = cs.simulate(BRAIN, trajectory=true, coils=coils, noise=0.005)
    result = cs.reconstruct(scan.kspace, trajectory=nominal, shape=BRAIN.shape)
    np.testing.assert_allclose(result.choices["gradient_delays"], delays, atol=0.03)
    assert psnr(result.image, BRAIN) > psnr(cs.reconstruct(scan).image, BRAIN) - 0.5


def test_samples_outside_the_mask_are_never_read():
    scan = cs.simulate(BRAIN[::2, ::2], trajectory=cs.trajectories.radial((32, 32), 24), noise=0.01)
    kept = (np.arange(24) < 17)[:, None]
    spoilt = cs.reconstruct(np.where(kept, scan.kspace, np.nan), kept, trajectory=scan.trajectory, shape=32)
    np.testing.assert_allclose(spoilt.image, cs.reconstruct(scan, kept).image, atol=1e-3)


def test_a_series_has_a_trajectory_for_each_frame_in_any_order_of_axes():
    series = np.stack([np.roll(BRAIN[::2, ::2], shift, 0) for shift in range(3)])
    scan = cs.simulate(series, trajectory=cs.trajectories.radial((32, 32), 50, frames=3), coils=2)
    assert (scan.image_axes, scan.kspace.shape) == ("tyx", (2, 3, 50, 64))
    found = cs.reconstruct(
        scan.kspace.transpose(1, 2, 3, 0), trajectory=scan.trajectory, shape=32, axes="tyxc"
    )
    assert min(psnr(frame, truth) for frame, truth in zip(found.image, series, strict=True)) > 24


def test_a_stack_of_stars():
    volume = np.stack([BRAIN[::2, ::2] * weight for weight in (0.4, 1, 0.8, 0.6)])
    scan = Sampling(trajectory="golden", readouts=21).apply(cs.Scan.from_image(volume, axes="zyx"), Options())
    assert scan.trajectory.shape == (4, 21, 64, 3)
    assert (
        psnr(cs.reconstruct(scan).image, volume) > psnr(cs.reconstruct(scan, method="l2").image, volume) + 0.5
    )


@pytest.mark.parametrize(("golden", "expected"), [(True, [0, 1, 2, 3, 4]), (False, [0, 4, 8, 12, 16])])
def test_fewer_readouts_are_kept_evenly_round_the_circle(golden, expected):
    scan = cs.simulate(BRAIN, trajectory=cs.trajectories.radial(BRAIN.shape, 20, golden=golden))
    np.testing.assert_array_equal(
        Sampling(acceleration=4).apply(scan, Options()).kspace, scan.kspace[expected]
    )


def test_threads_give_the_serial_images():
    scans = [
        cs.simulate(BRAIN[::2, ::2], trajectory=cs.trajectories.radial((32, 32), n), coils=2)
        for n in (13, 21)
    ]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(cs.reconstruct, scans))
    for scan, result in zip(scans, together, strict=True):
        np.testing.assert_array_equal(result.image, cs.reconstruct(scan).image)


@pytest.mark.parametrize(
    ("samples", "keywords", "cause"),
    [
        (np.ones((7, 30)), {"shape": 16}, "7×30.*7×32×2"),
        (np.ones((7, 32)), {"shape": 8}, "ends at ±4"),
        (np.ones((7, 32)), {"shape": (10**6, 10**6)}, "GB"),
    ],
)
def test_bad_input_is_refused(samples, keywords, cause):
    with pytest.raises(cs.InputError, match=cause):
        cs.reconstruct(samples, trajectory=cs.trajectories.radial((16, 16), 7), **keywords)


def test_coordinates_in_another_unit_draw_a_warning():
    spokes = cs.trajectories.radial((32, 32), 21)
    with pytest.warns(cs.ReconstructionWarning, match="cycles per field of view"):
        cs.reconstruct(np.ones((21, 64)), trajectory=spokes / 32, shape=32, method="l2")
