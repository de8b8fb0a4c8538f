"""The time and memory of a whole command, held to its cores by the system. This needs Linux."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

RECON = sys.executable, "-m", "recon_app"


class Cost(NamedTuple):
    seconds: float
    busy_cores: float  # processor time over that time
    megabytes: float  # the most that was resident at once, in the largest process


def require_two_cores() -> None:
    if not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2:
        sys.exit("Skipped: this needs Linux and two cores.")


def cost_of(command: list, cores: int = 2, first: int = 0) -> Cost:
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[first : first + cores]))
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        words = ["taskset", "--cpu-list", allowed, *map(str, command)]
        child = subprocess.Popen(words, stdout=log, stderr=log)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        if child.returncode:
            log.seek(0)
            sys.exit(log.read())
    return Cost(seconds, (usage.ru_utime + usage.ru_stime) / seconds, usage.ru_maxrss * 1024 / 1e6)
