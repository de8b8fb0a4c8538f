"""Stop and close, in each kind of work. benchmarks/window.py times them."""

from dataclasses import replace

import h5py
import numpy as np
import psutil
import pytest
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QApplication, QMessageBox
from stacks import save

from recon_app.api import open_scan
from recon_app.base.errors import Cancelled
from recon_app.gui.engine.client import Engine
from recon_app.gui.presenters import results
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources

ENDLESS = {"until": "limit", "cycles": 100_000}
STACK = {"depth": 20, "across": "off"}  # slice by slice, so that it can be cut short


def runs_again(user):
    user.enter("cycles", 2, wait=False)
    user.enter("size", 16, wait=False)
    user.press("run")
    assert not user.error and user.heading.endswith("Ended after 2 cycles")
    assert user.image.shape == (16, 16)


def answer_next_question(qtbot, choice):
    asked = []

    def answer():
        box = QApplication.activeModalWidget()
        asked.append(box.text())
        qtbot.mouseClick(box.button(choice), Qt.MouseButton.LeftButton)

    QTimer.singleShot(0, answer)
    return asked


def test_stop_while_loading(open_window):
    user = open_window(wait=False, size=600, **ENDLESS)
    user.press("run", wait=False)
    user.press("stop", wait=False)
    assert not user.window.scans.loading and user.window.runs.state == "idle"
    runs_again(user)


def test_stop_while_the_matrix_is_built(open_window):
    user = open_window(size=200, views=200, matrix="stored", **ENDLESS)
    user.press("run", wait=False)
    user.press("stop", wait=False)
    assert user.heading == "Ready"
    runs_again(user)


def test_stop_while_solving_keeps_the_image(open_window):
    user = open_window(**ENDLESS)
    user.press("run", wait=False)
    user.until(lambda: user.window.runs.latest and user.window.runs.latest.cycle)
    user.press("stop", wait=False)
    assert user.heading.startswith("Stopped")
    user.wait()
    assert "stopped early" in user.stage.verdict.sentences.text() and user.image.max() > 0.5
    runs_again(user)


def test_stop_while_saving_leaves_no_file(open_window, tmp_path):
    (folder := tmp_path / "out").mkdir()
    user = open_window(depth=5000, until="limit", cycles=3)
    user.pick("save-volume", folder / "volume.npy", wait=False)
    user.until(lambda: user.window.runs.latest and user.window.runs.latest.progress.done > 1)
    assert "of 5000 slices" in user.window.status.words.text()
    user.press("stop", wait=False)
    user.until(lambda: not any(folder.iterdir()))
    user.press("one-slice", wait=False)
    runs_again(user)


def test_an_engine_that_hangs_or_dies_does_not_take_the_window_along(open_window):
    """A suspended process stands for any work that cannot be interrupted, such as compiling."""
    user = open_window(Engine(), **ENDLESS)
    user.press("cycle")
    image, engine = user.image.copy(), user.window.engine
    psutil.Process(engine.process.pid).suspend()
    user.press("run", wait=False)
    user.press("stop", wait=False)
    assert user.heading == "Stopped after 1 cycle" and np.array_equal(user.image, image)
    user.press("run", wait=False)
    engine.process.kill()
    user.until(lambda: "ended unexpectedly" in user.error)
    runs_again(user)

    psutil.Process(engine.process.pid).suspend()
    user.press("run", wait=False)
    assert user.window.close()
    user.qtbot.waitUntil(lambda: engine.process.returncode is not None)


@pytest.fixture
def all_runs_are_long(monkeypatch):
    monkeypatch.setattr(results, "LONG_RUN", 0)


def test_closing_asks_about_a_long_unsaved_result(open_window, qtbot, tmp_path, all_runs_are_long):
    user = open_window()
    user.press("run")
    asked = answer_next_question(qtbot, QMessageBox.StandardButton.No)
    assert not user.window.close() and "not been saved" in asked[0]
    user.pick("save-image", tmp_path / "kept.npy")
    assert user.window.close()


def test_compiling_does_not_make_a_result_long(open_window, monkeypatch):
    monkeypatch.setattr(results, "LONG_RUN", 20)
    user = open_window()
    user.press("run")
    runs = user.window.runs
    for seconds, long in (([30, 30.1, 30.2, 30.3], False), ([6, 12, 18, 24], True)):
        runs.latest = replace(runs.latest, history=[{"seconds": x} for x in seconds])
        assert bool(user.window.results.would_lose) == long


def test_a_long_unsaved_result_is_pinned_rather_than_lost(open_window, tmp_path, all_runs_are_long):
    user = open_window()
    user.press("run")
    result = user.image.copy()
    user.enter("views", 12)
    assert user.stage.pinned.isVisible() and user.window.results.would_lose
    user.pick("save-pinned", tmp_path / "kept.npy")
    assert np.array_equal(np.load(tmp_path / "kept.npy"), result) and user.window.close()


def test_an_unfinished_hdf5_volume_is_taken_up_again(open_window, tmp_path):
    recipe, path, done = Recipe(size=32, views=24, **STACK), tmp_path / "volume.h5", [0]
    with pytest.raises(Cancelled):
        save(
            open_scan(recipe=recipe),
            recipe,
            path,
            Resources(workers=1),
            progress=lambda slices, _: done.append(slices),
            cancelled=lambda: done[-1] >= 3,
        )
    user = open_window(**STACK)
    user.pick("save-volume", path)
    assert not user.error
    with h5py.File(path) as file:
        assert len(file["image"]) == 20 and file["image"][:].max(axis=(1, 2)).min() > 0.5


def test_stop_while_a_region_is_measured_keeps_its_mean(open_window):
    user = open_window()
    user.press("run")
    user.press("region")
    user.window.regions.outline(None, (-0.3, 0.3, 0.3, -0.3), is_drawn=True)
    user.window.refresh()
    user.press("stop")
    assert user.readings[0].startswith("Mean 0.") and "stopped" in user.readings[0]
    user.drag(user.stage.image.canvas, (-0.2, 0.3), (0.3, -0.3))
    assert "(95 %: " in user.readings[1]


def test_a_long_volume_is_not_given_up_unasked(open_window, qtbot, tmp_path, all_runs_are_long):
    user = open_window(depth=3, method="fbp")
    user.press("volume")
    volume = user.window.runs.latest
    for action in ("reset", "one-slice"):
        asked = answer_next_question(qtbot, QMessageBox.StandardButton.No)
        user.press(action)
        assert "not been saved" in asked[0] and user.window.runs.latest is volume
    user.pick("save-volume", tmp_path / "kept.npy")
    assert user.window.close()
