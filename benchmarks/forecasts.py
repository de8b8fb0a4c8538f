"""What `recon run --preview` says that a run will need, beside what it takes.

    python benchmarks/forecasts.py [SCAN ...]

It simulates two stacks of few views and a cone, and takes any other scans that need no flags.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from commands import RECON, cost_of, require_two_cores

SIMULATED = {
    "apart.h5": "--size 384 --depth 96 --views 90",
    "stack.h5": "--size 256 --depth 256 --views 90",
    "cone.h5": "--size 160 --depth 160 --views 120 --cone",
}
RUNS = [], ["--method", "fbp"]


def main() -> None:
    require_two_cores()
    print("| Scan | Flags | Seconds, forecast and real | Megabytes | Disk |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, settings in SIMULATED.items():
            words = "simulate", "--phantom", "shepp-logan-3d", *settings.split()
            cost_of([*RECON, *words, "-o", folder / name])
        for scan in [*(folder / name for name in SIMULATED), *map(Path, sys.argv[1:])]:
            for flags in RUNS:
                run, volume = [*RECON, "run", scan, *flags, "-o"], folder / "volume.h5"
                cost = cost_of([*run, volume])
                look = [*run, folder / "look.png", "--preview", "--json"]
                needs = json.loads(subprocess.run(look, capture_output=True).stdout)["needs"]
                pairs = (
                    (needs["seconds"], cost.seconds),
                    (needs["memory"] / 1e6, cost.megabytes),
                    (needs["disk"] / 1e6, volume.stat().st_size / 1e6),
                )
                cells = (f"{said:.1f}, {real:.1f}" for said, real in pairs)
                print("|", " | ".join([scan.name, " ".join(flags), *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
