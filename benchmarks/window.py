"""Whether the window stays responsive, and what showing every cycle costs.

    python benchmarks/window.py [--repeats N] [--side N] [--scan FILE] [--json]

It uses the display if there is one, and draws offscreen otherwise. For each kind of work it gives
the longest gap of a 50 ms timer; the time from Stop until the window is free, and until the engine
rests (a compiler goes on, since the next run needs it); and the time from closing until the engine
has gone. The runs with and without the window take turns, and the best time of each counts.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

from recon_app.gui.launch import application
from recon_app.recipe.recipe import Recipe

APP = application(needs_display=False)

from PyQt6.QtCore import QEventLoop, Qt, QTimer  # noqa: E402

from recon_app.gui.engine import tasks  # noqa: E402
from recon_app.gui.engine.client import Engine  # noqa: E402
from recon_app.gui.preferences import Preferences  # noqa: E402
from recon_app.gui.window import Window  # noqa: E402

LARGE = Recipe(size=512, views=360)
UNDER_WAY = 0.15  # seconds into the work, at which it is stopped


def attend(until: Callable[[], object]) -> float:
    """Run the window's loop, and return the seconds that it took."""
    began, loop, timer = time.perf_counter(), QEventLoop(), QTimer()
    timer.timeout.connect(lambda: until() and loop.quit())
    timer.start(5)
    loop.exec()
    return time.perf_counter() - began


def linger(seconds: float) -> None:
    end = time.perf_counter() + seconds
    attend(lambda: time.perf_counter() > end)


def finish(window: Window) -> None:
    attend(lambda: not (window.scans.loading or window.engine.busy()))
    if window.notices.error:
        raise SystemExit(window.notices.error)


def press(window: Window, name: str) -> None:
    window.refresh()
    window.menus.actions[name].trigger()


@contextmanager
def opened(recipe: Recipe, **environment: str) -> Iterator[Window]:
    with patch.dict(os.environ, environment):
        window = Window(recipe, Engine(), Preferences())
    window.playback.set_full_speed(True)
    window.showNormal()
    window.resize(1366, 768)
    try:
        yield window
    finally:
        window.closeEvent(None)
        window.hide()


# Each kind of work yields a window in which it has just begun.


@contextmanager
def load(folder: Path) -> Iterator[Window]:
    if not (path := folder / "scan.npy").exists():
        bins = np.linspace(-1, 1, 2048) - 0.2 * np.cos(np.linspace(0, np.pi, 1800))[:, None]
        noise = np.random.default_rng(0).normal(0, 0.01, bins.shape)
        np.save(path, np.sqrt(np.maximum(0.3 - bins**2, 0)) + noise)
    with opened(Recipe()) as window:
        finish(window)
        window.scans.open(path)
        window.scans.edit("angles", "0:180")
        yield window


@contextmanager
def first_compile(folder: Path) -> Iterator[Window]:
    with opened(Recipe(), NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)) as window:
        press(window, "run")
        attend(lambda: window.engine.compiling(tasks.Advance, tasks.Preview, tasks.WarmUp))
        yield window


@contextmanager
def matrix_build(_: Path) -> Iterator[Window]:
    with opened(Recipe(size=512, views=360, geometry="fan", matrix="stored", cycles=1)) as window:
        finish(window)
        press(window, "run")
        yield window


@contextmanager
def solve(_: Path) -> Iterator[Window]:
    with opened(LARGE) as window:
        finish(window)
        press(window, "run")
        attend(lambda: window.runs.latest)
        yield window


@contextmanager
def save(folder: Path) -> Iterator[Window]:
    with opened(Recipe(depth=24)) as window:
        finish(window)
        window.results.save("volume", folder / "volume.tif")
        attend(lambda: window.runs.latest)
        yield window


@contextmanager
def cone_volume(folder: Path) -> Iterator[Window]:
    with opened(Recipe(phantom="shepp-logan-3d", cone=True, size=96, depth=96, views=60)) as window:
        finish(window)
        window.results.save("volume", folder / "cone.tif")
        attend(lambda: window.runs.latest)
        yield window


def longest_gap(window: Window) -> float:
    ticks, timer = [time.perf_counter()], QTimer()
    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start(50)
    finish(window)
    linger(0.2)  # the last picture is still to be drawn
    return float(np.diff(ticks).max())


def time_to_stop(window: Window) -> tuple[float, float]:
    linger(UNDER_WAY)
    began, engine = time.perf_counter(), psutil.Process(window.engine.process.pid)
    press(window, "stop")
    attend(lambda: not window.menus.actions["stop"].isEnabled())
    free = time.perf_counter() - began
    while True:
        rested, used = time.perf_counter() - began, sum(engine.cpu_times()[:2])
        linger(0.1)
        if sum(engine.cpu_times()[:2]) - used < 0.015:
            break
    window.scans.open(None)
    press(window, "run")
    finish(window)
    if not (window.runs.latest and window.runs.latest.summary):
        raise SystemExit("The run after Stop did not end.")
    return free, rested


def time_to_close(window: Window) -> float:
    linger(UNDER_WAY)
    began = time.perf_counter()
    window.close()
    attend(lambda: window.engine.process.returncode is not None)
    return time.perf_counter() - began


def responsiveness(work: Callable, folder: Path) -> dict[str, float]:
    figures = []
    for measure in (longest_gap, time_to_stop, time_to_close):
        with work(folder) as window:
            figures.append(measure(window))
    names = "longest gap", "stop: window free", "stop: engine rests", "close"
    return dict(zip(names, np.hstack(figures).tolist(), strict=True))


def cost_of_showing(repeats: int) -> dict[str, float]:
    """From a scan at hand to the result and its summary; in the window, to their being drawn."""
    from recon_app.api import open_scan
    from recon_app.reconstruction.reconstructor import Reconstructor

    (scan,) = open_scan(recipe=LARGE).read([0])
    headless, shown = [], []
    with opened(LARGE) as window:
        drawn, image = set(), window.stage.image.canvas.image
        image.sigImageChanged.connect(
            lambda: drawn.add(window.runs.latest and window.runs.latest.cycle)
        )
        for _ in range(repeats + 1):  # the first round loads the kernels
            finish(window)
            began = time.perf_counter()
            cycles = Reconstructor(scan, LARGE).run().summary()["cycles"]
            headless.append(time.perf_counter() - began)

            window.scans.edit("cycles", 1)  # neither run may reuse the last one's operator
            window.scans.edit("matrix", "free")
            press(window, "run")
            finish(window)
            window.scans.edit("cycles", "")
            window.scans.edit("matrix", "")
            press(window, "reset")
            drawn.clear()
            began = time.perf_counter()
            press(window, "run")
            attend(lambda: window.runs.state == "ended")
            window.refresh()
            window.repaint()
            shown.append(time.perf_counter() - began)
    alone, watched = min(headless[1:]), min(shown[1:])
    return {
        "cycles": cycles,
        "cycles shown": len(drawn - {None, 0}),
        "headless, s": alone,
        "in the window, s": watched,
        "cost, %": 100 * (watched / alone - 1),
    }


def fluidity(folder: Path, side: int) -> dict[str, float]:
    """The crosshair is dragged through a volume from the moment that the viewer opens."""
    shape, path = (side,) * 3, folder / "huge.npy"
    with path.open("wb") as file:  # all zeros, which most file systems do not store
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.truncate(file.tell() + 4 * side**3)
    with opened(Recipe(size=32)) as window:
        finish(window)
        window.runs.open_result(path)
        opening, moves = attend(lambda: window.planes.shown), []
        for place in np.linspace(-0.9, 0.9, 100):
            began = time.perf_counter()
            window.planes.point_at(0, place, place)
            window.refresh()
            window.repaint()
            moves.append(time.perf_counter() - began)
            linger(0.02)
        sharpening = attend(lambda: not window.engine.busy(tasks.Cut, tasks.Sharpen))
        return {
            "GB": 4e-9 * side**3,
            "opens": opening,
            "usual move": float(np.median(moves)),
            "slowest move": max(moves),
            "sharp after": sharpening,
            "window's GB": psutil.Process().memory_info().rss / 1e9,
        }


def whole_scan(path: Path) -> dict[str, float]:
    """From starting the window to its first planes, and then a run of the whole volume."""
    began = time.perf_counter()
    with opened(Recipe(input=path)) as window:
        attend(lambda: window.planes.shown)
        first, opening = time.perf_counter() - began, longest_gap(window)
        press(window, "volume")
        began, running = time.perf_counter(), longest_gap(window)
        return {
            "first planes": first,
            "longest gap": max(opening, running),
            "the volume": time.perf_counter() - began,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--side", type=int, default=2048, help="of the volume in the viewer")
    parser.add_argument("--scan", type=Path, help="a large one, to open and run")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    APP.setQuitOnLastWindowClosed(False)
    figures = {"512 x 512, 360 views": cost_of_showing(arguments.repeats)}
    with tempfile.TemporaryDirectory() as folder:
        for work in (load, first_compile, matrix_build, solve, save, cone_volume):
            figures[f"{work.__name__.replace('_', ' ')}, s"] = responsiveness(work, Path(folder))
    with tempfile.TemporaryDirectory(dir=".") as folder:  # the usual place may be in memory
        figures["volume viewer, s"] = fluidity(Path(folder), arguments.side)
    if arguments.scan:
        figures["whole scan, s"] = whole_scan(arguments.scan)
    if arguments.json:
        print(json.dumps(figures))
        return
    for title, row in figures.items():
        print(f"{title:<22}", "; ".join(f"{name} {value:.3g}" for name, value in row.items()))


if __name__ == "__main__":
    main()
