"""Writing a figure to a file. Importing this module does not load matplotlib."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from csimage.data.atomic import replacing
from csimage.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff")
FILM_SUFFIX = ".gif"
DOTS_PER_INCH = 200


def figure_format(path: str | os.PathLike[str], *, films: bool = False) -> str:
    """The format that a figure's file name asks for. With `films`, that may be a film's."""
    suffix, allowed = Path(path).suffix.lower(), (*FIGURE_SUFFIXES, *[FILM_SUFFIX] * films)
    if suffix not in allowed:
        raise InputError(f"cannot write a figure as {path}: end its name in {', '.join(allowed)}")
    return suffix[1:]


def is_film(path: Path) -> bool:
    """Whether a figure's file name asks for a film."""
    return path.suffix.lower() == FILM_SUFFIX


@contextmanager
def any_script() -> Iterator[None]:
    """A title may hold a file name in any script; a box in place of a letter is no cause for alarm."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write a figure atomically, in the format of the path's suffix."""
    kind = figure_format(path)
    with replacing(Path(path)) as temporary, any_script():
        figure.savefig(temporary, format=kind, dpi=DOTS_PER_INCH)
