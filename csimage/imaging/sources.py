"""From the arrays that users pass to a checked Scan or Volume."""

from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.imaging.coupling import frame_of
from csimage.imaging.scan import Scan
from csimage.imaging.simulation import for_each_frame, simulate
from csimage.imaging.volume import Volume


def as_source(
    source: Any, *, mask: Any, axes: str | None, trajectory: Any, shape: Any, couple: bool | None
) -> Scan | Volume:
    """The scan or the volume that these arguments of `reconstruct` describe."""
    found = _described(source, mask, axes, trajectory, shape)
    if isinstance(found, Scan) and couple is False and found.frames > 1:
        depth = found.mask.shape[1] if "z" in found.image_axes else 1
        return Volume(
            read=partial(frame_of, found),
            stack={"time": found.frames},
            plane=found.mask.shape[-2:],
            depth=depth,
        )
    return found


def _described(source: Any, mask: Any, axes: str | None, trajectory: Any, shape: Any) -> Scan | Volume:
    if isinstance(source, str | PathLike):
        raise InputError(f"reconstruct takes data, not a file's name: pass csimage.load({str(source)!r})")
    if isinstance(source, Scan | Volume) and (trajectory is not None or shape is not None):
        raise InputError(
            "a Scan or a Volume knows its sampling: leave out trajectory and shape, or give an array"
        )
    if isinstance(source, Volume):
        return source if mask is None else _masked(source, mask)
    if isinstance(source, Scan):
        return source if mask is None else simulate(source, mask)
    values = checks.numeric_array("k-space", source)
    if trajectory is not None:
        return _off_grid(values, mask, axes, checks.numeric_array("the trajectory", trajectory), shape)
    if shape is not None:
        raise InputError("Cartesian k-space has its image's shape: leave out shape, or give a trajectory")
    if isinstance(axes, str) and axes.count("s") == 1 and len(axes) == values.ndim:
        return _slices(values, mask, axes)
    scan = Scan.from_kspace(values, mask, axes=axes)
    if axes is None and scan.coils >= max(32, 2 * min(scan.mask.shape)):
        doubt = (
            f"this k-space was taken as {scan.coils} coils of {checks.size_text(scan.mask.shape)}: "
            "if the coils are not its first axis, give axes, such as 'yxc'"
        )
        return replace(scan, warnings=(doubt,))
    return scan


def _masked(volume: Volume, mask: Any) -> Volume:
    """One mask serves every plane, unless there is one for each."""
    each = np.ndim(mask) == 3 and volume.depth == 1 and len(mask) == len(volume)
    return replace(volume, read=lambda index: simulate(volume[index], mask[index] if each else mask))


def _slices(kspace: np.ndarray, mask: Any, axes: str) -> Volume:
    """Independent scans along the axis s."""
    inner, letters = axes.replace("s", ""), axes.replace("c", "")
    each = np.ndim(mask) == len(letters)

    def read(index: int) -> Scan:
        part = np.take(mask, index, letters.index("s"), mode="clip") if each else mask
        if each and "t" not in axes and "z" not in axes and letters.index("x") < letters.index("y"):
            part = part.T
        return Scan.from_kspace(kspace.take(index, axes.index("s")), part, axes=inner)

    count = kspace.shape[axes.index("s")]
    if each and np.shape(mask)[letters.index("s")] not in (1, count):
        raise InputError(
            f"the mask is {checks.size_text(np.shape(mask))} but there are {count} slices: give one for each"
        )
    return Volume(read=read, stack={"slice": count}, plane=read(0).mask.shape[-2:])


def _off_grid(samples: np.ndarray, mask: Any, axes: str | None, trajectory: np.ndarray, shape: Any) -> Scan:
    """Of `axes`, only c and t count: the other letters stand for the trajectory's own axes, in its order."""
    letters, columns = axes or "", trajectory.shape[-1] if trajectory.ndim > 1 else 0
    if axes is not None:
        if not isinstance(axes, str) or len(axes) != samples.ndim or "s" in axes:
            raise InputError(
                f"axes {axes!r} does not fit samples of shape {samples.shape}: give a letter for each axis, "
                "c for coils, t for time, and y or x for the trajectory's own"
            )
        named = [axes.index(letter) for letter in "ct" if letter in axes]
        samples = np.moveaxis(samples, named, range(len(named)))
    if shape is None:
        reach = abs(checks.finite("the trajectory", trajectory)).reshape(-1, max(columns, 1)).max(axis=0)
        if reach.max() <= np.pi + 1e-3:
            raise InputError(
                f"the trajectory reaches only ±{reach.max():.3g}: "
                "give it in cycles per field of view, and the shape"
            )
        shape = 2 * np.ceil(np.where(reach > 0.9 * reach.max(), reach.max(), reach) - 0.01).astype(int).clip(
            1
        )
    shape = checks.shape(shape)
    shape = shape * columns if len(shape) == 1 else shape
    if "t" in letters and len(shape) == columns:
        shape = (samples.shape["c" in letters], *shape)
    if len(shape) == columns + 1:
        trajectory = for_each_frame(trajectory, shape[0])
    return Scan.from_samples(samples, trajectory, shape, measured=mask)
