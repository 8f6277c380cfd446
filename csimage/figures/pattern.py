"""A sampling mask beside its point-spread function, which shows how it aliases."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from csimage import masks
from csimage.figures.charts import ORANGE

_FAINTEST = 1e-3
_MOST_ELONGATED = 4.0


def pattern_figure(mask: np.ndarray, *, title: str = "", trajectory: np.ndarray | None = None) -> Figure:
    """The mask, the image that it makes of one bright point, and that image seen from the side.

    A (readout, sample, 2) `trajectory` is drawn in the mask's place.
    """
    spread = masks.point_spread(mask)
    rows, columns = mask.shape
    figure = Figure(figsize=(11, 3.7), layout="constrained", facecolor="white")
    figure.suptitle(title, parse_math=False, weight="bold", size=11)
    pattern, picture, profile = figure.subplots(1, 3)
    extent = (-(columns // 2) - 0.5, (columns + 1) // 2 - 0.5, (rows + 1) // 2 - 0.5, -(rows // 2) - 0.5)

    pattern.imshow(mask & (trajectory is None), cmap="gray", vmin=0, vmax=1, extent=extent, aspect="auto")
    if trajectory is not None:
        ky, kx = trajectory.T
        pattern.plot(kx, ky, color="white", linewidth=0.3)
        pattern.plot(kx[:, 0], ky[:, 0], color=ORANGE, linewidth=1)
    pattern.set(
        title="Measured samples, in white", xlabel="kx", ylabel="ky", xlim=extent[:2], ylim=extent[2:]
    )
    norm = LogNorm(_FAINTEST, 1)
    drawn = picture.imshow(
        np.maximum(spread, _FAINTEST), cmap="inferno", norm=norm, extent=extent, aspect="auto"
    )
    picture.set(title="Point-spread function", xlabel="x", ylabel="y")
    figure.colorbar(drawn, cax=picture.inset_axes((1.04, 0, 0.05, 1)))
    for axes in (pattern, picture):
        axes.set_box_aspect(float(np.clip(rows / columns, 1 / _MOST_ELONGATED, _MOST_ELONGATED)))
        axes.locator_params(nbins="auto", integer=True)

    side_lobe = masks.peak_side_lobe(mask)
    profile.plot(np.arange(rows) - rows // 2, spread.max(axis=1), linewidth=1)
    profile.axhline(
        side_lobe, color="C3", linestyle="--", linewidth=1, label=f"peak side lobe {side_lobe:.2f}"
    )
    profile.set(title="Its largest value in each row", xlabel="y", ylim=(0, 1.2), yticks=np.linspace(0, 1, 6))
    profile.legend(loc="upper right", frameon=False, fontsize=9)
    profile.spines[["top", "right"]].set_visible(False)
    for axes in (pattern, picture, profile):
        axes.title.set_size(10)
    return figure
