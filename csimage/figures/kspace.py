"""A picture of the samples, with some of their trajectory drawn over it."""

import numpy as np

from csimage.figures.frames import stack_of
from csimage.figures.panels import ColourScale, Panel
from csimage.figures.words import counted, readouts_of
from csimage.imaging.grid import root_sum_of_squares
from csimage.imaging.scan import Scan

_DECADES = 5
_DRAWN_LENGTH = 6  # in widths of k-space: a few spokes or an arm or two, which leave the samples in sight
_MOST_DRAWN_POINTS = 20_000
_JUMP = 0.1  # of the width: a longer step in a list of points starts another readout


def kspace_panel(scan: Scan, mask_name: str = "") -> Panel:
    """The samples' log magnitude, on the image's grid."""
    magnitude = stack_of(root_sum_of_squares(scan.acquisition.drawn(scan.by_coil)))
    mask = stack_of(scan.mask)
    decades = np.log10(np.maximum(magnitude / (magnitude.max() or 1), 10.0**-_DECADES))
    # The faintest measured sample is mid-grey, so that it cannot be taken for a missing one.
    faintest = min(float(np.percentile(decades[mask], 1)), -1.0) if mask.any() else -1.0
    scale = ColourScale("gray", 1.4 * faintest, 0.25 * faintest)
    picture = np.where(mask, np.maximum(decades, faintest), scale.low)
    name = f"Sampled k-space: {mask_name}" if mask_name else "Sampled k-space"
    if scan.trajectory is None:
        rate = "fully sampled" if scan.is_full else f"{scan.acceleration:.3g}× accelerated"
        return Panel(picture, scale, name, f"{rate}, log magnitude")
    points = scan.trajectory[..., -2:]
    if scan.measured is not None:
        points = np.where(scan.measured[..., None], points, np.nan)
    frames = points.reshape(scan.frames, -1, points.shape[-2], 2)
    lines = [_some_readouts(frame, mask.shape[-2:]) for frame in frames]
    return Panel(picture, scale, name, f"{counted(readouts_of(scan)[0], 'readout')}, log magnitude", lines)


def _some_readouts(readouts: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A few of the (readout, sample, 2) points, as (x, y) in the picture."""
    steps = np.linalg.norm(np.diff(readouts[0] / shape, axis=0), axis=-1)
    count = min(len(readouts), max(1, round(_DRAWN_LENGTH / max(float(np.nansum(steps)), 1.0))))
    drawn = readouts[np.arange(count) * len(readouts) // count, :_MOST_DRAWN_POINTS].astype(float)
    drawn[:, 1:][np.linalg.norm(np.diff(drawn / shape, axis=1), axis=-1) > _JUMP] = np.nan
    return (drawn + np.array(shape) // 2)[..., ::-1]
