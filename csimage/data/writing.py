"""Save an image in the format that its suffix names."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from csimage import checks
from csimage.data.atomic import PathLike, check_target, replacing
from csimage.data.opening import as_path, format_module
from csimage.errors import InputError

if TYPE_CHECKING:
    from csimage.imaging.volume import Geometry, Volume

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


@dataclass(frozen=True)
class Placement:
    """Where the slices being written lie in their source.

    Attributes:
        slices: each slice's index in the source.
        stack: the sizes of the source's stacked axes, slowest first.
    """

    geometry: "Geometry | None"
    slices: tuple[int, ...]
    stack: tuple[int, ...]

    @property
    def is_whole(self) -> bool:
        """Whether every slice of the source is written, in order."""
        return self.slices == tuple(range(int(np.prod(self.stack))))


def save(
    path: PathLike,
    image: Any,
    *,
    like: "Volume | None" = None,
    slices: Sequence[int] | None = None,
    force: bool = False,
) -> None:
    """Write a (y, x) or (slice, y, x) image, or a boolean mask, whole or not at all.

    Args:
        path: its suffix, one of WRITABLE_SUFFIXES, names the format.
        like: the volume that the image was made from. Its geometry is kept and its files are protected.
        slices: which of that volume's slices the image holds, if not all.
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
    if values.ndim not in (2, 3) or values.size == 0:
        raise InputError(f"an image to save must be (y, x) or (slice, y, x), not shape {values.shape}")
    count = 1 if values.ndim == 2 else len(values)
    check_output(target, count, force=force, inputs=like.files if like is not None else ())
    placement = _place(count, like, slices)
    kind = _writer(target)
    if kind == "bart":
        # Two files, which its writer replaces together.
        format_module(kind).write(target, values, placement)
        return
    with replacing(target) as temporary:
        format_module(kind).write(temporary, values, placement)


def check_output(path: PathLike, slices: int = 1, *, force: bool, inputs: Sequence[PathLike] = ()) -> None:
    """Refuse now, before any computing, what `save` would refuse for an image of so many slices."""
    target = as_path(path)
    if _writer(target) == "picture" and slices > 1:
        raise InputError(
            f"{target}: a PNG holds one slice, not {slices}: pick one with --slice, or write .tif or .nii"
        )
    check_target(target, force=force, inputs=inputs)


def magnitude(image: np.ndarray) -> np.ndarray:
    """The image for a format of real numbers: a complex one's magnitude, a real one with its sign."""
    return np.abs(image) if image.dtype.kind == "c" else image


def _writer(target: Path) -> str:
    for suffix, kind in _WRITERS.items():
        if target.name.lower().endswith(suffix):
            return kind
    raise InputError(f"cannot write {target}: end its name with one of {', '.join(_WRITERS)}")


def _place(count: int, like: "Volume | None", slices: Sequence[int] | None) -> Placement:
    if like is None:
        return Placement(None, tuple(range(count)), (count,))
    total = len(like)
    chosen = [
        checks.whole_number("a slice", at, -total) for at in (range(total) if slices is None else slices)
    ]
    if len(chosen) != count or max(chosen) >= total:
        raise InputError(
            f"the image has {count} slice(s) and its source {total}: list in `slices` where each comes from"
        )
    return Placement(like.geometry, tuple(int(at) % total for at in chosen), tuple(like.stack.values()))
