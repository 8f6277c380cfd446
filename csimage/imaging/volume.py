"""Many slices from one source, read one at a time."""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from csimage.checks import size_text
from csimage.imaging.scan import Scan


@dataclass(frozen=True, eq=False, kw_only=True)
class Geometry:
    """Where the slices lie, for the formats that can store it.

    Attributes:
        spacing: millimetres between slices, rows and columns.
        affine: 4×4, from (x, y, slice) indices to RAS+ millimetres; None if the position is unknown.
        headers: what a writer of the source's own format needs to derive a new file from it.
        frame_time: seconds from one frame of a series to the next, if known.
        slice_affines: (slice, 4, 4), each slice's own, where they form no even parallel stack.
        echo_times: milliseconds, along the axis of echoes.
        thickness: a slice's, in millimetres, where it is not the step between slices.
    """

    spacing: tuple[float, float, float] = (1.0, 1.0, 1.0)
    affine: np.ndarray | None = None
    headers: Any = None
    frame_time: float | None = None
    slice_affines: np.ndarray | None = None
    echo_times: tuple[float, ...] = ()
    thickness: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Volume:
    """A sequence of scans: `len(volume)`, `volume[3]`, `for scan in volume`.

    Attributes:
        read: returns the scan at an index; safe to call from several threads.
        stack: names and sizes of the axes that the index runs over, slowest first: {"time": 2, "slice": 24}.
        plane: (y, x) size of every scan's grid.
        depth: the grid's size along z, where each scan is 3-D because it cannot be split into planes.
        time_axis: the name in `stack` along which scans are frames of one anatomy, if any.
        depth_axis: the name in `stack` along which scans are neighbouring planes of a 3-D image, if any.
        always_coupled: every method solves those frames and planes together, and not only `auto`.
        off_grid: whether the scans have trajectories.
        coils: receive coils in every scan.
        domain: whether the source holds images or k-space.
        format: the name of the source's format.
        files: every file that the source is made of.
        geometry: where the slices lie, if the source says.
        details: facts worth showing about the source, none of which identifies a patient.
        notes: what was assumed or guessed in reading it, a line each.
        warnings: reasons to doubt how it was read, a line each.
    """

    read: Callable[[int], Scan]
    stack: Mapping[str, int]
    plane: tuple[int, ...]
    depth: int = 1
    time_axis: str | None = None
    depth_axis: str | None = None
    always_coupled: bool = False
    off_grid: bool = False
    coils: int = 1
    domain: Literal["image", "kspace"] = "kspace"
    format: str = "array"
    files: tuple[Path, ...] = ()
    geometry: Geometry | None = None
    details: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return int(np.prod(list(self.stack.values())))

    def __getitem__(self, index: int) -> Scan:
        return self.read(range(len(self))[operator.index(index)])

    def __iter__(self) -> Iterator[Scan]:
        return map(self.read, range(len(self)))

    def __repr__(self) -> str:
        return (
            f"<Volume of {len(self)} slice(s), {size_text(self.plane)}, {self.coils} coil(s), {self.format}>"
        )
