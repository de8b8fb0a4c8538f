"""What is remembered from one session to the next."""

from pathlib import Path
from typing import Any, TypeVar

from PyQt6.QtCore import QSettings, QStandardPaths

T = TypeVar("T")

MOST_RECENT = 8


class Preferences:
    """Without `settings`, nothing is read from the disk or written to it."""

    def __init__(self, settings: QSettings | None = None) -> None:
        self._settings = settings
        self._values: dict[str, Any] = {}

    @classmethod
    def of_user(cls) -> "Preferences":
        return cls(
            QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "recon", "window")
        )

    def get(self, name: str, default: T) -> T:
        """The default stands in for whatever is missing or damaged."""
        if self._settings is None:
            return self._values.get(name, default)
        try:
            value = self._settings.value(name, default, type(default))
        except TypeError:
            return default
        return value if isinstance(value, type(default)) else default

    def set(self, name: str, value: Any) -> None:
        self._values[name] = value
        if self._settings is not None:
            self._settings.setValue(name, value)

    def sizes(self, name: str) -> list[int] | None:
        """The two sides of a splitter."""
        sizes = [int(x) for x in map(str, self.get(name, list[int]())) if x.isdecimal()]
        return sizes if len(sizes) == 2 and 0 < min(sizes) <= max(sizes) < 10**6 else None

    @property
    def drawings(self) -> Path:
        """The folder for phantoms that are drawn: beside the file of preferences."""
        if self._settings is not None:
            return Path(self._settings.fileName()).parent / "drawings"
        return Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.CacheLocation))

    @property
    def recent(self) -> list[str]:
        return [path for path in self.get("recent", list[str]()) if isinstance(path, str)]

    def add_recent(self, path: Path) -> None:
        self.set("recent", list(dict.fromkeys([str(path), *self.recent]))[:MOST_RECENT])
