"""Everything that the manual and the examples show must run, from an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import csimage
from csimage.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def program_of(page):
    """One program that takes the page's Python and shell blocks in order."""
    shell = "__import__('subprocess').run(['sh', '-e', '-c', {!r}], check=True)".format
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return "\n".join(
        shell(code) if kind == "sh" else code for kind, code in blocks if kind in ("sh", "python")
    )


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("page", list(filter(program_of, PAGES)), ids=lambda p: p.name)
def test_the_code_on_a_page_runs(page, tmp_path):
    run([sys.executable, "-c", program_of(page)], tmp_path)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name)
def test_an_example_runs_without_warnings(script, tmp_path):
    done = run([sys.executable, script], tmp_path)
    assert done.stdout
    assert "Warning" not in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("command", ["reconstruct", "compare", "mask", "info", "batch"])
def test_the_manual_has_every_flag(command, capsys):
    main([command, "--help"])
    flags = set(re.findall(r"--[a-z][a-z-]+[a-z]", capsys.readouterr().out)) - {"--help"}
    pages = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("command.md", "batch.md"))
    assert len(flags) > 5 and not flags - set(re.findall(r"`(--[a-z-]+)", pages))


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    listed = re.findall(r"\w+", re.search(r"members: \[(.*?)]", page, re.S)[1])
    assert {*listed, *re.findall(r"^::: csimage\.(\w+)", page, re.M)} == set(csimage.__all__)
