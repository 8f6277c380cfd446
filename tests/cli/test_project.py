import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

POINTS = np.random.default_rng(0).standard_normal((60, 4)) * [4, 3, 2, 1] + np.arange(60)[:, None] % 3
NAMES = ["$a^$", "_b", "=c"]


@pytest.fixture
def table(csimage):
    rows = [f"{n + 1},{','.join(map(str, point))},{NAMES[n % 3]},s{n}\n" for n, point in enumerate(POINTS)]
    Path("in.csv").write_text("id,w,x,y,z,kind,name\n" + "".join(rows))
    return Path("in.csv")


def output():
    return list(csv.reader(Path("out.csv").read_text().splitlines()))


@pytest.mark.parametrize("label", ["8", "-1", "last"])
def test_the_wheat_kernels(csimage, real_data, label):
    run = csimage(f"project --label {label}", real_data / "wheat" / "seeds_dataset.txt")
    assert "210 rows of 7 features" in run.out
    assert "82.9 %" in run.out
    assert "16.4 %" in run.out
    assert "3 groups" in run.out


def test_features_and_label_are_worked_out_and_the_result_is_scikit_learns(csimage, table):
    record = csimage("project in.csv -o out.csv --figure out.svg --json").json
    assert (record["features"], record["label"]) == (list("wxyz"), "kind")
    assert [group["rows"] for group in record["groups"]] == [20, 20, 20]
    header, *rows = output()
    assert header == ["pc1", "pc2", "kind", "id", "name"]
    assert np.allclose(np.array(rows)[:, :2].astype(float), PCA(2).fit_transform(POINTS))
    assert rows[2][2:] == ["'=c", "3", "s2"]
    assert "_b (20)" in Path("out.svg").read_text(encoding="utf-8")


def test_standardizing_choosing_columns_and_keeping_a_share(csimage, table):
    record = csimage("project in.csv --columns 2-4,z --ignore x --standardize -k 0.99 --json").json
    expected = PCA().fit(scale(POINTS[:, [0, 2, 3]])).explained_variance_ratio_
    assert record["explained_variance_ratio"] == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["gaussian", "rademacher", "fast"])
def test_a_random_projection_reports_its_distortion(csimage, table, kind):
    record = csimage(f"project in.csv --method random --kind {kind} -k 3 -o out.csv --json").json
    reduced = np.array(output()[1:])[:, :3].astype(float)
    assert record["distortion"] == pytest.approx(abs((pdist(reduced) / pdist(POINTS)) ** 2 - 1).max())


@pytest.mark.parametrize(
    ("flags", "drawn"),
    [("--label name -k 1", "40 other labels"), ("--label w --method random", "random coordinate 2")],
)
def test_labels_that_are_not_a_few_groups(csimage, table, flags, drawn):
    assert csimage(f"project in.csv {flags} --figure out.svg").status == 0
    assert drawn in Path("out.svg").read_text(encoding="utf-8")


def test_a_row_with_a_missing_value_keeps_its_place_in_the_output(csimage, table):
    table.write_text(table.read_text().replace(str(POINTS[5, 1]), "NA"))
    assert (
        "left out 1 row(s) with missing values, most of them in x" in csimage("project in.csv -o out.csv").out
    )
    assert output()[6] == ["", "", "'=c", "6", "s5"]


def test_a_numeric_label_and_mixed_units_are_pointed_out(csimage):
    np.savetxt("in.txt", np.column_stack([POINTS * [1000, 1, 1, 1], np.arange(60) % 3]))
    run = csimage("project in.txt")
    assert "add --label 5" in run.out
    assert "add --standardize" in run.out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--label 0", "from 1 to 7"),
        ("-k 9", "only 4 components"),
        ("-k 2.5", "-k must be a whole number"),
        ("-k nan", "-k must be a whole number"),
        ("-k 9 --method random", "no reduction"),
        ("--kind fast", "add --method random"),
        ("--method tsne", "pca, random"),
        ("--columns name", "'s0' on line 2"),
        ("--ignore 1-5", "no column of numbers"),
        ("-o in.csv --force", "never overwritten"),
    ],
)
def test_bad_flags_are_explained(csimage, table, flags, message):
    assert message in csimage(f"project in.csv {flags}").complaint


@pytest.mark.parametrize(("text", "message"), [("1,2\n" * 5, "no two rows"), ("1,2\n3,1e300\n", "too large")])
def test_tables_without_a_variance_are_refused(csimage, text, message):
    Path("in.csv").write_text(text)
    assert message in csimage("project in.csv").complaint
