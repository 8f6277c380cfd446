"""A large table of nothing but numbers, read by NumPy a line at a time. Any other takes the careful way."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np

from csimage.data.formats.numerals import find_decimal_mark
from csimage.data.formats.table_cells import STRONG_SEPARATORS

_NUMBERS = re.compile(r"\s*(?>[-+]?(\.?\d[\d.]*(e[-+]?\d+)?|nan|inf)( *[,;|\t] *|\s+|$))+", re.IGNORECASE)
_MOST_LINES_ABOVE = 100
_LETTERS_SAMPLED = 2000


@dataclass
class PlainMatrix:
    """The numbers under a table's titles and header.

    Attributes:
        above: the lines before the first that holds only numbers.
        sample: the first rows as text, cut short if they are long.
        blank_lines: the numbers, from 1, of the lines below those that hold no row.
    """

    separator: str
    above: list[str]
    sample: list[str]
    blank_lines: list[int] = field(default_factory=list)
    numbers: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def lines(self) -> Sequence[int]:
        """Each row's line."""
        first, blank = len(self.above) + 1, set(self.blank_lines)
        every = range(first, first + len(self.numbers) + len(blank))
        return tuple(line for line in every if line not in blank) if blank else every

    def cells(self, line: str) -> list[str]:
        """One line's cells."""
        parts = line.split(None if self.separator == " " else self.separator)
        return [cell.strip() for cell in parts[: self.numbers.shape[1] or None]]


def read_plain(path: Path) -> PlainMatrix | None:
    """None unless the file is UTF-8, and ends in rows of equally many numbers with one separator."""
    try:
        with path.open(encoding="utf-8-sig") as file:
            above: list[str] = []
            for line in islice(file, _MOST_LINES_ABOVE):
                if _starts_with_numbers(line):
                    return _read_rows(above, [line, *islice(file, 4)], file)
                above.append(line)
    except ValueError:  # from the decoder, or from NumPy at a cell that is no number
        pass
    return None


def _start(line: str) -> str:
    """A line's first cells."""
    return line if len(line) <= _LETTERS_SAMPLED else re.sub(r"[^;,|\s]*$", "", line[:_LETTERS_SAMPLED])


def _starts_with_numbers(line: str) -> bool:
    return bool(_NUMBERS.fullmatch(_start(line).rstrip()))


def _read_rows(above: list[str], first: list[str], rest: Iterator[str]) -> PlainMatrix:
    sample = list(map(_start, first))
    separator = next((mark for mark in (*STRONG_SEPARATORS, ",") if mark in sample[0].strip()), " ")
    matrix = PlainMatrix(separator, above, sample)
    has_commas = find_decimal_mark([(0, matrix.cells(line)) for line in sample], separator) == ","
    ends_in_separator = separator != " " and first[0][-3:].rstrip("\n ").endswith(separator)

    def rows() -> Iterator[str]:
        for number, line in enumerate(chain(first, rest), len(above) + 1):
            if line.isspace():
                matrix.blank_lines.append(number)
                continue
            if has_commas and "." in line:
                raise ValueError("points among decimal commas")
            row = line.rstrip("\n ").removesuffix(separator) if ends_in_separator else line
            yield row.replace(",", ".") if has_commas else row

    matrix.numbers = np.loadtxt(rows(), delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
    return matrix
