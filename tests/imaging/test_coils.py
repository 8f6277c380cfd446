"""Many coils: maps against simulated truth, whitening, compression, and what can go wrong."""

from dataclasses import replace

import numpy as np
import pytest

import csimage as cs
from csimage.imaging.acquisition.cartesian import Cartesian
from csimage.imaging.coils.compression import choose_compression, mixed, whitening
from csimage.imaging.noise import estimate_noise
from csimage.imaging.options import METHODS
from csimage.imaging.simulation import coil_maps
from csimage.operators import dot_test
from tests.support import centred_fft, centred_ifft, noise, psnr


def head(shape=(64, 64)):
    import skimage.transform

    image = skimage.transform.resize(cs.data.sample("brain").astype(float), shape)
    return image / image.max()


def scan_of(shape=(64, 64), coils=6, **options):
    return cs.simulate(
        head(shape), cs.masks.lines(shape, 2.5, center=min(14, shape[0] // 3)), coils=coils, **options
    )


def score(scan, **options):
    return psnr(cs.reconstruct(scan, **options).image, scan.reference)


@pytest.mark.parametrize("shape", [(64, 64), (63, 65)])
def test_maps_match_the_simulated_truth(shape):
    maps = cs.estimate_maps(scan_of(shape, noise=0.002))
    agreement = abs((maps[0].conj() * coil_maps(shape, 6)).sum(axis=0))
    assert maps.shape == (1, 6, *shape)
    inside = agreement[head(shape) > 0.1]
    assert inside.mean() > 0.9995
    assert inside.min() > 0.98


@pytest.mark.parametrize("shape", [(9, 7), (128, 128)])
def test_the_fused_operator_is_masked_fourier_of_the_coil_images(shape):
    maps, images, mask = noise((2, 5, *shape)), noise((2, *shape), 1), cs.masks.random(shape, 2)
    encoding = Cartesian(mask, "yx").operator(maps)
    expected = encoding.pack(centred_fft(np.einsum("scyx,syx->cyx", maps, images)))
    assert np.allclose(encoding @ images, expected)
    assert dot_test(encoding)


@pytest.mark.parametrize("method", ["l1", "tv", "l1+tv"])
@pytest.mark.parametrize("epsilon", [None, "auto"])
def test_convex_methods_choose_their_weight_and_certify_it(method, epsilon):
    scan = scan_of(noise=0.005)
    result = cs.reconstruct(scan, method=method, epsilon=epsilon)
    assert result.converged
    assert result.gap <= 1e-3
    assert result.choices["epsilon" if epsilon else "lam"] > 0
    assert psnr(result.image, scan.reference) > score(scan, method="l2") + 1.5


def test_given_maps_state_the_program_exactly():
    scan, maps = scan_of((32, 48), noise=0.01), 3 * coil_maps((32, 48), 6)
    result = cs.reconstruct(scan, method="l1", lam=0.02, maps=maps, tol=1e-6)
    misfit = np.linalg.norm(centred_fft(maps * result.image) * scan.mask - scan.kspace)
    sparsity = abs(cs.operators.Wavelet((32, 48)) @ result.image).sum()
    assert result.objective == pytest.approx(misfit**2 / 2 + 0.02 * sparsity, rel=1e-9)


def test_auto_undoes_the_shading_and_phase_of_given_maps():
    truth = head() * np.exp(1j * np.linspace(0, 3, 64))
    maps = coil_maps((64, 64), 6) * np.linspace(50, 200, 64)[:, None]
    kspace = centred_fft(maps * truth).transpose(1, 2, 0)
    mask = cs.masks.random((64, 64), 3)
    image = cs.reconstruct(kspace, mask, maps=maps.transpose(1, 2, 0), axes="yxc").image
    assert np.linalg.norm(image - truth) < 0.05 * np.linalg.norm(truth)


def test_a_folded_head_gets_a_second_set_of_maps():
    full = cs.simulate(head((128, 96)), coils=8, noise=0.002)
    scan = cs.simulate(cs.Scan.from_kspace(full.kspace[:, ::2]), cs.masks.random((64, 96), 3, center=20))
    result = cs.reconstruct(scan)
    assert result.choices["map_sets"] == 2
    assert psnr(result.image, scan.reference) > score(scan, maps=cs.estimate_maps(scan)[0]) + 3


def test_whitening_gives_equal_independent_noise_of_the_old_power():
    samples = noise((4, 4)) @ noise((4, 500), 1)
    white = whitening(samples, 4) @ samples
    assert white @ white.conj().T == pytest.approx(np.eye(4) * np.linalg.norm(samples) ** 2 / 4, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "l1"])
def test_noise_samples_help_where_one_coil_is_noisy(method):
    clean, sizes = scan_of(), np.array([0.03, 0.002, 0.002, 0.002, 0.002, 0.002])
    scan = replace(clean, kspace=clean.kspace + sizes[:, None, None] * noise(clean.kspace.shape) * clean.mask)
    informed = replace(scan, noise_samples=sizes[:, None] * noise((6, 400), 1))
    assert cs.reconstruct(informed, method=method).choices["whitened"]
    assert score(informed, method=method) > score(scan, method=method)


def test_compression_keeps_the_signal():
    scan = scan_of(coils=32)
    mixing = choose_compression(scan)
    restored = mixed(mixing.backward, mixed(mixing.forward, scan.kspace))
    assert len(mixing.forward) <= 12
    assert np.linalg.norm(restored - scan.kspace) < 0.02 * np.linalg.norm(scan.kspace)


@pytest.mark.parametrize("coils", [1, 8])
def test_noise_is_estimated(coils):
    scan = scan_of((128, 128), coils, noise=0.03)
    assert estimate_noise(scan.by_coil, scan.acquisition) == pytest.approx(0.03, rel=0.12)


def test_separate_calibration_lines_are_used():
    full = cs.simulate(head(), coils=6)
    centre = np.zeros((64, 64), bool)
    centre[22:42] = True
    scan = replace(cs.simulate(full, cs.masks.regular((64, 64), 2)), calibration=full.kspace * centre)
    assert score(scan) > 38


@pytest.mark.parametrize("method", METHODS)
def test_full_sampling_comes_back_as_the_root_sum_of_squares(method):
    kspace = cs.simulate(head(), coils=12, noise=0.02).kspace
    expected = np.linalg.norm(centred_ifft(kspace), axis=0)
    assert cs.reconstruct(kspace, method=method).image == pytest.approx(expected)


@pytest.mark.parametrize("method", ["l1", "tv"])
def test_without_calibration_the_coils_share_one_support(method):
    mask = cs.masks.uniform((64, 64), 1.6, center=2)
    scan = cs.simulate(head(), mask, coils=4)
    with pytest.warns(cs.ReconstructionWarning, match="joint sparsity"):
        assert score(scan, method=method) > score(scan, method="l2") + 3


@pytest.mark.parametrize("scale", [1e-9, 1e13])
@pytest.mark.parametrize("method", ["auto", "l1"])
def test_scaling_the_data_scales_the_image(method, scale):
    kspace = scan_of(noise=0.01).kspace.astype(np.complex64)
    plain, scaled = (cs.reconstruct(kspace * factor, method=method).image for factor in (1, scale))
    assert np.linalg.norm(scaled.astype(complex) / scale - plain) < 2e-3 * np.linalg.norm(plain)


def test_a_dead_coil_changes_nothing():
    scan = scan_of(noise=0.005)
    with_dead = replace(scan, kspace=np.insert(scan.kspace, 2, 0, axis=0))
    assert score(with_dead) == pytest.approx(score(scan), abs=0.1)


@pytest.mark.filterwarnings("ignore::csimage.ReconstructionWarning")
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fault", ["pure noise", "no centre", "zeros", "one live coil", "twin coils", "tiny"])
def test_hopeless_input_gives_a_finite_image(fault, method, real):
    scan = scan_of((32, 32), 3) if fault != "tiny" else cs.simulate(head((3, 5)), np.eye(3, 5), coils=3)
    kspace, mask = scan.kspace, scan.mask.copy()
    if fault == "no centre":
        mask[14:19] = False
    kspace = {
        "pure noise": noise(kspace.shape),
        "zeros": 0 * kspace,
        "one live coil": kspace * np.array([0, 1, 0])[:, None, None],
        "twin coils": kspace[[0, 0, 0]],
    }.get(fault, kspace)
    image = cs.reconstruct(kspace, mask, method=method, real=real, max_iter=20).image
    assert image.shape == mask.shape
    assert np.isfinite(image).all()
    assert not real or np.isrealobj(image)


def test_the_real_sixteen_coil_scan(real_data):
    full = cs.Scan.from_kspace(np.load(real_data / "brain-16coil" / "kspace.npy"))
    scan = cs.simulate(full, cs.masks.lines((128, 128), 4, center=16))
    assert score(scan) > score(scan, method="l2") + 3


def test_zero_padding_does_not_spoil_the_combined_image():
    scan = scan_of(noise=0.002)
    padding = [(0, 0), (0, 0), (16, 16)]
    truth = np.linalg.norm(centred_ifft(np.pad(cs.simulate(head(), coils=6).kspace, padding)), axis=0)
    assert psnr(cs.reconstruct(np.pad(scan.kspace, padding)).image, truth) > score(scan) - 1


def test_a_slice_of_noise_is_not_blamed_on_the_mask():
    with pytest.warns(cs.ReconstructionWarning, match="may be only noise"):
        cs.reconstruct(noise((4, 64, 64)), scan_of().mask)


def test_clean_coils_unfold_with_no_centre_if_the_maps_are_given():
    scan = cs.simulate(head(), cs.masks.regular((64, 64), 4), coils=8)
    assert score(scan, maps=coil_maps((64, 64), 8)) > 33


def test_faint_maps_do_not_amplify_noise():
    maps = coil_maps((64, 64), 6) * np.geomspace(1e-4, 1, 64)[:, None]
    kspace = centred_fft(maps * head()) + 0.003 * noise(maps.shape)
    assert abs(cs.reconstruct(kspace, cs.masks.random((64, 64), 3), maps=maps).image).max() < 1.3


@pytest.mark.parametrize("method", ["auto", "l1"])
def test_nothing_appears_where_the_maps_are_zero(method):
    inside = head() > 0.02
    maps = coil_maps((64, 64), 6) * inside
    image = cs.reconstruct(centred_fft(maps * head()), scan_of().mask, maps=maps, method=method).image
    assert abs(image[~inside]).max() < 0.02


def test_coils_on_the_wrong_axis_are_pointed_out():
    with pytest.warns(cs.ReconstructionWarning, match="give axes"):
        cs.reconstruct(noise((64, 64, 4)))


def test_a_nearly_full_real_scan_is_no_worse_than_zero_filled(real_data):
    full = cs.Scan.from_kspace(np.load(real_data / "brain-16coil" / "kspace.npy"))
    scan = cs.simulate(full, np.hypot(*np.ogrid[-64:64, -64:64]) < 64)
    assert score(scan) > score(scan, method="l2")
