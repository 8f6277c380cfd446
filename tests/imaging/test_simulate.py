import numpy as np
import pytest

import csimage as cs
from csimage.imaging.options import Options
from csimage.imaging.sampling import Sampling
from tests.support import centred_fft, centred_ifft, noise


def test_noise_has_the_stated_size_and_does_not_depend_on_the_mask():
    image, mask = np.full((100, 100), 5.0), cs.masks.random((100, 100), 3)
    full = cs.simulate(image, noise=0.1, seed=4).kspace
    assert np.std(full - centred_fft(image)) == pytest.approx(0.5, rel=0.02)
    assert np.array_equal(cs.simulate(image, mask, noise=0.1, seed=4).kspace, full * mask)


def test_simulated_coils_add_up_to_the_image():
    image = noise((9, 12))
    assert np.linalg.norm(centred_ifft(cs.simulate(image, coils=5).kspace), axis=0) == pytest.approx(
        abs(image)
    )


def test_full_kspace_is_its_own_reference_despite_chance_zeros():
    kspace = noise((64, 64))
    kspace[3, 5] = kspace[60, 17] = 0
    scan = cs.simulate(cs.Scan.from_kspace(kspace), cs.masks.lines((64, 64), 2))
    assert scan.reference == pytest.approx(centred_ifft(kspace))
    assert cs.simulate(cs.Scan.from_kspace(scan.kspace), cs.masks.random((64, 64))).reference is None


def test_kspace_stays_as_acquired_but_an_image_is_undersampled():
    acquired = cs.Scan.from_kspace(noise((32, 32)))
    assert Sampling().apply(acquired, Options()) is acquired
    assert Sampling().apply(cs.Scan.from_image(noise((32, 32))), Options()).acceleration == 4


def test_the_rate_counts_only_what_is_not_padding():
    padded = cs.Scan.from_kspace(np.pad(noise((32, 32)), [(0, 0), (8, 8)]))
    assert Sampling(acceleration=4).apply(padded, Options()).mask.sum() == 32 * 32 / 4
