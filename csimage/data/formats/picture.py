"""PNG, JPEG, BMP, GIF and WebP, through Pillow. Values keep the file's own range."""

from pathlib import Path

import numpy as np
from PIL import Image

from csimage import checks
from csimage.data import limits
from csimage.data.images import flatten, image_volume, upright
from csimage.data.placement import Placement, magnitude
from csimage.data.request import Request
from csimage.imaging.volume import Volume

_ORIENTATION = 0x0112
_PNG_DEPTH = 24


def read(request: Request) -> Volume:
    try:
        picture = Image.open(request.path, formats=("PNG", "JPEG", "BMP", "GIF", "WEBP"))
    except Image.DecompressionBombError:
        raise limits.too_large("its picture") from None
    with picture:
        limits.check_plane(picture.size[::-1])
        name, mode = str(picture.format), picture.mode
        notes = ["only the first frame of the animation was read"] * (getattr(picture, "n_frames", 1) > 1)
        values = _deep_colour(request.path, notes) if name == "PNG" and mode in ("RGB", "RGBA") else None
        image = upright(
            grey(picture, notes) if values is None else values, picture.getexif().get(_ORIENTATION, 1), notes
        )
    return image_volume(
        lambda _: image, {"slice": 1}, image.shape, format=name, details={"mode": mode}, notes=tuple(notes)
    )


def _deep_colour(path: Path, notes: list[str]) -> np.ndarray | None:
    """A PNG with several channels of 16 bits, which Pillow would cut to 8; None for any other."""
    data = path.read_bytes()
    if data[_PNG_DEPTH] != 16:
        return None
    from imagecodecs import png_decode

    return flatten(png_decode(data), notes)


def grey(picture: Image.Image, notes: list[str]) -> np.ndarray:
    """A picture's grey values. What that loses is added to `notes`."""
    if picture.mode in ("I", "F", "L") or picture.mode.startswith("I;16"):
        return np.asarray(picture)
    return flatten(np.asarray(picture.convert("RGBA")), notes)


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    """Eight bits, from zero to the image's peak."""
    plane = magnitude(image).reshape(image.shape[-2:]).astype(float).clip(min=0)
    checks.finite("the image", plane)
    Image.fromarray(np.rint(plane / (plane.max() or 1) * 255).astype(np.uint8)).save(path, "PNG")
