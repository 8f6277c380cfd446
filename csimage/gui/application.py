"""Start the Qt application, and end it promptly."""

import gc
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from PyQt6.QtCore import QStandardPaths, QTimer
from PyQt6.QtWidgets import QApplication

from csimage.gui.widgets.window import MainWindow
from csimage.jobs.reading import Reading

# The event loop takes the GIL back at every call into Python, and by default waits 5 ms each time that the
# worker is running Python (importing, compiling).
_SWITCH_INTERVAL = 1e-4
# The window opens on a finished comparison, unless that would keep the user waiting longer than this.
_OPENING_SECONDS = 2.0


def open_window(folder: Path, source: str | None, reading: Reading | None = None) -> MainWindow:
    """Show the window, with this process tuned to keep it responsive."""
    sys.setswitchinterval(_SWITCH_INTERVAL)
    window = MainWindow(folder, source, reading)
    with suppress(TimeoutError):
        window.session.wait(_OPENING_SECONDS)
    # A full collection halts every thread while it walks the objects of all the libraries loaded by now.
    gc.freeze()
    window.show()
    window.refresh()
    return window


def run(source: str | None, reading: Reading) -> int:
    """Show the window until it is closed."""
    application: QApplication = QApplication.instance() or QApplication(["csimage"])
    configuration = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericConfigLocation)
    window = open_window(Path(configuration) / "csimage", source, reading)

    # PyQt aborts on an exception in a slot unless a hook takes it.
    sys.excepthook = lambda _kind, error, _traceback: window.session.notices.report(error)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: QTimer.singleShot(0, window.close))
    heartbeat = QTimer(window)  # Python sees a signal only while it runs
    heartbeat.timeout.connect(lambda: None)
    heartbeat.start(200)

    status = application.exec()
    if not window.session.close():
        # A compilation cannot be interrupted, and an orderly exit would wait for it or crash under it.
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        os._exit(status)
    return status
