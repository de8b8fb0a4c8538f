"""What the window has to tell the user, in the form's words rather than the command's."""

import re

from PyQt6.QtCore import QObject

from recon_app.gui.fields import FIELDS
from recon_app.gui.signals import signal

_FLAG = re.compile(r"(?<![^\s(])--([a-z-]+)\b")
_REFUSED = re.compile(r"[a-z-]+(?= must be | \()")
# Advice for the terminal, and what to do in the window instead.
_IN_THE_WINDOW = {
    "compare candidates with recon info --centers": "press “…” beside it to compare candidates",
    "add --resume to go on": "save the volume under the same name to go on",
    "kept for --resume": "kept; save the volume under the same name to go on",
    "with --scan": "with recon measure --scan",
    "--bits 16": "Saving in 16 bits",
    "--bits 8": "Saving in 8 bits",
}


class Notices(QObject):
    changed = signal()
    news = signal(str)  # passing, and needs no answer

    def __init__(self) -> None:
        super().__init__()
        self.cause = self.error = ""  # in the command's words, and in the form's
        self.blamed: list[str] = []  # the settings that would correct it

    def fail(self, message: str) -> None:
        self.cause, self.error = message, in_form_words(message)
        self.blamed = settings_named(message)
        self.changed.emit()

    def clear(self) -> None:
        self.fail("")


def settings_named(message: str) -> list[str]:
    flags = _FLAG.findall(message)
    if refused := _REFUSED.match(message):
        flags.insert(0, refused[0])
    return [name for flag in flags if (name := flag.replace("-", "_")) in FIELDS]


def in_form_words(message: str) -> str:
    def label(flag: str, otherwise: str) -> str:
        field = FIELDS.get(flag.replace("-", "_"))
        return f"“{field.label}”" if field else otherwise

    for advice, instead in _IN_THE_WINDOW.items():
        message = message.replace(advice, instead)
    if refused := _REFUSED.match(message):
        message = label(refused[0], refused[0]) + message[refused.end() :]
    return _FLAG.sub(lambda match: label(match[1], match[0]), message)
