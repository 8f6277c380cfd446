"""The one definition of how the command and the window degrade their input."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage import checks, masks, trajectories
from csimage.errors import InputError, Remark
from csimage.imaging.axes import arranged_mask
from csimage.imaging.grid import middle, nearest_cells
from csimage.imaging.options import Options
from csimage.imaging.scan import Scan
from csimage.imaging.simulation import keep_largest, simulate
from csimage.trajectories.curves import FULL_ARMS, full_spokes

DEFAULT_MASK, DEFAULT_ACCELERATION = "random", 4.0
_CALIBRATION_WIDTH = 24
_GRID_ONLY = ("mask", "center", "calibration_lines", "partial_fourier", "readout")


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """With nothing set, an image gets the default pattern and k-space stays as acquired.

    Attributes:
        mask, acceleration, seed, center, calibration_lines, partial_fourier, readout: as in `masks.make`.
            A mask may also be an array. Each frame of a series gets a pattern of its own.
        trajectory: a kind of trajectory to measure a full scan along, in place of a mask.
        readouts: its spokes or arms in each frame; or how many to keep of a scan off the grid.
            By default, as many as give the acceleration; or one in that many.
        noise, coils: as in `simulate`.
        sparsify: the share of an image's wavelet coefficients that is kept first.
    """

    mask: Any = None
    acceleration: float | None = None
    seed: int = 0
    center: int | None = None
    noise: float = 0.0
    sparsify: float | None = None
    coils: int = 1
    trajectory: str | None = None
    readouts: int | None = None
    calibration_lines: int | None = None
    partial_fourier: float | None = None
    readout: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.mask, str):
            checks.choice("mask", self.mask, masks.KINDS)
        if self.trajectory is not None:
            checks.choice("trajectory", self.trajectory, trajectories.KINDS)
            self._refuse_grid_options()
        if self.acceleration is not None:
            checks.number("acceleration", self.acceleration, 1)
        for name, least in (("center", 0), ("calibration_lines", 0), ("readouts", 1)):
            if getattr(self, name) is not None:
                checks.whole_number(name, getattr(self, name), least)
        if self.sparsify is not None:
            checks.number("sparsify", self.sparsify, above=True, most=1)
        if self.partial_fourier is not None:
            checks.number("partial_fourier", self.partial_fourier, 0.5, 1)
        if self.readout is not None:
            checks.choice("readout", self.readout, ("x", "y"))
        checks.whole_number("seed", self.seed)
        checks.number("noise", self.noise)
        checks.whole_number("coils", self.coils, 1)

    def _refuse_grid_options(self) -> None:
        for name in _GRID_ONLY:
            if getattr(self, name) is not None:
                raise InputError(Remark("these samples lie off the grid", "leave out {}", option=name))

    def mask_for(self, *, of_image: bool, off_grid: bool = False) -> Any:
        """The kind of mask or the array that applies; None if there is none."""
        if self.mask is not None or self.trajectory is not None or off_grid:
            return self.mask
        if self.partial_fourier is not None or self.calibration_lines is not None:
            return "regular"  # as scanners combine them
        return DEFAULT_MASK if of_image or self.acceleration is not None else None

    @property
    def rate(self) -> float:
        """The acceleration that the pattern aims at. Partial Fourier by itself drops no other lines."""
        alone = self.partial_fourier is not None and self.mask is None and self.calibration_lines is None
        return self.acceleration or (1.0 if alone else DEFAULT_ACCELERATION)

    def center_for(self, scan: Scan) -> int | None:
        """The full centre's width. Many coils get one by default, because their maps come from it."""
        if self.center is not None or self.calibration_lines is not None or max(scan.coils, self.coils) == 1:
            return self.center
        shape = _encoded_plane(scan)
        if isinstance(kind := self.mask_for(of_image=True), str) and kind in ("regular", "lines"):
            width = min(_CALIBRATION_WIDTH, int(shape[self.readout == "y"] / self.rate / 2))
        else:
            width = min(_CALIBRATION_WIDTH, int(math.sqrt(math.prod(shape) / self.rate / 3)))
        return width if scan.frames == 1 else min(width, 4)  # frames merged fill the centre between them

    def pattern(self, scan: Scan) -> np.ndarray:
        """The samples of a Cartesian `scan` that are kept."""
        kind = self.mask_for(of_image=scan.simulated)
        if not isinstance(kind, str):
            return (
                scan.mask
                if kind is None
                else scan.mask & arranged_mask(kind, scan.image_axes, scan.mask.shape)
            )
        drawn = masks.make(
            kind,
            _encoded_plane(scan),
            self.rate,
            seed=self.seed,
            center=self.center_for(scan),
            frames=_frames(scan),
            calibration_lines=self.calibration_lines or 0,
            partial_fourier=self.partial_fourier or 1.0,
            readout=self.readout or "x",
        )
        if "z" in scan.image_axes:
            drawn = np.expand_dims(drawn, {"x": -1, "y": -2, None: -3}[scan.readout])
        kept = np.zeros(scan.mask.shape, bool)
        kept[middle(kept.shape, scan.unpadded_shape)] = drawn
        return kept & scan.mask

    def readouts_for(self, scan: Scan) -> int:
        """The spokes or arms a frame: simulated on a full `scan`, or kept of one off the grid."""
        if scan.trajectory is not None:
            present = scan.trajectory.shape[-3] if scan.trajectory.ndim > 2 + (scan.frames > 1) else 1
            return min(present, self.readouts or max(1, round(present / (self.acceleration or 1))))
        if self.readouts is not None:
            return self.readouts
        kind, shape = str(self.trajectory), scan.mask.shape[-2:]

        def covered(count: int) -> int:
            cells = nearest_cells(trajectories.make(kind, shape, count).reshape(-1, 2), shape)
            return int(np.count_nonzero(np.bincount(cells)))

        most = FULL_ARMS if kind == "spiral" else full_spokes(shape)
        return bisect_left(range(most), math.prod(shape) / self.rate, lo=1, key=covered)

    def points(self, scan: Scan) -> np.ndarray:
        """The trajectory that is simulated on a full `scan`; a stack of them in a volume."""
        points = trajectories.make(
            str(self.trajectory), scan.mask.shape[-2:], self.readouts_for(scan), frames=_frames(scan)
        )
        if "z" not in scan.image_axes:
            return points
        kz = np.arange(scan.mask.shape[-3]) - scan.mask.shape[-3] // 2
        return np.stack([np.insert(points, 0, height, axis=-1) for height in kz], axis=-4)

    def kept_readouts(self, scan: Scan) -> np.ndarray | None:
        """A (readout, 1) mask for a scan off the grid, which leaves the narrowest gaps; None keeps all."""
        assert scan.trajectory is not None
        self._refuse_grid_options()
        if self.readouts is None and self.acceleration is None:
            return None
        if scan.trajectory.ndim < 3 + (scan.frames > 1):
            raise InputError(
                "this trajectory is one list of points, with no readouts to leave out: use it whole"
            )
        ends = scan.trajectory.reshape(-1, *scan.trajectory.shape[-3:])[0, :, -1]
        count, present = self.readouts_for(scan), len(ends)
        turns = np.diff(np.unwrap(np.arctan2(ends[:, -2], ends[:, -1])))
        in_order = present < 3 or abs(np.median(turns)) < 3 * np.pi / present  # else any run of them is even
        kept = np.zeros((present, 1), bool)
        kept[np.arange(count) * present // count if in_order else np.arange(count)] = True
        return kept

    def apply(self, scan: Scan, options: Options) -> Scan:
        """The scan as the method will see it. `options` names the wavelet that `sparsify` uses."""
        if self.sparsify is not None:
            if not scan.simulated or scan.reference is None:
                raise InputError(
                    "sparsify changes an image before it is sampled, but this is k-space: drop it"
                )
            image = keep_largest(scan.reference, self.sparsify, options.wavelet, options.levels)
            scan = Scan.from_image(image, axes=scan.image_axes, notes=scan.notes)
        mask = points = None
        if scan.trajectory is not None:
            mask = self.kept_readouts(scan)
        elif self.trajectory is not None:
            points = self.points(scan)
        elif self.readouts is not None:
            fact = "only a trajectory has spokes or arms to count"
            raise InputError(Remark(fact, "add {}", option="trajectory", value="golden"))
        elif (pattern := self.pattern(scan)) is not scan.mask:
            mask = pattern
        if mask is None and points is None and not self.noise and self.coils == 1:
            return scan
        return simulate(scan, mask, noise=self.noise, coils=self.coils, seed=self.seed, trajectory=points)

    def apply_to_slice(self, scan: Scan, options: Options, index: int, count: int) -> Scan:
        """`apply` for one scan among `count`: all get the same mask, and each its own noise."""
        if not (self.noise and count > 1):
            return self.apply(scan, options)
        fixed = {} if scan.trajectory is not None or self.trajectory else {"mask": self.pattern(scan)}
        return replace(self, seed=noise_seed(self.seed, index, count), **fixed).apply(scan, options)  # type: ignore[arg-type]


def noise_seed(seed: int, index: int, count: int) -> int:
    """The seed of the noise in one slice among `count`. No two slices share one, whatever their `seed`."""
    return seed * count + index


def _frames(scan: Scan) -> int | None:
    return scan.frames if scan.image_axes.startswith("t") else None


def _encoded_plane(scan: Scan) -> tuple[int, ...]:
    """The two axes that a pattern covers. In a volume they are those across the readout, or else (y, x)."""
    shape = list(scan.unpadded_shape[-3:])
    if "z" in scan.image_axes and scan.readout is not None:
        del shape[{"x": -1, "y": -2}[scan.readout]]
    return tuple(shape[-2:])
