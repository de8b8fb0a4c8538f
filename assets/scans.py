"""The manual's pictures of reconstructions.

python assets/scans.py [FOLDER OF MEASURED SCANS]
"""

import re
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from recon_app import open_scan, reconstruct
from recon_app.base.threads import ThreadPool
from recon_app.teaching.catalog import LESSONS
from recon_app.teaching.scene import slide

HERE = Path(__file__).resolve().parent
SIDE = 256  # of each panel, as in forming.gif


def real_scan(data: Path) -> None:
    scan = open_scan(data / "htc2022" / "htc2022_ta_full.mat", keep_views="0:720:20")
    fbp, ours = (reconstruct(scan, method=method).image for method in ("fbp", "sequential"))
    figure = Figure(figsize=(2 * SIDE / 100, SIDE / 100), dpi=100)
    white = 1.15 * np.percentile(ours, 99)
    for place, (title, image) in enumerate({"FBP, 36 measured views": fbp, "recon": ours}.items()):
        axes = figure.add_axes((place / 2, 0, 0.5, 1))
        axes.imshow(image, "gray", vmin=0, vmax=white)
        axes.text(0.02, 0.98, title, color="white", size=9, va="top", transform=axes.transAxes)
        axes.texts[0].set_bbox({"color": "black", "pad": 2})
        axes.set_axis_off()
    figure.savefig(HERE / "real-scan.png", metadata={"Software": None})


def cone_beam(data: Path) -> None:
    distances = {"source_distance": 308.7, "detector_distance": 457.7, "pitch": 0.370262}
    scan = open_scan(data / "cylinder", cone=True, angles="0:360", turn=270, binning=2, **distances)
    volumes = {"FDK": reconstruct(scan, method="fbp").image, "recon": reconstruct(scan).image}
    figure = Figure(figsize=(3 * SIDE / 100, 2 * SIDE / 100), dpi=100)
    white, middle = np.percentile(volumes["recon"], 99.8), scan.slices // 2
    for row, (title, volume) in enumerate(volumes.items()):
        for column, plane in enumerate(
            (volume[middle * 2 // 3], volume[:, middle], volume[..., middle])
        ):
            axes = figure.add_axes((column / 3, (1 - row) / 2, 1 / 3, 1 / 2))
            axes.imshow(plane, "gray", vmin=0, vmax=white)
            axes.set_axis_off()
        figure.text(0.01, 0.98 - row / 2, title, color="white", size=9, va="top")
    figure.savefig(HERE / "cone-beam.png", metadata={"Software": None})


def script() -> None:
    """The picture that the page's own code saves."""
    page = (HERE.parent / "docs" / "a-script.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.S | re.M)), {})
        shutil.copy("compared.png", HERE / "script.png")


def lesson() -> None:
    shown = LESSONS["back-projection"]
    figure = slide(shown.title, shown.scene(ThreadPool(), **shown.defaults))
    figure.savefig(HERE / "lesson.png", dpi=70, metadata={"Software": None})


if __name__ == "__main__":
    lesson()
    script()
    real_scan(
        measured := Path(sys.argv[1] if sys.argv[1:] else HERE.parents[1] / "shared" / "data")
    )
    cone_beam(measured)
