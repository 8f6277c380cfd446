"""Exports, and commands and scripts that must give the array on screen."""

import shlex

import nibabel
import numpy as np
import pytest
from PIL import Image
from PyQt6.QtGui import QGuiApplication, QImage

from csimage import masks, simulate, trajectories
from csimage.cli import main
from csimage.jobs.reading import Reading
from tests.support import centred_fft, noise, psnr


def as_it_opens(user, folder, image):
    pass


def with_everything_changed(user, folder, image):
    user.window.controls.more.click()
    user.choose(user.sampling.pattern, "Poisson disc")
    for name, text in {"acceleration": "2.7", "center": "6", "seed": "3", "noise": "0.7"}.items():
        user.type(user.sampling.numbers[name], text)
    user.choose(user.method.method, "min-ℓ1 + TV")
    user.choose(user.method.wavelet, "sym4")
    user.choose(user.method.fit, "Weighted by λ")
    for name, text in {"lam": "0.003", "tv_weight": "0.5", "levels": "2", "tol": "0.01"}.items():
        user.type(user.method.numbers[name], text)
    user.method.real.click()


def painted(user, folder, image):
    user.type(user.sampling.numbers["noise"], "1")
    user.command("reseed")
    user.choose(user.method.fit, "Within the noise")
    user.command("paint")
    user.drag(user.panes["kspace"].canvas, (5, 3), (50, 20))


def stopped(user, folder, image):
    user.start_endless_run()
    user.command("stop")


def lesson(user, folder, image):
    user.choose(user.sampling.pattern, "Radial, on grid")
    user.command("compare")


def sparsified(user, folder, image):
    user.session.change_sampling(sparsify=0.05)
    user.choose(user.method.wavelet, "haar")


def automatic_with_simulated_coils(user, folder, image):
    user.choose(user.method.method, "Auto")
    user.session.change_sampling(coils=4)
    user.type(user.method.numbers["strength"], "1.5")


def slice_of_an_awkward_file(user, folder, image):
    np.savez(folder / "it's $a b;.npz", other=image, **{"-x y": np.stack([image, image[::-1], 2 * image])})
    user.session.open(str(folder / "it's $a b;.npz"), Reading(var="-x y", axes="syx"))
    user.wait()
    user.command("next slice")


def noisy_slice(user, folder, image):
    slice_of_an_awkward_file(user, folder, image)
    user.session.change_sampling(noise=0.02, seed=3, coils=2)


def acquired(user, folder, image):
    np.save(folder / "k.npy", centred_fft(image) * masks.lines(image.shape, 2, center=8))
    user.open(folder / "k.npy")


def padded_and_undersampled(user, folder, image):
    np.save(folder / "k.npy", np.pad(centred_fft(image) + 1e-3 * noise(image.shape), 12))
    user.open(folder / "k.npy")
    user.choose(user.sampling.pattern, "Random points")


def _open(user, path, method=None, **reading):
    user.session.change_options(method="l2")
    user.session.open(str(path), Reading(**reading))
    user.wait()
    if method:
        user.session.change_options(method=method, tol=0.05)


def simulated_spokes(user, folder, image):
    user.session.change_options(max_iter=5)
    user.choose(user.sampling.pattern, "Golden spokes")
    user.session.change_sampling(readouts=13, noise=0.01, seed=2)


def fewer_measured_arms(user, folder, image):
    points = trajectories.spiral((32, 32), 48)
    np.save(folder / "points.npy", points)
    np.save(folder / "samples.npy", simulate(image[::2, :32], trajectory=points).kspace)
    _open(user, folder / "samples.npy", trajectory=str(folder / "points.npy"), size=32)
    user.type(user.sampling.numbers["readouts"], "12")
    assert user.sampling.numbers["readouts"].name.text() == "Arms" and len(user.main.scan.trajectory) == 12


def partial_fourier(user, folder, image):
    user.choose(user.sampling.pattern, "Random lines")
    user.session.change_sampling(acceleration=2, partial_fourier=0.75, readout="y", calibration_lines=4)


def series(user, folder, image):
    np.save(folder / "film.npy", [np.roll(image[::2, ::2], shift, 1) for shift in range(3)])
    _open(user, folder / "film.npy", "tv", domain="image", axes="tyx")
    user.session.change_options(time_weight=2.0)


def painted_series(user, folder, image):
    series(user, folder, image)
    user.command("paint")
    user.drag(user.panes["kspace"].canvas, (5, 3), (20, 20))


def series_of_spirals(user, folder, image):
    series(user, folder, image)
    user.session.change_options(max_iter=3)
    user.choose(user.sampling.pattern, "Spiral arms")


def one_series_of_several(user, folder, image):
    planes = np.stack([np.roll(image[::2, ::2], shift, 0) for shift in range(6)])
    np.save(folder / "films.npy", planes.reshape(3, 2, 32, 24))
    _open(user, folder / "films.npy", "tv", domain="image", axes="tsyx")
    user.session.change_sampling(noise=0.01)


def volume_solved_together(user, folder, image):
    planes = np.stack([np.roll(image[::2, ::2], shift, 0) for shift in range(4)])
    nibabel.save(nibabel.Nifti1Image(planes.T, np.diag([-1, -1, 1, 1])), folder / "head.nii")
    _open(user, folder / "head.nii", "tv")
    user.method.couple.click()


@pytest.mark.filterwarnings("ignore::csimage.ReconstructionWarning")
@pytest.mark.parametrize(
    "prepare",
    [
        as_it_opens,
        with_everything_changed,
        painted,
        stopped,
        lesson,
        sparsified,
        automatic_with_simulated_coils,
        slice_of_an_awkward_file,
        noisy_slice,
        acquired,
        padded_and_undersampled,
        simulated_spokes,
        fewer_measured_arms,
        partial_fourier,
        series,
        painted_series,
        series_of_spirals,
        one_series_of_several,
        volume_solved_together,
    ],
)
def test_the_copied_command_and_script_give_the_array_on_screen(user, image, tmp_path, monkeypatch, prepare):
    prepare(user, tmp_path, image)
    user.wait()
    assert not user.session.notices.problem
    monkeypatch.chdir(tmp_path)
    on_screen = user.main.image
    planes = abs(on_screen).reshape(-1, *on_screen.shape[-2:])
    np.testing.assert_array_equal(user.picture("result").values, planes[len(planes) // 2])

    user.command("copy command")
    program, *arguments = shlex.split(QGuiApplication.clipboard().text())
    assert program == "csimage" and main(arguments) == 0
    np.testing.assert_array_equal(np.load(arguments[-1]).squeeze(), on_screen)

    user.command("copy python")
    names = {}
    exec(QGuiApplication.clipboard().text(), names)
    np.testing.assert_array_equal(names["result"].image, on_screen)


def test_the_result_the_mask_and_the_figure_are_exported(user, tmp_path):
    user.file_command("export result", tmp_path / "result")
    np.testing.assert_array_equal(np.load(tmp_path / "result.npy"), user.main.image)
    assert "result.npy" in user.window.status.words.text()
    user.file_command("export figure", tmp_path / "figure.png")
    with Image.open(tmp_path / "figure.png") as figure:
        assert figure.width > 1000 and np.ptp(np.asarray(figure)) > 200

    mask = user.main.scan.mask
    user.file_command("export mask", tmp_path / "mask.png")
    user.command("reseed")
    user.file_command("import mask", tmp_path / "mask.png")
    np.testing.assert_array_equal(user.main.scan.mask, mask)


@pytest.mark.parametrize("what", ["result", "mask"])
@pytest.mark.parametrize(("name", "words"), [("head.npy", "input"), ("old", "exists"), ("new.xyz", ".npy")])
def test_an_export_never_overwrites_the_input_or_a_file_not_asked_about(user, tmp_path, what, name, words):
    (tmp_path / "old.npy").write_text("precious")
    before = {file: file.read_bytes() for file in tmp_path.glob("*.*")}
    user.file_command(f"export {what}", tmp_path / name)
    assert words in user.session.notices.problem and "--force" not in user.session.notices.problem
    assert {file: file.read_bytes() for file in tmp_path.glob("*.*")} == before


def test_the_figure_gives_pixels_their_true_shape(user, image, tmp_path):
    widths = []
    for spacing in (1, 2):
        volume = nibabel.Nifti1Image(image.T[..., None], np.diag([spacing, 1, 1, 1]))
        nibabel.save(volume, tmp_path / f"{spacing}.nii")
        user.open(tmp_path / f"{spacing}.nii")
        user.file_command("export figure", tmp_path / f"{spacing}.png")
        with Image.open(tmp_path / f"{spacing}.png") as figure:
            widths.append(figure.width / figure.height)
    assert widths[1] > 1.3 * widths[0]


def test_the_figure_holds_what_is_on_screen(user, image, tmp_path, monkeypatch):
    from csimage.figures import output, panels

    drawn = []
    monkeypatch.setattr(panels, "panel_figure", lambda rows, *_: drawn.extend(rows))
    monkeypatch.setattr(output, "save_figure", lambda *_: None)
    pinned = user.main.image
    for name in ("pin", "reseed", "error"):
        user.command(name)
    user.window.stage.links.magnify("image", 4)
    user.window.stage.links.set_levels("error", 0.5, 0.25)
    user.file_command("export figure", tmp_path / "figure.png")
    panel, block = drawn[1][0], user.panes["pinned"].canvas.block()
    assert panel.name == "Pinned: min-ℓ1, random 4× error" and panel.picture.size < image.size / 4
    np.testing.assert_allclose(panel.picture, abs(abs(pinned) - image)[block], atol=1e-6)
    assert panel.scale.high == pytest.approx(user.picture("pinned").scale.high / 2)


def test_a_picture_is_copied_as_it_is_shown(user, image):
    user.command("rotate")
    user.command("copy picture")
    copied = (
        QGuiApplication.clipboard().image().scaled(*image.shape).convertedTo(QImage.Format.Format_Grayscale8)
    )
    greys = [[copied.pixelColor(x, y).red() for x in range(copied.width())] for y in range(copied.height())]
    assert np.corrcoef(np.ravel(greys), np.rot90(abs(user.main.image), -1).ravel())[0, 1] > 0.98


def test_a_whole_volume_is_exported_with_progress_and_can_be_cancelled(user, image, tmp_path):
    volume = np.stack([image[::2, ::2] * (1 + index) for index in range(3)])
    np.save(tmp_path / "volume.npy", volume)
    user.session.open(str(tmp_path / "volume.npy"), Reading(axes="syx"))
    user.wait()
    user.file_command("export whole", tmp_path / "whole.npy")
    whole = np.load(tmp_path / "whole.npy")
    assert whole.shape == volume.shape and psnr(whole[2], volume[2]) > 15
    np.testing.assert_array_equal(whole[1], user.main.image)

    user.start_endless_run()
    user.command("stop")
    exports, status = user.session.exports, user.window.status
    screen = user.session.display.screen
    exports.write(lambda: exports.write_whole(screen, tmp_path / "never.npy"), "", long=True)
    user.until(status.progress.isVisible)
    status.cancel.click()
    user.wait()
    assert "cancelled" in status.words.text() and not status.progress.isVisible()
    assert not (tmp_path / "never.npy").exists()


def test_an_export_just_before_closing_is_finished(user, tmp_path):
    user.start_endless_run()
    user.session.exports.write(lambda: np.save(tmp_path / "late.npy", [7]), "")
    user.window.close()
    assert np.load(tmp_path / "late.npy") == [7]
