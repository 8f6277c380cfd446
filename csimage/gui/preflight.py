"""Find out whether Qt can open a window. When it cannot, Qt aborts the process, so a child tries first."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from csimage.errors import InputError

_PROBE = """
import os, sys
from PyQt6.QtCore import QtMsgType, qInstallMessageHandler
from PyQt6.QtGui import QGuiApplication

def relay(kind, context, message):
    print(message, file=sys.stderr, flush=True)
    if kind == QtMsgType.QtFatalMsg:
        os._exit(1)

qInstallMessageHandler(relay)
application = QGuiApplication(["csimage"])
os._exit(0)
"""
_PATIENCE = 30.0
_WITHOUT_WINDOW = "or work without a window: csimage reconstruct INPUT --figure out.png"
# Debian names a library's package after its file, but for these.
_PACKAGES = {"libglib-2.0.so.0": "libglib2.0-0", "libgthread-2.0.so.0": "libglib2.0-0"}


def explain(complaint: str) -> str:
    """The cause and the cure, from what Qt or the dynamic loader said."""
    missing = re.search(r"((lib[\w.+-]+?)\.so\.(\d+))[\d.]*: cannot open shared object", complaint)
    if missing:
        library, stem, version = missing.groups()
        package = _PACKAGES.get(library, f"{stem}{'-' * stem[-1].isdigit()}{version}".lower())
        return (
            f"the window needs the system library {library}: "
            f"install it (on Debian or Ubuntu: sudo apt install {package})"
        )
    if re.search("could not connect to display|Failed to create wl_display", complaint):
        display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY", "")
        return f"cannot connect to the display {display!r}: check DISPLAY, use ssh -X, {_WITHOUT_WINDOW}"
    unknown = re.search(r'Could not find the Qt platform plugin "([^"]*)"', complaint)
    if unknown:
        return f"Qt has no platform plugin {unknown[1]!r}: unset QT_QPA_PLATFORM, or reinstall PyQt6"
    lines = [line for line in complaint.splitlines() if line.strip()] or ["no reason given"]
    reason = next((line for line in lines if "failed to start" in line), lines[-1]).split(". ")[0]
    return f"Qt could not start ({reason}): reinstall PyQt6 and pyqtgraph, {_WITHOUT_WINDOW}"


def _start_probe() -> subprocess.Popen[str] | None:
    if sys.platform in ("win32", "darwin"):  # there is always a desktop, and Qt brings its own libraries
        return None
    if not any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        raise InputError(
            f"there is no display for the window: run it on a desktop, use ssh -X, {_WITHOUT_WINDOW}"
        )
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROBE],
        env={**os.environ, "QT_DEBUG_PLUGINS": "1", "LC_ALL": "C.UTF-8"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    )


@contextmanager
def checking_qt() -> Iterator[None]:
    """Try Qt in a child process while the body imports it here; raise InputError if either fails."""
    probe = _start_probe()
    try:
        yield
        if probe is not None:
            complaint = probe.communicate(timeout=_PATIENCE)[1]
            if probe.returncode:
                raise InputError(explain(complaint))
    except ImportError as error:
        raise InputError(explain(str(error))) from error
    except subprocess.TimeoutExpired:
        raise InputError(f"the display does not answer: check DISPLAY, {_WITHOUT_WINDOW}") from None
    finally:
        if probe is not None and probe.returncode is None:
            probe.kill()
            probe.communicate()
