"""Draw the pictures of docs/symptoms.md: each fault as it shows, and as it is cured.

python benchmarks/symptoms.py
"""

import tempfile
from pathlib import Path

import faulty_scans
import numpy as np
from faulty_scans import Instrument
from PIL import Image

from recon_app import open_scan, reconstruct, simulate
from recon_app.recipe.correction_settings import UNCORRECTED

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "symptoms"
SIZE, GAP = 112, 4
SHAPES = [
    (0.4, 0.76, 0.58, 0.04, -0.04, 0.4),
    (0.35, 0.16, 0.1, -0.3, 0.1, 1),
    (-0.3, 0.1, 0.1, 0.1, -0.3, 0),
    (0.6, 0.05, 0.05, 0.45, 0.2, 0),
    (0.06, 0.12, 0.12, 0.1, 0.15, 0),
    (0.6, 0.04, 0.04, -0.45, -0.3, 0),
]
KEPT = UNCORRECTED | {"stripes": "keep", "padding": "none", "min": 0}
TUBE = {
    "round-rod": ("low-contrast", "hardening", {"hardening": "auto"}, (0.8, 1.2)),
    "scatter": ("drilled", "scatter", {"scatter": "auto"}, (0.6, 1.2)),
    "metal": ("shepp-logan", "metal,scatter", {"metal": "auto"}, (0.3, 1.9)),
    "blur": ("resolution", "blur", {"blur": 1}, (0, 1.5)),
}


def grey(values, low, high):
    levels = 63 * ((np.nan_to_num(values) - low) / (high - low)).clip(0, 1)
    return np.array(Image.fromarray(4 * levels.round().astype(np.uint8)).resize((SIZE, SIZE)))


def picture(name, folder):
    """The sinogram, its image with no cure, and its image with the default or the verdict's."""
    _, fixed, record = faulty_scans.FAULTS[name]
    instrument = Instrument(np.random.default_rng(3), list(SHAPES), SIZE, photons=1e5, **fixed)
    values = record(instrument)
    kept = KEPT | {"air": "none"} if name == "changing beam" else KEPT
    if name == "changing beam":
        values = values / instrument.photons
    faulty = reconstruct(instrument.open(values, folder, **kept))
    cured = reconstruct(instrument.open(values, folder))
    if cure := cured.summary["cure"]:
        cured = reconstruct(instrument.open(values, folder, **cure))
    typical = 0.4 * instrument.scale * 2 / SIZE  # of the body
    window = -0.6 * typical * (name == "bubble"), 2 * typical
    shown = grey(faulty.image, *((0, faulty.image.max()) if name == "wrong kind" else window))
    return side_by_side(values, shown, grey(cured.image, *window))


def picture_of_tube(phantom, flaws, cure, window, folder):
    """The greys are shares of the body's value."""
    scan = simulate(phantom, size=SIZE, photons=1e5, flaws=flaws)
    scan.save(folder / "scan.h5")
    images = (reconstruct(open_scan(folder / "scan.h5", **x)).image for x in ({}, cure))
    body = scan.truth > 0
    greys = (grey(x, *np.multiply(window, np.median(x[body]))) for x in images)
    return side_by_side(scan.sinogram, *greys)


def side_by_side(values, faulty, cured):
    gap = np.full((SIZE, GAP), 252, np.uint8)
    sinogram = grey(values, values.min(), np.quantile(values, 0.999))
    return Image.fromarray(np.hstack([sinogram, gap, faulty, gap, cured]))


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for fault in faulty_scans.FAULTS:
            path = FOLDER / f"{fault.replace(' ', '-')}.png"
            picture(fault, Path(scratch)).save(path, optimize=True)
        for name, case in TUBE.items():
            picture_of_tube(*case, Path(scratch)).save(FOLDER / f"{name}.png", optimize=True)
