"""Volumes of samples off the grid, with stacks of stars split into planes and long runs into frames."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage.checks import size_text
from csimage.data import limits
from csimage.data.detect.evidence import transformed
from csimage.data.detect.extent import are_spokes
from csimage.data.detect.trajectory import Trajectory
from csimage.data.request import ReadingOptions
from csimage.data.stored import remembering_last
from csimage.errors import InputError, Remark
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Geometry, Volume


@dataclass(frozen=True)
class Shots:
    """The readouts of one image, in the order of acquisition.

    Attributes:
        samples: (coil, readout, sample).
        points: (readout, sample, 2 or 3), as in a Trajectory.
        measured: (readout, sample), true for the samples that count; None if all do.
    """

    samples: np.ndarray
    points: np.ndarray
    measured: np.ndarray | None = None

    def part(self, readouts: slice | np.ndarray) -> "Shots":
        """Some of the readouts."""
        measured = None if self.measured is None else self.measured[readouts]
        return Shots(self.samples[:, readouts], self.points[readouts], measured)


def off_grid_volume(
    read: Callable[[int], Shots],
    stack: Mapping[str, int],
    trajectory: Trajectory,
    options: ReadingOptions,
    *,
    known: Mapping[str, Any] | None = None,
    **described: Any,
) -> Volume:
    """A volume of the Shots that `read` returns, with the trajectory's notes and warnings.

    `known` sets attributes of every scan, and `described` those of the volume.
    """
    read = remembering_last(read)
    first, shape = read(0), trajectory.shape
    limits.check_plane(shape[-2:], len(first.samples))
    stack = {name: count for name, count in stack.items() if count > 1}
    notes = (*described.pop("notes", ()), *trajectory.notes)
    warnings = (*described.pop("warnings", ()), *trajectory.warnings)
    readouts = len(first.points)
    if len(shape) == 3 and (partitions := _partitions(first, shape[0])) is not None:
        read, readouts = _planes_of(read, shape[0]), partitions.shape[1]
        described["depth_axis"] = "partition" if "slice" in stack else "slice"
        stack[described["depth_axis"]] = shape[0]
        notes += (f"the stack of {shape[0]} partitions was transformed along z into planes",)
        shape = shape[1:]
    if options.readouts_per_frame is not None:
        read, stack, binned = _frames_of(read, stack, readouts, options.readouts_per_frame, described)
        notes += (binned,)
        warnings += _wedge_warning(read(0).points)
    if trajectory.fov is not None and described.get("geometry") is None:
        spacing = [1000 * metres / n for metres, n in zip(trajectory.fov, trajectory.shape, strict=True)]
        thickness, height, width = (1.0, *spacing)[-3:]
        described["geometry"] = Geometry(spacing=(thickness, height, width))

    def scan(index: int) -> Scan:
        shots = read(index)
        samples = shots.samples[0] if len(shots.samples) == 1 else shots.samples
        return Scan.from_samples(samples, shots.points, shape, measured=shots.measured, **(known or {}))

    sizes = f"{size_text(first.points.shape[:-1])} (readouts × samples), {len(trajectory.shape)}-D"
    described["details"] = {**described.get("details", {}), "trajectory": sizes}
    described["always_coupled"] = True
    return Volume(
        read=scan,
        stack=stack or {"slice": 1},
        plane=(shape[-2], shape[-1]),
        depth=shape[0] if len(shape) == 3 else 1,
        coils=len(first.samples),
        off_grid=True,
        notes=notes,
        warnings=warnings,
        **described,
    )


def _wedge_warning(points: np.ndarray) -> tuple[str, ...]:
    """Spokes that were measured in order of angle leave each frame blind in most directions."""
    if points.shape[-1] != 2 or not are_spokes(points):
        return ()
    angles = np.sort(np.arctan2(*(points[:, -1] - points[:, 0]).T) % np.pi)
    gap = np.diff(angles, append=angles[0] + np.pi).max()
    if gap < max(np.pi / 4, 3 * np.pi / len(angles)):
        return ()
    fact = f"the spokes of a frame leave a wedge of {np.degrees(gap):.0f}° empty, unlike golden angles"
    return (Remark(fact, "leave out {}", option="readouts_per_frame"),)


def _partitions(shots: Shots, count: int) -> np.ndarray | None:
    """The (partition, spoke) indices of the readouts, if every partition has the same ones in its plane."""
    depths = shots.points[..., 0]
    levels = np.rint(depths[:, 0]).astype(int) + count // 2
    if np.abs(depths + count // 2 - levels[:, None]).max() > 0.01 or shots.measured is not None:
        return None
    if len(levels) % count or not np.array_equal(
        np.sort(levels), np.arange(count).repeat(len(levels) // count)
    ):
        return None
    order = np.argsort(levels, kind="stable").reshape(count, -1)
    planes = shots.points[order][..., 1:]
    return order if np.abs(planes - planes[0]).max() < 0.01 else None


def _planes_of(read: Callable[[int], Shots], count: int) -> Callable[[int], Shots]:
    @remembering_last
    def along_z(index: int) -> Shots:
        shots = read(index)
        order = _partitions(shots, count)
        if order is None:
            raise InputError("only some of its stacks have every partition: save those apart")
        return Shots(transformed(shots.samples[:, order], (1,), inverse=True), shots.points[order[0], :, 1:])

    def plane(index: int) -> Shots:
        shots = along_z(index // count)
        return replace(shots, samples=shots.samples[:, index % count])

    return plane


def _frames_of(
    read: Callable[[int], Shots], stack: dict[str, int], readouts: int, each: int, described: dict[str, Any]
) -> tuple[Callable[[int], Shots], dict[str, int], str]:
    """Bin each run of readouts into frames, along a slowest axis that becomes `described`'s time axis."""
    frames, spare = divmod(readouts, each)
    if not frames:
        fact = f"it has only {readouts} readouts, too few for a frame of {each}"
        raise InputError(Remark(fact, "lower {}", option="readouts_per_frame"))
    runs = int(np.prod(list(stack.values())))

    def frame(index: int) -> Shots:
        start = index // runs * each
        shots = read(index % runs).part(slice(start, start + each))
        if not len(shots.points):
            fact = "its slices have different numbers of readouts"
            raise InputError(Remark(fact, "leave out {}", option="readouts_per_frame"))
        return shots

    described["time_axis"] = "frame" if "time" in stack else "time"
    note = f"{readouts} readouts were binned into {frames} frame(s) of {each}"
    return (
        frame,
        {described["time_axis"]: frames, **stack},
        note + f", leaving out the last {spare}" * bool(spare),
    )
