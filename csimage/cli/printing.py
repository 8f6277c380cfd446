"""All that the command prints. Results go to standard output; warnings and progress to standard error.

Text is printed as text: a control character in a file name is shown, never obeyed.
"""

import codecs
import io
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from csimage import __version__

JSON_FORMAT_VERSION = 1

_PLAIN = {
    "×": "x",
    "ℓ": "l",
    "λ": "lambda",
    "ε": "epsilon",
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "–": "-",
    "…": "...",
    "→": "->",
    "½": "1/2",
    "²": "^2",
}
_REDRAW_SECONDS = 0.1
_BAR_WIDTH = 24
_bar_is_drawn = False


def say(line: str = "") -> None:
    """Print one line of the report."""
    _clear()
    print(_printable(line))


def note(line: str) -> None:
    """Print something that was assumed or guessed, as part of the report."""
    say(f"note: {line}")


def warn(line: str) -> None:
    """Print a reason to doubt the result."""
    remark(f"warning: {line}")


def remark(line: str) -> None:
    """Print one line on standard error, over any progress bar."""
    _clear()
    if sys.stderr is not None:
        print(_printable(line), file=sys.stderr, flush=True)


def flush() -> None:
    """Send what has been said so far, which keeps it in order with standard error."""
    print(end="", flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1) -> None:
    """Print aligned columns: the first `text_columns` to the left, the others to the right."""
    lines = [[_printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def print_json(command: str, record: Mapping[str, Any]) -> None:
    """Print the one object that `--json` promises. A number that is not finite becomes null."""
    import json

    from csimage.jobs.plain import plain

    head = {"format_version": JSON_FORMAT_VERSION, "version": __version__, "command": command}
    print(json.dumps(plain({**head, **record}), indent=2, allow_nan=False))


@contextmanager
def progress(label: str) -> Iterator[Callable[..., None]]:
    """Yield `show(done, total=None, detail="", now=False)`, which keeps one line up to date on a terminal."""
    shown, drawn_at = _on_terminal(), -math.inf

    def show(done: int, total: int | None = None, detail: str = "", now: bool = False) -> None:
        nonlocal drawn_at
        if shown and (now or time.monotonic() - drawn_at >= _REDRAW_SECONDS):
            drawn_at = time.monotonic()
            bar = f"[{'#' * (_BAR_WIDTH * done // total):.<{_BAR_WIDTH}}] {done}/{total}" if total else done
            _draw(f"{label} {bar}  {detail}")

    try:
        yield show
    finally:
        _clear()


def tolerate_any_encoding() -> None:
    """Spell out the symbols that the console's encoding lacks, rather than fail on them."""
    codecs.register_error("csimage.plain", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="csimage.plain")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_PLAIN.get(letter, "?") for letter in error.object[error.start : error.end]), error.end


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _clear() -> None:
    if _bar_is_drawn:
        _draw("")


def _draw(line: str) -> None:
    global _bar_is_drawn
    _bar_is_drawn = bool(line)
    try:
        width = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
    except OSError:
        width = 79
    print(f"\r{_printable(line):<{width}.{width}}\r", end="", file=sys.stderr, flush=True)


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
