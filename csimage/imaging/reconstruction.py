"""The one `reconstruct`, behind the API, the command and the window."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError, ReconstructionWarning
from csimage.imaging.axes import arranged, in_order_of
from csimage.imaging.coupling import couple as couple_planes
from csimage.imaging.coupling import frame_of
from csimage.imaging.options import Options
from csimage.imaging.pipeline import reconstruct_scan
from csimage.imaging.result import Callback, Result
from csimage.imaging.scan import Scan
from csimage.imaging.simulation import for_each_frame, simulate
from csimage.imaging.stack import Workers, reconstruct_coupled
from csimage.imaging.volume import Volume


def reconstruct(
    scan: Any,
    mask: Any = None,
    *,
    method: str = Options.method,
    epsilon: float | str | None = None,
    lam: float | None = None,
    tv_weight: float = Options.tv_weight,
    wavelet: str = Options.wavelet,
    levels: int | None = None,
    strength: float = Options.strength,
    real: bool = False,
    tol: float = Options.tol,
    max_iter: int = Options.max_iter,
    solver: str = Options.solver,
    maps: Any = None,
    axes: str | None = None,
    callback: Callback | None = None,
    trajectory: Any = None,
    shape: Any = None,
    couple: bool | None = None,
    time_weight: float = Options.time_weight,
    open_time: bool = False,
    denoiser: Callable[[np.ndarray, float], Any] | None = None,
) -> Result:
    """Reconstruct an image from undersampled k-space.

    Args:
        scan: a Scan, a Volume, centred k-space shaped (y, x) or (coil, y, x), or a trajectory's samples.
        mask: booleans, true where k-space was measured. Without it, exact zeros on the grid count as not.
        method: "auto" for the best image; "l1", "tv" or "l1+tv" for a certified optimum; "l2" to zero-fill.
        epsilon: the misfit ‖Ax − y‖₂ allowed, or "auto" to take it from the noise. One coil defaults to 0.
        lam: minimise ½‖Ax − y‖₂² + lam·penalty instead. Many coils default to a value from the noise.
        tv_weight: the weight of TV in "l1+tv".
        wavelet, levels: an orthonormal PyWavelets name, and how many levels (4 by default).
        strength: above 1, "auto" smooths more; below 1, less.
        real: the image is known to be real.
        tol: stop at this relative duality gap; 0 runs `max_iter` iterations.
        solver: "auto", "douglas-rachford", "fista", "primal-dual", or "cvxpy" for small problems.
        maps: coil sensitivities, ([set,] coil, [z,] y, x). Estimated from the scan by default.
        axes: the order of a k-space array's axes, such as "yxc" or "tcyx": c coil, t time, z, y and x, and s
            for independent slices. The mask and the image of a series or a volume follow the same order.
        callback: called with a `Progress` after each iteration, or each slice; returning True ends the run.
        trajectory: where the samples lie, (…, 2 or 3) in cycles per field of view; they are ([coil,] …).
        shape: the image's, with a trajectory; by default the least that holds it. (t, y, x) makes a series.
        couple: solve a Volume's frames, or the planes of its 3-D image, together. By default "auto" does.
        time_weight: the weight of differences through time in a series' TV.
        open_time: leave out the difference between the last frame and the first.
        denoiser: a function of (image, sigma) to be the prior of "auto". The image is complex, nearly real,
            and peaks at about 1; sigma is the deviation of the noise to remove from each of its parts.

    Whatever the result lists in `warnings` is also issued as a ReconstructionWarning.
    """
    options = Options(
        method=method,
        epsilon=epsilon,
        lam=lam,
        tv_weight=tv_weight,
        wavelet=wavelet,
        levels=levels,
        strength=strength,
        real=real,
        tol=tol,
        max_iter=max_iter,
        solver=solver,
        couple=couple,
        time_weight=time_weight,
        open_time=open_time,
    )
    if denoiser is not None and not (callable(denoiser) and method == "auto"):
        raise InputError(
            "a denoiser is a function of (image, sigma), and only method 'auto' takes one: give both"
        )
    is_array = not isinstance(scan, Scan | Volume)
    axes = axes if is_array else None
    source = _as_source(scan, mask, axes, trajectory, shape)
    order = axes if trajectory is None else None
    maps = _maps_in_order(maps, order)

    def follow(progress: Any) -> object:
        assert callback is not None
        return callback(replace(progress, _image=lambda: in_order_of(order, progress.image)))

    def solve(source: Scan | Volume, callback: Callback | None = None) -> Result:
        solve_one = partial(reconstruct_scan, denoiser=denoiser)
        if isinstance(source, Scan) and couple is False and source.frames > 1:
            source = Volume(
                read=partial(frame_of, source), stack={"time": source.frames}, plane=source.mask.shape[-2:]
            )
        if isinstance(source, Scan):
            return solve_one(source, options, maps=maps, callback=callback)
        # A user's function may not be safe to call from two threads.
        workers = Workers(solve=solve_one) if denoiser is None else Workers(_in_turn, solve_one, 1)
        return reconstruct_coupled(
            couple_planes(source, options, maps=maps), options, callback=callback, workers=workers
        )

    result = solve(source, None if callback is None else follow)
    for warning in result.warnings:
        warnings.warn(warning, ReconstructionWarning, stacklevel=2)
    return replace(result, image=in_order_of(order, result.image), _solve=solve, _axes=order)


def _in_turn(function: Callable[[Any], None], items: Any) -> None:
    for item in items:
        function(item)


def _as_source(source: Any, mask: Any, axes: str | None, trajectory: Any, shape: Any) -> Scan | Volume:
    if isinstance(source, str | PathLike):
        raise InputError(f"reconstruct takes data, not a file's name: pass csimage.load({str(source)!r})")
    if isinstance(source, Scan | Volume) and (trajectory is not None or shape is not None):
        raise InputError(
            "a Scan or a Volume knows its sampling: leave out trajectory and shape, or give an array"
        )
    if isinstance(source, Volume):
        return source if mask is None else _masked(source, mask)
    if isinstance(source, Scan):
        return source if mask is None else simulate(source, mask)
    values = checks.numeric_array("k-space", source)
    if trajectory is not None:
        return _off_grid(values, mask, axes, checks.numeric_array("the trajectory", trajectory), shape)
    if shape is not None:
        raise InputError("Cartesian k-space has its image's shape: leave out shape, or give a trajectory")
    if isinstance(axes, str) and axes.count("s") == 1 and len(axes) == values.ndim:
        return _slices(values, mask, axes)
    return Scan.from_kspace(values, mask, axes=axes)


def _masked(volume: Volume, mask: Any) -> Volume:
    """One mask serves every plane, unless there is one for each."""
    each = np.ndim(mask) == 3 and volume.depth == 1 and len(mask) == len(volume)
    return replace(volume, read=lambda index: simulate(volume[index], mask[index] if each else mask))


def _slices(kspace: np.ndarray, mask: Any, axes: str) -> Volume:
    """Independent scans along the axis s."""
    inner, letters = axes.replace("s", ""), axes.replace("c", "")
    each = np.ndim(mask) == len(letters)

    def read(index: int) -> Scan:
        part = np.take(mask, index, letters.index("s"), mode="clip") if each else mask
        if each and "t" not in axes and "z" not in axes and letters.index("x") < letters.index("y"):
            part = part.T
        return Scan.from_kspace(kspace.take(index, axes.index("s")), part, axes=inner)

    count = kspace.shape[axes.index("s")]
    if each and np.shape(mask)[letters.index("s")] not in (1, count):
        raise InputError(
            f"the mask is {checks.size_text(np.shape(mask))} but there are {count} slices: give one for each"
        )
    return Volume(read=read, stack={"slice": count}, plane=read(0).mask.shape[-2:])


def _off_grid(samples: np.ndarray, mask: Any, axes: str | None, trajectory: np.ndarray, shape: Any) -> Scan:
    """Of `axes`, only c and t count: the other letters stand for the trajectory's own axes, in its order."""
    letters, columns = axes or "", trajectory.shape[-1] if trajectory.ndim > 1 else 0
    if axes is not None:
        if not isinstance(axes, str) or len(axes) != samples.ndim or "s" in axes:
            raise InputError(
                f"axes {axes!r} does not fit samples of shape {samples.shape}: give a letter for each axis, "
                "c for coils, t for time, and y or x for the trajectory's own"
            )
        named = [axes.index(letter) for letter in "ct" if letter in axes]
        samples = np.moveaxis(samples, named, range(len(named)))
    if shape is None:
        reach = abs(checks.finite("the trajectory", trajectory)).reshape(-1, max(columns, 1)).max(axis=0)
        if reach.max() <= np.pi + 1e-3:
            raise InputError(
                f"the trajectory reaches only ±{reach.max():.3g}: "
                "give it in cycles per field of view, and the shape"
            )
        shape = 2 * np.ceil(np.where(reach > 0.9 * reach.max(), reach.max(), reach) - 0.01).astype(int).clip(
            1
        )
    shape = checks.shape(shape)
    shape = shape * columns if len(shape) == 1 else shape
    if "t" in letters and len(shape) == columns:
        shape = (samples.shape["c" in letters], *shape)
    if len(shape) == columns + 1:
        trajectory = for_each_frame(trajectory, shape[0])
    return Scan.from_samples(samples, trajectory, shape, measured=mask)


def _maps_in_order(maps: Any, axes: str | None) -> Any:
    """Maps that have the k-space's axes, less time and slices, are taken in its order."""
    letters = (axes or "").replace("t", "").replace("s", "")
    return (
        arranged(np.asarray(maps), letters, "the coil maps")
        if "c" in letters and np.ndim(maps) == len(letters)
        else maps
    )
