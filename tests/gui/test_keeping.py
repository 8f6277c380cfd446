"""Exports, and commands and scripts that must give the array on screen."""

import shlex

import nibabel
import numpy as np
import pytest
from PIL import Image
from PyQt6.QtGui import QGuiApplication

from csimage import masks
from csimage.cli import main
from csimage.jobs.reading import Reading
from tests.support import centred_fft, noise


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
    ],
)
def test_the_copied_command_and_script_give_the_array_on_screen(user, image, tmp_path, monkeypatch, prepare):
    prepare(user, tmp_path, image)
    user.wait()
    assert not user.session.notices.problem
    monkeypatch.chdir(tmp_path)
    on_screen = user.main.image
    np.testing.assert_array_equal(user.panes["result"].canvas.picture.values, abs(on_screen))

    user.command("copy command")
    program, *arguments = shlex.split(QGuiApplication.clipboard().text())
    assert program == "csimage" and main(arguments) == 0
    np.testing.assert_array_equal(np.load(arguments[-1]), on_screen)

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


def test_an_export_just_before_closing_is_finished(user, tmp_path):
    user.start_endless_run()
    user.session.exports.write(lambda: np.save(tmp_path / "late.npy", [7]), "")
    user.window.close()
    assert np.load(tmp_path / "late.npy") == [7]
