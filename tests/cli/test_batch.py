import csv
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from csimage.data import open_volume
from csimage.jobs import ledger
from tests.support import centred_fft, centred_ifft

BATCH = "batch scans -o out --method l2"


@pytest.fixture
def scans(tmp_path, head):
    (tmp_path / "scans").mkdir()
    for gain, name in enumerate("abc", 1):
        np.save(tmp_path / "scans" / name, centred_fft(gain * head))


def summary(folder="out"):
    with Path(folder, "summary.csv").open(encoding="utf-8-sig", newline="") as table:
        return list(csv.DictReader(table))


def statuses(folder="out"):
    return {Path(row["input"]).name: row["status"] for row in summary(folder)}


def visible(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir() if path.name != ".csimage")


def test_a_bad_file_does_not_stop_the_rest(csimage, scans):
    Path("scans/b.npy").write_bytes(Path("scans/b.npy").read_bytes()[:500])
    Path("scans/README").write_text("notes")
    run = csimage(BATCH)
    assert run.status == 2
    assert statuses() == {"a.npy": "done", "b.npy": "failed", "c.npy": "done"}
    assert summary()[1]["message"] in run.err
    assert "README" in run.out
    assert visible() == ["a.npy", "c.npy", "summary.csv"]
    np.testing.assert_allclose(np.load("out/c.npy"), centred_ifft(np.load("scans/c.npy")), atol=1e-5)


def test_a_rerun_does_only_what_is_not_finished(csimage, scans, head):
    csimage(BATCH)
    written = Path("out/a.npy").stat().st_mtime_ns
    Path("out/b.npy").unlink()
    np.save("scans/c.npy", centred_fft(head[:32]))
    assert csimage(f"{BATCH} --json").json["skipped"] == 1
    assert statuses() == {"a.npy": "skipped", "b.npy": "done", "c.npy": "done"}
    assert Path("out/a.npy").stat().st_mtime_ns == written
    assert np.load("out/c.npy").shape == (32, 48)
    assert csimage(f"{BATCH} --force --json").json["done"] == 3


def test_other_options_redo_a_result_and_drop_its_figure(csimage, scans):
    line = "batch scans/a.npy -o out --method l2"
    csimage(f"{line} --figures")
    assert visible() == ["a.figure.png", "a.npy", "summary.csv"]
    assert "the options changed" in csimage(f"{line} --accel 2").out
    assert visible() == ["a.npy", "summary.csv"]


def test_a_file_that_the_reader_finds_beside_an_input_counts_as_part_of_it(csimage, scans, monkeypatch):
    def with_sequence(source, **options):
        volume = open_volume(source, **options)
        return replace(volume, files=(*volume.files, *Path("scans").glob(f"{Path(source).stem}.seq")))

    monkeypatch.setattr("csimage.data.open_volume", with_sequence)
    Path("scans/b.seq").write_text("[VERSION]")
    assert csimage(BATCH).out.endswith("3 done. Wrote out/summary.csv\n")
    assert "3 skipped" in csimage(BATCH).out
    Path("scans/b.seq").write_text("[VERSION] edited")
    csimage(BATCH)
    assert statuses() == {"a.npy": "skipped", "b.npy": "done", "c.npy": "skipped"}


def test_the_working_folder_does_not_matter(csimage, scans, monkeypatch):
    csimage("mask --like head.npy -o m.npy")
    csimage(f"{BATCH} --mask m.npy")
    monkeypatch.chdir("scans")
    assert csimage("batch . -o ../out --method l2 --mask ../m.npy --json").json["skipped"] == 3


def test_files_that_the_batch_did_not_make_are_kept(csimage, scans):
    csimage(BATCH)
    Path("out/a.npy").write_text("edited")
    assert "--force" in csimage(f"{BATCH} --accel 2").err
    assert Path("out/a.npy").read_text() == "edited"
    Path("other").mkdir()
    Path("other/summary.csv").write_text("mine")
    assert "--force" in csimage("batch scans -o other").complaint
    assert Path("other/summary.csv").read_text() == "mine"


def test_inputs_are_never_overwritten(csimage, scans):
    before = Path("scans/a.npy").read_bytes()
    assert "is an input" in csimage("batch scans -o scans --method l2 --force").err
    assert Path("scans/a.npy").read_bytes() == before


@pytest.mark.parametrize("folder", ["scans", "scans/out"])
def test_results_among_the_inputs_are_not_taken_for_inputs(csimage, scans, folder):
    line = f"batch scans -o {folder} --method l2 --format cfl --json"
    assert csimage(line).json["done"] == 3
    assert [row["status"] for row in csimage(line).json["results"]] == ["skipped"] * 3


def test_inputs_of_one_name_get_results_of_their_own(csimage, head):
    for gain, folder in enumerate("xyz", 1):
        Path(folder).mkdir()
        np.save(f"{folder}/scan.npy", centred_fft(gain * head))
    for inputs in ("x", "y", "x y z"):
        assert csimage(f"batch {inputs} -o out --method l2").status == 0
    assert [row["status"] for row in summary()] == ["skipped", "skipped", "done"]
    for gain, row in enumerate(summary(), 1):
        np.testing.assert_allclose(abs(np.load(f"out/{row['output']}")), gain * head, atol=1e-5)


def test_the_summary_keeps_results_of_earlier_runs(csimage, scans):
    csimage("batch scans/a.npy -o out --method l2")
    csimage("batch scans/[bc].npy -o out --method l2")
    assert statuses() == {"a.npy": "earlier", "b.npy": "done", "c.npy": "done"}


def test_a_tilde_that_the_shell_left_means_home(csimage, scans, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert csimage("batch ~/scans/*.npy --output=~/out --method l2 --json").json["done"] == 3
    assert "a.npy" in visible()


def test_a_name_like_a_formula_stays_text(csimage, head):
    np.save("=1+1.npy", head)
    csimage("batch =1+1.npy -o out --method l2")
    assert (summary()[0]["input"], summary()[0]["output"]) == ("'=1+1.npy", "'=1+1.npy")


def test_links_that_lead_in_a_circle_are_followed_once(csimage, scans):
    Path("elsewhere").mkdir()
    Path("scans/there").symlink_to("../elsewhere")
    Path("elsewhere/back").symlink_to("../scans")
    assert csimage(f"{BATCH} --json").json["done"] == 3


@pytest.mark.parametrize("change", [{"format_version": 2}, {"files": 3}, {"name": "../a"}])
def test_a_record_that_is_not_understood_is_not_trusted(csimage, scans, change):
    csimage(BATCH)
    path = Path("out/.csimage/a.npy.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    csimage(BATCH)
    assert statuses() == {"a.npy": "failed", "b.npy": "skipped", "c.npy": "skipped"}
    assert csimage(f"{BATCH} --force").status == 0


@pytest.mark.skipif(os.name != "posix", reason="needs file locks")
def test_two_batches_do_not_share_a_folder(csimage, scans):
    with ledger.Ledger(Path("out")).opened(set()):
        assert "another batch" in csimage(BATCH).complaint


def test_ctrl_c_leaves_a_summary_of_what_remains(csimage, scans, monkeypatch):
    commit = ledger.Ledger.commit

    def interrupted(self, item, *rest):
        if item.name == "b":
            raise KeyboardInterrupt
        return commit(self, item, *rest)

    monkeypatch.setenv("CSIMAGE_THREADS", "1")
    monkeypatch.setattr(ledger.Ledger, "commit", interrupted)
    assert csimage(BATCH).status == 130
    assert statuses() == {"a.npy": "done", "b.npy": "pending", "c.npy": "pending"}


# The process dies, with no chance to tidy up, just before its nth renaming of a file.
DYING = """
import itertools, os, sys
from csimage.cli import main
renames = itertools.count(1)
sys.addaudithook(lambda event, paths: event == "os.rename" and "out" in str(paths[1]).split(os.sep)
                 and next(renames) == int(sys.argv[1]) and os._exit(9))
main(sys.argv[2:])
"""


@pytest.mark.parametrize("moment", [4, 5, 6, 10])
def test_a_killed_batch_leaves_only_whole_files_and_a_rerun_finishes(csimage, scans, moment):
    csimage("batch scans -o whole --method l2")
    line = [sys.executable, "-c", DYING, str(moment), *BATCH.split()]
    killed = subprocess.run(line, env=os.environ | {"CSIMAGE_THREADS": "1"}, capture_output=True, timeout=300)
    assert killed.returncode == 9, killed.stderr
    survivors = [name for name in visible() if not name.startswith(".")]
    assert "a.npy" in survivors
    assert all(Path("out", name).read_bytes() == Path("whole", name).read_bytes() for name in survivors)
    assert csimage(f"{BATCH} --json").json["skipped"] == len(survivors)
    assert visible() == visible("whole")
    assert visible("out/.csimage") == visible("whole/.csimage")
