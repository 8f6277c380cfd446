"""The status bar: what the worker is doing, or how its last run ended."""

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QStatusBar

from csimage.gui.model import captions
from csimage.gui.model.session import Session
from csimage.gui.widgets.inputs import Line, button, tooltip

# Most runs end sooner than this, and a button that blinked for each would only distract.
_STOP_DELAY_MS = 600


class Status(QStatusBar):
    """A line of words, any warning, and a Stop button while a long run lasts."""

    def __init__(self, stop: QAction) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self.setContentsMargins(10, 0, 6, 0)
        self.setFixedHeight(28)
        self.words, self.stop = Line("muted"), button(stop)
        self.stop.setObjectName("small")
        self.warning = Line("warning", Qt.TextElideMode.ElideRight)
        self.addWidget(self.words, 1)
        self.addWidget(self.warning, 3)
        self.addPermanentWidget(self.stop)
        self.stop.hide()
        self._delay = QTimer(self)
        self._delay.setSingleShot(True)
        self._delay.timeout.connect(self.stop.show)

    def refresh(self, session: Session) -> None:
        """Show the session's state."""
        scene = session.scene
        ended = captions.verdict(scene.main) if scene is not None and session.settled else ""
        self.words.setText(session.notices.message or ended or session.notices.activity * session.busy)
        warnings = " ".join(captions.remarks(scene)[0]) if scene and not session.notices.message else ""
        self.warning.setVisible(bool(warnings))
        self.warning.setText(warnings)
        self.warning.setToolTip(tooltip(warnings))
        if ended or not session.busy:
            self._delay.stop()
            self.stop.hide()
        elif not self._delay.isActive() and self.stop.isHidden():
            self._delay.start(_STOP_DELAY_MS)
