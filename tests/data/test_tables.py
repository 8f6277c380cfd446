import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from csimage.data.formats.table import read_table, write_table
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
