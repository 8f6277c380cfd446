"""Read tables of text however they were saved, and write them so that text stays text."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from csimage.data.atomic import PathLike, replacing
from csimage.data.faults import reading
from csimage.data.formats.numerals import find_decimal_mark, is_missing, may_group_thousands, to_numbers
from csimage.data.formats.table_body import commented_header, find_body, find_row_of_sums, note_skipped
from csimage.data.formats.table_cells import decode, find_separator, split
from csimage.data.formats.table_plain import read_plain
from csimage.errors import InputError

# Below this size the careful way takes a few hundredths of a second.
_LARGE_BYTES = 1 << 16
_THOUSANDS_NOTE = "points were read as decimal marks: if they separate thousands, save it without them"


@dataclass(frozen=True, eq=False)
class Table:
    """The body of a table, without its titles, comments and blank lines.

    Attributes:
        header: the names of the columns, or None if there are none.
        read_cells: gives `cells`, which a large matrix is spared unless they are asked for.
        numbers: float (row, column); NaN where a cell is empty or is not a number.
        empty: boolean (row, column); true where a cell is blank or says that it is missing (NA, NaN, ?).
        lines: each row's line in the file, from 1, for messages.
        notes: what was assumed in reading it, a line each.
        blank_lines: the lines that hold nothing, or only empty cells. In a single column they may be gaps.
    """

    header: tuple[str, ...] | None
    read_cells: Callable[[], list[list[str]]]
    numbers: np.ndarray
    empty: np.ndarray
    lines: Sequence[int]
    notes: tuple[str, ...] = ()
    blank_lines: tuple[int, ...] = ()

    @cached_property
    def cells(self) -> list[list[str]]:
        """The rows as trimmed text, all of one length."""
        return self.read_cells()

    @property
    def text(self) -> np.ndarray:
        """Boolean (row, column), true where a cell holds something other than a number."""
        return np.isnan(self.numbers) & ~self.empty


def read_table(path: PathLike, *, short_rows: bool = False) -> Table:
    """Read text separated by commas, semicolons, tabs, bars or spaces, with or without a header.

    A row that ends early is refused, unless `short_rows` lets it be filled with empty cells.
    """
    file = Path(path)
    with reading(file, "a table"):
        if file.is_dir():
            raise InputError("it is a folder: name a table in it")
        plain = _read_large_matrix(file) if file.stat().st_size > _LARGE_BYTES else None
        return plain or _read_carefully(file, short_rows)


def _read_carefully(file: Path, short_rows: bool) -> Table:
    notes: list[str] = []
    lines = io.StringIO(decode(file.read_bytes(), notes), newline=None).readlines()
    separator = find_separator(lines, short_rows)
    header, rows = find_body(split(lines, separator), notes, short_rows)
    header = header or commented_header(lines, rows[0], separator)
    decimal = find_decimal_mark(rows, separator)
    numbers = to_numbers([cells for _, cells in rows], decimal)
    if (sums := find_row_of_sums(numbers)) is not None:
        note_skipped("the total of the other rows", [rows.pop(sums)[0]], notes)
        numbers = np.delete(numbers, sums, axis=0)
    cells = [row for _, row in rows]
    if decimal == "." and may_group_thousands(cells):
        notes.append(_THOUSANDS_NOTE)
    empty = np.isnan(numbers)
    empty[empty] = [is_missing(cells[row][column]) for row, column in np.argwhere(empty).tolist()]
    blank = tuple(at for at, line in enumerate(lines, 1) if not line.strip(f'{separator}" \t\n'))
    return Table(header, lambda: cells, numbers, empty, tuple(line for line, _ in rows), tuple(notes), blank)


def _read_large_matrix(file: Path) -> Table | None:
    """The table that the careful way would give, if it holds only numbers under its header; else None."""
    matrix = read_plain(file)
    if matrix is None or find_row_of_sums(matrix.numbers) is not None:
        return None
    notes: list[str] = []
    header, first, width = None, len(matrix.above) + 1, matrix.numbers.shape[1]
    if matrix.above:
        # The careful way needs only some rows of the right width to tell a header from titles.
        zeros = [(first + at, ["0"] * width) for at in range(len(matrix.above) + 2)]
        header, rows = find_body(split(matrix.above, matrix.separator) + zeros, notes, False)
        if rows[0][0] != first:
            return None
        header = header or commented_header(matrix.above, rows[0], matrix.separator)

    def read_cells() -> list[list[str]]:
        with reading(file, "a table"), file.open(encoding="utf-8-sig") as text:
            return [matrix.cells(line) for at, line in enumerate(text, 1) if at >= first and line.strip()]

    if may_group_thousands(list(map(matrix.cells, matrix.sample))) and may_group_thousands(read_cells()):
        notes.append(_THOUSANDS_NOTE)
    blank = (*(at for at, line in enumerate(matrix.above, 1) if line.isspace()), *matrix.blank_lines)
    numbers = matrix.numbers
    return Table(header, read_cells, numbers, np.isnan(numbers), matrix.lines, tuple(notes), blank)


def write_table(path: PathLike, header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 CSV, or TSV if the suffix says so, atomically. None is an empty cell."""
    delimiter = "\t" if Path(path).suffix.lower() == ".tsv" else ","
    with replacing(path) as temporary, temporary.open("w", -1, "utf-8", "backslashreplace", "") as file:
        writer = csv.writer(file, delimiter=delimiter)
        if header is not None:
            writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    """Spreadsheets run text that starts like a formula, unless an apostrophe comes first."""
    text = str(cell) if isinstance(cell, Path) else cell
    if not isinstance(text, str) or re.fullmatch(r"[+-]?[\d.]+([eE][+-]?\d+)?", text):
        return text
    return f"'{text}" if text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@")) else text
