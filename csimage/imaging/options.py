"""The one definition of a reconstruction's options and their checks, for the API, command and window."""

from dataclasses import dataclass, fields
from typing import Any

from csimage import checks
from csimage.engine.solving import SOLVERS
from csimage.errors import InputError

METHODS = ("auto", "l2", "l1", "tv", "l1+tv")

_CONVEX = ("real", "epsilon", "lam", "tol", "max_iter", "solver", "couple")
_IN_TIME = ("time_weight", "open_time")
USED_BY = {
    "auto": ("real", "strength", "couple"),
    "l2": ("real", "couple"),
    "l1": (*_CONVEX, "wavelet", "levels"),
    "tv": (*_CONVEX, *_IN_TIME),
    "l1+tv": (*_CONVEX, "wavelet", "levels", "tv_weight", *_IN_TIME),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `reconstruct` that do not depend on the data; see there for their meaning."""

    method: str = "auto"
    epsilon: float | str | None = None
    lam: float | None = None
    tv_weight: float = 1.0
    wavelet: str = "db4"
    levels: int | None = None
    strength: float = 1.0
    real: bool = False
    tol: float = 1e-3
    max_iter: int = 5000
    solver: str = "auto"
    couple: bool | None = None
    time_weight: float = 1.0
    open_time: bool = False

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.choice("solver", self.solver, SOLVERS)
        checks.number("tv_weight", self.tv_weight)
        checks.number("time_weight", self.time_weight)
        checks.number("strength", self.strength, above=True, most=100)
        checks.number("tol", self.tol, most=1)
        checks.whole_number("max_iter", self.max_iter, 1)
        if self.levels is not None:
            checks.whole_number("levels", self.levels, 1)
        if self.lam is not None:
            checks.number("lambda", self.lam)
        if self.epsilon not in (None, "auto"):
            checks.number("epsilon, unless 'auto',", self.epsilon)
        if self.lam is not None and self.epsilon is not None:
            raise InputError("epsilon bounds the misfit and lambda penalises it: give one of them, not both")
        if self.method == "auto" and (self.lam is not None or self.epsilon is not None):
            raise InputError(
                "method 'auto' sets its own weights: nudge it with strength, "
                "or choose method l1, tv or l1+tv to use epsilon or lambda"
            )
        if self.wavelet != Options.wavelet:
            from csimage.operators.filter_banks import orthonormal_filters

            orthonormal_filters(self.wavelet)

    @property
    def asks_to_smooth(self) -> bool:
        """Whether even a fully sampled scan should come back changed."""
        if self.method == "auto":
            return self.strength > 1
        return self.lam is not None or self.epsilon is not None

    def used(self) -> dict[str, Any]:
        """The method and the options that it reads."""
        return {name: getattr(self, name) for name in ("method", *USED_BY[self.method])}

    def ignored(self) -> list[str]:
        """The options that were changed from their defaults but mean nothing to the method."""
        changed = [option.name for option in fields(self) if getattr(self, option.name) != option.default]
        return [name for name in changed if name not in self.used()]
