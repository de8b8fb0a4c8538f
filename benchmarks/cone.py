"""Cone beams beside RTK, on the same cores: a plain cycle against its SART, and FDK against FDK.

    python benchmarks/cone.py [--sizes N ...] [--views N]

Both programs take a time in proportion to the views, so a few are enough. Use a quiet machine.
"""

import argparse
from functools import partial

import peers
from limits import median_seconds, plain_cycler

from recon_app import simulate
from recon_app.projection.fbp import fbp
from recon_app.reconstruction.metrics import psnr


def compare(size, views):
    scan = simulate("shepp-logan-3d", cone=True, size=size, views=views, source_distance=3 * size)
    given = scan.sinogram, scan.geometry, scan.grid
    pairs = {
        "cycle / SART": (
            plain_cycler(scan.geometry, scan.sinogram).cycle,
            partial(peers.rtk_volume, "SART", *given),
        ),
        "FDK / FDK": (partial(fbp, *given), partial(peers.rtk_volume, "FDK", *given)),
    }
    scores = " and ".join(f"{psnr(run(), scan.truth):.1f}" for run in pairs["FDK / FDK"])
    for name, runs in pairs.items():
        ours, theirs = median_seconds(runs, 5 if size <= 128 else 2)
        cells = f"{size}, {name}", f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.1f}"
        print("|", " | ".join(cells), "|", scores if "FDK" in name else "", "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[128, 256])
    parser.add_argument("--views", type=int, default=60)
    arguments = parser.parse_args()
    print("| Voxels across | ours | RTK | times faster | PSNR of each, dB |\n" + "|---" * 5 + "|")
    for size in arguments.sizes:
        compare(size, arguments.views)


if __name__ == "__main__":
    main()
