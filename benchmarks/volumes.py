"""How a stack scales: two cores against one, and ten times the slices or the rays.

    python benchmarks/volumes.py [--repeats N] [--json]

Each figure is of a whole `recon run` process that writes an HDF5 volume, held to its cores by the
system (so this needs Linux). The runs take turns. A ratio is taken within each round, so that the
machine's drift cancels, and the median of the rounds counts. Cores share caches and memory, so two
separate runs at once show the most that a second core can give.
"""

import argparse
import json
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from commands import RECON, Cost, cost_of, require_two_cores

from recon_app import simulate

SIZE = 384
# Each is a simulated stack's slices and views, and a number of cores.
RUNS = {
    "320 slices, 1 core": (320, 180, 1),
    "320 slices": (320, 180, 2),
    "32 slices": (32, 180, 2),
    "32 slices, ten times the views": (32, 1800, 2),
    "32 slices, 1 core": (32, 180, 1),
}


def cost(scan: Path, cores: int, first: int = 0) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        return cost_of([*RECON, "run", scan, "-o", Path(folder, "volume.h5")], cores, first)


def beside_its_twin(scan: Path) -> Cost:
    with ThreadPoolExecutor(2) as both:
        return max(both.map(lambda core: cost(scan, 1, core), (0, 1)))


def written(folder: str, slices: int, views: int) -> Path:
    """As bare line integrals, so that the run has to find the axis and the noise too."""
    if not (path := Path(folder, f"{slices}x{views}.npy")).exists():
        simulate("grains", size=SIZE, depth=slices, views=views).save(path)
    return path


def ratios(
    one: Cost, two: Cost, few: Cost, dense: Cost, lone: Cost, twin: Cost
) -> dict[str, float]:
    return {
        "speed of 2 cores against 1": one.seconds / two.seconds,
        "the same for two separate runs": 2 * lone.seconds / twin.seconds,
        "time for ten times the slices": two.seconds / few.seconds,
        "memory for ten times the slices": two.megabytes / few.megabytes,
        "time for ten times the rays": dense.seconds / few.seconds,
        "memory for ten times the rays": dense.megabytes / few.megabytes,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    require_two_cores()

    with tempfile.TemporaryDirectory() as folder:
        runs = [(written(folder, slices, views), cores) for slices, views, cores in RUNS.values()]
        cost(*runs[2])  # compiles what is not yet cached
        rounds = [
            [*(cost(*run) for run in runs), beside_its_twin(runs[2][0])]
            for _ in range(options.repeats)
        ]
    costs = {
        name: Cost(*map(statistics.median, zip(*runs, strict=True)))
        for name, runs in zip(
            [*RUNS, "the same beside its twin"], zip(*rounds, strict=True), strict=True
        )
    }
    each = [ratios(*costs_of_round) for costs_of_round in rounds]
    spreads = {name: sorted(found[name] for found in each) for name in each[0]}
    medians = {name: statistics.median(spread) for name, spread in spreads.items()}
    if options.json:
        print(json.dumps({name: x._asdict() for name, x in costs.items()} | medians))
        return
    for name, (seconds, busy_cores, megabytes) in costs.items():
        print(f"{name:<52} {seconds:6.2f} s {busy_cores:5.2f} cores busy {megabytes:6.0f} MB")
    for name, spread in spreads.items():
        print(f"{name:<52} {medians[name]:6.2f} ({spread[0]:.2f} to {spread[-1]:.2f})")


if __name__ == "__main__":
    main()
