"""A matrix in a text table: CSV, TSV, or separated by spaces."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from csimage.data.faults import printable
from csimage.data.formats.numerals import counts_up, looks_numeric, to_complex
from csimage.data.formats.table import Table, read_table
from csimage.data.stored import Stored, in_memory
from csimage.errors import InputError


def variables(path: Path) -> dict[str, Stored]:
    try:
        return {"": _matrix(read_table(path))}
    except InputError:
        if _is_mostly_words(path):
            raise InputError(
                "it is text, but not a matrix of numbers: give an image or k-space "
                "(for a table of records, see `csimage project` or `csimage signal`)"
            ) from None
        raise


def _is_mostly_words(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(1 << 18).replace(b"\0", b"").decode("latin-1")
    words = re.findall(r'[^\s,;|"]+', re.sub(r"(?m)^[ \t]*[#%].*", "", start))
    return 2 * sum(map(looks_numeric, words)) < len(words)


def _matrix(table: Table) -> Stored:
    notes = list(table.notes)
    values, empty, (top, left) = _numbers(table), table.empty, _labels(table)
    if table.header and len(values) > 1 and empty[0].all():
        top = 1  # a row of units, with none to give
    # A last column with no number in it holds remarks.
    if values.shape[1] > left + 2 and len(values) > top + 1 and np.isnan(values[top:, -1]).all():
        values = values[:, :-1]
        notes.append("the last column holds no numbers, so it was left out")
    for row, column in np.argwhere(~np.isfinite(values[top:, left:]))[:1] + np.array([top, left]):
        cell = table.cells[row][column]
        fault = "has no value" if empty[row, column] else f"holds {printable(cell, 30)!r}, not a number"
        raise InputError(f"line {table.lines[row]}, column {column + 1} {fault}: fill every cell with one")
    if top or table.header:
        notes.append("the first row was taken as the names of the columns")
    if left:
        notes.append("the first column was taken as the names of the rows")
    matrix = in_memory(values[top:, left:], notes=tuple(notes))
    return replace(matrix, column_names=tuple(table.header or ())[left : values.shape[1]])


def _numbers(table: Table) -> np.ndarray:
    """The cells as numbers, complex if any is written so; NaN for the rest."""
    values = table.numbers.astype(complex) if table.text.any() else table.numbers
    for row, column in np.argwhere(table.text).tolist():
        if (value := to_complex(table.cells[row][column])) is not None:
            values[row, column] = value
    return values if values.imag.any() else values.real


def _labels(table: Table) -> tuple[int, int]:
    """How many rows and columns only number or name the others, as pandas and R write them."""
    numbers = table.numbers
    corner = bool(table.empty[0, 0])
    top = len(numbers) > 2 and table.header is None and counts_up(numbers[0, corner:])
    # A ramp counts too, but so does the row after it.
    top = top and (corner or not (np.diff(numbers[1]) == 1).all())
    unnamed = corner if top else table.header is not None and not table.header[0]
    named = table.text[top:, 0].all() and to_complex(table.cells[-1][0]) is None
    return int(top), int(numbers.shape[1] > 1 and (named or (unnamed and counts_up(numbers[top:, 0]))))
