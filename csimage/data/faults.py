"""Turn what a damaged or missing file causes into one line that names it. A reader's own bug stays a bug."""

import csv
import logging
import struct
import traceback
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from csimage.errors import InputError, ReconstructionWarning, message_of, prefixed


class DamageError(Exception):
    """What a reader raises, with a short reason, on bytes that its format does not allow."""


_DAMAGE = (DamageError, OSError, EOFError, UnicodeError, struct.error, zlib.error, csv.Error)
# These raise nearly every type of exception on damaged input, so theirs are known by where they come from.
_FILE_LIBRARIES = (
    *("h5py", "imagecodecs", "nibabel", "PIL", "pydicom", "pypulseq", "tifffile", "xml", "zipfile"),
    *("scipy.io", "scipy.sparse", "numpy.lib.format", "numpy.lib._format_impl"),
)
_NOISY_LOGGERS = ("nibabel.global", "pydicom", "tifffile", "PIL.TiffImagePlugin", "imagecodecs")
_is_reading = ContextVar("is_reading", default=False)


@contextmanager
def reading(path: Path, kind: str = "") -> Iterator[None]:
    """Report bad input met in the block as an InputError about `path`, a file of format `kind`."""
    try:
        with _quiet(), _as_input_error(kind):
            yield
    except InputError as error:
        # The innermost block knows best which file is at fault.
        if vars(error).setdefault("file", path) is path and not str(error).startswith(f"{path}: "):
            error.args = (prefixed(f"{path}: ", message_of(error)),)
        raise


def printable(text: str, most: int | None = 160) -> str:
    """Text that cannot upset a terminal or a label. Unless `most` is None, squeezed into one short line."""
    if most is not None:
        text = " ".join(text[: 4 * most].split())
    line = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    return line if most is None or len(line) <= most else line[: most - 1] + "…"


@contextmanager
def _as_input_error(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError("there is not enough memory to read it: free some, or split it") from None
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        raise InputError(f"{error.strerror or 'no such file'}: check the name and access") from None
    except Exception as error:
        if not isinstance(error, _DAMAGE) and not _is_from_file_library(error):
            raise
        reason = printable(str(error)) or type(error).__name__
        raise InputError(
            f"cannot be read{kind and f' as {kind}'} ({reason}): it may be damaged or cut short; "
            "copy or export it again"
        ) from error


def _is_from_file_library(error: Exception) -> bool:
    """Whether it was raised inside a call that csimage made to one."""
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        module = f"{frame.f_globals.get('__name__')}."
        if module.startswith("csimage."):
            break
        if module.startswith(tuple(f"{library}." for library in _FILE_LIBRARIES)):
            return True
    return False


class _MatchesWhileReading(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _is_reading.get() and not issubclass(category, ReconstructionWarning)


class _ReadingWarning(Warning, metaclass=_MatchesWhileReading):
    """Filters are shared by all threads, so ours names a category that matches only in a reading one."""


def _is_not_reading(_record: logging.LogRecord) -> bool:
    return not _is_reading.get()


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence the file libraries' warnings and logs, in this thread alone."""
    if not warnings.filters or warnings.filters[0][2] is not _ReadingWarning:
        warnings.simplefilter("ignore", _ReadingWarning)
    for name in _NOISY_LOGGERS:
        logging.getLogger(name).addFilter(_is_not_reading)
    token = _is_reading.set(True)
    try:
        yield
    finally:
        _is_reading.reset(token)
