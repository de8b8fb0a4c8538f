"""The limits that Linux's control groups put on this process, as containers and Slurm set them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

MOUNT = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def memory_limit() -> float:
    """The bytes that the strictest group allows; infinite where there is no limit."""
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")  # the last is of version 1
    limits = (x for group in _groups("memory") for name in names for x in _numbers(group / name))
    return min(limits, default=math.inf)


def cpu_quota() -> float:
    """The cores' worth of time that the strictest group allows; infinite where there is none."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        first_version = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        if len(pair := _numbers(group / "cpu.max") or first_version) == 2:
            quotas.append(pair[0] / pair[1])
    return min(quotas)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all its parents, in both versions' trees."""
    lines = ["0::/", f"0:{controller}:/"]  # a container may show its own group as the root
    with suppress(OSError, ValueError):
        lines += MEMBERSHIP.read_text().splitlines()
    for line in lines:
        controllers, _, place = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            group = PurePosixPath(place.lstrip("/"))
            tree = MOUNT / controller if controllers else MOUNT
            yield from (tree / each for each in (group, *group.parents))


def _numbers(path: Path) -> list[int]:
    """A file's positive numbers. No limit is written as "max" or -1."""
    try:
        return [int(word) for word in path.read_text().split() if word.isdecimal() and int(word)]
    except (OSError, ValueError):
        return []
