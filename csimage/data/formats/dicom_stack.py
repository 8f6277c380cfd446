"""The frames of a DICOM series as a stack: along their normal, with echoes or times as a slower axis."""

from dataclasses import dataclass, replace

import numpy as np
import pydicom

from csimage.data.formats.dicom_frames import DicomFrame, number
from csimage.data.geometry import stack_geometry
from csimage.imaging.volume import Geometry

_SAME_PLACE = 1e-3  # millimetres
# Headers round their distances, so slices that touch may seem this much further apart than they are thick.
_TOUCHING = 1.02


@dataclass(frozen=True, eq=False)
class Stack:
    """Frames in order, and what a Volume says of their axes."""

    frames: list[DicomFrame]
    sizes: dict[str, int]
    geometry: Geometry
    time_axis: str | None = None
    depth_axis: str | None = None


def are_parallel(one: DicomFrame, other: DicomFrame) -> bool:
    """Whether two frames have the same orientation, or both have none."""
    if one.directions is None or other.directions is None:
        return one.directions is other.directions
    return bool(np.abs(one.directions - other.directions).max() < 0.01)


def arrange(frames: list[DicomFrame], header: pydicom.Dataset, notes: list[str]) -> Stack:
    """The stack that the frames form. What is amiss with it is added to `notes`."""
    frames = sorted(frames, key=lambda frame: frame.order)
    first = frames[0]
    unplaced = Geometry(spacing=first.spacing)
    if first.directions is None or any(f.position is None or not are_parallel(first, f) for f in frames):
        if len({frame.path for frame in frames}) > 1:
            notes.append("the slices form no stack, so they follow their instance numbers")
        # Within one file, a frame time or temporal positions mark a series even where nothing is placed.
        moments = len(frames) if number(header, "FrameTime") > 0 else len({f.order[:3] for f in frames})
        if first.index is not None and len(frames) % moments == 0:
            return _with_time(frames, len(frames) // moments, unplaced, header)
        return Stack(frames, {"slice": len(frames)}, unplaced)
    positions = np.array([frame.position for frame in frames])
    heights = positions @ np.cross(*first.directions)
    order = np.argsort(heights, kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(heights[order]) > _SAME_PLACE) + 1)
    places = [_in_time(np.sort(place), frames) for place in places]
    if len({len(place) for place in places}) > 1:
        notes.append("some positions have more images than others: files may be missing")
        return Stack([frames[at] for at in np.concatenate(places)], {"slice": len(frames)}, unplaced)
    grid = np.array(places).T
    geometry = stack_geometry(first.spacing, first.directions, positions[grid[0]])
    if geometry.affine is None:
        notes.append("the slices are unevenly spaced: files may be missing")
    stack = _with_time([frames[at] for at in grid.ravel()], len(places), geometry, header)
    touch = geometry.affine is not None and geometry.spacing[0] <= _TOUCHING * (first.thickness or np.inf)
    return replace(stack, depth_axis="slice" if touch and len(places) > 1 else None)


def _in_time(place: np.ndarray, frames: list[DicomFrame]) -> np.ndarray:
    """A cine's frames at one position by their trigger times, which instance numbers need not follow."""
    triggers = np.array([frames[at].trigger_time for at in place])
    is_cine = len({frames[at].order[:3] for at in place}) == 1 and _interval(np.sort(triggers))
    return place[np.argsort(triggers)] if is_cine else place


def _with_time(frames: list[DicomFrame], slices: int, geometry: Geometry, header: pydicom.Dataset) -> Stack:
    """A stack of so many slices, repeated for each echo or time."""
    repeats = frames[::slices]
    if len(repeats) == 1:
        return Stack(frames, {"slice": slices}, geometry)
    seconds = None
    if len({frame.echo_time for frame in repeats}) == 1:
        seconds = (
            _interval(np.array([frame.trigger_time for frame in repeats]))
            or max(number(header, "FrameTime") or number(header, "TemporalResolution"), 0) / 1000
            or _interval(np.array([frame.clock_time for frame in repeats]))
        )
    sizes = {"volume": len(repeats), "slice": slices}
    return Stack(frames, sizes, replace(geometry, frame_time=seconds), time_axis="volume")


def _interval(times: np.ndarray) -> float | None:
    """The step between times that rise evenly, to within a scanner's rounding."""
    steps = np.diff(times)
    if not len(steps) or not np.isfinite(times).all() or steps.min() <= 0:
        return None
    return float(steps.mean()) if np.ptp(steps) < 0.25 * steps.mean() else None
