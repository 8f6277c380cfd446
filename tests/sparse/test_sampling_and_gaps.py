import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csimage import InputError, sparse
from tests.support import noise

TIMES = np.arange(400)
WAVE = 3 + 0.01 * TIMES + 2 * np.sin(2 * np.pi * TIMES / 23.7) + np.cos(2 * np.pi * TIMES / 5.3 + 1)


def punched(series, share=0.3, seed=0):
    """With random values missing, and a long run, and both ends."""
    gaps = np.random.default_rng(seed).random(len(series)) < share
    gaps[150:200] = gaps[:3] = gaps[-3:] = True
    return np.where(gaps, np.nan, series)


@given(st.integers(0, 20), st.booleans(), st.integers(0, 99))
def test_dirichlet_interpolation_is_exact_on_a_band_limited_signal(f, real, seed):
    def signal(times):
        values = np.exp(2j * np.pi * np.outer(times, np.arange(-f, f + 1))) @ noise(2 * f + 1, seed)
        return values.real if real else values

    times = np.linspace(-1, 2, 61)
    for count in (2 * f + 1, 2 * f + 2, 4 * f + 7):
        samples = signal(np.arange(count) / count)
        assert np.allclose(sparse.dirichlet_interpolate(samples, times), signal(times), atol=1e-10)
    hum = np.cos(2 * np.pi * (f + 2) * np.arange(count) / count)
    assert np.allclose(sparse.dirichlet_interpolate(samples + hum, times, f), signal(times), atol=1e-10)


def test_an_even_count_of_samples_is_passed_through():
    assert np.allclose(sparse.dirichlet_interpolate(noise(6), np.arange(6) / 6), noise(6))


def test_masked_values_are_gaps():
    series = np.sin(np.arange(80) / 3)
    marked = np.ma.masked_equal(np.where(np.arange(80) % 9 == 4, -999, series), -999)
    assert np.allclose(sparse.fill_gaps(marked).solution, series, atol=1e-6)


@pytest.mark.parametrize("sparsity", [None, 8])
@pytest.mark.parametrize("real", [False, True])
def test_a_few_random_samples_give_the_whole_signal(sparsity, real):
    signal = np.fft.ifft(sparse.sparse_vector(1000, 4, complex=True))
    signal = signal.real if real else signal
    times = np.random.default_rng(0).choice(1000, 70, replace=False)
    found = sparse.recover_signal(times, signal[times], 1000, sparsity)
    assert found.solution.dtype == signal.dtype
    assert abs(found.solution - signal).max() < 1e-12


@pytest.mark.parametrize("scale", [1e-9, 1, 1e13])
@pytest.mark.parametrize("share", [0.3, 0.8])
def test_gaps_are_filled_exactly_though_no_tone_completes_its_cycles(scale, share):
    values = punched(scale * WAVE, share)
    fill = sparse.fill_gaps(values)
    assert abs(fill.solution / scale - WAVE).max() < 1e-6
    assert np.array_equal(fill.solution[~np.isnan(values)], values[~np.isnan(values)])
    assert 1 / fill.frequencies == pytest.approx([23.7, 5.3])
    assert fill.amplitudes / scale == pytest.approx([2, 1])


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_not_fitted_and_the_stated_error_is_honest(seed):
    noisy = WAVE + 0.2 * noise(400, seed).real
    gaps = np.isnan(values := punched(noisy, seed=seed))
    fill = sparse.fill_gaps(values)
    assert len(fill.frequencies) == 2
    assert np.std((fill.solution - WAVE)[gaps]) < 0.07
    assert fill.noise == pytest.approx(0.2, rel=0.15)
    assert fill.error == pytest.approx(np.std((fill.solution - noisy)[gaps]), rel=0.4)
    assert fill.linear_error > 2 * fill.error


def test_a_complex_series():
    series = np.exp(0.3j * TIMES) + 0.5j * np.exp(-1.1j * TIMES)
    assert abs(sparse.fill_gaps(punched(series)).solution - series).max() < 1e-6


def test_spikes_are_kept_but_do_not_spoil_the_fill():
    values = punched(WAVE + 0.01 * noise(400).real)
    values[[50, 300]] = 500, -80
    fill = sparse.fill_gaps(values)
    assert fill.outliers.tolist() == [50, 300]
    assert fill.solution[50] == 500
    assert abs(fill.solution - WAVE)[np.isnan(values)].max() < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_random_walk_is_filled_no_worse_than_by_straight_lines(seed):
    walk = noise(400, seed).real.cumsum()
    gaps = np.isnan(values := punched(walk))
    straight = np.interp(TIMES, TIMES[~gaps], walk[~gaps])
    assert np.linalg.norm(sparse.fill_gaps(values).solution - walk) < 1.1 * np.linalg.norm(straight - walk)


def test_a_bent_trend_is_not_reported_as_a_period():
    fill = sparse.fill_gaps(punched(WAVE + (TIMES / 60) ** 2 + 0.05 * noise(400).real))
    assert 1 / fill.frequencies[:2] == pytest.approx([23.7, 5.3], rel=1e-3)


def test_a_constant_stays_constant_and_rain_stays_positive():
    assert (sparse.fill_gaps(punched(np.full(400, 7.0))).solution == 7).all()
    assert sparse.fill_gaps(punched(np.maximum(np.sin(TIMES / 5), 0))).solution.min() == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sparse.dirichlet_interpolate([1, 2], 0.5, highest=1), "take 3 samples"),
        (lambda: sparse.recover_signal([0, 9], [1, 2], 9), "from 0 to 8"),
        (lambda: sparse.recover_signal([1, 1], [1, 2], 9), "listed twice"),
        (lambda: sparse.fill_gaps([1, np.nan, 2]), "too few"),
        (lambda: sparse.fill_gaps([np.inf] * 20), "use NaN"),
        (lambda: sparse.fill_gaps(np.ones((9, 9))), "one row"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
