"""An answer that may be known only to lie in a range."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bounds:
    """Proven limits on a quantity. They are equal where it could be computed exactly."""

    lower: float
    upper: float

    @property
    def exact(self) -> bool:
        """Whether the quantity itself is known."""
        return self.lower == self.upper

    @property
    def value(self) -> float | None:
        """The quantity, or None if only bounds are known."""
        return self.lower if self.exact else None

    def __str__(self) -> str:
        return f"exactly {self.lower:.6g}" if self.exact else f"between {self.lower:.6g} and {self.upper:.6g}"


def closed(lower: float, upper: float) -> tuple[float, float]:
    """The two limits, made equal if only rounding error parts them."""
    return (
        (float(upper), float(upper))
        if lower >= upper - 1e-12 * max(1, upper)
        else (float(lower), float(upper))
    )
