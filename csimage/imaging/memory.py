"""Whether a problem fits in this machine's memory."""

import math
import os
from pathlib import Path

from csimage.checks import size_text
from csimage.errors import InputError, Remark

# At its peak a solve holds about this many copies of the samples, and of the image for each set of maps.
_SAMPLE_COPIES, _IMAGE_COPIES = 5, 20
_BYTES = 8  # of a single-precision complex number
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_bytes() -> float:
    """The physical memory, or the container's share of it; infinite where the system does not say."""
    limits = [math.inf]
    if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in map(Path, _GROUP_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdecimal():
            limits.append(int(text))
    return min(limits)


def needed_bytes(shape: tuple[int, ...], coils: int, *, off_grid: bool = False) -> int:
    """An estimate for an image of `shape`. Off the grid, the proofs take double precision too."""
    padded = _IMAGE_COPIES + 2 ** min(3, len(shape)) if off_grid else 0
    return _BYTES * math.prod(shape) * (_SAMPLE_COPIES * coils + _IMAGE_COPIES * min(2, coils) + padded)


def check_fits(shape: tuple[int, ...], coils: int, *, off_grid: bool = False) -> None:
    """Refuse now what would exhaust the memory later."""
    needed, present = needed_bytes(shape, coils, off_grid=off_grid), machine_bytes()
    if needed <= present:
        return
    fact = (
        f"an image of {size_text(shape)} from {coils} coil(s) needs about {needed / 1e9:,.0f} GB, "
        f"and this machine has {present / 1e9:,.0f}"
    )
    if len(shape) == 2:
        side = math.isqrt(int(math.prod(shape) * present / needed))
        raise InputError(f"{fact}: at most about {side}×{side} would fit")
    most = max(1, int(shape[0] * present / needed))
    cure = f"take at most {most} of the {shape[0]}, or solve each alone with {{}}"
    raise InputError(Remark(fact, cure, option="couple", value=False))
