"""The many spellings of units in files."""

import math
import re
import unicodedata
from typing import Any

METRES = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
FULL_HEADER = "full header"  # the key, in a RawScan's beam, of what --header basic leaves out
_PREFIXES = {"kilo": "k", "centi": "c", "milli": "m", "micro": "u", "nano": "n", "μ": "u"}


def length_unit(text: str) -> str | None:
    """The key of `METRES` that `text` spells, if any."""
    text = re.sub(r"met(er|re)s?$", "m", unicodedata.normalize("NFKC", text).strip(" \t.").lower())
    text = re.sub(r"^microns?$", "um", text)
    for prefix, letter in _PREFIXES.items():
        text = text.replace(prefix, letter)
    return text if text in METRES else None


def words_of(name: str) -> list[str]:
    """In lower case: "thetaRad", "theta_rad" and "Theta (rad)" have the same."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def angle_unit(text: str) -> str | None:
    """Degrees or radians, if `text` names one of them and not the other."""
    words = set(words_of(text))
    degrees = bool(words & {"deg", "degs", "degree", "degrees"})
    radians = bool(words & {"rad", "rads", "radian", "radians"})
    return None if degrees == radians else "degrees" if degrees else "radians"


def square_pixels(width: float, height: float, unit: str) -> tuple[list[str], dict[str, Any]]:
    """A file's pixel as the settings `pitch` and `unit`, with a warning if it is not square."""
    if unit == "m" and width < 0.01:
        width, height, unit = width / METRES["mm"], height / METRES["mm"], "mm"
    notes = []
    if height > 0 and not math.isclose(width, height, rel_tol=0.005):
        notes.append(
            f"Warning: the file's pixels are {width:.6g} {unit} wide and {height:.6g} high, "
            "but were taken to be square."
        )
    return notes, {"pitch": width, "unit": unit}


def with_angle_unit(angles: Any, text: str) -> tuple[Any, str | None]:
    """The angles, and their unit if `text` names it. Thousandths become whole units."""
    for word in words_of(text):
        if match := re.fullmatch(r"m(?:illi)?(rad|deg)[a-z]*", word):
            return angles / 1000, angle_unit(match[1])
    return angles, angle_unit(text)
