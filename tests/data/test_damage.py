"""A damaged file of any format gives a result or one clear line: no other exception, crash or hang."""

import gzip
import subprocess
import sys
import threading
import traceback
import warnings
from functools import partial
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image
from pydicom import uid

import csimage
from csimage.data.faults import DamageError, reading
from csimage.data.images import image_volume
from csimage.errors import ReconstructionWarning, Remark, message_of
from csimage.imaging.volume import Geometry
from tests.data import makers

K = makers.coil_kspace(2, (16, 20))
GREY = (makers.head((16, 20)) * 100).astype(np.uint8)
XML = makers.ismrmrd_xml((20, 16, 1))
MATLAB = {"scan": {"kspace": K, "name": "x"}, "mask": GREY > 0}
LOSSLESS = partial(imagecodecs.ljpeg_encode, bitspersample=12)
DEEP = GREY.astype(np.uint16)
SIZED = image_volume(lambda _: GREY, {"slice": 2}, GREY.shape, geometry=Geometry(spacing=(3, 2, 2)))

WRITERS = {
    "x.npy": lambda path: np.save(path, K),
    "x.npz": lambda path: np.savez_compressed(path, kspace=K),
    "plain.mat": lambda path: scipy.io.savemat(path, MATLAB),
    "packed.mat": lambda path: scipy.io.savemat(path, MATLAB, do_compression=True),
    "new.mat": lambda path: makers.write_mat73(path, **MATLAB),
    "plain.h5": lambda path: makers.write_hdf5(path, kspace=K),
    "fastmri.h5": lambda path: makers.write_hdf5(
        path, kspace=K, ismrmrd_header=makers.ismrmrd_xml((16, 20, 1))
    ),
    "ismrmrd.h5": lambda path: makers.write_ismrmrd(path, XML, makers.lines_of(K)),
    "x.cfl": lambda path: makers.write_cfl(path, K[0]),
    "x.hdr": lambda path: makers.write_cfl(path.with_suffix(".cfl"), K[0]),
    "vb.dat": lambda path: makers.write_twix(
        path, (makers.twix_protocol(10, 16), makers.lines_of(K, CenterLin=8)), vb=True
    ),
    "vd.dat": lambda path: makers.write_twix(
        path, (makers.twix_protocol(sequence="pulseq"), makers.lines_of(K))
    ),
    "plain.dcm": lambda path: makers.write_dicom(path, makers.dicom_image(np.stack([DEEP] * 2))),
    "jpeg.dcm": lambda path: makers.write_dicom(
        path, makers.encapsulated(DEEP, uid.JPEGLosslessSV1, LOSSLESS)
    ),
    "ls.dcm": lambda path: makers.write_dicom(
        path, makers.encapsulated(DEEP, uid.JPEGLSLossless, imagecodecs.jpegls_encode)
    ),
    "x.nii": lambda path: nibabel.Nifti1Image(GREY, np.eye(4)).to_filename(path),
    "x.nii.gz": lambda path: nibabel.Nifti2Image(GREY, np.eye(4)).to_filename(path),
    "x.tif": lambda path: tifffile.imwrite(path, np.stack([GREY] * 2), compression="lzw"),
    "stack.tif": lambda path: tifffile.imwrite(
        path, np.stack([GREY] * 2), imagej=True, truncate=True, metadata={"axes": "TYX", "unit": "mm"}
    ),
    "ome.tif": lambda path: tifffile.imwrite(path, np.stack([GREY] * 2), ome=True, metadata={"axes": "ZYX"}),
    "palette.tif": Image.fromarray(GREY).convert("P").save,
    "pair.hdr": lambda path: nibabel.Spm2AnalyzeImage(GREY, np.eye(4)).to_filename(path),
    "frames.dcm": lambda path: csimage.save(path, np.stack([GREY] * 2), like=SIZED),
    "x.dcm.gz": lambda path: path.write_bytes(gzip.compress(WRITERS["plain.dcm"](path).read_bytes())),
    "x.png": Image.fromarray(GREY).save,
    "x.jpg": Image.fromarray(GREY).save,
    "x.bmp": Image.fromarray(GREY).save,
    "x.csv": lambda path: np.savetxt(path, GREY, "%d", ","),
}


def damaged(whole, seed):
    rng, data = np.random.default_rng(seed), bytearray(whole)
    if seed % 4 == 0:
        return data[: rng.integers(len(data))]
    # Headers matter most, and they come first.
    for at in (len(data) * rng.random(rng.integers(1, 6)) ** (seed % 4)).astype(int):
        data[at] = rng.choice([0, 255, rng.integers(256), data[at] ^ 1 << rng.integers(8)])
    return data


def read_damaged(path, seeds):
    WRITERS[path.name](path)
    assert list(csimage.data.open_volume(path))
    whole = path.read_bytes()
    for seed in seeds:
        print(path.name, seed, flush=True)
        path.write_bytes(damaged(whole, seed))
        try:
            assert all(np.isfinite(scan.kspace).all() for scan in csimage.data.open_volume(path))
        except csimage.InputError as error:
            assert str(error).startswith(str(path.with_suffix("")))
            assert str(error).isprintable()
        except Exception:
            print(f"{path.name}, seed {seed}: {traceback.format_exc(-2)}", file=sys.stderr)


def test_every_format_cut_short_and_corrupted(tmp_path):
    # In a process of its own, so that a crash or a hang in a file library fails only this test.
    command = [sys.executable, "-W", "error", "-m", "tests.data.test_damage", tmp_path]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=600)
    assert (run.returncode, run.stderr) == (0, ""), run.stdout[-40:]


def test_a_broken_hdf5_heap_is_found_before_the_library_loops_on_it(tmp_path):
    WRITERS["fastmri.h5"](path := tmp_path / "x.h5")
    data = bytearray(path.read_bytes())
    at = data.index(b"GCOL") + 24
    data[at : at + 8] = (int.from_bytes(data[at : at + 8], "little") + 16).to_bytes(8, "little")
    path.write_bytes(data)
    command = [sys.executable, "-m", "csimage", "info", path]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr.count("\n"), run.stdout) == (2, 1, "")


@pytest.mark.parametrize(("content", "words"), [(b"", "empty"), (bytes(range(256)), "not a format")])
def test_files_of_no_format(tmp_path, content, words):
    (tmp_path / "x.h5").write_bytes(content)
    makers.refused(tmp_path / "x.h5", words)


def test_a_missing_file_and_an_empty_folder(tmp_path):
    makers.refused(tmp_path / "x.h5", "no such file")
    makers.refused(tmp_path, "no DICOM files")


@pytest.mark.parametrize("bug", [lambda: [][0], lambda: np.zeros(3).reshape(2), lambda: np.stack([]), abs])
def test_a_bug_in_a_reader_is_not_called_damage(bug):
    with pytest.raises((IndexError, ValueError, TypeError)) as caught, reading(Path("x")):
        bug()
    assert not isinstance(caught.value, csimage.InputError)


def test_damage_is_named_and_a_remark_keeps_its_option():
    with pytest.raises(csimage.InputError, match=r"^x: .* as TIFF \(no end\)"), reading(Path("x"), "TIFF"):
        raise DamageError("no end")
    with pytest.raises(csimage.InputError) as caught, reading(Path("x")):
        raise csimage.InputError(Remark("it has two", "give {}", option="var"))
    assert (message_of(caught.value).fact, message_of(caught.value).option) == ("x: it has two", "var")


@pytest.mark.parametrize("category", [ReconstructionWarning, RuntimeWarning])
def test_reading_silences_its_own_thread_alone(category):
    with pytest.warns(category) as caught, reading(Path("x")):
        warnings.warn("from a file library", stacklevel=1)
        other = threading.Thread(target=warnings.warn, args=("from another thread", category))
        other.start()
        other.join()
    assert [str(warning.message) for warning in caught] == ["from another thread"]


if __name__ == "__main__":
    # python -m tests.data.test_damage FOLDER [SEEDS [NAME ...]]
    for number, name in enumerate(sys.argv[3:] or WRITERS):
        (folder := Path(sys.argv[1]) / str(number)).mkdir()
        read_damaged(folder / name, range(int(sys.argv[2]) if sys.argv[2:] else 48))
