"""A scanner's settings file: keys in sections, in any letter case, spacing and encoding."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers.numerals import as_number
from recon_app.formats.readers.text import read_text
from recon_app.formats.reading import LARGEST_SETTINGS, LONGEST_AXIS


class Keys:
    """Each is asked for as "Section/Key", since keys repeat across sections."""

    def __init__(self, path: Path, entries: Iterable[tuple[str, str]]) -> None:
        self.path = path
        self._values = {_plain(name): value.strip().strip('"') for name, value in entries}

    @classmethod
    def of_ini(cls, path: Path) -> "Keys":
        section, entries = "", []
        for line in map(str.strip, read_text(path, LARGEST_SETTINGS).split("\n")):
            if line.startswith("["):
                section = line[1:].partition("]")[0]
            elif "=" in line and not line.startswith((";", "#")):
                key, _, value = line.partition("=")
                entries.append((f"{section}/{key}", value))
        return cls(path, entries)

    def text(self, name: str, default: str = "") -> str:
        return self._values.get(_plain(name)) or default

    def number(self, name: str, default: float | None = None) -> float:
        """Without a `default`, the key must be there."""
        if not (text := self.text(name)):
            if default is None:
                raise InputError(f"{self.path} does not state {name}, which its geometry needs.")
            return default
        number = as_number(re.sub(r"\s[#;].*", "", text).strip())
        if number is None or not math.isfinite(number):
            raise InputError(f"{name} in {self.path} is {text[:40]!r}, which is not a number.")
        return number

    def positive(self, name: str) -> float:
        if (number := self.number(name)) <= 0:
            raise InputError(f"{name} in {self.path} is {number:g}, but must be above 0.")
        return number

    def count(self, name: str) -> int:
        if (number := self.positive(name)) % 1 or number > LONGEST_AXIS:
            raise InputError(
                f"{name} in {self.path} is {number:g}, not a whole number up to {LONGEST_AXIS:,}."
            )
        return int(number)

    def unused(self, *names: str) -> list[str]:
        """A note on those of these keys that ask for something."""
        stated = [f"{x.partition('/')[2]} = {self.text(x)[:20]}" for x in names if self.is_set(x)]
        return [f"Did not use {', '.join(stated)} of {self.path.name}."] * bool(stated)

    def is_set(self, name: str) -> bool:
        text = self.text(name, "0")
        number = as_number(text)
        return not re.match("false|no|off", text.lower()) if number is None else abs(number) > 1e-3


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().replace("µ", "u"))


def mentions(path: Path, word: bytes) -> bool:
    """Whether the start of a file has this lower-case word, in any of Unicode's encodings."""
    try:
        with path.open("rb") as file:
            return word in file.read(2**16).replace(b"\0", b"").lower()
    except OSError:
        return False


def logged_angles(path: Path) -> Array:
    """The angles of a scanner's log of its frames: the second column, below all its headings."""
    lines = [line.strip() for line in read_text(path, LARGEST_SETTINGS).split("\n")]
    headings = [i for i, line in enumerate(lines[:10]) if line[:1].isalpha()]
    rows = (re.split(r"[\s:;]+", x) for x in lines[max(headings, default=-1) + 1 :] if x)
    return np.array([as_number(cells[1]) if len(cells) > 1 else None for cells in rows], float)
