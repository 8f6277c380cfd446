"""The lessons, the comparison of regular with random sampling, and playing the scan."""

import numpy as np
import pytest

import csimage as cs
from csimage.gui.model import pipeline
from csimage.gui.model.lessons import LESSONS
from csimage.gui.model.measurements import acquired_so_far

# The least gain of the result over the run beside it, in decibels, that the lesson's words promise.
GAINS = {
    "regular": 20,
    "l1": 7,
    "phantom": 80,
    "noise": 1,
    "partial fourier": 4,
    "coils": 6,
    "spokes": 4,
    "frames": 8,
}


@pytest.mark.parametrize("name", [name for name in LESSONS if name != "l1"])
def test_each_lesson_shows_what_it_says(user, name):
    user.command(f"lesson:{name}")
    *_, other, result = user.session.scene.runs
    assert result.scores.psnr > other.scores.psnr + GAINS[name] and not result.result.warnings
    assert user.window.stage.lesson.text().count(". ") == 1
    if name == "phantom":
        np.testing.assert_array_equal(result.scan.mask, cs.masks.radial((256, 256), spokes=22))


def test_a_lessons_words_stay_only_while_they_fit(user):
    user.command("lesson:noise")
    user.command("reseed")
    assert "ε" in user.window.stage.lesson.text()
    user.choose(user.method.method, "min-ℓ2")
    assert not user.window.stage.lesson.isVisible()


def test_regular_is_set_against_random_like_for_like_with_both_masks_in_view(user):
    user.choose(user.sampling.pattern, "Regular lines")
    user.session.change_options(max_iter=20)
    user.command("compare")
    pictures = [pane.canvas.picture for pane in user.window.stage.grid.shown]
    assert [each.title for each in pictures[:3]] == ["Regular k-space", "min-ℓ2, regular", "min-ℓ1, regular"]
    for picture, kind in zip(pictures[::3], ("regular", "lines"), strict=True):
        np.testing.assert_array_equal(picture.shades >= 0.15, cs.masks.make(kind, (64, 48), 4))
    words = user.window.stage.lesson.text
    assert "sharp copies" in words() and "no method" in words()
    user.type(user.sampling.numbers["center"], "8")
    assert "copies" not in words() and "faint ghosts" in words()
    user.choose(user.sampling.pattern, "Random points")
    assert "points at random" in words()
    user.command("compare")
    assert list(user.panes) == ["original", "kspace", "baseline", "result"]


def test_a_comparison_says_how_each_run_ended(user, monkeypatch):
    def stopping_the_regular(scan, options, callback=None):
        regular = scan.mask.all(axis=1).sum() == 16 and options.method != "l2"
        return solve(scan, options, callback=(lambda _: True) if regular else callback)

    solve = pipeline.reconstruct_scan
    monkeypatch.setattr(pipeline, "reconstruct_scan", stopping_the_regular)
    user.session.change_sampling(center=6)
    user.command("compare")
    regular, random = user.window.status.words.text().split(" · ")
    assert regular == "Regular: stopped after 1 iteration" and random.startswith("Random: converged in")


def test_playing_the_scan_fills_kspace_and_ends_on_the_result(user, monkeypatch):
    shown, result = [], user.main.image
    monkeypatch.setattr(pipeline, "_PLAY_STEPS", 4)
    monkeypatch.setattr(pipeline, "_PLAY_SECONDS", 0)
    monkeypatch.setattr(
        user.session._pipeline, "_show", lambda scene: (shown.append(scene), user.session.display.show(scene))
    )
    user.command("play scan")
    counts = [scene.main.scan.mask.sum() for scene in shown[:4]]
    np.testing.assert_allclose(counts, [192, 384, 576, 768], rtol=0.03)
    assert shown[0].main.scores.psnr < shown[2].main.scores.psnr
    assert user.main.image is result and user.session.settled


@pytest.mark.parametrize("readout", ["x", "y"])
def test_lines_are_played_from_one_edge_and_spokes_in_their_order(image, readout):
    mask = cs.masks.make("regular", (48, 48), 4, readout=readout)
    half = acquired_so_far(cs.simulate(image[:48], mask), 0.5, "regular").mask
    half, mask = (half, mask) if readout == "x" else (half.T, mask.T)
    assert (half[:22] == mask[:22]).all() and not half[22:].any()
    points = cs.trajectories.radial(image.shape, 12)
    played = acquired_so_far(cs.simulate(image, trajectory=points), 0.25, "golden")
    np.testing.assert_array_equal(played.trajectory, points[:3])
