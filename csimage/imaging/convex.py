"""The certified methods: a scan stated as a program for the engine."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csimage import engine
from csimage.engine.density import least_misfit
from csimage.engine.penalties import Penalty
from csimage.imaging.coils.array import CoilArray
from csimage.imaging.grid import root_sum_of_squares
from csimage.imaging.noise import estimate_noise
from csimage.imaging.options import Options
from csimage.imaging.result import Callback, Progress, Result
from csimage.imaging.scan import Scan, adjoint_image
from csimage.operators import Operator, Wavelet

# The default λ for many coils is this multiple of the noise, which counts as at least a share of the peak.
_LAM_PER_NOISE = {"l1": 0.25, "tv": 0.2, "l1+tv": 0.25}
_LEAST_NOISE = 1e-3
# Off the grid no image fits exactly, so one coil gets a λ too. Less keeps streaks, and is slow to certify.
_OFF_GRID_LAM_PER_NOISE, _OFF_GRID_LEAST_NOISE = 0.5, 6e-3


@dataclass(frozen=True, eq=False)
class _Model:
    """y = A·x, and how x becomes the image. With `joint`, x is a stack of coil images."""

    operator: Operator
    data: np.ndarray
    to_image: Callable[[np.ndarray], np.ndarray]
    noise: Callable[[], float]
    joint: bool = False
    map_gain: float = 1.0
    choices: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def solve_convex(
    scan: Scan,
    options: Options,
    maps: np.ndarray | None,
    callback: Callback | None,
    coils: CoilArray | None = None,
) -> Result:
    """Run l1, tv or l1+tv. `coils` are the scan's, if they have been prepared already."""
    if scan.coils == 1 and maps is None:
        operator = scan.acquisition.transform()
        model = _Model(
            operator, scan.kspace, lambda x: x, lambda: estimate_noise(scan.by_coil, scan.acquisition)
        )
    else:
        # Off the grid nothing folds, and a second set's faint edges would make the program ill-conditioned.
        sets = 2 if scan.acquisition.is_orthogonal else 1
        model = _coil_model(scan, coils or CoilArray.of(scan, maps, sets=sets))
    weights, chosen = _weights(scan, options, model)

    def report(step: engine.Iterate) -> object:
        assert callback is not None
        return callback(
            Progress(
                iteration=step.iteration,
                objective=step.objective,
                residual=step.residual,
                gap=step.gap,
                _image=lambda: model.to_image(step.solution),
            )
        )

    solved = engine.solve(
        model.operator,
        model.data,
        _penalties(options, model, scan.image_axes),
        **weights,
        real=options.real and not model.joint,
        tol=options.tol,
        max_iter=options.max_iter,
        solver=options.solver,
        callback=None if callback is None else report,
    )
    return Result(
        image=model.to_image(solved.solution),
        method=options.method,
        objective=solved.objective,
        residual=solved.residual,
        gap=solved.gap,
        iterations=solved.iterations,
        converged=solved.converged,
        stop_reason=solved.stop_reason,
        choices={"solver": solved.solver, **model.choices, **chosen},
        notes=model.notes,
        warnings=model.warnings,
    )


def _penalties(options: Options, model: _Model, image_axes: str) -> list[Penalty]:
    """Wavelets span every axis of the image. Total variation has one term for space and one for time."""
    shape, joint, axes = model.operator.input_shape, model.joint, tuple(range(-len(image_axes), 0))
    penalties: list[Penalty] = []
    if options.method != "tv":
        penalties.append(engine.L1(Wavelet(shape, options.wavelet, options.levels, axes=axes), joint=joint))
    if options.method != "l1":
        weight, in_time = 1.0 if options.method == "tv" else options.tv_weight, image_axes.startswith("t")
        penalties.append(engine.TotalVariation(weight, joint=joint, axes=axes[in_time:]))
        if in_time:
            weight *= options.time_weight
            penalties.append(
                engine.TotalVariation(weight, joint=joint, axes=axes[0], periodic=not options.open_time)
            )
    return penalties


def _coil_model(scan: Scan, coils: CoilArray) -> _Model:
    if coils.maps is None:
        operator: Operator = scan.acquisition.transform(len(coils.kspace))
        data, image_of = coils.kspace, lambda x: root_sum_of_squares(coils.unmixed(x))
    else:
        operator = encoding = scan.acquisition.operator(coils.maps)
        data, image_of = encoding.pack(coils.kspace), coils.image_of
    joint = coils.maps is None
    return _Model(
        operator,
        data,
        image_of,
        lambda: coils.noise,
        joint,
        1.0 if joint else encoding.largest_gain,
        coils.choices,
        coils.notes,
        coils.warnings,
    )


def _weights(scan: Scan, options: Options, model: _Model) -> tuple[dict[str, Any], dict[str, float]]:
    """The engine's ε or λ, and what of that was chosen here."""
    on_grid = scan.acquisition.is_orthogonal
    if options.lam is not None:
        return {"lam": options.lam}, {}
    if options.epsilon != "auto" and (options.epsilon is not None or (scan.coils == 1 and on_grid)):
        return {"epsilon": options.epsilon}, {}
    noise = model.noise()
    if options.epsilon == "auto":
        coils = 1 if model.data is scan.kspace else len(model.data)
        epsilon = noise * math.sqrt(coils * scan.acquisition.count)
        if options.real or not model.operator.is_partial_isometry:
            # The model may be unable to fit as closely as the noise alone would allow.
            # With many coils the fit has also absorbed noise, a sample's worth for each unknown.
            absorbed = min(0.5, math.prod(model.operator.input_shape) / model.data.size) if coils > 1 else 0.0
            real = options.real and not model.joint
            if on_grid:
                nearest = engine.solve(model.operator, model.data, lam=0, real=real, max_iter=30).residual
            else:
                nearest = least_misfit(model.operator, model.data, real=real)
            epsilon = max(epsilon, nearest / math.sqrt(1 - max(0.1, absorbed)))
        return {"epsilon": epsilon}, {"noise": noise, "epsilon": epsilon}
    peak = float(np.abs(adjoint_image(scan)).max())
    if on_grid:
        lam = _LAM_PER_NOISE[options.method] * max(noise, _LEAST_NOISE * peak) * model.operator.norm()
    else:
        lam = _OFF_GRID_LAM_PER_NOISE * max(noise, _OFF_GRID_LEAST_NOISE * peak) * model.map_gain
    lam /= 1 + options.tv_weight if options.method == "l1+tv" else 1
    return {"lam": lam}, {"noise": noise, "lam": lam}
