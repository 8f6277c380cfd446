"""The voxel size and frame time of a TIFF, from its OME or ImageJ description, or its resolution."""

import math
from typing import Any
from xml.etree import ElementTree

import tifffile

from csimage.data.geometry import length
from csimage.imaging.volume import Geometry

_MILLIMETRES = {"m": 1e3, "meter": 1e3, "cm": 10.0, "mm": 1.0, "nm": 1e-6, "å": 1e-7, "inch": 25.4} | (
    dict.fromkeys(("µm", "μm", "um", "micron", "microns", "\\u00b5m"), 1e-3)
)
_SECONDS = {"h": 3600.0, "hour": 3600.0, "min": 60.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3} | (
    dict.fromkeys(("µs", "μs", "us"), 1e-6)
)
# Dots an inch are a printer's setting, and say nothing of the object.
_CENTIMETRE = 3


def read_scale(file: tifffile.TiffFile, series: Any) -> Geometry | None:
    """None if the file gives neither a size nor a time."""
    page = series.keyframe
    width, height = (_per_pixel(page.tags.valueof(f"{axis}Resolution")) for axis in "XY")
    sizes, seconds = [math.nan] * 3, math.nan
    if series.kind == "ome":
        images = ElementTree.fromstring(file.ome_metadata or "").findall(".//{*}Pixels")
        pixels = images[min(file.series.index(series), len(images) - 1)].attrib if images else {}
        sizes = [
            _measure(pixels.get(name), pixels.get(f"{name}Unit", "µm"), _MILLIMETRES)
            for name in ("PhysicalSizeZ", "PhysicalSizeY", "PhysicalSizeX")
        ]
        seconds = _measure(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"), _SECONDS)
    elif described := file.imagej_metadata:
        sizes = [
            _measure(value, described.get(unit, described.get("unit")), _MILLIMETRES)
            for value, unit in ((described.get("spacing", 1), "zunit"), (height, "yunit"), (width, "unit"))
        ]
        seconds = _measure(described.get("finterval"), described.get("tunit", "s"), _SECONDS)
    elif page.tags.valueof("ResolutionUnit") == _CENTIMETRE:
        sizes[1:] = 10 * height, 10 * width
    if not any(value > 0 for value in (*sizes, seconds)):
        return None
    step, height, width = map(length, sizes)
    # Orientations 5 to 8 exchange rows and columns.
    if page.tags.valueof("Orientation") in range(5, 9):
        height, width = width, height
    return Geometry(spacing=(step, height, width), frame_time=seconds if 0 < seconds < math.inf else None)


def _per_pixel(resolution: Any) -> float:
    """The inverse of a tag's fraction of pixels a unit."""
    is_fraction = isinstance(resolution, tuple) and len(resolution) == 2 and resolution[0]
    return resolution[1] / resolution[0] if is_fraction else math.nan


def _measure(value: Any, unit: Any, units: dict[str, float]) -> float:
    """A value in our unit; NaN if it, or its unit, is missing or unknown."""
    try:
        return abs(float(value)) * units.get(str(unit).lower(), math.nan)
    except (TypeError, ValueError):
        return math.nan
