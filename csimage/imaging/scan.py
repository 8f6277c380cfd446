"""One slice of measurements, and all that is known about it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.imaging.grid import find_acquired, radius, to_kspace


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scan:
    """Centred k-space of one slice. Make one with `from_kspace`, `from_image`, `simulate` or `load`.

    Attributes:
        kspace: complex, (y, x) for one coil or (coil, y, x); zero outside the mask.
        mask: boolean (y, x), true where a sample was measured.
        reference: the image to score against, where there is one. No method reads it.
        noise_samples: (coil, sample) readings of noise alone, used to whiten the coils.
        calibration: k-space measured apart for coil maps; shaped like `kspace`, zero elsewhere.
        acquired: boolean (y, x) rectangle outside which k-space is zero padding; None if there is none.
        crop: (y, x) size that the image is cut to, starting at (N − n) // 2; None keeps it whole.
        simulated: whether the k-space was computed from an image.
        notes: what was assumed or guessed so far, a line each.
    """

    kspace: np.ndarray
    mask: np.ndarray
    reference: np.ndarray | None = None
    noise_samples: np.ndarray | None = None
    calibration: np.ndarray | None = None
    acquired: np.ndarray | None = None
    crop: tuple[int, int] | None = None
    simulated: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    readout: str | None = None

    @classmethod
    def from_kspace(cls, kspace: Any, mask: Any = None, *, axes: str | None = None, **known: Any) -> "Scan":
        """Check k-space and wrap it. `known` sets the other attributes.

        Without a mask, exact zeros count as not measured, and empty borders as zero padding.
        `axes` gives the array's order with the letters c, y and x.
        """
        values = coils_first(checks.numeric_array("k-space", kspace), axes, "k-space")
        plane = values.shape[-2:]
        if mask is None:
            mask = (values != 0).reshape(-1, *plane).any(axis=0)
            if not mask.any():
                mask = np.ones(plane, bool)
            elif "acquired" not in known:
                known["acquired"] = find_acquired(mask)
        mask = checks.plane_mask(mask, plane)
        acquired = known.get("acquired")
        if acquired is not None:
            mask = checks.plane_mask(mask & acquired)
            size = checks.size_text([acquired.any(axis=1).sum(), acquired.any(axis=0).sum()])
            note = f"k-space is zero-padded: the middle {size} was acquired, and the rest stays empty"
            known["notes"] = (*known.get("notes", ()), note)
        measured = np.zeros(values.shape, np.result_type(values, np.complex64))
        np.copyto(measured, values, where=mask)
        checks.finite("measured k-space", measured, "leave such samples out of the mask")
        return cls(kspace=measured, mask=mask.copy(), **known)

    @classmethod
    def from_image(cls, image: Any, *, notes: tuple[str, ...] = ()) -> "Scan":
        """The fully sampled scan of a (y, x) image, which becomes its reference."""
        values = checks.finite("the image", checks.numeric_array("the image", image))
        if values.ndim != 2:
            raise InputError(
                f"an image must have two axes (y, x), not shape {values.shape}: "
                "take one slice, or convert colour to grey"
            )
        full = np.ones(values.shape, bool)
        return cls(kspace=to_kspace(values), mask=full, reference=values, simulated=True, notes=notes)

    @property
    def coils(self) -> int:
        """The number of receive coils."""
        return 1 if self.kspace.ndim == 2 else len(self.kspace)

    @property
    def image_shape(self) -> tuple[int, int]:
        """The (y, x) size of the reconstructed image."""
        rows, columns = self.mask.shape
        return (rows, columns) if self.crop is None else (min(rows, self.crop[0]), min(columns, self.crop[1]))

    @property
    def unpadded_shape(self) -> tuple[int, ...]:
        """The size of the smallest centred block of k-space that holds all but the zero padding."""
        if self.acquired is None:
            return self.mask.shape
        offsets = (
            np.flatnonzero(self.acquired.any(axis=1 - a)) - n // 2 for a, n in enumerate(self.mask.shape)
        )
        return tuple(int(max(-2 * used[0], 2 * used[-1] + 1)) for used in offsets)

    @property
    def acceleration(self) -> float:
        """Grid points per measured sample. Zero padding does not count."""
        points = self.mask.size if self.acquired is None else np.count_nonzero(self.acquired)
        return float(points / np.count_nonzero(self.mask))

    @property
    def is_full(self) -> bool:
        """Whether nothing is missing but a few scattered outer samples, such as rounding turns into zeros."""
        if self.acceleration >= 1.02:
            return False
        missing = ~self.mask if self.acquired is None else self.acquired & ~self.mask
        if not missing.any():
            return True
        scattered = all((missing.mean(axis=axis) < 0.25).all() for axis in (0, 1))
        return bool(scattered and radius(missing.shape)[missing].min() > 0.1)

    def __repr__(self) -> str:
        size = checks.size_text(self.mask.shape)
        return f"<Scan {size}, {self.coils} coil(s), {self.acceleration:.3g}× accelerated>"


def coils_first(values: np.ndarray, axes: str | None, name: str) -> np.ndarray:
    """The array as (coil, y, x), or (y, x) if it has one coil."""
    if values.ndim not in (2, 3):
        raise InputError(
            f"{name} must be (y, x) or (coil, y, x), not shape {values.shape}: give one slice at a time"
        )
    usual = "cyx"[-values.ndim :]
    if axes is not None:
        if not isinstance(axes, str) or sorted(axes) != sorted(usual):
            raise InputError(f"axes {axes!r} does not fit shape {values.shape}: give an order of {usual!r}")
        values = values.transpose([axes.index(letter) for letter in usual])
    return values[0] if values.ndim == 3 and len(values) == 1 else values
