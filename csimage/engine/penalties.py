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

    def spectrum(self) -> np.ndarray | None:
        """KᴴK as a multiplier on unshifted frequencies (with no axes if constant); None if it is not one."""
        if self.transform.has_orthonormal_columns:
            return np.ones(())
        return self.transform._spectrum() if isinstance(self.transform, Gradient) else None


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

    With `joint`, the root also spans any axes before those, so that a stack shares its edges.
    """

    weight: float = 1.0
    _: KW_ONLY
    joint: bool = False

    def _term(self, shape: tuple[int, ...]) -> Term:
        ndim = min(2, len(shape))
        parts = ndim * (math.prod(shape[:-ndim]) if self.joint else 1)
        return Term(Gradient(shape, ndim=ndim), checks.number("a penalty's weight", self.weight), parts)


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
