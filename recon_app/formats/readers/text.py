"""Text as people save it: in any Unicode encoding or Windows' own, with any line ending."""

import codecs
import re
from pathlib import Path

from recon_app.base.errors import InputError
from recon_app.formats.reading import LARGEST_TEXT, reading

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, with "\\n" for every line ending."""
    with reading(path, "text"):
        if path.stat().st_size > LARGEST_TEXT:
            raise InputError(f"{path} is over the limit of {LARGEST_TEXT >> 20} MiB for text.")
        content = path.read_bytes()
        encoding = _encoding(content)
        text = content.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    text = re.sub("[\udc80-\udcff]", _as_windows_letter, text)
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")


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
