"""Starting and ending the real process."""

import os
import subprocess
import sys

import pytest

from csimage.gui.preflight import explain

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")


def run(arguments, folder, **settings):
    unset = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment |= {"XDG_CONFIG_HOME": str(folder), **settings}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, timeout=200
    )


@pytest.mark.parametrize(
    ("settings", "words"), [({}, "no display"), ({"QT_QPA_PLATFORM": "nonsense"}, "unset QT_QPA_PLATFORM")]
)
def test_where_no_window_can_open_the_command_says_what_to_do(tmp_path, settings, words):
    ended = run(["-m", "csimage", "gui"], tmp_path, **settings)
    assert ended.returncode == 2 and words in ended.stderr and len(ended.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("complaint", "words"),
    [
        ("libEGL.so.1: cannot open shared object file: No such file or directory", "apt install libegl1"),
        ("Cannot load libqxcb.so: (libxcb-cursor.so.0: cannot open shared object file)", "libxcb-cursor0"),
        ("libxkbcommon-x11.so.0: cannot open shared object file", "libxkbcommon-x11-0"),
        ("could not connect to display :9\nxcb-cursor0 or libxcb-cursor0 is needed", "check DISPLAY"),
        ("", "reinstall PyQt6"),
    ],
)
def test_a_complaint_from_qt_becomes_a_cure(complaint, words):
    assert words in explain(complaint)


def test_closing_does_not_wait_for_work_that_cannot_be_interrupted(tmp_path):
    code = """
import sys, threading
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication
from csimage import data, gui

data.open_volume = lambda *_: threading.Event().wait()
application = QApplication([])
QTimer.singleShot(0, application.closeAllWindows)
sys.exit(gui.launch())
"""
    ended = run(["-c", code], tmp_path, QT_QPA_PLATFORM="offscreen")
    assert ended.returncode == 0 and "Traceback" not in ended.stderr
    assert (tmp_path / "csimage" / "window.json").exists()
