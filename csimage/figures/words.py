"""The words that figures share with each other and with the window. Importing this loads no matplotlib."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from csimage.data.faults import printable

if TYPE_CHECKING:
    from csimage.imaging.scan import Scan

METHOD_NAMES = {"l1": "min-ℓ1", "tv": "min-TV", "l1+tv": "min-ℓ1 + TV", "auto": "Auto", "l2": "min-ℓ2"}


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 coil, 8 coils."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def slices_text(indices: Sequence[int]) -> str:
    """Slices as `Reading` takes them: 3, 2:8, 1:20:4 or 0,4,9."""
    step = indices[1] - indices[0] if len(indices) > 2 else 0
    if step > 0 and list(indices) == list(range(indices[0], indices[-1] + 1, step)):
        return f"{indices[0]}:{indices[-1] + 1}" + f":{step}" * (step > 1)
    return ",".join(map(str, indices))


def title(source: str, shown: int | Sequence[int], count: int) -> str:
    """A figure's heading. Folders above the input are left out, since they are often named after patients."""
    name, indices = Path(source).name or source, sorted(shown) if isinstance(shown, Sequence) else [shown]
    if len(indices) == count:
        return name
    return f"{name}, slice{'s' * (len(indices) > 1)} {slices_text(indices)} (of 0 to {count - 1})"


def readouts_of(scan: "Scan") -> tuple[int, int]:
    """The most spokes or arms in any frame of a scan off the grid, and the samples along each."""
    assert scan.trajectory is not None
    leading = scan.trajectory.shape[:-1]
    if scan.measured is None:
        return math.prod(leading[:-1]) // scan.frames, leading[-1]
    return int(scan.measured.reshape(scan.frames, -1, leading[-1]).any(axis=2).sum(axis=1).max()), leading[-1]


def rate(acceleration: float, *, is_full: bool) -> str:
    """How much of k-space was measured, in words. `is_full` is as in a Scan."""
    if is_full:
        return "fully sampled"
    return f"{acceleration:.3g}× accelerated ({100 / acceleration:.3g}% of k-space)"


def shortened(text: str, letters: int) -> str:
    """A user's text, cut to length, without the characters that cannot be drawn."""
    return printable(text if len(text) <= letters else text[: letters - 1] + "…", None)
