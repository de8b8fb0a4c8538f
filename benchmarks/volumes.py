"""How volumes scale: two cores against one, and ten times the slices.

    python benchmarks/volumes.py [--repeats N] [--json]

Each figure is of a whole `recon run` process that writes an HDF5 volume, held to its cores by the
system (so this needs Linux). The runs take turns, and the best time of each counts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

PIN = Path(__file__).resolve().parents[2] / "shared" / "data" / "pin" / "tiffs"

# Each is a selection of pin's 135 slices, and a number of cores. The 13 are spread over the 130.
RUNS = {
    "135 slices, 1 core": (":", 1),
    "135 slices, 2 cores": (":", 2),
    "13 slices, 2 cores": ("5:130:10", 2),
    "130 slices, 2 cores": (":130", 2),
}


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the most that was resident at once


def cost(slices: str, cores: int) -> Cost:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        command = [sys.executable, "-m", "recon_app", "run", PIN, "--slices", slices]
        began = time.perf_counter()
        child = subprocess.Popen(
            [*command, "-o", Path(folder, "pin.h5")],
            stdout=log,
            stderr=log,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        _, child.returncode, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        if child.returncode:
            log.seek(0)
            sys.exit(log.read())
    return Cost(seconds, usage.ru_maxrss * 1024 / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time and measure volumes of the pin scan.")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    if not PIN.is_dir():
        sys.exit("Skipped: the pin scan is not in ../shared/data.")
    if not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2:
        sys.exit("Skipped: this needs Linux and two cores.")

    cost("60:62", 2)  # compiles what is not yet cached
    rounds = [[cost(*run) for run in RUNS.values()] for _ in range(options.repeats)]
    costs = dict(zip(RUNS, map(min, zip(*rounds, strict=True)), strict=True))
    one, two, few, many = costs.values()
    ratios = {
        "speed of 2 cores against 1 (goal: at least 1.7)": one.seconds / two.seconds,
        "time for ten times the slices (goal: at most 11)": many.seconds / few.seconds,
        "memory for ten times the slices (goal: at most 1.2)": many.megabytes / few.megabytes,
    }
    if options.json:
        print(json.dumps({name: x._asdict() for name, x in costs.items()} | ratios))
        return
    for name, (seconds, megabytes) in costs.items():
        print(f"{name:<52} {seconds:6.2f} s {megabytes:6.0f} MB")
    for name, ratio in ratios.items():
        print(f"{name:<52} {ratio:6.2f}")


if __name__ == "__main__":
    main()
