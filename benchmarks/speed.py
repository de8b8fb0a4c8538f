"""Our speed and memory as ratios to ASTRA, svmbir, scikit-image and SupPy, in one run.

    python benchmarks/speed.py [--repeats N] [--full-size]

The two sides of each comparison take turns after a run to warm up, and medians are compared.
Memory is the peak of a fresh process that does the job once. Use a quiet machine.
"""

import argparse
import multiprocessing
import resource
import statistics
import sys
import time
from functools import cache, partial

import peers
from scipy import sparse

from recon_app import iterate_reconstruct, reconstruct, system_matrix
from recon_app.api import open_scan
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.metrics import psnr

ENDLESS = {"until": "limit", "cycles": 10**6}


@cache
def scan_of(size, views):
    return open_scan(recipe=Recipe(size=size, views=views))


# Each job takes the scan, does its untimed preparation, and returns what is to be timed.


def our_matrix(model, scan):
    return lambda: system_matrix(scan.geometry, model=model)


def astra_matrix(model, scan):
    return lambda: peers.astra_matrix(scan.geometry.angles, scan.geometry.bins, model)


def our_cycle(scan, **settings):
    return partial(next, iterate_reconstruct(scan.sinogram, scan.geometry, **ENDLESS, **settings))


def astra_sweep(scan):
    beam = scan.geometry
    return partial(next, peers.astra_sweeps("SART", scan.sinogram, beam.angles, beam.bins))


def skimage_sweep(scan):
    return lambda: peers.skimage_sart_sweep(scan.sinogram, scan.geometry.angles)


def suppy_sweep(scan):
    A = sparse.csr_array(system_matrix(scan.geometry, model="linear"))
    values, sigma = scan.sinogram.ravel(), scan.sigma.ravel()
    return lambda: peers.suppy_sweep(A, values - sigma, values + sigma)


def our_default(scan):
    return lambda: reconstruct(scan.sinogram, scan.geometry)


def svmbir_default(scan):
    beam = scan.geometry
    return lambda: peers.svmbir_image(scan.sinogram, beam.angles, beam.bins, scan.sigma)


def ours_to_svmbirs_quality(scan):
    target = psnr(svmbir_default(scan)(), scan.truth)

    def run():
        steps = iterate_reconstruct(scan.sinogram, scan.geometry)
        return next(step for step in steps if psnr(step.image, scan.truth) > target)

    return run


plain_cycle = partial(our_cycle, steer="none")
COMPARISONS = {
    "line matrix / ASTRA's": (partial(our_matrix, "line"), partial(astra_matrix, "line")),
    "linear matrix / ASTRA's": (partial(our_matrix, "linear"), partial(astra_matrix, "linear")),
    "sequential cycle / ASTRA SART sweep": (plain_cycle, astra_sweep),
    "steered cycle / ASTRA SART sweep": (our_cycle, astra_sweep),
    "sequential cycle / scikit-image SART sweep": (plain_cycle, skimage_sweep),
    "relaxation cycle, stored / SupPy sweep": (
        partial(plain_cycle, method="relaxation", matrix="stored"),
        suppy_sweep,
    ),
    "passing svmbir's PSNR / svmbir": (ours_to_svmbirs_quality, svmbir_default),
    "whole default / svmbir": (our_default, svmbir_default),
    "parallel cycle, 2 threads / 1": (
        partial(plain_cycle, method="parallel", workers=2),
        partial(plain_cycle, method="parallel", workers=1),
    ),
}


def median_seconds(runs, repeats):
    """Quick jobs are repeated for two seconds at least."""
    seconds = [[] for _ in runs]
    while len(seconds[0]) <= repeats or sum(map(sum, seconds)) < 2:
        for run, taken in zip(runs, seconds, strict=True):
            began = time.perf_counter()
            run()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken[1:]) for taken in seconds]


def _once_here(job, scan):
    run, began = job(scan), time.perf_counter()
    run()
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def once(job, scan):
    """Seconds and peak megabytes, in a fresh process."""
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        return pool.apply(_once_here, (job, scan))


def compare(name, scan, repeats):
    jobs = COMPARISONS[name]
    seconds, peaks = zip(*(once(job, scan) for job in jobs), strict=True)
    ours, theirs = median_seconds([job(scan) for job in jobs], repeats) if repeats else seconds
    memory = [f"{peak:.0f} MB" for peak in peaks]
    if jobs[0] is ours_to_svmbirs_quality:
        memory[0] = "-"  # that process runs svmbir too
    cells = name, f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.1f}", *memory
    print("|", " | ".join(cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="comparisons whose name contains this")
    parser.add_argument("--full-size", action="store_true", help="2048 x 2048, timed only once")
    arguments = parser.parse_args()
    once(our_default, scan_of(16, 8))  # starts the fork server while we are small
    for size, views in [(2048, 1500)] if arguments.full_size else [(256, 180), (512, 360)]:
        print(f"\n{size} x {size}, {views} views\n")
        print("| | ours | theirs | times faster | our peak | their peak |\n" + "|---" * 6 + "|")
        names = ["steered cycle / ASTRA SART sweep"] if arguments.full_size else COMPARISONS
        for name in names:
            if arguments.only in name:
                compare(name, scan_of(size, views), 0 if arguments.full_size else arguments.repeats)


if __name__ == "__main__":
    main()
