"""The left-hand panel: the source, then the controls of the sampling and of the method."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QToolButton, QWidget

from csimage.gui.model import captions
from csimage.gui.model.session import Session
from csimage.gui.model.setup import title_of
from csimage.gui.widgets.actions import Actions
from csimage.gui.widgets.inputs import Line, column, explain, label, signal, tooltip
from csimage.gui.widgets.method import MethodControls
from csimage.gui.widgets.number import Number
from csimage.gui.widgets.sampling import BrushControls, SamplingControls


class Controls(QWidget):
    """Every control of the setup. Those seldom needed lie behind a button."""

    rearranged = signal()

    def __init__(self, session: Session, actions: Actions) -> None:
        super().__init__()
        self._session = session
        self._shown: object = None
        self.name, self.summary = Line("name"), Line("muted")
        tip = "Which slice to work on, counting from 0. Page Up and Page Down step through them."
        self.slice = Number("Slice", tip, 0, 1, whole=True)
        self.sampling, self.method = SamplingControls(session), MethodControls(session)
        self.brush = BrushControls(actions)
        self.more = QToolButton()
        self.more.setObjectName("quiet")
        self.more.setCheckable(True)
        self.more.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        explain(self.more, "More options", "Simulated coils and sparsity, wavelet levels, and when to stop.")
        self._body = QWidget()
        sections = [label("SAMPLING", "heading"), self.sampling, self.brush, label("METHOD", "heading")]
        column(self._body, [self.slice, *sections, self.method, self.more])
        layout = column(self, [self.name, self.summary], 2)
        layout.addSpacing(4)
        layout.addWidget(self._body)
        layout.addStretch()
        self.slice.changed.connect(session.go_to_slice)
        self.more.toggled.connect(self.rearranged)
        self.brush.changed.connect(self.rearranged)

    def refresh(self) -> None:
        """Show the setup. While another source is being read, what is on screen cannot be changed."""
        scene, setup = self._session.scene, self._session.setup
        self.brush.refresh(not (setup and setup.comparing))
        state = (
            self._session.ready,
            self._session.notices.revision,
            scene and (scene.selection, scene.main.scan.coils),
            self.more.isChecked(),
        )
        if state == self._shown:
            return
        self._shown = state
        self._body.setVisible(scene is not None)
        if scene is None or setup is None:
            return
        self._body.setEnabled(self._session.ready)
        if not self._session.ready:
            return
        self.name.setText(title_of(setup.source))
        self.name.setToolTip(tooltip(setup.source))
        self.summary.setText(captions.summary(scene))
        selection, more = scene.selection, self.more.isChecked()
        self.slice.setVisible(len(selection.volume) > 1)
        self.slice.set_range(0, len(selection.volume) - 1)
        self.slice.show_value(setup.index)
        self.sampling.show_setup(setup, selection, more)
        self.method.show_setup(setup, scene, more)
        self.more.setText("Fewer options" if more else "More options")
