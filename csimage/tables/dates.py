"""Dates and clock times as people write them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:([T ])\d\d:\d\d(:\d\d)?([.,]\d+)?( ?Z| ?[+-]\d\d(?::?\d\d)?)?)?")
_QUARTER = re.compile(r"(\d{4})([- ]?[Qq])([1-4])")
_ORDERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%d %b %y", "%b %d %Y")
_MONTHS = ("%Y %m", "%m %Y", "%b %Y", "%b %y", "%Y %b")
_DAYS = (
    *(order.replace(" ", mark) for order in _ORDERS + _MONTHS for mark in "-/. "),
    *("%b %d, %Y", "%B %d, %Y", "%d %B %Y", "%B %Y", "%YM%m"),
)
_CLOCKS = ("%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p")
_DIGITS_ONLY = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass(frozen=True)
class Dates:
    """One way to read a column as dates, and to write more of them in its style."""

    moments: list[datetime]
    write: Callable[[datetime], str]
    style: str
    has_day: bool = True


def is_date(cell: str) -> bool:
    """Whether a cell can be read as a date or a clock time."""
    return next(readings([cell]), None) is not None


def readings(cells: Sequence[str]) -> Iterator[Dates]:
    """Every way to read all the cells as dates: 03/04/2020 has two."""
    if all(map(_ISO.fullmatch, cells)):
        yield from _iso(cells)
    elif all(quarters := [_QUARTER.fullmatch(cell) for cell in cells]):
        parts = [quarter.groups() for quarter in quarters if quarter]
        moments = [datetime(max(1, int(year)), 3 * int(number) - 2, 1) for year, _, number in parts]
        yield Dates(moments, lambda at: f"{at.year}{parts[0][1]}{(at.month + 2) // 3}", "quarters")
    else:
        for pattern in _patterns(max(cells, key=len)):
            try:
                moments = [_parse(cell, pattern) for cell in cells]
            except ValueError:
                continue
            has_day = "%y" in pattern.lower()
            decimals = (
                max(len(cell.rpartition(".")[2]) for cell in cells if "." in cell) if "%f" in pattern else 6
            )
            write = partial(_write, pattern=pattern, cut=6 - decimals)
            yield Dates(moments if has_day else _past_midnight(moments), write, _spelt(pattern), has_day)


def _iso(cells: Sequence[str]) -> Iterator[Dates]:
    try:
        moments = [datetime.fromisoformat(re.sub(" (?=[Z+-])", "", cell)) for cell in cells]
    except ValueError:
        return
    longest = _ISO.fullmatch(max(cells, key=len))
    if longest is None or len({moment.tzinfo is None for moment in moments}) > 1:
        return
    separator, seconds, fraction, zone = longest.groups("")
    detail = "microseconds" if len(fraction) > 4 else "milliseconds" if fraction else "seconds"

    def write(moment: datetime) -> str:
        if not separator:
            return moment.date().isoformat()
        text = moment.isoformat(separator, detail if seconds else "minutes")
        return text.replace("+00:00", "Z") if "Z" in zone else text

    yield Dates(moments, write, "ISO 8601")


def _patterns(cell: str) -> list[str]:
    if cell.isdecimal():
        plausible = len(cell) in _DIGITS_ONLY and "1800" <= cell[:4] < "2200"
        return [_DIGITS_ONLY[len(cell)]] if plausible else []
    if ":" not in cell:
        # 2020.5 is a number, not May.
        return [] if re.fullmatch(r"\d*\.\d*", cell) else [day for day in _DAYS if _fits(cell, day)]
    day, clock = re.fullmatch(r"(.*?)[ T]?(\d{0,2}:.*)", cell, re.DOTALL).groups()  # type: ignore[union-attr]
    starts = [f"{pattern}{cell[len(day)]}" for pattern in _patterns(day)] if day else [""]
    return [start + pattern for start in starts for pattern in _CLOCKS if _fits(clock, pattern)]


def _fits(cell: str, pattern: str) -> bool:
    try:
        datetime.strptime(cell, pattern)
    except ValueError:
        return False
    return True


def _parse(cell: str, pattern: str) -> datetime:
    if "%f" in pattern and not re.search(r"\.\d+$", cell):
        cell += ".0"
    elif ":" in pattern and ":" not in cell:  # spreadsheets leave midnight out
        pattern = re.split("[ T]%[HI]", pattern)[0]
    return datetime.strptime(cell, pattern)


def _write(moment: datetime, pattern: str, cut: int) -> str:
    text = moment.strftime(pattern)
    return text[: len(text) - cut]


def _past_midnight(clocks: list[datetime]) -> list[datetime]:
    """Clock times with no date, moved on a day whenever they turn back by more than half of one."""
    moments, days = clocks[:1], 0
    for earlier, later in pairwise(clocks):
        days += earlier - later > timedelta(hours=12)
        moments.append(later + timedelta(days=days))
    return moments


def _spelt(pattern: str) -> str:
    words = {"Y": "year", "y": "year", "m": "month", "b": "month", "B": "month", "d": "day"}
    return "/".join(words[letter] for letter in re.findall("%(.)", pattern) if letter in words)
