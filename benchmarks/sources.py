"""The pictures and fully sampled scans that the cases are cut from."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.io

import csimage as cs
from csimage.imaging.grid import middle, root_sum_of_squares, to_image, to_kspace

DATA = Path(os.environ.get("CSIMAGE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def with_phase(image: np.ndarray, seed: int) -> np.ndarray:
    """The image under a smooth phase of a few radians, so that being real is no free gain."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape), indexing="ij")
    shapes = np.stack([y, x, y * x, y**2, x**2, np.sin(3 * x + 2 * y) / 2])
    phase = np.tensordot(np.random.default_rng(seed).uniform(-1.5, 1.5, len(shapes)), shapes, 1)
    return (image / image.max() * np.exp(1j * phase)).astype(np.complex64)


def _coarser(kspace: np.ndarray, *shape: int) -> np.ndarray:
    """The middle of k-space: the same scan with larger pixels."""
    return kspace[(..., *middle(kspace.shape[-2:], shape))].astype(np.complex64)


def _resized(picture: np.ndarray, *shape: int) -> np.ndarray:
    import skimage.transform

    return skimage.transform.resize(picture.astype(float), shape, anti_aliasing=True)


def photograph(name: str, size: int) -> np.ndarray:
    import skimage.color
    import skimage.data

    picture = getattr(skimage.data, name)()
    grey = skimage.color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
    return _resized(grey[middle(grey.shape, (min(grey.shape),) * 2)], size, size)


def sample(name: str, every: int = 1) -> np.ndarray:
    return cs.data.sample(name)[::every, ::every]


def axial_head(index: int, every: int = 1) -> np.ndarray:
    import pydicom

    files = sorted((DATA / "brain-dicom-series").rglob("*.dcm"))
    return pydicom.dcmread(files[index]).pixel_array.astype(float)[::every, ::every]


def shoulder(size: int) -> np.ndarray:
    import pydicom

    return _resized(pydicom.dcmread(DATA / "dicom" / "MR2_J2KI.dcm").pixel_array, size, size)


def spine(index: int) -> np.ndarray:
    import nibabel

    volume = nibabel.load(DATA / "spine-3d" / "t2.nii.gz").get_fdata()
    return volume[160:320, 20:180, index]


def rat(frame: int) -> np.ndarray:
    return scipy.io.loadmat(DATA / "cine-rat" / "dataCine8fr.mat")["image0"][32:160, 64:, frame]


def sagittal_head(size: int = 256) -> cs.Scan:
    """One coil, noisy, with fat out of phase."""
    kspace = scipy.io.loadmat(DATA / "brain-1coil" / "se_t1_sag_data.mat")["data"]
    return cs.Scan.from_kspace(_coarser(kspace, size, size))


def sixteen_coils(size: int = 128, coils: slice = slice(None)) -> cs.Scan:
    return cs.Scan.from_kspace(_coarser(np.load(DATA / "brain-16coil" / "kspace.npy")[coils], size, size))


def abdomen(frame: int) -> cs.Scan:
    """One coil, with its own rough phase."""
    image = scipy.io.loadmat(DATA / "dce-abdomen" / "dce_mri.mat")["Y"][..., frame].T
    return cs.Scan.from_kspace(to_kspace(image).astype(np.complex64))


def chest(echo: int) -> cs.Scan:
    """One coil, with water and fat apart in phase."""
    images = scipy.io.loadmat(DATA / "echoes-heart" / "PKdata5.mat")["data"][0, 0]["images"]
    return cs.Scan.from_kspace(_coarser(to_kspace(images[:, :, 0, 0, echo].T), 128, 160))


def bottle() -> cs.Scan:
    """Four coils. The reference is a second scan, so it shares no noise with the samples."""
    first, second = (
        _coarser(cs.load(DATA / "pulseq-radial" / f"cartesian-{run}.dat").kspace, 128, 128).swapaxes(1, 2)
        for run in "ab"
    )
    return replace(cs.Scan.from_kspace(first), reference=root_sum_of_squares(to_image(second)))


def two_coils() -> cs.Scan:
    """A noisy phantom, with the readout's oversampling removed."""
    images = to_image(cs.load(DATA / "siemens-phantom" / "gre.dat").kspace)
    return cs.Scan.from_kspace(to_kspace(images[..., 80:240]).astype(np.complex64))
