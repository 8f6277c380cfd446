"""The grid of k-space, the image's crop and its pixel size, from fields of view checked against the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

_AXES = ("partitions", "lines", "samples a readout")
# Interpolation beyond this factor is taken for a slip in the header.
_MOST_PADDING = 4


@dataclass(frozen=True)
class Space:
    """A (z, y, x) matrix, and its field of view in millimetres; 0 where the header is silent."""

    matrix: tuple[int, ...]
    field_of_view: tuple[float, ...] = (0.0, 0.0, 0.0)

    def pixel(self, axis: int) -> float:
        """The size of a pixel along an axis, or 0."""
        return self.field_of_view[axis] / self.matrix[axis] if self.matrix[axis] else 0.0

    def widened(self, factor: float) -> "Space":
        """The space with `factor` times the field of view along the readout."""
        return replace(self, field_of_view=(*self.field_of_view[:2], factor * self.field_of_view[2]))


UNKNOWN = Space((0, 0, 0))


@dataclass(frozen=True)
class Grid:
    """Where samples go, and what is shown of their image. Each field but the notes is (z, y, x).

    Attributes:
        origin: the index of the centre of k-space.
        spacing: in millimetres; 0 if unknown.
    """

    shape: tuple[int, ...]
    origin: tuple[int, ...]
    crop: tuple[int, ...]
    spacing: tuple[float, ...]
    notes: tuple[str, ...] = ()


def size_around_centre(steps: Sequence[int] | np.ndarray) -> int:
    """The shortest axis that has these steps from its centre, n // 2."""
    low, high = int(np.min(steps)), int(np.max(steps))
    return max(-2 * low, 2 * high + 1 + int(high > -low))


def fit_grid(encoded: Space, recon: Space, low: Sequence[int], high: Sequence[int]) -> Grid:
    """The grid for samples that lie from `low` to `high`, both included, counted from the centre.

    The step in k-space is one over the encoded field of view, so the header's pixel size sets the grid, and
    the ratio of the fields of view the crop. No sample is dropped to meet either.
    """
    axes, notes = [], []
    for axis, (first, last) in enumerate(zip(map(int, low), map(int, high), strict=True)):
        span, stated = last - first + 1, encoded.matrix[axis]
        if axis == 0 and span == 1:
            axes.append((1, -first, 1, recon.pixel(0) or encoded.pixel(0)))
            continue
        size, crop, spacing = _fit_axis(encoded, recon, axis, span, size_around_centre([first, last]))
        if 0 < stated < span or size < stated:
            notes.append(
                f"its header's matrix has {stated} {_AXES[axis]} where the data span {span}, "
                f"so a grid of {size} was used"
            )
        # Moving the centre to fit every sample in changes only the image's phase.
        axes.append((size, min(max(size // 2, -first), size - 1 - last), crop, spacing))
    return Grid(*zip(*axes, strict=True), notes=tuple(notes))  # type: ignore[misc]


def _fit_axis(encoded: Space, recon: Space, axis: int, span: int, symmetric: int) -> tuple[int, int, float]:
    """One axis's grid size, crop and pixel size."""
    stated, extent = encoded.matrix[axis], encoded.field_of_view[axis]
    shown, pixel = recon.matrix[axis], recon.pixel(axis)
    wanted = round(min(extent / pixel, 2**30)) if extent and pixel else max(stated, shown)
    share = min(1.0, shown / wanted) if shown and wanted else 1.0
    if abs(wanted - stated) <= 1:
        wanted = stated
    if span <= wanted <= _MOST_PADDING * max(stated, span) and wanted >= min(stated, symmetric - 1):
        is_whole = not 0 < shown <= wanted
        return wanted, wanted if is_whole else shown, extent / wanted if is_whole or not pixel else pixel
    # Undersampling may miss the outermost lines, so a matrix a little larger than the data is believed.
    size = max(stated, span) if 0 < stated <= 1.25 * symmetric else max(symmetric, span)
    return size, max(1, round(size * share)), extent / size


def misstated_oversampling(encoded: Space, recon: Space, spills: bool) -> float:
    """The factor that mends the encoded field of view along the readout; 1 if it is sound.

    Some writers double it whether or not they oversample, and others never do. Either slip shows as encoded
    pixels of 2:1 under square ones in the image. `spills` says that the object reaches past the middle half
    of the readout, which speaks against oversampling.
    """
    if not all(space.pixel(axis) for space in (encoded, recon) for axis in (1, 2)):
        return 1.0
    aspect = encoded.pixel(2) / encoded.pixel(1) / (recon.pixel(2) / recon.pixel(1))
    widths = (encoded.matrix[2] / recon.matrix[2], encoded.field_of_view[2] / recon.field_of_view[2])
    if np.allclose(widths, (1, 2), rtol=0.01) and aspect > (1.3 if spills else 1.9):
        return 0.5
    if np.allclose(widths, (2, 1), rtol=0.01) and aspect < 0.6 and not spills:
        return 2.0
    return 1.0
