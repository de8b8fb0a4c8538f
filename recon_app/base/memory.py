"""How much memory there is, and the refusal of what cannot fit."""

import psutil

from recon_app.base.control_groups import memory_limit
from recon_app.base.errors import InputError

SHARE_OF_FREE = 0.7
ALWAYS_LOADABLE = 2**26  # bytes; readers ask for each of many small arrays


def default_budget() -> int:
    """A share of the memory that is free, within a container's or a job's limit."""
    return int(SHARE_OF_FREE * min(psutil.virtual_memory().available, memory_limit()))


def in_words(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size / 1e3:.3g} kB"


def require_memory(what: str, need: int, budget: int | None = None) -> None:
    """Refuse work that needs more than `budget`, or without one more than can be spared now."""
    allowed = default_budget() if budget is None else budget
    if need > allowed:
        limit = "can be spared" if budget is None else "is allowed (--memory)"
        raise InputError(
            f"{what} needs about {in_words(need)} of memory, but only {in_words(allowed)} {limit}."
        )


def require_loadable(what: object, need: int) -> None:
    """Refuse to load over half of all memory at once, however much happens to be free."""
    if need < ALWAYS_LOADABLE:
        return
    if need > (total := min(psutil.virtual_memory().total, memory_limit())) / 2:
        raise InputError(
            f"{what} needs {in_words(need)} at once, "
            f"over half of this machine's {in_words(total)} of memory."
        )
