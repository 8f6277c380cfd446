"""Tell a table's rows of data from its titles, header, units, totals and footnotes."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from csimage.data.faults import printable
from csimage.data.formats.numerals import is_missing, looks_numeric
from csimage.data.formats.table_cells import Row, split, usual_width
from csimage.errors import InputError

_MONTH = re.compile(r"(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*", re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand |sub-? ?|overall )?(total[es]?|sums?|summ[ae]|somme|suma|gesamt\w*|insgesamt|totaal)"
    r"\s*(\(.*\)|:|general|général)?",
    re.IGNORECASE,
)
_STATISTIC = re.compile(
    r"(mean|average|avg|median|mittelwert|moyenne|st(d|\.)? ?dev|std)[.:]?", re.IGNORECASE
)
# Statistics too, but also names and codes, so they count only beside one of the above.
_WEAK_STATISTIC = re.compile(r"(min(imum)?|max(imum)?|count|n|sd|sem?|var(iance)?|\d\d%)[.:]?", re.IGNORECASE)
# A reading with words or signs around it: "about 15.2", "<5", "12 kg", "#DIV/0!".
_SPOILT_NUMBER = re.compile(r"\d[.,]\d|^[<>~≈≤≥]\s*\d|^-?\d+\s*[^\d\s/]|^#")
_ROWS_SAMPLED = 1000
_CELLS_SAMPLED = 50_000


class _TypicalRow:
    """What the rows in the middle of a table are like."""

    def __init__(self, rows: Sequence[list[str]]) -> None:
        self.columns = [
            [cell for cell in column if not is_missing(cell)] for column in zip(*rows, strict=True)
        ]
        self.numeric = {
            at
            for at, cells in enumerate(self.columns)
            if 2 * sum(map(looks_numeric, cells)) >= len(cells) > 0
        }
        self.has_full_column = any(len(cells) == len(rows) for cells in self.columns)

    @cached_property
    def forms(self) -> list[set[str]]:
        """The forms of cell that recur in each column."""
        return [{form for form, n in Counter(map(_form, cells)).items() if n > 1} for cells in self.columns]

    def matches(self, cells: list[str]) -> bool:
        """Whether a row is data, rather than a title or a header."""
        values = [cells[at] for at in self.numeric if at < len(cells) and not is_missing(cells[at])]
        if not values:
            # With no numbers to go by, a row is data if its dates or labels have the usual form.
            pairs = zip(cells, self.forms, strict=False)
            return not self.numeric or all(is_missing(cell) or _form(cell) in usual for cell, usual in pairs)
        whole = len(cells) == len(self.columns) or all(looks_numeric(c) or is_missing(c) for c in cells)
        return whole and 2 * sum(map(looks_numeric, values)) > len(values)

    def matches_in_part(self, cells: list[str], *, under_header: bool) -> bool:
        """Whether a row is data with a spoilt cell, rather than a header or units."""
        if len(cells) != len(self.columns):
            return False
        filled = {at: cell for at, cell in enumerate(cells) if not is_missing(cell)}
        values = [cell for at, cell in filled.items() if at in self.numeric]
        labels = [c for at, c in filled.items() if at not in self.numeric and _form(c) in self.forms[at]]
        strays = [cell for cell in values if not looks_numeric(cell)]
        are_readings = all(map(_SPOILT_NUMBER.search, strays))
        if under_header:
            # 1 is the unit of a pure number.
            return bool(labels) or are_readings or any(looks_numeric(cell) and cell != "1" for cell in values)
        has_date = any(_form(label).count("0") > 1 for label in labels)
        return has_date or (are_readings and (bool(labels) or len(strays) < len(values)))


def find_body(
    rows: list[Row], notes: list[str], short_rows: bool
) -> tuple[tuple[str, ...] | None, list[Row]]:
    """The header, and the rows of data at one width. What is skipped is added to `notes`."""
    if not rows:
        raise InputError("it holds no rows of data: export it again")
    start = [cells for _, cells in rows[:_ROWS_SAMPLED]]
    width = usual_width([cells for cells in start if short_rows and len(cells) > 1] or start)
    middle = rows[len(rows) // 2 :][: min(_ROWS_SAMPLED, 2 + _CELLS_SAMPLED // width)]
    typical = _TypicalRow([cells for _, cells in middle if len(cells) == width])
    first, last = _first_of_data(start, typical, width), len(rows)
    while last - 1 > first and width > 1 and _is_remark(rows[last - 1][1], typical):
        last -= 1
    header, units = _find_header(rows[:first], width)
    skipped = [row for row in rows[:first] + rows[last:] if row is not header and row is not units]
    body, summaries = _without_summaries(rows[first:last])
    for what, some in (("titles or remarks", skipped), ("units", [units] if units else [])):
        note_skipped(what, [line for line, _ in some], notes)
    note_skipped("totals or other summaries", [line for line, _ in summaries], notes)
    if short_rows and (short := [line for line, cells in body if len(cells) < width]):
        notes.append(
            f"{len(short)} row(s) end early, the first on line {short[0]}: the rest was taken as empty"
        )
        body = [(line, cells + [""] * (width - len(cells))) for line, cells in body]
    body = [(line, _fitted(line, cells, width)) for line, cells in body if not header or cells != header[1]]
    named = header[1][:width] if header else None
    if named and len(named) < width:
        # R leaves the column of row names out of its header. A separator that ends each row adds one too.
        named = ["", *named] if any(cells[-1] for _, cells in body) else [*named, ""]
    used = [c for c in range(width) if (named and named[c]) or any(cells[c] for _, cells in body)]
    if len(used) < width:
        if len(used) <= max(used, default=0):
            notes.append("empty columns were left out")
        body = [(line, [cells[c] for c in used]) for line, cells in body]
    return (tuple(named[c] for c in used) if named else None), body


def note_skipped(what: str, lines: Sequence[int], notes: list[str]) -> None:
    """Add a note for lines that were left out, if any were."""
    if lines:
        notes.append(f"skipped as {what}: line {printable(', '.join(map(str, lines)), 60)}")


def _first_of_data(rows: list[list[str]], typical: _TypicalRow, width: int) -> int:
    first = next((at for at, cells in enumerate(rows) if typical.matches(cells)), 0)

    def is_under_header(at: int) -> bool:
        return any(_could_be_header(cells, width) for cells in rows[:at])

    while first and typical.matches_in_part(rows[first - 1], under_header=is_under_header(first - 1)):
        first -= 1
    # Dashes where there is no unit look like missing values, but here even the time or the name is missing.
    is_dashes = set(rows[first]) <= {"", "-", "–", "—"} and width > 1 and typical.has_full_column
    return first + (is_dashes and is_under_header(first) and first + 1 < len(rows))


def _could_be_header(cells: list[str], width: int) -> bool:
    return sum(map(bool, cells)) > width // 2 and len(cells) >= width - 1


def _find_header(above: list[Row], width: int) -> tuple[Row | None, Row | None]:
    """The header among the rows above the data, and the row of units under it."""
    names = [row for row in above if _could_be_header(row[1], width)]
    if width == 1 and len(names) > 1 and re.fullmatch(r"[(\[].*[)\]]|\S{1,2}|\S+/\S+", names[-1][1][0]):
        names.pop()
    header = max(names, key=lambda row: sum(map(bool, row[1])) if width > 1 else row[0], default=None)
    has_units = header is not None and len(above) > 1 and above[-2] is header
    return header, above[-1] if has_units else None


def _label(cells: list[str]) -> str:
    return next(cell for cell in cells if cell)


def _without_summaries(body: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows of data, and the closing rows that are labelled as totals or statistics."""
    labels = [_label(cells) for _, cells in body]
    end = len(body)
    while end > 1 and any(word.fullmatch(labels[end - 1]) for word in (_TOTAL, _STATISTIC, _WEAK_STATISTIC)):
        end -= 1
    closing = [label for label in labels[end:] if not _WEAK_STATISTIC.fullmatch(label)]
    # A label that also occurs further up is a category, as in male, female, total.
    if not closing or not set(closing).isdisjoint(labels[:end]):
        end = len(body)
    is_summary = [
        at >= end or bool(re.match(r"sub-? ?total\b", label, re.I)) for at, label in enumerate(labels)
    ]
    kept = [row for row, drop in zip(body, is_summary, strict=True) if not drop]
    return (kept, [row for row, drop in zip(body, is_summary, strict=True) if drop]) if kept else (body, [])


def find_row_of_sums(numbers: np.ndarray) -> int | None:
    """A first or last row that adds up the others, whatever its label. A bare matrix has none."""
    for row, others in ((len(numbers) - 1, numbers[:-1]), (0, numbers[1:])):
        given = np.isfinite(numbers[row])
        if len(others) < 3 or given.all() or not given.any():
            continue
        parts, totals = np.nan_to_num(others[:, given]), numbers[row, given]
        # One column alone could match by chance, unless the sum dwarfs its terms.
        is_telling = (abs(totals) > (1 if given.sum() > 1 else 3) * abs(parts).max(axis=0)).any()
        if is_telling and np.allclose(parts.sum(axis=0), totals, rtol=1e-3, atol=0):
            return row
    return None


def _form(cell: str) -> str:
    """A cell with each run of digits as one 0, and, if it has digits, each month's name as one letter."""
    return re.sub(r"\d+", "0", _MONTH.sub("m", cell) if re.search(r"\d", cell) else cell)


def _is_remark(cells: list[str], typical: _TypicalRow) -> bool:
    is_sparse = sum(map(bool, cells)) <= math.ceil(len(cells) / 2)
    return is_sparse and not any(map(looks_numeric, cells)) and not typical.matches(cells)


def _fitted(line: int, cells: list[str], width: int) -> list[str]:
    if len(cells) < width or any(cells[width:]):
        raise InputError(
            f"line {line} has {len(cells)} cell(s) where most have {width}: make the rows equally long"
        )
    return cells[:width]


def commented_header(lines: Sequence[str], first: Row, separator: str) -> tuple[str, ...] | None:
    """Names in a comment just above the data, where numpy.savetxt puts them."""
    line, cells = first
    above = lines[line - 2].lstrip() if line > 1 else ""
    names = split([above.lstrip("#% ")], separator) if above.startswith(("#", "%")) else []
    return tuple(names[0][1]) if names and len(names[0][1]) == len(cells) else None
