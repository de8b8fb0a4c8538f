"""What `--steer auto` loses against the better of its two priors, on objects drawn anew.

    python benchmarks/choices.py [--seed N] [--scans N]

The objects are of the kinds that training/scans.py fits the rules on, from other random numbers.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from recon_app import reconstruct
from recon_app.reconstruction.metrics import psnr

sys.path.append(str(Path(__file__).resolve().parents[1] / "training"))
from scans import KINDS, fitting_scan


def scores(number: int, seed: int) -> tuple[bool, float, float]:
    """Whether the learned prior is chosen, and the gain over the better prior and uniform TGV."""
    scan = fitting_scan(number, seed)
    results = {steer: reconstruct(scan, steer=steer) for steer in ("auto", "tgv-uniform")}
    learned = results["auto"].summary["prior"] == "learned"
    other = reconstruct(scan, steer="tgv" if learned else "learned")
    auto, uniform, rival = (psnr(x.image, scan.truth) for x in (*results.values(), other))
    return learned, min(auto - rival, 0), auto - uniform


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scans", type=int, default=48)
    asked, by_kind = parser.parse_args(), defaultdict(list)
    for number in range(asked.scans):
        by_kind[KINDS[number].__name__].append(scores(number, asked.seed))
    print("| kind | learned | mean loss | most | gain on tgv-uniform |\n" + "|---" * 5 + "|")
    for kind, rows in by_kind.items():
        learned, losses, gains = np.transpose(rows)
        figures = (f"{x:.2f}" for x in (abs(losses.mean()), abs(losses.min()), gains.mean()))
        print(f"| {kind} | {learned.sum():.0f} of {len(rows)} |", " | ".join(figures), "|")


if __name__ == "__main__":
    main()
