"""The bar under the pictures: the film, the coil, and the sampling rate when the panels are away."""

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QFrame, QHBoxLayout

from csimage.gui.model.session import Session
from csimage.gui.model.setup import axes_of
from csimage.gui.widgets.actions import Actions
from csimage.gui.widgets.inputs import button
from csimage.gui.widgets.number import Number
from csimage.gui.widgets.sampling import rate_controls, show_rate

_SLOWEST, _FASTEST = 4, 30  # frames a second


class Transport(QFrame):
    """Shows only those of its controls that apply, and hides if none does."""

    def __init__(self, session: Session, actions: Actions) -> None:
        super().__init__()
        self.setObjectName("transport")
        self._session, self._playing = session, actions["play"]
        self.play = button(self._playing)
        self.play.setFixedWidth(60)
        tip = "Which frame to show, counting from 0. The comma and the full stop step through them."
        self.frame = Number("Frame", tip, 0, 1, whole=True, inline=True)
        self.coil = Number("Coil", "Which coil to show, counting from 0.", 0, 1, whole=True, inline=True)
        self.rates = rate_controls(session, inline=True)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 4, 10, 4)
        layout.setSpacing(14)
        for widget in (self.play, self.frame, self.coil, *self.rates.values()):
            layout.addWidget(widget)
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._advance)
        self._shown: object = None
        self._overdue = False
        self.frame.changed.connect(self._seek)
        self.coil.changed.connect(lambda coil: session.display.change(coil=max(coil, 0)))

    def refresh(self, presenting: bool) -> None:
        """Show the session's state, and run the film while Play is down."""
        session, screen, setup = self._session, self._session.display.screen, self._session.setup
        if screen is None or setup is None or not session.ready:
            self._timer.stop()
            self.setVisible(screen is not None and not self.isHidden())
            return
        axis = setup.volume.time_axis or ""
        frames, coils = axes_of(setup.volume).get(axis, 0), screen.scene.main.scan.coils
        state = (setup, coils, screen.shows_a_coil, presenting)
        if state != self._shown:
            self._shown = state
            self.frame.count(axis.capitalize(), frames)
            self.coil.count("Coil", coils if screen.shows_a_coil else 0)
            self.play.setVisible(frames > 1)
            show_rate(self.rates, setup, screen.scene.selection.scan, presenting)
            self.setVisible(
                any(not each.isHidden() for each in (self.frame, self.coil, *self.rates.values()))
            )
        self.frame.show_value(session.position.get(axis, 0))
        self.coil.show_value(screen.look.coil if not session.display.busy else session.display.look.coil)
        self._playing.setIconText("Pause" if self._playing.isChecked() else "Play")
        if not (frames and self._playing.isChecked()):
            self._timer.stop()
        elif not self._timer.isActive():
            seconds = setup.volume.geometry and setup.volume.geometry.frame_time
            rate = 1 / seconds if seconds else frames  # as filmed, or else once through in a second
            self._timer.start(int(1000 / min(max(rate, _SLOWEST), _FASTEST)))
            self._overdue = False
        elif self._overdue:
            self._advance()

    def step(self, step: int) -> None:
        """Go on or back so many frames, round the end."""
        if (setup := self._session.setup) and (axis := setup.volume.time_axis):
            self._session.go_to(axis, (self._session.position[axis] + step) % setup.volume.stack[axis])

    def _seek(self, frame: int) -> None:
        self._playing.setChecked(False)
        if (setup := self._session.setup) and setup.volume.time_axis:
            self._session.go_to(setup.volume.time_axis, frame)

    def _advance(self) -> None:
        """No frame is skipped: the film waits for each to be drawn, and if alone, to be solved."""
        session, screen = self._session, self._session.display.screen
        drawn = screen is not None and screen.look.index == session.display.look.index
        shown = screen and drawn and (screen.scene.selection.coupled.is_joined or session.settled)
        self._overdue = not shown
        if shown:
            self.step(1)
