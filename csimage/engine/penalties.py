"""What is minimised: weighted sums of magnitudes of a linear transform."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.operators import Gradient, Identity, Operator, as_operator


@dataclass(frozen=True)
class Term:
    """weight · Σ|Kx|, where each magnitude spans `parts` equal blocks of K's flattened output."""

    transform: Operator
    weight: float
    parts: int

    def magnitudes(self, coefficients: np.ndarray) -> np.ndarray:
        """The magnitude of each group of coefficients."""
        return np.linalg.norm(coefficients.reshape(self.parts, -1), axis=0)


@dataclass(frozen=True)
class L1:
    """weight · ‖Kx‖₁, where K is `transform`, or the identity.

    With `joint`, each magnitude is taken along the first axis of Kx, so that a stack shares one support.
    """

    transform: Any = None
    weight: float = 1.0
    _: KW_ONLY
    joint: bool = False

    def _term(self, shape: tuple[int, ...]) -> Term:
        transform = Identity(shape) if self.transform is None else as_operator(self.transform)
        if transform.input_shape != shape:
            raise InputError(
                f"the penalty's {transform!r} does not take the unknown's shape {shape}: build it for that"
            )
        parts = transform.output_shape[0] if self.joint else 1
        return Term(transform, checks.number("a penalty's weight", self.weight), parts)


@dataclass(frozen=True)
class TotalVariation:
    """weight · Σ sqrt(|Dy x|² + |Dx x|²), with periodic forward differences along the last two axes.

    Args:
        axes: take the differences under the root along these instead. A series' penalty is a list of two:
            one over its spatial axes, and one over time.
        periodic: if false, the last sample of an axis is not linked to its first.
        joint: the root also spans a stack, so that it shares its edges. The stack is the first axis,
            or with no `axes`, every axis before the last two.
    """

    weight: float = 1.0
    _: KW_ONLY
    joint: bool = False
    axes: int | Sequence[int] | None = None
    periodic: bool = True

    def _term(self, shape: tuple[int, ...]) -> Term:
        axes, stack = (range(len(shape))[-2:], shape[:-2]) if self.axes is None else (self.axes, shape[:1])
        gradient = Gradient(shape, axes=axes, periodic=self.periodic)
        parts = gradient.ndim * (math.prod(stack) if self.joint else 1)
        return Term(gradient, checks.number("a penalty's weight", self.weight), parts)


Penalty = L1 | TotalVariation


def terms_of(penalty: Penalty | Sequence[Penalty], shape: tuple[int, ...]) -> list[Term]:
    """The terms of a penalty, or of a sum of them, that have any weight."""
    penalties = penalty if isinstance(penalty, list | tuple) else [penalty]
    if not all(isinstance(each, L1 | TotalVariation) for each in penalties):
        raise InputError(
            f"the penalty must be L1(...), TotalVariation(...) or a list of them, not {penalty!r}"
        )
    terms = [term for term in (each._term(shape) for each in penalties) if term.weight > 0]  # type: ignore[union-attr]
    if not terms:
        raise InputError("there is nothing to minimise: give a penalty with a weight above 0")
    return terms
