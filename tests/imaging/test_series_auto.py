"""`auto` on series and volumes: it gains from what the planes share, and smears nothing."""

from functools import cache

import numpy as np
import pytest
import scipy.fft
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal

import csimage as cs
from csimage.imaging.auto.series.bases import Bases, cosine_bases, learnt_bases
from csimage.imaging.auto.series.stacks import filtered, windows
from csimage.operators.fft import to_kspace

SIDE = 40
PLANE = (SIDE, SIDE)


@cache
def heart():
    return cs.data.sample("heart")[:, 24:104:2, 28:108:2]


def still(frames):
    return np.repeat(heart()[:1], frames, axis=0)


def pictures():
    names = ("camera", "coins", "moon", "brick", "clock", "text")
    return np.array([getattr(skimage.data, name)()[40:160:3, 130:250:3] / 255 for name in names])


def disc(y, x, radius):
    return np.hypot(*np.ogrid[-y : SIDE - y, -x : SIDE - x]) <= radius


def masks(frames, kind="random", acceleration=4):
    return cs.masks.make(kind, PLANE, acceleration, frames=frames, center=4)


def together(truth, mask, axes="tyx", noise=0.005, **options):
    return cs.reconstruct(cs.simulate(truth, mask, axes=axes, noise=noise), **options).image


def each_alone(truth, mask):
    scan = cs.simulate(truth, mask, axes="tyx", noise=0.005)
    return np.array([cs.reconstruct(*frame).image for frame in zip(scan.kspace, scan.mask, strict=True)])


def error(image, truth):
    return np.linalg.norm(np.abs(image) - np.abs(truth)) / np.linalg.norm(truth)


def test_the_sample_heart_beats_inside_a_still_chest():
    frames = cs.data.sample("heart")
    blood = (frames[:, 44:70, 60:86] > 0.7).sum(axis=(1, 2))
    assert (frames.shape, frames.max()) == ((16, 128, 128), 1)
    assert blood.min() < 0.7 * blood.max()
    assert_allclose(frames[6, :, :20], frames[0, :, :20], atol=1e-3)


def test_a_cine_is_far_better_than_each_frame_alone():
    truth, mask = heart()[::2], masks(8, "lines", 3)
    assert error(together(truth, mask), truth) < 0.5 * error(each_alone(truth, mask), truth)


def test_a_spot_in_one_frame_of_twenty_stays_there():
    truth, spot = still(20), disc(33, 6, 1.5)
    truth[11, spot] += 0.5
    rise = (abs(together(truth, masks(20, "lines"))) - heart()[0])[:, spot].mean(axis=1)
    assert rise[11] == pytest.approx(0.5, rel=0.1)
    assert abs(np.delete(rise, 11)).max() < 0.02


def test_a_sudden_inflow_keeps_its_slope():
    truth, vessel = still(12), disc(33, 6, 2.5)
    truth[5:, vessel] += 0.6
    curve = abs(together(truth, masks(12, acceleration=6)))[:, vessel].mean(axis=1)
    assert_allclose(curve, truth[:, vessel].mean(axis=1), atol=0.03)


def test_echoes_keep_their_rates_of_decay_and_their_phases():
    blood, echoes = heart()[0] > 0.7, np.arange(8)[:, None, None]
    truth = heart()[0] * np.exp(echoes * (-np.where(blood, 0.1, 0.3) + 1j * np.linspace(0, 1, SIDE)))
    image = together(truth, masks(8), noise=0.002)
    for tissue, rate in ((blood, 0.1), (~blood & (heart()[0] > 0.25), 0.3)):
        slope = np.polyfit(echoes.ravel(), np.log(abs(image[:, tissue]).mean(axis=1)), 1)[0]
        assert slope == pytest.approx(-rate, rel=0.1)
    assert np.linalg.norm(image - truth) < 0.1 * np.linalg.norm(truth)


@pytest.mark.parametrize("kind", ["random", "lines"])
@pytest.mark.parametrize("axes", ["tyx", "zyx"])
def test_unrelated_pictures_are_no_worse_than_each_alone(kind, axes):
    truth, mask = pictures(), masks(6, kind, 3)
    mask = mask if axes == "tyx" else mask[0]
    scan = cs.simulate(truth, mask, axes=axes)
    alone = [cs.reconstruct(cs.simulate(*pair)).image for pair in zip(truth, scan.mask, strict=True)]
    assert error(cs.reconstruct(scan).image, truth) < 1.002 * error(alone, truth)


def test_unrelated_pictures_report_one_run_that_can_be_cancelled():
    scan, seen = cs.simulate(pictures(), masks(6), axes="tyx"), []
    result = cs.reconstruct(scan, callback=lambda progress: seen.append(progress) or len(seen) == 40)
    assert [progress.iteration for progress in seen] == list(range(1, 41))
    assert (seen[0].total % 6, result.iterations, result.stop_reason) == (0, 40, "cancelled")
    assert_allclose(result.image[-1], cs.reconstruct(scan, method="l2").image[-1], atol=1e-5)


def test_one_odd_frame_is_no_worse_than_alone():
    truth, mask = still(7), masks(7)
    truth[3] = pictures()[0]
    assert error(together(truth, mask)[3], truth[3]) < 1.02 * error(each_alone(truth, mask)[3], truth[3])


@pytest.mark.parametrize("axes", ["tyx", "zyx"])
def test_the_same_mask_throughout_is_better_than_each_alone(axes):
    truth, mask = heart()[:6], masks(1, acceleration=3)[0]
    assert error(together(truth, mask, axes), truth) < 0.95 * error(each_alone(truth, mask), truth)


def test_interleaved_lines_need_no_calibration_block():
    truth = cs.data.sample("heart")[:8, ::2, ::2]
    mask = (np.arange(64) - np.arange(8)[:, None]) % 3 == 0
    scan = cs.simulate(truth, mask[..., None], axes="tyx", coils=6, noise=0.003)
    assert error(cs.reconstruct(scan).image, truth) < 0.04


@pytest.mark.parametrize("empty", [0, 3])
def test_a_frame_with_no_samples_is_filled_from_its_neighbours(empty):
    truth, mask = heart()[:8], masks(8)
    mask[empty] = False
    with pytest.warns(cs.ReconstructionWarning, match=f"frame {empty} has no samples"):
        image = together(truth, mask)
    assert error(image[empty], image[[abs(empty - 1), empty + 1]].mean(axis=0)) < 0.02
    assert error(image[empty], truth[empty]) < 0.15


def test_a_long_series_has_no_seam():
    truth = np.tile(heart()[::4], (9, 1, 1))
    mask = np.tile(masks(4, acceleration=3), (9, 1, 1))
    errors = np.linalg.norm(together(truth, mask, noise=0) - truth, axis=(1, 2)).reshape(9, 4)
    assert (errors.max(axis=0) < 1.15 * errors.min(axis=0)).all()


def test_the_number_of_threads_changes_nothing(monkeypatch):
    scan, images = cs.simulate(heart()[:4], masks(4), axes="tyx", coils=3, noise=0.01), []
    for threads in "13":
        monkeypatch.setenv("CSIMAGE_THREADS", threads)
        images.append(cs.reconstruct(scan).image)
    assert_array_equal(*images)


def test_progress_is_reported_and_a_run_can_be_cancelled():
    seen = []

    def watch(progress):
        seen.append(progress.iteration)
        return progress.image.shape == (4, *PLANE) and progress.iteration == 3

    result = cs.reconstruct(cs.simulate(heart()[:4], masks(4), axes="tyx"), callback=watch)
    assert (seen, result.stop_reason) == ([1, 2, 3], "cancelled")


@pytest.mark.parametrize("scale", [1e-9, 1e13])
def test_the_scale_of_the_data_does_not_matter(scale):
    truth, mask = heart()[:3], masks(3)
    assert error(together(truth * scale, mask) / scale, together(truth, mask)) < 0.01


@pytest.mark.parametrize(
    ("axes", "shape"),
    [("tyx", (1, 9, 8)), ("tyx", (2, 8, 13)), ("tyx", (21, 11, 8)), ("zyx", (2, 8, 9)),
     ("tzyx", (3, 2, 9, 10)), ("tzyx", (1, 5, 8, 8))],
)  # fmt: skip
def test_a_full_scan_of_any_size_comes_back(axes, shape):
    truth = noise(*shape[-2:]) + 0.2 * noise(*shape)
    assert_allclose(together(truth, None, axes, noise=0), truth, atol=1e-4)


def test_an_empty_series_is_zero_and_a_real_one_real():
    assert not cs.reconstruct(np.zeros((3, *PLANE), complex), masks(3), axes="tyx").image.any()
    image = cs.reconstruct(to_kspace(heart()[:4]), masks(4), axes="tyx", real=True).image
    assert np.isrealobj(image)
    assert error(image, heart()[:4]) < error(together(heart()[:4], masks(4), noise=0), heart()[:4])


def test_windows_weigh_every_frame_once():
    for count, shift in np.ndindex(40, 7):
        totals = np.zeros(count + 1)
        for run, weights in windows(count + 1, 8, 2, shift):
            totals[run] += weights.ravel()
        assert_allclose(totals, 1, rtol=1e-6)


def noise(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def test_with_no_threshold_the_filter_changes_nothing():
    frames, offset = noise(5, 19, 27), np.array([0.3, 0.8])
    for bases in (cosine_bases(5), learnt_bases(frames, 1.0, offset)):
        assert_allclose(filtered(frames, bases, np.zeros((8, 8)), offset), frames, atol=1e-3)


def test_a_learnt_basis_holds_a_shared_time_curve_in_one_component():
    curve = noise(6) / np.linalg.norm(noise(6))
    bases = learnt_bases(curve[:, None, None] * noise(20, 20), 0.1, np.zeros(2))
    assert_allclose(abs(curve.conj() @ bases.matrices).max(axis=-1), 1, atol=1e-4)


def test_the_filter_keeps_a_strong_cosine_and_removes_faint_noise():
    basis = np.linalg.qr(noise(4, 4)).Q
    spectrum = np.zeros((8, 8))
    spectrum[1, 2] = 100
    clean = (basis[:, 1, None, None] * scipy.fft.idctn(spectrum, norm="ortho")).astype(np.complex64)
    bases = Bases(np.ascontiguousarray(basis)[None, None], np.zeros(1), np.zeros(1))
    noisy = clean + 0.3 * noise(4, 8, 8)
    left = filtered(noisy, bases, np.ones((8, 8)), np.zeros(2)) - clean
    assert np.linalg.norm(left) < 0.5 * np.linalg.norm(noisy - clean)


def test_a_noisy_and_densely_sampled_series_pools_its_frames_instead_of_fitting_the_noise():
    scan = cs.simulate(heart(), masks(16, "lines", 2), axes="tyx", noise=0.08, coils=4)
    alone = cs.reconstruct(scan, couple=False).image
    assert error(cs.reconstruct(scan).image, heart()) < 0.55 * error(alone, heart())
