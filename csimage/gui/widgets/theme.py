"""The light and the dark look."""

from dataclasses import asdict, dataclass
from functools import cache

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QGuiApplication, QIcon, QPainter, QPalette, QPixmap
from PyQt6.QtWidgets import QWidget

# Pictures lie on near-black in both themes: a bright surround hides faint detail.
CANVAS = "#0a0c0f"
MARKER, REGION = "#6cb2ff", "#ffd866"


@dataclass(frozen=True)
class Theme:
    """Colours by purpose. The last six are those of a picture's role, in the plots and beside its title."""

    window: str
    panel: str
    field: str
    border: str
    text: str
    muted: str
    accent: str
    on_accent: str
    tint: str
    warning: str
    alarm: str
    alarm_tint: str
    original: str
    baseline: str
    result: str
    pinned: str
    rival_baseline: str
    rival_result: str

    def colour(self, role: str) -> str | None:
        """The colour of a picture's curve; None for those that have no curve."""
        return getattr(self, role, None)


DARK = Theme(
    window="#14171c", panel="#1d2128", field="#292e37", border="#3a414d", text="#e8ebf0", muted="#9aa4b2",
    accent="#5aa7ff", on_accent="#08121f", tint="#1e3350", warning="#f2c063", alarm="#ffb4ab",
    alarm_tint="#4a1f20", original="#c9d0da", baseline="#f2a34e", result="#5aa7ff", pinned="#62d2a2",
    rival_baseline="#f0799a", rival_result="#62d2a2",
)  # fmt: skip
LIGHT = Theme(
    window="#e7eaef", panel="#ffffff", field="#f1f3f6", border="#cbd1da", text="#1a1f27", muted="#5b6574",
    accent="#1668d6", on_accent="#ffffff", tint="#dce9fb", warning="#8a5a00", alarm="#8c1d18",
    alarm_tint="#fbdedb", original="#48515e", baseline="#d9770b", result="#1668d6", pinned="#11946a",
    rival_baseline="#cf3468", rival_result="#11946a",
)  # fmt: skip

_STYLE = """
QWidget {{ font-size: 13px; color: {text}; }}
QWidget:disabled {{ color: {muted}; }}
QMainWindow, QDialog {{ background: {window}; }}
#transport {{ background: {panel}; border-top: 1px solid {border}; }}
QProgressBar {{ background: {field}; border: none; border-radius: 3px; }}
QProgressBar::chunk {{ background: {accent}; border-radius: 3px; }}
QMenuBar, QStatusBar, QToolBar, #side, #side > QWidget > QWidget {{ background: {panel}; border: none; }}
QMenuBar::item {{ padding: 4px 10px; background: transparent; }}
QMenuBar::item:selected, QMenu::item:selected {{ background: {tint}; border-radius: 4px; }}
QMenu {{ background: {panel}; border: 1px solid {border}; padding: 4px; }}
QMenu::item {{ padding: 5px 20px 5px 12px; min-width: 150px; }}
QMenu::item:disabled {{ color: {muted}; }}
QMenu::separator {{ height: 1px; background: {border}; margin: 4px 6px; }}
QToolBar {{ padding: 3px 8px 5px 8px; spacing: 6px; border-bottom: 1px solid {border}; }}
QStatusBar {{ border-top: 1px solid {border}; }}
QStatusBar::item {{ border: none; }}
QToolTip {{ background: {panel}; color: {text}; border: 1px solid {border}; padding: 5px; }}
#heading {{ color: {muted}; font-size: 11px; font-weight: bold; padding-top: 8px; }}
#name {{ font-size: 15px; font-weight: bold; }}
#muted {{ color: {muted}; font-size: 12px; }}
#warning {{ color: {warning}; font-size: 12px; }}
#lesson {{ background: {tint}; border-radius: 4px; padding: 6px 10px; }}
#problem {{ background: {alarm_tint}; border-radius: 4px; }}
#problem QLabel {{ color: {alarm}; }}
#problem QToolButton {{ color: {alarm}; background: transparent; border-color: {alarm}; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QToolButton, QPushButton, Choice, QLineEdit {{
    background: {field}; border: 1px solid {field}; border-radius: 5px; padding: 4px 8px;
    selection-background-color: {accent}; selection-color: {on_accent};
}}
QPushButton {{ padding: 5px 16px; border-color: {border}; }}
QToolButton {{ padding: 3px 6px; }}
QLineEdit#number {{ padding: 1px 4px; }}
QToolButton:hover, QPushButton:hover, Choice:hover, QLineEdit:hover {{ border-color: {muted}; }}
QToolButton:focus, QPushButton:focus, Choice:focus, QLineEdit:focus {{ border-color: {accent}; }}
QToolButton:checked, QPushButton:default {{ background: {accent}; color: {on_accent}; }}
QToolButton:checked:focus {{ border-color: {text}; }}
QToolButton:disabled {{ background: transparent; }}
QToolButton#quiet {{ background: transparent; border-color: transparent; color: {accent}; padding: 2px 0; }}
QToolButton#quiet:focus {{ border-color: {accent}; }}
QFileDialog QToolButton {{ background: #b9c1cc; }}
QToolButton#small {{ padding: 0 8px; }}
QToolButton::menu-indicator {{ image: none; }}
#segments {{ background: {field}; border-radius: 5px; }}
Choice {{ combobox-popup: 0; }}
Choice::drop-down {{ border: none; width: 16px; }}
QComboBox QAbstractItemView {{
    background: {panel}; border: 1px solid {border}; outline: none;
    selection-background-color: {tint}; selection-color: {text};
}}
QComboBox QAbstractItemView::item {{ padding: 4px 6px; }}
QSlider {{ min-height: 18px; }}
QSlider::groove {{ height: 4px; background: {border}; border-radius: 2px; }}
QSlider::sub-page {{ background: {accent}; border-radius: 2px; }}
QSlider::handle {{
    background: {panel}; border: 2px solid {accent}; width: 10px; margin: -5px 0; border-radius: 7px;
}}
QSlider::handle:hover, QSlider::handle:focus {{ background: {accent}; }}
QCheckBox:focus {{ color: {accent}; }}
QCheckBox::indicator:unchecked {{
    width: 12px; height: 12px; border: 1px solid {muted}; border-radius: 3px; background: {field};
}}
QScrollBar:vertical {{ width: 8px; background: {panel}; }}
QScrollBar::handle:vertical {{ background: {border}; border-radius: 4px; min-height: 24px; }}
QScrollBar::add-line:vertical, QScrollBar::sub-line:vertical {{ height: 0; }}
QScrollBar::add-page:vertical, QScrollBar::sub-page:vertical {{ background: none; }}
"""


def choose(name: str) -> Theme:
    """The theme for "light", "dark" or "system". A desktop that states no preference gets the dark one."""
    hints = QGuiApplication.styleHints()
    desktop_is_light = hints is not None and hints.colorScheme() == Qt.ColorScheme.Light
    return LIGHT if name == "light" or (name == "system" and desktop_is_light) else DARK


def apply(theme: Theme, window: QWidget) -> None:
    """Dress the window, and the menus and dialogs that it opens."""
    palette = QPalette(QColor(theme.field), QColor(theme.panel))
    role = QPalette.ColorRole
    for colour, roles in [
        (theme.text, [role.WindowText, role.Text, role.ButtonText]),
        (theme.panel, [role.Base]),
        (theme.field, [role.AlternateBase]),
        (theme.accent, [role.Highlight, role.Accent]),
        (theme.on_accent, [role.HighlightedText]),
        (theme.muted, [role.PlaceholderText]),
    ]:
        for each in roles:
            palette.setColor(each, QColor(colour))
    QGuiApplication.setPalette(palette)
    window.setStyleSheet(_STYLE.format(**asdict(theme)))


@cache
def lookup_table(kind: str) -> np.ndarray | None:
    """256 colours for a kind of scale; None for grey. The map for phase is cyclic."""
    if kind == "phase":
        stops = ["#e6e0e6", "#5a8fd0", "#1c1626", "#cf7350", "#e6e0e6"]
        return pg.ColorMap(None, stops).getLookupTable(nPts=256, alpha=False)
    name = {"error": "inferno", "wavelet": "viridis"}.get(kind)
    return None if name is None else pg.colormap.get(name).getLookupTable(nPts=256, alpha=False)


def icon() -> QIcon:
    """Lines of k-space, densest in the middle."""
    pixmap = QPixmap(64, 64)
    pixmap.fill(QColor(CANVAS))
    with QPainter(pixmap) as painter:
        for top, height in [(7, 2), (17, 3), (26, 12), (42, 3), (53, 2)]:
            painter.fillRect(6, top, 52, height, QColor(MARKER))
    return QIcon(pixmap)
