"""Whole `recon run` commands on a beamline's scan, beside plain gridding, on the same two cores.

    python benchmarks/file_to_file.py PEER FOLDER [NAME ...] [--repeats N]

PEER is a script with three uses: `write SCAN ROWS plain|gzip|flawed`, `baseline SCAN VOLUME` and
`score VOLUME`. The scans, of 900 views and 1024 bins, are kept in FOLDER. Each run follows one of
the baseline on the plain scan of 128 rows, and the median of those ratios counts.
"""

import argparse
import statistics
import subprocess
import sys
from pathlib import Path

from commands import RECON, cost_of, require_two_cores

FBP, SMALL = ["--method", "fbp"], ["--memory", "200MB"]
RUNS = {  # the scan's kind and rows, and the flags
    "fbp": ("plain", 128, FBP),
    "fbp-flawed": ("flawed", 128, FBP),
    "fbp-gzip": ("gzip", 128, FBP + SMALL),
    "fbp-gzip-tall": ("gzip", 1280, FBP + SMALL),
    "default": ("plain", 128, []),
    "default-2GB": ("plain", 128, ["--memory", "2GB"]),
    "default-8-rows": ("plain", 128, ["--slices", "60:68"]),
    "preview": ("plain", 128, ["--preview"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("peer", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(RUNS))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    require_two_cores()
    peer, volume = [sys.executable, options.peer], options.folder / "volume.h5"

    def written(kind: str, rows: int) -> Path:
        if not (path := options.folder / f"{kind}-{rows}.h5").exists():
            subprocess.run([*peer, "write", path, str(rows), kind], check=True)
        return path

    options.folder.mkdir(exist_ok=True)
    baseline = [*peer, "baseline", written("plain", 128), options.folder / "baseline.h5"]
    print("| Run | Seconds | The baseline's | Ratio | Megabytes | Scores |\n" + "|---" * 6 + "|")
    for name in options.names:
        kind, rows, flags = RUNS[name]
        output = volume.with_suffix(".png") if "--preview" in flags else volume
        ours = [*RECON, "run", written(kind, rows), *flags, "-o", output]
        pairs = [(cost_of(baseline), cost_of(ours)) for _ in range(options.repeats)]
        figures = [(b.seconds, a.seconds, b.seconds / a.seconds, b.megabytes) for a, b in pairs]
        cells = [f"{statistics.median(column):.4g}" for column in zip(*figures, strict=True)]
        is_whole = output == volume and "--slices" not in flags
        scores = subprocess.check_output([*peer, "score", volume], text=True) if is_whole else ""
        print("|", " | ".join([name, *cells, scores.strip()]), "|", flush=True)


if __name__ == "__main__":
    main()
