"""The place of each row of a table in a regular sequence of times, and the times that have no row."""

import calendar
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal, InvalidOperation

import numpy as np

from csimage.errors import InputError, Remark
from csimage.tables import dates
from csimage.tables.columns import Column
from csimage.tables.grid import find_grid

_MOST_SLOTS = 2_000_000
_MOST_SLOTS_A_ROW = 200
_UNITS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
_MONDAY = np.datetime64("2001-01-01")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Regular times.

    Attributes:
        slots: the place of each row, from 0.
        step: from one place to the next, in `unit`, which is "" for plain numbers.
        at: the time of a place, as a number or a datetime.
        write: such a time in the style of the file.
    """

    slots: np.ndarray
    step: float
    unit: str
    at: Callable[[int], float | datetime]
    write: Callable[..., str]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return int(self.slots.max()) + 1


@dataclass(frozen=True, eq=False)
class _ParsedTimes:
    """The rows' times as numbers; `shift(row, amount)` is the time that much later than a row's."""

    values: np.ndarray
    unit: str
    shift: Callable[[int, float], float | datetime]
    write: Callable[..., str]
    style: str = ""


def of_rows(slots: np.ndarray, notes: Sequence[str] = ()) -> Timeline:
    """For a table without times."""
    return Timeline(slots, 1.0, "row", float, str, tuple(notes))


def of_column(column: Column) -> Timeline:
    """From numbers or dates in any order. Rows with equal times share a slot."""
    if not column.filled.all():
        line = column.lines[int(column.filled.argmin())]
        raise InputError(f"line {line} has no time in {column.name}: give it one, or delete the line")
    found, faults = [], []
    for scale in _scales(column):
        try:
            found.append((_timeline(column, scale), scale.style))
        except InputError as fault:
            faults.append(fault)
    if not found:
        raise faults[0] if faults else _unreadable(column)
    # Of day/month and month/day, or of seconds and months, the right reading leaves the fewest holes.
    best, style = min(found, key=lambda each: (len(each[0]), np.count_nonzero(np.diff(each[0].slots) < 0)))
    if any(other != style for _, other in found) and "/" in style and not style.startswith("year"):
        return replace(best, notes=(*best.notes, f"dates were read as {style}"))
    return best


def _unreadable(column: Column) -> InputError:
    odd = next((row for row, cell in enumerate(column.cells) if not dates.is_date(cell)), None)
    if column.is_numeric:
        odd = int(np.isfinite(column.numbers).argmin())
    fault = "mixes styles of date" if odd is None else f"has {column.quote(odd)}, which is not a time"
    cure = "use numbers, or dates like 2024-03-31 14:00; or give {}"
    return InputError(Remark(f"{column.name} {fault}", cure, option="time"))


def _scales(column: Column) -> Iterator[_ParsedTimes]:
    for reading in dates.readings(column.cells):
        yield from _calendar_scales(reading)
    if np.isfinite(column.numbers).all():
        yield _number_scale(column)


def _number_scale(column: Column) -> _ParsedTimes:
    try:  # nanoseconds since 1970 have more digits than a float
        exact = [Decimal(cell) for cell in column.cells]
    except InvalidOperation:
        exact = [Decimal(repr(number)) for number in column.numbers.tolist()]
    decimals = max(0, *(-int(number.as_tuple().exponent) for number in exact))

    def shift(row: int, amount: float) -> float:
        if decimals == 0:
            return int(exact[row]) + round(amount)
        return round(float(exact[row]) + amount, decimals) + 0.0

    def write(time: float) -> str:
        return f"{time:.{decimals}f}" if 0 < decimals < 10 else f"{time:.15g}" if decimals else str(time)

    return _ParsedTimes(np.array([float(number - exact[0]) for number in exact]), "", shift, write)


def _calendar_scales(reading: dates.Dates) -> Iterator[_ParsedTimes]:
    moments = reading.moments

    def scale(
        values: Sequence[float] | np.ndarray, unit: str, shift: Callable[..., datetime]
    ) -> _ParsedTimes:
        return _ParsedTimes(np.array(values, float), unit, shift, reading.write, reading.style)

    def months_later(row: int, amount: float) -> datetime:
        year, month = divmod(months[row] + round(amount), 12)
        day = min(latest_day, calendar.monthrange(year, month + 1)[1])
        return moments[row].replace(year=year, month=month + 1, day=day)

    def weekdays_later(row: int, amount: float) -> datetime:
        return moments[row] + (np.busday_offset(days[row], round(amount)) - days[row]).item()

    def seconds_later(row: int, amount: float) -> datetime:
        return moments[row] + timedelta(seconds=round(amount) if whole_seconds else amount)

    if reading.has_day:
        months = [12 * moment.year + moment.month - 1 for moment in moments]
        latest_day = max(moment.day for moment in moments)
        if latest_day - min(at.day for at in moments) <= 4 and len(set(months)) == len(set(moments)):
            yield scale(months, "month", months_later)
        days = np.array([moment.date() for moment in moments], "datetime64[D]")
        # Among so many days of five kinds, chance would have put some on a weekend.
        if len(set(days.tolist())) == len(days) >= 20 and {at.weekday() for at in moments} == set(range(5)):
            yield scale(np.busday_count(_MONDAY, days), "weekday", weekdays_later)
    whole_seconds = not any(moment.microsecond for moment in moments)
    yield scale([(moment - moments[0]).total_seconds() for moment in moments], "second", seconds_later)


def _timeline(column: Column, scale: _ParsedTimes) -> Timeline:
    times, rows, ranks = np.unique(scale.values, return_index=True, return_inverse=True)
    if len(times) < 2:
        cure = "name the column of times with {}"
        raise InputError(Remark(f"{column.name} holds only one time", cure, option="time"))
    grid = find_grid(times)
    step, unit = _in_handy_units(grid.step, scale.unit)
    worst = int(np.abs(grid.offsets).argmax())
    if not grid.regular:
        fact = (
            f"the times in {column.name} are not regular: {column.quote(rows[worst])} is off the usual "
            f"step of {duration(step, unit)}"
        )
        cure = "round them, or take the rows as evenly spaced with {}"
        raise InputError(Remark(fact, cure, option="time", value="none"))
    if grid.slots[-1] >= min(_MOST_SLOTS, _MOST_SLOTS_A_ROW * len(times)):
        jump = int(np.diff(times).argmax())
        raise InputError(
            f"{len(times):,} times cannot fill {grid.slots[-1] + 1:,} steps of {duration(step, unit)}: "
            f"check the jump from {column.quote(rows[jump])} to {column.quote(rows[jump + 1])}"
        )

    def at(slot: int) -> float | datetime:
        before = int(np.searchsorted(grid.slots, slot, "right")) - 1
        steps = slot - int(grid.slots[before])
        return scale.shift(rows[before], steps and float(steps - grid.offsets[before]) * grid.step)

    notes = []
    if (wander := abs(grid.offsets[worst])) > 0.05:
        notes.append(
            f"times are up to {wander:.0%} of a step off the regular ones, and were taken as on them"
        )
    if (np.diff(ranks) < 0).any():
        notes.append("rows were put in order of time")
    if unit == "weekday":
        notes.append("no date is on a weekend, so weekends are not counted as gaps")
    return Timeline(grid.slots[ranks], step, unit, at, scale.write, tuple(notes))


def _in_handy_units(step: float, unit: str) -> tuple[float, str]:
    if unit == "second":
        unit = next((name for name, seconds in _UNITS.items() if step >= 0.99 * seconds), unit)
        step /= _UNITS[unit]
    elif unit == "month" and step > 11.9:
        step, unit = step / 12, "year"
    return float(f"{step:.10g}"), unit


def duration(amount: float, unit: str) -> str:
    """For example "15 minutes", or a bare number if there is no unit."""
    number = f"{amount:,.0f}" if 1e4 <= amount < 1e12 else f"{amount:.4g}"
    return f"{number} {unit}{'s' * (number != '1')}" if unit else number
