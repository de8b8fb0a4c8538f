"""The many spellings of units in files."""

import re

METRES = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_PREFIXES = {"kilo": "k", "centi": "c", "milli": "m", "micro": "u", "nano": "n", "µ": "u", "μ": "u"}


def length_unit(text: str) -> str | None:
    """The key of `METRES` that `text` spells, if any."""
    text = re.sub(r"met(er|re)s?$", "m", text.strip().lower())
    text = re.sub(r"^microns?$", "um", text)
    for prefix, letter in _PREFIXES.items():
        text = text.replace(prefix, letter)
    return text if text in METRES else None


def angle_unit(text: str) -> str | None:
    """Degrees or radians, if `text` names one of them and not the other."""
    words = set(re.findall(r"[a-z]+", text.lower()))
    degrees = bool(words & {"deg", "degs", "degree", "degrees"})
    radians = bool(words & {"rad", "rads", "radian", "radians"})
    return None if degrees == radians else "degrees" if degrees else "radians"
