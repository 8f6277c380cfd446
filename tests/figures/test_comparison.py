import numpy as np
import pytest
from PIL import Image

from csimage import InputError, Result, Scan, masks, simulate, trajectories
from csimage.figures.comparison import Trial, comparison_figure, trials_figure
from csimage.figures.film import save_trials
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


def flashing(frames):
    """A still series, but for one pixel of column 9 that brightens."""
    series = np.ones((frames, 16, 12))
    series[:, 5, 9] += np.arange(frames)
    return series


def test_a_series_shows_frames_and_the_column_that_changes_through_time():
    series = flashing(8)
    figure = comparison_figure(Scan.from_image(series, axes="tyx"), [result_of(0.9 * series, "tv")])
    _, original, result, error = np.array(pictures(figure), object).reshape(4, 5)
    np.testing.assert_allclose([each.get_array() for each in result[:4]], 0.9 * series[::2])
    np.testing.assert_allclose(original[4].get_array(), series[:, :, 9].T)
    np.testing.assert_allclose(error[4].get_array(), 10 * series[:, :, 9].T / 8)
    assert "Column 9 through time" in words(figure)


@pytest.mark.parametrize(("axes", "step"), [("zyx", "plane 1"), ("tzyx", "frame 1")])
def test_a_volume_is_drawn_too(axes, step):
    image = flashing(4) if axes == "zyx" else np.stack([flashing(4)] * 3, axis=1)
    assert step in words(comparison_figure(Scan.from_image(image, axes=axes), [result_of(image, "l2")]))


def test_the_trajectory_is_drawn_through_its_own_samples():
    image = np.ones((32, 48))
    scan = simulate(image, trajectory=trajectories.spiral(image.shape, arms=5))
    (axes,) = [axes for axes in comparison_figure(scan, [result_of(image, "l2")]).axes if axes.lines]
    x, y = axes.lines[0].get_data()
    inside = (x < 47.5) & (y < 31.5)
    assert inside.sum() > 20 and scan.mask[y[inside].round().astype(int), x[inside].round().astype(int)].all()


def test_a_film_shows_each_frame_for_its_true_time(tmp_path):
    series = np.linspace(0.2, 1, 3)[:, None, None] * np.ones((8, 8))
    trial = Trial(Scan.from_kspace(np.ones(series.shape), axes="tyx"), [result_of(series, "l2")])
    save_trials([trial], tmp_path / "x.gif", geometry=Geometry(frame_time=0.25))
    with Image.open(tmp_path / "x.gif") as film:
        for index, level in enumerate(series[:, 0, 0]):
            film.seek(index)
            grey = film.convert("L").getpixel((film.width * 2 // 3, film.height * 2 // 3))
            assert (grey, film.info["duration"]) == (pytest.approx(255 * level, abs=4), 250)


def test_the_likely_error_is_drawn_with_what_it_cannot_see():
    image, likely = 4 * np.ones((8, 8)), abs(noise((8, 8)))
    figure = trials_figure([Trial(Scan.from_kspace(image), [result_of(image, "auto")], likely_error=likely)])
    np.testing.assert_allclose(pictures(figure)[-1].get_array(), 100 * likely / 4)
    assert "cannot see" in words(figure)
