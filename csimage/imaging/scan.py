"""One coupled problem: its samples, how they were acquired, and all else that is known about them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from csimage import checks
from csimage.errors import InputError, Remark
from csimage.imaging import memory
from csimage.imaging.axes import arranged, arranged_mask, image_axes_of
from csimage.imaging.grid import find_acquired, nearest_cells, radius, root_sum_of_squares, to_kspace

if TYPE_CHECKING:
    from csimage.imaging.acquisition.base import Acquisition

_NEARLY_FULL = 1.02  # the acceleration that chance zeros in quantised data can reach
_LEAST_REACH = 0.25  # of the way to the edge; a trajectory within that and ±π is probably in another unit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scan:
    """Measurements of one slice, series or volume. `from_kspace`, `simulate` and `load` make one.

    Attributes:
        kspace: complex, with a first axis of coils if there are several. On the grid the samples are centred,
            shaped like the mask and zero outside it; off the grid they have the trajectory's leading shape.
        mask: boolean ([t,] [z,] y, x), true where a sample was measured. Off the grid, the trajectory drawn.
        image_axes: the mask's axes and the image's: "yx", "tyx", "zyx" or "tzyx".
        trajectory: ([t,] …, 2 or 3) coordinates in cycles per field of view; None on the grid.
        measured: which points of the trajectory count; None if all do.
        reference: the image to score against, where there is one. No method reads it.
        noise_samples: (coil, sample) readings of noise alone, used to whiten the coils.
        calibration: k-space measured apart for coil maps, on the image's grid and zero elsewhere.
        acquired: boolean (y, x) rectangle outside which k-space is zero padding; None if there is none.
        crop: ([z,] y, x) size that the image is cut to, starting at (N − n) // 2; None keeps it whole.
        readout: "x" or "y", the axis along which readouts run, where that is known.
        simulated: whether the k-space was computed from an image.
        notes: what was assumed or guessed so far, a line each.
        warnings: reasons for doubt so far, a line each.
    """

    kspace: np.ndarray
    mask: np.ndarray
    image_axes: str = "yx"
    trajectory: np.ndarray | None = None
    measured: np.ndarray | None = None
    reference: np.ndarray | None = None
    noise_samples: np.ndarray | None = None
    calibration: np.ndarray | None = None
    acquired: np.ndarray | None = None
    crop: tuple[int, ...] | None = None
    readout: str | None = None
    simulated: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_kspace(cls, kspace: Any, mask: Any = None, *, axes: str | None = None, **known: Any) -> "Scan":
        """Check centred Cartesian k-space and wrap it. `known` sets the other attributes.

        Without a mask, exact zeros count as not measured, and empty borders as zero padding.
        `axes` gives the array's order with the letters c (coil), t (time), z, y and x.
        """
        given = checks.numeric_array("k-space", kspace)
        values = arranged(given, axes, "k-space")
        grid = values.shape[1:]
        if mask is None:
            mask = (values != 0).any(axis=0)
            if not mask.any():
                mask = np.ones(grid, bool)
            elif "acquired" not in known:
                known["acquired"] = find_acquired(mask)
        else:
            mask = arranged_mask(mask, axes, grid)
        acquired = known.get("acquired")
        if acquired is not None:
            mask = checks.plane_mask(mask & acquired)
            size = checks.size_text([acquired.any(axis=1).sum(), acquired.any(axis=0).sum()])
            note = f"k-space is zero-padded: the middle {size} was acquired, and the rest stays empty"
            known["notes"] = (*known.get("notes", ()), note)
        return cls(
            kspace=_measured_only(values, mask), mask=mask.copy(), image_axes=image_axes_of(axes), **known
        )

    @classmethod
    def from_samples(
        cls, samples: Any, trajectory: Any, shape: Any, *, measured: Any = None, **known: Any
    ) -> "Scan":
        """Check samples off the grid and wrap them. `known` sets the other attributes.

        Args:
            samples: ([coil,] …), with the trajectory's leading shape.
            trajectory: (…, 2 or 3), in cycles per field of view; its columns follow the image's axes.
            shape: the image's. With one axis more than the trajectory has columns, the first is time.
            measured: booleans that broadcast to the trajectory's leading shape; by default all count.
        """
        shape, values = checks.shape(shape), checks.numeric_array("the samples", samples)
        points = checks.trajectory(trajectory, shape)
        leading, ndim = points.shape[:-1], points.shape[-1]
        if leading not in (values.shape, values.shape[1:]):
            raise InputError(
                f"the samples are {checks.size_text(values.shape)} but the trajectory is "
                f"{checks.size_text(points.shape)}: give samples shaped {checks.size_text(leading)}, "
                "or with coils before that"
            )
        memory.check_fits(shape, len(values) if values.ndim > len(leading) else 1, off_grid=True)
        if (reach := abs(points).max()) < min(_LEAST_REACH * max(shape[-ndim:]) / 2, np.pi + 0.1):
            doubt = (
                f"the trajectory reaches only ±{reach:.3g} of ±{max(shape[-ndim:]) / 2:g}, "
                "so the image will be a blur: give coordinates in cycles per field of view"
            )
            known["warnings"] = (*known.get("warnings", ()), doubt)
        kept = np.ones(leading, bool) if measured is None else checks.broadcast_mask(measured, leading)
        frames = points.reshape(shape[0] if len(shape) > ndim else 1, -1, ndim)
        mask = np.zeros((len(frames), np.prod(shape[-ndim:])), bool)
        for drawn, frame, counted in zip(mask, frames, kept.reshape(len(frames), -1), strict=True):
            drawn[nearest_cells(frame[counted], shape[-ndim:])] = True
        return cls(
            kspace=_measured_only(values.reshape(-1, *leading), kept),
            mask=mask.reshape(shape),
            image_axes="t" * (len(shape) - ndim) + "zyx"[-ndim:],
            trajectory=points,
            measured=None if kept.all() else kept.copy(),
            **known,
        )

    @classmethod
    def from_image(cls, image: Any, *, axes: str | None = None, notes: tuple[str, ...] = ()) -> "Scan":
        """The fully sampled scan of an image, which becomes its reference. It is (y, x) by default."""
        values = checks.finite("the image", checks.numeric_array("the image", image))
        if (values.ndim != 2 and axes is None) or "c" in str(axes):
            fact = f"an image must have two axes (y, x), not shape {values.shape}"
            cure = "take one slice, convert colour to grey, or name a series with {}"
            raise InputError(Remark(fact, cure, option="axes", value="tyx"))
        values, letters = arranged(values, axes, "the image")[0], image_axes_of(axes)
        kspace = to_kspace(values, tuple(range(letters.startswith("t") - len(letters), 0)))
        full = np.ones(values.shape, bool)
        return cls(
            kspace=kspace, mask=full, image_axes=letters, reference=values, simulated=True, notes=notes
        )

    @cached_property
    def acquisition(self) -> "Acquisition":
        """How the samples were measured: what the methods ask, in place of the mask or the trajectory."""
        if self.trajectory is None:
            from csimage.imaging.acquisition.cartesian import Cartesian

            return Cartesian(self.mask, self.image_axes)
        from csimage.imaging.acquisition.off_grid import OffGrid

        return OffGrid(self.trajectory, self.mask.shape, self.image_axes, self.measured)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "acquisition"}

    @property
    def by_coil(self) -> np.ndarray:
        """`kspace` with its first axis of coils, even if there is only one."""
        ndim = self.mask.ndim if self.trajectory is None else self.trajectory.ndim - 1
        return self.kspace if self.kspace.ndim > ndim else self.kspace[None]

    @property
    def coils(self) -> int:
        """The number of receive coils."""
        return len(self.by_coil)

    @property
    def frames(self) -> int:
        """The length of the time axis; 1 if there is none."""
        return len(self.mask) if self.image_axes.startswith("t") else 1

    @property
    def image_shape(self) -> tuple[int, ...]:
        """The size of the reconstructed image."""
        grid, crop = self.mask.shape, self.crop or ()
        return (*grid[: len(grid) - len(crop)], *map(min, grid[len(grid) - len(crop) :], crop))

    @property
    def unpadded_shape(self) -> tuple[int, ...]:
        """The size of the smallest centred block of k-space that holds all but the zero padding."""
        if self.acquired is None:
            return self.mask.shape
        offsets = (
            np.flatnonzero(self.acquired.any(axis=1 - a)) - n // 2 for a, n in enumerate(self.acquired.shape)
        )
        return (*self.mask.shape[:-2], *(int(max(-2 * used[0], 2 * used[-1] + 1)) for used in offsets))

    @property
    def acceleration(self) -> float:
        """All grid points, over those that hold a sample. Zero padding does not count."""
        share = 1 if self.acquired is None else self.acquired.mean()
        return float(round(self.mask.size * share) / np.count_nonzero(self.mask))

    @property
    def is_full(self) -> bool:
        """Whether the whole grid is measured, but for a few scattered outer samples that rounded to zero."""
        if self.trajectory is not None or self.acceleration >= _NEARLY_FULL:
            return False
        missing = ~self.mask if self.acquired is None else self.acquired & ~self.mask
        if not missing.any():
            return True
        scattered = all((missing.mean(axis=axis) < 0.25).all() for axis in (-2, -1))
        distances = radius(missing.shape[self.image_axes.startswith("t") :])
        return bool(scattered and np.broadcast_to(distances, missing.shape)[missing].min() > 0.1)

    def __repr__(self) -> str:
        size = checks.size_text(self.mask.shape) + (
            "" if self.image_axes == "yx" else f" ({self.image_axes})"
        )
        where = "" if self.trajectory is None else " off the grid"
        return f"<Scan {size}{where}, {self.coils} coil(s), {self.acceleration:.3g}× accelerated>"


def adjoint_image(scan: Scan) -> np.ndarray:
    """The uncropped image by zero filling or gridding; the root sum of squares of many coils."""
    images = scan.acquisition.adjoint(scan.by_coil)
    return images[0] if len(images) == 1 else root_sum_of_squares(images)


def _measured_only(values: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """(coil, …) values as a scan holds them: complex, zero if not measured, one coil without its axis."""
    values = values[0] if len(values) == 1 else values
    kspace = np.zeros(values.shape, np.result_type(values, np.complex64))
    np.copyto(kspace, values, where=measured)
    return checks.finite("measured k-space", kspace, "leave such samples out of the mask")
