"""The automatic method's promises, and its kernels against plain NumPy and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

import csimage as cs
from csimage.imaging.auto import patch_kernels
from csimage.imaging.auto.patches import PatchFilter
from csimage.simd import floats
from tests.support import centred_fft, noise, psnr


def scan_of(kind="random", **options):
    image = cs.data.sample("camera")[::2, ::2][:128, 64:192] * np.exp(1j * np.linspace(0, 3, 128))
    return cs.simulate(image, cs.masks.make(kind, image.shape, 4, center=12), **options)


@pytest.mark.parametrize(("kind", "level"), [("random", 0), ("lines", 0.005), ("random", 0.03)])
def test_it_beats_every_convex_method_at_its_best_weight(kind, level):
    scan = scan_of(kind, noise=level)
    weights = abs(scan.reference).max() * np.array([0.001, 0.005, 0.02])
    rivals = [cs.reconstruct(scan, method=m, lam=lam, tol=0.01) for m in ("l1", "tv") for lam in weights]
    best = max(psnr(rival.image, scan.reference) for rival in rivals)
    assert psnr(cs.reconstruct(scan).image, scan.reference) > best + 0.5


@pytest.mark.parametrize("coils", [1, 4])
def test_neither_the_thread_count_nor_the_reference_matters(coils, monkeypatch):
    scan = scan_of(noise=0.01, coils=coils)
    monkeypatch.setenv("CSIMAGE_THREADS", "3")
    first = cs.reconstruct(scan).image
    monkeypatch.setenv("CSIMAGE_THREADS", "1")
    assert np.array_equal(first, cs.reconstruct(replace(scan, reference=None)).image)


def test_it_stays_within_the_noise_of_the_measurements_and_reports_its_choices():
    scan = scan_of(noise=0.04)
    result = cs.reconstruct(scan)
    misfit = np.linalg.norm((centred_fft(result.image) - scan.kspace)[scan.mask])
    level = 0.04 * abs(scan.reference).max()
    assert result.residual == pytest.approx(misfit, rel=1e-3)
    assert misfit < level * scan.mask.sum() ** 0.5
    assert level < result.choices["noise"] < 1.5 * level  # fine detail counts as noise
    assert (result.gap, result.objective, result.converged) == (None, None, True)


def test_more_strength_gives_a_smoother_image():
    images = [cs.reconstruct(scan_of(noise=0.03), strength=strength).image for strength in (0.5, 1, 2)]
    roughness = [abs(np.diff(image)).sum() for image in images]
    assert roughness[0] > roughness[1] > roughness[2]


def test_one_patch_is_shrunk_in_scipys_cosine_basis():
    patch, powers = noise((8, 8)).astype(np.complex64), np.random.default_rng(1).random((8, 8, 2)) + 0.1
    spectrum = scipy.fft.dctn(floats(patch).reshape(8, 8, 2).astype(float), axes=(0, 1), norm="ortho")
    energy = spectrum**2 + 0.1 * spectrum[..., ::-1] ** 2
    expected = scipy.fft.idctn(spectrum * energy**2 / (energy**2 + powers**2), axes=(0, 1), norm="ortho")
    PatchFilter((8, 8)).apply(patch, powers)
    assert floats(patch) == pytest.approx(expected.ravel(), abs=1e-5)


@given(rows=st.integers(8, 300), columns=st.integers(8, 40))
def test_with_no_threshold_every_pixel_comes_back_under_every_shift(rows, columns):
    image = noise((rows, columns)).astype(np.complex64)
    patches, filtered = PatchFilter(image.shape), image.copy()
    for step in range(16):
        if step == 8:
            patches.group_by(image)
        patches.apply(filtered, np.zeros((8, 8, 2)))
    assert abs(filtered - image).max() < 1e-3


def test_matching_finds_the_nearest_patches_in_order():
    image = noise((20, 22)).astype(np.complex64)
    groups = np.zeros((1, 8, 2), np.int32)
    groups[0, 0] = 2, 12
    patch_kernels.match_patches(floats(image), 22, groups, 4, np.empty(8, np.float32))

    def distance(corner):
        y, x = corner
        return np.linalg.norm(image[y : y + 8, x : x + 8] - image[2:10, 12:20])

    assert groups[0].tolist() == sorted(([y, x] for y in range(7) for x in range(8, 15)), key=distance)[:8]


def test_an_off_centre_echo_costs_little():
    centred = scan_of("lines")
    shifted = cs.simulate(centred.reference * np.exp(2j * np.pi * 20 * np.arange(128) / 128), centred.mask)
    first, second = (psnr(cs.reconstruct(scan).image, scan.reference) for scan in (centred, shifted))
    assert second == pytest.approx(first, abs=0.3)


def test_sharp_edges_are_not_taken_for_noise():
    phantom = cs.data.sample("phantom")[::2, ::2]
    scan = cs.simulate(phantom, cs.masks.random(phantom.shape, 4), noise=0.002)
    result = cs.reconstruct(scan)
    assert result.choices["threshold"] < result.choices["noise"] / 4
    assert psnr(result.image, phantom) > 40
