"""The manual's pictures of the window. It needs no display.

python assets/window.py [FOLDER OF MEASURED SCANS]
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PIL import Image

from recon_app import simulate
from recon_app.formats.writers.gif import write_frames
from recon_app.gui.launch import application
from recon_app.recipe.recipe import Recipe

APP = application(needs_display=False)

from PIL.ImageQt import fromqpixmap  # noqa: E402
from PyQt6.QtTest import QTest  # noqa: E402
from PyQt6.QtWidgets import QWidget  # noqa: E402

from recon_app.gui.engine.client import Engine  # noqa: E402
from recon_app.gui.preferences import Preferences  # noqa: E402
from recon_app.gui.window import Window  # noqa: E402

HERE = Path(__file__).resolve().parent
CONE = {"phantom": "shepp-logan-3d", "cone": True, "size": 128, "depth": 128, "views": 90}
CYLINDER = {"cone": True, "angles": "0:360", "turn": 270, "unit": "mm", "binning": 2}
CYLINDER |= {"source_distance": 308.7, "detector_distance": 457.7, "pitch": 0.370262}
SIDE = 256  # of the animation, as of the panels of real-scan.png


def after(window: Window, action: Callable[..., object], *arguments: object) -> None:
    action(*arguments)
    while window.scans.loading or window.engine.busy():
        QTest.qWait(20)
    if window.notices.error:
        raise SystemExit(window.notices.error)
    QTest.qWait(200)  # for the views to follow


def picture(widget: QWidget) -> Image.Image:
    return fromqpixmap(widget.grab()).convert("RGB")


def keep(widget: QWidget, name: str) -> None:
    picture(widget).save(HERE / name, optimize=True)


@contextmanager
def after_a_run(**settings: Any) -> Iterator[Window]:
    preferences = Preferences()
    preferences.set("theme", "Dark")
    window = Window(Recipe(**settings), Engine(), preferences)
    window.showNormal()
    window.resize(1366, 768)
    window.playback.set_full_speed(True)
    try:
        after(window, window.runs.choose_whole, False)
        after(window, window.runs.advance, "all")
        yield window
    finally:
        window.closeEvent(None)
        window.hide()


def forming(window: Window) -> None:
    panel = window.stage.image
    panel.setFixedSize(SIDE, SIDE)
    frames, palette = [], Image.new("P", (1, 1))
    greys = [level for level in range(0, 256, 4) for _ in "rgb"]
    palette.putpalette(
        greys + [x for red in range(70, 256, 25) for x in (red, red * 4 // 5, red // 3)]
    )
    *early, last = window.runs.latest.kept
    for moment in (*(x for x in early if x <= 4), last):
        after(window, window.playback.recall, moment)
        frames.append(picture(panel).quantize(palette=palette, dither=Image.Dither.NONE))
    write_frames(HERE / "forming.gif", frames, 300, 2000)


def main(data: Path, folder: Path) -> None:
    with after_a_run() as window:
        keep(window, "window.png")
        forming(window)
    with after_a_run() as window:
        after(window, window.menus.actions["pin"].trigger)
        after(window, window.form.aim.paper.click)
        keep(window, "window-paper.png")

    with after_a_run(steer="none", tolerance="3sigma", views=30) as window:
        after(window, window.runs.reset)
        for _ in range(4):
            after(window, window.runs.advance, "block")
        keep(window, "window-block.png")
    with after_a_run(**CONE) as window:
        after(window, window.menus.actions["volume"].trigger)
        after(window, window.planes.point_at, 0, 0.0, 0.1)
        keep(window, "window-volume.png")

    simulate("drilled", size=128, bins=136, views=90, center=70).save(scan := folder / "scan.tif")
    with after_a_run(input=scan, angles="0:180", pitch=0.2, unit="mm", center=67.5) as window:
        after(window, window.stage.verdict.cure.click)
        keep(window, "window-cure.png")

    with after_a_run(input=data / "cylinder", **CYLINDER) as window:
        window.menus.actions["region"].trigger()
        after(window, window.regions.outline, None, (-0.25, 0.25, 0.25, -0.25), True)
        keep(window, "window-cone.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(sys.argv[1] if sys.argv[1:] else HERE.parents[1] / "shared" / "data")
        main(data, Path(scratch))
