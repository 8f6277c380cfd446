"""A slider with its name and its number."""

import math

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtGui import QMouseEvent, QWheelEvent
from PyQt6.QtWidgets import QGridLayout, QLineEdit, QSlider, QStyle, QWidget

from csimage.gui.widgets.inputs import explain, label, signal

_STEPS = 200
_HANDLE = 14


class Slider(QSlider):
    """A slider that jumps to a click, and leaves the wheel to its panel until it has the focus."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and event.button() == Qt.MouseButton.LeftButton:
            ends, span = (self.minimum(), self.maximum()), self.width() - _HANDLE
            offset = round(event.position().x() - _HANDLE / 2)
            if abs(offset - QStyle.sliderPositionFromValue(*ends, self.value(), span)) > _HANDLE / 2:
                self.setValue(QStyle.sliderValueFromPosition(*ends, offset, span))
        super().mousePressEvent(event)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        elif event is not None:
            event.ignore()


class Number(QWidget):
    """A slider with its name and its number. A number can be typed too, even one beyond the slider's ends.

    Args:
        whole: it takes integers only.
        log: equal steps of the slider are equal ratios.
        unit: follows the number; "%" shows a fraction as a percentage.
        blank: the word for None, which is then the slider's first position.
        inline: all in one row, for a wide bar.

    Attributes:
        blank_means: what None came to, to be shown after that word.
    """

    changed = signal(object)

    def __init__(
        self,
        name: str,
        tip: str,
        low: float,
        high: float,
        *,
        whole: bool = False,
        log: bool = False,
        unit: str = "",
        blank: str = "",
        inline: bool = False,
    ) -> None:
        super().__init__()
        self._whole, self._log, self._unit, self._blank = whole, log, unit, blank
        self._factor = 100 if unit == "%" else 1
        self.value: float | None = None
        self.blank_means = ""
        self.name, self.slider, self.field = label(name), Slider(), QLineEdit()
        self.field.setObjectName("number")
        self.field.setFixedWidth(76)
        self.field.setAlignment(Qt.AlignmentFlag.AlignRight)
        for widget in (self, self.slider, self.field):
            explain(widget, name, tip)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.name, 0, 0)
        layout.addWidget(self.field, 0, 1 + inline)
        if inline:
            layout.setHorizontalSpacing(10)
            layout.addWidget(self.slider, 0, 1)
        else:
            layout.addWidget(self.slider, 1, 0, 1, 2)
        self.set_range(low, high)
        self.slider.valueChanged.connect(self._slid)
        self.field.editingFinished.connect(self._typed)

    def set_name(self, name: str) -> None:
        """Call it something else."""
        self.name.setText(name)
        for widget in (self, self.slider, self.field):
            widget.setAccessibleName(name)

    def count(self, name: str, size: int) -> None:
        """Make it pick one of so many things, from 0; with fewer than two, hide it."""
        self.setVisible(size > 1)
        if size > 1:
            self.set_name(f"{name}, 0 to {size - 1}")
            self.set_range(0, size - 1)

    def set_range(self, low: float, high: float) -> None:
        """Set the values at the slider's ends."""
        self._low, self._high = low, high
        steps = round(high - low) if self._whole and not self._log else _STEPS
        with QSignalBlocker(self.slider):
            self.slider.setRange(-1 if self._blank else 0, steps)
            self.slider.setPageStep(max(1, steps // 10))

    def show_value(self, value: float | None) -> None:
        """Show a value, without pulling the slider from the user's hand or undoing what is being typed."""
        self.value = value
        if not self.field.isModified():
            number = "" if value is None else f"{value:.0f}" if self._whole else f"{value * self._factor:.4g}"
            blank = f"{self._blank} ({self.blank_means})" if self.blank_means else self._blank
            self.field.setText(blank if value is None else number + self._unit)
        # Several positions can round to one value; moving back to the first would trap the arrow keys.
        if not self.slider.isSliderDown() and self._value_at(self.slider.value()) != value:
            with QSignalBlocker(self.slider):
                self.slider.setValue(self._position_of(value))

    def _position_of(self, value: float | None) -> int:
        if value is None:
            return -1
        value = min(max(value, self._low), self._high)
        if self._log:
            return round(_STEPS * math.log(value / self._low) / math.log(self._high / self._low))
        return round((value - self._low) * (1 if self._whole else _STEPS / (self._high - self._low)))

    def _value_at(self, position: int) -> float | None:
        if position < 0:
            return None
        if self._log:
            value = float(f"{self._low * (self._high / self._low) ** (position / _STEPS):.2g}")
            return round(value) if self._whole else value
        if self._whole:
            return round(self._low) + position
        return float(f"{self._low + (self._high - self._low) * position / _STEPS:.3g}")

    def _offer(self, value: float | None) -> None:
        changed = value != self.value
        self.field.setModified(False)
        self.show_value(value)
        if changed:
            self.changed.emit(value)

    def _slid(self, position: int) -> None:
        self._offer(self._value_at(position))

    def _typed(self) -> None:
        if not self.field.isModified():
            return
        text = self.field.text().strip().rstrip("x×% ").replace(",", ".")
        try:
            value: float | None = float(text) / self._factor
        except ValueError:
            value = (
                None if self._blank and text.lower().partition(" ")[0] in ("", self._blank) else self.value
            )
        if value is not None and not math.isfinite(value):
            value = self.value
        self._offer(round(value) if self._whole and value is not None else value)
