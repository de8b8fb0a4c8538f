"""Text as people save it: in any Unicode encoding or Windows' own, with any line ending."""

import codecs
import math
import re
from pathlib import Path

import numpy as np

from recon_app.base.errors import InputError
from recon_app.base.memory import require_loadable
from recon_app.formats.reading import LARGEST_TEXT, LONGEST_AXIS, reading

_BLOCK, _SLACK = 2**20, 2.1
_CELL_BYTES = 100  # that a cell takes while its table is parsed
_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, largest: int = LARGEST_TEXT) -> str:
    """The file's text, with "\\n" for every line ending."""
    with reading(path, "text"):
        _check_size(path, largest)
        content = path.read_bytes()
        encoding = _encoding(content)
        text = content.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    if not text.isascii():
        text = re.sub("[\udc80-\udcff]", _as_windows_letter, text).replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return (re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text).rstrip("\x1a")


def check_extent(path: Path, rows: float = math.inf, cells: float = math.inf) -> None:
    """Refuse a table that is far beyond the limits, before any of it is parsed.

    This counts bytes that end a line or a cell, so it allows for blank lines and decimal commas.
    """
    lines = total = in_line = 0
    with reading(path, "text"), path.open("rb") as file:
        _check_size(path, LARGEST_TEXT)
        while block := file.read(_BLOCK):
            codes = np.frombuffer(block.replace(b"\0", b""), np.uint8)
            is_gap = np.isin(codes, list(b",;|\t \r\n"), kind="table")
            pads = np.r_[False, is_gap[:-1]][: len(codes)] & (codes == ord(" "))
            ends = codes[is_gap & ~pads]
            if len(block) == _BLOCK and not ends.size:
                raise InputError(f"{path} is no table: it has a word of over {_BLOCK:,} bytes.")
            breaks = np.flatnonzero(np.isin(ends, list(b"\r\n")))
            widths = np.diff(np.r_[-1 - in_line, breaks, len(ends)]) - 1
            lines += max(block.count(b"\n"), block.count(b"\r"))
            total, in_line = total + len(ends), widths[-1]
            if lines > _SLACK * rows or widths.max() > _SLACK * LONGEST_AXIS or total > cells:
                raise InputError(
                    f"{path} has more rows or columns than the limit of {LONGEST_AXIS:,} "
                    "views or bins."
                )
    require_loadable(path, _CELL_BYTES * total)


def _check_size(path: Path, largest: int) -> None:
    if path.stat().st_size > largest:
        raise InputError(f"{path} is over the limit of {largest >> 20} MiB for such text.")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8"


def _as_windows_letter(stray: re.Match[str]) -> str:
    """A byte that is not UTF-8. The code page matters little: digits are alike in all."""
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
