"""The manual's pictures of the window. It needs no display.

python assets/window.py
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image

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

HERE = Path(__file__).parent
CONE = {"phantom": "shepp-logan-3d", "cone": True, "size": 128, "depth": 128, "views": 90}


def after(window: Window, action: Callable[..., object], *arguments: object) -> None:
    action(*arguments)
    while window.scans.loading or window.engine.busy():
        QTest.qWait(20)
    if window.notices.error:
        raise SystemExit(window.notices.error)
    QTest.qWait(200)  # for the views to follow


def picture(widget: QWidget) -> Image.Image:
    return fromqpixmap(widget.grab()).convert("RGB")


def main() -> None:
    preferences = Preferences()
    preferences.set("theme", "Dark")
    window = Window(Recipe(size=512, views=360), Engine(), preferences)
    window.showNormal()
    window.resize(1366, 768)
    window.playback.set_full_speed(True)
    after(window, window.runs.advance, "all")
    picture(window).save(HERE / "window.png", optimize=True)

    window.resize(1040, 560)
    frames, palette = [], Image.new("P", (1, 1))
    greys = [level for level in range(0, 256, 4) for _ in "rgb"]
    palette.putpalette(
        greys + [x for red in range(70, 256, 25) for x in (red, red * 4 // 5, red // 3)]
    )
    *early, last = window.runs.latest.kept
    for moment in (*(x for x in early if x <= 4), last):
        after(window, window.playback.recall, moment)
        panel = picture(window.stage.image)
        frames.append(panel.quantize(palette=palette, dither=Image.Dither.NONE))
    write_frames(HERE / "forming.gif", frames, 300, 2000)

    with tempfile.TemporaryDirectory() as folder:
        after(window, window.scans.edit_all, CONE)
        after(window, window.results.save, "volume", Path(folder, "head.h5"))
        window.commands.sides.volume.resize(1100, 450)
        after(window, window.volumes.point_at, 0, 0.0, 0.1)
        picture(window.commands.sides.volume).save(HERE / "window-volume.png", optimize=True)
    window.closeEvent(None)


if __name__ == "__main__":
    main()
