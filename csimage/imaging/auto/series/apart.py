"""Planes that have nothing in common, each solved as a scan of its own, with its own noise and thresholds."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from csimage.imaging.result import Callback, Progress, Result
from csimage.imaging.scan import Scan
from csimage.operators.fft import to_image


def separate_planes(scan: Scan) -> list[Scan]:
    """A scan's frames or planes; none if they share coil maps, or if its samples mix the planes."""
    if scan.coils > 1:
        return []
    if scan.image_axes.startswith("t"):
        parts = {name: getattr(scan, name) for name in ("kspace", "mask", "trajectory", "measured")}
        frames = (
            {name: part[index] for name, part in parts.items() if part is not None}
            for index in range(scan.frames)
        )
        axes = scan.image_axes[1:]
        return [replace(scan, image_axes=axes, reference=None, calibration=None, **frame) for frame in frames]
    if scan.trajectory is not None or not (scan.mask == scan.mask[0]).all():
        return []
    return [Scan.from_kspace(plane, scan.mask[0]) for plane in to_image(scan.kspace, (0,))]


def solve_apart(
    planes: list[Scan], solve: Callable[[Scan, Callback], Result], callback: Callback | None
) -> Result:
    """Solve them in turn. Those that a cancelled run does not reach stay zero-filled."""
    images = np.array([plane.acquisition.adjoint(plane.by_coil)[0] for plane in planes])
    results: list[Result] = []
    cancelled = False

    def report(progress: Progress) -> bool:
        nonlocal cancelled
        done, steps = len(results), progress.total or 0

        def preview() -> np.ndarray:
            return np.concatenate([images[:done], progress.image[None], images[done + 1 :]])

        whole = Progress(
            iteration=done * steps + progress.iteration, total=len(planes) * steps, _image=preview
        )
        cancelled = callback is not None and bool(callback(whole))
        return cancelled

    while len(results) < len(planes) and not cancelled:
        result = solve(planes[len(results)], report)
        images[len(results)] = result.image
        results.append(result)
    finished = len(results) == len(planes) and result.converged
    return replace(
        result,
        image=images if np.iscomplexobj(result.image) else images.real.copy(),
        residual=math.hypot(*(each.residual for each in results)),
        iterations=sum(each.iterations for each in results),
        converged=finished,
        stop_reason="schedule" if finished else "cancelled",
        choices={
            key: float(np.median([each.choices[key] for each in results]))
            for key in ("noise", "threshold", "put_back")
        },
        notes=("the planes have nothing in common, so each was solved alone",),
    )
