"""How an input is read, and which of its slices are taken."""

import re
from dataclasses import dataclass

from csimage import data
from csimage.errors import InputError, Remark
from csimage.imaging.volume import Volume

_PICK = re.compile(r"-?\d+|(-?\d+)?:(-?\d+)?(:(-?0*[1-9]\d*)?)?", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The keywords of `load`. Here `slice` is text, such as "3", "2:8" or "0,4,10:"; None takes all."""

    domain: str | None = None
    axes: str | None = None
    var: str | None = None
    series: str | None = None
    slice: str | None = None

    def __post_init__(self) -> None:
        if not all(map(_PICK.fullmatch, self._picks())):
            cure = "give {} a number, a range or a list, as in 3 or 2:8 or 0,4,9"
            raise InputError(Remark(f"{self.slice!r} names no slices", cure, option="slice"))

    def open(self, source: str) -> Volume:
        """Open a file, a DICOM folder or a sample."""
        return data.open_volume(source, domain=self.domain, axes=self.axes, var=self.var, series=self.series)

    def slices(self, count: int) -> list[int]:
        """The indices picked among `count` slices, in the order given, each once."""
        indices: list[int] = []
        for pick in self._picks():
            if ":" in pick:
                taken = list(range(count)[slice(*(int(end) if end else None for end in pick.split(":")))])
            else:
                taken = [int(pick) % count] if -count <= int(pick) < count else []
            if not taken:
                present = "only slice 0" if count == 1 else f"slices 0 to {count - 1}"
                raise InputError(Remark(f"{pick} picks nothing, as the input has {present}", option="slice"))
            indices += taken
        return list(dict.fromkeys(indices))

    def _picks(self) -> list[str]:
        return [":"] if self.slice is None else [pick.strip() for pick in self.slice.split(",")]
