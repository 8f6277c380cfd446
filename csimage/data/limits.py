"""The most that a file may claim. Readers check before they allocate."""

import math
from collections.abc import Sequence

from csimage.checks import size_text
from csimage.errors import InputError

PLANE_PIXELS = 8192 * 8192
COILS = 1024
# For whatever must be in memory at once: a slice with its coils, a 3-D scan, a compressed variable.
VALUES_AT_ONCE = 2**31
# Deflate cannot pack tighter than this.
DEFLATE_RATIO = 1032


def check_plane(shape: Sequence[int], coils: int = 1) -> None:
    """Refuse a slice that is empty or beyond the limits."""
    if min(*shape, coils) < 1:
        raise InputError(f"it holds no data (a plane of {size_text(shape)}): export it again")
    if math.prod(map(int, shape)) > PLANE_PIXELS:
        raise too_large(f"a plane of {size_text(shape)}")
    if coils > COILS:
        raise InputError(f"{coils} coils are over the limit of {COILS}: check the order of the axes")
    check_at_once((coils, *shape))


def too_large(plane: str) -> InputError:
    """The error for a plane of too many pixels."""
    return InputError(f"{plane} is over the limit of 64 megapixels (8192×8192): crop or shrink it")


def check_at_once(shape: Sequence[int]) -> None:
    """Refuse an array too large to read in one piece."""
    if math.prod(map(int, shape)) > VALUES_AT_ONCE:
        raise InputError(
            f"{size_text(shape)} values would have to be read at once, over the limit of 2^31: split the data"
        )


def check_holds(claimed: int, held: int) -> None:
    """Refuse a header that promises more bytes than its file can hold."""
    if claimed > held:
        raise InputError(
            f"it is cut short or its header is wrong ({claimed:,} bytes are promised, and there is room for "
            f"{max(held, 0):,}): copy or export it again"
        )
