"""Numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from csimage.errors import InputError

_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", "–", "—", "."))
_PLAIN = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
_PLAIN |= str.maketrans({"．": ".", "，": ",", "－": "-", "＋": "+"})
_SIMPLE = re.compile(r"-?\d+(?:\.\d*)?(?:e[+-]?\d+)?")
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_SPELLINGS = {
    ".": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ]\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ]\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}"),
}
_COMPLEX = re.compile(
    r"\(?(?:[+-]?[\d.]+(?:e[+-]?\d+)?\s*)?[+-]{0,2}\s*[\d.]+(?:e[+-]?\d+)?[ij]\)?", re.IGNORECASE
)


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or says that its value is missing."""
    return cell.lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a real number with either decimal mark, or a complex one."""
    if _SIMPLE.fullmatch(cell):
        return True
    plain = _plain(cell)
    return any(pattern.fullmatch(plain) for pattern in (*_SPELLINGS.values(), _COMPLEX))


def counts_up(values: np.ndarray) -> bool:
    """Whether the values only number rows or columns, from 0 or 1."""
    return len(values) > 3 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def find_decimal_mark(rows: Sequence[tuple[int, list[str]]], separator: str) -> str:
    """The one decimal mark of a table, from its (line, cells) rows."""
    if not any("," in "".join(cells) for _, cells in rows):
        return "."
    proof: dict[tuple[str, ...], str] = {}
    for line, cells in rows:
        for cell in cells:
            if "," in cell or "." in cell:
                marks = tuple(mark for mark, pattern in _SPELLINGS.items() if pattern.fullmatch(_plain(cell)))
                if len(marks) == 1 or (marks and "," in cell):
                    proof.setdefault(marks, f"{cell} on line {line}")
    point, comma, either = proof.get((".",)), proof.get((",",)), proof.get((".", ","))
    if point and comma:
        raise InputError(f"it mixes decimal points ({point}) and commas ({comma}): use one of them")
    if either and not (point or comma or separator in ",;"):
        raise InputError(f"{either} could have a decimal comma or thousands: save it with decimal points")
    return "," if comma or (either and not point and separator == ";") else "."


def may_group_thousands(cells: Sequence[list[str]]) -> bool:
    """Whether a table reads like whole numbers with points between their thousands: 731 beside 2.878."""
    forms = set[str | int]()
    for cell in (cell for row in cells for cell in row if cell[-1:].isdigit()):
        if not re.fullmatch(r"-?(0|[1-9]\d{0,2}(\.\d{3})*)", cell):
            return False
        forms.add("grouped" if "." in cell else len(cell))
    return {"grouped", 3} <= forms


def to_numbers(cells: Sequence[list[str]], decimal: str) -> np.ndarray:
    """Rows of text as floats, with NaN for whatever is not a real number."""
    numbers = np.empty((len(cells), len(cells[0])))
    for target, row in zip(numbers, cells, strict=True):
        target[:] = [_number(cell, decimal) for cell in row]
    return numbers


def to_complex(cell: str) -> complex | None:
    """A complex number as NumPy or MATLAB writes it, or None."""
    plain = _plain(cell)
    try:
        return (
            complex(re.sub("[iI]", "j", plain.replace(" ", "").replace("+-", "-")))
            if _COMPLEX.fullmatch(plain)
            else None
        )
    except ValueError:
        return None


def _plain(cell: str) -> str:
    return cell.translate(_PLAIN).strip()


def _number(cell: str, decimal: str) -> float:
    # Most cells are plain. Python alone reads 1_000 as a number.
    if "_" not in cell and (decimal == "." or "." not in cell):
        try:
            return float(cell if decimal == "." else cell.replace(",", "."))
        except ValueError:
            pass
    plain = _plain(cell).lower()
    if _SPELLINGS[decimal].fullmatch(plain):
        digits = plain.replace(" ", "").replace("," if decimal == "." else ".", "")
        return float(digits.replace(",", ".").replace("d", "e"))
    return float(plain) if plain in ("inf", "+inf", "-inf") else math.nan
