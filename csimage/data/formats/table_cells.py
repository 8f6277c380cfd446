"""From a table's bytes to its cells: the encoding and the separator."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from csimage.data.formats.numerals import looks_numeric
from csimage.errors import InputError

# A line's number, from 1, and its cells.
Row = tuple[int, list[str]]
# Commas and spaces also lie inside numbers, dates and names. These hardly ever do.
STRONG_SEPARATORS = ("\t", ";", "|")
_SEPARATORS = ("\t", ";", ",", "|", " ")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The share of rows that must be equally long: the rest may be footnotes, or mistakes to be reported.
_EVEN = 0.75
_SAMPLE_LETTERS = 200_000


def decode(raw: bytes, notes: list[str]) -> str:
    """The text of a file in any usual encoding. A guess is added to `notes`."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8-sig")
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


def split(lines: Sequence[str], separator: str) -> list[Row]:
    """The rows that hold anything, each with its line number."""
    kept = ("\n" if _is_comment(line) else line for line in lines)
    if separator == " ":
        kept = (line.replace("\t", " ").strip() + "\n" for line in kept)
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    return [(line, cells) for line, cells in rows if any(cells)]


@dataclass(frozen=True, order=True)
class _Fit:
    """How well a separator suits a table. An earlier field outweighs all later ones.

    Attributes:
        suits_header: it gives the rows the header's width.
        is_strong: it is a strong separator that gives the rows one width.
        merit: grows with the shares of equally long rows and of numbers.
        evenness: the share of rows of the usual width.
    """

    suits_header: bool = False
    is_strong: bool = False
    merit: float = 0.0
    evenness: float = 0.0


def find_separator(lines: Sequence[str], short_rows: bool) -> str:
    """The separator that gives the rows the header's width, or else one width and the most numbers."""
    sample = [line for line in lines[:400] if line.strip()]
    longest = max(sample, key=len, default=" ")
    if len(longest) > _SAMPLE_LETTERS:
        sample = [longest[: _SAMPLE_LETTERS // 10]]
    sample = sample[: max(5, _SAMPLE_LETTERS // len(longest))]
    fits = {separator: _fit(sample, separator, short_rows) for separator in _SEPARATORS}
    # Runs of tabs that only line columns up separate as spaces do.
    if fits[" "].evenness > fits["\t"].evenness:
        fits["\t"] = _Fit(merit=fits["\t"].merit)
    return max(fits, key=fits.__getitem__)


def _fit(sample: Sequence[str], separator: str, short_rows: bool) -> _Fit:
    try:
        rows = [cells for _, cells in split(sample, separator)]
    except csv.Error:
        return _Fit(merit=-1.0)
    if not rows:
        return _Fit()
    # Under a header, "0,1" among "2" and "3" is a full row among short ones, not a decimal comma.
    if short_rows and not any(map(looks_numeric, rows[0])):
        full = [cells for cells in rows if len(cells) >= len(rows[0])]
        rows = full if len(full) > 2 else rows
    width = usual_width(rows)
    body = [cells for cells in rows if len(cells) == width]
    # Split at spaces, a table with another separator has that one left in its cells.
    if separator == " " and _most_rows_have(body, _hides_separator):
        return _Fit()
    filled = [cell for cells in body for cell in cells if cell]
    numeric = sum(map(looks_numeric, filled)) / len(filled)
    merit = len(body) / len(rows) * (numeric + 0.05) * (1 if width > 1 else 0.6)
    first = next((at for at, cells in enumerate(rows) if any(map(looks_numeric, cells))), None)
    if first is None or width == 1:
        return _Fit(merit=merit)
    evenness = sum(len(cells) == width for cells in rows[first:]) / len(rows[first:])
    if evenness < _EVEN or _most_rows_have(body, _is_several_numbers):
        return _Fit(merit=merit, evenness=evenness)
    # A title may have as many words as the table has columns, so it is the header only if it is the last.
    above = rows[max(first - 1, 0) if separator == " " else 0 : first]
    return _Fit(any(len(cells) == width for cells in above), separator in STRONG_SEPARATORS, merit, evenness)


def _most_rows_have(rows: Sequence[list[str]], test: Callable[[str], bool]) -> bool:
    return 2 * sum(any(map(test, cells)) for cells in rows) > len(rows)


def _hides_separator(cell: str) -> bool:
    return bool(re.search(r"[;,|]", cell)) and not looks_numeric(cell)


def _is_several_numbers(cell: str) -> bool:
    parts = re.split(r"[;|\s]+|,\s+|,$", cell) if cell.count(",") < 2 else cell.split(",")
    return len(parts) > 1 and not looks_numeric(cell) and all(map(looks_numeric, filter(None, parts)))


def usual_width(rows: Sequence[list[str]]) -> int:
    """The commonest length among the rows that have a number."""
    counts = Counter(len(cells) for cells in rows if any(map(looks_numeric, cells))) or Counter(
        map(len, rows)
    )
    return max(counts, key=lambda width: (counts[width], width))
