"""The PSNR of volumes, by the default and by FBP.

    python benchmarks/quality_3d.py FOLDER

For each case FOLDER holds NAME.npy (views, rows, bins), NAME.angles.txt, NAME.truth.npy, and
NAME.flags.txt with the flags of its geometry.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from recon_app.reconstruction.metrics import psnr


def score(flags_file, *more):
    name = str(flags_file).removesuffix(".flags.txt")
    with tempfile.TemporaryDirectory() as folder:
        output, flags = Path(folder, "volume.npy"), flags_file.read_text().split()
        command = [sys.executable, "-m", "recon_app", "run", f"{name}.npy", *flags, *more]
        ran = subprocess.run([*command, "--json", "-o", output], check=True, capture_output=True)
        return psnr(np.load(output), np.load(f"{name}.truth.npy")), json.loads(ran.stdout)


if __name__ == "__main__":
    print("| Case | FBP | Default | Cycles | Seconds | Fit |\n" + "|---" * 6 + "|")
    for case in sorted(Path(sys.argv[1]).glob("*.flags.txt")):
        filtered, (steered, summary) = score(case, "--method", "fbp")[0], score(case)
        cells = case.name.split(".")[0], f"{filtered:.1f}", f"{steered:.2f}", summary["cycles"]
        print("|", *(f"{x} |" for x in (*cells, f"{summary['seconds']:.1f}", summary["fit"])))
