import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

import csimage as cs
from csimage.cli import report
from csimage.imaging.options import Options
from csimage.imaging.pipeline import reconstruct_scan
from csimage.imaging.sampling import Sampling
from tests.support import centred_fft, centred_ifft, psnr, total_variation

VOLUME = "reconstruct volume.npz --axes syx --domain image"


def test_an_image_is_undersampled_scored_and_called_a_simulation(csimage, head):
    run = csimage("reconstruct head.npy -o x.npy --figure x.png")
    assert (run.status, run.err) == (0, "")
    assert "Simulation" in run.out
    rows = {line.split()[0]: line.split() for line in run.out.splitlines() if line}
    zero_filled = centred_ifft(centred_fft(head) * cs.masks.random(head.shape, 4, seed=0))
    assert float(rows["l2"][1]) == pytest.approx(psnr(zero_filled, head), abs=0.006)
    assert float(rows["auto"][1]) == pytest.approx(psnr(np.load("x.npy"), head), abs=0.006)
    assert float(rows["auto"][1]) > float(rows["l2"][1])
    with Image.open("x.png") as figure:
        assert np.asarray(figure).std() > 30


def test_the_json_figures_are_those_of_the_saved_image(csimage, head):
    record = csimage("reconstruct full.npy --mask lines --accel 2 --method tv -o x.npy --json").json
    image, mask = np.load("x.npy"), cs.masks.lines(head.shape, 2, seed=0)
    assert (record["format_version"], record["version"]) == (1, cs.__version__)
    assert (record["simulated"], record["mask"], record["acceleration"]) == (False, "lines", 2)
    assert record["converged"] and record["gap"] <= 1e-3
    assert record["objective"] == pytest.approx(total_variation(image), rel=1e-4)
    assert record["psnr"] == pytest.approx(psnr(image, head), abs=1e-3)
    np.testing.assert_allclose(centred_fft(image)[mask], centred_fft(head)[mask], atol=1e-4)


def test_kspace_is_reconstructed_as_acquired_and_unscaled(csimage, head):
    kspace = 1e6 * centred_fft(head) * cs.masks.random(head.shape, 3, seed=5)
    np.save("k.npy", kspace)
    record = csimage("reconstruct k.npy --method l2 -o x.npy --json").json
    assert record["psnr"] is record["mask"] is None
    np.testing.assert_allclose(np.load("x.npy"), centred_ifft(kspace), atol=1)


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--mask poisson --accel 3 --seed 7 --center 8 --noise 0.02 --strength 1.5",
        "--method l1+tv --lambda 0.01 --tv-weight 0.5 --wavelet haar --levels 2 --real --max-iter 20",
        "--method tv --epsilon auto --noise 0.01 --tol 0.05 --solver primal-dual --max-iter 20",
        "--coils 4 --center 16 --accel 2",
    ],
)
def test_the_recorded_arguments_repeat_the_run(csimage, head, flags):
    first = csimage(f"reconstruct head.npy {flags} -o first.npy --json").json
    second = csimage("", *first["arguments"], "-o", "second.npy", "--json").json
    assert second["arguments"] == first["arguments"]
    np.testing.assert_array_equal(np.load("first.npy"), np.load("second.npy"))


def test_flags_mean_what_the_keywords_mean(csimage, head):
    flags = "--method l1 --lambda 0.02 --wavelet sym4 --levels 2 --real --tol 0 --max-iter 7"
    csimage(f"reconstruct head.npy --mask uniform --accel 2 --seed 3 --center 6 {flags} -o x.npy")
    scan = cs.simulate(head, cs.masks.uniform(head.shape, 2, seed=3, center=6))
    options = Options(method="l1", lam=0.02, wavelet="sym4", levels=2, real=True, tol=0, max_iter=7)
    expected = reconstruct_scan(scan, options)
    np.testing.assert_allclose(np.load("x.npy"), expected.image, atol=1e-6)


def test_sparsify_alone_shows_exact_recovery_by_l1(csimage, head):
    record = csimage("reconstruct head.npy --sparsify 0.05 --accel 2 --tol 1e-8 --json").json
    assert record["method"] == "l1"
    assert record["nrmse"] < 1e-6


def test_accel_1_keeps_everything(csimage, head):
    assert csimage("reconstruct head.npy --accel 1 -o x.npy --json").json["acceleration"] == 1
    np.testing.assert_allclose(abs(np.load("x.npy")), head, atol=1e-5)


def test_a_mask_file_is_used_as_it_is(csimage, head):
    csimage("mask spiral --like head.npy --accel 3 -o m.npy")
    csimage("reconstruct head.npy --mask m.npy --method l2 -o x.npy")
    np.testing.assert_allclose(
        np.load("x.npy"), centred_ifft(centred_fft(head) * np.load("m.npy")), atol=1e-5
    )


def test_a_run_cut_short_warns_but_keeps_json_clean(csimage, head):
    run = csimage("reconstruct head.npy --method l1 --max-iter 3 --json")
    assert (run.json["converged"], run.json["iterations"]) == (False, 3)
    assert run.err == "".join(f"warning: {line}\n" for line in run.json["warnings"]) != ""


def test_a_flag_that_the_method_ignores_is_pointed_out(csimage, head):
    run = csimage("reconstruct head.npy --method l2 --max-iter 9")
    assert run.status == 0
    assert run.err.count("--max-iter") == 1


def test_a_volume_is_scored_on_its_own_peak(csimage, volume):
    record = csimage(f"{VOLUME} --method l2 -o x.npy --json").json
    images = np.load("x.npy")
    assert record["psnr"] == pytest.approx(psnr(images, volume), abs=1e-3)
    dimmest = 10 * np.log10(volume.max() ** 2 / np.mean((abs(images[4]) - volume[4]) ** 2))
    assert record["by_slice"][4]["psnr"] == pytest.approx(dimmest, abs=1e-3)


@pytest.mark.parametrize(
    ("pick", "index"), [("3", 3), ("-1", 4), ("1:3", [1, 2]), ("4,0", [4, 0]), ("-2:", [3, 4])]
)
def test_slice_picks_from_a_volume(csimage, volume, pick, index):
    assert csimage(f"{VOLUME} --method l2 --accel 1 --slice {pick} -o x.npy").status == 0
    np.testing.assert_allclose(abs(np.load("x.npy")), volume[index], atol=1e-5)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--method l3", "l1+tv"),
        ("--mask poison", "poisson"),
        ("--trajectory goldn", "golden"),
        ("--trajectory golden --mask lines", "--mask"),
        ("--spokes 20", "--trajectory"),
        ("--partial-fourier 1/5", "--partial-fourier must"),
        ("--fov 300", "--fov"),
        ("--size 0", "256x192"),
        ("--calibration absent.npy", "absent.npy"),
        ("--accel 0.5", "--accel must be a number of at least 1"),
        ("--max-iter 0", "--max-iter must"),
        ("--method l1 --lambda -1e-3", "--lambda must"),
        ("--accel four", "'four'"),
        ("--lambda 0.1", "method"),
        ("--method l1 --lambda 0.1 --epsilon 1", "not both"),
        ("--method l1 --wavelet bior2.2", "haar"),
        ("--center 60", "smaller"),
        ("--slice 1", "only slice 0"),
        ("--slice a", "2:8"),
        ("--maps absent.npy", "absent.npy"),
        ("--mask head.npy --accel 2", "--accel"),
        ("-o x.docx", ".npy"),
        ("-o absent/x.npy", "no folder"),
        ("-o full.npy", "--force"),
        ("-o head.npy --force", "input"),
        ("-o x.png --figure x.png", "own file"),
        ("--figure x.npy", ".png"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(csimage, head, flags, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in csimage(f"reconstruct head.npy {flags}").complaint
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("flags", ["--mask m", "--mask m.hdr", "--maps m", "--maps m.hdr"])
def test_a_bart_array_is_protected_under_any_of_its_names(csimage, head, flags):
    csimage("mask --like head.npy -o m.cfl")
    assert "is an input" in csimage(f"reconstruct head.npy {flags} -o m.cfl --force").complaint


def test_common_spellings_are_understood(csimage, head):
    record = csimage("reconstruct head.npy --method L1 --accel 2x --max-iter 1e1 --json").json
    assert (record["method"], record["acceleration"], record["options"]["max_iter"]) == ("l1", 2, 10)


def test_a_bad_target_is_found_before_the_computing(csimage, volume, monkeypatch):
    monkeypatch.setattr("csimage.cli.reconstruct.run", lambda *_, **__: pytest.fail("it computed"))
    assert "one slice" in csimage(f"{VOLUME} -o x.png").complaint
    assert "no folder" in csimage(f"{VOLUME} --figure absent/x.png").complaint


NUMERIC = "accel seed center noise coils sparsify strength epsilon lambda tv-weight levels tol slice"
VALUES = ["0", "1", "3", "-1", "0.5", "1e-300", "1e300", "nan", "inf", "9" * 30, "auto", ""]
# Values that every method must accept, in any pair.
SOUND = {
    "accel": ["1", "3"],
    "seed": ["0", "1", "3"],
    "noise": ["0", "1e-300", "0.5"],
    "coils": ["1", "3"],
    "strength": ["0.5", "1", "3"],
    "tv-weight": ["0", "0.5", "3"],
    "levels": ["1", "3"],
    "tol": ["0", "1", "0.5"],
    "slice": ["0", "-1"],
}


@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["auto", "l2", "l1", "tv", "l1+tv"]),
    st.dictionaries(st.sampled_from(NUMERIC.split()), st.sampled_from(VALUES), min_size=1, max_size=2),
)
def test_any_value_of_a_flag_gives_a_result_or_one_line(csimage, head, method, values):
    flags = [f"--{name}={value}" for name, value in values.items()]
    run = csimage(f"reconstruct head.npy --method {method} --max-iter 5 --json -o x.npy --force", *flags)
    if run.status:
        assert run.complaint.count("\n") == 1
        assert not all(value in SOUND.get(name, ()) for name, value in values.items()), run.err
    else:
        assert not {"nan", "inf", ""} & set(values.values())
        assert np.isfinite(np.load("x.npy")).all() and np.load("x.npy").shape == head.shape
    Path("x.npy").unlink(missing_ok=True)


@pytest.mark.parametrize("method", ["auto", "l2", "l1", "tv", "l1+tv"])
def test_sound_values_of_the_flags_give_a_result(csimage, head, method):
    flags = [f"--{name}={values[-1]}" for name, values in SOUND.items()]
    record = csimage(f"reconstruct head.npy --method {method} --max-iter 5 --json", *flags).json
    assert (record["method"], record["coils"], record["seed"]) == (method, 3, 3)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_stops_cleanly(tmp_path, head):
    ours, theirs = os.openpty()
    line = "-m csimage reconstruct head.npy --method l1 --tol 0 --max-iter 100000000 -o x.npy"
    with subprocess.Popen(
        [sys.executable, *line.split()],
        cwd=tmp_path,
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            shown = b""
            for awaited in (b"Iteration", b"Interrupted"):
                while awaited not in shown:
                    assert select.select([ours], [], [], 120)[0], shown
                    shown += os.read(ours, 4096)
                if awaited == b"Iteration":
                    process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    assert b"Traceback" not in shown
    assert sorted(path.name for path in tmp_path.iterdir()) == ["full.npy", "head.npy"]


def test_l1_beats_zero_filling_on_a_real_scan(csimage, real_data):
    scan = real_data / "brain-1coil" / "se_t1_sag_data.mat"
    record = csimage("reconstruct --mask lines --accel 3 --method l1 --json", scan).json
    assert record["converged"]
    assert record["psnr"] > record["baseline"]["psnr"]


def test_each_slice_has_its_own_noise_and_keeps_it_when_run_alone(csimage, head):
    np.savez("volume.npz", slices=np.stack([head] * 3))
    line = f"{VOLUME} --method l2 --noise 0.05 --seed 4"
    assert csimage(f"{line} -o all.npy").status == csimage(f"{line} --slice 2 -o one.npy").status == 0
    np.testing.assert_array_equal(np.load("all.npy")[2], np.load("one.npy"))

    mask = cs.masks.random(head.shape, 4, seed=4)
    errors = np.array([centred_fft(image) - mask * centred_fft(head) for image in np.load("all.npy")])
    assert abs(errors[:, ~mask]).max() < 1e-9
    assert abs(np.corrcoef(errors[:, mask]) - np.eye(3)).max() < 0.15


def test_a_scored_volume_samples_each_slice_once(csimage, volume, monkeypatch):
    sampled, apply = [], Sampling.apply
    monkeypatch.setattr(Sampling, "apply", lambda *given: sampled.append(given[1]) or apply(*given))
    assert csimage(f"{VOLUME} --method l2 --json").json["psnr"] > 0
    assert len(sampled) == len(volume)


def test_the_report_calls_a_scan_fully_sampled_when_the_methods_do(csimage, head):
    scattered, line = np.tile(centred_fft(head), (2, 1, 1))
    scattered[range(24), range(24)] = line[20] = 0
    for kspace, is_full in ((scattered, True), (line, False)):
        np.save("k.npy", kspace)
        assert cs.load("k.npy").is_full == is_full
        for command in ("info k.npy", "reconstruct k.npy --method l2"):
            assert ("fully sampled" in csimage(command).out) == is_full


def test_a_size_is_not_printed_as_a_range():
    assert report.choices({"calibration": [31, 30], "lam": [2.0, 1.0]}) == "calibration 31×30, lambda 1 to 2"
    assert report.choices({"calibration": [None, [8, 9], [8, 9], [6, 6]]}) == "calibration 8×9 or 6×6"
