"""The controls, driven through the real widgets."""

import threading
from contextlib import contextmanager

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QSlider, QToolBar

import csimage as cs
from csimage.figures.words import METHOD_NAMES
from csimage.gui.model.setup import PATTERN_NAMES
from csimage.imaging.options import METHODS
from tests.support import centred_fft, centred_ifft, psnr


def test_it_opens_on_a_finished_comparison_of_the_sample_brain(start):
    user, brain = start(), cs.data.sample("brain")
    assert [pane.header.title for pane in user.panes.values()] == ["Original", "K-space", "min-ℓ2", "min-ℓ1"]
    assert user.main.result.converged
    zero_filled = centred_ifft(centred_fft(brain) * cs.masks.uniform(brain.shape, 2, center=4))
    np.testing.assert_allclose(user.panes["baseline"].canvas.picture.values, abs(zero_filled), atol=1e-5)
    assert user.panes["baseline"].header.caption.startswith(f"{psnr(zero_filled, brain):.1f} dB")
    assert user.panes["result"].header.caption.startswith(f"{psnr(user.main.image, brain):.1f} dB")
    assert psnr(user.main.image, brain) > psnr(zero_filled, brain) + 7


def test_every_pattern_can_be_chosen(user, image):
    assert set(METHOD_NAMES) == set(METHODS)
    user.type(user.sampling.numbers["acceleration"], "3x")
    user.type(user.sampling.numbers["center"], "6")
    user.type(user.sampling.numbers["seed"], "7")
    user.choose(user.method.method, "min-ℓ2")
    for kind in cs.masks.KINDS:
        user.choose(user.sampling.pattern, PATTERN_NAMES[kind])
        mask = cs.masks.make(kind, image.shape, 3, seed=7, center=6)
        np.testing.assert_array_equal(user.panes["kspace"].canvas.picture.shades >= 0.15, mask)


def test_a_slider_shows_its_number_and_acts(user):
    number = user.sampling.numbers["acceleration"]
    user.qtbot.keyClick(number.slider, Qt.Key.Key_PageUp)
    user.wait()
    assert number.field.text() == "5.7×"
    assert user.main.scan.acceleration == pytest.approx(5.7, rel=0.01)


def test_controls_that_do_not_apply_are_hidden(user):
    def shown():
        controls = {**user.method.numbers, "wavelet": user.method.wavelet, "fit": user.method.fit}
        return {name for name, control in controls.items() if control.isVisible()}

    assert shown() == {"wavelet", "fit"}
    user.choose(user.method.fit, "Weighted by λ")
    assert shown() == {"wavelet", "fit", "lam"}
    user.choose(user.method.method, "min-TV")
    user.choose(user.method.fit, "Within ε")
    assert shown() == {"fit", "epsilon"}
    assert user.main.result.residual <= 1.001 * user.method.numbers["epsilon"].value
    user.choose(user.method.method, "Auto")
    assert shown() == {"strength"}
    assert not user.window.controls.axes and not user.window.transport.isVisible()


def test_every_control_has_a_tooltip(user):
    panels = [user.window.controls, user.window.inspector, user.window.findChild(QToolBar)]
    kinds = (QAbstractButton, QComboBox, QLineEdit, QSlider)
    controls = [control for panel in panels for control in panel.findChildren(kinds)]
    ours = [control for control in controls if not control.objectName().startswith("qt_")]
    assert len(ours) > 40
    assert [control for control in ours if len(control.toolTip()) < 20] == []


@pytest.mark.parametrize(
    ("name", "text", "words"), [("center", "60", "centre"), ("acceleration", "0.5", "least 1")]
)
def test_an_impossible_value_shows_an_error_and_leaves_the_last_good_state(user, name, text, words):
    number = user.sampling.numbers[name]
    before, shown = user.main.image, number.field.text()
    user.type(number, text)
    assert user.window.stage.problem.isVisible() and words in user.window.stage.problem.text.text()
    assert user.main.image is before and number.field.text() == shown
    user.command("stop")
    assert not user.window.stage.problem.isVisible()


@pytest.mark.parametrize("text", ["nan", "inf", "four", "-"])
def test_typing_what_is_no_number_changes_nothing(user, text):
    setup = user.session.setup
    user.type(user.sampling.numbers["acceleration"], text)
    assert user.session.setup is setup and user.sampling.numbers["acceleration"].field.text() == "4×"


def test_painting_erasing_and_undoing(user):
    canvas, first = user.panes["kspace"].canvas, user.main.scan.mask
    user.command("paint")
    user.type(user.window.controls.brush.width_control, "1")
    user.drag(canvas, (5, 3), (5, 20))
    painted = first.copy()
    painted[5, 3:21] = True
    np.testing.assert_array_equal(user.main.scan.mask, painted)
    assert user.sampling.pattern.currentText() == "Painted"

    user.command("erase")
    user.choose(user.window.controls.brush.shape, "Lines")
    user.drag(canvas, (20, 9), (23, 9))
    erased = painted.copy()
    erased[20:24] = False
    for command, mask in [(None, erased), ("undo", painted), ("undo", first), ("redo", painted)]:
        if command:
            user.command(command)
        np.testing.assert_array_equal(user.main.scan.mask, mask)

    user.choose(user.sampling.pattern, "Spiral, on grid")
    user.command("undo")
    np.testing.assert_array_equal(user.main.scan.mask, painted)


def test_clear_fill_and_invert(user):
    user.choose(user.method.method, "min-ℓ2")
    first = user.main.scan.mask
    user.command("invert")
    np.testing.assert_array_equal(user.main.scan.mask, ~first)
    user.command("clear")
    assert np.argwhere(user.main.scan.mask).tolist() == [[32, 24]]
    user.command("fill")
    assert user.main.scan.mask.all()
    user.command("invert")
    assert user.main.scan.mask.sum() == 1 and not user.session.notices.problem


def test_the_brush_paints_where_it_points_on_a_turned_picture(user):
    user.choose(user.method.method, "min-ℓ2")
    for name in ("clear", "rotate", "paint"):
        user.command(name)
    user.type(user.window.controls.brush.width_control, "1")
    user.drag(user.panes["kspace"].canvas, (5, 3), (5, 4))
    assert np.argwhere(np.rot90(user.main.scan.mask, -1)).tolist() == [[5, 3], [5, 4], [24, 31]]


def test_shortcuts_act_after_a_wipe_and_after_typing_a_number(user):
    user.choose(user.method.method, "min-ℓ2")
    user.window.activateWindow()
    user.until(user.window.isActiveWindow)
    user.panes["original"].canvas.setFocus()
    user.press("w", "w", "p")
    assert user.session.display.pinned is not None
    field = user.sampling.numbers["acceleration"].field
    field.setFocus()
    field.selectAll()
    user.press("8", Qt.Key.Key_Return, "n")
    assert field.text() == "8×" and user.main.job.sampling.seed == 1


def test_the_fit_follows_the_noise_until_one_is_picked(user):
    noise = user.sampling.numbers["noise"]
    for level, fit in [("5", "Within the noise"), ("0", "Exact"), ("5", "Within the noise")]:
        user.type(noise, level)
        assert user.method.fit.currentText() == fit
    assert user.main.result.residual == pytest.approx(0.05 * user.main.scan.mask.sum() ** 0.5, rel=0.5)
    user.choose(user.method.fit, "Exact")
    user.type(noise, "4")
    assert user.method.fit.currentText() == "Exact" and user.main.result.residual < 1e-4


def test_an_automatic_centre_says_what_it_came_to(user):
    user.choose(user.method.method, "min-ℓ2")
    centre = user.sampling.numbers["center"].field
    assert centre.text() == "auto (0)"
    user.session.change_sampling(coils=4)
    user.wait()
    assert centre.text() == "auto (16)" and user.main.scan.mask[24:40, 16:32].all()


def test_the_word_on_compiling_goes_once_iterates_come(user, monkeypatch):
    compiled = threading.Event()

    @contextmanager
    def compiling(notify):
        notify()
        compiled.wait(60)
        yield

    monkeypatch.setattr("csimage.jit.on_compile", compiling)
    user.session.change_options(tol=0.0, max_iter=10**9)
    user.until(lambda: user.window.status.words.text().startswith("Compiling"))
    compiled.set()
    user.until(lambda: user.main.job.options.tol == 0 and user.main.iteration > 0)
    assert user.window.status.words.text() == "Solving min-ℓ1…"


def test_erasing_everything_is_refused(user):
    user.command("erase")
    user.type(user.window.controls.brush.width_control, "500")
    user.drag(user.panes["kspace"].canvas, (30, 20), (31, 20))
    assert "empty" in user.session.notices.problem and user.main.scan.mask.any()


def test_iterates_stream_in_and_stop_keeps_the_latest(user, image):
    user.start_endless_run()
    seen = user.main.iteration
    user.until(lambda: user.main.iteration > seen and user.window.status.stop.isVisible())
    assert user.panes["result"].header.caption.startswith(f"{psnr(user.main.image, image):.1f} dB")
    assert user.window.inspector.gap.curves[0].getData()[0][-1] > 1
    user.qtbot.mouseClick(user.window.status.stop, Qt.MouseButton.LeftButton)
    user.wait()
    assert user.main.stopped and "stopped after" in user.window.status.words.text()
    assert user.main.scores.psnr > 20


def test_rapid_changes_cancel_the_old_run_and_end_on_the_right_image(user, image):
    user.start_endless_run()
    seeds = []
    for seed in range(1, 41):
        user.sampling.numbers["seed"].slider.setValue(seed)
        user.qtbot.wait(2)
        seeds.append(user.main.job.sampling.seed)
    user.session.change_options(tol=1e-3, max_iter=5000)
    user.wait()
    assert seeds == sorted(seeds)
    assert sum(thread.name == "csimage-solver" for thread in threading.enumerate()) == 1
    expected = cs.reconstruct(cs.simulate(image, cs.masks.random(image.shape, 4, seed=40)), method="l1")
    np.testing.assert_array_equal(user.main.image, expected.image)


def test_closing_mid_solve_ends_the_worker(user):
    user.start_endless_run()
    user.window.close()
    user.until(lambda: all(thread.name != "csimage-solver" for thread in threading.enumerate()))
    assert not user.window.isVisible()
