"""A comparison as a film that runs through its frames or planes, or as a still figure."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from csimage.data.atomic import replacing
from csimage.figures import frames
from csimage.figures.comparison import Trial, box_shape, heading_of, panel_rows, trials_figure
from csimage.figures.output import any_script, is_film, save_figure
from csimage.figures.panels import panel_figure
from csimage.imaging.volume import Geometry

_DOTS_PER_INCH = 100
_USUAL_SECONDS = 0.12
_QUICKEST, _SLOWEST = 0.04, 0.5  # seconds a frame: viewers slow down quicker GIFs, and slower ones look stuck


def save_trials(
    trials: Sequence[Trial],
    path: Path,
    *,
    title: str = "",
    peak: float | None = None,
    geometry: Geometry | None = None,
) -> None:
    """Write a film if `path` names a GIF, and otherwise `trials_figure`."""
    if not is_film(path):
        save_figure(trials_figure(trials, title=title, peak=peak, geometry=geometry), path)
        return
    rows, step = panel_rows(trials, peak), trials[0].step_name
    count = len(trials[0].results[0].image)
    first = [[frames.at(panel, 0, count) for panel in row] for row in rows]
    figure = panel_figure(first, box_shape(trials, geometry), heading_of(trials, title))
    figure.set_dpi(_DOTS_PER_INCH)
    canvas, counter = FigureCanvasAgg(figure), figure.text(0.99, 0.99, "", ha="right", va="top", size=9)
    boxes, palette = [axes for axes in figure.axes if axes.images], _palette()

    def picture(index: int) -> Image.Image:
        for axes, panel in zip(boxes, (panel for row in rows for panel in row), strict=True):
            still = frames.at(panel, index, count)
            axes.images[0].set_data(still.picture)
            if still.lines:
                axes.lines[0].set_data(*still.path())
        counter.set_text(f"{step} {index}")
        canvas.draw()
        drawn = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
        return drawn.quantize(palette=palette, dither=Image.Dither.NONE)

    seconds = (step == "frame" and geometry is not None and geometry.frame_time) or _USUAL_SECONDS
    milliseconds = round(1000 * min(max(seconds, _QUICKEST), _SLOWEST))
    with replacing(path) as temporary, any_script():
        rest = map(picture, range(1, count))
        picture(0).save(temporary, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0)


def _palette() -> Image.Image:
    """A GIF's 256 colours, half for each scale. Colours fitted to each frame would flicker."""
    colours = np.concatenate(
        [colormaps[name](np.linspace(0, 1, 128), bytes=True) for name in ("gray", "inferno")]
    )
    palette = Image.new("P", (1, 1))
    palette.putpalette(colours[:, :3].tobytes())
    return palette
