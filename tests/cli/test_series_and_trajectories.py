import csv
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import csimage as cs
from csimage.imaging.options import Options
from csimage.imaging.uncertainty import ErrorEstimate
from csimage.imaging.volume import Volume
from csimage.jobs.job import Job
from csimage.jobs.reading import Reading
from csimage.jobs.running import run
from tests.support import centred_fft, centred_ifft, psnr

TV = "--method tv --tol 0 --max-iter 15"


@pytest.fixture
def beat(tmp_path, head):
    """(4 frames, 2 slices, y, x), each of its own brightness, in beat.npy; cine.npy has one slice."""
    planes = [[np.roll(head[::2, ::2], t, axis=s) * (1 - t / 8 - s / 3) for s in range(2)] for t in range(4)]
    np.save(tmp_path / "beat.npy", planes)
    np.save(tmp_path / "cine.npy", np.array(planes)[:, 0])
    return np.array(planes)


BEAT = "reconstruct beat.npy --axes tsyx --domain image"
CINE = "cine.npy --axes tyx --domain image"


def test_a_series_is_solved_as_the_api_solves_it(csimage, beat):
    line = f"reconstruct {CINE} {TV} --accel 3 --time-weight 2 --open-time"
    record = csimage(f"{line} -o x.npy --json").json
    scan = cs.simulate(beat[:, 0], cs.masks.make("random", (32, 24), 3, frames=4), axes="tyx")
    expected = cs.reconstruct(scan, method="tv", tol=0, max_iter=15, time_weight=2, open_time=True)
    np.testing.assert_allclose(np.load("x.npy"), expected.image, atol=1e-5)
    assert (record["frames"], record["solved_axes"]) == (4, "tyx")
    assert record["objective"] == pytest.approx(expected.objective)
    assert csimage("", *record["arguments"], "--json").json["psnr"] == record["psnr"]


@pytest.mark.parametrize(("flag", "axes"), [("", "tyx"), ("--no-couple", "yx")])
def test_each_plane_of_a_series_keeps_its_place_and_its_own_scores(csimage, beat, flag, axes):
    record = csimage(f"{BEAT} {TV} {flag} -o x.npy --json").json
    images, truth = np.load("x.npy").reshape(8, 32, 24), beat.reshape(8, 32, 24)
    assert record["solved_axes"] == axes
    assert record["psnr"] == pytest.approx(psnr(images, truth), abs=1e-3)
    errors = np.linalg.norm(abs(images) - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))
    assert [part["slice"] for part in record["by_slice"]] == list(range(8))
    assert [part["nrmse"] for part in record["by_slice"]] == pytest.approx(errors, rel=1e-4)
    assert errors.max() < 0.5
    assert ("--no-couple" in record["arguments"]) == bool(flag)


def test_a_series_picked_alone_gets_the_result_that_it_has_among_all(csimage, beat):
    line = f"{BEAT} {TV} --noise 0.02"
    assert csimage(f"{line} -o all.npy").status == csimage(f"{line} --slice 1::2 -o one.npy").status == 0
    np.testing.assert_array_equal(np.load("all.npy")[:, 1], np.load("one.npy").reshape(4, 32, 24))


@pytest.mark.parametrize(("flags", "frames"), [("", [0, 1, 2, 3]), ("--no-couple --slice 1:3", [1, 2])])
def test_a_mask_file_gives_each_frame_its_own_pattern(csimage, beat, flags, frames):
    made = csimage("mask lines --shape 32x24 --frames 4 --accel 2 -o m.npy --json").json
    assert csimage("mask m.npy --json").json["samples"] == made["samples"] == 4 * 16 * 24
    assert csimage(f"reconstruct {CINE} --mask m.npy --method l2 {flags} -o x.npy").status == 0
    expected = [centred_ifft(centred_fft(beat[t, 0]) * np.load("m.npy")[t]) for t in frames]
    np.testing.assert_allclose(np.load("x.npy"), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("line", "count"),
    [
        (f"{BEAT} --method l2", 4),
        (f"{BEAT} {TV} --no-couple --slice 0:6", 3),
        ("reconstruct cine.npy --axes syx --domain image --method l2 --slice 0:2", 2),
    ],
)
def test_a_gif_films_the_frames_or_else_the_slices(csimage, beat, line, count):
    assert csimage(f"{line} --figure x.gif").status == 0
    with Image.open("x.gif") as film:
        assert film.n_frames == count


def test_one_image_makes_no_film_and_nothing_is_written(csimage, head):
    assert ".png" in csimage("reconstruct head.npy -o x.npy --figure x.gif").complaint
    assert not Path("x.npy").exists()


def test_time_flags_with_no_series_are_pointed_out(csimage, head):
    assert "--time-weight has no effect" in csimage(f"reconstruct head.npy {TV} --time-weight 2").err


def test_a_lone_series_reports_its_iterations_and_can_be_stopped(beat, tmp_path):
    job = Job(reading=Reading(axes="tyx", domain="image"), options=Options(method="tv", tol=0, max_iter=99))
    volume, stop, seen = job.reading.open(str(tmp_path / "cine.npy")), threading.Event(), []

    def follow(progress):
        seen.append(progress.iteration)
        if progress.iteration == 3:
            stop.set()

    result = run("cine", job, volume, callback=follow, stop=stop).chosen.result
    assert (seen, result.stop_reason, result.image.shape) == ([1, 2, 3], "cancelled", (4, 32, 24))


@pytest.mark.parametrize("count", [1, 2])
def test_scans_that_are_whole_volumes_are_scored_over_all_their_planes(beat, count):
    blocks = beat.swapaxes(0, 1)[:count]
    scans = [cs.Scan.from_image(block, axes="zyx") for block in blocks]
    volume = Volume(read=scans.__getitem__, stack={"slice": count}, plane=(32, 24), depth=4, domain="image")
    finished = run("blocks", Job(options=Options(method="l2")), volume)
    assert finished.chosen.result.image.shape == blocks.squeeze().shape
    assert finished.chosen.scores.psnr == pytest.approx(psnr(finished.chosen.result.image, blocks.squeeze()))
    assert list(finished.by_slice) == list(range(count))


def test_a_named_trajectory_is_simulated_on_an_image(csimage, head):
    line = "reconstruct head.npy --trajectory golden --spokes 20 --method l2"
    record = csimage(f"{line} -o x.npy --figure x.png --json").json
    scan = cs.simulate(head, trajectory=cs.trajectories.radial(head.shape, spokes=20))
    np.testing.assert_allclose(np.load("x.npy"), cs.reconstruct(scan, method="l2").image, atol=1e-5)
    expected = {"source": "golden", "readouts": 20, "samples": 128, "size": [64, 48]}
    assert expected.items() <= record["trajectory"].items() and record["mask"] is None
    assert csimage("", *record["arguments"], "--json").json["psnr"] == record["psnr"]
    assert "trajectory" not in csimage("reconstruct head.npy --method l2 --json").json


@pytest.fixture
def spokes(csimage, head):
    """Two coils' samples in samples.npy, at the points in points.npy."""
    assert csimage("mask --trajectory golden --spokes 90 --shape 48 -o points.npy").status == 0
    np.testing.assert_array_equal(np.load("points.npy"), cs.trajectories.radial((48, 48), spokes=90))
    scan = cs.simulate(head[8:56], trajectory=np.load("points.npy"), coils=2)
    np.save("samples.npy", scan.kspace)
    return scan


def test_every_command_knows_a_trajectory_from_a_file(csimage, spokes):
    given = "samples.npy --trajectory points.npy"
    assert csimage(f"info {given} --json").json["trajectory"]["readouts"] == 90
    assert "90 readouts of 96 samples" in csimage(f"info {given}").out
    record = csimage(f"reconstruct {given} --size 48x48 --method l2 -o x.npy --json").json
    np.testing.assert_allclose(np.load("x.npy"), cs.reconstruct(spokes, method="l2").image, atol=1e-4)
    assert csimage("", *record["arguments"], "--json").json["residual"] == record["residual"]
    (row,) = csimage(f"compare {given} --accel 3 --method l2 --json").json["results"]
    assert row["trajectory"]["readouts"] == 30 and row["psnr"] > 15
    assert "is an input" in csimage(f"reconstruct {given} -o points.npy --force").complaint
    assert "--mask" in csimage(f"reconstruct {given} --mask lines").complaint


def test_a_batch_redoes_a_result_whose_trajectory_changed(csimage, spokes):
    line = "batch samples.npy points.npy --trajectory points.npy --method l2 -o out"
    assert "1 done" in csimage(line).out and "1 skipped" in csimage(line).out
    with Path("out/summary.csv").open(encoding="utf-8-sig") as table:
        assert [row["readouts"] for row in csv.DictReader(table)] == ["90"]
    np.save("points.npy", -spokes.trajectory)
    assert "the input changed" in csimage(line).out


def test_compare_takes_a_series_whole(csimage, beat):
    (row,) = csimage(f"compare {CINE} --mask lines {TV} --json").json["results"]
    assert row["psnr"] == pytest.approx(csimage(f"reconstruct {CINE} --mask lines {TV} --json").json["psnr"])


def test_info_counts_frames_apart_from_slices(csimage, beat):
    line = "info beat.npy --axes tsyx --domain image"
    assert "4 frames of 2 images of 32×24" in csimage(line).out
    assert csimage(f"{line} --json").json["frames"] == 4


def test_the_likely_error_is_the_apis_and_says_what_it_cannot_see(csimage, head):
    line = f"reconstruct head.npy {TV} --estimate-error"
    record = csimage(f"{line} --json").json
    scan = cs.simulate(head, cs.masks.random(head.shape, 4))
    result = cs.reconstruct(scan, method="tv", tol=0, max_iter=15)
    expected, likely = cs.estimate_error(scan, result), record["estimated_error"]
    assert likely["nrmse"] == pytest.approx(expected.nrmse, rel=1e-4)
    assert likely["largest"] == pytest.approx(expected.map.max() / abs(result.image).max(), rel=1e-4)
    assert "--estimate-error" in record["arguments"]
    assert f"NRMSE about {expected.nrmse:.2g}" in (report := csimage(line).out) and "cannot see" in report


@pytest.mark.parametrize("flag", ["", "--no-couple"])
def test_the_figure_shows_the_likely_error_of_the_frames_that_it_shows(csimage, beat, monkeypatch, flag):
    def tenth(scan, result, *_, **__):
        return ErrorEstimate(map=abs(result.image) / 10, nrmse=0.1)

    drawn = []
    monkeypatch.setattr("csimage.jobs.running.error_of", tenth)
    monkeypatch.setattr("csimage.figures.film.save_trials", lambda trials, *_, **__: drawn.extend(trials))
    record = csimage(f"{BEAT} --method l2 --estimate-error --figure x.png --json {flag}").json
    assert record["estimated_error"]["nrmse"] == pytest.approx(0.1)
    assert drawn[0].likely_error.shape == (4, 32, 24)
    np.testing.assert_allclose(drawn[0].likely_error, abs(drawn[0].results[-1].image) / 10)


def test_the_likely_error_is_written_beside_the_image(csimage, head):
    line = f"reconstruct head.npy {TV} --estimate-error -o"
    assert "Wrote a.npy and a.error.npy" in csimage(f"{line} a.npy").out
    scan = cs.simulate(head, cs.masks.random(head.shape, 4))
    expected = cs.estimate_error(scan, cs.reconstruct(scan, method="tv", tol=0, max_iter=15)).map
    np.testing.assert_allclose(np.load("a.error.npy"), expected, atol=1e-5)
    assert csimage(f"{line} b.NII.gz --json").json["error_map"] == "b.error.NII.gz"
    assert cs.load("b.error.NII.gz").image_shape == head.shape

    assert "a.error.npy is left" in csimage("reconstruct head.npy --method l2 -o a.npy --force").err
    Path("a.npy").unlink()
    assert "a.error.npy" in csimage(f"{line} a.npy").complaint and not Path("a.npy").exists()
    assert "is an input" in csimage("reconstruct a.error.npy --estimate-error -o a.npy --force").complaint
    assert "another name" in csimage(f"{line} c.png --figure c.error.png").complaint


def test_a_batch_keeps_each_likely_error_only_with_its_result(csimage, head):
    np.save("head.error.npy", head[::-1])
    line = "batch head.npy head.error.npy -o out --method l2"
    assert csimage(f"{line} --estimate-error --json").json["done"] == 2
    written = {"head.npy", "head.error.npy", "head.error-2.npy", "head.error-2.error.npy"}
    assert {file.name for file in Path("out").glob("*.npy")} == written
    assert csimage(f"{line} --estimate-error --json").json["skipped"] == 2
    assert csimage(f"{line} --json").json["done"] == 2
    assert {file.name for file in Path("out").glob("*.npy")} == {"head.npy", "head.error-2.npy"}
