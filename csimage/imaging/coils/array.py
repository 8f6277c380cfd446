"""A scan's coils, made ready for a method."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError, Remark
from csimage.imaging.acquisition.base import Acquisition
from csimage.imaging.coils.completion import can_complete, completed
from csimage.imaging.coils.compression import Compression, choose_compression, mixed
from csimage.imaging.coils.espirit import Calibration, has_room
from csimage.imaging.coils.maps import find_maps, reference_data
from csimage.imaging.coils.series import series_maps
from csimage.imaging.grid import middle, root_sum_of_squares, with_phase_of
from csimage.imaging.noise import estimate_noise
from csimage.imaging.scan import Scan

_LEAST_CALIBRATION = 12  # lines: from fewer, ESPIRiT alone makes worse maps than it does after completion
_JOINT = "to find coil maps, so the coils were tied by joint sparsity instead"
_NO_ROOM = Remark(
    f"too little of the centre of k-space is fully sampled {_JOINT}", "sample more, or give {}", option="maps"
)
_NO_COMMON_CENTRE = Remark(
    "the frames share too little of the centre of k-space for sure coil maps, so ghosts may remain",
    "sample a few central lines in every frame, or give coil maps, or a reference scan with {}",
    option="calibration",
)
_NO_SIGNAL = f"the centre of k-space holds too little signal {_JOINT}: the slice may be only noise"


@dataclass(frozen=True, eq=False)
class CoilArray:
    """K-space and maps of the coils that a method works with.

    Attributes:
        kspace: (coil, …), laid out as the scan's.
        maps: (set, coil, [z,] y, x); None where they could not be found.
        compression: how these coils come from the scan's; None if they are the scan's, with the user's maps.
    """

    kspace: np.ndarray
    maps: np.ndarray | None
    noise: float
    compression: Compression | None = None
    choices: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        scan: Scan,
        maps: np.ndarray | None,
        acquisition: Acquisition | None = None,
        *,
        complete: bool = False,
        sets: int = 2,
    ) -> "CoilArray":
        """Whiten, compress and calibrate. Given maps leave the coils, and so the program, as stated.

        With `complete`, gaps in the middle of k-space are filled where too little of it is fully sampled,
        and the frames of a series are fitted rather than merged. At most `sets` sets of maps are estimated.
        """
        kspace, acquisition = scan.by_coil, acquisition or scan.acquisition
        if maps is not None:
            return cls(
                kspace, maps, estimate_noise(kspace, scan.acquisition), choices={"map_sets": len(maps)}
            )
        compression = choose_compression(scan)
        kspace = mixed(compression.forward, kspace)
        noise, found, fills = estimate_noise(kspace, scan.acquisition), None, False
        doubtful = False
        if scan.calibration is not None:
            found = find_maps(
                *reference_data(mixed(compression.forward, scan.calibration), acquisition), noise
            )
        if found is None and complete and scan.image_axes == "tyx" and acquisition.is_orthogonal:
            found, doubtful = series_maps(kspace, scan.mask, noise)
        if found is None:
            centre, known = acquisition.calibration_with_margin(kspace)
            found = find_maps(centre, known, noise)
            if complete and _needs_completion(found, centre, known) and can_complete(known):
                from_filled = find_maps(*completed(centre, known), noise)
                found, fills = from_filled or found, from_filled is not None
        choices: dict[str, Any] = {
            "whitened": compression.whitened,
            "virtual_coils": len(kspace),
            "map_sets": 0,
        }
        if found is None:
            reason = _NO_SIGNAL if known.ndim == 2 and has_room(centre, known) else _NO_ROOM
            return cls(kspace, None, noise, compression, choices, warnings=(reason,) if kspace.any() else ())
        inside = middle(found.maps.shape[2:], acquisition.frame_shape)
        found = Calibration(np.ascontiguousarray(found.maps[:sets, :, *inside]), found.size)
        choices |= {"map_sets": len(found.maps), "calibration": list(found.size)}
        notes = [f"coil maps were estimated from the middle {checks.size_text(found.size)} of k-space"]
        if fills:
            notes.append("too little of that was fully sampled, so its gaps were first filled by a joint fit")
        if len(found.maps) > 1:
            notes.append(
                "the object fills the field of view or folds over it, so a second set of maps was used"
            )
        return cls(
            kspace, found.maps, noise, compression, choices, tuple(notes), (_NO_COMMON_CENTRE,) * doubtful
        )

    def unmixed(self, images: np.ndarray) -> np.ndarray:
        """Images of these coils, in coils whose root sum of squares is that of the scan's own."""
        if self.compression is None or not self.compression.whitened:
            return images
        return mixed(np.linalg.qr(self.compression.backward).R, images)

    def image_of(self, x: np.ndarray) -> np.ndarray:
        """The one image that (set, [t,] [z,] y, x) images stand for."""
        assert self.maps is not None
        if self.compression is None:
            # Where the maps are zero, the data say nothing.
            x = np.einsum("s...,s...->s...", x, self.maps.any(axis=1))
            return x[0] if len(x) == 1 else with_phase_of(x[0], root_sum_of_squares(x))
        seen = np.einsum("sc...,s...->c...", self.maps, x)
        return with_phase_of(seen[0] if np.iscomplexobj(x) else x[0], root_sum_of_squares(self.unmixed(seen)))


def _needs_completion(found: Calibration | None, centre: np.ndarray, known: np.ndarray) -> bool:
    if found is None:
        return known.ndim > 2 or not has_room(centre, known)
    return any(
        size < min(_LEAST_CALIBRATION, n // 2) for size, n in zip(found.size, known.shape[-2:], strict=True)
    )


def estimate_maps(scan: Scan) -> np.ndarray:
    """ESPIRiT maps of the scan's own coils: (set, coil, [z,] y, x), with two sets where the object folds.

    The first set has a root sum of squares of 1 everywhere; the second only where it is needed.
    """
    if not isinstance(scan, Scan) or scan.coils == 1:
        raise InputError("coil maps need a Scan with several coils: pass Scan.from_kspace(kspace)")
    coils = CoilArray.of(scan, None, complete=True)
    if coils.maps is None or coils.compression is None:
        raise InputError("no coil maps can be found: they need signal in a fully sampled centre of k-space")
    sets = [mixed(coils.compression.backward, maps) for maps in coils.maps]
    for ours, theirs in zip(coils.maps, sets, strict=True):
        theirs *= root_sum_of_squares(ours) / np.maximum(root_sum_of_squares(theirs), 1e-12)
    return np.stack(sets)
