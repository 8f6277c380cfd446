"""TIFF stacks: their axes, voxel size and frame time."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from csimage.data import open_volume
from tests.data.makers import images, refused

DATA = np.random.default_rng(0).integers(0, 999, (2, 5, 12, 10)).astype(np.uint16)


@pytest.mark.parametrize(("data", "axes", "order"), [(DATA[0], "ZYX", "<"), (DATA, "TZYX", ">")])
def test_an_imagej_stack_under_one_page(tmp_path, data, axes, order):
    path = tmp_path / "x.tif"
    tifffile.imwrite(path, data, imagej=True, truncate=True, byteorder=order, metadata={"axes": axes})
    assert_array_equal(images(path), data.reshape(-1, 12, 10))
    path.write_bytes(path.read_bytes()[:-300])
    assert "cut short" in open_volume(path).warnings[0]


@pytest.mark.parametrize("options", [{"description": "state.configPath=''"}, {"software": "SI.LINE_FORMAT"}])
@pytest.mark.parametrize("bigtiff", [False, True])
def test_scanimage(tmp_path, options, bigtiff):
    frames = DATA.reshape(-1, 12, 10).astype(np.int16)
    with tifffile.TiffWriter(tmp_path / "x.tif", bigtiff=bigtiff) as file:
        for frame in frames:
            file.write(frame, metadata=None, contiguous=False, **options)
    assert_array_equal(images(tmp_path / "x.tif"), frames)


def test_pages_written_one_by_one_are_a_stack_and_other_sizes_a_choice(tmp_path):
    for plane in DATA[0]:
        tifffile.imwrite(tmp_path / "x.tif", plane, append=True)
    assert_array_equal(images(tmp_path / "x.tif"), DATA[0])
    tifffile.imwrite(tmp_path / "x.tif", DATA[0, 0, :7, :9], append=True)
    assert refused(tmp_path / "x.tif", "--series").choices == ("1", "2")


def imagej(unit, scale):
    described = {"axes": "TZYX", "unit": unit, "spacing": 1.5 * scale, "finterval": 0.2}
    return {"imagej": True, "resolution": (4 / scale, 2 / scale), "metadata": described}


def ome(scale, **units):
    sizes = {"PhysicalSizeX": 0.25 * scale, "PhysicalSizeY": 0.5 * scale, "PhysicalSizeZ": 1.5 * scale}
    timing = {"TimeIncrement": 200, "TimeIncrementUnit": "ms"}
    return {"ome": True, "metadata": {"axes": "TZYX", **sizes, **timing, **units}}


@pytest.mark.parametrize(
    "options",
    [
        imagej("mm", 1),
        imagej("micron", 1000),
        ome(1000),
        ome(1, **{f"PhysicalSize{a}Unit": "mm" for a in "XYZ"}),
    ],
)
@pytest.mark.parametrize("suffix", ["tif", "nii", "dcm"])
def test_a_hyperstack_keeps_its_voxel_size(tmp_path, options, suffix):
    tifffile.imwrite(tmp_path / "x.tif", DATA, **options)
    source = open_volume(tmp_path / "x.tif")
    assert (source.stack, source.time_axis, source.depth_axis) == ({"time": 2, "slice": 5}, "time", "slice")
    assert source.geometry.frame_time == pytest.approx(0.2)
    csimage.save(tmp_path / f"y.{suffix}", images(tmp_path / "x.tif"), like=source)
    assert_allclose(open_volume(tmp_path / f"y.{suffix}").geometry.spacing, (1.5, 0.5, 0.25))
    assert_allclose(images(tmp_path / f"y.{suffix}"), DATA.reshape(-1, 12, 10), atol=0.01)


def test_dots_an_inch_are_not_a_voxel_size(tmp_path):
    tifffile.imwrite(tmp_path / "x.tif", DATA[0, 0], resolution=(72, 72), resolutionunit="INCH")
    assert open_volume(tmp_path / "x.tif").geometry is None
