"""The formats that are read through NiBabel alone, on files that scanners and MINC's own tools wrote."""

import shutil
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose

from csimage.data import open_volume
from tests.data.makers import images, refused

SAMPLES = Path(nibabel.__file__).parent / "tests" / "data"


def sample(name):
    return SAMPLES / name if (SAMPLES / name).exists() else pytest.skip("needs NiBabel's sample files")


@pytest.mark.parametrize("name", ["phantom_EPI_asc_CLEAR_2_1.PAR", "phantom_varscale.REC"])
def test_a_philips_pair_by_either_name(name):
    volume = open_volume(sample(name))
    with sample(name).with_suffix(".PAR").open() as file:
        header = nibabel.parrec.PARRECHeader.from_fileobj(file)
    with sample(name).with_suffix(".REC").open("rb") as file:
        truth = np.asarray(nibabel.parrec.PARRECArrayProxy(file, header, mmap=False))
    assert_allclose(images(sample(name)), truth.T.reshape(-1, 64, 64))
    assert_allclose(volume.geometry.affine, header.get_affine())
    assert (volume.stack, volume.time_axis, volume.geometry.frame_time) == (
        {"time": 3, "slice": 9},
        "time",
        2,
    )


@pytest.mark.parametrize(("name", "missing"), [("x.PAR", "x.REC"), ("x.rec", "x.PAR")])
def test_half_a_pair_is_refused_by_name(tmp_path, name, missing):
    shutil.copy(sample("phantom_varscale" + name[1:].upper()), tmp_path / name)
    refused(tmp_path / name, f"Philips PAR/REC pair: put {missing}")


@pytest.mark.parametrize("name", ["tiny.mnc", "small.mnc", "minc2_4d.mnc"])
def test_minc_is_scaled_and_placed(name):
    volume = open_volume(sample(name))
    truth = nibabel.load(sample(name), mmap=False)
    assert_allclose(images(sample(name)), truth.get_fdata().reshape(-1, *truth.shape[-2:]))
    assert_allclose(volume.geometry.affine @ [1, 2, 3, 1], truth.affine @ [3, 2, 1, 1])


def test_an_incomplete_minc_is_not_read_unscaled(tmp_path):
    with h5py.File(tmp_path / "x.mnc", "w") as file:
        file["minc-2.0/image/0/image"] = np.ones((2, 16, 16), np.int16)
    refused(tmp_path / "x.mnc", "MINC.*mnc2nii")
