"""What a run may use of the machine. Unlike a recipe, this does not shape the result."""

import re
from dataclasses import dataclass
from typing import Any

from recon_app.base.settings import Settings, positive, setting, text, whole
from recon_app.base.threads import Cancel, ThreadPool, cores

_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def _bytes(value: Any) -> int:
    match = re.fullmatch(r"(.*?)\s*([kmgt]?)(i?)b?", str(value).strip().lower())
    try:
        assert match
        return max(round(positive(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2]]), 1)
    except (AssertionError, ValueError, OverflowError):
        raise ValueError("a size such as 500MB or 2GB") from None


@dataclass(frozen=True, kw_only=True)
class Resources(Settings):
    """Using the machine."""

    workers: int | None = setting(None, whole(1, 1024), "Cores to use. Default: all.", "N")
    memory: int | None = setting(
        None, _bytes, "The most memory for arrays. Default: 70 % of what is free.", "SIZE"
    )
    scheduler: str | None = setting(
        None, text, "Send a volume's slices to this Dask scheduler's workers.", "ADDRESS"
    )

    def pool(self, cancelled: Cancel = bool) -> ThreadPool:
        return ThreadPool(self.workers or cores(), cancelled)
