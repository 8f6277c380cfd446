"""The estimated error, and a user's own denoiser."""

import pickle

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.restoration import denoise_tv_chambolle

import csimage as cs
from tests.support import psnr

BRAIN = cs.data.sample("brain").reshape(64, 4, 64, 4).mean(axis=(1, 3)).astype(np.float32)
LINES = cs.masks.lines(BRAIN.shape, 3, center=10)
SERIES = np.stack([np.roll(BRAIN, shift, 1) for shift in range(3)])

SCANS = {
    "lines": lambda: cs.simulate(BRAIN, LINES, noise=0.005),
    "coils": lambda: cs.simulate(BRAIN, cs.masks.lines(BRAIN.shape, 3, center=14), noise=0.01, coils=4),
    "spokes": lambda: cs.simulate(BRAIN, trajectory=cs.trajectories.radial(BRAIN.shape, 17), noise=0.005),
    "series": lambda: cs.simulate(SERIES, cs.masks.make("lines", BRAIN.shape, 4, frames=3), axes="tyx"),
}


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("lines", "auto"),
        ("lines", "l2"),
        ("lines", "tv"),
        ("coils", "auto"),
        ("spokes", "auto"),
        ("series", "auto"),
    ],
)
def test_the_estimate_has_the_true_errors_size_and_place(kind, method):
    scan = SCANS[kind]()
    result = cs.reconstruct(scan, method=method)
    estimate, true = cs.estimate_error(scan, result), abs(abs(result.image) - scan.reference)
    assert 0.5 < np.linalg.norm(estimate.map) / np.linalg.norm(true) < 2
    assert estimate.nrmse == pytest.approx(
        np.linalg.norm(estimate.map) / np.linalg.norm(result.image), rel=1e-3
    )
    assert (
        np.corrcoef(*(gaussian_filter(each, 2, axes=(-2, -1)).ravel() for each in (estimate.map, true)))[0, 1]
        > 0.6
    )


def test_the_reference_is_never_read_and_a_stored_result_will_do():
    scan = SCANS["lines"]()
    result = cs.reconstruct(scan.kspace, scan.mask)
    from_arrays = cs.estimate_error(scan.kspace, result).map
    np.testing.assert_array_equal(
        from_arrays, cs.estimate_error(scan, pickle.loads(pickle.dumps(result))).map
    )


def test_a_volume_and_a_turned_series_get_a_map_shaped_like_their_image():
    scan = SCANS["series"]()
    for axes in ("yxt", "yxs"):
        kspace = np.moveaxis(scan.kspace, 0, -1)[:, 8:56]
        result = cs.reconstruct(kspace, axes=axes, method="l2")
        assert cs.estimate_error(kspace, result).map.shape == result.image.shape == (64, 48, 3)


def test_another_scans_result_is_refused():
    with pytest.raises(cs.InputError, match="its own scan"):
        cs.estimate_error(cs.simulate(BRAIN[:32]), cs.reconstruct(cs.simulate(BRAIN)))


def total_variation(image, sigma):
    return denoise_tv_chambolle(image.real, sigma / 2) + 1j * denoise_tv_chambolle(image.imag, sigma / 2)


@pytest.mark.parametrize("kind", ["lines", "coils", "spokes"])
def test_a_good_denoiser_beats_none(kind):
    scan = SCANS[kind]()
    plain = cs.reconstruct(scan, denoiser=lambda image, sigma: image)
    assert psnr(cs.reconstruct(scan, denoiser=total_variation).image, BRAIN) > psnr(plain.image, BRAIN) + 0.7


def test_a_denoiser_gets_whole_images_and_a_falling_sigma():
    calls = []
    cs.reconstruct(
        SCANS["series"](), denoiser=lambda image, sigma: calls.append((image.shape, sigma)) or image
    )
    shapes, sigmas = zip(*calls, strict=True)
    assert set(shapes) == {SERIES.shape} and sigmas[0] > 5 * sigmas[-1] > 0


@pytest.mark.parametrize(
    ("denoiser", "cause"),
    [
        (lambda image, sigma: 1 / 0, "raised ZeroDivisionError"),
        (lambda image: image, "raised TypeError"),
        (lambda image, sigma: image[1:], "63×64 for an image of 64×64"),
        (lambda image, sigma: image * np.nan, "NaN"),
        (lambda image, sigma: None, "array of numbers"),
        (lambda image, sigma: image * 255, "units"),
        ("bm3d", "function"),
    ],
)
def test_a_faulty_denoiser_gets_a_clear_error(denoiser, cause):
    with pytest.raises(cs.InputError, match=cause):
        cs.reconstruct(SCANS["lines"](), denoiser=denoiser)
