"""The controls of what is measured: the pattern, the simulation, and the brush."""

from dataclasses import replace
from functools import partial

from PyQt6.QtWidgets import QWidget

from csimage.gui.model.measurements import readout_name
from csimage.gui.model.painting import FILLS, Brush
from csimage.gui.model.session import Session
from csimage.gui.model.setup import PATTERN_NAMES, RANDOM_PATTERNS, TRAJECTORIES, Setup
from csimage.gui.widgets.actions import TOOLS, Actions
from csimage.gui.widgets.inputs import Choice, button, column, labelled, row, segments, signal
from csimage.gui.widgets.number import Number
from csimage.imaging.sampling import Sampling
from csimage.imaging.scan import Scan
from csimage.trajectories.curves import FULL_ARMS, full_spokes

_SEEDED = (*RANDOM_PATTERNS, "spiral")
_SHAPED = (*_SEEDED, "regular", "radial")  # the patterns that an acceleration and a centre apply to
_RARE = ("partial_fourier", "calibration_lines", "readout", "coils", "sparsify")


def _connect(session: Session, numbers: dict[str, Number]) -> dict[str, Number]:
    for name, number in numbers.items():
        number.changed.connect(partial(lambda name, value: session.change_sampling(**{name: value}), name))
    return numbers


def rate_controls(session: Session, *, inline: bool = False) -> dict[str, Number]:
    """The two ways to say how much is measured, on the grid and off it."""
    rate = "Points of k-space for each one measured: 4× keeps a quarter, and scans four times as fast."
    readouts = "How many spokes or spiral arms each frame has. Fewer make a shorter scan."
    numbers = {
        "acceleration": Number("Acceleration", rate, 1, 32, log=True, unit="×", inline=inline),
        "readouts": Number("Spokes", readouts, 1, 2, whole=True, inline=inline),
    }
    return _connect(session, numbers)


def show_rate(numbers: dict[str, Number], setup: Setup, scan: Scan, wanted: bool = True) -> None:
    """Show whichever of the `rate_controls` applies to the scan as it was read, if either."""
    sampling, readouts, most = setup.job.sampling, numbers["readouts"], 1
    numbers["acceleration"].setVisible(wanted and setup.pattern in _SHAPED)
    numbers["acceleration"].show_value(sampling.rate)
    if scan.trajectory is not None:
        most = Sampling().readouts_for(scan)
        readouts.set_name(readout_name(scan).capitalize() if most > 1 else "")
    elif sampling.trajectory is not None:
        most = FULL_ARMS if setup.pattern == "arms" else full_spokes(setup.volume.plane)
        readouts.set_name("Arms" if setup.pattern == "arms" else "Spokes")
    readouts.setVisible(wanted and most > 1)
    if most > 1:
        readouts.set_range(1, most)
        readouts.show_value(sampling.readouts_for(scan))


class SamplingControls(QWidget):
    """One control for each field of the Sampling; `numbers` has the sliders by that field's name."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.pattern = Choice(
            "Pattern", "Where k-space is measured. Irregular patterns leave errors that a method can remove."
        )
        self.readout = Choice(
            "Lines run",
            "The direction of the readout, in the array as it is stored.",
            {None: "Along x", "y": "Along y"},
        )
        centre = (
            "The width of a block in the middle that is measured in full, out of the same budget. "
            "On auto there is one only with many coils, whose maps are worked out from it."
        )
        seed = "Picks one of the many random patterns, and the noise. The same seed gives the same picture."
        noise = "Random error added to each sample, as a percentage of the brightest pixel."
        share = "Keep only this share of the lines, leaving out those at one edge of k-space."
        extra = (
            "Whole lines in the middle that are added to the pattern, as a scanner adds them for coil maps."
        )
        coils = "How many receive coils to simulate. Each sees the image from another side."
        sparsify = "Keep only this share of the image's wavelet coefficients, so that recovery can be exact."
        others = {
            "center": Number("Centre", centre, 0, 64, whole=True, blank="auto"),
            "seed": Number("Seed", seed, 0, 99, whole=True),
            "noise": Number("Noise", noise, 0, 0.1, unit="%"),
            "partial_fourier": Number("Partial Fourier", share, 0.5, 1, unit="%", blank="off"),
            "calibration_lines": Number("Calibration lines", extra, 1, 64, whole=True, blank="none"),
            "coils": Number("Coils", coils, 1, 16, whole=True),
            "sparsify": Number("Sparsify", sparsify, 0.005, 0.5, log=True, unit="%", blank="off"),
        }
        self.numbers = rate_controls(session) | _connect(session, others)
        self._pattern_row = labelled("Pattern", self.pattern)
        self._rows = others | {"readout": labelled("Lines run", self.readout)}
        column(self, [self._pattern_row, *self.numbers.values(), self._rows["readout"]])
        self.pattern.chosen.connect(session.masks.choose_pattern)
        self.readout.chosen.connect(lambda axis: session.change_sampling(readout=axis))

    def show_setup(self, setup: Setup, scan: Scan, more: bool) -> None:
        """Show the controls that apply to the scan as read. A rare one stays once it is changed."""
        sampling, pattern = setup.job.sampling, setup.pattern
        offered = {"acquired": not scan.simulated, "painted": setup.painted} | dict.fromkeys(
            TRAJECTORIES, scan.simulated
        )
        names = RANDOM_PATTERNS if setup.comparison == "patterns" else PATTERN_NAMES
        self.pattern.show_value(
            pattern, {name: PATTERN_NAMES[name] for name in names if offered.get(name, True)}
        )
        self._pattern_row.setVisible(scan.trajectory is None)
        show_rate(self.numbers, setup, scan)
        applies = {
            **dict.fromkeys(["center", "partial_fourier", "calibration_lines"], pattern in _SHAPED),
            **dict.fromkeys(["coils", "sparsify"], scan.simulated),
            "seed": pattern in _SEEDED or sampling.noise > 0,
            "readout": pattern in ("lines", "regular") or sampling.partial_fourier is not None,
        }
        self.numbers["center"].set_range(0, max(2, min(setup.volume.plane) // 4))
        self.numbers["center"].blank_means = str(replace(sampling, center=None).center_for(scan) or 0)
        self.readout.show_value(sampling.readout)
        for name, widget in self._rows.items():
            value = getattr(sampling, name)
            widget.setVisible(
                applies.get(name, True) and (name not in _RARE or more or value != getattr(Sampling, name))
            )
            if isinstance(widget, Number):
                widget.show_value(value)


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
        column(
            self._details,
            [history, self.width_control, segments([actions[name] for name in FILLS], stretch=True)],
        )
        column(self, [segments([actions[tool] for tool in TOOLS], stretch=True), self._details])
        self.shape.chosen.connect(self.changed)
        self.width_control.changed.connect(self._resize)

    @property
    def value(self) -> Brush | None:
        """The brush in hand, if any."""
        if self._actions["move"].isChecked():
            return None
        return Brush(self._actions["erase"].isChecked(), self.shape.value, int(self.width_control.value or 1))

    def refresh(self) -> None:
        """Show the brush's settings while one is in hand."""
        self.setVisible(self._actions["paint"].isEnabled())
        self._details.setVisible(self.value is not None)

    def _resize(self, size: int) -> None:
        self.width_control.show_value(min(max(size, 1), 4096))
        self.changed.emit()
