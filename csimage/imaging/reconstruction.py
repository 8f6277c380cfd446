"""The one `reconstruct`, behind the API, the command and the window."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from csimage.errors import InputError, ReconstructionWarning
from csimage.imaging.axes import arranged, in_order_of
from csimage.imaging.coupling import couple as couple_planes
from csimage.imaging.options import Options
from csimage.imaging.pipeline import reconstruct_scan, refuse_empty_maps
from csimage.imaging.result import Callback, Recipe, Result
from csimage.imaging.scan import Scan
from csimage.imaging.sources import as_source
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
        mask: booleans, true where k-space was measured. By default, wherever it is not exactly zero.
            Off the grid, every sample counts by default.
        method: "auto" for the best image; "l1", "tv" or "l1+tv" for a certified optimum; "l2" for zero
            filling, or least squares off the grid.
        epsilon: the misfit ‖Ax − y‖₂ allowed, or "auto" to take it from the noise. One coil on the grid
            defaults to 0.
        lam: minimise ½‖Ax − y‖₂² + lam·penalty instead. Other scans default to a value from the noise.
        tv_weight: the weight of TV in "l1+tv".
        wavelet, levels: an orthonormal PyWavelets name, and how many levels (4 by default).
        strength: above 1, "auto" smooths more; below 1, less.
        real: the image is known to be real.
        tol: stop at this relative duality gap; 0 runs `max_iter` iterations.
        solver: "auto", "douglas-rachford", "fista", "preconditioned", "primal-dual", or "cvxpy" for small
            problems.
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
    axes = None if isinstance(scan, Scan | Volume) else axes
    order = axes if trajectory is None else None
    source_of = partial(as_source, mask=mask, axes=axes, trajectory=trajectory, shape=shape, couple=couple)
    source, maps, solve = (
        source_of(scan),
        _maps_in_order(maps, order),
        partial(reconstruct_scan, denoiser=denoiser),
    )

    def follow(progress: Any) -> object:
        assert callback is not None
        return callback(replace(progress, _image=lambda: in_order_of(order, progress.image)))

    report = None if callback is None else follow
    if isinstance(source, Scan):
        refuse_empty_maps(maps)
        result = solve(source, options, maps=maps, callback=report)
    else:
        # A user's function may not be safe to call from two threads.
        workers = Workers(solve=solve) if denoiser is None else Workers(_in_turn, solve, 1)
        result = reconstruct_coupled(
            couple_planes(source, options, maps=maps), options, callback=report, workers=workers
        )
    for warning in result.warnings:
        warnings.warn(warning, ReconstructionWarning, stacklevel=2)
    return replace(
        result, image=in_order_of(order, result.image), _recipe=Recipe(options, maps, order, source_of, solve)
    )


def _in_turn(function: Callable[[Any], None], items: Any) -> None:
    for item in items:
        function(item)


def _maps_in_order(maps: Any, axes: str | None) -> Any:
    """Maps that have the k-space's axes, less time and slices, are taken in its order."""
    letters = (axes or "").replace("t", "").replace("s", "")
    return (
        arranged(np.asarray(maps), letters, "the coil maps")
        if "c" in letters and np.ndim(maps) == len(letters)
        else maps
    )
