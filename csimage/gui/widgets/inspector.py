"""The right-hand panel: convergence, the values under the cursor and through time, the colours, and notes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QWidget

from csimage.checks import size_text
from csimage.gui.model import captions
from csimage.gui.model.pictures import Block, Picture, Screen
from csimage.gui.widgets.inputs import Line, button, column, label, row
from csimage.gui.widgets.legend import ColourBar, Readout, TimeProfiles
from csimage.gui.widgets.number import Number
from csimage.gui.widgets.plots import GapPlot, ProfilePlot
from csimage.gui.widgets.theme import DARK, Theme
from csimage.gui.widgets.viewport import Viewport


class Inspector(QWidget):
    """Shows the numbers behind a screen. `down` is the switch that runs the profile down a column."""

    def __init__(self, links: Viewport, down: QAction) -> None:
        super().__init__()
        self._links, self._theme = links, DARK
        self._screen: Screen | None = None
        self._pixel: tuple[str, int, int] | None = None
        self.gap, self.readout, self.bar = GapPlot(), Readout(), ColourBar()
        self.profile = ProfilePlot("Line profile", "The values along the line under the cursor.")
        self.time_curve = ProfilePlot(
            "Time curve", "The region's mean, or else the pixel's value, in each frame."
        )
        self.time_profiles, self.gap_words = TimeProfiles(), label(style="muted", wrap=True)
        self.place, self._time_heading = Line("muted"), Line("heading")
        self._gap_heading, self._notes_heading = label("DUALITY GAP", "heading"), label("NOTES", "heading")
        drag = "Dragging on a picture with the right button does the same."
        self.width_control = Number(
            "Window", f"How much of the scale spans the colours: less is more contrast. {drag}", 0.02, 4,
            log=True, unit="%",
        )  # fmt: skip
        self.level_control = Number(
            "Level", f"The value that gets the middle colour: lower is brighter. {drag}", 0, 1, unit="%"
        )
        self.warnings, self.notes = label(style="warning", wrap=True), label(style="muted", wrap=True)
        switch = button(down)
        switch.setObjectName("small")
        self._time: list[QWidget] = [self._time_heading, self.time_profiles, self.time_curve]
        self._gap: list[QWidget] = [self._gap_heading, self.gap, self.gap_words]
        values: list[QWidget] = [
            row([label("PROFILE", "heading"), switch]),
            self.profile,
            self.place,
            self.readout,
        ]
        display: list[QWidget] = [
            label("DISPLAY", "heading"),
            self.bar,
            self.width_control,
            self.level_control,
        ]
        layout = column(
            self, [*self._time, *values, *self._gap, *display, self._notes_heading, self.warnings, self.notes]
        )
        layout.addStretch()
        for plot in (self.gap, self.profile, self.time_curve):
            layout.setStretchFactor(plot, 1)
        for control in (self.width_control, self.level_control):
            control.changed.connect(self._set_levels)
        links.changed.connect(self._show_levels)
        links.probed.connect(self._show_values)

    def set_theme(self, theme: Theme) -> None:
        """Recolour at the next `show_screen`."""
        self._theme, self._screen = theme, None
        for plot in (self.gap, self.profile, self.time_curve):
            plot.set_theme(theme)

    def show_screen(self, screen: Screen) -> None:
        """Show a screen, if it is not the one showing."""
        before, self._screen = self._screen, screen
        if screen is before:
            return
        if before and before.scene.setup.volume is not screen.scene.setup.volume:
            self._pixel = None
        self._show_levels()
        self._show_values()
        if before and (before.scene, before.pinned) == (screen.scene, screen.pinned):
            return
        self.gap_words.setText(captions.gap(screen.scene.main) if screen.scene.share == 1 else "")
        for widget in self._gap:
            widget.setVisible(bool(self.gap_words.text()))
        self.gap.show_screen(screen, self._theme)
        warnings, notes = captions.remarks(screen.scene)
        for words, lines in ((self.warnings, warnings), (self.notes, notes)):
            words.setText("\n\n".join(lines))
            words.setVisible(bool(lines))
        self._notes_heading.setVisible(bool(warnings or notes))

    def point(self, pixel: tuple[str, int, int] | None) -> None:
        """Follow the cursor to (space, y, x). When it leaves the pictures, the last place stays."""
        if pixel is not None and pixel != self._pixel:
            self._pixel = pixel
            self._show_values()

    def _probed(self, screen: Screen) -> list[tuple[Picture, np.ndarray]]:
        """The pictures under the cursor that share a scale, with their values."""
        space, results = self._pixel[0] if self._pixel and not self._links.region else "", screen.comparable
        pictures = [each for each in screen.grid if each.space == space != results[-1].space]
        if not pictures:  # the original is left out of the error view, being on another scale
            last = screen.grid[-1] if screen.look.view == "estimate" else results[-1]
            pictures = [each for each in dict.fromkeys((*results, *screen.grid)) if each.scale == last.scale]
            pictures = list({each.role: each for each in pictures}.values())
        drawn = [(each, each.values) for each in pictures if each.values is not None]
        return [(each, values) for each, values in drawn if values.shape == drawn[-1][1].shape]

    def _show_values(self) -> None:
        if self._screen is None or not (drawn := self._probed(self._screen)):
            return
        pictures, planes = zip(*drawn, strict=True)
        (_, y, x), shape, down = self._pixel or ("", -1, -1), planes[-1].shape, self._links.down
        if not (0 <= y < shape[0] and 0 <= x < shape[1]):
            y, x = shape[0] // 2, shape[1] // 2
        lines, colours = [plane[:, x] if down else plane[y] for plane in planes], self._colours(pictures)
        self.profile.show_lines(lines, colours, pictures[-1].scale, y if down else x)
        region = self._links.region if pictures[-1].space == "image" else None
        if region and planes[-1][region].size:
            self.place.setText(f"Mean ± SD in a region of {size_text(planes[-1][region].shape)}")
            parts = [plane[region].astype(float) for plane in planes]
            words = [f"{part.mean():.3g} ± {part.std():.2g}" for part in parts]
        else:
            self.place.setText("At y {}, x {}".format(*self._screen.look.orientation.index_of(y, x, shape)))
            region, words = None, [f"{plane[y, x]:.4g}" for plane in planes]
        room = max(len(self._screen.comparable), len(pictures), 2)
        self.readout.show_lines(
            list(zip([each.title for each in pictures], words, colours, strict=True)), room
        )
        self._show_time(self._screen, pictures, (slice(y, y + 1), slice(x, x + 1)), region)

    def _show_time(
        self, screen: Screen, pictures: Sequence[Picture], pixel: Block, region: Block | None
    ) -> None:
        for widget in self._time:
            widget.setVisible(screen.scene.main.scan.frames > 1)
        films = [each.film for each in pictures if each.film is not None]
        if len(films) < len(pictures):  # the cursor is on k-space, so the last images' curves stay
            return
        scale, colours, down = pictures[-1].scale, self._colours(pictures), self._links.down
        line, (low, high) = (
            (slice(None), pixel[1]) if down else (pixel[0], slice(None)),
            self._links.levels[scale.kind].ends,
        )
        strips = [(scale.shades(film.values(line)).squeeze(1 + down) - low) / (high - low) for film in films]
        self._time_heading.setText(f"THROUGH TIME · {'REGION' if region else 'PIXEL'}")
        self.time_profiles.show_strips(list(zip(strips, colours, strict=True)), scale.kind, screen.frame)
        curves = [film.time_curve(region or pixel) for film in films]
        low, high = min(0.0, float(np.min(curves))), float(np.max(curves))
        fitted = replace(scale, low=low, high=high) if high > low else scale  # a dim region has a shape too
        self.time_curve.show_lines(curves, colours, fitted, screen.frame)

    def _colours(self, pictures: Sequence[Picture]) -> list[str]:
        return [self._theme.colour(each.role) or self._theme.original for each in pictures]

    def _show_levels(self) -> None:
        if (screen := self._screen) is not None:
            scale = (screen.grid if screen.look.view == "estimate" else screen.comparable)[-1].scale
            levels = self._links.levels[scale.kind]
            self.bar.show_scale(scale, levels.ends)
            self.width_control.show_value(round(levels.window, 3))
            self.level_control.show_value(round(levels.level, 3))

    def _set_levels(self) -> None:
        window, level = self.width_control.value, self.level_control.value
        if window is not None and level is not None:
            self._links.set_levels(self.bar.kind, window, level)
