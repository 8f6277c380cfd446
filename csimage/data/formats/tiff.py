"""TIFF, through tifffile's series: any depth, floats, palettes, many pages, and hyperstacks."""

import math
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.faults import DamageError
from csimage.data.formats.picture import grey
from csimage.data.formats.tiff_scale import read_scale
from csimage.data.images import flatten, image_volume, upright
from csimage.data.placement import Placement, magnitude
from csimage.data.request import Request, pick
from csimage.data.stored import remembering_last
from csimage.errors import InputError
from csimage.imaging.volume import Geometry, Volume

_AXIS_NAMES = {"T": "time", "Z": "slice", "C": "channel", "S": "sample"}
_MIN_IS_WHITE, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 2, 3, 5, 6
_UNCOMPRESSED, _FAX = 1, (2, 3, 4)


@dataclass(frozen=True)
class _Page:
    """One of tifffile's pages or frames.

    Attributes:
        offset: where the pixels are, if the page stands for a whole stack, as ImageJ's does past 4 GB.
    """

    stored: Any
    offset: int | None = None


def read(request: Request) -> Volume:
    path = request.path.absolute()
    with _open(path) as file:
        group = _choose_series(file, request.series)
        first = group[0].keyframe
        _check_page(first, file.filehandle.size)
        pages = [page for series in group for page in _pages_of(series, file)]
        if not pages:
            raise DamageError("its pages are missing")
        stack, letters = _stack(group, len(pages))
        geometry = read_scale(file, group[0])
        promised = sum(series.size for series in group) // first.size
        # tifffile falls back on the pages that it finds when ImageJ's count of them is wrong.
        claimed = (file.imagej_metadata or {}).get("images")
        if isinstance(claimed, int) and first.samplesperpixel == 1:
            promised = max(promised, claimed)
    lock = threading.Lock()

    @remembering_last
    def page_planes(number: int) -> tuple[np.ndarray, list[str]]:
        with lock, file.filehandle:
            file.filehandle.open()
            return _planes(pages[number], path)

    planes, notes = page_planes(0)
    depth = len(planes)
    if depth > 1:
        stack = {name: n for name, n in stack.items() if n > 1}
        stack["sample" if "slice" in stack else "slice"] = depth
    lacking = f"it describes {promised} pages and holds {len(pages)}: it is cut short, or one file of several"
    return image_volume(
        lambda index: page_planes(index // depth)[0][index % depth],
        stack,
        planes.shape[1:],
        format="TIFF",
        time_axis="time" if "T" in letters else None,
        depth_axis="slice" if "Z" in letters else None,
        geometry=geometry,
        details={"values": f"{first.bitspersample}-bit {np.dtype(first.dtype).name}"},
        notes=tuple(notes),
        warnings=(lacking,) * (promised > len(pages)),
    )


def _open(path: Path) -> tifffile.TiffFile:
    with path.open("rb") as file:
        is_big = b"+" in file.read(4)
    # Old ScanImage files go wrong past 2 GB, so tifffile extrapolates their pages, and can miss the last.
    is_sound = not is_big and path.stat().st_size < 2**31
    return tifffile.TiffFile(path, is_scanimage=False if is_sound else None)


def _choose_series(file: tifffile.TiffFile, given: str | None) -> list[Any]:
    """The series whose pages are of one size and type, without thumbnails."""
    offsets = set()
    for page in file.pages:
        # tifffile would follow for ever a damaged chain of pages that ends in a ring.
        if page.offset and page.offset in offsets:
            raise DamageError("its pages form a ring")
        offsets.add(page.offset)
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for series in [series for series in file.series if not series.keyframe.is_reduced] or file.series:
        groups.setdefault((series.keyframe.shape, series.dtype), []).append(series)
    if not groups:
        raise InputError("it holds no picture, or is cut short: copy or export it again")
    found = list(groups.values())
    described = {
        str(number): f"{sum(map(len, group))} page(s) of {size_text(group[0].keyframe.shape)}"
        for number, group in enumerate(found, 1)
    }
    return found[int(pick("series", given, described, "kinds of page")) - 1]


def _check_page(page: Any, file_size: int) -> None:
    if page.dtype is None or not all(isinstance(n, int) for n in (*page.shaped, page.bitspersample)):
        raise DamageError("its pixels are of no known size or type")
    limits.check_plane((page.imagelength, page.imagewidth), page.samplesperpixel * page.imagedepth)
    if page.compression == _UNCOMPRESSED:
        limits.check_holds(page.size * page.bitspersample // 8, file_size)


def _pages_of(series: Any, file: tifffile.TiffFile) -> list[_Page]:
    """The pages of a series that lie in this file."""
    first, size = series.keyframe, file.filehandle.size
    if series.is_truncated and series.dataoffset is not None:
        limits.check_holds(series.dataoffset + series.nbytes, size)
        return [_Page(first, series.dataoffset + start) for start in range(0, series.nbytes, first.nbytes)]
    pages = [page for page in series if page is not None and page.parent is file]
    for page in pages:
        if not 0 < len(page.dataoffsets) == len(page.databytecounts):
            raise DamageError("a page does not say where its pixels are")
        limits.check_holds(max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))), size)
    return [_Page(page) for page in pages]


def _stack(group: list[Any], count: int) -> tuple[dict[str, int], str]:
    """The names and sizes of a hyperstack's axes, and their letters, where they account for every page."""
    series = group[0]
    sizes = zip(series.axes.partition("Y")[0], series.shape, strict=False)
    named = {letter: n for letter, n in sizes if letter in _AXIS_NAMES and n > 1}
    if series.keyframe.axes[0] in named:
        del named[series.keyframe.axes[0]]
    is_alike = all((other.axes, other.shape) == (series.axes, series.shape) for other in group)
    if not named or not is_alike or len(group) * math.prod(named.values()) != count:
        return {"slice": count}, ""
    stack = {"series": len(group)} if len(group) > 1 else {}
    return stack | {_AXIS_NAMES[letter]: n for letter, n in named.items()}, "".join(named)


def _planes(page: _Page, path: Path) -> tuple[np.ndarray, list[str]]:
    """A page as (n, y, x) grey planes, upright, and what was changed to make them."""
    notes: list[str] = []
    tags = page.stored.keyframe
    if tags.photometric in (_CMYK, _YCBCR) or tags.compression in _FAX:
        # Pillow converts the colour spaces that tifffile leaves as stored, and decodes fax.
        with Image.open(path, formats=("TIFF",)) as picture:
            picture.seek(page.stored.index)
            return grey(picture, notes)[None], notes
    if page.offset is None:
        pixels = page.stored.asarray(squeeze=False, maxworkers=1)
    else:
        file = tags.parent
        pixels = file.filehandle.read_array(file.byteorder + tags.dtype.char, tags.size, page.offset)
    # Axes: separate samples, depth, y, x, interleaved samples.
    pixels = np.moveaxis(pixels.reshape(tags.shaped), 0, -1).reshape(*tags.shaped[1:4], -1)
    if tags.photometric == _PALETTE:
        if np.ndim(tags.colormap) != 2 or not 0 <= pixels.min() <= pixels.max() < tags.colormap.shape[1]:
            raise DamageError("its palette lacks colours")
        pixels = tags.colormap.T[pixels[..., 0].astype(int)]
    elif tags.photometric == _MIN_IS_WHITE:
        top = 2**tags.bitspersample - 1 if pixels.dtype.kind in "bu" else pixels.max()
        pixels = top - pixels.astype(np.result_type(pixels, np.float32))
    if tags.photometric in (_RGB, _PALETTE) or np.any(tags.extrasamples):
        planes = flatten(pixels[..., :4], notes)
    else:
        planes = np.moveaxis(pixels, -1, 1).reshape(-1, *tags.shaped[2:4])
    return upright(planes, tags.tags.valueof("Orientation", 1), notes), notes


def write(path: Path, image: np.ndarray, placement: Placement) -> None:
    """Single-precision magnitudes in the image's own units, a page a plane, labelled as ImageJ reads them."""
    values, geometry = magnitude(image).astype(np.float32), placement.geometry or Geometry()
    letters = _letters(values.shape[:-2], placement)
    step, height, width = geometry.spacing
    if letters is None or not (placement.has_size or "T" in letters):
        scale: dict[str, Any] = {"resolution": (10 / width, 10 / height), "resolutionunit": "CENTIMETER"}
        tifffile.imwrite(path, values, photometric="minisblack", **(scale if placement.has_size else {}))
        return
    metadata: dict[str, Any] = {"axes": f"{letters}YX"}
    if placement.has_size:
        metadata["unit"] = "mm"
        if stride := placement.step(placement.slice_axis):
            metadata["spacing"] = step * abs(stride)
    if placement.frame_time and "T" in letters:
        metadata["finterval"] = placement.frame_time
    # Past 4 GB, ImageJ stores the whole stack under one page.
    is_large = values.nbytes > 2**32 - 2**25
    tifffile.imwrite(
        path, values, imagej=True, truncate=is_large, resolution=(1 / width, 1 / height), metadata=metadata
    )


def _letters(shape: tuple[int, ...], placement: Placement) -> str | None:
    """ImageJ's letters for the axes before the plane; None unless they fit its order of T, Z, C."""
    if 1 in shape:
        return None  # ImageJ would drop the axis
    if not shape or placement.shape is None:
        return "Z" * len(shape) if len(shape) < 2 else None
    roles = {placement.time_axis: "T", placement.slice_axis: "Z"}
    letters = "".join(roles.get(axis, "C") for axis, n in enumerate(placement.shape) if n > 1) or "Z"
    if len(shape) == 1:
        return letters if len(letters) == 1 else "Z"
    is_kept = shape == tuple(n for n in placement.shape if n > 1)
    return letters if is_kept and letters in ("TZ", "TC", "ZC", "TZC") else None
