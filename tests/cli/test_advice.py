from dataclasses import replace

import numpy as np
import pytest

import csimage as cs
from csimage.imaging.volume import Volume
from tests.support import centred_fft, noise


def noted(run, words):
    return [line for line in run.json["notes"] if words in line]


@pytest.fixture
def opening(monkeypatch, head):
    """Make any input read as the head's k-space, with what a reader might know about it."""

    def as_scan(**known):
        scan = replace(cs.Scan.from_kspace(centred_fft(head)), **known)
        volume = Volume(read=lambda _: scan, stack={"slice": 1}, plane=head.shape)
        monkeypatch.setattr("csimage.data.open_volume", lambda *_, **__: volume)

    return as_scan


@pytest.mark.parametrize(("level", "flags"), [(0.1, "--mask lines --accel 3"), (0.04, "--accel 2")])
def test_a_noisy_reference_is_explained_with_the_score_that_the_truth_would_get(csimage, level, flags):
    y, x = np.mgrid[:64, :80]
    truth = 1.0 + (np.hypot(y - 32, x - 40) < 20)
    added = noise(truth.shape)
    noisy = truth + 2 * level * added / added.std()
    np.save("noisy.npy", centred_fft(noisy))
    np.save("clean.npy", centred_fft(truth))
    (line,) = noted(csimage(f"reconstruct noisy.npy --method l2 {flags} --json"), "reference is noisy")
    quoted = float(line.split(" dB")[0].split()[-1])
    assert quoted == pytest.approx(cs.score(truth, noisy).psnr, abs=1.2)
    assert not noted(csimage(f"reconstruct clean.npy --method l2 {flags} --json"), "noisy")


@pytest.mark.parametrize(
    ("flags", "is_advised"),
    [
        ("--noise 0.05 --method l1", True),
        ("--noise 0.1 --method tv --mask lines", True),
        ("--noise 0.05 --method l1 --epsilon auto", False),
        ("--noise 0.05 --method tv --lambda 0.1", False),
        ("--noise 0.05 --method l2", False),
        ("--method l1", False),
    ],
)
def test_an_exact_fit_to_noise_draws_advice(csimage, head, flags, is_advised):
    run = csimage(f"reconstruct head.npy {flags} --max-iter 5 --json")
    assert bool(noted(run, "--epsilon auto")) == is_advised


@pytest.mark.parametrize("kind", ["lines", "regular"])
def test_lines_across_known_readouts_point_to_the_flag_that_drops_them_whole(csimage, opening, kind):
    line = f"reconstruct scan --mask {kind} --method l2 --json"
    opening(readout="x")
    assert not noted(csimage(line), "--readout")
    opening(readout="y")
    assert noted(csimage(line), "--readout y")
    assert not noted(csimage(f"{line} --readout y -o x.npy"), "--readout")
    kept = abs(centred_fft(np.load("x.npy"))) > 1e-6
    assert (kept.all(axis=0) == kept.any(axis=0)).all() and not kept.all()


def test_info_shows_the_readers_warnings(csimage, opening):
    opening(warnings=("the echo lies far from the middle",))
    assert csimage("info scan").err == "warning: the echo lies far from the middle\n"
    assert csimage("info scan --json").json["warnings"] == ["the echo lies far from the middle"]
