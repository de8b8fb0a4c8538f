"""The PSNR of volumes, by the default and by FBP, and beside mbirjax or svmbir.

    python benchmarks/quality_3d.py FOLDER [--peer]

For each case FOLDER holds NAME.npy (views, rows, bins), NAME.angles.txt, NAME.truth.npy, and
NAME.flags.txt with the flags of its geometry. `--peer` also runs mbirjax, which takes minutes, on
cone beams. It gets the true noise from NAME.sigma.npy, and its best sharpness for the truth.
Upright parallel stacks, which have no flags but their angles, get svmbir likewise.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import peers
from quality import svmbir_default_and_best

from recon_app.reconstruction.metrics import psnr


def ours(name, flags):
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "volume.npy")
        command = [sys.executable, "-m", "recon_app", "run", f"{name}.npy", *flags]
        ran = subprocess.run([*command, "--json", "-o", output], check=True, capture_output=True)
        return psnr(np.load(output), np.load(f"{name}.truth.npy")), json.loads(ran.stdout)


def tuned_mbirjax(name, flags):
    """Its best PSNR. It is slow, so each run goes on from the best so far."""
    source, detector, pitch = (
        float(flags[flags.index(flag) + 1])
        for flag in ("--source-distance", "--detector-distance", "--pitch")
    )
    stack, sigma, truth = (np.load(f"{name}{part}.npy") for part in ("", ".sigma", ".truth"))
    scan = stack, np.loadtxt(f"{name}.angles.txt"), sigma, (source, detector), pitch
    volumes = {}  # by their PSNR

    def score(sharpness):
        start = volumes[max(volumes)] if volumes else None
        volume = peers.mbirjax_volume(*scan, sharpness, start)
        volumes[found := psnr(volume, truth)] = volume
        print(f"{name}: {found:.2f} dB at sharpness {sharpness}", file=sys.stderr)
        return found

    score(peers.best_sharpness(cache(score)))  # once more, to let it settle
    return f"{max(volumes):.2f}"


def tuned_peer(name, flags):
    if "--cone" in flags:
        return tuned_mbirjax(name, flags)
    if set(flags[::2]) - {"--angles"}:
        return ""
    case = np.load(f"{name}.npy"), np.loadtxt(f"{name}.angles.txt"), np.load(f"{name}.truth.npy")
    return f"{svmbir_default_and_best(*case)[1]:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peer", action="store_true")
    options = parser.parse_args()
    titles = ["Case", "FBP", "Default", "Cycles", "Seconds", "Fit", "Prior", "--across off"]
    titles += ["The peer, tuned"] * options.peer
    print("|", *(f"{x} |" for x in titles), "\n" + "|---" * len(titles) + "|")
    for case in sorted(options.folder.glob("*.flags.txt")):
        name, flags = str(case).removesuffix(".flags.txt"), case.read_text().split()
        filtered, (default, summary) = ours(name, [*flags, "--method", "fbp"])[0], ours(name, flags)
        cells = [Path(name).name, f"{filtered:.1f}", f"{default:.2f}", summary["cycles"]]
        cells += [f"{summary['seconds']:.1f}", summary["fit"], summary["prior"]]
        is_stack = summary.get("center_row") is None
        cells.append(f"{ours(name, [*flags, '--across', 'off'])[0]:.2f}" if is_stack else "")
        if options.peer:
            cells.append(tuned_peer(name, flags))
        print("|", *(f"{x} |" for x in cells), flush=True)


if __name__ == "__main__":
    main()
