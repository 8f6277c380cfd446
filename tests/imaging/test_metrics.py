import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csimage as cs


def plain_ssim(x, y, peak):
    """Wang, Bovik, Sheikh and Simoncelli's index, one 7×7 window at a time."""
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    values = []
    for row in range(x.shape[0] - 6):
        for column in range(x.shape[1] - 6):
            a, b = (plane[row : row + 7, column : column + 7].ravel() for plane in (x, y))
            (var_a, cov), (_, var_b) = np.cov(a, b)
            luminance = (2 * a.mean() * b.mean() + c1) / (a.mean() ** 2 + b.mean() ** 2 + c1)
            values.append(luminance * (2 * cov + c2) / (var_a + var_b + c2))
    return np.mean(values)


@pytest.fixture
def pair():
    rng = np.random.default_rng(0)
    reference = 3 * rng.random((12, 15))
    return reference + 0.3 * rng.random((12, 15)), reference


def test_scores_follow_their_definitions(pair):
    image, reference = pair
    scores = cs.score(image, reference)
    assert scores.psnr == pytest.approx(
        20 * np.log10(reference.max() / np.sqrt(np.mean((image - reference) ** 2)))
    )
    assert scores.nrmse == pytest.approx(np.linalg.norm(image - reference) / np.linalg.norm(reference))
    assert scores.ssim == pytest.approx(plain_ssim(image, reference, reference.max()))


def test_a_volume_takes_one_peak_for_all_its_slices(pair):
    plane = pair[1] / pair[1].max()
    reference = np.stack([plane, 0.1 * plane])
    scores = cs.score(reference + 0.01, reference)
    assert scores.psnr == pytest.approx(40)
    assert scores.ssim == pytest.approx(np.mean([plain_ssim(one + 0.01, one, 1) for one in reference]))
    assert cs.score(reference[1] + 0.01, reference[1], peak=1).psnr == pytest.approx(40)


@pytest.mark.parametrize("scale", [1e-25, 1e-9, 2000, 1e13, 1e25])
def test_scale_and_phase_change_nothing(pair, scale):
    image, reference = pair
    scores = cs.score((image * scale * 1j).astype(np.complex64), (-reference * scale).astype(np.float32))
    assert vars(scores) == pytest.approx(vars(cs.score(image, reference)), rel=1e-5)


def test_unsigned_integers_do_not_wrap():
    assert cs.score(np.full((8, 8), 90, np.uint8), np.full((8, 8), 100, np.uint8)).psnr == pytest.approx(20)


@given(st.integers(1, 9), st.integers(1, 9), st.integers(0, 99))
def test_every_shape_is_scored(rows, columns, seed):
    image, reference = np.random.default_rng(seed).random((2, rows, columns))
    assert -1 <= cs.score(image, reference).ssim < 1
    assert vars(cs.score(reference, reference)) == pytest.approx({"psnr": math.inf, "ssim": 1, "nrmse": 0})


def test_an_empty_reference_gives_no_nan():
    zeros = np.zeros((8, 8))
    assert vars(cs.score(zeros, zeros)) == {"psnr": math.inf, "ssim": 1, "nrmse": 0}
    wrong = cs.score(zeros + 5, zeros)
    assert (wrong.psnr, wrong.nrmse) == (0, math.inf)


@pytest.mark.parametrize(
    ("image", "peak", "message"),
    [
        (np.ones((8, 9)), None, "8×9 but the reference is 8×8"),
        (np.ones(8), None, r"must be \(y, x\)"),
        (np.full((8, 8), np.nan), None, "NaN"),
        (np.ones((8, 8)), 0, "peak must be a number above 0"),
    ],
)
def test_bad_input_is_named(image, peak, message):
    with pytest.raises(cs.InputError, match=message):
        cs.score(image, np.ones((8, 8)), peak=peak)
