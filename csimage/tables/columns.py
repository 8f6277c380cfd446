"""A table's columns: finding the one that a user names, and telling numbers from text."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from csimage.data.faults import printable
from csimage.data.formats.numerals import counts_up
from csimage.data.formats.table import Table
from csimage.errors import InputError, Remark


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Missing values are "" in `cells`; they and text are NaN in `numbers`."""

    place: int  # from 0
    header: str
    read_cells: Callable[[], list[str]]
    numbers: np.ndarray
    filled: np.ndarray
    lines: Sequence[int]

    @property
    def name(self) -> str:
        return self.header or f"column {self.place + 1}"

    @cached_property
    def cells(self) -> list[str]:
        return self.read_cells()

    @property
    def is_numeric(self) -> bool:
        """Whether most of what it holds is numbers."""
        return bool(2 * np.count_nonzero(~np.isnan(self.numbers)) > np.count_nonzero(self.filled))

    @property
    def counts_rows(self) -> bool:
        """Whether it only numbers the rows."""
        return counts_up(self.numbers)

    def quote(self, row: int) -> str:
        """A cell and where it is, for a message."""
        return f"{printable(self.cells[row], 40)!r} on line {self.lines[row]}"

    def values(self) -> np.ndarray:
        """Its numbers, once nothing else is known to be hiding among them."""
        strays = np.flatnonzero(self.filled & ~np.isfinite(self.numbers))
        if len(strays):
            fact = f"{self.name} has {self.quote(strays[0])}, which is not a finite number"
            cure = "correct it, or give it to {} if it marks a missing value"
            raise InputError(Remark(fact, cure, option="missing"))
        return self.numbers


def columns_of(table: Table, missing: Collection[str] = ()) -> list[Column]:
    """The table's columns, with the words or numbers in `missing` taken as empty cells."""
    empty = table.empty | np.isin(table.numbers, [_number(word) for word in missing])
    if missing:
        empty |= np.array([[cell in missing for cell in row] for row in table.cells])
    numbers = np.where(empty, np.nan, table.numbers)

    def cells(place: int) -> list[str]:
        blanks = empty[:, place].tolist()
        return ["" if blank else row[place] for row, blank in zip(table.cells, blanks, strict=True)]

    return [
        Column(place, header, partial(cells, place), numbers[:, place], ~empty[:, place], table.lines)
        for place, header in enumerate(table.header or [""] * numbers.shape[1])
    ]


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


def find(columns: Sequence[Column], name: str) -> Column:
    """The column with that header, or that number: from 1 at the left, or from -1 at the right."""
    found = _headed(columns, name)
    if len(found) > 1:
        numbers = " or ".join(str(column.place + 1) for column in found)
        raise InputError(f"several columns are called {name!r}: give its number, {numbers}")
    if found:
        return found[0]
    text = {"first": "1", "last": "-1"}.get(name.lower(), name)
    if text.removeprefix("-").isdecimal() and len(text) < 10 and 0 < abs(int(text)) <= len(columns):
        return columns[int(text) - (int(text) > 0)]
    names = listing(column for column in columns if column.header)
    hint = names and f", or one of {names}"
    raise InputError(f"there is no column {name!r}: give a number from 1 to {len(columns)}{hint}")


def find_all(columns: Sequence[Column], lists: Iterable[str]) -> list[Column]:
    """The columns in comma-separated lists of names, numbers and ranges such as 2-5, each once."""
    found: list[Column] = []
    for text in lists:
        for name in [text] if _headed(columns, text) else map(str.strip, text.split(",")):
            first, _, last = name.partition("-")
            if first.isdecimal() and last.isdecimal() and not _headed(columns, name):
                start, stop = sorted(find(columns, end).place for end in (first, last))
                found += columns[start : stop + 1]
            else:
                found.append(find(columns, name))
    return list(dict.fromkeys(found))


def _headed(columns: Sequence[Column], name: str) -> list[Column]:
    named = [column for column in columns if column.header and column.header.casefold() == name.casefold()]
    return [column for column in named if column.header == name] or named


def listing(columns: Iterable[Column]) -> str:
    """Their names, cut short to suit a message."""
    return printable(", ".join(column.name for column in columns), 120)


def placeholder_warnings(columns: Iterable[Column]) -> list[str]:
    """A line for each column whose extreme value looks like a logger's code for "no reading"."""
    warnings: list[str] = []
    for column in columns:
        levels, counts = np.unique(column.numbers[np.isfinite(column.numbers)], return_counts=True)
        if len(levels) < 10:
            continue
        for end, next_in in ((0, 1), (-1, -2)):
            apart = abs(levels[end] - levels[next_in]) > levels[-2] - levels[1]
            if apart and (counts[end] > 2 or f"{abs(levels[end]):g}".startswith("99")):
                fact = f"{column.name} has {levels[end]:g} in {counts[end]} row(s), far from the rest"
                cure = f"if that marks a missing value, add {{}}={levels[end]:g}"
                warnings.append(Remark(fact, cure, option="missing"))
    return warnings
