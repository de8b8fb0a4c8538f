"""What a plain cycle costs for each voxel and view, beside what this processor allows.

    python benchmarks/limits.py

It also shows how the cost grows with the rays and the cores, and what the first run pays for
compiling. It needs no other program. Use a quiet machine.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numba
import numpy as np

from recon_app import ConeBeam, FanBeam, ParallelBeam
from recon_app.base.arrays import GOLDEN
from recon_app.base.simd import WIDE, aligned_zeros, load_wide, multiply_add, store
from recon_app.base.threads import ThreadPool, cores
from recon_app.geometry.turning import ParallelBeam3D
from recon_app.projection.operators import Operators
from recon_app.solver.cycles import Cycler, even_cuts
from recon_app.solver.surrogate import Rule
from recon_app.solver.system import System


def turns(views):
    return np.arange(views) * GOLDEN % 1 * 360


# Each with the multiply-adds that a voxel needs in a view, were its weights for free.
CASES = {
    "parallel, 512 x 512": (ParallelBeam(turns(360), 512), 4),
    "the same, ten times the views": (ParallelBeam(turns(3600), 512), 4),
    "parallel, 2048 x 2048": (ParallelBeam(turns(90), 2048), 4),
    "fan, 512 x 512": (FanBeam(turns(360), 512, 1024, 2048), 4),
    "32 slices of 512 x 512": (ParallelBeam3D(turns(180), 32, 512), 4),
    "320 slices of 512 x 512": (ParallelBeam3D(turns(45), 320, 512), 4),
    "cone, 128 cubed": (ConeBeam(turns(180), 128, 128, 384, 768), 14),
    "cone, 256 cubed, rolled": (ConeBeam(turns(60), 256, 256, 768, 1536, roll=1), 14),
}


def plain_cycler(geometry, values, threads=None):
    """The sequential method, a view at a time, on bands so narrow that every view takes a step."""
    grid, pool, values = geometry.image_grid(), ThreadPool(threads or cores()), values.ravel()
    A = Operators().get(geometry, grid, "linear", "free", 0, None, pool)
    values, bounds = values.astype(A.norms.dtype), np.float32([[0], [np.inf]])
    system = System.of(A.rows, values, values, A.norms * (A.norms > A.norms.max() / 9), *bounds)
    cuts, start = even_cuts(len(values), geometry.shape[0]), np.zeros(grid.pixels, np.float32)
    return Cycler(system, "sequential", cuts, Rule(1.0, 0.2, 0.0), start, pool)


def median_seconds(runs, repeats):
    """Quick jobs are repeated for two seconds at least."""
    seconds = [[] for _ in runs]
    while len(seconds[0]) <= repeats or sum(map(sum, seconds)) < 2:
        for run, taken in zip(runs, seconds, strict=True):
            began = time.perf_counter()
            run()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken[1:]) for taken in seconds]


@numba.njit
def multiply_adds(values, rounds):
    a, b, c = load_wide(values, 0), load_wide(values, WIDE), load_wide(values, 2 * WIDE)
    gain = values[0]
    for _ in range(rounds):
        a, b, c = multiply_add(a, gain, 1), multiply_add(b, gain, 1), multiply_add(c, gain, 1)
    store(values, 0, (a + b + c) * 0)


def pass_nanoseconds(voxels):
    """To read and write each voxel once, on one core."""
    x = aligned_zeros(voxels)
    return median_seconds([lambda: np.negative(x, out=x)], 3)[0] / voxels * 1e9


def cycles():
    values, rounds = aligned_zeros(3 * WIDE), 10**6
    one_sum = median_seconds([lambda: multiply_adds(values, rounds)], 3)[0] / rounds / 96 * 1e9
    print(f"| ns a voxel and view | 1 core | {cores()} cores | gain | arithmetic | memory | MB |")
    print("|---" * 7 + "|")
    for name, (geometry, sums) in CASES.items():
        voxels, values = (
            geometry.image_grid().pixels,
            np.random.default_rng(0).random(geometry.shape),
        )
        plain_cycler(geometry.select_views([0]), values[:1]).cycle()  # compiles
        tracemalloc.start()
        (alone := plain_cycler(geometry, values, 1)).cycle()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        seconds = median_seconds([alone.cycle, plain_cycler(geometry, values).cycle], 2)
        one, every = np.array(seconds) / voxels / len(values) * 1e9
        figures = one, every, one / every, sums * one_sum, pass_nanoseconds(voxels)
        print(
            "|", name, "|", " | ".join(f"{x:.2f}" for x in figures), f"| {peak:.0f} |", flush=True
        )


def first_run():
    with tempfile.TemporaryDirectory() as folder:
        seconds = []
        for _ in range(3):
            began, command = time.perf_counter(), [sys.executable, "-m", "recon_app", "run"]
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            command += "-o", f"{folder}/image.png"
            subprocess.run(command, env=environment, check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
    first, later = seconds[0], statistics.mean(seconds[1:])
    print(f"\nThe first `recon run`: {first:.1f} s, {first / later:.1f} times a later one.")


if __name__ == "__main__":
    cycles()
    first_run()
