"""How a setting is declared and checked.

A setting is a dataclass field with a parser and a line of help. The parser takes what a person
types, what TOML holds or what a script passes, and returns one plain form that TOML can hold.
Flags, recipe files and tooltips are all made from these fields. Nothing here imports numpy, so
that help is quick.
"""

import math
import os
import re
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any, NamedTuple, Self

from recon_app.base.errors import InputError

Parser = Callable[[Any], Any]  # raises ValueError with the words that follow "must be"

LARGEST_SIDE = 32768  # keeps a pixel's index within 32 bits


class Corrects(NamedTuple):
    """How the window offers a setting that switches a correction."""

    label: str
    doing: str  # as in "without removing stripes"
    off: str


def setting(
    default: Any,
    parse: Parser,
    help: str,
    metavar: str | None = None,
    corrects: Corrects | None = None,
) -> Any:
    """Declare a setting. A default of None means "work it out", and is not parsed."""
    about = {"parse": parse, "help": help, "metavar": metavar, "corrects": corrects}
    return field(default=default, metadata=about)


def one_of(words: str, help: str, corrects: Corrects | None = None) -> Any:
    """Declare a setting by its `words`, as in "auto|on|off". The first is the default."""
    choices = words.split("|")
    return setting(choices[0], choice(*choices), help, words, corrects)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def checked(name: str, value: Any, parse: Parser) -> Any:
    try:
        return parse(value)
    except InputError:
        raise
    except ValueError as expected:
        shown = "an array" if getattr(value, "ndim", 0) else repr(value)
        raise InputError(f"{name} must be {expected}, not {shown}.") from None


def check_names(names: Iterable[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            near = ["cycles"] if "iter" in name else get_close_matches(name, known, n=1)
            hint = f"; did you mean {near[0]!r}?" if near else "."
            raise InputError(f"There is no setting named {name!r}{hint}")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A group of settings, valid from the moment it exists."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            if value is None:
                value = entry.default
            else:
                value = checked(entry.name.replace("_", "-"), value, entry.metadata["parse"])
            object.__setattr__(self, entry.name, value)

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        check_names(values, [entry.name for entry in fields(cls)])
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        """Every setting that has a value."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        defaults = {entry.name: entry.default for entry in fields(self)}
        return {name: value for name, value in self.to_dict().items() if value != defaults[name]}


class Function(str):
    """A script's function as a setting. To summaries and recipe files it is just its name."""

    call: Callable[..., Any]

    @classmethod
    def of(cls, call: Callable[..., Any]) -> Self:
        named = cls(f"function {getattr(call, '__name__', type(call).__name__)}")
        named.call = call
        return named


class Given(str):
    """A script's array as a setting. To summaries and recipe files it is just a name."""

    values: Any

    @classmethod
    def of(cls, values: Any) -> Self:
        named = cls(f"a script's array {zlib.crc32(values.tobytes()):08x}")
        named.values = values
        return named


def _as_float(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def number(low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> Parser:
    """A finite number from `low` to `high`; `strict` leaves both ends out."""
    limits = []
    if low > -math.inf:
        limits.append(f" {'above' if strict else 'of at least'} {low:g}")
    if high < math.inf:
        limits.append(f" {'below' if strict else 'at most'} {high:g}")

    def parse(value: Any) -> float:
        x = _as_float(value)
        if not (math.isfinite(x) and (low < x < high if strict else low <= x <= high)):
            raise ValueError("a number" + " and".join(limits) if limits else "a finite number")
        return x

    return parse


positive = number(0, strict=True)


def whole(low: int = 1, high: int = 2**53) -> Parser:
    span = f"of at least {low}" if high == 2**53 else f"from {low} to {high}"

    def parse(value: Any) -> int:
        x = _as_float(value)
        if not (x.is_integer() and low <= x <= high):
            raise ValueError(f"a whole number {span}")
        return int(x)

    return parse


def choice(*words: str, otherwise: Parser | None = None) -> Parser:
    """One of `words` in any letter case, or else whatever `otherwise` accepts."""
    listed = ("one of " if len(words) > 1 else "") + ", ".join(words)

    def parse(value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() in words:
            return value.strip().lower()
        if otherwise is None:
            raise ValueError(listed)
        try:
            return otherwise(value)
        except ValueError as expected:
            raise ValueError(f"{listed} or {expected}") from None

    return parse


def switch(value: Any) -> bool:
    if isinstance(value, str) and value.lower() in ("true", "false"):
        return value.lower() == "true"
    if not isinstance(value, bool):
        raise ValueError("true or false")
    return value


def text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise ValueError("a name")
    return str(value)


def image_size(value: Any) -> int | tuple[int, int]:
    """N, (rows, columns) or "ROWSxCOLUMNS"."""
    sides = value.lower().split("x") if isinstance(value, str) else value
    sides = sides if isinstance(sides, list | tuple) else [sides]
    if len(sides) not in (1, 2):
        raise ValueError("N or ROWSxCOLUMNS")
    first, *second = map(whole(1, LARGEST_SIDE), sides)
    return (first, second[0]) if second else first


_INDEX = r"-?\d{1,9}"
_RANGE = re.compile(rf"{_INDEX}|({_INDEX})?:({_INDEX})?(:([1-9]\d{{0,8}})?)?", re.ASCII)


def index_ranges(value: Any) -> str:
    """Zero-based indices and ranges as Python writes them, joined by commas: "3,10:20,30::2"."""
    value = value.tolist() if hasattr(value, "tolist") else value
    parts = value.split(",") if isinstance(value, str) else value
    parts = [_as_text(part) for part in (parts if isinstance(parts, list | tuple) else [parts])]
    if not parts or not all(_RANGE.fullmatch(part) for part in parts):
        raise ValueError("indices or ranges such as 5, 60:64, ::2 or 3,10:20")
    return ",".join(parts)


def _as_text(index: Any) -> str:
    if not isinstance(index, slice | range):
        return str(index).replace(" ", "")
    ends = (index.start, index.stop, index.step)[: 2 if index.step in (None, 1) else 3]
    return ":".join("" if end is None else str(end) for end in ends)
