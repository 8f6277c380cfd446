import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csimage import InputError, sparse
from tests.support import noise


class Signal:
    """Samples of the signal with a given unitary spectrum, counting which are read."""

    def __init__(self, spectrum):
        self.values, self.read = np.fft.ifft(spectrum, norm="ortho"), np.zeros(len(spectrum), bool)

    def __call__(self, indices):
        self.read[indices] = True
        return self.values[indices]


@given(st.sampled_from([64, 1000, 4096, 30011, 3 * 2**14, 2**16]), st.integers(1, 12), st.integers(0, 999))
def test_it_finds_the_dft_at_any_length_without_reading_everything(n, sparsity, seed):
    spectrum = sparse.sparse_vector(n, sparsity, seed, complex=True)
    signal = Signal(spectrum)
    frequencies, coefficients = sparse.sparse_fft(signal, n, sparsity=sparsity, seed=seed)
    assert np.array_equal(frequencies, np.flatnonzero(spectrum))
    assert np.allclose(coefficients, spectrum[frequencies], atol=1e-8)
    assert signal.read.mean() <= 0.75


@pytest.mark.parametrize("snr", [np.inf, 30, 10])
@pytest.mark.parametrize(
    "frequencies", [np.arange(1000, 1020), np.arange(20) << 13, np.array([0, 1, 2**17, 2**18 - 1])]
)
def test_neighbours_and_combs_are_told_apart_in_noise(frequencies, snr):
    n, spectrum = 2**18, np.zeros(2**18, complex)
    spectrum[frequencies] = np.exp(1j * np.arange(len(frequencies)))
    signal = Signal(spectrum + noise(n) * np.sqrt(len(frequencies) / (2 * n)) * 10 ** (-snr / 20))
    found, coefficients = sparse.sparse_fft(signal, n, sparsity=len(frequencies))
    assert np.array_equal(found, frequencies)
    assert abs(coefficients - spectrum[found]).max() < 1e-9 + 0.3 * 10 ** (-snr / 20)
    assert signal.read.mean() < 0.1


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_a_loose_sparsity_adds_nothing_and_a_tight_one_keeps_the_strongest(scale):
    spectrum = np.zeros(2**17, complex)
    spectrum[[5, 900, 901, 70000]] = scale * np.array([1, 1e-5, 0.5, 1e-3])
    assert sparse.sparse_fft(Signal(spectrum), 2**17, sparsity=10)[0].tolist() == [5, 900, 901, 70000]
    assert sparse.sparse_fft(Signal(spectrum), 2**17, sparsity=2)[0].tolist() == [5, 901]


@pytest.mark.parametrize(("n", "tones"), [(8, 2), (12, 3), (16, 4), (64, 16), (256, 8)])
@pytest.mark.parametrize("scale", [1, 1e-170, 1e170])
def test_a_short_comb_is_found_whichever_samples_are_read(n, tones, scale):
    for seed in range(12):
        found, _ = sparse.sparse_fft(lambda t: scale * (t % tones == 0), n, tones, seed)
        assert found.tolist() == list(range(0, n, n // tones))


def test_a_signal_too_long_to_store():
    n, tone = 2**40, 123_456_789_012

    def sample(indices):
        return np.cos(2 * np.pi * (indices.astype(object) * tone % n / n).astype(float))

    frequencies, coefficients = sparse.sparse_fft(sample, n, sparsity=2)
    assert frequencies.tolist() == [tone, n - tone]
    assert np.allclose(coefficients, np.sqrt(n) / 2)


@pytest.mark.parametrize("n", [512, 2**16])
@pytest.mark.parametrize("level", [0, 1])
def test_silence_and_noise_hold_no_tones(n, level):
    assert len(sparse.sparse_fft(Signal(level * noise(n)), n, sparsity=5)[0]) == 0


@pytest.mark.parametrize(
    ("sample", "sparsity", "message"),
    [
        (np.ones(64), 2, "function"),
        (np.ones_like, 40, "not sparse"),
        (lambda indices: np.ones(3), 2, "one for each"),
        (lambda indices: indices * np.nan, 2, "NaN"),
    ],
)
def test_bad_input_is_explained(sample, sparsity, message):
    with pytest.raises(InputError, match=message):
        sparse.sparse_fft(sample, 64, sparsity=sparsity)
