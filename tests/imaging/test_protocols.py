"""`auto` on sampling as scanners do it: regular, partial Fourier, noisy, and with no calibration."""

import numpy as np
import pytest
import scipy.ndimage
import skimage.transform

import csimage as cs
from csimage.imaging.auto.map_refinement import refined_maps
from csimage.imaging.auto.phase_roughness import PhaseRoughness
from csimage.imaging.auto.prior import smooth_phase
from csimage.imaging.coils.completion import completed
from csimage.imaging.simulation import coil_maps
from tests.support import centred_fft, centred_ifft, noise, psnr

SIZE = 64
ROW, COLUMN = np.mgrid[:SIZE, :SIZE] - SIZE // 2
SMOOTH = np.exp(1j * (ROW / 20 + (COLUMN / 25) ** 2))


def picture(name="brain"):
    image = skimage.transform.resize(cs.data.sample(name).astype(float), (SIZE, SIZE))
    return image / image.max()


def every(step, centre):
    return (ROW % step == 0) | (abs(ROW + 0.25) < centre / 2)


def score(scan, **options):
    return psnr(cs.reconstruct(scan, **options).image, scan.reference)


def test_clean_data_unfold_as_well_as_sense_with_the_true_maps():
    scan, maps = cs.simulate(picture() * SMOOTH, every(2, 16), coils=8, noise=0.001), coil_maps(ROW.shape, 8)
    rows = centred_fft(np.eye(SIZE)[:, :, None])[:, scan.mask[:, 0], 0].T
    hybrid = centred_ifft(scan.kspace[:, scan.mask[:, 0], None])[:, :, 0]
    columns = [
        np.linalg.lstsq(np.vstack(rows * maps[:, None, :, x]), hybrid[..., x].ravel())[0] for x in range(SIZE)
    ]
    sense = psnr(np.transpose(columns), scan.reference)
    assert sense > 55
    assert score(scan) > sense - 0.3


def test_four_central_lines_are_enough_to_calibrate():
    full = cs.simulate(picture() * SMOOTH, coils=6, noise=0.003)
    scan = cs.simulate(full, every(2, 4))
    result = cs.reconstruct(scan)
    assert any("gaps were first filled" in note for note in result.notes)
    assert psnr(result.image, scan.reference) > score(cs.simulate(full, every(2, 16))) - 3


def test_scattered_samples_calibrate_with_a_warning():
    mask = (np.random.default_rng(0).random(ROW.shape) < 0.45) | (np.hypot(ROW, COLUMN) == 0)
    scan = cs.simulate(picture(), mask, coils=6, noise=0.003)
    with pytest.warns(cs.ReconstructionWarning, match="coil maps are partly a guess"):
        assert score(scan) > score(scan, method="l2") + 15


def test_a_bare_lattice_is_not_passed_off_as_calibrated():
    with pytest.warns(cs.ReconstructionWarning, match="joint sparsity"):
        assert cs.reconstruct(cs.simulate(picture(), every(2, 0), coils=4)).choices["map_sets"] == 0


def test_completion_fills_the_middle_of_a_volume():
    z, y, x = np.mgrid[-1:1:12j, -1:1:12j, -1:1:12j]
    maps = np.stack([np.exp((1 + 1j) * slope / 2) for slope in (z, -z, y, -y, x)])
    blob = np.exp(-((3 * (z**2 + y**2 + x**2)) ** 2))
    kspace = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(maps * blob, (1, 2, 3)), axes=(1, 2, 3)), (1, 2, 3))
    known = np.broadcast_to(np.random.default_rng(1).random((12, 12, 1)) < 0.7, z.shape)
    filled, whole = completed(kspace * known, known)
    assert whole.all()
    assert np.linalg.norm(filled - kspace) < 0.3 * np.linalg.norm(kspace * ~known)


@pytest.mark.parametrize("error", [0, 0.1])
def test_maps_are_refined_only_where_they_fit_badly(error):
    truth, maps = picture("camera") + 0.2, coil_maps(ROW.shape, 4)
    scan = cs.simulate(truth, every(2, 16), coils=4, noise=0.005)
    wrong = maps * (1 + error * np.array([ROW, COLUMN, -ROW, -COLUMN]) / 32)
    data = scan.acquisition.data_term(wrong[None].astype(np.complex64), scan.kspace)
    refined = refined_maps(data, (truth[None] / data.scale).astype(np.complex64))
    if error:
        assert np.linalg.norm(refined[0] - maps) < 0.3 * np.linalg.norm(wrong - maps)
    else:
        assert refined is None


@pytest.mark.parametrize("coils", [1, 4])
@pytest.mark.parametrize("kept", [ROW >= -8, COLUMN <= 8], ids=["lines", "echo"])
def test_partial_fourier_is_filled_in_through_the_smooth_phase(kept, coils):
    scan = cs.simulate(picture() * SMOOTH, kept, coils=coils, noise=0.003)
    assert score(scan) > score(scan, method="l2") + 10


def test_rough_phase_is_not_mirrored():
    rough = np.exp(3j * scipy.ndimage.gaussian_filter(noise(ROW.shape).real, 1))
    scan = cs.simulate(picture() * rough, ROW >= -16, noise=0.003)
    assert score(scan) > score(scan, method="l2")


@pytest.mark.parametrize("share", [0, 0.1, 1])
def test_roughness_is_the_imaginary_share_whatever_was_not_measured(share):
    real, imaginary, other = (noise(ROW.shape, seed).real for seed in range(3))
    kept = ROW >= -12
    image = centred_ifft(np.where(kept, centred_fft(real + 1j * share**0.5 * imaginary), 9 * other))
    assert PhaseRoughness(kept).of(image) == pytest.approx(share, rel=0.15, abs=1e-9)


def test_smooth_phase_holds_to_the_edges_of_a_full_field_of_view():
    phase = SMOOTH * np.exp(1.3j * COLUMN)
    found = smooth_phase(((picture("camera") + 0.2) * phase).astype(np.complex64))
    assert abs(np.angle(found / phase)).max() < 0.15


def test_dense_sampling_does_not_hide_the_noise():
    scan = cs.simulate(picture() * SMOOTH, ROW >= -8, noise=0.06)
    result = cs.reconstruct(scan)
    assert result.choices["threshold"] > 0.5 * 0.06
    assert psnr(result.image, scan.reference) > score(scan, method="l2") + 1


def test_heavy_noise_is_not_amplified_by_unfolding():
    scan = cs.simulate(picture() * SMOOTH, every(3, 16), coils=6, noise=0.08)
    inside = picture() > 0.1
    tv = [cs.reconstruct(scan, method="tv", lam=lam, tol=0.02) for lam in (0.01, 0.03)]
    ours, *rivals = (psnr(each.image[inside], scan.reference[inside]) for each in (cs.reconstruct(scan), *tv))
    assert ours > max(rivals)


@pytest.mark.parametrize("coils", [1, 4])
@pytest.mark.parametrize("kept", [ROW >= 0, COLUMN <= 2], ids=["lines", "echo"])
def test_a_half_echo_draws_a_warning(kept, coils):
    with pytest.warns(cs.ReconstructionWarning, match="stop at the echo"):
        cs.reconstruct(cs.simulate(picture() * SMOOTH, kept, coils=coils))


def test_half_of_a_real_image_is_enough():
    assert score(cs.simulate(picture(), ROW <= 0), real=True) > 45


def test_a_thinly_sampled_centre_draws_a_warning():
    distance = np.hypot(ROW, COLUMN)
    mask = cs.masks.random(ROW.shape, 3) & ((distance > 3) | (distance == 0))
    with pytest.warns(cs.ReconstructionWarning, match="only 1 of the middle 5×5"):
        cs.reconstruct(cs.simulate(picture(), mask))


def test_a_faint_fold_still_gets_a_second_set_of_maps(real_data):
    images = centred_ifft(cs.load(real_data / "pulseq-radial" / "cartesian-a.dat").kspace[:, 64:192, 64:192])
    images = np.pad(images.swapaxes(1, 2), [(0, 0), (71, 71), (0, 0)]).reshape(4, 3, 90, 128).sum(axis=1)
    lines = np.arange(90)[:, None] - 45
    mask = np.tile((lines % 2 == 0) | (abs(lines) <= 10), 128)
    assert score(cs.simulate(cs.Scan.from_kspace(centred_fft(images)), mask)) > 42
