"""Turn a scene into the pictures of one view."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from csimage.checks import size_text
from csimage.errors import InputError
from csimage.gui.model import captions, measurements
from csimage.gui.model.orientation import Orientation
from csimage.gui.model.pictures import ColourScale, Film, Look, Picture, Screen, view_for
from csimage.gui.model.scene import Run, Scene
from csimage.imaging.scan import Scan
from csimage.imaging.uncertainty import BLIND_SPOT

_ERROR_TOP = 0.12  # of the image's peak: lower shows fainter errors, but saturates those of zero filling
_FAINTEST_SAMPLE = 0.2  # its shade, which tells it from a point that was not measured
_PARTS: dict[str, Callable[..., np.ndarray]] = {"phase": np.angle, "real": np.real, "imaginary": np.imag}


class Memo:
    """Keeps what was worked out for the last screen, so that what has not changed keeps its identity too."""

    def __init__(self) -> None:
        self._used: dict[object, tuple[object, Any]] = {}
        self._before = self._used

    def turn(self) -> None:
        """Forget all that was not asked for since the last turn."""
        self._before, self._used = self._used, {}

    def __call__(self, function: Callable[..., Any], *arguments: Any) -> Any:
        key = (function, *(id(each) if isinstance(each, np.ndarray) else each for each in arguments))
        if key not in self._before:  # the entry holds the arrays, so that their ids are not reused
            self._before[key] = (arguments, function(*arguments))
        self._used[key] = self._before[key]
        return self._used[key][1]


class Painter:
    """Draws one screen."""

    def __init__(self, scene: Scene, look: Look, memo: Memo) -> None:
        self._scene, self._selection, self._memo = scene, scene.selection, memo
        view, coil = view_for(scene, look.view), min(look.coil, scene.main.scan.coils - 1)
        self._look, self._view, self._turn = replace(look, view=view, coil=coil), view, look.orientation
        self._at = self._selection.place_of(look.index, look.depth)
        self._frame = self._at[0] if scene.main.scan.frames > 1 else 0
        geometry, ratio = self._selection.geometry, self._selection.pixel_ratio
        self._ratio = 1 / ratio if self._turn.transposed else ratio
        self._sides = self._memo(self._turn.sides, geometry and geometry.affine)

    def screen(self, pinned: Run | None) -> Screen:
        """The screen, with an earlier result in the baseline's place if one is pinned."""
        scene = self._scene
        if scene.setup.comparison or (pinned and pinned.scan.image_shape != scene.main.scan.image_shape):
            pinned = None
        if self._view == "coils":
            grid = self._coils(scene.main.scan)
            comparable = grid[1:2]
        else:
            results = [self._result(run, *captions.role_and_title(scene, run)) for run in scene.runs]
            if pinned is not None:
                results.insert(-1, self._result(pinned, "pinned", captions.pinned_title(pinned, scene)))
            original = [] if scene.main.scan.reference is None else [self._original()]
            grid = self._grid(original, results)
            comparable = grid[1:] if len(grid) == 2 else [*original, *results]
        banner = self._memo(captions.banner, scene.setup, scene.runs[0].scan, scene.main.scan)
        banner = BLIND_SPOT if self._view == "estimate" else banner
        return Screen(scene, self._look, self._frame, pinned, tuple(grid), tuple(comparable), banner)

    def _grid(self, original: list[Picture], results: list[Picture]) -> list[Picture]:
        scene, main = self._scene, self._scene.main
        if self._view == "estimate":
            if not original:
                return [self._kspace(main), *results[-2:], self._estimate(main)]
            return [
                *original,
                results[-1],
                self._error(main, "result", results[-1].title),
                self._estimate(main),
            ]
        if scene.setup.comparison == "patterns":
            if self._view == "psf":
                return [draw(run) for run in scene.runs[1::2] for draw in (self._kspace, self._psf)]
            return [self._kspace(scene.runs[0]), *results[:2], self._kspace(main), *results[2:]]
        if scene.is_plain and len(results) == len(scene.runs) and self._view != "psf":
            title = results[-1].title.replace(captions.role_and_title(scene, main)[1], "Image")
            return [
                self._kspace(main),
                replace(results[-1], title=title, caption=size_text(main.scan.image_shape)),
            ]
        if not original or self._view == "psf":
            return [self._psf(main), self._kspace(main), *results[-2:]]
        return [
            *original,
            self._kspace(main),
            *(results[-2:] if len(results) > 1 else [self._psf(main), *results]),
        ]

    def _draw(self, blank: Picture, convert: Callable[..., np.ndarray], *arrays: Any) -> Picture:
        """The picture of `convert` of the plane in view; `blank` itself while the first array is awaited."""
        if arrays[0] is None:
            return blank
        at = self._at[len(self._at) + 2 - arrays[0].ndim :]  # coil maps have no axis of time
        values, shades = self._memo(_plane, convert, blank.scale, self._turn, at, *arrays)
        picture = replace(blank, values=values, shades=shades, pixel_ratio=self._ratio)
        if picture.space != "image":
            return picture
        is_film = self._scene.main.scan.frames > 1 and at == self._at
        film = self._memo(_film, convert, self._turn, at[1:], *arrays) if is_film else None
        return replace(picture, sides=self._sides, film=film)

    def _image(self, role: str, title: str, caption: str, image: Any, coils_of: Scan | None) -> Picture:
        """`coils_of` is the scan whose root sum of squares the image is, if so: that has no phase."""
        selection, view, coil = self._selection, self._view, self._look.coil
        if view == "wavelet":
            options, scale = (
                self._scene.setup.job.options,
                ColourScale(view, 2e-3 * selection.peak, 4 * selection.peak),
            )
            convert = self._memo(measurements.wavelet_magnitudes, options.wavelet, options.levels)
            return self._draw(Picture(role, title, caption, scale), convert, image)
        if view not in _PARTS:
            scale = ColourScale("magnitude", selection.black, selection.white)
            return self._draw(
                Picture(role, title, caption, scale), np.real if selection.black < 0 else np.abs, image
            )
        if coils_of is not None and coils_of.coils > 1:
            image, title = self._memo(measurements.coil_image, coils_of, coil), f"{title}, coil {coil}"
        elif self._scene.main.scan.coils > 1 and role != "original":
            title = f"{title}, combined"
        scale = (
            ColourScale(view, -np.pi, np.pi)
            if view == "phase"
            else ColourScale("signed", -selection.white, selection.white)
        )
        return self._draw(Picture(role, f"{title}: {view}", caption, scale), _PARTS[view], image)

    def _original(self) -> Picture:
        scan, title = self._scene.main.scan, "Original" if self._selection.is_image else "All acquired data"
        return self._image(
            "original", title, size_text(scan.image_shape), scan.reference, self._selection.scan
        )

    def _result(self, run: Run, role: str, title: str) -> Picture:
        if self._view == "error" and run.scan.reference is not None:
            return self._error(run, role, title)
        direct = run.job.options.method == "l2" or (run.result and run.result.stop_reason == "direct")
        plain = direct and run.image is not None and not np.iscomplexobj(run.image)
        return self._image(role, title, captions.scores(run), run.image, run.scan if plain else None)

    def _error(self, run: Run, role: str, title: str) -> Picture:
        blank = Picture(role, f"{title} error", captions.scores(run), self._error_scale())
        return self._draw(blank, _difference, run.image, run.scan.reference)

    def _estimate(self, run: Run) -> Picture:
        blank = Picture("estimate", "Estimated error", captions.estimate(run), self._error_scale())
        return self._draw(blank, np.abs, None if run.estimate is None else run.estimate.map)

    def _error_scale(self) -> ColourScale:
        return ColourScale("error", 0.0, _ERROR_TOP * self._selection.peak)

    def _coils(self, scan: Scan) -> list[Picture]:
        coil = self._look.coil
        image = self._memo(measurements.coil_image, scan, coil)
        scale = ColourScale("magnitude", 0.0, self._selection.white * min(1, 1.5 / scan.coils**0.5))
        pictures = [
            self._kspace(self._scene.main, coil),
            self._draw(Picture("coil", f"Coil {coil}", "min-ℓ2", scale), np.abs, image),
        ]
        maps = self._memo(_maps_or_none, scan, self._selection.scan) if self._scene.share == 1 else None
        if maps is None:
            return [pictures[0], replace(pictures[1], caption="no map could be estimated")]
        own = self._memo(np.take, maps, coil, 0)
        for part, convert, ends in (("map", np.abs, (0.0, 1.0)), ("phase", np.angle, (-np.pi, np.pi))):
            title = f"Map of coil {coil}" + ": phase" * (part == "phase")
            pictures.append(
                self._draw(Picture("map", title, "estimated", ColourScale(part, *ends)), convert, own)
            )
        return pictures

    def _kspace(self, run: Run, coil: int | None = None) -> Picture:
        scan, scale = run.scan, ColourScale("kspace", *self._selection.kspace_ends)
        magnitudes = self._memo(measurements.kspace_magnitudes, scan, coil)
        values, shades = self._memo(_sampled_plane, magnitudes, scan, scale, self._turn, self._frame)
        curves = self._memo(measurements.curves, scan, self._frame, self._turn)
        title = captions.kspace_title(self._scene, run, coil)
        return Picture(
            "kspace", title, self._memo(captions.samples, scan), scale, values, shades, curves=curves
        )

    def _psf(self, run: Run) -> Picture:
        scale = ColourScale("psf", 3e-3, 1.0)
        spreads = self._memo(measurements.point_spreads, run.scan)
        values, shades = self._memo(_spread_plane, spreads, scale, self._turn, self._frame)
        caption = self._memo(captions.side_lobe, run.scan)
        return Picture("psf", "Point spread", caption, scale, values, shades, self._ratio)


def _plane(
    convert: Any, scale: ColourScale, turn: Orientation, at: tuple[int, ...], *arrays: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    values = turn.apply(convert(*(array[at] for array in arrays)))
    return values, scale.shades(values)


def _film(convert: Any, turn: Orientation, depth: tuple[int, ...], *arrays: np.ndarray) -> Film:
    return Film(convert, [turn.apply(array.swapaxes(0, len(depth))[depth]) for array in arrays])


def _difference(image: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return np.abs(np.abs(image) - np.abs(reference))


def _sampled_plane(
    magnitudes: np.ndarray, scan: Scan, scale: ColourScale, turn: Orientation, frame: int
) -> tuple[np.ndarray, np.ndarray]:
    values, shades = _plane(np.asarray, scale, turn, (frame,), magnitudes)
    mask = turn.apply(measurements.by_frame(scan, scan.mask)[frame])
    return values, np.maximum(shades, _FAINTEST_SAMPLE, out=shades, where=mask)


def _spread_plane(
    spreads: np.ndarray, scale: ColourScale, turn: Orientation, frame: int
) -> tuple[np.ndarray, np.ndarray]:
    """The copies that regular sampling makes are single pixels, which a projector would lose: they grow."""
    values, shades = _plane(np.asarray, scale, turn, (frame,), spreads)
    reach, strong = max(values.shape) // 128, np.argwhere(values > 0.9)
    for y, x in strong if len(strong) <= 64 else ():
        shades[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1] = 1
    return values, shades


def _maps_or_none(scan: Scan, whole: Scan) -> np.ndarray | None:
    try:
        return measurements.coil_maps(scan, whole)
    except InputError:
        return None
