"""A table as regularly timed series with gaps, and as a table again once they are filled."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from csimage.data.formats.table import Table, read_table
from csimage.errors import InputError, Remark
from csimage.sparse.gaps import FEWEST_SAMPLES
from csimage.tables import dates, timeline
from csimage.tables.columns import Column, columns_of, find_all, listing, placeholder_warnings
from csimage.tables.timeline import Timeline

_TIME_NAMES = re.compile(
    r"(t|ts|x|n|time\w*|date\w*|epoch|year|month|week|day|hour|minute|sec(ond)?s?|step|sample|index)([\W_].*)?",
    re.IGNORECASE,
)
_CALENDAR_PARTS = ("year", "month", "day", "hour", "minute", "second")


@dataclass(frozen=True, eq=False)
class Series:
    """The columns of a table, laid out on regular times.

    Attributes:
        time: the columns that give the time: none, one, or its parts, such as a date and a clock time.
        rows: for each time, the table's row, or -1 if it has none.
        values: for each column to fill, its value at each time, NaN where missing.
    """

    columns: list[Column]
    time: list[Column]
    timeline: Timeline
    rows: np.ndarray
    values: dict[Column, np.ndarray]
    notes: list[str]
    warnings: list[str]

    def header(self, *, mark: bool) -> list[str] | None:
        """The header of `filled_rows`; None if the file had none."""
        marks = [f"{column.name}_filled" for column in self.values] * mark
        return (
            [column.header for column in self.columns] + marks
            if any(c.header for c in self.columns)
            else None
        )

    def filled_rows(self, solutions: Sequence[np.ndarray], *, mark: bool) -> Iterator[list[object]]:
        """A row for every time. With `mark`, it ends in a 1 for each value filled in, 0 for the rest."""
        for slot, row in enumerate(self.rows.tolist()):
            cells: list[object] = [_as_written(column, row) if row >= 0 else None for column in self.columns]
            if row < 0:
                for column, text in zip(self.time, self._time_cells(slot), strict=False):
                    cells[column.place] = text
            gaps = [bool(np.isnan(values[slot])) for values in self.values.values()]
            for column, solution, gap in zip(self.values, solutions, gaps, strict=True):
                if gap:
                    cells[column.place] = float(f"{solution[slot]:.12g}")
            yield cells + [int(gap) for gap in gaps] * mark

    def _time_cells(self, slot: int) -> list[str]:
        text = self.timeline.write(self.timeline.at(slot))
        if len(self.time) > 1 and self.time[1].is_numeric:
            return [str(int(part)) for part in re.findall(r"\d+", text)]
        if len(self.time) > 1:
            return re.split(r" (?=\d+:)", text, maxsplit=1)
        return [text]


def _as_written(column: Column, row: int) -> object:
    """The cell itself, unless it is a number that only the file's own locale could read."""
    cell, number = column.cells[row], float(column.numbers[row])
    try:
        return cell if np.isnan(number) or float(cell) == number else number
    except ValueError:
        return number


def read_series(
    path: Path, *, time: str | None = None, wanted: Sequence[str] = (), missing: Sequence[str] = ()
) -> Series:
    """Read a table whose times are in the column(s) `time`: found if None, and absent if "none"."""
    table = read_table(path, short_rows=True)
    columns, notes = columns_of(table, missing), list(table.notes)
    chosen = find_all(columns, wanted)
    unmasked = columns_of(table) if missing else columns  # --missing 0 does not mean time 0
    if time is None:
        parts = _guess_time(unmasked, {column.place for column in chosen})
    else:
        parts = [] if time.lower() == "none" else find_all(unmasked, [time])
    times = timeline.of_column(_joined(parts)) if parts else _by_line(table)
    notes += times.notes

    others = [column for column in columns if column.place not in {part.place for part in parts}]
    if not chosen:
        others = [column for column in others if column.header or not column.counts_rows or len(others) == 1]
        chosen = [c for c in others if c.is_numeric and np.count_nonzero(c.filled) >= FEWEST_SAMPLES]
        if not chosen:
            raise InputError(
                f"{path} has no series to fill: give a column of at least {FEWEST_SAMPLES} numbers"
            )
        if left := [column for column in others if column not in chosen]:
            notes.append(f"not filled, having too few numbers: {listing(left)}")
    elif both := [column for column in chosen if column not in others]:
        fact = f"{listing(both)} cannot be both the time and a series"
        raise InputError(Remark(fact, "change {} or the columns to fill", option="time"))

    rows = np.full(len(times), -1)
    rows[times.slots[::-1]] = np.arange(len(times.slots))[::-1]
    if repeats := _count_repeats(table, rows[times.slots], chosen):
        notes.append(f"{repeats} repeated row(s) were dropped")
    values = {column: np.where(rows >= 0, column.values()[rows], np.nan) for column in chosen}
    return Series(columns, parts, times, rows, values, notes, placeholder_warnings(chosen))


def _count_repeats(table: Table, firsts: np.ndarray, chosen: Sequence[Column]) -> int:
    """How many rows repeat an earlier one's time, once it is known that they repeat its values too."""
    repeats = np.flatnonzero(firsts != np.arange(len(firsts)))
    for row in repeats.tolist():
        if not all(len(np.unique(c.numbers[[row, firsts[row]]])) == 1 for c in chosen):
            lines = f"lines {table.lines[firsts[row]]} and {table.lines[row]}"
            cure = "keep one row for each time, or name the right column with {}"
            raise InputError(Remark(f"{lines} have the same time but different values", cure, option="time"))
    return len(repeats)


def _guess_time(columns: Sequence[Column], taken: set[int]) -> list[Column]:
    """Dates, or else a column named like a time, or else a first column that only rises or only falls."""
    free = [column for column in columns if column.place not in taken and column.filled.any()]
    if len(columns) == 1 or not free:
        return []
    headed = {column.header.lower(): column for column in free if column.is_numeric}
    if "year" in headed and "quarter" in headed:
        calendar = [headed["year"], headed["quarter"]]
    else:
        count = next((at for at, name in enumerate(_CALENDAR_PARTS) if name not in headed), None)
        calendar = [headed[name] for name in _CALENDAR_PARTS[:count]]
    dated = [column for column in free if not column.is_numeric and dates.is_date(_middle(column))]
    if dated:
        clocks = [column for column in dated[1:] if re.match(r"\d+:", _middle(column))]
        return [dated[0], *clocks[: ":" not in _middle(dated[0])]]
    if len(calendar) > 1:
        return calendar
    named = [column for column in free if _TIME_NAMES.fullmatch(column.header)]
    if named:
        return [max(named, key=lambda column: len(set(column.cells)))]
    steps = np.diff(columns[0].numbers)
    steady = columns[0] in free and len(steps) and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.95
    return [columns[0]] if steady else []


def _middle(column: Column) -> str:
    cells = [cell for cell in column.cells if cell]
    return cells[len(cells) // 2]


def _joined(parts: Sequence[Column]) -> Column:
    """One column of times from a date and a clock time, or from year, month, day and so on."""
    if len(parts) == 1:
        return parts[0]
    if not all(part.is_numeric for part in parts):
        pattern = " ".join(["{}"] * len(parts))
    elif parts[1].header.lower() == "quarter":
        pattern = "{}Q{}"
    else:
        pattern = "".join(("{}", "-{:0>2}", "-{:0>2}", " {:0>2}", ":{:0>2}", ":{:0>2}")[: len(parts)])
        pattern += ":00" * (len(parts) == 4)
    rows = zip(*(part.cells for part in parts), strict=True)
    cells = [pattern.format(*row) if all(row) else "" for row in rows]
    numbers, filled = np.full(len(cells), np.nan), np.array(cells) != ""
    return Column(parts[0].place, listing(parts), lambda: cells, numbers, filled, parts[0].lines)


def _by_line(table: Table) -> Timeline:
    """Rows as even steps. A blank line among them is a gap, unless the whole file is double-spaced."""
    blanks_before = np.searchsorted(table.blank_lines, table.lines)
    between = np.diff(blanks_before)
    if not between.any() or between.all():
        return timeline.of_rows(np.arange(len(table.lines)))
    slots = np.arange(len(table.lines)) + blanks_before - blanks_before[0]
    return timeline.of_rows(slots, [f"{between.sum()} blank line(s) were taken as gaps"])
