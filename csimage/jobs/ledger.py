"""A batch's output folder, and its record of which results there are finished.

A result is written to a staging folder, then recorded with the digest of each file, and only then moved into
place. So wherever a run is killed, each file in the folder is whole, and known to be the batch's own.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from csimage import __version__
from csimage.data.atomic import check_target, files_of, replacing
from csimage.errors import InputError
from csimage.jobs import records
from csimage.jobs.drawing import draw
from csimage.jobs.job import Job
from csimage.jobs.plain import plain
from csimage.jobs.records import Record
from csimage.jobs.running import FinishedJob, error_map_path

RECORD_FORMAT_VERSION = 1
SUMMARY_NAME = "summary.csv"
_PRIVATE, _STAGING = ".csimage", "staging-"
_KINDS = {
    "name": str,
    "place": str,
    "stamp": str,
    "flags": list,
    "files": dict,
    "reading": dict,
    "warnings": list,
}
_NEEDED = {"version", "output", "input", *records.FIGURES}


@dataclass(frozen=True)
class Item:
    """One input of a batch, what is to be done with it, and the name of its results."""

    source: str
    job: Job
    name: str = ""

    @property
    def place(self) -> str:
        """The source, whatever the working folder."""
        return self.source if self.source.startswith("sample:") else os.path.realpath(self.source)

    @property
    def label(self) -> str:
        """The source as it is shown."""
        series = self.job.reading.series
        return self.source if series is None else f"{self.source} (series {series})"

    @cached_property
    def files(self) -> list[Path]:
        """The files that it may be read from, found without reading any."""
        path = Path(self.place)
        own = [path, path.with_suffix(".hdr")] if path.suffix.lower() in (".cfl", ".img") else [path]
        for folder, folders, names in os.walk(path):
            folders[:] = [name for name in folders if not name.startswith(".")]
            own += [Path(folder, name) for name in names if not name.startswith(".")]
        return sorted({file.resolve() for file in filter(os.path.isfile, [*own, *self.job.companions()])})


@dataclass(frozen=True)
class Ledger:
    """The output folder, and what is to be written there for each item."""

    folder: Path
    suffix: str = ".npy"
    figures: bool = False
    force: bool = False

    @property
    def summary(self) -> Path:
        """The table that lists every input."""
        return self.folder / SUMMARY_NAME

    @cached_property
    def earlier(self) -> dict[str, Record]:
        """The records that were here before this run, by the name of their image."""
        found = filter(None, map(_read, sorted((self.folder / _PRIVATE).glob("[!.]*.json"))))
        return {str(record["output"]): record for record in found}

    @cached_property
    def _outputs(self) -> set[str]:
        names = {name for record in self.earlier.values() for name in record["files"]}
        return names | {SUMMARY_NAME} if (self.folder / _PRIVATE).is_dir() else names

    def owns(self, path: Path) -> bool:
        """Whether a file is the output of an earlier run, and so not to be taken for an input."""
        return path.name in self._outputs and path.parent.resolve() == self.folder.resolve()

    def inputs_of(self, item: Item) -> list[Path]:
        """An item's files, but for earlier results that merely lie within its folder."""
        return [file for file in item.files if not (self.owns(file) and Path(item.place) in file.parents)]

    @contextmanager
    def opened(self, inputs: Set[Path]) -> Iterator[None]:
        """Create the folder, keep other batches out of it, and clear away what was left half written."""
        if os.path.lexists(self.summary):
            self._check(self.summary, inputs, is_ours=self.owns(self.summary))
        try:
            (self.folder / _PRIVATE).mkdir(parents=True, exist_ok=True)
            lock = (self.folder / _PRIVATE / "lock").open("w")
        except OSError as error:
            reason = "it is a file" if os.path.isfile(self.folder) else error.strerror  # noqa: PTH113
            raise InputError(f"cannot write into {self.folder}: {reason}; give -o another folder") from None
        with lock:
            if not _acquire(lock):
                raise InputError(
                    f"another batch is writing into {self.folder}: wait, or give -o another folder"
                )
            self._check(self.summary, inputs, is_ours=True)
            for staging in (self.folder / _PRIVATE).glob(f"{_STAGING}*"):
                shutil.rmtree(staging, ignore_errors=True)
            for pattern in (f".partial-*-{SUMMARY_NAME}", f"{_PRIVATE}/.partial-*"):
                for partial in self.folder.glob(pattern):
                    partial.unlink(missing_ok=True)
            yield

    def targets(self, item: Item) -> list[str]:
        """The names of an item's files: its image first, and its figure last."""
        image = [path.name for path in files_of(Path(item.name + self.suffix))]
        return image + self._error_map(item) * item.job.estimate_error + [_figure_name(item)] * self.figures

    def _error_map(self, item: Item) -> list[str]:
        return [path.name for path in files_of(error_map_path(Path(item.name + self.suffix)))]

    def identity(self, item: Item) -> Record:
        """What must be unchanged for a result to stand. Sizes and dates stand in for the inputs' contents."""
        return {
            "version": __version__,
            "name": item.name,
            "place": item.place,
            "stamp": _stamp(self.inputs_of(item)),
            "flags": records.flags(item.job.resolved()),
        }

    def assess(self, item: Item, identity: Record, inputs: Set[Path]) -> tuple[Record | None, str]:
        """The item's record if it is finished; if not, why an earlier result does not stand.

        Raises:
            InputError: a file is in the way.
        """
        targets = self.targets(item)
        ours = [name for name in targets if self._is_intact(item, name)]
        record, reason = self.earlier.get(targets[0]), ""
        if record is not None and targets[0] in ours and not self.force:
            if changed := _change(record, identity):
                reason = f"redone: {changed} changed"
            elif set(ours) == set(targets) <= set(record["files"]):
                return record, ""
        for name in targets:
            self._check(self.folder / name, inputs, is_ours=name in ours)
        return None, reason

    def _is_intact(self, item: Item, name: str) -> bool:
        """Whether a file is just as an earlier run made it from this item."""
        made = [record for record in self._by_place.get(item.place, ()) if name in record["files"]]
        return bool(made) and _digest(self.folder / name) in [record["files"][name] for record in made]

    @cached_property
    def _by_place(self) -> dict[str, list[Record]]:
        places: dict[str, list[Record]] = {}
        for record in self.earlier.values():
            places.setdefault(record["place"], []).append(record)
        return places

    def _check(self, target: Path, inputs: Set[Path], *, is_ours: bool) -> None:
        # The second file of a pair has its own turn.
        may_replace = self.force or is_ours or not os.path.lexists(target)
        check_target(target, force=may_replace, inputs={target.resolve()} & inputs)

    def commit(self, item: Item, identity: Record, finished: FinishedJob) -> Record:
        """Write an item's files, record them, and move them into place."""
        targets = self.targets(item)
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=self.folder / _PRIVATE) as name:
            staging = Path(name)
            finished.save(staging / targets[0])
            if self.figures:
                draw(finished, staging / targets[-1])
            files = {name: _digest(staging / name) for name in targets}
            record = {"format_version": RECORD_FORMAT_VERSION, **identity, **records.record(finished)}
            record |= {"output": targets[0], "files": files}
            found = {file.resolve() for file in finished.volume.files} - set(item.files)
            record["found_beside"] = {str(file): _stamp([file]) for file in sorted(found)}
            # The figure or the error map of the result that is being replaced would mislead.
            replaced = self.earlier.get(targets[0], {}).get("files", ())
            extras = (_figure_name(item), *self._error_map(item))
            stale = [name for name in extras if name in replaced and self._is_intact(item, name)]
            for name in (*targets, *stale):
                (self.folder / name).unlink(missing_ok=True)
            with replacing(self.folder / _PRIVATE / f"{targets[0]}.json") as temporary:
                temporary.write_text(json.dumps(plain(record), indent=2, allow_nan=False), "ascii")
            for name in reversed(targets):
                (staging / name).replace(self.folder / name)
        return record


def _stamp(files: Iterable[Path]) -> str:
    states = {file: file.stat() for file in files}
    stamps = [(str(file), state.st_size, state.st_mtime_ns) for file, state in states.items()]
    return hashlib.sha256(json.dumps(stamps).encode()).hexdigest()


def _change(record: Record, identity: Record) -> str | None:
    """What is no longer as it was when a result was made."""
    beside = record.get("found_beside", {})  # such as the .seq of a raw file
    if record["stamp"] != identity["stamp"] or not all(
        Path(name).is_file() and _stamp([Path(name)]) == stamp for name, stamp in beside.items()
    ):
        return "the input"
    then, now = (sorted(map(str, records.without_defaults(each["flags"]))) for each in (record, identity))
    if then != now:
        return "the options"
    return None if record["version"] == identity["version"] else "the version of csimage"


def _figure_name(item: Item) -> str:
    return f"{item.name}.figure.png"


def _acquire(file: IO[str]) -> bool:
    """Lock a file until it is closed or the process dies; False if another process holds it."""
    with suppress(ImportError, OSError):  # some systems and network drives have no such locks
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


def _read(path: Path) -> Record | None:
    """A record, or None if there is none that this version understands."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict) or record.get("format_version") != RECORD_FORMAT_VERSION:
        return None
    whole = record.keys() >= _NEEDED and all(
        isinstance(record.get(key), kind) for key, kind in _KINDS.items()
    )
    whole &= isinstance(record.get("found_beside", {}), dict)
    return record if whole and record["name"] == Path(record["name"]).name else None


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
