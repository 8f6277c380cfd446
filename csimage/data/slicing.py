"""Volumes of k-space, with 3-D scans split into planes along their readout."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage import checks
from csimage.data import limits
from csimage.data.stored import remembering_last
from csimage.errors import InputError, Remark
from csimage.imaging.grid import find_acquired, to_image
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume


@dataclass(frozen=True)
class Block:
    """Centred k-space that was encoded as one: (coil, y, x), or (coil, z, y, x) with the readout along x.

    Attributes:
        mask: where it was measured, without the coil axis; None if zeros tell.
        calibration: k-space measured apart for coil maps, shaped like `kspace`.
        acquired: the (y, x) rectangle inside the zero padding, where a mask is given and there is padding.
    """

    kspace: np.ndarray
    mask: np.ndarray | None = None
    calibration: np.ndarray | None = None
    acquired: np.ndarray | None = None


def kspace_volume(
    read: Callable[[int], Block],
    stack: Mapping[str, int],
    shape: tuple[int, ...],
    *,
    crop: tuple[int, ...] | None = None,
    known: Mapping[str, Any] | None = None,
    notes: tuple[str, ...] = (),
    split: bool = True,
    **described: Any,
) -> Volume:
    """A volume of blocks of `shape`, whose images are cut to `crop` (which has no coil axis).

    `known` sets attributes of every scan, and `described` those of the volume. 3-D blocks become planes along
    their readout, unless `split` is false, as it must be where they do not have a full readout.
    """
    is_3d, coils = len(shape) == 4, shape[0]
    whole = is_3d and not split
    grid = shape[1:] if whole else shape[1:3]
    limits.check_plane(grid[-2:], coils)
    limits.check_at_once(shape)
    size = tuple(map(min, shape[1:], crop or shape[1:]))
    attributes = {"crop": None if size[: len(grid)] == grid else size[: len(grid)], **(known or {})}
    if whole:
        attributes["axes"] = "czyx"
        described |= {"depth": grid[0], "always_coupled": True}
    elif is_3d:
        read = _planes_of(read, size[2], (shape[3] - size[2]) // 2)
        stack = {**{name: count for name, count in stack.items() if count > 1}, "readout": size[2]}
        notes += (
            f"3-D k-space was split along its readout into {size[2]} planes, so the image is (x, z, y)",
        )
        attributes["readout"], described["depth_axis"] = None, "readout"
    if described.get("time_axis") not in stack:
        described["time_axis"] = None

    def scan(index: int) -> Scan:
        block = read(index)
        calibration = block.calibration
        if calibration is not None:
            checks.finite("the calibration data", calibration, "export the scan again")
            calibration = calibration[0] if coils == 1 else calibration
        padding: dict[str, Any] = {} if block.mask is None else {"acquired": block.acquired}
        return Scan.from_kspace(block.kspace, block.mask, calibration=calibration, **padding, **attributes)

    plane = (grid[-2], grid[-1])
    return Volume(read=scan, stack=stack or {"slice": 1}, plane=plane, coils=coils, notes=notes, **described)


def has_full_readout(measured: np.ndarray) -> bool:
    """Whether each (z, y) line that was measured at all was measured all along x."""
    samples = np.flatnonzero(measured.any(axis=(0, 1)))
    # A short echo leaves the same end off every line, and quantised data has a few chance zeros.
    return not samples.size or measured[measured.any(axis=2)][:, samples[0] : samples[-1] + 1].mean() >= 0.9


def _planes_of(read: Callable[[int], Block], count: int, first: int) -> Callable[[int], Block]:
    transformed = remembering_last(lambda index: _along_readout(read(index)))

    def plane(index: int) -> Block:
        block, at = transformed(index // count), first + index % count
        calibration = None if block.calibration is None else block.calibration[..., at].copy()
        return replace(block, kspace=block.kspace[..., at], calibration=calibration)

    return plane


def _along_readout(block: Block) -> Block:
    """The block after an inverse transform along x, with the (z, y) mask that all its planes share."""
    kspace = block.kspace.astype(np.result_type(block.kspace, np.complex64), copy=False)
    measured = (kspace != 0).any(axis=0) if block.mask is None else block.mask
    lines = np.asarray(measured.any(axis=2))
    if not has_full_readout(measured):
        fact = "only some of its 3-D scans have a fully sampled readout"
        raise InputError(Remark(fact, "call the axis that tells them apart t in {}", option="axes"))
    for coil in kspace:
        coil[~measured] = 0
        coil[...] = to_image(checks.finite("measured k-space", coil), (-1,))
    calibration = None if block.calibration is None else to_image(block.calibration, (-1,))
    mask = lines if lines.any() else ~lines
    return Block(kspace, mask, calibration, find_acquired(mask))
