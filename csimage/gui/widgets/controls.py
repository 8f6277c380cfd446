"""The left-hand panel: the source, then the controls of the sampling and of the method."""

from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QToolButton, QWidget

from csimage.gui.model import captions
from csimage.gui.model.session import Session
from csimage.gui.model.setup import Setup, axes_of, title_of
from csimage.gui.widgets.actions import Actions
from csimage.gui.widgets.inputs import Line, column, explain, label, signal, tooltip
from csimage.gui.widgets.method import MethodControls
from csimage.gui.widgets.number import Number
from csimage.gui.widgets.sampling import BrushControls, SamplingControls


class Controls(QWidget):
    """Every control of the setup. Those seldom needed lie behind a button.

    Attributes:
        axes: a slider for each axis of the source but time, whose slider is under the pictures.
    """

    rearranged = signal()

    def __init__(self, session: Session, actions: Actions) -> None:
        super().__init__()
        self._session = session
        self._shown: object = None
        self.name, self.summary = Line("name"), Line("muted")
        self.axes: dict[str, Number] = {}
        self._sliders: dict[str, Number] = {}
        self.sampling, self.method = SamplingControls(session), MethodControls(session)
        self.brush = BrushControls(actions)
        self.more = QToolButton()
        self.more.setObjectName("quiet")
        self.more.setCheckable(True)
        self.more.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        tip = "Partial Fourier, simulated coils and sparsity, wavelet levels, and when to stop."
        explain(self.more, "More options", tip)
        self._body = QWidget()
        sections = [label("SAMPLING", "heading"), self.sampling, self.brush, label("METHOD", "heading")]
        self._sections = column(self._body, [*sections, self.method, self.more])
        layout = column(self, [self.name, self.summary], 2)
        layout.addSpacing(4)
        layout.addWidget(self._body)
        layout.addStretch()
        self.more.toggled.connect(self.rearranged)
        self.brush.changed.connect(self.rearranged)

    def step(self, step: int) -> None:
        """Move along the last of `axes`."""
        for axis in list(self.axes)[-1:]:
            self._session.go_to(axis, self._session.position[axis] + step)

    def refresh(self) -> None:
        """Show the setup. While another source is being read, what is on screen cannot be changed."""
        session, scene, setup = self._session, self._session.scene, self._session.setup
        self.brush.refresh()
        more = self.more.isChecked()
        state = (
            session.notices.revision,
            session.ready,
            scene and (scene.selection, scene.main.scan.coils),
            more,
        )
        if state != self._shown:
            self._shown = state
            self._body.setVisible(scene is not None)
            self._body.setEnabled(session.ready)
            if scene and setup and session.ready:
                self.name.setText(title_of(setup.source))
                self.name.setToolTip(tooltip(setup.source))
                self.summary.setText(captions.summary(scene))
                self._show_axes(setup)
                self.sampling.show_setup(setup, scene.selection.scan, more)
                self.method.show_setup(setup, scene, more)
                self.more.setText("Fewer options" if more else "More options")
        for axis, slider in self.axes.items() if session.ready else ():
            slider.show_value(session.position[axis])

    def _show_axes(self, setup: Setup) -> None:
        sizes = {axis: size for axis, size in axes_of(setup.volume).items() if axis != setup.volume.time_axis}
        for axis in [axis for axis in sizes if axis not in self._sliders]:
            tip = f"Which {axis} to show, counting from 0. Page Up and Page Down step along the last axis."
            slider = self._sliders[axis] = Number(axis, tip, 0, 1, whole=True)
            slider.changed.connect(partial(self._session.go_to, axis))
            self._sections.insertWidget(len(self._sliders) - 1, slider)
        for axis, slider in self._sliders.items():
            slider.count(axis.capitalize(), sizes.get(axis, 0))
        self.axes = {axis: self._sliders[axis] for axis in sizes}
