import csv
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

DAYS = np.arange(200)
TRUTH = 10 + 3 * np.sin(2 * np.pi * DAYS / 14.3) + np.cos(2 * np.pi * DAYS / 4.1)
GAPS = np.random.default_rng(0).random(200) < 0.3
GAPS[80:100], GAPS[[0, -1]] = True, False


def write(header, line, rows=DAYS, name="in.csv"):
    Path(name).write_text(header + "".join(f"{line(day)}\n" for day in rows), encoding="utf-8")


def cell(day, blank=""):
    return blank if GAPS[day] else f"{TRUTH[day]:.6f}"


def day_text(day):
    return str(date(2024, 1, 1) + timedelta(days=int(day)))


def output(name="out.csv"):
    return list(csv.reader(Path(name).read_text(encoding="utf-8").splitlines()))


LAYOUTS = {
    "empty cells": ("t,v\n", lambda d: f"{d},{cell(d)}", DAYS),
    "missing times": ("date,v\n", lambda d: f"{day_text(d)},{cell(d)}", DAYS[~GAPS]),
    "no header": ("", lambda d: f"{d / 4} {cell(d, 'NaN')}", DAYS),
    "short rows": ("t,v\n", lambda d: f"{d},{cell(d)}".rstrip(","), DAYS),
    "one column": ("v\n", lambda d: cell(d, "NA"), DAYS),
    "blank lines": ("", cell, DAYS),
    "decimal commas": ("Zeit;Wert\n", lambda d: f"{d / 2};{cell(d)}".replace(".", ","), DAYS),
    "pandas": (",date,v\n", lambda d: f"{d},{day_text(d)},{cell(d)}", DAYS),
    "newest first": ("date,v\n", lambda d: f"{day_text(d)},{cell(d)}", DAYS[~GAPS][::-1]),
    "a row twice": ("t,v\n", lambda d: f"{d},{cell(d)}", [0, 1, *DAYS[1:]]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_gaps_are_filled_however_they_are_written(csimage, layout):
    write(*LAYOUTS[layout])
    (series,) = csimage("signal in.csv -o out.csv --json").json["series"]
    assert series["filled"] == GAPS.sum()
    rows = output()[bool(LAYOUTS[layout][0]) :]
    assert abs(np.array([float(row[-1]) for row in rows]) - TRUTH).max() < 1e-5


def test_gaps_at_both_ends_are_filled_too(csimage):
    write("date,v\n", lambda d: f"{day_text(d)},{cell(d) if 3 < d < 195 else ''}")
    assert csimage("signal in.csv -o out.csv").status == 0
    assert [float(row[1]) for row in output()[1:]] == pytest.approx(TRUTH, abs=1e-5)


def test_the_report_the_table_and_the_figure(csimage):
    write(
        "date,site,$level^$,flow\n", lambda d: f"{day_text(d)},=A1,{cell(d)},{2 * TRUTH[d]}", DAYS[DAYS != 9]
    )
    run = csimage("signal in.csv -o out.csv --mark --figure out.png")
    assert (run.status, run.err) == (0, "")
    assert "200 times, in steps of 1 day" in run.out
    assert "period 14.3 days, amplitude 3\n" in run.out
    header, *rows = output()
    assert header == ["date", "site", "$level^$", "flow", "$level^$_filled", "flow_filled"]
    assert rows[0][:3] == ["2024-01-01", "'=A1", "11.000000"]
    assert rows[9][:2] == ["2024-01-10", ""]
    assert [row[4] == "1" for row in rows] == (GAPS | (DAYS == 9)).tolist()
    assert np.asarray(Image.open("out.png")).std() > 10


def test_a_long_series_without_times_is_plotted(csimage):
    write("", lambda n: "nan" if 700 < n < 760 else f"{np.sin(n / 3):.4f}", range(1500))
    record = csimage("signal in.csv --figure out.svg --json").json
    assert record["series"][0]["tones"][0]["period"] == pytest.approx(6 * np.pi)
    assert "Around the longest gap" in Path("out.svg").read_text(encoding="utf-8")


def test_dates_may_start_in_the_year_one(csimage):
    write("date,v\n", lambda d: f"{date.min + timedelta(days=int(d))},{cell(d)}", DAYS[~GAPS])
    assert csimage("signal in.csv --figure out.svg --json").json["length"] == 200


def test_a_loggers_placeholder_is_pointed_out_and_can_be_declared(csimage):
    write("t,v\n", lambda d: f"{d},{cell(d, '-999')}")
    assert "add --missing=-999" in csimage("signal in.csv").err
    assert csimage("signal in.csv --missing=-999 --json").json["series"][0]["error"] < 1e-5


def test_a_series_that_is_not_sparse_gets_a_warning(csimage):
    values = np.random.default_rng(1).standard_normal(200)
    write("t,v\n", lambda d: f"{d},{values[d]}", DAYS[~GAPS])
    assert "no sinusoid stands out in v" in csimage("signal in.csv").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--columns height", "or one of t, v, state"),
        ("--columns t --time t", "both the time and a series"),
        ("--columns state", "'ok' on line 2"),
        ("--tones -1", "whole number"),
        ("-o in.csv --force", "never overwritten"),
        ("-o out.npy", ".csv"),
    ],
)
def test_bad_flags_are_explained(csimage, flags, message):
    write("t,v,state\n", lambda d: f"{d},{cell(d)},ok")
    assert message in csimage(f"signal in.csv {flags}").complaint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "in.csv"),
        ("t,v\n0,1\n1,2\n", "at least 8"),
        ("v\n" + "1\n2\n" * 9 + "inf\n3\n", "'inf' on line 20"),
    ],
)
def test_bad_files_are_explained_and_nothing_is_written(csimage, text, message):
    Path("in.csv").write_text(text)
    assert message in csimage("signal in.csv -o out.csv").complaint
    assert not Path("out.csv").exists()
