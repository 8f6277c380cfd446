import numpy as np
import pytest

from csimage import InputError, Result, Scan, masks
from csimage.figures.comparison import comparison_figure
from csimage.figures.output import save_figure
from csimage.figures.pattern import pattern_figure
from csimage.imaging.volume import Geometry
from tests.support import centred_fft, noise, psnr


def result_of(image, method):
    figures = {"objective": 1.0, "residual": 0.0, "gap": 1e-4, "iterations": 9}
    return Result(image=image, method=method, converged=True, stop_reason="converged", **figures)


def pictures(figure):
    return [image for axes in figure.axes for image in axes.images]


def words(figure):
    return " | ".join(text.get_text() for text in figure.texts)


def test_results_and_errors_are_on_shared_scales():
    truth = abs(noise((40, 30)))
    images = [truth + 0.3 * noise(truth.shape, 1), truth + 0.03 * noise(truth.shape, 2)]
    figure = comparison_figure(
        Scan.from_image(truth), [result_of(images[0], "l2"), result_of(images[1], "l1")]
    )
    original, rough, fine, _, rough_error, fine_error = pictures(figure)
    assert original.get_clim() == rough.get_clim() == fine.get_clim()
    assert rough_error.get_clim() == fine_error.get_clim()
    np.testing.assert_allclose(fine.get_array(), abs(images[1]))
    np.testing.assert_allclose(fine_error.get_array(), 100 * abs(abs(images[1]) - truth) / truth.max())
    assert f"PSNR {psnr(images[1], truth):.1f} dB" in words(figure)
    assert "Simulation" in words(figure)


def test_without_a_reference_there_are_no_scores_and_every_sample_shows():
    mask = masks.random((32, 32), 3)
    scan = Scan.from_kspace(centred_fft(noise(mask.shape) + 1e4), mask)
    figure = comparison_figure(scan, [result_of(noise(mask.shape), "l1")])
    kspace, _ = pictures(figure)
    np.testing.assert_array_equal(kspace.get_array() > kspace.get_clim()[0], mask)
    assert "PSNR" not in words(figure)


@pytest.mark.parametrize("image", [np.zeros((8, 8)), np.ones((1, 64)), 1e-30 * abs(noise((200, 3)))])
def test_odd_images_and_titles_are_drawn(tmp_path, image):
    title = "$\\frac{$ 頭.npy"
    figure = comparison_figure(Scan.from_image(image), [result_of(image, "l2")], title=title)
    save_figure(figure, tmp_path / "figure.png")
    assert title in words(figure)
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_oblong_pixels_keep_their_shape():
    image = np.ones((20, 40))
    geometry = Geometry(spacing=(5, 2, 1))
    figure = comparison_figure(Scan.from_image(image), [result_of(image, "l2")], geometry=geometry)
    assert figure.axes[0].bbox.width == pytest.approx(figure.axes[0].bbox.height)


def test_the_pattern_figure_shows_the_ghosts_of_regular_sampling(tmp_path):
    figure = pattern_figure(masks.regular((32, 24), 4))
    assert np.count_nonzero(pictures(figure)[1].get_array() > 0.99) == 4
    with pytest.raises(InputError, match=r"\.png"):
        save_figure(figure, tmp_path / "figure.docx")
