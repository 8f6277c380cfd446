"""A canvas under its title and scores."""

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPaintEvent, QResizeEvent
from PyQt6.QtWidgets import QWidget

from csimage.gui.model.pictures import Picture
from csimage.gui.widgets.canvas import Canvas
from csimage.gui.widgets.inputs import column, tooltip
from csimage.gui.widgets.theme import DARK, Theme
from csimage.gui.widgets.viewport import Viewport

_TIPS = {
    "original": "What the results are scored against.",
    "kspace": "The measured samples, as log magnitude. Black was not measured.",
    "psf": "What the mask makes of one bright point. A side lobe near 1 is a copy that cannot be undone.",
    "baseline": "The image of least energy that fits the samples: missing ones are taken as zero.",
    "result": "The chosen method's image. Higher PSNR (dB) and SSIM mean closer to the original.",
    "estimate": "The likely error of each pixel, worked out from the samples alone.",
    "coil": "What this coil sees by itself, with missing samples taken as zero.",
    "map": "How strongly this coil sees each place, worked out from the centre of k-space.",
    "pinned": "An earlier result, kept for comparison.",
}


def header_height(width: int, height: int) -> int:
    """For a pane of this size: the words grow with the picture, to be read from the back of a room."""
    return min(max(min(width // 13, height // 12), 24), 60)


class Header(QWidget):
    """A title on the left and a caption on the right. Painted directly, as labels would cost a layout."""

    def __init__(self) -> None:
        super().__init__()
        self.title = self.caption = self._role = ""
        self._theme = DARK
        self.setFixedHeight(26)

    def show_picture(self, picture: Picture, theme: Theme) -> None:
        """Take the words from a picture."""
        shown = (picture.title, picture.caption, picture.role, theme)
        if shown != (self.title, self.caption, self._role, self._theme):
            self.title, self.caption, self._role, self._theme = shown
            self.setToolTip(tooltip(f"{picture.title}. {_TIPS[picture.role.removeprefix('rival_')]}"))
            self.setAccessibleName(f"{picture.title}, {picture.caption}")
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        height, colour = self.height(), self._theme.colour(self._role)
        space = QRectF(self.rect()).adjusted(9, 0, -9, 0)
        plain = self.font()
        plain.setPixelSize(height // 2)
        bold = QFont(plain)
        bold.setBold(True)
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(self._theme.panel))
            if colour is not None:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(colour))
                painter.drawEllipse(QPointF(space.left() + height / 6, height / 2), height / 6, height / 6)
                space.setLeft(space.left() + height / 3 + 7)
            scored = self._role not in ("original", "kspace", "psf")
            # Where room is short, all of the caption but a first score goes before the title is cut.
            room = space.width() - QFontMetrics(bold).horizontalAdvance(self.title) - 10
            fits = QFontMetrics(plain).horizontalAdvance(self.caption) <= room
            caption = self.caption if fits else self.caption.split(" · ")[0]
            if not scored and QFontMetrics(plain).horizontalAdvance(caption) > room:
                caption = ""
            painter.setFont(plain)
            painter.setPen(QColor(self._theme.text if scored else self._theme.muted))
            painter.drawText(space, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter, caption)
            room = space.width() - QFontMetrics(plain).horizontalAdvance(caption) - 8
            painter.setFont(bold)
            painter.setPen(QColor(self._theme.text))
            title = QFontMetrics(bold).elidedText(self.title, Qt.TextElideMode.ElideRight, int(room))
            painter.drawText(space, Qt.AlignmentFlag.AlignVCenter, title)


class Pane(QWidget):
    """One cell of the grid."""

    def __init__(self, links: Viewport) -> None:
        super().__init__()
        self.header, self.canvas = Header(), Canvas(links)
        column(self, [self.header, self.canvas], 0)

    def show_picture(self, picture: Picture, theme: Theme) -> None:
        """Show a picture and its words."""
        self.header.show_picture(picture, theme)
        self.canvas.setAccessibleName(picture.title)
        self.canvas.show_picture(picture)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.header.setFixedHeight(header_height(self.width(), self.height()))
