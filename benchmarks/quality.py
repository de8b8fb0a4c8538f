"""The PSNR of our default beside the peers', with the peers tuned on the true image.

    python benchmarks/quality.py [FOLDER] [--priors]

FOLDER holds NAME.npy, NAME.angles.txt and NAME.truth.npy for each case: a parallel scan with
photon noise, whose darkest ray has an attenuation of 2.5. Without one, scans are simulated.
ASTRA is stopped at its best iterate. svmbir gets the true weights, and then its best sharpness.
`--priors` compares recon's priors instead of the peers.
"""

import argparse
import tempfile
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import peers
from skimage import data, io

from recon_app import ParallelBeam, reconstruct, simulate
from recon_app.reconstruction.metrics import psnr

CT_SLICE = Path(__file__).resolve().parents[2] / "shared" / "data" / "samples" / "CT_small.dcm"
PRIORS = ("tgv-uniform", "tgv", "learned")
SWEEPS = {"FBP": 1, "SART": 15, "SIRT": 150, "CGLS": 30}
SIMULATED = [  # phantom, size, views, arc, photons
    ("drilled", 192, 40, 180, 3e4),
    ("grains", 192, 120, 180, 2e4),
    ("low-contrast", 160, 150, 180, 1e5),
    ("resolution", 160, 100, 150, 5e3),
    ("smooth", 160, 50, 180, 5e4),
    ("camera", 200, 60, 180, 1e5),
    ("chelsea", 160, 180, 180, 1e4),
    (CT_SLICE, 128, 90, 180, 1e4),
    (CT_SLICE, 128, 45, 180, 1e5),
]


def simulated():
    for phantom, size, views, arc, photons in SIMULATED:
        name = f"{Path(phantom).stem}, {size} pixels, {views} views, {arc} degrees, {photons:.0e}"
        if phantom == CT_SLICE and not CT_SLICE.exists():
            continue
        with tempfile.TemporaryDirectory() as folder:
            if phantom in ("camera", "chelsea"):
                picture = getattr(data, phantom)()
                io.imsave(phantom := Path(folder, "picture.png"), picture[:, : len(picture)])
            scan = simulate(phantom, size=size, views=views, arc=arc, photons=photons)
        yield name, scan.sinogram / scan.grid.pixel, scan.geometry.angles, scan.truth


def stored(folder):
    for path in sorted(Path(folder).glob("*.truth.npy")):
        stem = str(path).removesuffix(".truth.npy")
        yield (
            Path(stem).name,
            np.load(f"{stem}.npy"),
            np.loadtxt(f"{stem}.angles.txt"),
            np.load(path),
        )


def astra_best(sinogram, degrees, truth):
    return max(
        psnr(image, truth)
        for name, sweeps in SWEEPS.items()
        for image in islice(peers.astra_sweeps(name, sinogram, degrees, len(truth)), sweeps)
    )


def svmbir_default_and_best(sinogram, degrees, truth):
    sigma = np.exp(1.25 * sinogram / sinogram.max())

    @cache
    def score(sharpness, **options):
        image = peers.svmbir_image(
            sinogram, degrees, truth.shape[-1], sigma, sharpness=sharpness, **options
        )
        return psnr(image, truth)

    def settled(sharpness):
        return score(sharpness, stop_threshold=0.005, max_iterations=300)

    sharpness = peers.best_sharpness(settled)
    return score(0.0), max(settled(sharpness), score(sharpness), score(0.0))


def ours(sinogram, degrees, truth, steer):
    beam = ParallelBeam(degrees, sinogram.shape[1])
    result = reconstruct(sinogram, beam, size=len(truth), pixel_size=1, steer=steer)
    return psnr(result.image, truth), result.summary["prior"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--priors", action="store_true")
    asked = parser.parse_args()
    others = PRIORS if asked.priors else ("ASTRA, best", "svmbir", "svmbir, tuned")
    print("| case", *others, "recon, untuned", "its prior |\n" + "|---" * 6 + "|", sep=" | ")
    for name, *case in stored(asked.folder) if asked.folder else simulated():
        if asked.priors:
            scores = [ours(*case, steer)[0] for steer in PRIORS]
        else:
            scores = [astra_best(*case), *svmbir_default_and_best(*case)]
        score, prior = ours(*case, "auto")
        print(f"| {name}", *(f"{x:.1f}" for x in (*scores, score)), f"{prior} |", sep=" | ")


if __name__ == "__main__":
    main()
