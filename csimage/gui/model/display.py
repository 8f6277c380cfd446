"""How the newest scene is looked at. Drawing has its own thread, so that no solver holds it up."""

from csimage.gui.model.notices import Notices
from csimage.gui.model.pictures import Painter, Screen
from csimage.gui.model.scene import Run, Scene
from csimage.gui.model.worker import Worker


class Display:
    """Turns scenes into screens.

    Attributes:
        screen: what to show, as of the last `take_in`; None until the first source has been read.
    """

    def __init__(self, notices: Notices) -> None:
        self.screen: Screen | None = None
        self.view = "magnitude"
        self.pinned: Run | None = None
        self.worker = Worker("pictures", notices)
        self._painter = Painter()
        self._scene: Scene | None = None
        self._drawn: Screen | None = None

    @property
    def busy(self) -> bool:
        """Whether there is another screen to come."""
        return not self.worker.idle or self._drawn is not self.screen

    def show(self, scene: Scene) -> None:
        """Draw a scene, from any thread."""
        if self._scene is not None and scene.setup.volume is not self._scene.setup.volume:
            self.pinned = None
        self._scene = scene
        self.worker.submit(self._draw)

    def look(self, view: str) -> None:
        """Switch to another of the VIEWS."""
        self.view = view
        self.worker.submit(self._draw)

    def pin(self, pinned: bool) -> None:
        """Keep the result on screen beside those that follow, or let it go."""
        main = self.screen.scene.main if pinned and self.screen else None
        self.pinned = main if main and main.image is not None else None
        self.worker.submit(self._draw)

    def take_in(self) -> None:
        """Put the newest screen on show."""
        self.screen = self._drawn

    def _draw(self) -> None:
        if self._scene is not None:
            self._drawn = self._painter.screen(self._scene, self.view, self.pinned)
