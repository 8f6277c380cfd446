"""Turn whatever goes wrong in reading a file into one line that names it."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from csimage.errors import InputError

_NOISY_LOGGERS = ("nibabel.global", "pydicom", "tifffile", "PIL", "imagecodecs")
_lock = threading.Lock()
_readers = 0
_restore = ExitStack()


@contextmanager
def reading(path: Path, kind: str = "") -> Iterator[None]:
    """Report every failure in the block as an InputError about `path`, a file of format `kind`."""
    try:
        with _quiet(), _as_input_error(kind):
            yield
    except InputError as error:
        # The innermost block knows best which file is at fault.
        if vars(error).setdefault("file", path) is path and not str(error).startswith(f"{path}: "):
            error.args = (f"{path}: {error}",)
        raise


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
        # File libraries raise nearly every type of exception on damaged input.
        reason = printable(str(error)) or type(error).__name__
        raise InputError(
            f"cannot be read{kind and f' as {kind}'} ({reason}): it may be damaged or cut short; "
            "copy or export it again"
        ) from error


def printable(text: str, most: int = 160) -> str:
    """Text from a file or a library as one short line with no control characters."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text[: 4 * most]).split())
    return line if len(line) <= most else line[: most - 1] + "…"


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence the file libraries. Their settings are global, so the last reader out restores them."""
    global _readers
    with _lock:
        if not _readers:
            _restore.enter_context(warnings.catch_warnings(action="ignore"))
            for logger in map(logging.getLogger, _NOISY_LOGGERS):
                _restore.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL + 1)
        _readers += 1
    try:
        yield
    finally:
        with _lock:
            _readers -= 1
            if not _readers:
                _restore.close()
