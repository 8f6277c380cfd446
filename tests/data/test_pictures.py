import struct
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps
from skimage.color import rgb2gray
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import csimage
from tests.data.makers import head, images, refused, said

GREY = (head() * 100).astype(np.uint8)
COLOUR = np.stack([GREY, GREY[::-1], 255 - GREY], axis=-1)


@pytest.mark.parametrize("suffix", ["png", "bmp", "tif", "gif", "jpg"])
def test_grey_under_any_name(tmp_path, suffix):
    Image.fromarray(GREY).save(tmp_path / f"x.{suffix}", **({"quality": 100} if suffix == "jpg" else {}))
    assert_allclose(
        images((tmp_path / f"x.{suffix}").rename(tmp_path / "x.npy"))[0], GREY, atol=2 * (suffix == "jpg")
    )


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P"])
def test_colour_becomes_luminance_and_says_so(tmp_path, suffix, mode):
    picture = Image.fromarray(COLOUR).convert(mode)
    picture.save(tmp_path / f"x.{suffix}")
    scan, truth = csimage.load(tmp_path / f"x.{suffix}"), rgb2gray(np.asarray(picture.convert("RGB")))
    assert_allclose(scan.reference / scan.reference.max(), truth / truth.max())
    assert said(scan, "luminance")


def test_sixteen_bits_are_kept(tmp_path):
    deep = (head() * 30001).astype(np.uint16)
    Image.fromarray(deep).save(tmp_path / "x.png")
    assert_array_equal(images(tmp_path / "x.png")[0], deep)


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(tmp_path, suffix, orientation):
    picture = Image.fromarray(GREY)
    picture.getexif()[0x0112] = orientation
    picture.save(tmp_path / f"x.{suffix}", exif=picture.getexif())
    assert_array_equal(images(tmp_path / f"x.{suffix}")[0], ImageOps.exif_transpose(picture))


@pytest.mark.parametrize(
    "options", [{}, {"compression": "lzw", "predictor": True}, {"tile": (16, 16)}, {"bigtiff": True}]
)
def test_float_pages(tmp_path, options):
    pages = np.stack([head() * 1e-7 * n for n in range(1, 4)]).astype(np.float32)
    tifffile.imwrite(tmp_path / "x.tif", pages, photometric="minisblack", **options)
    assert_array_equal(images(tmp_path / "x.tif"), pages)


@pytest.mark.parametrize(
    ("mode", "compression"), [("1", "group4"), ("L", "jpeg"), ("YCbCr", "jpeg"), ("CMYK", "raw")]
)
def test_tiffs_from_scanners_and_cameras(tmp_path, mode, compression):
    picture = Image.fromarray(GREY).convert(mode)
    picture.save(tmp_path / "x.tif", compression=compression)
    assert abs(images(tmp_path / "x.tif")[0] - np.asarray(picture.convert("L"))).mean() < 4


def test_a_png_that_claims_too_much(tmp_path):
    Image.fromarray(GREY).save(path := tmp_path / "x.png")
    data = path.read_bytes()
    for size in (9000, 100_000):
        chunk = b"IHDR" + struct.pack(">II", size, size) + data[24:29]
        path.write_bytes(data[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + data[33:])
        refused(path, "64 megapixels")


@pytest.mark.parametrize(("name", "size"), [("brain", 256), ("phantom", 256), ("camera", 512)])
def test_samples(name, size):
    image = csimage.data.sample(name)
    assert (image.shape, image.max()) == ((size, size), 1)
    assert_array_equal(csimage.load(f"sample:{name}").reference, image)


def test_the_phantom_is_shepp_and_logans():
    phantom = csimage.data.sample("phantom")
    assert np.unique(phantom).tolist() == [0, 0.1, 0.2, 0.3, 0.4, 1]
    assert (
        np.mean(abs(phantom - resize(shepp_logan_phantom(), (256, 256), order=0, anti_aliasing=False)) > 0.02)
        < 0.03
    )


def test_an_unknown_sample_lists_the_others():
    with pytest.raises(csimage.InputError, match="brain, phantom, camera"):
        csimage.load("sample:knee")
