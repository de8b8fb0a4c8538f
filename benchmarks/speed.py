"""Our speed and memory as ratios to ASTRA, svmbir, scikit-image and SupPy, in one run.

    python benchmarks/speed.py [--repeats N] [--only WORDS] [--sizes N ...] [--full-size]

The two sides of each comparison take turns after a run to warm up, and medians are compared.
Memory is the peak of a fresh process that does the job once. Use a quiet machine.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
import peers
from limits import median_seconds, plain_cycler
from scipy import sparse

from recon_app import iterate_reconstruct, reconstruct, simulate, system_matrix
from recon_app.geometry.turning import ParallelBeam3D
from recon_app.reconstruction.metrics import psnr

ENDLESS = {"until": "limit", "cycles": 10**6}
SLICES, CYCLES = 32, 5


@cache
def scan_of(size, views, **settings):
    return simulate("shepp-logan", size=size, views=views, **settings)


def as_fan(scan):
    return scan_of(*scan.geometry.shape[::-1], geometry="fan")


def as_photograph(scan):
    from skimage import data, io

    with tempfile.TemporaryDirectory() as folder:
        io.imsave(path := Path(folder, "camera.png"), data.camera())
        return simulate(path, size=len(scan.truth), views=len(scan.sinogram), photons=1e5)


# Each job takes the scan, does its untimed preparation, and returns what is to be timed.


def our_matrix(model, scan):
    return lambda: system_matrix(scan.geometry, model=model)


def astra_matrix(model, scan, hand_over=True):
    return lambda: peers.astra_matrix(scan.geometry.angles, scan.geometry.bins, model, hand_over)


def our_cycle(scan, **settings):
    return partial(next, iterate_reconstruct(scan.sinogram, scan.geometry, **ENDLESS, **settings))


def astra_sweep(scan):
    beam = scan.geometry
    return partial(next, peers.astra_sweeps("SART", scan.sinogram, beam.angles, beam.bins))


def our_fan_cycle(scan):
    return our_cycle(as_fan(scan), steer="none", matrix="free")


def astra_fan_sweep(scan):
    fan = as_fan(scan)
    beam = fan.geometry
    return partial(next, peers.astra_sweeps("SART", fan.sinogram, beam.angles, beam.bins, beam))


def our_stack_cycle(scan):
    """Of 32 slices side by side, as a slab is solved."""
    beam = ParallelBeam3D(scan.geometry.angles, SLICES, scan.geometry.bins)
    return plain_cycler(beam, np.repeat(scan.sinogram[:, None], SLICES, axis=1)).cycle


def our_plain_stack(scan):
    """A whole run with no prior, in which each core takes one slice after another."""
    stack = np.repeat(scan.sinogram[:, None], SLICES, axis=1)
    return partial(reconstruct, stack, scan.geometry, steer="none", until="limit", cycles=CYCLES)


def our_photograph(scan):
    scan = as_photograph(scan)
    return lambda: reconstruct(
        scan.sinogram, scan.geometry, size=len(scan.truth), pixel_size=1, steer="learned"
    )


def svmbir_photograph(scan):
    scan = as_photograph(scan)
    return lambda: peers.svmbir_image(
        scan.sinogram, scan.geometry.angles, len(scan.truth), scan.sigma
    )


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
    "linear matrix / ASTRA's bare build": (
        partial(our_matrix, "linear"),
        partial(astra_matrix, "linear", hand_over=False),
    ),
    "line matrix / ASTRA's bare build": (
        partial(our_matrix, "line"),
        partial(astra_matrix, "line", hand_over=False),
    ),
    "sequential cycle / ASTRA SART sweep": (plain_cycle, astra_sweep),
    "fan cycle, matrix-free / ASTRA SART sweep": (our_fan_cycle, astra_fan_sweep),
    "cycle of 32 slices / 32 ASTRA SART sweeps": (our_stack_cycle, astra_sweep),
    "plain run of 32 slices / as many sweeps": (our_plain_stack, astra_sweep),
    "cycle with a prior / ASTRA SART sweep": (our_cycle, astra_sweep),
    "sequential cycle / scikit-image SART sweep": (plain_cycle, skimage_sweep),
    "relaxation cycle, stored / SupPy sweep": (
        partial(plain_cycle, method="relaxation", matrix="stored"),
        suppy_sweep,
    ),
    "passing svmbir's PSNR / svmbir": (ours_to_svmbirs_quality, svmbir_default),
    "whole default / svmbir": (our_default, svmbir_default),
    "photograph, learned prior / svmbir": (our_photograph, svmbir_photograph),
    "parallel cycle, 2 threads / 1": (
        partial(plain_cycle, method="parallel", workers=2),
        partial(plain_cycle, method="parallel", workers=1),
    ),
}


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
    theirs *= {our_stack_cycle: SLICES, our_plain_stack: SLICES * CYCLES}.get(jobs[0], 1)
    memory = [f"{peak:.0f} MB" for peak in peaks]
    if jobs[0] is ours_to_svmbirs_quality:
        memory[0] = "-"  # that process runs svmbir too
    cells = name, f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.1f}", *memory
    print("|", " | ".join(cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="comparisons whose name contains this")
    parser.add_argument("--sizes", type=int, nargs="+", default=[256, 512])
    parser.add_argument("--full-size", action="store_true", help="2048 x 2048, timed only once")
    arguments = parser.parse_args()
    once(our_default, scan_of(16, 8))  # starts the fork server while we are small
    for size in [2048] if arguments.full_size else arguments.sizes:
        views = 1500 if arguments.full_size else size * 180 // 256
        print(f"\n{size} x {size}, {views} views\n")
        print("| | ours | theirs | times faster | our peak | their peak |\n" + "|---" * 6 + "|")
        names = ["cycle with a prior / ASTRA SART sweep"] if arguments.full_size else COMPARISONS
        for name in names:
            if arguments.only in name:
                compare(name, scan_of(size, views), 0 if arguments.full_size else arguments.repeats)


if __name__ == "__main__":
    main()
