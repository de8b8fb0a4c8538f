"""`solve` beside scipy's HiGHS: its verdicts on small systems, and its time on large sparse ones.

    python benchmarks/systems.py small [--count 20000]
    python benchmarks/systems.py large [--limit 30]
    python benchmarks/systems.py programs FILE.mps ...

Times are of the processor, on one thread, without compiling. Every answer of `solve` is checked
here in numpy, a solution against the rows and a certificate as docs/systems.md shows.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import norm

from recon_app import ParallelBeam, solve, system_matrix
from recon_app.formats.system_parts import read_system

VERDICTS = {0: "feasible", 2: "infeasible"}  # of linprog's statuses


class System(NamedTuple):
    A: Any
    lower: np.ndarray
    upper: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def solve(self, **options: Any) -> Any:
        return solve(self.A, self.upper, self.lower, bounds=(self.low, self.high), **options)

    def widened(self, by: Any) -> "System":
        return self._replace(lower=self.lower - by, upper=self.upper + by)

    def highs(self, method: str = "highs", **options: Any) -> str:
        result = self._linprog(np.zeros(len(self.lower)), (0, 0), method=method, options=options)
        return VERDICTS.get(result.status, "undecided")

    def least_widening(self, unit: np.ndarray, floor: float = 0) -> float:
        """By HiGHS: the least t above `floor` for which `widened(t * unit)` has a solution."""
        return self._linprog(unit, (floor, np.inf)).fun

    def met_by(self, x: np.ndarray) -> bool:
        values, norms = self.A @ x, norm(sparse.csr_array(self.A), axis=1)
        misses = np.maximum(values - self.upper, self.lower - values)
        return bool(np.all(misses <= 1.01e-9 * norms) and np.all(x == x.clip(self.low, self.high)))

    def refuted_by(self, y: np.ndarray) -> bool:
        A, lower, upper, low, high = self
        c = A.T @ y
        c[abs(c) <= 1e-14 * (abs(A).T @ abs(y))] = 0
        least = c[c > 0] @ low[c > 0] + c[c < 0] @ high[c < 0]
        return bool(least > y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0])

    def checked_verdict(self, result: Any) -> str:
        if result.status == "feasible":
            return "feasible" if self.met_by(result.x) else "false"
        if result.status == "infeasible":
            return "infeasible" if self.refuted_by(result.certificate) else "false"
        return "undecided"

    def _linprog(self, unit: np.ndarray, span: tuple[float, float], **options: Any) -> Any:
        A, sides = sparse.csr_array(self.A), np.concatenate([self.upper, -self.lower])
        rows = sparse.block_array([[A, -unit[:, None]], [-A, -unit[:, None]]], format="csr")
        bounds = np.vstack([np.column_stack([self.low, self.high]), span])
        cost, finite = np.append(np.zeros(A.shape[1]), 1), np.isfinite(sides)
        return linprog(cost, rows[finite], sides[finite], bounds=bounds, **options)


def small_system(seed: int, spread: float = 100) -> System:
    """2 to 30 unknowns, with every side moved to within 1e-4 to 0.1 of where solutions begin."""
    rng = np.random.default_rng(seed)
    while True:
        system = _draw(rng, spread)
        norms = np.linalg.norm(system.A, axis=1)
        edge = system.least_widening(norms, floor=-1)
        system = system.widened((edge + rng.choice([-1, 1]) * 10 ** rng.uniform(-4, -1)) * norms)
        if edge > -0.999 and np.all(system.lower <= system.upper):
            return system


def _draw(rng: np.random.Generator, spread: float) -> System:
    unknowns = rng.integers(2, 31)
    rows = rng.integers(unknowns + 1, 5 * unknowns + 1)
    A = rng.normal(size=(rows, unknowns))
    if rng.random() < 0.5:
        A *= rng.random(A.shape) < rng.uniform(0.05, 0.3)
        A[np.arange(rows), rng.integers(unknowns, size=rows)] = rng.normal(size=rows)
    scales = spread ** rng.uniform(-0.5, 0.5, unknowns)
    A = (abs(A) if rng.random() < 0.2 else A) * scales
    point = rng.random(unknowns) / (scales if rng.random() < 0.5 else 1)
    bounds = rng.integers(3, size=rng.choice([1, 1, 1, unknowns]))  # how many each unknown has
    low = np.where(bounds > 0, 0 * point, -np.inf)
    high = np.where(bounds > 1, point * rng.uniform(1, 3, unknowns), np.inf)
    norms = np.linalg.norm(A, axis=1)
    upper = A @ point + norms * rng.normal(size=rows) * 10 ** rng.uniform(-1.5, 0)
    two_sided = rng.random(rows) < rng.choice([0, 0.3, 1])
    lower = np.where(two_sided, upper - norms * rng.uniform(2, 4, rows), -np.inf)
    return System(A, lower, upper, low, high)


def random_sparse(rows: int, unknowns: int, noise: float, spread: float = 1) -> System:
    """Ten entries to a row, free unknowns, and bands of 0.1 around values with uniform noise."""
    rng = np.random.default_rng(0)
    places = np.repeat(np.arange(rows), 10), rng.integers(unknowns, size=10 * rows)
    scales = spread ** rng.uniform(-0.5, 0.5, unknowns)
    entries = rng.normal(size=10 * rows) * scales[places[1]]
    A = sparse.csr_array((entries, places), shape=(rows, unknowns))
    return _bands(A, rng.random(unknowns) / scales, noise, -np.inf)


def scan(size: int, views: int, noise: float) -> System:
    A = system_matrix(ParallelBeam(np.arange(views) * 180 / views, size), size).astype(float)
    disc = np.hypot(*np.indices((size, size)) - size / 2) < size / 3
    return _bands(sparse.csr_array(A), 0.1 + disc.ravel() * 0.1, noise, 0)


def chain(unknowns: int, rise: float) -> System:
    """Neighbours differ by at most 1, and the ends by at least `rise` times their distance."""
    steps = sparse.eye_array(unknowns - 1, unknowns, k=1) - sparse.eye_array(unknowns - 1, unknowns)
    A = sparse.vstack([steps, sparse.csr_array(steps.sum(axis=0)[None])], format="csr")
    lower = np.append(np.full(unknowns - 1, -1), rise * (unknowns - 1))
    upper, free = np.append(np.ones(unknowns - 1), np.inf), np.full(unknowns, np.inf)
    return System(A, lower, upper, -free, free)


def _bands(A: Any, point: np.ndarray, noise: float, low: float) -> System:
    values = A @ point + np.random.default_rng(1).uniform(-noise, noise, A.shape[0])
    return System(A, values - 0.1, values + 0.1, *np.full((len(point), 2), [low, np.inf]).T)


def large_systems() -> Iterator[tuple[str, System]]:
    for rows, unknowns in ((5_000, 1_000), (100_000, 20_000)):
        for noise in (0.09, 0.2):
            yield "random", random_sparse(rows, unknowns, noise)
    for noise in (0.09, 0.2):
        yield "random, scaled columns", random_sparse(20_000, 4_000, noise, spread=100)
    for noise in (0.09, 0.13):
        yield "scan", scan(64, 90, noise)
    for unknowns, rise in ((2_000, 0.9), (2_000, 1.1), (10_000, 1.1)):
        yield "chain", chain(unknowns, rise)


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    return call(*arguments, **options), time.process_time() - began


def small(count: int) -> None:
    outcomes, seconds = Counter[tuple[str, ...]](), []
    for seed in range(count):
        system = small_system(seed)
        (result, ours), (expected, theirs) = timed(system.solve, threads=1), timed(system.highs)
        verdict = system.checked_verdict(result)
        outcomes[expected, verdict, result.found_by or "-"] += 1
        seconds.append((ours, theirs))
        if verdict != expected:
            print(f"seed {seed}: HiGHS {expected}, solve {verdict}", flush=True)
        if seed % 1000 == 999:
            print(f"{seed + 1} done", flush=True)
    print(f"{'HiGHS':12}{'solve':12}{'found by':12}systems")
    for outcome, systems in sorted(outcomes.items()):
        print("".join(f"{word:12}" for word in outcome) + f"{systems:7}")
    for name, each in zip(("solve", "HiGHS"), 1000 * np.transpose(seconds), strict=True):
        print(f"{name}: median {np.median(each):.1f} ms, mean {each.mean():.1f} ms")


def large(limit: float) -> None:
    print("| System | Size | Verdict | solve | with shortcut | HiGHS simplex | HiGHS interior |")
    for name, system in large_systems():
        quick = default = timed(system.solve, threads=1, shortcut=True)
        if (quick[0].status, quick[0].found_by) == ("feasible", "descent"):  # else it is the same
            default = timed(system.solve, threads=1)
        runs = [(system.checked_verdict(result), seconds) for result, seconds in (default, quick)]
        runs += [timed(system.highs, way, time_limit=limit) for way in ("highs-ds", "highs-ipm")]
        verdicts = " or ".join({verdict for verdict, _ in runs} - {"undecided"})
        cells = [f"{s:.2g}" + " (undecided)" * (verdict == "undecided") for verdict, s in runs]
        size = "{:,} x {:,}".format(*system.A.shape)
        print("|", " | ".join([name, size, verdicts, *cells]), "|", flush=True)


def programs(paths: list[Path]) -> None:
    """Each linear program; and with one more row, which holds its objective 1 % off the optimum."""
    import highspy

    print("| Program | Size | HiGHS | solve | Seconds |")
    for path in paths:
        stored = read_system(path, {}).arguments
        system = System(stored["A"], stored["lower"], stored["upper"], *stored["bounds"])
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        highs.run()
        status = highs.modelStatusToString(highs.getModelStatus()).lower()
        cases = {path.stem: (system, "feasible" if status == "optimal" else status)}
        cost = np.array(highs.getLp().col_cost_)
        for share in (0.01, -0.01) if status == "optimal" else ():
            best = cost @ highs.getSolution().col_value
            cut = system._replace(
                A=sparse.vstack([system.A, sparse.csr_array(cost[None])], format="csr"),
                lower=np.append(system.lower, -np.inf),
                upper=np.append(system.upper, best + share * abs(best)),
            )
            cases[f"{path.stem}, objective {share:+.0%}"] = cut, cut.highs()
        for name, (system, expected) in cases.items():
            result, seconds = timed(system.solve, threads=1, shortcut=True)
            cells = name, "{} x {}".format(*system.A.shape), expected
            print("|", " | ".join([*cells, system.checked_verdict(result), f"{seconds:.2g}"]), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["small", "large", "programs"])
    parser.add_argument("files", nargs="*", type=Path, help="of linear programs")
    parser.add_argument("--count", type=int, default=20_000, help="of small systems")
    parser.add_argument("--limit", type=float, default=30, help="seconds for each run of HiGHS")
    arguments = parser.parse_args()
    for rise in (0.99, 1.01):  # compiles every kernel
        chain(50, rise).solve()
    if arguments.part == "small":
        small(arguments.count)
    elif arguments.part == "programs":
        programs(arguments.files)
    else:
        large(arguments.limit)


if __name__ == "__main__":
    main()
