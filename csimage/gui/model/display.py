"""How the newest scene is looked at. Drawing has its own thread, so that no solver holds it up."""

from dataclasses import replace
from typing import Any

from csimage.gui.model.notices import Notices
from csimage.gui.model.orientation import Orientation
from csimage.gui.model.painter import Memo, Painter
from csimage.gui.model.pictures import Look, Screen
from csimage.gui.model.scene import Run, Scene
from csimage.gui.model.worker import Worker
from csimage.imaging.volume import Volume


class Display:
    """Turns scenes into screens.

    Attributes:
        screen: what to show, as of the last `take_in`; None until the first source has been read.
        look: what was last asked for, which `screen` may lag.
    """

    def __init__(self, notices: Notices) -> None:
        self.screen: Screen | None = None
        self.look = Look()
        self.pinned: Run | None = None
        self.worker = Worker("pictures", notices)
        self._memo = Memo()
        self._volume: Volume | None = None
        self._scene: Scene | None = None
        self._drawn: Screen | None = None

    @property
    def busy(self) -> bool:
        """Whether there is another screen to come."""
        return not self.worker.idle or self._drawn is not self.screen

    def expect(self, volume: Volume, **look: Any) -> None:
        """Make ready for the scenes of another source, which is shown upright."""
        self._volume, self.pinned = volume, None
        self.look = replace(self.look, coil=0, orientation=self._upright(), **look)

    def show(self, scene: Scene) -> None:
        """Draw a scene, from any thread."""
        self._scene = scene
        self.worker.submit(self._draw)

    def change(self, **look: Any) -> None:
        """Change fields of the Look."""
        self.look = replace(self.look, **look)
        self.worker.submit(self._draw)

    def turn(self, step: str) -> None:
        """Flip, rotate or transpose the pictures, as `Orientation.then` does; or put them "upright"."""
        self.change(orientation=self._upright() if step == "upright" else self.look.orientation.then(step))

    def pin(self, pinned: bool) -> None:
        """Keep the result on screen beside those that follow, or let it go."""
        main = self.screen.scene.main if pinned and self.screen else None
        self.pinned = main if main and main.image is not None else None
        self.worker.submit(self._draw)

    def take_in(self) -> None:
        """Put the newest screen on show."""
        self.screen = self._drawn

    def _upright(self) -> Orientation:
        geometry = None if self._volume is None else self._volume.geometry
        return Orientation.upright(None if geometry is None else geometry.affine)

    def _draw(self) -> None:
        scene = self._scene
        if scene is not None and scene.setup.volume is self._volume:
            self._memo.turn()
            self._drawn = Painter(scene, self.look, self._memo).screen(self.pinned)
