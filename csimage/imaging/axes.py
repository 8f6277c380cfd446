"""Between the caller's order of axes and ours, which is (coil, [t,] [z,] y, x)."""

from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError, Remark

_ORDER = "ctzyx"


def image_axes_of(axes: str | None) -> str:
    """The image's axes in our order."""
    return "".join(letter for letter in "tz" if letter in (axes or "")) + "yx"


def arranged(values: np.ndarray, axes: str | None, name: str) -> np.ndarray:
    """A view in our order, with an axis of coils even if there is one."""
    if axes is None:
        if values.ndim not in (2, 3):
            fact = f"{name} must be (y, x) or (coil, y, x), not shape {values.shape}"
            cure = "give one slice at a time" + ", or name the axes as in {}" * (values.ndim in (4, 5))
            raise InputError(Remark(fact, cure, option="axes", value="tczyx" if values.ndim == 5 else "tcyx"))
        axes = "cyx"[-values.ndim :]
    letters = [letter for letter in _ORDER if isinstance(axes, str) and letter in axes]
    if letters[-2:] != ["y", "x"] or not len(letters) == len(axes) == values.ndim:
        raise InputError(
            f"axes {axes!r} does not fit shape {values.shape}: give a letter for each axis, "
            "y and x and any of c (coil), t (time) and z"
        )
    values = values.transpose([axes.index(letter) for letter in letters])
    return values if "c" in axes else values[None]


def arranged_mask(mask: Any, axes: str | None, grid: tuple[int, ...]) -> np.ndarray:
    """The mask on the whole grid. A plane's is (y, x); any other broadcasts to the order of `axes`."""
    ours = image_axes_of(axes)
    if axes is None and np.ndim(mask) == 3 and np.shape(mask)[1:] == grid:
        fact = (
            f"the mask is {checks.size_text(np.shape(mask))} but a k-space plane is {checks.size_text(grid)}"
        )
        raise InputError(
            Remark(fact, "give a mask of the plane's shape, or for a series {}", option="axes", value="tyx")
        )
    if axes is None or ours == "yx":
        return checks.plane_mask(mask, grid)
    theirs, sizes, given = axes.replace("c", ""), dict(zip(ours, grid, strict=True)), checks.plane_mask(mask)
    if given.shape == tuple(sizes[letter] for letter in theirs if letter != "t") and "t" in theirs:
        given = np.expand_dims(given, theirs.index("t"))
    whole = checks.broadcast_mask(given, tuple(sizes[letter] for letter in theirs))
    return whole.transpose([theirs.index(letter) for letter in ours])


def in_order_of(axes: str | None, image: np.ndarray, *, undo: bool = False) -> np.ndarray:
    """A ([s,] [t,] [z,] y, x) image in the order of `axes`, or back again. A plane stays (y, x)."""
    if axes is None or image.ndim == 2:
        return image
    ours = "s" * ("s" in axes) + image_axes_of(axes)
    order = [ours.index(letter) for letter in axes if letter != "c"]
    return image.transpose(np.argsort(order) if undo else order)
