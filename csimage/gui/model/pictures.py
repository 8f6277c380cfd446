"""Turn a scene into four captioned pictures that the widgets can draw with no further arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage import masks
from csimage.checks import size_text
from csimage.figures.words import METHOD_NAMES
from csimage.gui.model import captions
from csimage.gui.model.scene import Run, Scene
from csimage.imaging.grid import root_sum_of_squares

VIEWS = ("magnitude", "error", "phase", "wavelet", "psf")
_ERROR_TOP = 0.12
_MOST_COPIES = 64
_LOGARITHMIC = ("kspace", "wavelet", "psf")


@dataclass(frozen=True)
class ColourScale:
    """How values become colours. Pictures with the same `kind` share window, level and zoom."""

    kind: str
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        """Whether the span from `low` to `high` is divided by ratios."""
        return self.kind in _LOGARITHMIC

    def shades(self, values: np.ndarray) -> np.ndarray:
        """Values as fractions of the scale; those outside it fall outside 0 to 1."""
        if self.logarithmic:
            ratios = np.maximum(values / self.low, 1e-3, dtype=np.float32)
            return np.log(ratios) / np.float32(np.log(self.high / self.low))
        return ((values - self.low) / (self.high - self.low)).astype(np.float32, copy=False)

    def value(self, shade: float) -> float:
        """The inverse of `shades`."""
        if self.logarithmic:
            return float(self.low * (self.high / self.low) ** shade)
        return self.low + shade * (self.high - self.low)


@dataclass(frozen=True, eq=False)
class Picture:
    """What one pane shows.

    Attributes:
        role: "original", "kspace", "psf", "baseline", "result", "pinned", or in the lesson's first row,
            "regular_baseline" or "regular_result".
        values: what the read-out and the profile report; None while the first iterate is awaited.
        shades: `values` on `scale`.
    """

    role: str
    title: str
    caption: str
    scale: ColourScale
    values: np.ndarray | None = None
    shades: np.ndarray | None = None

    @property
    def space(self) -> str:
        """Pictures in one space have their pixels in the same places."""
        return self.scale.kind if self.scale.logarithmic else "image"


@dataclass(frozen=True, eq=False)
class Screen:
    """All that is on screen at one moment.

    Attributes:
        grid: the pictures of the 2×2 grid, by rows.
        comparable: the original and every result, which the wipe, the profile and the read-out draw on.
    """

    scene: Scene
    view: str
    pinned: Run | None
    grid: tuple[Picture, ...]
    comparable: tuple[Picture, ...]


class Painter:
    """Makes screens. An array that the last screen drew is not worked out again, and keeps its identity."""

    def __init__(self) -> None:
        self._drawn: dict[Any, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._before = self._drawn

    def screen(self, scene: Scene, view: str, pinned: Run | None) -> Screen:
        """The screen for one of VIEWS."""
        self._before, self._drawn = self._drawn, {}
        main = scene.main
        if view == "error" and main.scan.reference is None:
            view = "magnitude"
        results = [self._result(scene, run, view) for run in scene.runs]
        original = [] if main.scan.reference is None else [self._original(scene, main.scan.reference, view)]
        if scene.setup.comparing:
            pinned, grid = None, results
            if view == "psf":
                rows = scene.runs[1::2]
                grid = [draw(scene, row) for row in rows for draw in (self._kspace, self._psf)]
        else:
            if pinned is not None:
                title = f"Pinned: {METHOD_NAMES[pinned.job.options.method]}, "
                title += captions.sampling_name(pinned, scene.selection)
                results.insert(-1, replace(self._result(scene, pinned, view), role="pinned", title=title))
            first = original if original and view != "psf" else [self._psf(scene, main)]
            grid = [*first, self._kspace(scene, main), *results[-2:]]
            if len(grid) == 3 and first is original:
                grid.insert(2, self._psf(scene, main))
            if scene.is_plain and pinned is None and view != "psf":
                grid = [
                    grid[1],
                    replace(results[-1], title="Image", caption=size_text(main.scan.image_shape)),
                ]
        return Screen(scene, view, pinned, tuple(grid), (*original, *results))

    def _draw(
        self, picture: Picture, array: np.ndarray, convert: Callable[[np.ndarray], np.ndarray], *more: object
    ) -> Picture:
        key = (id(array), picture.scale, *more)  # the entry holds the array, so its id is not reused
        if key not in self._before:
            values = convert(array)
            self._before[key] = (array, values, picture.scale.shades(values))
        _, values, shades = self._drawn[key] = self._before[key]
        return replace(picture, values=values, shades=shades)

    def _image(self, scene: Scene, role: str, words: tuple[str, str], image: Any, view: str) -> Picture:
        selection, options = scene.selection, scene.setup.job.options
        convert: Callable[[np.ndarray], np.ndarray] = np.real if selection.black < 0 else np.abs
        scale = ColourScale("magnitude", selection.black, selection.white)
        if view == "phase":
            scale, convert = ColourScale(view, -np.pi, np.pi), np.angle
        picture = Picture(role, *words, scale)
        if view == "wavelet":
            from csimage.operators import Wavelet

            picture = replace(picture, scale=ColourScale(view, 2e-3 * selection.peak, 4 * selection.peak))
            basis = (options.wavelet, options.levels)
            if image is not None:
                return self._draw(picture, image, lambda x: np.abs(Wavelet(x.shape, *basis) @ x), basis)
        return picture if image is None else self._draw(picture, image, convert)

    def _original(self, scene: Scene, reference: np.ndarray, view: str) -> Picture:
        title = "Original" if scene.selection.is_image else "All acquired data"
        return self._image(scene, "original", (title, size_text(reference.shape)), reference, view)

    def _result(self, scene: Scene, run: Run, view: str) -> Picture:
        role = "baseline" if run.job.options.method == "l2" and run is not scene.main else "result"
        title = METHOD_NAMES[run.job.options.method]
        if scene.setup.comparing:
            title = f"{str(run.job.sampling.mask).capitalize()}, {title}"
            role = role if run.scan is scene.main.scan else f"regular_{role}"
        words, reference = (title, captions.scores(run)), run.scan.reference
        if view != "error" or reference is None:
            return self._image(scene, role, words, run.image, view)
        picture = Picture(
            role, f"{title} error", words[1], ColourScale("error", 0.0, _ERROR_TOP * scene.selection.peak)
        )
        if run.image is None:
            return picture
        return self._draw(picture, run.image, lambda image: np.abs(np.abs(image) - np.abs(reference)))

    def _kspace(self, scene: Scene, run: Run) -> Picture:
        title = f"{str(run.job.sampling.mask).capitalize()} k-space" if scene.setup.comparing else "K-space"
        scale = ColourScale("kspace", *scene.selection.kspace_ends)
        mask = run.scan.mask
        picture = self._draw(
            Picture("kspace", title, captions.samples(run), scale),
            run.scan.kspace,
            lambda kspace: root_sum_of_squares(kspace.reshape(-1, *mask.shape)),
        )
        # The faintest measured sample stays visible, so that the picture shows the mask too.
        assert picture.shades is not None
        np.maximum(picture.shades, 0.2, out=picture.shades, where=mask)
        return picture

    def _psf(self, scene: Scene, run: Run) -> Picture:
        blank = Picture("psf", "Point spread", "", ColourScale("psf", 3e-3, 1.0))
        picture = self._draw(blank, run.scan.mask, masks.point_spread)
        assert picture.values is not None and picture.shades is not None
        # The copies that regular sampling makes are single pixels, which would be lost on a projector.
        reach, strong = max(picture.values.shape) // 128, np.argwhere(picture.values > 0.9)
        for y, x in strong if len(strong) <= _MOST_COPIES else ():
            picture.shades[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1] = 1
        return replace(picture, caption=f"side lobe {masks.peak_side_lobe(run.scan.mask):.2f}")
