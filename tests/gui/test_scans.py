"""Series, volumes and scans off the grid."""

import nibabel
import numpy as np
from PIL import Image
from PyQt6.QtCore import Qt

import csimage as cs
from csimage.jobs.reading import Reading


def test_spokes_are_drawn_over_kspace_and_a_slider_counts_them(user, image):
    user.choose(user.method.method, "min-ℓ2")
    user.choose(user.sampling.pattern, "Golden spokes")
    user.type(user.sampling.numbers["readouts"], "9")
    points = cs.trajectories.radial(image.shape, 9)
    np.testing.assert_array_equal(user.main.scan.trajectory, points)
    np.testing.assert_allclose(user.picture("kspace").curves, points[:, [0, -1]] + [32, 24])
    assert user.picture("kspace").caption.startswith("9 spokes")
    hidden = [
        user.sampling.numbers["acceleration"],
        user.sampling.numbers["center"],
        user.window.controls.brush,
    ]
    assert not any(control.isVisible() for control in hidden)
    for view in ("psf", "error", "phase", "wavelet"):
        user.command(view)
        assert not user.session.notices.problem and not user.window.grab().isNull()
    user.choose(user.sampling.pattern, "Random lines")
    assert user.main.scan.trajectory is None and user.picture("kspace").curves is None


def test_a_series_plays_in_every_pane_at_once_without_solving_again(film_user, film):
    user, seen = film_user, set()
    result, masks = user.main.image, user.main.scan.mask

    def in_step():
        frame = user.session.display.screen.frame
        np.testing.assert_array_equal(user.picture("original").values, film[frame])
        np.testing.assert_array_equal(user.picture("result").values, abs(result[frame]))
        np.testing.assert_array_equal(user.picture("kspace").shades >= 0.15, masks[frame])
        seen.add(frame)
        return len(seen) == len(film)

    user.window.commands["play"].trigger()
    user.until(in_step)
    user.type(user.window.transport.frame, "1" if user.window.transport.frame.value != 1 else "3")
    assert not user.window.commands["play"].isChecked() and user.main.image is result


def test_a_series_plays_while_it_is_solved(film_user):
    film_user.start_endless_run()
    film_user.window.commands["play"].trigger()
    film_user.until(lambda: film_user.session.display.screen.frame == 0)
    assert film_user.main.result is None


def test_a_series_shows_a_line_and_a_region_through_time(film_user, film):
    user, inspector = film_user, film_user.window.inspector
    user.command("region")
    user.drag(user.panes["result"].canvas, (10, 14), (15, 20))
    scale = user.picture("original").scale
    curve, means = inspector.time_curve.curves[0].getData()[1], film[:, 10:16, 14:21].mean(axis=(1, 2))
    np.testing.assert_allclose(curve / curve[0], means / means[0], rtol=1e-5)
    strip = inspector.time_profiles.strips[0][0]
    greys = [[strip.pixelColor(x, t).red() for x in range(32)] for t in range(4)]
    np.testing.assert_allclose(greys, np.minimum(255 * film[:, 15] / scale.high, 255), atol=1.5)


def test_a_series_is_exported_whole_and_its_frames_can_be_solved_apart(film_user, film, tmp_path):
    user = film_user
    user.file_command("export result", tmp_path / "result.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "result.npy"), user.main.image)
    user.file_command("export film", tmp_path / "film")
    with Image.open(tmp_path / "film.gif") as gif:
        assert gif.n_frames == len(film)
    user.command("invert")
    user.method.couple.click()
    user.command("next frame")
    np.testing.assert_array_equal(user.main.scan.reference, film[3])
    assert not user.window.inspector.time_curve.isVisible() and not user.session.notices.problem


def test_each_axis_has_a_slider_that_starts_in_the_middle_and_says_its_length(start, image, tmp_path):
    values = image[::2, ::2] * (1 + np.arange(15, dtype=np.float32)).reshape(3, 5, 1, 1)
    nibabel.save(nibabel.Nifti1Image(values.T, np.diag([-1, -1, 1, 1])), tmp_path / "four.nii")
    user = start(tmp_path / "four.nii")
    slices, frames = user.window.controls.axes["slice"], user.window.transport.frame
    assert [each.name.text() for each in (slices, frames)] == ["Slice, 0 to 4", "Time, 0 to 2"]
    np.testing.assert_array_equal(user.picture("original").values, values[1, 2])
    user.type(frames, "2")
    user.command("previous slice")
    np.testing.assert_array_equal(user.picture("original").values, values[2, 1])


def test_a_volume_is_shown_upright_with_its_sides_and_saved_as_it_was(start, image, tmp_path):
    sagittal = np.array([[0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]])  # x to the front, y up
    nibabel.save(nibabel.Nifti1Image(image.T[..., None], sagittal), tmp_path / "spine.nii")
    user = start(tmp_path / "spine.nii")
    np.testing.assert_array_equal(user.picture("original").values, image[::-1, ::-1])
    assert user.picture("result").sides == "SIAP"
    user.file_command("export result", tmp_path / "result.npy")
    assert cs.score(np.load(tmp_path / "result.npy"), image).psnr > 20
    user.command("flip x")
    assert user.picture("result").sides == "SIPA"


def test_a_scan_that_is_3d_throughout_has_a_slider_for_its_depth(start, film, tmp_path):
    kept = np.random.default_rng(0).random(film.shape) < 0.6
    kspace = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(film), norm="ortho")) * kept
    np.save(tmp_path / "ball.npy", kspace.astype(np.complex64))
    user = start(tmp_path / "ball.npy", Reading(domain="kspace", axes="zyx"))
    user.type(user.window.controls.axes["depth"], "3")
    filled = np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(kspace), norm="ortho"))
    np.testing.assert_allclose(user.picture("baseline").values, abs(filled[3]), atol=1e-5)
    assert user.picture("kspace").title == "K-space, kz = 0" and not user.session.notices.problem


def test_space_plays_unless_a_button_has_the_keyboard(film_user):
    user, play = film_user, film_user.window.commands["play"]
    user.window.activateWindow()
    user.until(user.window.isActiveWindow)
    user.window.controls.more.setFocus()
    user.press(Qt.Key.Key_Space)
    assert user.window.controls.more.isChecked() and not play.isChecked()
    user.qtbot.keyClick(user.panes["result"].canvas, Qt.Key.Key_Space)
    assert play.isChecked()


def test_lines_follow_the_readouts_of_a_measured_scan(start, image, tmp_path):
    cs.data.save(tmp_path / "kspace.cfl", cs.simulate(image + 0.01j).kspace)
    user = start(tmp_path / "kspace.cfl", Reading(domain="kspace"))
    user.choose(user.method.method, "min-ℓ2")
    user.choose(user.sampling.pattern, "Random lines")
    assert user.main.scan.readout == "y" and user.main.scan.mask.all(axis=0).sum() == 12
