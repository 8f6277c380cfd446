"""Writing that leaves either the whole new file or no change."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from csimage.errors import InputError, Remark

PathLike = str | os.PathLike[str]


def files_of(path: Path) -> tuple[Path, ...]:
    """The files that a name stands for: a BART array is two."""
    return (path, path.with_suffix(".hdr")) if path.suffix.lower() == ".cfl" else (path,)


def check_target(path: PathLike, *, force: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a target that cannot be written, is one of `inputs`, or exists and is not to be replaced."""
    target = Path(path)
    sources = [source for source in map(Path, inputs) if os.path.exists(source)]  # noqa: PTH110
    with _writing(target):
        for file in filter(Path.exists, files_of(target)):
            if any(file.samefile(source) for source in sources):
                raise InputError(f"{file} is an input, and is never overwritten: choose another name")
            if not file.is_file():
                kind = "a folder" if file.is_dir() else "not an ordinary file"
                raise InputError(f"{file} is {kind}: give the name of a file to write")
            if not force:
                cure = "choose another name, or replace it with {}"
                raise InputError(Remark(f"{file} exists", cure, option="force", value=True))
            if not os.access(file, os.W_OK):
                raise InputError(f"{file} is read-only: choose another name")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {target}: there is no folder {target.parent}; create it first")
        # Permission bits do not tell of read-only mounts and access lists; trying does.
        with tempfile.TemporaryFile(dir=_destination(target).parent):
            pass


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` if the block succeeds."""
    target = Path(path)
    with _writing(target):
        destination = _destination(target)
        temporary = destination.with_name(f".partial-{os.urandom(6).hex()}-{target.name[-40:]}")
        try:
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            with suppress(OSError):
                shutil.copymode(destination, temporary)
            temporary.replace(destination)
        finally:
            temporary.unlink(missing_ok=True)


def _destination(target: Path) -> Path:
    """Where the bytes go: a link is written through, not replaced."""
    return Path(os.path.realpath(target))


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}; choose another place") from error
