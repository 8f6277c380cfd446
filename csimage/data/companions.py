"""Read the files that go with a scan: a sampling mask, and coil maps."""

import re
from itertools import permutations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from csimage import checks
from csimage.data.atomic import PathLike
from csimage.data.detect.sniffing import FORMATS, identify
from csimage.data.faults import printable, reading
from csimage.data.opening import as_path, format_module, open_volume
from csimage.errors import InputError

if TYPE_CHECKING:
    from csimage.imaging.scan import Scan
    from csimage.imaging.volume import Volume


def load_mask(path: PathLike, shape: tuple[int, int]) -> np.ndarray:
    """A boolean mask of `shape` from an array or a picture. A vector marks whole lines."""
    from csimage.data.detect.arrays import MASK_NAME

    file, shape = as_path(path), (shape[0], shape[1])
    with reading(file):
        values, _ = _read_array(file, MASK_NAME, "mask")
        checks.finite("the mask", values)
        long = np.squeeze(values)
        if values.shape != shape and long.ndim == 1 and long.size in shape:
            is_row = values.ndim > 1 and values.shape[-2:] == (1, shape[1])
            long = np.broadcast_to(long if is_row or long.size != shape[0] else long[:, None], shape)
        return checks.plane_mask(_two_valued(values if values.shape == shape else long), shape)


def load_maps(path: PathLike, scan: "Scan | Volume") -> np.ndarray:
    """Coil sensitivities as ([slice,] [set,] coil, y, x), wherever the file has the coils and the plane."""
    from csimage.data.detect.arrays import MAPS_NAME
    from csimage.imaging.volume import Volume

    file, wanted = as_path(path), (scan.coils, *(scan.plane if isinstance(scan, Volume) else scan.mask.shape))
    with reading(file):
        values, column_major = _read_array(file, MAPS_NAME, "maps")
        maps = np.squeeze(checks.finite("the maps", checks.numeric_array("the maps", values)))
        if scan.coils == 1:
            maps = maps[..., None] if column_major else maps[None]
        if maps.ndim in (3, 4, 5):
            # MATLAB and BART keep (y, x, coil, set, slice).
            usual = (*range(maps.ndim - 1, 1, -1), 0, 1) if column_major else tuple(range(maps.ndim))
            for order in (usual, *permutations(range(maps.ndim))):
                if order[-2] < order[-1] and maps.transpose(order).shape[-3:] == wanted:
                    return np.ascontiguousarray(maps.transpose(order))
        raise InputError(
            f"the maps are {checks.size_text(np.squeeze(values).shape)} but the scan is "
            f"{checks.size_text(wanted)} (coil, y, x): give maps on the grid of its k-space"
        )


def _read_array(path: Path, usual_name: re.Pattern[str], what: str) -> tuple[np.ndarray, bool]:
    """A file's one array, or the one with the usual name, and whether it is stored column-major."""
    kind, found = identify(path)
    with reading(path, FORMATS[kind]):
        module = format_module(kind)
        if not hasattr(module, "variables"):
            return np.stack([np.asarray(scan.reference) for scan in open_volume(found)]), False
        variables = module.variables(found)
        names = [name for name in variables if usual_name.search(name) and variables[name].size > 1]
        names = names or [name for name in variables if variables[name].size > 1]
        if len(names) != 1:
            held = printable(", ".join(names)) or "none"
            raise InputError(f"cannot tell which array is the {what} (it holds {held}): name it {what}")
        return variables[names[0]].take({}), variables[names[0]].column_major


def _two_valued(values: np.ndarray) -> np.ndarray:
    magnitudes = np.abs(values.astype(np.result_type(values, np.float32)))
    peak = magnitudes.max()
    # JPEG blurs black and white a little; a density or a photograph is no mask.
    if np.any((magnitudes > 0.3 * peak) & (magnitudes < 0.7 * peak)):
        raise InputError("a mask must hold two values, zero and one other (black and white): threshold it")
    return magnitudes > peak / 2
