"""Opening files, good and bad, and what is remembered of them."""

import numpy as np
import pytest
from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDropEvent
from PyQt6.QtWidgets import QLabel

from csimage import masks
from csimage.gui.model import pipeline
from csimage.gui.widgets.dialogs import ReadingDialog
from csimage.jobs.reading import Reading
from tests.support import centred_fft, centred_ifft


def test_a_volume_gets_a_slice_slider(user, image, tmp_path):
    volume = np.stack([image * (1 + index) for index in range(5)])
    np.save(tmp_path / "volume.npy", volume)
    user.session.open(str(tmp_path / "volume.npy"), Reading(axes="syx"))
    user.wait()
    slider = user.window.controls.axes["slice"]
    assert slider.value == 2
    for act, index in [
        (lambda: user.command("previous slice"), 1),
        (lambda: user.type(slider, "99"), 4),
        (lambda: user.command("next slice"), 4),
    ]:
        act()
        np.testing.assert_array_equal(user.panes["original"].canvas.picture.values, volume[index])
        assert slider.field.text() == str(index) and not user.session.notices.problem


def test_acquired_kspace_has_an_original_only_if_full_and_then_undersampled(user, image, tmp_path):
    np.save(tmp_path / "kspace.npy", centred_fft(image) * masks.random(image.shape, 2))
    user.open(tmp_path / "kspace.npy")
    assert list(user.panes) == ["psf", "kspace", "baseline", "result"]
    assert user.sampling.pattern.currentText() == "As acquired"
    assert user.method.method.value == "auto"
    assert not user.sampling.numbers["acceleration"].isVisible()
    user.choose(user.sampling.pattern, "Random lines")
    assert user.main.scan.acceleration > 4 and "original" not in user.panes
    user.choose(user.sampling.pattern, "As acquired")
    assert user.main.scan.acceleration == 2

    full = centred_fft(image)
    full[1, 2] = 0  # a scanner's whole numbers are sometimes zero by chance
    np.save(tmp_path / "full.npy", full)
    user.open(tmp_path / "full.npy")
    assert list(user.panes) == ["kspace", "result"] and "Choose a pattern" in user.window.stage.lesson.text()
    assert "--" not in user.window.inspector.notes.text()
    user.choose(user.sampling.pattern, "Random lines")
    np.testing.assert_allclose(
        user.panes["original"].canvas.picture.values, abs(centred_ifft(full)), atol=1e-5
    )


@pytest.mark.parametrize("content", [b"", b"\x93NUMPY\x01\x00", b"\x89HDF\r\n\x1a\n" + bytes(40)])
def test_a_bad_file_shows_an_error_and_leaves_the_last_good_state(user, tmp_path, content):
    user.type(user.sampling.numbers["acceleration"], "3")
    before = user.main.image
    (tmp_path / "bad.npy").write_bytes(content)
    user.open(tmp_path / "bad.npy")
    assert user.window.stage.problem.isVisible() and "bad.npy" in user.window.stage.problem.text.text()
    assert user.main.image is before and user.sampling.numbers["acceleration"].value == 3
    assert "head.npy" in user.window.windowTitle()
    assert user.window.preferences.recent == [str(tmp_path / "head.npy")]


def test_a_scan_that_the_method_fails_on_opens_with_the_baseline(user, image, tmp_path, monkeypatch):
    def short_of_memory(scan, options, **more):
        if options.method != "l2":
            raise MemoryError
        return solve(scan, options, **more)

    solve = pipeline.reconstruct_scan
    monkeypatch.setattr(pipeline, "reconstruct_scan", short_of_memory)
    np.save(tmp_path / "other.npy", image.T)
    user.open(tmp_path / "other.npy")
    assert "not enough memory" in user.session.notices.problem and user.method.method.value == "l2"
    assert user.main.image.shape == image.T.shape


def test_a_missing_first_file_falls_back_on_the_sample(start, tmp_path):
    user = start(tmp_path / "gone.h5")
    assert "gone.h5" in user.session.notices.problem and user.window.controls.name.text() == "Sample brain"


def test_a_dialog_asks_what_the_command_would_need_a_flag_for(user, image, tmp_path):
    np.savez(tmp_path / "two.npz", left=image, right=image[::-1])
    user.open(tmp_path / "two.npz")
    dialog = user.dialog(ReadingDialog)
    assert "--" not in dialog.words.text()
    dialog.fields["var"].setCurrentText("right")
    dialog.accept()
    user.wait()
    np.testing.assert_array_equal(user.main.scan.reference, image[::-1])

    user.command("read as")
    dialog = user.dialog(ReadingDialog)
    dialog.fields["axes"].setText("xy")
    dialog.accept()
    user.wait()
    np.testing.assert_array_equal(user.main.scan.reference, image[::-1].T)


@pytest.mark.parametrize(("local", "opened"), [(True, "dropped.npy"), (False, "head.npy")])
def test_a_dropped_file_opens_and_a_dropped_link_does_not(user, image, tmp_path, local, opened):
    np.save(tmp_path / "dropped.npy", image.T)
    dragged = QMimeData()
    dragged.setUrls([QUrl.fromLocalFile(str(tmp_path / "dropped.npy")) if local else QUrl("about:blank")])
    button, keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    user.window.dropEvent(QDropEvent(QPointF(600, 300), Qt.DropAction.CopyAction, dragged, button, keys))
    user.wait()
    assert user.window.controls.name.text() == opened


def test_file_names_are_plain_text(user, image, tmp_path):
    name = "<b>R&D [*] <img src=x>.npy"
    np.save(tmp_path / name, image)
    user.open(tmp_path / name)
    assert user.window.windowHandle().title().startswith(name)
    labels = [each for each in user.window.findChildren(QLabel) if name in each.text()]
    assert labels and all(each.textFormat() == Qt.TextFormat.PlainText for each in labels)
    assert "<img" not in user.window.controls.name.toolTip()
    user.window.transfers.recent.aboutToShow.emit()
    assert user.window.transfers.recent.actions()[0].text() == name.replace("&", "&&")


def test_theme_geometry_and_recent_files_are_remembered(user, start, image_file):
    user.command("light")
    user.window.resize(user.window.width(), 555)
    user.window.close()
    window = type(user.window)(image_file.parent / "settings", str(image_file))
    user.qtbot.addWidget(window)
    assert window.height() == 555 and window.commands["light"].isChecked()
    window.transfers.recent.aboutToShow.emit()
    assert window.transfers.recent.actions()[0].text() == "head.npy"


@pytest.mark.parametrize("image", [np.zeros((16, 16)), np.ones((2, 2)), np.linspace(-1, 1, 64)[None]])
def test_degenerate_images_go_through_every_view(start, image, image_file):
    user = start()
    user.session.open(str(image_file), Reading(domain="image", axes="yx"))
    user.wait()
    for name in ("error", "phase", "wavelet", "psf", "wipe"):
        user.command(name)
        assert not user.window.grab().isNull()
        assert user.session.notices.problem == "" and user.main.image.shape == image.shape


@pytest.mark.parametrize(("pattern", "coils"), [("brain-16coil/*.npy", 16), ("brain-dicom-series", 1)])
def test_real_scans_open(start, real_data, pattern, coils):
    user = start(next(real_data.glob(pattern)))
    assert not user.session.notices.problem and user.main.scan.coils == coils and user.session.settled
