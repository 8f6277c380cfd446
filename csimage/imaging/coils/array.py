"""A scan's coils, made ready for a method."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csimage import checks
from csimage.errors import InputError
from csimage.imaging.coils.espirit import calibrate, has_room
from csimage.imaging.coils.mixing import Mixing, choose_mixing, mixed
from csimage.imaging.grid import root_sum_of_squares, with_phase_of
from csimage.imaging.noise import estimate_noise
from csimage.imaging.scan import Scan
from csimage.operators import Sensitivities

_JOINT = "to find coil maps, so the coils were tied by joint sparsity instead"
_NO_ROOM = f"too little of the centre of k-space is fully sampled {_JOINT}: sample more, or give maps"
_NO_SIGNAL = f"the centre of k-space holds too little signal {_JOINT}: the slice may be only noise"


@dataclass(frozen=True, eq=False)
class CoilArray:
    """K-space and maps of the coils that a method works with.

    Attributes:
        kspace: centred (coil, y, x).
        maps: (set, coil, y, x); None where they could not be found.
        mixing: how these coils come from the scan's; None if they are the scan's, with the user's maps.
    """

    kspace: np.ndarray
    maps: np.ndarray | None
    noise: float
    mixing: Mixing | None = None
    choices: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, scan: Scan, maps: np.ndarray | None) -> "CoilArray":
        """Whiten, compress and calibrate. Given maps leave the coils, and so the program, as stated."""
        kspace = scan.kspace.reshape(-1, *scan.mask.shape)
        if maps is not None:
            return cls(kspace, maps, estimate_noise(kspace, scan.mask), choices={"map_sets": len(maps)})
        mixing = choose_mixing(scan)
        kspace = mixed(mixing.forward, kspace)
        noise = estimate_noise(kspace, scan.mask)
        found = None
        if scan.calibration is not None:
            found = calibrate(
                mixed(mixing.forward, scan.calibration), np.asarray(scan.calibration.any(axis=0)), noise
            )
        found = found or calibrate(kspace, scan.mask, noise)
        choices: dict[str, Any] = {"whitened": mixing.whitened, "virtual_coils": len(kspace), "map_sets": 0}
        if found is None:
            reason = _NO_SIGNAL if has_room(kspace, scan.mask) else _NO_ROOM
            return cls(kspace, None, noise, mixing, choices, warnings=(reason,) if kspace.any() else ())
        choices |= {"map_sets": len(found.maps), "calibration": list(found.size)}
        notes = [f"coil maps were estimated from the middle {checks.size_text(found.size)} of k-space"]
        if len(found.maps) > 1:
            notes.append(
                "the object fills the field of view or folds over it, so a second set of maps was used"
            )
        return cls(kspace, found.maps, noise, mixing, choices, tuple(notes))

    def unmixed(self, images: np.ndarray) -> np.ndarray:
        """Images of these coils, in coils whose root sum of squares is that of the scan's own."""
        if self.mixing is None or not self.mixing.whitened:
            return images
        return mixed(np.linalg.qr(self.mixing.backward).R, images)

    def image_of(self, x: np.ndarray) -> np.ndarray:
        """The one image that (set, y, x) images stand for."""
        assert self.maps is not None
        if self.mixing is None:
            x = x * self.maps.any(axis=1)  # where the maps are zero, the data say nothing
            return x[0] if len(x) == 1 else with_phase_of(x[0], root_sum_of_squares(x))
        seen = Sensitivities(self.maps).forward(x)
        return with_phase_of(seen[0] if np.iscomplexobj(x) else x[0], root_sum_of_squares(self.unmixed(seen)))


def estimate_maps(scan: Scan) -> np.ndarray:
    """ESPIRiT maps of the scan's own coils: (set, coil, y, x), with two sets where the object folds over.

    The first set has a root sum of squares of 1 everywhere; the second only where it is needed.
    """
    if not isinstance(scan, Scan) or scan.coils == 1:
        raise InputError("coil maps need a Scan with several coils: pass Scan.from_kspace(kspace)")
    coils = CoilArray.of(scan, None)
    if coils.maps is None or coils.mixing is None:
        raise InputError("no coil maps can be found: they need signal in a fully sampled centre of k-space")
    sets = [mixed(coils.mixing.backward, maps) for maps in coils.maps]
    for ours, theirs in zip(coils.maps, sets, strict=True):
        theirs *= root_sum_of_squares(ours) / np.maximum(root_sum_of_squares(theirs), 1e-12)
    return np.stack(sets)
