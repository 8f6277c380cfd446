"""The controls of what is measured: the pattern, the simulation, and the brush."""

from functools import partial

from PyQt6.QtWidgets import QWidget

from csimage.gui.model.painting import Brush
from csimage.gui.model.selection import Selection
from csimage.gui.model.session import Session
from csimage.gui.model.setup import MASK_NAMES, Setup, pattern_of
from csimage.gui.widgets.actions import TOOLS, Actions
from csimage.gui.widgets.inputs import Choice, button, column, labelled, row, segments, signal
from csimage.gui.widgets.number import Number
from csimage.imaging.simulation import DEFAULT_ACCELERATION

_UNSEEDED = ("regular", "radial", "acquired", "painted")


class SamplingControls(QWidget):
    """One control for each field of the Sampling; `numbers` has the sliders by that field's name."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.pattern = Choice(
            "Pattern", "Where k-space is measured. Irregular patterns leave errors that a method can remove."
        )
        self._pattern_row = labelled("Pattern", self.pattern)
        rate = "Points of k-space for each one measured: 4× keeps a quarter, and scans four times as fast."
        centre = (
            "The width of a block in the middle that is measured in full, out of the same budget. "
            "On auto there is one only with many coils, whose maps are worked out from it."
        )
        seed = "Picks one of the many random patterns, and the noise. The same seed gives the same picture."
        noise = "Random error added to each sample, as a percentage of the brightest pixel."
        coils = "How many receive coils to simulate. Each sees the image from another side."
        sparsify = "Keep only this share of the image's wavelet coefficients, so that recovery can be exact."
        self.numbers = {
            "acceleration": Number("Acceleration", rate, 1, 32, log=True, unit="×"),
            "center": Number("Centre", centre, 0, 64, whole=True, blank="auto"),
            "seed": Number("Seed", seed, 0, 99, whole=True),
            "noise": Number("Noise", noise, 0, 0.1, unit="%"),
            "coils": Number("Coils", coils, 1, 16, whole=True),
            "sparsify": Number("Sparsify", sparsify, 0.005, 0.5, log=True, unit="%", blank="off"),
        }
        column(self, [self._pattern_row, *self.numbers.values()])
        self.pattern.chosen.connect(session.masks.choose_pattern)
        for name, number in self.numbers.items():
            number.changed.connect(
                partial(lambda name, value: session.change_sampling(**{name: value}), name)
            )

    def show_setup(self, setup: Setup, selection: Selection, more: bool) -> None:
        """Show the controls that apply. A rare one stays in sight once it has been changed."""
        sampling = setup.job.sampling
        pattern = pattern_of(setup.rows()[-1][-1].sampling, selection.is_image)
        offered = {"acquired": not selection.is_image, "painted": setup.painted}
        self.pattern.show_value(pattern, {k: name for k, name in MASK_NAMES.items() if offered.get(k, True)})
        self._pattern_row.setVisible(not setup.comparing)
        shaped = pattern not in ("acquired", "painted")
        applies = {
            "acceleration": shaped,
            "center": shaped,
            "seed": pattern not in _UNSEEDED or sampling.noise > 0,
            "noise": True,
            "coils": selection.is_image and (more or sampling.coils > 1),
            "sparsify": selection.is_image and (more or sampling.sparsify is not None),
        }
        self.numbers["center"].set_range(0, max(2, min(selection.volume.plane) // 4))
        for name, number in self.numbers.items():
            number.setVisible(applies[name])
            value = getattr(sampling, name)
            number.show_value(value or DEFAULT_ACCELERATION if name == "acceleration" else value)


class BrushControls(QWidget):
    """What dragging on k-space does."""

    changed = signal()

    def __init__(self, actions: Actions) -> None:
        super().__init__()
        self._actions = actions
        tip = "Paint single points, or whole lines as a scanner reads them."
        self.shape = Choice("Brush", tip, {False: "Points", True: "Lines"})
        self.width_control = Number("Brush size", "How many samples wide the brush is.", 1, 64, whole=True)
        self.width_control.show_value(Brush.size)
        self._details = QWidget()
        history = row([self.shape, button(actions["undo"]), button(actions["redo"])], 4)
        history.layout().setStretchFactor(self.shape, 1)  # type: ignore[union-attr]
        column(self._details, [history, self.width_control])
        column(self, [segments([actions[tool] for tool in TOOLS], stretch=True), self._details])
        self.shape.chosen.connect(self.changed)
        self.width_control.changed.connect(self._resize)

    @property
    def value(self) -> Brush | None:
        """The brush in hand, if any."""
        if self._actions["move"].isChecked():
            return None
        return Brush(self._actions["erase"].isChecked(), self.shape.value, int(self.width_control.value or 1))

    def refresh(self, applies: bool) -> None:
        """Show the brush's settings while one is in hand."""
        self.setVisible(applies)
        self._details.setVisible(self.value is not None)

    def _resize(self, size: int) -> None:
        self.width_control.show_value(min(max(size, 1), 4096))
        self.changed.emit()
