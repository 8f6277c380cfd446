"""Sort readouts into images by their counters, and say which counter is time."""

from dataclasses import dataclass

import numpy as np

from csimage.data.raw.readouts import COUNTERS, ranks

# Frames of one anatomy. A set may be anything, so it is never taken for time.
_TIME_COUNTERS = ("phase", "repetition", "contrast")


@dataclass(frozen=True)
class Stack:
    """The images of a measurement.

    Attributes:
        axes: the names and sizes of the counters that vary, slowest first, as `Volume.stack`.
        members: each image's rows in the table.
        slices: a record of each slice, in the order of the stack.
        time_axis: the name in `axes` of the counter that runs over frames, if any.
        frame_time: seconds between frames, if they are known and even.
    """

    axes: dict[str, int]
    members: list[np.ndarray]
    slices: np.ndarray
    time_axis: str | None
    frame_time: float | None


def sort_into_images(table: np.ndarray, echo_times: tuple[float, ...] = ()) -> Stack:
    """The stack that a table of READOUT records makes, with interleaved slices put in spatial order."""
    _, first, which = np.unique(table["slice"], return_index=True, return_inverse=True)
    order = _spatial_order(table[first])
    columns = [*(table[name] for name in COUNTERS[:-1]), np.argsort(order)[which]]
    images = ranks(*columns)
    members = np.split(np.argsort(images, kind="stable"), np.cumsum(np.bincount(images))[:-1])
    sizes = {name: len(np.unique(column)) for name, column in zip(COUNTERS, columns, strict=True)}
    slices = table[first[order]]
    if np.prod(list(sizes.values()), dtype=float) != len(members):
        # A scan that was stopped early lacks some combinations.
        return Stack({"image": len(members)}, members, table[[rows[0] for rows in members]], None, None)
    axes = {name: size for name, size in sizes.items() if size > 1 or name == "slice"}
    time_axis = max((name for name in _TIME_COUNTERS if name in axes), key=axes.__getitem__, default=None)
    times, jitter = np.array(echo_times[: sizes["contrast"]]), 0.02
    if time_axis not in (None, "contrast"):
        # Time stamps are coarse, and heartbeats uneven.
        times, jitter = table["time"][np.unique(table[time_axis], return_index=True)[1]], 0.25
    return Stack(axes, members, slices, time_axis, _even_interval(times, jitter) if time_axis else None)


def _spatial_order(slices: np.ndarray) -> np.ndarray:
    normals = slices["directions"][:, 0]
    heights = slices["position"] @ normals[0]
    steps = np.diff(heights)
    is_interleaved = np.allclose(normals, normals[0], atol=0.01) and (steps > 0).any() and (steps < 0).any()
    return np.argsort(heights) if is_interleaved else np.arange(len(slices))


def _even_interval(times: np.ndarray, jitter: float) -> float | None:
    if len(times) < 2:
        return None
    interval = float(times[-1] - times[0]) / (len(times) - 1)
    return interval if interval > 0 and np.abs(np.diff(times) - interval).max() < jitter * interval else None
