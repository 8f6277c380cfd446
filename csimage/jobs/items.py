"""The inputs of a batch: found in folders, and each given a name of its own."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

from csimage.data.detect.sniffing import identify
from csimage.errors import AmbiguousInputError, InputError
from csimage.jobs.job import Job
from csimage.jobs.ledger import Item, Ledger

# In a folder, a file with one of these suffixes is an input even if it is damaged, so that it is reported.
_DATA_SUFFIX = re.compile(
    r"\.(npy|npz|mat|h5|hdf5|mrd|cfl|dat|nii|nii\.gz|img|dcm|ima|tiff?|png|jpe?g|bmp|csv|tsv)$", re.IGNORECASE
)
_LONGEST_NAME = 200  # bytes; file systems allow 255, and suffixes come on top


def find_items(inputs: Sequence[str], job: Job, ledger: Ledger) -> tuple[list[Item], list[str]]:
    """Each thing to reconstruct once, and the files in folders that are not data."""
    passed_over: list[str] = []
    companions = {os.path.realpath(path) for path in job.companions()}
    found: dict[str, Item] = {}
    for given in map(os.path.expanduser, inputs):
        for source in _expanded(given):
            is_folder = os.path.isdir(source)  # noqa: PTH112 (pathlib raises on a name that is too long)
            for each in _search(Path(source), ledger, passed_over) if is_folder else [_main_file(source)]:
                item = Item(each, job)
                if item.place not in companions:
                    found.setdefault(item.place, item)
    if not found:
        raise InputError(f"there is nothing to reconstruct in {', '.join(inputs)}: name scans or images")
    return _named([part for item in found.values() for part in _by_series(item)], ledger), passed_over


def _expanded(given: str) -> list[str]:
    """A pattern that the shell left alone, as it does on Windows and within quotes."""
    if os.path.lexists(given):
        return [given]
    return sorted(glob.glob(given, recursive=True)) or [given]  # noqa: PTH207


def _main_file(source: str) -> str:
    """One name for a pair of files, whichever of them was named."""
    stem = source.removesuffix(".hdr")
    partners = [f"{stem}.cfl", f"{stem}.img"] if stem != source or not os.path.lexists(source) else []
    return next(filter(os.path.isfile, partners), source)


def _search(
    folder: Path, ledger: Ledger, passed_over: list[str], above: tuple[Path, ...] = ()
) -> Iterator[str]:
    try:
        children = sorted(child for child in folder.iterdir() if not child.name.startswith("."))
    except OSError:
        yield str(folder)  # reading it will report the fault
        return
    files = [child for child in children if not child.is_dir() and not ledger.owns(child)]
    files = [file for file in files if file.suffix.lower() != ".seq"]  # each is read with its raw file
    kinds = {file: _kind(file) for file in files if file.name.upper() != "DICOMDIR"}
    if "dicom" in kinds.values():
        yield str(folder)
    for file, kind in kinds.items():
        if kind not in (None, "text", "dicom") or (kind != "dicom" and _DATA_SUFFIX.search(file.name)):
            yield _main_file(str(file))
        elif kind != "dicom" and file.suffix != ".hdr":
            passed_over.append(str(file))
    above = (*above, folder.resolve(), *folder.resolve().parents)
    for child in children:
        # A link to a folder may lead round in a circle.
        if child.is_dir() and child.resolve() not in (*above, ledger.folder.resolve()):
            yield from _search(child, ledger, passed_over, above)


def _kind(file: Path) -> str | None:
    try:
        return identify(file)[0]
    except (InputError, OSError):
        return None


def _by_series(item: Item) -> list[Item]:
    """A DICOM folder with several series is as many inputs."""
    if os.path.isdir(item.source) and item.job.reading.series is None:  # noqa: PTH112
        try:
            item.job.reading.open(item.source)
        except AmbiguousInputError as question:
            if question.option == "series":
                readings = [replace(item.job.reading, series=choice) for choice in question.choices]
                return [replace(item, job=replace(item.job, reading=reading)) for reading in readings]
        except InputError:
            pass  # it is reported when its turn comes
    return [item]


def _named(items: list[Item], ledger: Ledger) -> list[Item]:
    """An input keeps the name that an earlier run gave it, and a newcomer takes none that is in use."""
    known = {
        (record["place"], record["reading"].get("series")): record["name"]
        for record in ledger.earlier.values()
    }
    newcomers = [item for item in items if (item.place, item.job.reading.series) not in known]
    taken = set(map(str.casefold, known.values()))
    for item, wanted in zip(newcomers, _distinguished(newcomers), strict=True):
        choices = chain([wanted], (f"{wanted}-{number}" for number in count(2)))
        endings = ("", ".error") if item.job.estimate_error else ("",)
        name = next(one for one in choices if taken.isdisjoint(one.casefold() + end for end in endings))
        taken.update(name.casefold() + end for end in endings)
        known[item.place, item.job.reading.series] = name
    return [replace(item, name=known[item.place, item.job.reading.series]) for item in items]


def _distinguished(items: list[Item]) -> list[str]:
    """Each is named after its file. Names that clash gain their suffix or their folders."""
    names = [_name(item, 0, with_suffix=False) for item in items]
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        groups.setdefault(name.casefold(), []).append(index)
    for group in groups.values():
        deepest = max(len(Path(items[index].place).parts) for index in group)
        attempts = (
            [_name(items[index], depth, with_suffix=with_suffix) for index in group]
            for depth in range(deepest)
            for with_suffix in (False, True)
        )
        distinct = next((each for each in attempts if len(set(map(str.casefold, each))) == len(each)), None)
        for index, name in zip(group, distinct or (), strict=False):
            names[index] = name
    return names


def _name(item: Item, folders: int, *, with_suffix: bool) -> str:
    if item.source.startswith("sample:"):
        words = ["sample", item.source.removeprefix("sample:")][-1 - folders :]
    else:
        path = Path(os.path.abspath(item.source))  # noqa: PTH100 (a link keeps its own name)
        stem = _DATA_SUFFIX.sub("", path.name) or path.name
        suffix = path.name[len(stem) + 1 :] if with_suffix else ""
        words = [*path.parts[1:-1][::-1][:folders][::-1], stem, suffix]
    if item.job.reading.series is not None:
        words.append(f"series{item.job.reading.series}")
    name = re.sub(r"[/\\:\0]", "_", "_".join(filter(None, words)))
    return os.fsdecode(os.fsencode(name)[-_LONGEST_NAME:]).lstrip(".") or "input"
