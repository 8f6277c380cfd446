"""Writing a figure to a file. Importing this module does not load matplotlib."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from csimage.data.atomic import replacing
from csimage.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff")
DOTS_PER_INCH = 200


def figure_format(path: str | os.PathLike[str]) -> str:
    """The format that a figure's file name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in FIGURE_SUFFIXES:
        raise InputError(f"cannot write a figure as {path}: end its name in {', '.join(FIGURE_SUFFIXES)}")
    return suffix[1:]


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write a figure atomically, in the format of the path's suffix."""
    kind = figure_format(path)
    with replacing(Path(path)) as temporary, warnings.catch_warnings():
        # A title may hold a file name in any script; a box in place of a letter is no cause for alarm.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(temporary, format=kind, dpi=DOTS_PER_INCH)
