"""The memory that `recon convert` and `recon pores` take on a large volume.

    python benchmarks/handing_on.py [--side N] [--folder DIR] [OUTPUT ...]

The volume is a noisy cylinder with a lattice of round pores. Each figure is of a whole process,
from file to file; the time is also given as a multiple of copying that file. It needs Linux, and
free disk space of three times the volume.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from recon_app.formats.writers.results import write_result

CELL, RADIUS = 32, 4.0  # voxels: one pore in each cell
OUTPUTS = ("v.ome.zarr", "v.nii", "v.nii.gz", "v.nrrd", "v.mrc", "slices/", "v.stl", "pores.csv")
FLAGS = {"v.nii.gz": ["--bits", "8"]}  # which also waits on the disk for its range


def write_cylinder(path: Path, side: int) -> int:
    """Returns the number of pores."""
    places = np.arange(side, dtype=np.float32)
    within, middles = places % CELL - CELL / 2, places // CELL * CELL + CELL / 2 - side / 2
    body = np.clip(0.45 * side - np.hypot(*np.ix_(places - side / 2, places - side / 2)), 0, 1)
    has_pore = np.hypot(*np.ix_(middles, middles)) < 0.45 * side - CELL / 2
    across = np.add(*np.ix_(within**2, within**2))
    noise = np.random.default_rng(0).normal(0, 0.02, (2 * side, side)).astype(np.float32)
    images = (
        body
        - has_pore * np.clip(RADIUS + 0.5 - np.sqrt(across + height**2), 0, 1)
        + noise[7 * index % side :][:side]
        for index, height in enumerate(within)
    )
    write_result(path, images, (side,) * 3, pixel_size=0.01, unit="mm", recipe="")
    return int(has_pore[::CELL, ::CELL].sum()) * (side // CELL)


def cost(*words: object) -> tuple[float, float, dict]:
    """Seconds, the most megabytes that were resident, and the summary."""
    command = [sys.executable, "-m", "recon_app", *map(str, words), "--json"]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as log:
        began, child = time.perf_counter(), subprocess.Popen(command, stdout=out, stderr=log)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        out.seek(0), log.seek(0)
        if child.returncode:
            sys.exit(log.read())
        return seconds, usage.ru_maxrss * 1024 / 1e6, json.load(out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("outputs", nargs="*", default=OUTPUTS, metavar="OUTPUT")
    parser.add_argument("--side", type=int, default=1024, help=f"a multiple of {CELL}")
    parser.add_argument("--folder", help="for the files; by default the temporary folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        pores = write_cylinder(volume := Path(folder, "volume.h5"), options.side)
        began = time.perf_counter()
        Path(shutil.copyfile(volume, Path(folder, "copy"))).unlink()
        copying = time.perf_counter() - began
        for name in options.outputs:
            command = "pores" if name.endswith(".csv") else "convert"
            with tempfile.TemporaryDirectory(dir=folder) as place:
                words = command, volume, "-o", f"{place}/{name}", *FLAGS.get(name, [])
                seconds, megabytes, summary = cost(*words)
            found = f"  {summary['count']} of {pores} pores" if "count" in summary else ""
            times = f"{seconds:6.1f} s {seconds / copying:6.1f} copies"
            print(f"{name:<12} {megabytes:6.0f} MB {times}{found}", flush=True)


if __name__ == "__main__":
    main()
