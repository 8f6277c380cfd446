"""The ways of looking at a result."""

import re

import numpy as np
import pytest
import pywt
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import QApplication

from csimage import masks
from csimage.imaging.simulation import coil_maps
from tests.support import centred_fft, centred_ifft, noise


def grey_at(user, canvas, y, x):
    return canvas.grab().toImage().pixelColor(user.spot(canvas, y, x)).red()


def scroll(user, canvas, y, x, notches):
    at, none = QPointF(user.spot(canvas, y, x)), Qt.KeyboardModifier.NoModifier
    phase = Qt.ScrollPhase.NoScrollPhase
    event = QWheelEvent(
        at, at, QPoint(), QPoint(0, 120 * notches), Qt.MouseButton.NoButton, none, phase, False
    )
    QApplication.sendEvent(canvas.viewport(), event)


@pytest.mark.parametrize("scale", [1e-9, 1e13])
@pytest.mark.parametrize("size", [(40, 24), (700, 420)])
def test_a_picture_is_drawn_the_right_way_up_at_any_scale(user, tmp_path, scale, size):
    rows, columns = size
    image = np.zeros(size, np.float32)
    image[: rows // 4, columns // 2 :] = scale
    np.save(tmp_path / "corner.npy", image)
    user.choose(user.method.method, "min-ℓ2")
    user.open(tmp_path / "corner.npy")
    canvas = user.panes["original"].canvas
    greys = [grey_at(user, canvas, y * rows // 8, x * columns // 8) for y in (1, 7) for x in (1, 7)]
    assert greys == [0, 255, 0, 0]


def test_zoom_pan_and_levels_are_linked_and_survive_a_recompute(user):
    def views():
        canvases = [user.panes[role].canvas for role in ("original", "baseline", "result")]
        return [
            (round(each.sceneRect().center().x()), round(each.sceneRect().center().y()), *each.layer.levels)
            for each in canvases
        ]

    canvas, whole = user.panes["original"].canvas, views()
    scroll(user, canvas, 20, 20, 5)
    user.drag(canvas, (20, 20), (16, 23))
    user.drag(canvas, (20, 20), (22, 24), Qt.MouseButton.RightButton)
    moved = views()
    assert moved[0] == moved[1] == moved[2] and all(np.not_equal(moved[0], whole[0]))
    user.command("reseed")
    assert views() == moved
    user.command("reset view")
    assert views() == whole


def test_each_view_shows_what_it_says(user, image):
    def picture(role):
        return user.panes[role].canvas.picture

    result = user.main.image
    user.command("error")
    np.testing.assert_allclose(picture("result").values, abs(abs(result) - image), atol=1e-6)
    assert picture("result").scale == picture("baseline").scale
    user.command("phase")
    np.testing.assert_array_equal(picture("result").values, np.angle(result))
    user.command("psf")
    spread = abs(centred_ifft(user.main.scan.mask))
    np.testing.assert_allclose(picture("psf").values, spread / spread.max(), atol=1e-6)
    user.choose(user.method.wavelet, "haar")
    user.command("wavelet")
    coefficients = pywt.ravel_coeffs(pywt.wavedec2(image, "haar", "periodization", level=4))[0]
    np.testing.assert_allclose(
        np.sort(picture("original").values, None), np.sort(abs(coefficients)), atol=1e-5
    )


def test_a_pinned_result_stays_beside_the_next_and_in_the_wipe(user):
    pinned = abs(user.main.image)
    user.command("pin")
    user.choose(user.sampling.pattern, "Regular lines")
    np.testing.assert_array_equal(user.panes["pinned"].canvas.picture.values, pinned)
    assert "random 4×" in user.panes["pinned"].header.title

    user.command("wipe")
    wipe, (y, x) = user.window.stage.wipe.canvas, (3, 24)
    assert (wipe.picture.role, wipe.right.role) == ("pinned", "result")
    left, right = (255 * each.shades[y, x] for each in (wipe.picture, wipe.right))
    assert abs(left - right) > 20
    for column, expected in ((40, left), (8, right)):
        user.drag(wipe, (30, 24), (30, column))
        assert grey_at(user, wipe, y, x) == pytest.approx(expected, abs=2)


def test_the_read_out_and_the_profile_follow_the_cursor_and_the_keys(user, image):
    canvas, inspector = user.panes["result"].canvas, user.window.inspector
    user.drag(canvas, (29, 20), (30, 21))
    assert inspector.readout.lines[0][:2] == ("Original", f"{image[30, 21]:.4g}")
    assert inspector.readout.lines[2][:2] == ("min-ℓ1", f"{abs(user.main.image[30, 21]):.4g}")
    assert np.corrcoef(inspector.profile.curves[0].getData()[1], image[30])[0, 1] > 0.9999
    user.qtbot.keyClick(canvas, Qt.Key.Key_Down, Qt.KeyboardModifier.ShiftModifier)
    assert inspector.readout.lines[0][1] == f"{image[31, 21]:.4g}"


def test_enter_enlarges_one_picture_and_goes_back(user):
    for count in (1, 4):
        user.qtbot.keyClick(user.panes["result"].canvas, Qt.Key.Key_Return)
        assert len(user.panes) == count


def test_it_fits_a_small_screen_in_both_themes(user):
    lightness = []
    for name in ("light", "dark"):
        user.command(name)
        lightness.append(user.window.grab().toImage().pixelColor(3, 600).lightness())
        least = user.window.minimumSizeHint()
        assert least.width() <= 1024 and least.height() <= 640
    assert lightness[0] > 200 and lightness[1] < 60


def test_the_profile_runs_either_way(user, image):
    user.drag(user.panes["result"].canvas, (29, 20), (30, 21))
    user.command("down")
    assert np.corrcoef(user.window.inspector.profile.curves[0].getData()[1], image[:, 21])[0, 1] > 0.9999


def test_flips_and_turns_change_the_pictures_and_not_the_result(user, image):
    result, expected = user.main.image, image
    steps = {
        "rotate": lambda a: np.rot90(a, -1),
        "flip x": np.fliplr,
        "transpose": np.transpose,
        "flip y": np.flipud,
    }
    for name, step in steps.items():
        user.command(name)
        expected = step(expected)
        np.testing.assert_array_equal(user.picture("original").values, expected)
    user.drag(user.panes["original"].canvas, (29, 20), (30, 21))
    y, x = map(int, re.findall(r"\d+", user.window.inspector.place.text()))
    assert (y, x) != (30, 21) and image[y, x] == expected[30, 21] > 0 and user.main.image is result


def test_a_region_gives_its_mean_and_standard_deviation(user, image):
    user.command("region")
    user.drag(user.panes["result"].canvas, (35, 30), (20, 11))
    part = image[20:36, 11:31]
    assert user.window.inspector.readout.lines[0][:2] == ("Original", f"{part.mean():.3g} ± {part.std():.2g}")
    user.command("region")
    assert "±" not in user.window.inspector.readout.lines[0][1]


def test_coils_show_their_kspace_images_maps_and_phase(user, image, tmp_path):
    assert not user.window.commands["coils"].isEnabled()
    maps = coil_maps(image.shape, 4)
    np.save(tmp_path / "coils.npy", centred_fft(maps * image) + 1e-4 * noise(maps.shape))
    user.open(tmp_path / "coils.npy")
    images = centred_ifft(np.load(tmp_path / "coils.npy"))
    user.command("coils")
    user.type(user.window.transport.coil, "2")
    kspace, own, sensitivity, _ = (pane.canvas.picture.values for pane in user.window.stage.grid.shown)
    np.testing.assert_allclose(kspace, abs(centred_fft(images[2])), atol=1e-5)
    np.testing.assert_allclose(own, abs(images[2]), atol=1e-5)
    assert np.median(abs(sensitivity - abs(maps[2]))[image > 0.2]) < 0.03
    for view, part in {"phase": np.angle, "real": np.real, "imaginary": np.imag}.items():
        user.command(view)
        assert user.picture("result").title == f"Image, coil 2: {view}"
        np.testing.assert_allclose(
            user.picture("result").values[image > 0.2], part(images[2])[image > 0.2], atol=1e-4
        )


def test_a_scan_with_no_original_shows_its_estimated_error(user, image, tmp_path):
    np.save(tmp_path / "kspace.npy", centred_fft(image) * masks.random(image.shape, 3))
    user.open(tmp_path / "kspace.npy")
    user.command("error")
    assert not user.session.notices.problem and user.picture("estimate").caption.startswith("NRMSE 0.")
    truth = abs(abs(user.main.image) - image)
    assert np.corrcoef(user.picture("estimate").values.ravel(), truth.ravel())[0, 1] > 0.3


def test_without_the_panels_the_pictures_fill_a_wide_screen(user, image, tmp_path):
    def areas():
        return [pane.canvas.snapshot().width() ** 2 for pane in user.panes.values()]

    np.save(tmp_path / "square.npy", image[8:56])
    user.open(tmp_path / "square.npy")
    user.window.resize(1920, 1080)
    user.qtbot.wait(20)
    before = areas()
    user.command("panels")
    user.until(lambda: sum(areas()) > 1.5 * sum(before))
    assert sum(areas()) > 0.65 * 1920 * 1080 and user.panes["result"].header.height() >= 50
    user.type(user.window.transport.rates["acceleration"], "6")
    assert user.main.scan.acceleration == pytest.approx(6, rel=0.01)
