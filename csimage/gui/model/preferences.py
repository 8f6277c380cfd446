"""What the window remembers between runs, in a small JSON file."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from csimage.errors import InputError

VERSION = 1
THEMES = ("system", "light", "dark")
_RECENT_FILES = 8


@dataclass
class Preferences:
    """Remembered settings. They are a convenience, so no fault in reading or writing them is an error.

    Attributes:
        path: the file; None if it must be left alone because a later release wrote it.
        geometry: the window's size and place as Qt encodes them, in base64.
        recent: absolute paths, newest first.
    """

    path: Path | None
    theme: str = "system"
    geometry: str = ""
    recent: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "Preferences":
        """Whatever is sound in the file, and defaults for the rest."""
        try:
            stored = json.loads(path.read_bytes())
        except (OSError, ValueError, RecursionError):
            return cls(path)
        if not isinstance(stored, dict) or not isinstance(stored.get("version"), int):
            return cls(path)
        preferences = cls(None if stored["version"] > VERSION else path)
        if stored.get("theme") in THEMES:
            preferences.theme = stored["theme"]
        if isinstance(stored.get("geometry"), str) and stored["geometry"].isascii():
            preferences.geometry = stored["geometry"]
        if isinstance(stored.get("recent"), list):
            names = [name for name in stored["recent"] if isinstance(name, str) and name]
            preferences.recent = names[:_RECENT_FILES]
        return preferences

    def remember(self, name: str) -> None:
        """Put a file at the head of the recent ones."""
        self.recent = list(dict.fromkeys([name, *self.recent]))[:_RECENT_FILES]

    def write(self) -> None:
        """Replace the file, if the folder allows."""
        from csimage.data.atomic import replacing

        if self.path is None:
            return
        stored = {"version": VERSION, "theme": self.theme, "geometry": self.geometry, "recent": self.recent}
        with suppress(OSError, InputError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.path) as temporary:
                temporary.write_text(json.dumps(stored, indent=2), encoding="utf-8")
