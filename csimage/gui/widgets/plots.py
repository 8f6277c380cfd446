"""The small plots: the duality gap, and values along a line or through time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFont

from csimage.gui.model.pictures import ColourScale, Screen
from csimage.gui.widgets.inputs import explain
from csimage.gui.widgets.theme import Theme

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEAST_GAP = 1e-12
_MOST_POINTS = 400


class Plot(pg.PlotWidget):
    """A plot to be read, not handled, with a reusable set of curves and a dashed guide."""

    def __init__(self, name: str, tip: str, guide_angle: int) -> None:
        super().__init__(enableMenu=False)
        explain(self, name, tip)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)
        self.setMinimumHeight(80)
        self.setMaximumHeight(200)
        self.hideButtons()
        self.setMouseEnabled(False, False)
        self.disableAutoRange()
        self.plotItem.setContentsMargins(0, 6, 8, 0)
        self.getAxis("left").setWidth(42)
        self.getAxis("bottom").setHeight(18)
        self.curves = [pg.PlotCurveItem(antialias=True) for _ in range(5)]
        self.guide = pg.InfiniteLine(angle=guide_angle)
        for item in (self.guide, *self.curves):
            self.addItem(item, ignoreBounds=True)
        self._ticks: dict[str, object] = {}

    def sizeHint(self) -> Any:
        return self.minimumSize()

    def set_theme(self, theme: Theme) -> None:
        """Recolour all but the curves."""
        self.setBackground(theme.panel)
        self.guide.setPen(pg.mkPen(theme.muted, style=Qt.PenStyle.DashLine))
        font = QFont(self.font())
        font.setPixelSize(11)
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setPen(theme.border)
            axis.setTextPen(theme.muted)
            axis.setStyle(tickFont=font, tickLength=3, hideOverlappingLabels=False)

    def set_axis(self, side: str, low: float, high: float, ticks: list[tuple[float, str]]) -> None:
        """Fix an axis. Laying one out is slow, so it is left alone if nothing changed."""
        if self._ticks.get(side) != (low, high, ticks):
            self._ticks[side] = (low, high, ticks)
            self.getAxis(side).setTicks([ticks])
            (self.setYRange if side == "left" else self.setXRange)(low, high, padding=0.02)

    def set_curves(self, curves: Sequence[tuple[np.ndarray, np.ndarray, Any]]) -> None:
        """Draw each (x, y, pen), and nothing else."""
        for index, item in enumerate(self.curves):
            item.setVisible(index < len(curves))
            if index < len(curves):
                x, y, pen = curves[index]
                item.setData(x, y, pen=pen, antialias=True)


class GapPlot(Plot):
    """The duality gap against the iteration, on a log scale."""

    def __init__(self) -> None:
        tip = (
            "A proven bound on how far the objective still is from the best possible, as a fraction of it, "
            "at each iteration. The solver stops at the dashed line."
        )
        super().__init__("Duality gap", tip, 0)

    def show_screen(self, screen: Screen, theme: Theme) -> None:
        """Draw the runs on screen."""
        runs = [(run, theme.result) for run in screen.scene.runs]
        runs = [(screen.pinned, theme.pinned), *runs] if screen.pinned else runs
        curves = []
        for run, colour in runs:
            if run.gaps:
                x, gaps = np.array(run.gaps[:: -(len(run.gaps) // _MOST_POINTS + 1)][::-1]).T
                other = run not in (screen.scene.main, screen.pinned)
                pen = pg.mkPen(theme.rival_result if other else colour, width=2)
                curves.append((x, np.log10(np.clip(np.nan_to_num(gaps, nan=1), _LEAST_GAP, 1)), pen))
        goal = math.log10(max(screen.scene.main.job.options.tol, _LEAST_GAP))
        bottom = min(math.floor(goal) - 1, -2)
        decades = range(0, bottom - 1, math.floor(bottom / 4))
        ticks = [(float(n), f"10{str(n).translate(_SUPERSCRIPTS)}" if n else "1") for n in decades]
        longest = max((x[-1] for x, _, _ in curves), default=1)
        end = 50 * 2 ** max(0, math.ceil(math.log2(max(longest, 1) / 50)))
        self.set_axis("left", bottom, 0, ticks)
        self.set_axis("bottom", 0, end * 1.05, [(n, str(n)) for n in (0, end // 2, end)])
        self.guide.setValue(goal)
        self.set_curves(curves)


class ProfilePlot(Plot):
    """Lines of values from several pictures that share a scale."""

    def __init__(self, name: str, tip: str) -> None:
        super().__init__(name, tip, 90)

    def show_lines(
        self, lines: Sequence[np.ndarray], colours: Sequence[str], scale: ColourScale, mark: int
    ) -> None:
        """Draw each line in its colour, and mark one position."""
        last = len(lines[0]) - 1
        self.set_axis("left", 0, 1.15, [(shade, _short(scale.value(shade))) for shade in (0, 1)])
        self.set_axis("bottom", 0, max(last, 1) * 1.03, [(n, str(n)) for n in (0, (last + 1) // 2, last)])
        self.guide.setValue(mark)
        shades = [np.clip(scale.shades(line), -0.02, 1.2) for line in lines]
        self.set_curves(
            [
                (np.arange(last + 1), each, pg.mkPen(colour))
                for each, colour in zip(shades, colours, strict=True)
            ]
        )


def _short(value: float) -> str:
    """A number in at most five characters or so."""
    if 10 <= abs(value) < 1e4:
        return f"{value:.0f}"
    if value == 0 or 0.01 <= abs(value) < 10:
        return f"{value:.2g}"
    mantissa, exponent = f"{value:.0e}".split("e")
    return f"{mantissa}e{int(exponent)}"
