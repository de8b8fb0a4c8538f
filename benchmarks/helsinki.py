"""Limited-angle scores on the Helsinki Tomography Challenge 2022 training discs.

    python benchmarks/helsinki.py ../shared/data/htc2022 --start 0 --start 100
    python benchmarks/helsinki.py --seed 100 --seed 101

With seeds in place of the folder, it scores simulated discs with many more holes.

Prints the Matthews correlation coefficient (MCC) against the organisers' segmentation, and the
seconds for a disc. Data: A. Meaney, F. Silva de Moura, S. Siltanen and colleagues,
doi:10.5281/zenodo.6984868, CC BY 4.0.
"""

import time
from functools import partial
from pathlib import Path

import click
import numpy as np
from holed_discs import KINDS, holed_disc
from scipy.io import loadmat

from recon_app import FanBeam, reconstruct
from recon_app.base.arrays import Array

DISCS = ("ta", "tb", "tc", "td", "solid_disc")
SETTINGS = {
    "size": 512,
    "pixel_size": 0.148322,
    "single_material": True,
    "support": "disc",
    "segment": True,
}


def contents(path: Path) -> dict:
    """A MATLAB file's one variable."""
    (value,) = (x for name, x in loadmat(path, simplify_cells=True).items() if name[0] != "_")
    return value


def cut_scan(path: Path, start: float, arc: float) -> tuple[Array, FanBeam]:
    scan = contents(path)
    facts = scan["parameters"]
    turned = (facts["angles"][:-1] - start) % 360  # the last view repeats the first
    views = np.argsort(turned)[: np.count_nonzero(turned <= arc)]
    return scan["sinogram"][views], FanBeam(
        start + turned[views],
        scan["sinogram"].shape[1],
        facts["distanceSourceOrigin"],
        facts["distanceSourceDetector"],
        pitch=facts["pixelSizePost"],
    )


def measured_disc(
    folder: Path, disc: str, start: float, arc: float
) -> tuple[Array, FanBeam, Array]:
    reference = np.asarray(contents(folder / f"htc2022_{disc}_full_recon_fbp_seg.mat")) > 0
    return *cut_scan(folder / f"htc2022_{disc}_full.mat", start, arc), reference


def score(sinogram: Array, beam: FanBeam, reference: Array) -> tuple[float, float]:
    """The MCC, which for two levels is the plain correlation, and the seconds."""
    began = time.perf_counter()
    image = reconstruct(sinogram, beam, **SETTINGS).image
    return np.corrcoef(image.ravel(), reference.ravel())[0, 1], time.perf_counter() - began


@click.command(help=__doc__)
@click.argument("folder", required=False, type=click.Path(exists=True, path_type=Path))
@click.option("--start", "starts", multiple=True, default=[0.0], help="First angle; repeatable.")
@click.option("--seed", "seeds", multiple=True, default=[100], help="Repeatable.")
@click.option("--arc", "arcs", multiple=True, default=[90.0, 60.0, 40.0, 30.0], help="Repeatable.")
def main(folder: Path | None, starts: list[float], seeds: list[int], arcs: list[float]) -> None:
    names, load = (DISCS, partial(measured_disc, folder)) if folder else (KINDS, holed_disc)
    heads = ("arc", "start" if folder else "seed", *names, "mean")
    print(*(f"{head[:6]:>6}" for head in heads), " seconds (median, most)")
    for arc in arcs:
        for case in starts if folder else seeds:
            scores, seconds = zip(*(score(*load(x, case, arc)) for x in names), strict=True)
            figures = (f"{x:6.3f}" for x in (*scores, np.mean(scores)))
            times = f" {np.median(seconds):.1f}, {max(seconds):.1f}"
            print(f"{arc:6g} {case:6g}", *figures, times, flush=True)


if __name__ == "__main__":
    main()
