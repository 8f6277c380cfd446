"""TIFF, through tifffile: any depth, floats, palettes and many pages."""

import math
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tifffile

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.request import Request, pick
from csimage.data.writing import Placement, magnitude
from csimage.errors import InputError

if TYPE_CHECKING:
    from csimage.imaging.volume import Volume

_AXIS_NAMES = {"T": "time", "C": "channel", "S": "sample"}
_MIN_IS_WHITE, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 2, 3, 5, 6
_FAX = (2, 3, 4)
_MOST_PAGES = 1_000_000


def read(request: Request) -> "Volume":
    from csimage.data.images import image_volume
    from csimage.data.stored import remembering_last

    path = request.path.absolute()
    with tifffile.TiffFile(path) as file:
        pages = _pages(file, request.series)
        first = pages[0]
        limits.check_plane((first.imagelength, first.imagewidth), first.samplesperpixel * first.imagedepth)
        for page in pages:
            limits.check_holds(
                max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))), file.filehandle.size
            )
        if first.compression == 1:
            limits.check_holds(first.size * first.bitspersample // 8, file.filehandle.size)
        stack = _stack(file, len(pages))
    lock = threading.Lock()

    def decoded(number: int) -> tuple[np.ndarray, list[str]]:
        with lock, tifffile.TiffFile(path) as file:
            file.filehandle.seek(pages[number].offset)
            return _planes(tifffile.TiffPage(file, index=pages[number].index), path)

    page_planes = remembering_last(decoded)
    planes, notes = page_planes(0)
    depth = len(planes)
    if depth > 1:
        stack = {"page": len(pages), "slice": depth} if len(pages) > 1 else {"slice": depth}
    return image_volume(
        lambda index: page_planes(index // depth)[0][index % depth],
        stack,
        planes.shape[1:],
        format="TIFF",
        details={"values": f"{first.bitspersample}-bit {np.dtype(first.dtype).name}"},
        notes=tuple(notes),
    )


def _pages(file: tifffile.TiffFile, series: str | None) -> list[Any]:
    """The pages of one size and type, without thumbnails."""
    pages: dict[int, Any] = {}
    for page in file.pages:
        # A damaged file can chain its pages in a ring.
        if page.offset in pages or len(pages) > _MOST_PAGES:
            break
        pages[page.offset] = page
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for page in [page for page in pages.values() if not page.is_reduced] or pages.values():
        groups.setdefault((page.shape, page.dtype), []).append(page)
    if not groups:
        raise InputError("it holds no picture, or is cut short: copy or export it again")
    found = list(groups.values())
    described = {str(n): f"{len(g)} page(s) of {size_text(g[0].shape)}" for n, g in enumerate(found, 1)}
    return found[int(pick("series", series, described, "kinds of page")) - 1]


def _stack(file: tifffile.TiffFile, count: int) -> dict[str, int]:
    """The axes of a hyperstack, where its description accounts for every page."""
    if file.is_imagej or file.is_ome:
        series = file.series[0]
        outer = series.ndim - series.keyframe.ndim
        stack = {
            _AXIS_NAMES.get(a, "slice"): n for a, n in zip(series.axes[:outer], series.shape, strict=False)
        }
        if stack and math.prod(stack.values()) == count:
            return stack
    return {"slice": count}


def _planes(page: Any, path: Path) -> tuple[np.ndarray, list[str]]:
    """A page as (n, y, x) grey planes, upright, and what was changed to make them."""
    from csimage.data.images import flatten, upright

    notes: list[str] = []
    if page.photometric in (_CMYK, _YCBCR) or page.compression in _FAX:
        return _through_pillow(path, page.index, notes)[None], notes
    # Axes: separate samples, depth, y, x, interleaved samples.
    pixels = page.asarray(squeeze=False, maxworkers=1).reshape(page.shaped)
    pixels = np.moveaxis(pixels, 0, -1).reshape(*page.shaped[1:4], -1)
    if page.photometric == _PALETTE:
        pixels = page.colormap.T[pixels[..., 0].astype(int)]
    elif page.photometric == _MIN_IS_WHITE:
        top = 2**page.bitspersample - 1 if pixels.dtype.kind in "bu" else pixels.max()
        pixels = top - pixels.astype(np.result_type(pixels, np.float32))
    if page.photometric in (_RGB, _PALETTE) or any(page.extrasamples):
        planes = flatten(pixels[..., :4], notes)
    else:
        planes = np.moveaxis(pixels, -1, 1).reshape(-1, *page.shaped[2:4])
    return upright(planes, page.tags.valueof("Orientation", 1), notes), notes


def _through_pillow(path: Path, index: int, notes: list[str]) -> np.ndarray:
    """Pillow converts the colour spaces that tifffile leaves as stored, and decodes fax."""
    from PIL import Image

    from csimage.data.formats.picture import grey

    with Image.open(path, formats=("TIFF",)) as picture:
        picture.seek(index)
        return grey(picture, notes)


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    """Single-precision magnitudes in the image's own units, a page a slice."""
    tifffile.imwrite(path, magnitude(image).astype(np.float32), photometric="minisblack")
