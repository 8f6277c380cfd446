from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csimage import InputError
from csimage.tables.grid import find_grid
from csimage.tables.series import read_series

START = datetime(2023, 12, 28, 22)
KEPT = [n for n in range(60) if n % 7 != 2 and not 30 < n < 36]


def every(pattern, **step):
    return lambda n: f"{START + n * timedelta(**step):{pattern}}"


def month_end(n):
    return f"{datetime(2019 + (n + 1) // 12, (n + 1) % 12 + 1, 1) - timedelta(days=1):%Y-%m-%d}"


STYLES = {
    "whole": (lambda n: str(5 * n - 20), 5, ""),
    "tenths": (lambda n: f"{n / 10:.1f}", 0.1, ""),
    "nanoseconds": (lambda n: str(1_700_000_000_000_000_001 + 1000 * n), 1000, ""),
    "epoch": (lambda n: str(1_800_010_100 + 60 * n), 60, ""),
    "days": (every("%Y-%m-%d", days=1), 1, "day"),
    "digits": (every("%Y%m%d", days=7), 7, "day"),
    "day first": (every("%d/%m/%Y", days=1), 1, "day"),
    "month first": (every("%m/%d/%Y %H:%M", hours=6), 6, "hour"),
    "named month": (every("%d-%b-%Y", days=2), 2, "day"),
    "iso": (every("%Y-%m-%dT%H:%M:%SZ", minutes=15), 15, "minute"),
    "offset": (every("%Y-%m-%d %H:%M+05:30", hours=1), 1, "hour"),
    "milliseconds": (lambda n: every("%Y-%m-%d %H:%M:%S.%f", milliseconds=250)(n)[:-3], 0.25, "second"),
    "past midnight": (every("%H:%M", minutes=10), 10, "minute"),
    "months": (lambda n: f"{2019 + n // 12}-{n % 12 + 1:02}", 1, "month"),
    "month ends": (month_end, 1, "month"),
    "first of the month": (lambda n: f"01/{n % 12 + 1:02}/{2019 + n // 12}", 1, "month"),
    "years": (lambda n: f"{1950 + n}-07-01", 1, "year"),
    "quarters": (lambda n: f"{2000 + n // 4}Q{n % 4 + 1}", 3, "month"),
    "weekdays": (lambda n: str(np.busday_offset("2024-01-03", n)), 1, "weekday"),
    "date,clock": (every("%d.%m.%Y,%H:%M", hours=1), 1, "hour"),
    "year,month": (lambda n: f"{2019 + n // 12},{n % 12 + 1}", 1, "month"),
}


def read(tmp_path, times, header="when", **options):
    path = tmp_path / "series.csv"
    path.write_text(f"{header},value\n" + "".join(f"{time},{row % 5}.5\n" for row, time in enumerate(times)))
    return read_series(path, **options)


@pytest.mark.parametrize("style", STYLES)
def test_missing_times_are_found_and_written_in_the_files_own_style(style, tmp_path):
    text, step, unit = STYLES[style]
    series = read(tmp_path, map(text, KEPT), style if "," in style else "when")
    assert series.timeline.slots.tolist() == KEPT
    assert (series.timeline.step, series.timeline.unit) == (step, unit)
    written = [",".join(row[:-1]) for row in series.filled_rows([np.zeros(60)], mark=False)]
    assert written == [text(n) for n in range(60)]


@given(st.floats(1e-6, 1e6), st.sampled_from([0, 0.01, 0.15]), st.floats(0.15, 1), st.integers(0, 999))
def test_the_grid_is_found_through_jitter_and_gaps(step, jitter, kept, seed):
    random = np.random.default_rng(seed)
    slots = np.flatnonzero(random.random(600) < kept)
    slots = slots[(slots < 200) | (slots > 280)]
    grid = find_grid(step * (1000 + slots + random.uniform(-jitter, jitter, len(slots))))
    assert grid.regular
    assert np.array_equal(grid.slots, slots - slots[0])
    assert grid.step == pytest.approx(step, rel=1e-3)


def test_the_step_is_found_where_no_two_times_are_neighbours():
    slots = np.random.default_rng(0).choice([2, 3, 5, 7], 50).cumsum()
    assert find_grid(0.25 * slots).step == pytest.approx(0.25)


def test_a_clock_that_drifts_still_counts_its_gaps():
    times = np.linspace(0.99, 1.01, 2000).cumsum()
    slots = np.flatnonzero(np.arange(2000) % 9 != 4)
    grid = find_grid(times[slots])
    assert grid.regular
    assert np.array_equal(grid.slots, slots)


def test_rounded_times_keep_their_true_step(tmp_path):
    series = read(tmp_path, (f"{1990 + n / 12:.2f}" for n in KEPT))
    assert series.timeline.slots.tolist() == KEPT
    assert series.timeline.step == pytest.approx(1 / 12, rel=1e-3)


def test_a_change_of_clocks_is_no_gap(tmp_path):
    moments = [datetime(2024, 10, 26, tzinfo=UTC) + timedelta(hours=n) for n in range(48)]
    local = [
        at.astimezone(timezone(timedelta(hours=2 - (n > 24)))).isoformat() for n, at in enumerate(moments)
    ]
    assert read(tmp_path, local).timeline.slots.tolist() == list(range(48))


def test_rows_may_come_in_any_order(tmp_path):
    series = read(tmp_path, KEPT[::-1])
    assert series.timeline.slots.tolist() == KEPT[::-1]
    assert series.notes == ["rows were put in order of time"]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([*range(40), 40.5, *range(41, 80)], "'40.5' on line 42 is off the usual step of 1"),
        (np.random.default_rng(0).random(50).cumsum(), "not regular"),
        ([*range(20), 19, *range(20, 30)], "lines 21 and 22 have the same time"),
        ([*range(30), 10**9], "check the jump from '29' on line 31"),
        ([*range(9), "", *range(10, 30)], "line 11 has no time"),
        ([*range(9), "noon", *range(10, 30)], "'noon' on line 11"),
        ([f"2023-02-{day}" for day in range(10, 30)] + ["2023-03-01"], "'2023-02-29' on line 21"),
        ([7] * 20, "only one time"),
    ],
)
def test_times_that_are_not_regular_are_refused_by_line(times, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, times, "time")
