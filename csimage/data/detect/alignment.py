"""Line an array that goes with a volume, such as coil maps or a reference scan, up with its planes."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from csimage import checks
from csimage.checks import size_text
from csimage.data.detect import evidence
from csimage.data.detect.blocks import ArrayVolume, Blocks
from csimage.data.detect.centring import Centring, starts_at_origin
from csimage.data.stored import Stored, remembering_last
from csimage.errors import InputError, Remark
from csimage.imaging.grid import middle
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume


def blocks_of(volume: Volume) -> Blocks:
    """How the volume was stored if it was a bare array, and otherwise as ([slice, …] coil, [z,] y, x)."""
    if isinstance(volume, ArrayVolume):
        return volume.blocks
    axes = "".join("t" if name == volume.time_axis else "s" for name in volume.stack) + "czyx"
    return Blocks((*volume.stack.values(), volume.coils, volume.depth, *volume.plane), axes, False)


def centring_of(volume: Volume) -> Centring:
    """What was done to centre the volume's k-space."""
    return volume.centring if isinstance(volume, ArrayVolume) else Centring()


def is_split(volume: Volume) -> bool:
    """Whether the volume's planes lie along the readout of a 3-D array."""
    return isinstance(volume, ArrayVolume) and "readout" in volume.stack


def aligned(array: Stored, blocks: Blocks, *, smaller: bool = False, shared: str = "st") -> Stored | None:
    """The array with the axes of the blocks' own, or None if it does not fit them.

    It may lack axes with the `shared` letters, have its coils elsewhere, and perhaps be `smaller` in space.
    """
    array = array.keeping([axis for axis, n in enumerate(array.shape) if n > 1])
    long = [axis for axis, n in enumerate(blocks.shape) if n > 1]
    optional = [axis for axis in long if blocks.axes[axis] in shared]
    if len(array.shape) > len(long):
        return None
    for lacking in combinations(optional[::-1], len(long) - len(array.shape)):
        kept = [axis for axis in long if axis not in lacking]
        spatial = [axis for axis in kept if blocks.axes[axis] in "zyx"]
        others = [axis for axis in kept if axis not in spatial]
        usual = spatial + others[::-1] if array.column_major else others + spatial
        first = [kept, usual] if array.column_major == blocks.column_major else [usual, kept]
        for order in (*first, *permutations(kept)):
            sizes = zip(order, array.shape, strict=True)
            if [axis for axis in order if axis in spatial] == spatial and all(
                n == blocks.shape[axis] or (smaller and axis in spatial and n < blocks.shape[axis])
                for axis, n in sizes
            ):
                return array.spread(list(order), len(blocks.shape))
    return None


def by_plane(volume: Volume, block: Callable[[int], np.ndarray]) -> Callable[[int], np.ndarray]:
    """From the (coil, z, y, x) values of each block in space, those of each of the volume's scans."""
    remembered = remembering_last(block)
    if is_split(volume):
        count = volume.stack["readout"]
        return lambda index: remembered(index // count)[..., index % count]
    return lambda index: remembered(index) if volume.depth > 1 else remembered(index)[:, 0]


def with_reference(volume: Volume, array: Stored, name: str) -> Volume:
    """The volume with k-space that was measured apart as the calibration of its scans."""
    blocks = blocks_of(volume)
    reference = aligned(array, blocks, smaller=True)
    if reference is None or array.dtype.kind != "c":
        fact = (
            f"the reference scan is {size_text(array.long_shape)} {array.dtype.name} but the scan is "
            f"{size_text([n for n in blocks.shape if n > 1])}"
        )
        raise InputError(Remark(fact, "give {} central k-space from the same coils", option="calibration"))
    centring = centring_of(volume)
    grid = np.array([blocks.size(letter) for letter in "zyx"])
    grid[3 - len(centring.padding) :] += np.sum(centring.padding, axis=-1, dtype=int)

    def block(index: int) -> np.ndarray:
        values = checks.finite("the reference scan", blocks.take(reference, index, "czyx"))
        if values.shape[1:] == tuple(map(blocks.size, "zyx")):
            whole = centring.centred(values)
        else:
            unit = evidence.normalised(values)
            corner = [
                axis for axis in centring.kspace_axes if starts_at_origin(evidence.energy_profile(unit, axis))
            ]
            whole = np.zeros((len(values), *grid), values.dtype)
            whole[:, *middle(whole.shape[1:], values.shape[1:])] = (
                np.fft.fftshift(values, corner) if corner else values
            )
            whole = Centring(image_axes=centring.image_axes).centred(whole)
        return evidence.transformed(whole, (-1,), inverse=True) if is_split(volume) else whole

    return with_calibration(volume, by_plane(volume, block), name)


def with_calibration(volume: Volume, calibration: Callable[[int], np.ndarray], name: str) -> Volume:
    """The volume with (coil, [z,] y, x) k-space on its grid as the calibration of each scan."""

    def read(index: int) -> Scan:
        scan, values = volume.read(index), calibration(index)
        return replace(
            scan, calibration=(values[0] if len(values) == 1 else values).astype(scan.kspace.dtype)
        )

    return replace(
        volume, read=read, notes=(*volume.notes, f"{name} was taken as a reference scan for coil maps")
    )
