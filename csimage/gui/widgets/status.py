"""The status bar: what the worker is doing, or how its last run ended."""

from collections.abc import Callable

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QProgressBar, QStatusBar, QToolButton

from csimage.gui.model import captions
from csimage.gui.model.session import Session
from csimage.gui.widgets.inputs import Line, button, explain, tooltip

# Most runs end sooner than this, and a button that blinked for each would only distract.
_STOP_DELAY_MS = 600


class Status(QStatusBar):
    """A line of words, any warning, a Stop button while a long run lasts, and a long export's progress."""

    def __init__(self, stop: QAction, cancel_export: Callable[[], None]) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self.setContentsMargins(10, 0, 6, 0)
        self.setFixedHeight(28)
        self.words, self.stop = Line("muted"), button(stop)
        self.stop.setObjectName("small")
        self.warning = Line("warning", Qt.TextElideMode.ElideRight)
        self.addWidget(self.words, 1)
        self.addWidget(self.warning, 1)
        self.progress, self.cancel = QProgressBar(), QToolButton()
        self.progress.setFixedSize(140, 8)
        self.progress.setTextVisible(False)
        self.cancel.setText("Cancel export")
        self.cancel.setObjectName("small")
        self.cancel.clicked.connect(cancel_export)
        explain(self.cancel, "Cancel export", "Give up reconstructing the whole volume, and write nothing.")
        for widget in (self.progress, self.cancel, self.stop):
            self.addPermanentWidget(widget)
            widget.hide()
        self._delay = QTimer(self)
        self._delay.setSingleShot(True)
        self._delay.timeout.connect(self.stop.show)

    def refresh(self, session: Session) -> None:
        """Show the session's state."""
        scene = session.scene
        ended = (
            captions.verdict(scene) if scene is not None and session.settled and not session.solving else ""
        )
        progress, message = session.exports.progress, session.notices.message
        for widget in (self.progress, self.cancel):
            widget.setVisible(progress is not None)
        if progress is not None:
            done, total = progress
            self.progress.setMaximum(total)
            self.progress.setValue(done)
            message = "Reconstructing the whole volume" + (f": {done} of {total}" if total else "…")
        self.words.setText(message or ended or session.notices.activity * session.solving)
        warnings = " ".join(captions.remarks(scene)[0]) if scene and not message else ""
        self.warning.setVisible(bool(warnings))
        self.warning.setText(warnings)
        self.warning.setToolTip(tooltip(warnings))
        if not session.solving:
            self._delay.stop()
            self.stop.hide()
        elif not self._delay.isActive() and self.stop.isHidden():
            self._delay.start(_STOP_DELAY_MS)
