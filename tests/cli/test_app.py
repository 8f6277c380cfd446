import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from csimage import __version__
from csimage.cli.app import COMMANDS, parser_for
from csimage.jobs.reading import Reading

PAGES = ("command.md", "batch.md")


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, timeout=300, **options
    )


def test_no_arguments_lists_the_commands(csimage):
    run = csimage()
    assert run.status == 0
    assert all(f"  {name} " in run.out for name in COMMANDS)
    assert csimage("--version").out == f"csimage {__version__}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_help_fits_a_terminal(csimage, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    run = csimage(f"{name} --help")
    assert run.status == 0
    assert run.out.startswith(f"usage: csimage {name}")
    assert csimage(f"help {name}").out == run.out
    assert max(map(len, run.out.splitlines())) <= 100


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", {"numpy"}),
        ("reconstruct --help", {"numba", "scipy", "matplotlib", "PyQt6", "h5py", "dask"}),
    ],
)
def test_help_loads_nothing_heavy(line, unwanted):
    run = python("-c", f"import sys, csimage.cli; csimage.cli.main({line.split()}); print(*sys.modules)")
    loaded = set(run.stdout.splitlines()[-1].split())
    assert "csimage.cli" in loaded
    assert not loaded & unwanted


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("reconstuct head.npy", "did you mean reconstruct?"),
        ("head.npy", "csimage reconstruct head.npy"),
        ("reconstruct", "missing INPUT"),
        ("reconstruct head.npy --acel 3", "did you mean --accel?"),
        ("reconstruct head.npy --acceleration 3", "did you mean --accel?"),
        ("reconstruct head.npy out.npy", "-o out.npy"),
        ("reconstruct head.npy full.npy", "csimage batch"),
    ],
)
def test_a_slip_is_met_with_what_was_meant(csimage, head, line, cure):
    assert cure in csimage(line).complaint


def test_an_ascii_console_gets_the_symbols_spelt_out():
    run = python("-m", "csimage", "mask", "lines", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (run.returncode, run.stderr) == (0, "")
    assert "256x256" in run.stdout


def test_a_reader_that_has_left_causes_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([sys.executable, "-m", "csimage"], stdout=writer, stderr=subprocess.PIPE, timeout=60)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")


def test_only_the_first_run_says_that_it_is_compiling(tmp_path):
    line = ["-m", "csimage", "mask", "poisson", "--shape", "16", "--json"]
    first, second = (python(*line, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in range(2))
    assert (first.stderr.count("Compiling"), second.stderr) == (1, "")
    assert first.stdout == second.stdout != ""


def test_control_characters_in_a_name_are_shown_not_obeyed(csimage):
    assert "a\\x1b[2J" in csimage("info", "a\x1b[2J\nb.npy").complaint


def test_gui_passes_on_the_reading_flags(csimage, monkeypatch):
    opened = []
    monkeypatch.setattr("csimage.gui.launch", lambda source, **reading: opened.append(reading) or 0)
    assert csimage("gui scan.mat --axes xyc --trajectory golden").status == 0
    assert opened == [{"axes": "xyc", "trajectory": "golden"}]
    assert "--slice" in csimage("gui scan.mat --slice 2").complaint


def test_gui_opens_the_window_on_its_input(csimage, monkeypatch):
    opened = []
    monkeypatch.setattr("csimage.gui.launch", lambda source: opened.append(source) or 0)
    assert csimage("gui").status == csimage("gui sample:phantom").status == 0
    assert opened == [None, "sample:phantom"]


@pytest.mark.parametrize("name", ["reconstruct", "compare", "mask", "info", "batch"])
def test_the_manual_names_every_flag(name):
    manual = "".join((Path(__file__).parents[2] / "docs" / page).read_text("utf-8") for page in PAGES)
    flags = {flag for action in parser_for(name)._actions for flag in action.option_strings} - {
        "-h",
        "--help",
    }
    assert [flag for flag in flags if not re.search(rf"`{flag}[ `]", manual)] == []


def test_every_reading_option_is_described_for_the_flags_and_the_window():
    assert all(option.metadata["help"] for option in fields(Reading))
