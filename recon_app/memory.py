"""How much memory there is, and the refusal of what cannot fit."""

from contextlib import suppress
from pathlib import Path

import psutil

from recon_app.errors import InputError

SHARE_OF_FREE = 0.7


def default_budget() -> int:
    """A share of the memory that is free, within a container's limit where there is one."""
    free = psutil.virtual_memory().available
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", limit).read_text()))
    return int(SHARE_OF_FREE * free)


def in_words(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size / 1e3:.3g} kB"


def require_memory(what: str, need: int, budget: int | None = None) -> None:
    allowed = default_budget() if budget is None else budget
    if need > allowed:
        limit = "can be spared" if budget is None else "is allowed (--memory)"
        raise InputError(
            f"{what} needs about {in_words(need)} of memory, but only {in_words(allowed)} {limit}."
        )
