"""Read tables of text however they were saved, and write them so that text stays text."""

import codecs
import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from csimage.data.atomic import PathLike, replacing
from csimage.data.faults import printable, reading
from csimage.data.formats.numerals import (
    find_decimal_mark,
    is_missing,
    looks_numeric,
    may_group_thousands,
    to_numbers,
)
from csimage.errors import InputError

Row = tuple[int, list[str]]
_DELIMITERS = ("\t", ";", ",", "|", " ")
_MONTH = re.compile(r"(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*", re.IGNORECASE)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True, eq=False)
class Table:
    """The body of a table, without its titles, comments and blank lines.

    Attributes:
        header: the names of the columns, or None if there are none.
        cells: the rows as trimmed text, all of one length.
        numbers: float (row, column); NaN where a cell is empty or is not a number.
        empty: boolean (row, column); true where a cell is blank or says that it is missing (NA, NaN, ?).
        lines: each row's line in the file, from 1, for messages.
        notes: what was assumed in reading it, a line each.
        blank_lines: the lines that hold nothing, or only empty cells. In a single column they may be gaps.
    """

    header: tuple[str, ...] | None
    cells: list[list[str]]
    numbers: np.ndarray
    empty: np.ndarray
    lines: tuple[int, ...]
    notes: tuple[str, ...] = ()
    blank_lines: tuple[int, ...] = ()

    @property
    def text(self) -> np.ndarray:
        """Boolean (row, column), true where a cell holds something other than a number."""
        return np.isnan(self.numbers) & ~self.empty


def read_table(path: PathLike, *, short_rows: bool = False) -> Table:
    """Read text separated by commas, semicolons, tabs, bars or spaces, with or without a header.

    A row that ends early is refused, unless `short_rows` lets it be filled with empty cells.
    """
    file, notes = Path(path), list[str]()
    with reading(file, "a table"):
        if file.is_dir():
            raise InputError("it is a folder: name a table in it")
        lines = io.StringIO(_decode(file.read_bytes(), notes), newline=None).readlines()
        delimiter = _find_delimiter(lines, short_rows)
        header, rows = _find_body(_split(lines, delimiter), notes, short_rows)
        header = header or _commented_header(lines, rows[0], delimiter)
        cells = [row for _, row in rows]
        decimal = find_decimal_mark(rows, delimiter)
        numbers = to_numbers(cells, decimal)
    if decimal == "." and may_group_thousands(cells):
        notes.append("points were read as decimal marks: if they separate thousands, save it without them")
    empty = np.isnan(numbers)
    empty[empty] = [is_missing(cells[row][column]) for row, column in np.argwhere(empty).tolist()]
    blank = tuple(at for at, line in enumerate(lines, 1) if not line.strip(f'{delimiter}" \t\n'))
    return Table(header, cells, numbers, empty, tuple(line for line, _ in rows), tuple(notes), blank)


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


def _decode(raw: bytes, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:200].count(0) > len(raw[:200]) // 3:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise
        notes.append(
            "the text is not UTF-8, so it was read as Windows-1252; if names look wrong, save as UTF-8"
        )
        text = raw.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\u200b", "")
    if "\0" in text:
        raise InputError("it is not a text table: save it as CSV")
    return text


def _is_comment(line: str) -> bool:
    return bool(re.match(r'\s*(#(?![A-Z/0]+[!?]|N/A)|%|"?sep=.?"?\s*$)', line))


def _split(lines: Sequence[str], delimiter: str) -> list[Row]:
    """The rows that hold anything, each with its line number."""
    kept = ("\n" if _is_comment(line) else line for line in lines)
    if delimiter == " ":
        kept = (line.replace("\t", " ").strip() + "\n" for line in kept)
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    return [(line, cells) for line, cells in rows if any(cells)]


def _find_delimiter(lines: Sequence[str], short_rows: bool) -> str:
    """The delimiter that gives rows of one length and the most numbers."""
    sample = [line for line in lines[:400] if line.strip()][
        : max(5, 200_000 // max(map(len, lines), default=1))
    ]

    def merit(delimiter: str) -> float:
        try:
            rows = [cells for _, cells in _split(sample, delimiter)]
        except csv.Error:
            return -1.0
        if not rows:
            return 0.0
        # Under a header, "0,1" among "2" and "3" is a full row among short ones, not a decimal comma.
        if short_rows and not any(map(looks_numeric, rows[0])):
            full = [cells for cells in rows if len(cells) >= len(rows[0])]
            rows = full if len(full) > 2 else rows
        width = _usual_width(rows)
        body = [cells for cells in rows if len(cells) == width]
        filled = [cell for cells in body for cell in cells if cell]
        numeric = sum(map(looks_numeric, filled)) / len(filled)
        # Spaces also lie inside dates and names. Split there, the other delimiters are left in the cells.
        if delimiter == " " and 2 * sum(any(map(_hides_delimiter, cells)) for cells in body) > len(body):
            return 0.0
        return len(body) / len(rows) * (numeric + 0.05) * (1 if width > 1 else 0.6)

    return max(_DELIMITERS, key=merit)


def _hides_delimiter(cell: str) -> bool:
    return bool(re.search(r"[;,|]", cell)) and not looks_numeric(cell)


def _usual_width(rows: Sequence[list[str]]) -> int:
    """The commonest length among the rows that have a number."""
    counts = Counter(len(cells) for cells in rows if any(map(looks_numeric, cells))) or Counter(
        map(len, rows)
    )
    return max(counts, key=lambda width: (counts[width], width))


def _find_body(
    rows: list[Row], notes: list[str], short_rows: bool
) -> tuple[tuple[str, ...] | None, list[Row]]:
    """Set titles, footnotes and the header apart from the rows of data."""
    if not rows:
        raise InputError("it holds no rows of data: export it again")
    start = [cells for _, cells in rows[:1000]]
    width = _usual_width([cells for cells in start if short_rows and len(cells) > 1] or start)
    is_data = _judge([cells for _, cells in rows[len(rows) // 2 :][:1000] if len(cells) == width])
    data = [at for at, (_, cells) in enumerate(rows[:1000]) if is_data(cells)]
    first, last = data[0] if data else 0, len(rows)
    while last - 1 > first and width > 1 and _is_remark(rows[last - 1][1]) and not is_data(rows[last - 1][1]):
        last -= 1
    above, body = rows[:first], rows[first:last]
    names = [row for row in above if sum(map(bool, row[1])) > width // 2 and len(row[1]) >= width - 1]
    header = max(names, key=lambda row: sum(map(bool, row[1])) if width > 1 else row[0], default=None)
    skipped = [str(row[0]) for row in above + rows[last:] if row is not header]
    if skipped:
        notes.append(f"skipped as titles or remarks: line {printable(', '.join(skipped), 60)}")
    if short_rows and (short := [line for line, cells in body if len(cells) < width]):
        notes.append(
            f"{len(short)} row(s) end early, the first on line {short[0]}: the rest was taken as empty"
        )
        body = [(line, cells + [""] * (width - len(cells))) for line, cells in body]
    body = [(line, _fitted(line, cells, width)) for line, cells in body if not header or cells != header[1]]
    # R leaves the column of row names out of its header.
    named = [""] * (width - len(header[1])) + header[1][:width] if header else None
    used = [c for c in range(width) if (named and named[c]) or any(cells[c] for _, cells in body)]
    if len(used) < width:
        if len(used) <= max(used, default=0):
            notes.append("empty columns were left out")
        body = [(line, [cells[c] for c in used]) for line, cells in body]
    return (tuple(named[c] for c in used) if named else None), body


def _judge(typical: Sequence[list[str]]) -> Callable[[list[str]], bool]:
    """A test of whether a row is data, like some typical rows, rather than a title or a header."""
    columns = [[cell for cell in column if not is_missing(cell)] for column in zip(*typical, strict=True)]
    numeric = [at for at, cells in enumerate(columns) if 2 * sum(map(looks_numeric, cells)) >= len(cells) > 0]
    forms = [{form for form, count in Counter(map(_form, cells)).items() if count > 1} for cells in columns]

    def is_data(cells: list[str]) -> bool:
        values = [cells[at] for at in numeric if at < len(cells) and not is_missing(cells[at])]
        if not numeric or not values:
            # With no numbers to go by, a row is data if its dates or labels have the usual form.
            pairs = zip(cells, forms, strict=False)
            return not numeric or all(is_missing(cell) or _form(cell) in usual for cell, usual in pairs)
        whole = len(cells) == len(columns) or all(looks_numeric(cell) or is_missing(cell) for cell in cells)
        return whole and 2 * sum(map(looks_numeric, values)) > len(values)

    return is_data


def _form(cell: str) -> str:
    """A cell with each run of digits as one 0, and, if it has digits, each month's name as one letter."""
    return re.sub(r"\d+", "0", _MONTH.sub("m", cell) if re.search(r"\d", cell) else cell)


def _is_remark(cells: list[str]) -> bool:
    return not any(map(looks_numeric, cells)) and sum(map(bool, cells)) <= math.ceil(len(cells) / 2)


def _fitted(line: int, cells: list[str], width: int) -> list[str]:
    if len(cells) < width or any(cells[width:]):
        raise InputError(
            f"line {line} has {len(cells)} cell(s) where most have {width}: make the rows equally long"
        )
    return cells[:width]


def _commented_header(lines: Sequence[str], first: Row, delimiter: str) -> tuple[str, ...] | None:
    """Names in a comment just above the data, where numpy.savetxt puts them."""
    line, cells = first
    above = lines[line - 2].lstrip() if line > 1 else ""
    names = _split([above.lstrip("#% ")], delimiter) if above.startswith(("#", "%")) else []
    return tuple(names[0][1]) if names and len(names[0][1]) == len(cells) else None
