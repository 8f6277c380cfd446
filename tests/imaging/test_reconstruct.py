"""One coil: the documented programs, the classic experiments, and awkward input."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

import csimage as cs
from csimage.imaging.options import METHODS
from csimage.imaging.simulation import keep_largest
from tests.support import centred_fft, centred_ifft, noise, psnr, total_variation

quiet = pytest.mark.filterwarnings("ignore::csimage.ReconstructionWarning")


@pytest.fixture(scope="module")
def brain():
    return cs.data.sample("brain").astype(float)


@pytest.fixture(scope="module")
def small(brain):
    image = brain[::4, ::4] / brain.max() * np.exp(1j * np.linspace(0, 2, 64))
    return centred_fft(image), cs.masks.random(image.shape, 3)


def wavelet_coefficients(image):
    return pywt.coeffs_to_array(pywt.wavedec2(image, "db4", "periodization", 3))


def error(image, truth):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


def test_random_sampling_lets_l1_win_and_regular_sampling_does_not(brain):
    def lead(mask):
        scan = cs.simulate(brain, mask)
        l1, l2 = (psnr(cs.reconstruct(scan, method=method).image, brain) for method in ("l1", "l2"))
        return l1 - l2

    assert lead(cs.masks.random(brain.shape, 2)) > 6
    with pytest.warns(cs.ReconstructionWarning, match="coherent"):
        assert abs(lead(cs.masks.regular(brain.shape, 2))) < 1


def test_a_sparse_brain_is_recovered_exactly(brain):
    sparse = keep_largest(brain, 0.05, "db4", None)
    result = cs.reconstruct(cs.simulate(sparse, cs.masks.random(brain.shape, 2)), method="l1", tol=1e-7)
    assert error(result.image, sparse) < 1e-6


def test_tv_recovers_the_phantom_from_22_radial_lines():
    phantom, mask = cs.data.sample("phantom"), cs.masks.radial((256, 256), spokes=22)
    assert mask.sum() == 5481
    assert error(cs.reconstruct(cs.simulate(phantom, mask), method="tv", tol=1e-6).image, phantom) < 1e-5


@pytest.mark.parametrize("form", [{}, {"epsilon": 0.3}, {"lam": 0.01}])
@pytest.mark.parametrize("method", ["l1", "tv", "l1+tv"])
def test_objective_and_residual_are_the_documented_ones(small, method, form):
    kspace, mask = small
    result = cs.reconstruct(kspace.astype(np.complex64), mask, method=method, levels=3, tv_weight=0.5, **form)
    image = result.image.astype(complex)
    l1, tv = abs(wavelet_coefficients(image)[0]).sum(), total_variation(image)
    penalty = {"l1": l1, "tv": tv, "l1+tv": l1 + 0.5 * tv}[method]
    residual = np.linalg.norm((centred_fft(image) - kspace)[mask])
    assert result.converged
    assert result.residual == pytest.approx(residual, abs=1e-5)
    assert result.objective == pytest.approx(
        residual**2 / 2 + 0.01 * penalty if "lam" in form else penalty, 1e-5
    )
    assert "lam" in form or residual == pytest.approx(form.get("epsilon", 0), abs=2e-5)


def test_a_full_mask_gives_the_soft_threshold():
    image = 0.1 * noise((128, 128))
    coefficients, layout = wavelet_coefficients(image)
    shrunk = pywt.array_to_coeffs(pywt.threshold(coefficients, 0.1), layout, "wavedec2")
    result = cs.reconstruct(centred_fft(image), method="l1", lam=0.1, levels=3)
    assert error(result.image, pywt.waverec2(shrunk, "db4", "periodization")) < 1e-12


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-9, 2000, 1e13])
def test_scaling_the_data_scales_the_image(small, method, scale):
    kspace, mask = small[0].astype(np.complex64), small[1]
    plain, scaled = (cs.reconstruct(kspace * factor, mask, method=method) for factor in (1, scale))
    assert error(scaled.image.astype(complex) / scale, plain.image) < 1e-3
    assert scaled.iterations == plain.iterations


def test_a_run_cut_short_warns_and_its_gap_still_holds(small):
    best = cs.reconstruct(*small, method="l1", tol=1e-6).objective
    with pytest.warns(cs.ReconstructionWarning, match="not converged"):
        result = cs.reconstruct(*small, method="l1", max_iter=3)
    assert (result.converged, result.iterations) == (False, 3)
    assert result.gap >= 1 - best / result.objective > 0


@quiet
@given(
    rows=st.integers(1, 20), columns=st.integers(1, 20), method=st.sampled_from(METHODS), real=st.booleans()
)
def test_any_shape_and_mask_gives_a_finite_image_of_that_shape(rows, columns, method, real):
    kspace = noise((rows, columns), rows)
    mask = abs(kspace) >= np.median(abs(kspace))
    result = cs.reconstruct(kspace, mask, method=method, real=real, max_iter=30)
    assert result.image.shape == (rows, columns)
    assert np.isfinite(result.image).all()
    assert np.isrealobj(result.image) == real
    assert result.residual == pytest.approx(
        np.linalg.norm((centred_fft(result.image) - kspace)[mask]), abs=1e-4
    )


@pytest.mark.parametrize("method", METHODS)
def test_zeros_give_zeros(small, method):
    assert not cs.reconstruct(np.zeros((64, 64)), small[1], method=method).image.any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(63, 65), (66, 62)])
def test_full_sampling_returns_the_complex_image(shape, method):
    image = noise(shape)
    assert error(cs.reconstruct(centred_fft(image), method=method).image, image) < 1e-10


@pytest.mark.parametrize("method", METHODS)
def test_values_outside_the_mask_are_never_read(small, method):
    kspace, mask = small
    images = [
        cs.reconstruct(np.where(mask, kspace, junk), mask, method=method).image for junk in (np.nan, 1e9)
    ]
    assert np.array_equal(*images)


def test_nan_inside_the_mask_is_located(small):
    kspace = small[0].copy()
    kspace[32, 31] = np.nan
    with pytest.raises(cs.InputError, match="32, 31"):
        cs.reconstruct(kspace, small[1])


@pytest.mark.parametrize("method", METHODS)
def test_a_missing_centre_warns(small, method):
    mask = small[1].copy()
    mask[32, 32] = False
    with pytest.warns(cs.ReconstructionWarning, match="mean was not measured"):
        assert np.isfinite(cs.reconstruct(small[0], mask, method=method).image).all()


def test_the_real_baseline_is_the_least_real_image_that_fits():
    image, mask = noise((7, 6)).real, abs(noise((7, 6), 1)) > 1.3
    mask[3, 3] = True
    matrix = cs.operators.PartialFourier(mask).to_array()
    stacked = np.vstack([matrix.real, matrix.imag])
    least = np.linalg.lstsq(stacked, stacked @ image.ravel())[0]
    assert cs.reconstruct(centred_fft(image), mask, method="l2", real=True).image.ravel() == pytest.approx(
        least
    )


def test_a_real_image_cannot_fit_complex_data_and_says_so(small):
    with pytest.warns(cs.ReconstructionWarning, match="no real image fits"):
        assert cs.reconstruct(*small, method="l1", real=True).stop_reason == "infeasible"
    with pytest.warns(cs.ReconstructionWarning, match="no real image fits"):
        cs.reconstruct(*small, real=True)
    assert cs.reconstruct(*small, method="l1", real=True, epsilon="auto").converged


def test_automatic_epsilon_is_the_size_of_the_noise(brain):
    scan = cs.simulate(brain / brain.max(), cs.masks.random(brain.shape, 3), noise=0.05)
    result = cs.reconstruct(scan, method="tv", epsilon="auto")
    assert result.choices["epsilon"] == pytest.approx(0.05 * scan.mask.sum() ** 0.5, rel=0.06)
    assert result.residual == pytest.approx(result.choices["epsilon"], rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "tv"])
def test_zero_padding_stays_empty(small, method):
    kspace, mask = small[0], cs.masks.lines((64, 64), 2)
    padded = cs.reconstruct(np.pad(kspace * mask, [(0, 0), (16, 16)]), method=method)
    spectrum = centred_fft(padded.image)
    assert abs(spectrum[:, :16]).max() < 1e-5
    assert error(centred_ifft(spectrum[:, 16:-16]), cs.reconstruct(kspace, mask, method=method).image) < 1e-4


@pytest.mark.parametrize("method", ["auto", "l1"])
def test_a_callback_can_cancel(small, method):
    seen = []

    def watch(progress):
        seen.append(progress.image)
        return progress.iteration == 3

    result = cs.reconstruct(*small, method=method, callback=watch)
    assert (result.stop_reason, result.iterations, result.converged) == ("cancelled", 3, False)
    assert np.array_equal(result.image, seen[-1])


def test_threads_give_the_serial_results(small):
    def run(method):
        return cs.reconstruct(*small, method=method).image

    methods = ["auto", "l1", "auto", "l1+tv"] * 2
    with ThreadPoolExecutor(4) as pool:
        assert all(map(np.array_equal, pool.map(run, methods), map(run, methods)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
def test_a_forked_pool_works_after_threads_have_run():
    program = """
import multiprocessing, numpy as np, csimage as cs
scan = cs.simulate(cs.data.sample("brain")[::2, ::2], cs.masks.random((128, 128)))
first = cs.reconstruct(scan).image
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert all(np.array_equal(first, result.image) for result in pool.map(cs.reconstruct, [scan] * 2))
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", program], check=True, timeout=200)


def test_it_runs_where_no_cache_can_be_written():
    program = """
import numba.core.caching as caching, numpy as np
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
from csimage.operators import Gradient
assert (Gradient(3) @ np.arange(3.0)).tolist() == [[1, 1, -2]]
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=200)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "l0"}, "choose from auto, l2"),
        ({"method": "l1", "wavelet": "bior2.2"}, "db"),
        ({"lam": 0.1}, "choose method l1"),
        ({"method": "l1", "solver": "cvxpy"}, "32×32"),
        ({"maps": np.ones((2, 64, 64))}, "coil maps are 2×64×64"),
    ],
)
def test_bad_options_are_refused_in_one_line(small, options, message):
    with pytest.raises(cs.InputError, match=message):
        cs.reconstruct(*small, **options)
