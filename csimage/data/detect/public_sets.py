"""The layouts of public data sets, which are known by the names and shapes of their arrays."""

import re
from collections.abc import Mapping

from csimage.data.detect.layout import find_layout
from csimage.data.stored import Stored
from csimage.errors import Remark

_CMRXRECON = re.compile(r"kspace_(single_)?(full|sub\d+)|kus")


def known_axes(name: str, variables: Mapping[str, Stored]) -> tuple[str, str] | None:
    """The data set that k-space of this name is laid out as, and a letter for each of its axes."""
    array = variables[name]
    shape = array.shape
    if array.dtype.kind != "c":
        return None
    # (nx, ny, coil, slice, frame), without the coils in the single-coil files.
    if (match := _CMRXRECON.fullmatch(name)) and array.column_major:
        axes = "yxst" if match[1] else "yxcst"
        if len(shape) == len(axes) and min(shape[:2]) > max(shape[2:]):
            return "CMRxRecon", axes
    # Hybrid k-space (x, ky, kz, echo, coil), beside maps (x, y, z, coil, map).
    maps = variables.get("maps")
    if name == "kspace" and len(shape) == 5 and maps and maps.shape[:4] == (*shape[:3], shape[4]):
        return "SKM-TEA", "syxtc"
    return None


def doubts_of(array: Stored, source: str, axes: str) -> tuple[str, ...]:
    """A warning if the values put the coils or the plane elsewhere, since anyone may use the same names."""
    guess = find_layout(array, domain="kspace", axes=None, name="")
    long = "".join(letter for letter, n in zip(axes, array.shape, strict=True) if n > 1)
    if guess.warnings or guess.axes.replace("t", "s") == long.replace("t", "s"):
        return ()
    fact = f"its values do not look like the layout of {source}"
    return (Remark(fact, "try {}", option="axes", value=guess.axes),)
