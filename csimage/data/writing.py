"""Save an image in the format that its suffix names."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from csimage import checks
from csimage.data.atomic import PathLike, check_target, replacing
from csimage.data.opening import format_module
from csimage.data.placement import place_alone, place_like
from csimage.data.request import as_path
from csimage.errors import InputError, Remark

if TYPE_CHECKING:
    from csimage.imaging.volume import Volume

_WRITERS = {
    ".npy": "npy",
    ".mat": "mat",
    ".cfl": "bart",
    ".nii": "nifti",
    ".nii.gz": "nifti",
    ".dcm": "dicom_writer",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".png": "picture",
}
WRITABLE_SUFFIXES = tuple(_WRITERS)


def save(
    path: PathLike,
    image: Any,
    *,
    like: "Volume | None" = None,
    slices: Sequence[int] | None = None,
    axes: str | None = None,
    force: bool = False,
) -> None:
    """Write a (y, x), (slice, y, x) or (t, z, y, x) image, or a boolean mask, whole or not at all.

    Args:
        path: its suffix, one of WRITABLE_SUFFIXES, names the format.
        like: the volume that the image was made from. Its axes and geometry are kept, its files protected.
        slices: which of that volume's slices the image holds, if not all.
        axes: without `like`, the image's axes: "tyx" marks a series, in the formats that can.
        force: replace an existing file.
    """
    from csimage.imaging.volume import Volume

    target = as_path(path)
    if like is not None and not isinstance(like, Volume):
        raise InputError(
            f"like must be a Volume, not {type(like).__name__}: get one from csimage.data.open_volume"
        )
    values = (
        np.asarray(image)
        if getattr(image, "dtype", None) == np.bool_
        else checks.numeric_array("the image", image)
    )
    if values.ndim < 2 or (like is None and values.ndim > 4) or values.size == 0:
        raise InputError(
            f"an image to save must be (y, x), (slice, y, x) or (t, z, y, x), not shape {values.shape}"
        )
    count = math.prod(values.shape[:-2])
    check_output(target, count, force=force, inputs=like.files if like is not None else ())
    placement = place_alone(values.shape[:-2], axes) if like is None else place_like(like, count, slices)
    if like is not None and like.always_coupled and placement.shape:
        values = values.reshape(*(n for n in placement.shape if n > 1), *values.shape[-2:])
    kind = _writer(target)
    if kind == "bart":
        # Two files, which its writer replaces together.
        format_module(kind).write(target, values, placement)
        return
    with replacing(target) as temporary:
        format_module(kind).write(temporary, values, placement)


def check_output(path: PathLike, slices: int = 1, *, force: bool, inputs: Sequence[PathLike] = ()) -> None:
    """Refuse now, before any computing, what `save` would refuse for an image of so many planes."""
    target = as_path(path)
    if _writer(target) == "picture" and slices > 1:
        fact = f"{target}: a PNG holds one slice, not {slices}"
        raise InputError(Remark(fact, "pick one with {}, or write .tif or .nii", option="slice"))
    check_target(target, force=force, inputs=inputs)


def _writer(target: Path) -> str:
    for suffix, kind in _WRITERS.items():
        if target.name.lower().endswith(suffix):
            return kind
    raise InputError(f"cannot write {target}: end its name with one of {', '.join(_WRITERS)}")
