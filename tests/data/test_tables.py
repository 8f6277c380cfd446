import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from csimage.data.formats import table as table_module
from csimage.data.formats.table import read_table, write_table
from csimage.tables.features import read_features
from csimage.tables.series import read_series
from tests.data.makers import images, refused, said
from tests.support import noise

MATRIX = np.round(noise((6, 5)).real * 900, 2)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "x.csv").write_text(text)
        return tmp_path / "x.csv"

    return save


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], ["Schädel 2024"], ["# remark", ""]]),
    header=st.booleans(),
    quote=st.sampled_from(["", '"']),
)
def test_a_matrix_survives_the_ways_people_save_it(
    tmp_path_factory, encoding, marks, ending, title, header, quote
):
    rows = [list("abcde")] * header + [[f"{v:.2f}".replace(".", marks[1]) for v in row] for row in MATRIX]
    lines = title + [marks[0].join(quote + cell + quote for cell in row) for row in rows]
    path = tmp_path_factory.mktemp("csv") / "x.csv"
    path.write_bytes((ending.join(lines) + ending).encode(encoding))
    assert_array_equal(images(path)[0], MATRIX)


def test_the_labels_of_pandas_and_a_column_of_remarks_are_left_out(saved):
    rows = [f"{n},{','.join(map(str, row))}" for n, row in enumerate(MATRIX)]
    assert_array_equal(images(saved("\n".join([",0,1,2,3,4", *rows])))[0], MATRIX)
    assert_array_equal(images(saved("\n".join(f"{row[2:]},checked" for row in rows)))[0], MATRIX)


def test_complex_numbers_from_numpy_and_matlab(tmp_path, saved):
    np.savetxt(tmp_path / "k.csv", noise((4, 4)), delimiter=",")
    assert_allclose(csimage.load(tmp_path / "k.csv").kspace, noise((4, 4)))
    assert_array_equal(
        csimage.load(saved("1+2i,3-4i\n5+0i,-1e-3-1i")).kspace, [[1 + 2j, 3 - 4j], [5, -1e-3 - 1j]]
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2,3\n4,,6\n7,8,9", "line 2, column 2 has no value"),
        ("1,2,3\n4,#DIV/0!,6\n7,8,9", "line 2, column 2 holds '#DIV/0!'"),
        ("1,2,3\n4,5\n7,8,9", "line 2 has 2 cell"),
        ("1,5;2.5\n3,5;4.5", "mixes decimal"),
        ("1,500\t2,500\n3,500\t4,500", "decimal comma or thousands"),
    ],
)
def test_faults_are_located(saved, text, words):
    refused(saved(text), words)


@pytest.mark.parametrize(
    "text",
    [
        "hello",
        "Scanned on 3 May.\nSee the notes, page 2, before you use it\nThanks",
        '{"EchoTime": 0.03,\n "Manufacturer": "X",\n "Series": "t1"}',
        "<html><body>404 Not Found</body></html>",
    ],
)
def test_text_that_is_not_data_is_called_that(saved, text):
    refused(saved(text), "not a matrix of numbers")


def test_a_folder_is_not_called_a_damaged_table(tmp_path):
    with pytest.raises(csimage.InputError, match="it is a folder"):
        read_table(tmp_path)


def test_points_that_may_separate_thousands_are_reported(saved):
    assert said(csimage.load(saved("2.878;731\n1.351;3.042")), "thousands")


@pytest.mark.parametrize("filled", [range(3, 28), range(1, 31, 4)])
def test_rows_with_gaps_are_data(saved, filled):
    rows = [f"2020-01-{day:02},{day if day in filled else ''}" for day in range(1, 31)]
    table = read_table(saved("\n".join(["Report", "date,v", *rows, "Source: made up,"])))
    assert table.header == ("date", "v")
    assert_array_equal(table.numbers[:, 1], [day if day in filled else np.nan for day in range(1, 31)])


def test_gaps_in_one_column_and_short_rows(saved):
    table = read_table(saved('v\nNaN\n1\n\n2\n""\n3\n'))
    assert (table.header, table.lines, table.blank_lines) == (("v",), (2, 3, 5, 7), (4, 6))
    table = read_table(saved("t,v\n0,1\n1\n2\n3\n4,5\n"), short_rows=True)
    assert_array_equal(table.numbers[:, 1], [1, np.nan, np.nan, np.nan, 5])


def test_spaces_in_dates_do_not_separate(saved):
    table = read_table(
        saved("symbol,date,price\n" + "".join(f"ABC,Jan {n} 2000,{n}.5\n" for n in range(1, 9)))
    )
    assert (table.header, table.cells[0]) == (("symbol", "date", "price"), ["ABC", "Jan 1 2000", "1.5"])


def test_written_text_is_never_a_formula(tmp_path):
    write_table(tmp_path / "x.csv", ["=a", "b", "c"], [["@x", -1.5, 'one, "two"']])
    rows = list(csv.reader((tmp_path / "x.csv").read_text().splitlines()))
    assert rows == [["'=a", "b", "c"], ["'@x", "-1.5", 'one, "two"']]


RECORDS = [[f"item {n}", *np.abs(row[:3]).tolist(), ("oak", "ash")[n % 2]] for n, row in enumerate(MATRIX)]
NAMES = ["name", "length", "width", "dry mass", "kind"]
SUMS = np.abs(MATRIX[:, :3]).sum(axis=0).round(2).tolist()


def joined(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "rows",
    [
        [*RECORDS, ["Total", *SUMS, ""]],
        [*RECORDS, ["GRAND TOTAL:", 1, 2]],
        [*RECORDS, ["Yhteensä", *SUMS, ""], ["Source: made up"]],
        [*RECORDS, ["", *SUMS, ""]],
        [*RECORDS, ["Mean", 1, 2, 3, ""], ["SD", 1, 1, 1, ""]],
        [["All trees", *SUMS, ""], *RECORDS],
        [*RECORDS[:3], ["Subtotal", 1, 2, 3, ""], *RECORDS[3:], ["Sum", *SUMS, ""]],
    ],
)
def test_totals_are_not_points(saved, rows):
    features = read_features(saved(joined([NAMES, *rows])))
    assert_array_equal(features.points, np.abs(MATRIX[:, :3]))
    assert any("total" in note for note in features.notes)


@pytest.mark.parametrize(
    "text",
    ["who,v\nAnn,3\nBob,1\nEve,2\nMax,6\n", "sex,v\nmen,1\ntotal,3\nmen,4\ntotal,7\n", "1,1\n2,2\n3,3\n6,6"],
)
def test_rows_that_only_resemble_totals_stay(saved, text):
    assert len(read_table(saved(text)).numbers) == 4


@pytest.mark.parametrize("header", [[], [NAMES], [[name[-4:] for name in NAMES]]])
@pytest.mark.parametrize("separator", ["\t", ";", ",", "|"])
def test_spaces_in_names_do_not_separate(saved, header, separator):
    table = read_table(saved(joined(header + RECORDS, separator)))
    assert table.cells == [list(map(str, row)) for row in RECORDS]


@pytest.mark.parametrize(
    "text", ["1\t2\t\t3\n" + "4\t5\t6\n" * 9, "1,2,3;\n" + "4,5,6;\n" * 9, "1 2\t3\n4 5\t6\n"]
)
def test_tabs_and_semicolons_that_only_decorate(saved, text):
    assert_array_equal(read_table(saved(text)).numbers[:2, :2], [[1, 2], [4, 5]])


LEVELS = [np.nan if day % 5 == 3 else 1500.25 + day for day in range(1, 29)]
DAYS = [[f"2024-02-{day:02}", "" if np.isnan(v) else v, "North pier"] for day, v in enumerate(LEVELS, 1)]


def levels(path):
    (values,) = (series := read_series(path)).values.values()
    return values, series.notes


@pytest.mark.parametrize(
    "units", [["", "-", ""], ["yyyy-mm-dd", "mm", "-"], ["", "[m3/s]", ""], ["-", "°C", "-"]]
)
def test_a_row_of_units_is_skipped(saved, units):
    values, notes = levels(saved(joined([["date", "level", "station"], units, *DAYS])))
    assert_array_equal(values, LEVELS)
    assert "skipped as units: line 2" in notes


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("order", [(0, 2, 1), (2, 1, 0)])
@pytest.mark.parametrize("separator", [";", "\t"])
def test_decimal_commas_beside_text_and_gaps(saved, header, order, separator):
    rows = [[row[at] for at in order] for row in [["date", "level", "station"]] * header + DAYS]
    assert_array_equal(levels(saved(joined(rows, separator).replace(".", ",")))[0], LEVELS)


@pytest.mark.parametrize("cell", ["about 1500.00", "<5", "broken", "#DIV/0!"])
@pytest.mark.parametrize(
    "above", [[], [["date", "level", "station"]], [["Tides"], ["date", "level", "station"]]]
)
def test_a_spoilt_first_row_is_treated_as_any_other(saved, cell, above):
    path = saved(joined([*above, [DAYS[0][0], cell, "North pier"], *DAYS[1:]]))
    with pytest.raises(csimage.InputError, match=f"{cell}' on line {len(above) + 1}"):
        read_series(path)
    assert_array_equal(*read_series(path, missing=[cell]).values.values(), [np.nan, *LEVELS[1:]])


@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    above=st.sampled_from(
        ["", "a|b|c|d|e\n", "Run 3\n\na|b|c|d|e\n", "# a|b|c|d|e\n", "a|b|c|d|e\nm|s|s|s|s\n"]
    ),
    ending=st.sampled_from(["\n", "\r\n", "\n\n", "|\n"]),
)
def test_the_quick_way_with_a_matrix_agrees_with_the_careful_one(tmp_path_factory, marks, above, ending):
    rows = ["|".join(f"{value:.2f}" for value in row) + ending for row in [*MATRIX, [np.nan, 1, 2, 3, 4]]]
    path = tmp_path_factory.mktemp("csv") / "x.csv"
    path.write_bytes((above + "".join(rows)).translate(str.maketrans("|.", marks)).encode())
    quick, careful = table_module._read_large_matrix(path), read_table(path)
    assert_array_equal(quick.numbers[:-1], MATRIX)
    for name in ("header", "cells", "numbers", "empty", "lines", "notes", "blank_lines"):
        assert_array_equal(getattr(quick, name), getattr(careful, name))


@pytest.mark.parametrize(("last", "words"), [("1,x,3", "line 9001, column 2"), ("1,2", "line 9001 has 2")])
def test_a_fault_late_in_a_large_matrix_is_located(saved, last, words):
    refused(saved("1.5,2.5,3.5\n" * 9000 + last), words)
