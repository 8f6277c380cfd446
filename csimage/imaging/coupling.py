"""Joining a volume's planes into the series and 3-D scans that are solved as one, and parting the results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage.checks import size_text
from csimage.errors import InputError, Remark
from csimage.imaging import memory
from csimage.imaging.options import Options
from csimage.imaging.pipeline import refuse_empty_maps
from csimage.imaging.scan import Scan
from csimage.imaging.volume import Volume
from csimage.operators.fft import to_kspace

_PARTS = {"t": "frames", "z": "planes"}
_MEMORY_SHARE = 0.4  # of the machine's, that one group may take unless asked: two may be under way at once


@dataclass(frozen=True, eq=False)
class Coupled:
    """A volume's picked planes, in groups.

    Attributes:
        volume: one scan for each group. It is the source itself, picked, where nothing is joined.
        members: (group, [t,] [z,]) indices into the source.
        slices: the picked indices, in the order that results keep.
    """

    volume: Volume
    members: np.ndarray
    slices: tuple[int, ...]
    _letters: str
    _maps: Any
    _count: int

    def maps(self, group: int) -> Any:
        """A group's part of the coil maps that `couple` was given for the source's planes."""
        members = self.members[group, 0] if "t" in self._letters else self.members[group]
        if self._maps is None or "z" not in self._letters:
            return (
                self._maps
                if self.volume.depth > 1
                else maps_at(self._maps, int(members.flat[0]), self._count)
            )
        return np.stack([maps_at(self._maps, index, self._count) for index in members], axis=-3)

    @property
    def is_joined(self) -> bool:
        """Whether any two planes are solved together."""
        return self.members.ndim > 1

    def planes(self, image: np.ndarray) -> np.ndarray:
        """A (group, [t,] [z,] …) result as (slice, …), in the order of `slices`."""
        flat = image.reshape(-1, *image.shape[self.members.ndim :])
        place = {index: position for position, index in enumerate(self.members.ravel().tolist())}
        order = [place[index] for index in self.slices]
        return flat if order == list(range(len(flat))) else flat[order]


def maps_at(maps: Any, index: int, count: int) -> Any:
    """The coil maps of one slice among `count`: its own, if `maps` is (slice, [set,] coil, y, x)."""
    return maps[index] if _has_slices(maps, count) else maps


def _has_slices(maps: Any, count: int) -> bool:
    return np.ndim(maps) >= 4 and len(maps) == count > 1


def couple(
    volume: Volume, options: Options, slices: Sequence[int] | None = None, maps: Any = None
) -> Coupled:
    """Group the planes as the file and the options ask. Picks must fill a block to be joined."""
    refuse_empty_maps(maps)
    picked = tuple(range(len(volume)) if slices is None else slices)
    named = _coupled_axes(volume, options)
    if _has_slices(maps, len(volume)):  # a series has one set of maps
        named.pop("t", None)
    notes: list[str] = []
    while True:
        members, letters = _groups(volume, picked, named)
        shape = (*members.shape[1:], *[volume.depth] * (volume.depth > 1), *volume.plane)
        needed = memory.needed_bytes(shape, volume.coils, off_grid=volume.off_grid)
        if not letters or options.couple or needed < _MEMORY_SHARE * memory.machine_bytes():
            break
        del named[letters[-1]]
        notes.append(
            f"the {_PARTS[letters[-1]]} were solved apart, as together they need {needed / 1e9:,.0f} GB"
        )
    if letters:
        memory.check_fits(shape, volume.coils, off_grid=volume.off_grid)
    if letters and not (volume.always_coupled or options.couple):
        what = " of ".join(
            f"{n} {_PARTS[letter]}" for letter, n in zip(letters, members.shape[1:], strict=True)
        )
        notes.append(
            Remark(f"{what} were solved together", "{} solves each alone", option="couple", value=False)
        )

    def read(group: int) -> Scan:
        scan = _joined(volume, members[group], letters)
        return replace(scan, notes=(*scan.notes, *notes)) if notes else scan

    groups = replace(volume, read=read, stack={"slice": len(members)}, time_axis=None, depth_axis=None)
    return Coupled(groups, members, picked, letters, maps, len(volume))


def join_planes(volume: Volume, slices: Sequence[int] | None = None) -> Volume:
    """The series and 3-D scans that a volume's planes make up, as `couple=True` solves them.

    Args:
        slices: the indices of the planes to take; by default all.
    """
    if not isinstance(volume, Volume):
        raise InputError(f"only a Volume has planes to join, not {type(volume).__name__}: use csimage.load")
    picked = None if slices is None else [range(len(volume))[index] for index in slices]
    return couple(volume, Options(couple=True), picked).volume


def _coupled_axes(volume: Volume, options: Options) -> dict[str, str]:
    """The names in the stack that become t and z."""
    if options.couple is False or not (options.couple or volume.always_coupled or options.method == "auto"):
        return {}
    named = {"t": volume.time_axis, "z": volume.depth_axis}
    if options.couple and not any(named.values()):  # the file does not say, so the user's word makes a series
        named["t"] = max(volume.stack, key=volume.stack.__getitem__)
    return {letter: name for letter, name in named.items() if name is not None}


def _groups(volume: Volume, picked: tuple[int, ...], named: dict[str, str]) -> tuple[np.ndarray, str]:
    """The members of each group, and the letters of the axes along which they are joined."""
    sizes = tuple(volume.stack.values())
    positions = [np.unique(along) for along in np.unravel_index(picked, sizes)]
    axes = {letter: list(volume.stack).index(name) for letter, name in named.items()}
    axes = {letter: axis for letter, axis in axes.items() if len(positions[axis]) > 1}
    if "z" in axes and np.diff(positions[axes["z"]]).max() > 1:  # no longer neighbours
        del axes["z"]
    if not axes or np.prod([len(along) for along in positions]) != len(picked):
        return np.array(picked), ""
    block = np.arange(len(volume)).reshape(sizes)[np.ix_(*positions)]
    block = np.moveaxis(block, list(axes.values()), range(-len(axes), 0))
    return block.reshape(-1, *block.shape[-len(axes) :]), "".join(axes)


def frame_of(scan: Scan, index: int) -> Scan:
    """One frame of a series, as a scan of its own."""
    at = (slice(None),) * (scan.coils > 1) + (index,)
    parts = {name: getattr(scan, name) for name in ("mask", "trajectory", "measured", "reference")}
    changes = {name: part[index] for name, part in parts.items() if part is not None}
    if scan.calibration is not None and scan.calibration.ndim == scan.mask.ndim + (scan.coils > 1):
        changes["calibration"] = scan.calibration[at]
    if not changes["mask"].any():
        fact = f"frame {index} has no samples"
        raise InputError(Remark(fact, "its neighbours can fill it with {}", option="couple", value=True))
    return replace(scan, kspace=scan.kspace[at], image_axes=scan.image_axes[1:], **changes)


def _joined(volume: Volume, members: np.ndarray, letters: str) -> Scan:
    if not letters:
        return volume[int(members)]
    parts = [_joined(volume, part, letters[1:]) for part in members]
    if letters == "z" and parts[0].trajectory is None and not _sampled_alike([part.mask for part in parts]):
        letters = "t"  # no 3-D scan is sampled so, but the planes still resemble each other as frames do
    return join(parts, letters[0])


def _sampled_alike(masks: Any) -> bool:
    """But for the chance zeros of quantised data."""
    return bool(np.mean(masks) > 0.9 * np.any(masks, axis=0).mean())


def join(scans: Sequence[Scan], letter: str) -> Scan:
    """Scans as the frames ("t") of one series, or the planes ("z") of one volume."""
    first = scans[0]
    for scan in scans:
        if (scan.mask.shape, scan.coils, scan.image_shape) != (
            first.mask.shape,
            first.coils,
            first.image_shape,
        ):
            sizes = [f"{size_text(each.image_shape)} with {each.coils} coil(s)" for each in (first, scan)]
            fact = f"images of {' and '.join(sizes)} cannot be solved together"
            raise InputError(Remark(fact, "give {}", option="couple", value=False))
    has_reference = all(scan.reference is not None for scan in scans)
    known: dict[str, Any] = {
        "image_axes": letter + first.image_axes,
        "reference": np.stack([np.asarray(scan.reference) for scan in scans]) if has_reference else None,
        "notes": tuple(dict.fromkeys(line for scan in scans for line in scan.notes)),
        "warnings": tuple(dict.fromkeys(line for scan in scans for line in scan.warnings)),
        "mask": np.stack([scan.mask for scan in scans]),
    }
    coil_axis = int(first.coils > 1)
    if first.trajectory is not None:
        return replace(first, **known | _joined_samples(scans, letter))
    if any(scan.acquired is None for scan in scans):
        known["acquired"] = None
    else:
        known["acquired"] = np.any([np.asarray(scan.acquired) for scan in scans], axis=0)
    known["kspace"] = np.stack([scan.kspace for scan in scans], coil_axis)
    if any(scan.calibration is not None for scan in scans):
        parts = [
            np.zeros_like(scan.kspace) if scan.calibration is None else scan.calibration for scan in scans
        ]
        known["calibration"] = np.stack(parts, coil_axis)
    if letter == "z":
        _transform_along_z(known)
    return replace(first, **known)


def _transform_along_z(known: dict[str, Any]) -> None:
    """Planes are positions along z, so together they measure every kz of the points that they share."""
    masks = known["mask"]
    if not _sampled_alike(masks):
        fact = "planes that are sampled at different points cannot be solved as one volume"
        raise InputError(Remark(fact, "give {}", option="couple", value=False))
    known["mask"] = np.broadcast_to(masks.any(axis=0), masks.shape).copy()
    for name in {"kspace", "calibration"} & known.keys():
        known[name] = to_kspace(known[name], (-3,))


def _joined_samples(scans: Sequence[Scan], letter: str) -> dict[str, Any]:
    """Scans off the grid, those with fewer readouts padded with samples that do not count."""
    trajectories = [np.asarray(scan.trajectory) for scan in scans]
    leading = np.max([points.shape[:-1] for points in trajectories], axis=0).tolist()
    kspace = np.zeros((scans[0].coils, len(scans), *leading), scans[0].kspace.dtype)
    trajectory, measured = (
        np.zeros((len(scans), *leading, trajectories[0].shape[-1])),
        np.zeros(kspace.shape[1:], bool),
    )
    for at, (scan, points) in enumerate(zip(scans, trajectories, strict=True)):
        part: Any = (at, *map(slice, points.shape[:-1]))
        kspace[:, *part], trajectory[part] = scan.by_coil, points
        measured[part] = True if scan.measured is None else scan.measured
    joined: dict[str, Any] = {}
    if letter == "z":  # a stack of stars
        if not ((trajectory == trajectory[0]).all() and (measured == measured[0]).all()):
            fact = "planes with different trajectories cannot be solved as one volume"
            raise InputError(Remark(fact, "give {}", option="couple", value=False))
        kspace, kz = to_kspace(kspace, (1 - kspace.ndim,)), np.arange(len(scans)) - len(scans) // 2
        trajectory = np.insert(trajectory, 0, kz.reshape(-1, *[1] * len(leading)), axis=-1)
        joined["calibration"] = None
    kspace = kspace[0] if len(kspace) == 1 else kspace
    return joined | {
        "kspace": kspace,
        "trajectory": trajectory,
        "measured": None if measured.all() else measured,
    }
