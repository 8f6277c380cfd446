"""The parts that know nothing of Qt."""

import json
import subprocess
import sys
import threading

import nibabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csimage.errors import Remark
from csimage.gui.model.notices import Notices, for_window
from csimage.gui.model.orientation import Orientation
from csimage.gui.model.painting import Brush
from csimage.gui.model.preferences import Preferences
from csimage.gui.model.worker import Worker

points = st.tuples(st.floats(-30, 60), st.floats(-30, 60))


def test_the_model_loads_no_qt():
    modules = ", ".join(f"csimage.gui.model.{name}" for name in ("session", "exports", "reproduce"))
    code = f"import sys, {modules}; sys.exit(any('qt' in name.lower() for name in sys.modules))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@given(points, points, st.sampled_from([1, 3, 9]), st.booleans())
def test_a_stroke_covers_the_samples_within_reach_of_its_path(start, end, size, erase):
    mask = np.full((24, 31), erase)
    touched = Brush(erase, False, size).stroke(mask, start, end) != mask
    path = np.linspace(complex(*np.floor(start)), complex(*np.floor(end)), 2000)
    y, x = np.indices(mask.shape)
    distance = abs((y + 1j * x)[..., None] - path).min(axis=-1)
    assert touched[distance < size / 2 - 0.05].all() and not touched[distance > size / 2 + 0.05].any()
    assert (mask == erase).all()


@given(st.floats(10, 20), st.integers(1, 12))
def test_a_click_paints_as_many_lines_as_the_brush_is_wide(y, size):
    mask = Brush(lines=True, size=size).stroke(np.zeros((32, 5), bool), (y, 2), (y, 2))
    assert mask.sum() == 5 * size and mask[int(y)].all()


def test_the_worker_skips_all_but_the_newest_task_and_reports_its_failure():
    done, started, release, notices = [], threading.Event(), threading.Event(), Notices(lambda: None)
    worker = Worker("test", notices)
    worker.submit(lambda: (started.set(), release.wait()))
    started.wait()
    for number in (2, 1, 0):
        worker.submit(lambda number=number: (done.append(number), 1 / number))
    release.set()
    assert worker.wait(60) and worker.close(60)
    notices.take_in()
    assert done == [0] and "ZeroDivisionError" in notices.problem


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (Remark("a guess", "give {}", option="axes", value="yx"), "a guess: give File ▸ Read As ▸ Axes: yx"),
        (Remark("too few", "raise {}", option="max_iter"), "too few: raise Most iterations"),
        (Remark("it exists", "use {}", option="force"), "it exists"),
        ("the file a (b --axes).npy is empty", "the file a (b --axes).npy is empty"),
    ],
)
def test_a_remark_names_a_control_where_the_command_names_a_flag(line, expected):
    assert for_window(line) == expected


@pytest.mark.parametrize(
    "content", [b"", b"\xff\xfe{", b"[]", b'{"version": 1, "theme": [], "geometry": 3, "recent": [4, ""]}']
)
def test_damaged_preferences_give_the_defaults(tmp_path, content):
    (tmp_path / "window.json").write_bytes(content)
    assert Preferences.read(tmp_path / "window.json") == Preferences(tmp_path / "window.json")


def test_preferences_of_a_later_release_are_read_but_not_rewritten(tmp_path):
    text = json.dumps({"version": 2, "theme": "light", "more": 1})
    (tmp_path / "window.json").write_text(text)
    preferences = Preferences.read(tmp_path / "window.json")
    preferences.write()
    assert preferences.theme == "light" and (tmp_path / "window.json").read_text() == text


def test_preferences_that_cannot_be_written_are_no_error(tmp_path):
    (tmp_path / "file").write_text("kept")
    Preferences(tmp_path / "file" / "window.json").write()
    assert (tmp_path / "file").read_text() == "kept"


STEPS = {
    "rotate": lambda a: np.rot90(a, -1),
    "flip x": np.fliplr,
    "flip y": np.flipud,
    "transpose": np.transpose,
}


@given(st.lists(st.sampled_from(list(STEPS)), max_size=6))
def test_an_orientation_is_its_steps_in_turn(steps):
    array = expected = np.arange(12).reshape(3, 4)
    turn = Orientation()
    for step in steps:
        turn, expected = turn.then(step), STEPS[step](expected)
    np.testing.assert_array_equal(turn.apply(array), expected)
    np.testing.assert_array_equal(turn.restore(expected), array)
    assert expected[tuple(turn.place(np.array([2, 1]), (3, 4)))] == array[2, 1]
    assert array[turn.index_of(0, 1, expected.shape)] == expected[0, 1]


@given(st.permutations(range(3)), st.tuples(*[st.sampled_from([-2, 1])] * 3))
def test_any_affine_hangs_as_radiologists_expect(order, signs):
    affine = np.eye(4)
    affine[:3, :3] = np.eye(3)[:, order] * signs + 0.1
    turn = Orientation.upright(affine)
    y, x = map(turn.apply, np.indices((3, 4)))
    places = nibabel.affines.apply_affine(affine, np.stack([x, y, 0 * x], axis=-1))
    screen = np.eye(4)
    screen[:3, :3] = np.transpose([places[1, 0] - places[0, 0], places[0, 1] - places[0, 0], affine[:3, 2]])
    sides = {0: "SIAP", 1: "SIRL", 2: "APRL"}[order[2]]
    assert turn.sides(affine) == sides and nibabel.aff2axcodes(screen)[:2] == (sides[1], sides[3])
