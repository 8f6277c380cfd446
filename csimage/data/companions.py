"""Read the files that go with a scan: a sampling mask, and coil maps."""

from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np

from csimage import checks
from csimage.data.atomic import PathLike
from csimage.data.faults import reading
from csimage.data.opening import companion_array
from csimage.data.request import as_path
from csimage.errors import InputError

if TYPE_CHECKING:
    from csimage.data.stored import Stored
    from csimage.imaging.scan import Scan
    from csimage.imaging.volume import Volume


def load_mask(path: PathLike, shape: "tuple[int, ...] | Volume") -> np.ndarray:
    """A boolean mask from an array or a picture. A vector marks whole lines.

    Args:
        shape: the mask's, or the volume that it is for. Then the file may also hold a mask for each frame or
            a 3-D one, and is shifted to the centre if the volume's k-space was.
    """
    from csimage.data.detect.variables import MASK_NAME
    from csimage.data.stored import in_memory
    from csimage.imaging.volume import Volume

    file = as_path(path)
    with reading(file):
        array = companion_array(file, MASK_NAME, "mask")
        values = _two_valued(checks.finite("the mask", array.take({})))
        if isinstance(shape, Volume):
            return checks.plane_mask(_mask_for(in_memory(values, column_major=array.column_major), shape))
        if len(array.long_shape) > 2 and array.long_shape[-2:] == tuple(shape[-2:]):
            return checks.plane_mask(np.squeeze(values))
        return _plane_mask(values, tuple(shape[-2:]))


def _two_valued(values: np.ndarray) -> np.ndarray:
    magnitudes = np.abs(values.astype(np.result_type(values, np.float32)))
    peak = magnitudes.max()
    # JPEG blurs black and white a little; a density or a photograph is no mask.
    if np.any((magnitudes > 0.3 * peak) & (magnitudes < 0.7 * peak)):
        raise InputError("a mask must hold two values, zero and one other (black and white): threshold it")
    return magnitudes > peak / 2


def _plane_mask(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    long = np.squeeze(values)
    if values.shape != shape and long.ndim == 1 and long.size in shape:
        is_row = values.ndim > 1 and values.shape[-2:] == (1, shape[1])
        long = np.broadcast_to(long if is_row or long.size != shape[0] else long[:, None], shape)
    return checks.plane_mask(values if values.shape == shape else long, shape)


def _mask_for(array: "Stored", volume: "Volume") -> np.ndarray:
    """The mask as ([t,] [z,] y, x), on the grid of the volume's scans."""
    from csimage.data.detect.alignment import aligned, blocks_of, centring_of, is_split

    blocks, centring = blocks_of(volume), centring_of(volume)
    is_plane = len(array.long_shape) < 2 or array.long_shape == volume.plane
    fitted = None if is_plane else aligned(array, blocks, shared="stc")
    if fitted is None:
        mask = _plane_mask(array.take({}), volume.plane)
        # The planes of a split scan lie across its last axis.
        corner = [
            axis + is_split(volume) for axis in centring.kspace_axes if -3 < axis + is_split(volume) < 0
        ]
        return _better_centred(mask, np.fft.fftshift(mask, corner), volume) if corner else mask
    mask = centring.shifted(replace(blocks, stacked="").take(fitted, 0, "sctzyx"))
    if (mask != mask[0]).any() and volume.depth_axis is None:
        raise InputError("it holds another mask for each slice: give one that all slices share")
    mask = np.asarray(mask.any(axis=(1, -1) if is_split(volume) else 1, keepdims=True))
    # Neighbouring slices with masks of their own are the z of one volume.
    mask = mask.swapaxes(0, 3) if (mask != mask[0]).any() else mask[:1]
    return np.squeeze(mask)


def _better_centred(mask: np.ndarray, shifted: np.ndarray, volume: "Volume") -> np.ndarray:
    """The mask shifted as its k-space was, unless it plainly was centred already."""
    from csimage.imaging.grid import radius

    measured, near = volume[len(volume) // 2].mask, radius(mask.shape) < 0.2
    if measured.shape == mask.shape and measured.mean() < 0.9:
        near = measured
    return mask if mask[near].mean() > 1.2 * shifted[near].mean() else shifted


def load_maps(path: PathLike, scan: "Scan | Volume") -> np.ndarray:
    """Coil sensitivities as ([slice,] [set,] coil, [z,] y, x), wherever the file has those axes."""
    from csimage.data.detect.variables import MAPS_NAME
    from csimage.imaging.volume import Volume

    if isinstance(scan, Volume):
        wanted = (scan.coils, *[scan.depth] * (scan.depth > 1), *scan.plane)
    else:
        wanted = (scan.coils, *scan.mask.shape[scan.image_axes.startswith("t") :])
    file = as_path(path)
    with reading(file):
        array = companion_array(file, MAPS_NAME, "maps")
        maps = np.squeeze(checks.finite("the maps", checks.numeric_array("the maps", array.take({}))))
        if (
            isinstance(scan, Volume)
            and (stored_alike := _maps_for(maps, array.column_major, scan)) is not None
        ):
            return stored_alike
        if scan.coils == 1:
            maps = maps[..., None] if array.column_major else maps[None]
        space = len(wanted) - 1
        if space < maps.ndim <= space + 3:
            # MATLAB and BART keep (y, x, coil, set, slice).
            usual = (
                (*range(maps.ndim - 1, space - 1, -1), *range(space))
                if array.column_major
                else range(maps.ndim)
            )
            for order in (tuple(usual), *permutations(range(maps.ndim))):
                if (
                    sorted(order[-space:]) == list(order[-space:])
                    and maps.transpose(order).shape[-len(wanted) :] == wanted
                ):
                    return np.ascontiguousarray(maps.transpose(order))
        raise InputError(
            f"the maps are {checks.size_text(array.long_shape)} but the scan is {checks.size_text(wanted)} "
            f"(coil, {'z, ' * (space > 2)}y, x): give maps on the grid of its k-space"
        )


def _maps_for(maps: np.ndarray, column_major: bool, volume: "Volume") -> np.ndarray | None:
    """Maps stored like a 3-D scan or a stack of series, as its scans need them; None for others."""
    from csimage.data.detect.alignment import aligned, blocks_of, by_plane, is_split
    from csimage.data.stored import in_memory

    blocks = blocks_of(volume)
    if blocks.size("z") == 1 and not (blocks.size("t") > 1 < blocks.size("s")):
        return None
    # BART puts sets of maps last.
    for sets in ([maps], list(np.moveaxis(maps, -1, 0)) if maps.shape[-1] <= 4 else []):
        fitted = [aligned(in_memory(each, column_major=column_major), blocks) for each in sets]
        if fitted and fitted[0] is not None:
            is_shared = not is_split(volume) and all(fitted[0].shape[axis] == 1 for axis in blocks.order)
            readers = [
                by_plane(volume, partial(blocks.take, each, letters="czyx")) for each in fitted if each
            ]
            planes = np.array(
                [[read(index) for read in readers] for index in range(1 if is_shared else len(volume))]
            )
            # BART leaves planes beyond the object without maps, so they borrow those of the nearest.
            used = np.flatnonzero(planes.reshape(len(planes), -1).any(axis=1))
            if used.size:
                planes = planes[used[np.abs(np.arange(len(planes))[:, None] - used).argmin(axis=1)]]
            planes = planes[:, 0] if len(sets) == 1 else planes
            return planes[0] if len(planes) == 1 else planes
    return None
