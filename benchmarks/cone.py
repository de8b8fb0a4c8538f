"""Cone beams beside RTK, on the same cores and from the same array: `reconstruct` by FDK and by
default against its FDK, and the bare kernel of a plain cycle against its SART.

    python benchmarks/cone.py [--size N] [--rows N] [--views N] [--sart]

SART takes minutes unless the views are few. Use a quiet machine.
"""

import argparse
from functools import partial

import numpy as np
import peers
from limits import median_seconds, plain_cycler

from recon_app import reconstruct, simulate
from recon_app.reconstruction.metrics import psnr


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=256)
    parser.add_argument("--rows", type=int, default=128)
    parser.add_argument("--views", type=int, default=360)
    parser.add_argument("--sart", action="store_true")
    options = parser.parse_args()
    shape = {"size": options.size, "depth": options.rows, "views": options.views}
    scan = simulate("shepp-logan-3d", cone=True, source_distance=3 * options.size, **shape)
    given = np.asarray(scan.sinogram, np.float32), scan.geometry
    runs = {
        "RTK's FDK": partial(peers.rtk_volume, "FDK", *given, scan.grid),
        "FDK": lambda: reconstruct(*given, method="fbp").image,
        "The default": lambda: reconstruct(*given).image,
    }
    seconds = median_seconds(runs.values(), 2)
    print("| | Seconds | Times RTK's | PSNR |\n" + "|---" * 4 + "|")
    for (name, run), taken in zip(runs.items(), seconds, strict=True):
        print(
            f"| {name} | {taken:.3g} | {taken / seconds[0]:.2f} | {psnr(run(), scan.truth):.1f} |"
        )
    if options.sart:
        sart = partial(peers.rtk_volume, "SART", *given, scan.grid)
        ours, theirs = median_seconds([plain_cycler(*given[::-1]).cycle, sart], 2)
        print(f"A bare cycle takes {ours:.3g} s, and an iteration of RTK's SART {theirs:.3g} s.")


if __name__ == "__main__":
    main()
