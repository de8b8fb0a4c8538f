"""One call from the window, as the engine sees it while it lasts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal

from recon_app.base.threads import ThreadPool, cores
from recon_app.gui.engine.tasks import Report

Wish = Literal["cancelled", "pausing"]  # the field of a Job that the window sets


@dataclass
class Job(Generic[Report]):
    """The window may change the last two at any time."""

    report: Callable[[Report], None]  # sends what is ready before the end
    cancelled: bool = False
    pausing: bool = False  # end after the present cycle

    def pool(self, threads: int | None = None) -> ThreadPool:
        return ThreadPool(threads or cores(), lambda: self.cancelled)
