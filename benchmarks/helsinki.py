"""Limited-angle scores on the Helsinki Tomography Challenge 2022 training discs.

    python benchmarks/helsinki.py ../shared/data/htc2022 --start 0 --start 100

Prints the Matthews correlation coefficient (MCC) against the organisers' segmentation, and the
seconds for a disc. Data: A. Meaney, F. Silva de Moura, S. Siltanen and colleagues,
doi:10.5281/zenodo.6984868, CC BY 4.0.
"""

import time
from pathlib import Path

import click
import numpy as np
from scipy.io import loadmat

from recon_app import FanBeam, reconstruct
from recon_app.base.arrays import Array

DISCS = ("ta", "tb", "tc", "td")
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


def score(folder: Path, disc: str, start: float, arc: float) -> tuple[float, float]:
    """The MCC, which for two levels is the plain correlation, and the seconds."""
    sinogram, beam = cut_scan(folder / f"htc2022_{disc}_full.mat", start, arc)
    began = time.perf_counter()
    image = reconstruct(sinogram, beam, **SETTINGS).image
    seconds = time.perf_counter() - began
    reference = np.asarray(contents(folder / f"htc2022_{disc}_full_recon_fbp_seg.mat")) > 0
    return np.corrcoef(image.ravel(), reference.ravel())[0, 1], seconds


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--start", "starts", multiple=True, default=[0.0], help="First angle; repeatable.")
@click.option("--arc", "arcs", multiple=True, default=[90.0, 60.0, 30.0], help="Repeatable.")
def main(folder: Path, starts: list[float], arcs: list[float]) -> None:
    print("  arc start", *(f"{name:>6}" for name in (*DISCS, "mean")), " seconds (median, most)")
    for arc in arcs:
        for start in starts:
            scores, seconds = zip(*(score(folder, x, start, arc) for x in DISCS), strict=True)
            figures = (f"{x:6.3f}" for x in (*scores, np.mean(scores)))
            times = f" {np.median(seconds):.1f}, {max(seconds):.1f}"
            print(f"{arc:5g} {start:5g}", *figures, times, flush=True)


if __name__ == "__main__":
    main()
