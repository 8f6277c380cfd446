"""A real window on a small image, and the ways in which a user handles it."""

import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtWidgets import QFileDialog, QLineEdit

from csimage import data
from csimage.gui.widgets.window import MainWindow
from csimage.jobs.reading import Reading

PATIENCE_MS = 240_000  # the first test to solve may have to compile the kernels


class User:
    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.session = qtbot, window, window.session
        self.sampling, self.method = window.controls.sampling, window.controls.method

    @property
    def main(self):
        return self.session.scene.main

    @property
    def panes(self):
        return {pane.canvas.picture.role: pane for pane in self.window.stage.panes if pane.isVisible()}

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def wait(self):
        self.until(lambda: not self.session.busy)
        self.window.refresh()

    def command(self, name):
        assert self.window.commands[name].isEnabled()
        self.window.commands[name].trigger()
        self.wait()

    def choose(self, choice, text):
        assert choice.isVisible() and choice.findText(text) >= 0
        choice.setCurrentText(text)
        choice.activated.emit(choice.currentIndex())
        self.wait()

    def type(self, number, text, wait=True):
        assert number.isVisible()
        number.field.selectAll()
        self.qtbot.keyClicks(number.field, text)
        self.qtbot.keyClick(number.field, Qt.Key.Key_Return)
        if wait:
            self.wait()

    def spot(self, canvas, y, x):
        return canvas.mapFromScene(QPointF(x + 0.5, y + 0.5))

    def drag(self, canvas, start, end, button=Qt.MouseButton.LeftButton):
        first, last = self.spot(canvas, *start), self.spot(canvas, *end)
        self.qtbot.mousePress(canvas.viewport(), button, pos=first)
        self.qtbot.mouseMove(canvas.viewport(), last)
        self.qtbot.mouseRelease(canvas.viewport(), button, pos=last)
        self.wait()

    def dialog(self, kind):
        (dialog,) = [each for each in self.window.findChildren(kind) if each.isVisible()]
        return dialog

    def file_command(self, name, path):
        self.command(name)
        dialog = self.dialog(QFileDialog)
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()
        self.wait()

    def open(self, path):
        self.file_command("open", path)

    def press(self, *keys):
        """As a keyboard does: to whichever widget has the focus."""
        for key in keys:
            self.qtbot.keyClick(self.window.focusWidget(), key)
            self.wait()

    def picture(self, role):
        return self.panes[role].canvas.picture

    def start_endless_run(self):
        self.session.change_options(tol=0.0, max_iter=10**9)
        self.until(lambda: self.main.job.options.tol == 0 and self.main.iteration > 1)


@pytest.fixture
def image():
    return data.sample("brain")[::4, 32:224:4].astype(np.float32)


@pytest.fixture
def image_file(image, tmp_path):
    np.save(tmp_path / "head.npy", image)
    return tmp_path / "head.npy"


@pytest.fixture
def film():
    return data.sample("heart")[::4, ::4, ::4].astype(np.float32)


@pytest.fixture
def film_user(start, film, tmp_path):
    """On a series of four frames."""
    np.save(tmp_path / "film.npy", film)
    user = start(tmp_path / "film.npy", Reading(domain="image", axes="tyx"))
    assert user.main.image.shape == film.shape
    return user


@pytest.fixture
def start(qtbot, tmp_path):
    def start(source=None, reading=None):
        window = MainWindow(tmp_path / "settings", source and str(source), reading)
        qtbot.addWidget(window)
        window.setWindowState(Qt.WindowState.WindowNoState)
        window.resize(1280, 700)
        window.show()
        user = User(qtbot, window)
        user.wait()
        return user

    return start


@pytest.fixture
def user(start, image_file):
    return start(image_file)
