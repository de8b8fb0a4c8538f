"""The engine's main loop. Each queue is a thread that takes its jobs in turn."""

import os
import signal
import sys
import traceback
from collections import defaultdict
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any

from recon_app.base.compiled import on_compile
from recon_app.base.errors import Cancelled, InputError
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.link import Link
from recon_app.gui.engine.scratch import remove_scratch
from recon_app.gui.engine.tasks import Queue, Task
from recon_app.gui.engine.worker import Worker

GRACE = 5  # seconds for a file that is being written when the window closes


class Server:
    def __init__(self, link: Link) -> None:
        self._link, self._worker = link, Worker()
        self._queues = defaultdict[Queue, ThreadPoolExecutor](partial(ThreadPoolExecutor, 1))
        self._jobs: dict[int, tuple[Job, Future[None]]] = {}

    def serve(self) -> None:
        for number, asked in self._link:
            self._jobs = {n: entry for n, entry in self._jobs.items() if not entry[1].done()}
            if isinstance(asked, Task):
                job = Job(partial(self._link.send, number, "report"))
                future = self._queues[asked.queue].submit(self._do, number, job, asked)
                self._jobs[number] = job, future
            elif number in self._jobs:
                setattr(self._jobs[number][0], asked, True)
        for job, _ in self._jobs.values():
            job.cancelled = True
        closing = ThreadPoolExecutor(1).submit(self._worker.close)
        wait([closing, *(future for _, future in self._jobs.values())], GRACE)
        remove_scratch(os.getpid())

    def _do(self, number: int, job: Job, task: Task[Any, Any]) -> None:
        send = partial(self._link.send, number)
        try:
            job.pool().check()
            with on_compile(partial(send, "compiling", None)):
                send("done", self._worker.do(job, task))
        except Cancelled:
            pass  # the window has stopped listening
        except (InputError, OSError, MemoryError) as error:
            send("failed", str(error) or "The machine ran out of memory.")
        except Exception as error:
            traceback.print_exc()
            send("failed", f"A fault in recon ended this: {type(error).__name__}: {error}")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C ends the window, and that ends us
    # The pipes move aside, so that a library that prints, or a worker, cannot garble them.
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    Server(Link(*pipes)).serve()
    os._exit(0)  # without waiting for a compiler
