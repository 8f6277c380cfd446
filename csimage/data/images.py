"""Volumes of images, whatever format they come from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from csimage import checks
from csimage.data import limits
from csimage.errors import Remark
from csimage.imaging.grid import root_sum_of_squares, to_kspace
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume

COLOUR_NOTE = "colour was converted to luminance"
# Rec. 709, as in scikit-image's rgb2gray.
_LUMINANCE = np.array([0.2125, 0.7154, 0.0721])


def image_volume(
    read: Callable[[int], np.ndarray], stack: Mapping[str, int], plane: Sequence[int], **known: Any
) -> Volume:
    """A volume of the (y, x) or (coil, y, x) images that `read` returns. `known` sets other attributes."""
    limits.check_plane(plane, known.get("coils", 1))
    size = (int(plane[0]), int(plane[1]))
    return Volume(read=lambda index: _scan(read(index)), stack=stack, plane=size, domain="image", **known)


def luminance(colours: np.ndarray) -> np.ndarray:
    """Grey from red, green and blue along the last axis. A fourth channel is ignored."""
    return colours[..., :3] @ _LUMINANCE


def flatten(pixels: np.ndarray, notes: list[str]) -> np.ndarray:
    """Grey from a last axis of grey or colour, with or without alpha. What that loses is added to `notes`."""
    channels = pixels.shape[-1]
    grey = pixels[..., 0]
    if channels > 2 and ((pixels[..., 1] != grey) | (pixels[..., 2] != grey)).any():
        grey = luminance(pixels)
        notes.append(COLOUR_NOTE)
    if channels in (2, 4) and np.ptp(pixels[..., -1]):
        if np.ptp(grey):
            notes.append("transparency was ignored")
        else:
            grey = pixels[..., -1]
            notes.append("the picture is of one colour, so its opacity was read instead")
    return grey


def upright(planes: np.ndarray, orientation: int, notes: list[str]) -> np.ndarray:
    """Planes turned and mirrored as an EXIF or TIFF orientation, 1 to 8, asks."""
    if orientation not in range(2, 9):
        return planes
    notes.append("the picture was turned upright, as its orientation tag asks")
    flipped = {2: (-1,), 3: (-2, -1), 4: (-2,), 5: (), 6: (-1,), 7: (-2, -1), 8: (-2,)}[orientation]
    return np.flip(planes.swapaxes(-2, -1) if orientation > 4 else planes, flipped)


def _scan(image: np.ndarray) -> Scan:
    image = checks.numeric_array("the image", image)
    notes: tuple[str, ...] = ()
    # Analysis software marks the background with NaN.
    if (missing := np.isnan(image)).any() and not missing.all():
        image = np.where(missing, 0, image)
        notes = ("pixels that are NaN were taken as 0",)
    if image.dtype.kind == "f" and image.min() < -0.1 * abs(image.max()):
        notes += (
            Remark("it has negative values, whose sign a magnitude loses", "{} keeps it", option="real"),
        )
    if image.ndim == 2:
        return Scan.from_image(image, notes=notes)
    checks.finite("the image", image)
    scan = Scan.from_kspace(to_kspace(image), np.ones(image.shape[1:], bool), simulated=True, notes=notes)
    return replace(scan, reference=root_sum_of_squares(image))
