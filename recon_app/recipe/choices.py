"""A setting that is one of a few words."""

from typing import Any

from recon_app.base.settings import Corrects, choice, setting


def one_of(words: str, help: str, corrects: Corrects | None = None) -> Any:
    """Declare it by its `words`, as in "auto|on|off". The first is the default."""
    choices = words.split("|")
    return setting(choices[0], choice(*choices), help, words, corrects)
