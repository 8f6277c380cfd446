import shutil
import subprocess

import nibabel
import numpy as np
import pydicom
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageSequence

import csimage
from csimage.data import WRITABLE_SUFFIXES, open_volume
from csimage.data.atomic import replacing
from csimage.data.images import image_volume
from csimage.data.writing import check_output
from csimage.imaging.volume import Geometry
from tests.data.makers import coil_kspace, head, write_cfl

STACK = np.stack([head() * (1 + 2j), head()[::-1]])


def read_dicom(path):
    image = pydicom.dcmread(path)
    return pydicom.pixels.apply_rescale(image.pixel_array, image)


def read_tiff(path):
    with Image.open(path) as picture:
        return np.squeeze([np.asarray(page) for page in ImageSequence.Iterator(picture)])


@pytest.mark.parametrize("image", [STACK, STACK[0]])
@pytest.mark.parametrize(
    ("suffix", "read", "kept"),
    [
        (".npy", np.load, np.asarray),
        (".mat", lambda path: scipy.io.loadmat(path)["image"], np.asarray),
        (".nii.gz", lambda path: np.squeeze(nibabel.load(path).get_fdata().T), abs),
        (".dcm", read_dicom, abs),
        (".TIF", read_tiff, abs),
    ],
)
def test_another_reader_gets_the_image_back(tmp_path, image, suffix, read, kept):
    csimage.save(tmp_path / f"x{suffix}", image)
    assert_allclose(read(tmp_path / f"x{suffix}"), kept(image), atol=1e-4)
    assert len(list(tmp_path.iterdir())) == 1


def test_png_spans_its_range_and_holds_one_slice(tmp_path):
    csimage.save(tmp_path / "x.png", STACK[0] * 1e-9)
    with Image.open(tmp_path / "x.png") as picture:
        assert_allclose(picture, head() / head().max() * 255, atol=0.51)
    with pytest.raises(csimage.InputError, match="--slice"):
        csimage.save(tmp_path / "y.png", STACK)


def test_bart_reads_what_is_written_from_what_it_wrote(tmp_path):
    bart = shutil.which("bart") or pytest.skip("needs bart")

    def run(line):
        return subprocess.check_output([bart, *line.split()], cwd=tmp_path, text=True)

    for line in (
        "phantom -k -s 4 -x 32 one",
        "scale 2 one two",
        "join 13 one two k",
        "fft -u -i 3 k coils",
        "rss 8 coils truth",
    ):
        run(line)
    volume = open_volume(tmp_path / "k.cfl")
    csimage.save(tmp_path / "x.cfl", csimage.reconstruct(volume, method="l2").image, like=volume)
    assert float(run("nrmse truth x")) < 1e-5


def test_a_bart_result_has_the_dimensions_of_its_source(tmp_path):
    source = open_volume(write_cfl(tmp_path / "k.cfl", np.moveaxis(coil_kspace(), 0, -1)[None]))
    csimage.save(tmp_path / "x.cfl", STACK[0], like=source)
    assert (tmp_path / "x.hdr").read_text().split()[2:6] == ["1", "32", "40", "1"]
    assert_array_equal(np.fromfile(tmp_path / "x.cfl", "<c8"), STACK[0].ravel("F").astype("c8"))


@pytest.mark.parametrize("suffix", WRITABLE_SUFFIXES)
def test_nothing_is_replaced_without_force_and_an_input_never(tmp_path, suffix):
    path = tmp_path / f"x{suffix}"
    csimage.save(path, 2 * head())
    with pytest.raises(csimage.InputError, match="--force"):
        csimage.save(path, head())
    csimage.save(path, head(), force=True)
    source = open_volume(path)
    assert_allclose(
        abs(source[0].reference) / abs(source[0].reference).max(), head() / head().max(), atol=0.003
    )
    (link := tmp_path / f"link{suffix}").symlink_to(path)
    with pytest.raises(csimage.InputError, match="is an input"):
        csimage.save(link, head(), like=source, force=True)


@pytest.mark.parametrize(
    ("name", "words"), [("no/x.npy", "no folder"), ("x.jpg", r"\.npy"), ("d.npy", "a folder")]
)
def test_a_bad_target_is_found_beforehand(tmp_path, name, words):
    (tmp_path / "d.npy").mkdir()
    with pytest.raises(csimage.InputError, match=words):
        check_output(tmp_path / name, force=True)


def test_an_interrupted_write_changes_nothing(tmp_path):
    (path := tmp_path / "x.npy").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_scan_is_refused_in_place_of_its_volume(tmp_path):
    with pytest.raises(csimage.InputError, match="open_volume"):
        csimage.save(tmp_path / "x.nii", head(), like=csimage.load("sample:brain"))


SERIES = np.random.default_rng(0).random((3, 2, 8, 6)).astype(np.float32)


def series_like(stack, **known):
    return image_volume(lambda _: SERIES[0, 0], stack, (8, 6), geometry=Geometry(frame_time=0.25), **known)


@pytest.mark.parametrize(
    ("image", "like"),
    [
        (SERIES, None),
        (SERIES.reshape(6, 8, 6), series_like({"t": 3, "slice": 2}, time_axis="t", always_coupled=True)),
        (SERIES, series_like({"t": 3}, time_axis="t", depth=2)),
    ],
)
def test_every_writer_keeps_time_and_depth(tmp_path, image, like):
    for suffix in ("npy", "mat", "nii", "tif", "dcm"):
        csimage.save(tmp_path / f"x.{suffix}", image, like=like)
    assert_array_equal(np.load(tmp_path / "x.npy"), SERIES)
    assert_array_equal(scipy.io.loadmat(tmp_path / "x.mat")["image"], SERIES)
    assert_array_equal(nibabel.load(tmp_path / "x.nii", mmap=False).get_fdata(), SERIES.T)
    assert_array_equal(tifffile.imread(tmp_path / "x.tif"), SERIES)
    for suffix in ("nii", "tif", "dcm"):
        volume = open_volume(tmp_path / f"x.{suffix}")
        assert (volume.stack[volume.time_axis], volume.stack["slice"]) == (3, 2)
        assert (volume.geometry and volume.geometry.frame_time) == (like and 0.25)


def test_a_series_that_is_not_always_coupled_stays_flat_in_arrays(tmp_path):
    like, planes = (
        series_like({"slice": 2, "echo": 3}, time_axis="echo"),
        SERIES.swapaxes(0, 1).reshape(6, 8, 6),
    )
    for suffix, read in (("npy", np.load), ("tif", tifffile.imread)):
        csimage.save(tmp_path / f"x.{suffix}", planes, like=like)
        assert_array_equal(read(tmp_path / f"x.{suffix}"), planes)
    csimage.save(tmp_path / "x.nii", planes, like=like)
    assert_array_equal(nibabel.load(tmp_path / "x.nii", mmap=False).get_fdata(), SERIES.T)


@pytest.mark.parametrize(("axes", "shape"), [("tyx", (6, 8, 1, 3)), ("zyx", (6, 8, 3))])
def test_the_axes_of_a_bare_image_can_be_named(tmp_path, axes, shape):
    csimage.save(tmp_path / "x.nii", SERIES[:, 0], axes=axes)
    assert nibabel.load(tmp_path / "x.nii").shape == shape
