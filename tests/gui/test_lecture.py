"""What a teacher shows."""

import numpy as np
import pytest
from PIL import Image
from PyQt6.QtWidgets import QApplication, QTextBrowser

from recon_app import inequalities, reconstruct, simulate

SMALL = {"size": 32, "views": 24}


def test_a_method_has_its_name_in_the_paper_and_a_line(open_window):
    user = open_window()
    user.enter("method", "basic")
    editor = user.form.editors["method"]
    assert editor.control.currentText() == "Algorithm 1: basic"
    assert "one step a cycle" in editor.does.text()
    assert user.window.scans.order.recipe.method == "basic"


def test_a_block_shows_the_weights_and_the_surrogate_of_the_paper(open_window):
    user = open_window(steer="none", order="natural", alpha=0.2)
    user.press("block")
    before = user.image.ravel().copy()
    user.press("block")

    system, rows = inequalities(simulate(**SMALL), steer="none"), slice(32, 64)
    A = system.A[rows].toarray()
    lengths, values = np.linalg.norm(A, axis=1), A @ before
    distances = (values - values.clip(system.lower[rows], system.upper[rows])) / lengths
    shares = 0.2 * abs(distances) / abs(distances).sum() + 0.8 / np.count_nonzero(distances)
    weights = np.sign(distances) * shares
    drawn = sum(bars.opts["height"] for bars in user.stage.weights.bars.values())
    np.testing.assert_allclose(drawn, 100 * weights, atol=0.01)
    normal = user.stage.reference.canvas.picture.values.ravel()
    np.testing.assert_allclose(normal, (weights / lengths) @ A, atol=1e-4)
    curves = user.stage.violated[1], user.stage.violated[-1], user.stage.rays
    counts = [np.count_nonzero(np.sign(distances) == side) for side in (1, -1, 0)]
    assert [len(curve.getData()[0]) // 2 for curve in curves] == counts


def test_three_algorithms_run_side_by_side(open_window):
    user = open_window()
    user.press("race")
    race = user.sides.race
    race.slider.setValue(4)
    user.wait()
    for panel, method in zip(race.panels, ("basic", "sequential", "parallel"), strict=True):
        alone = reconstruct(simulate(**SMALL), method=method, steer="none", cycles=5)
        np.testing.assert_allclose(panel.canvas.picture.values, alone.image, atol=1e-5)
    user.enter("views", 12)
    assert race.panels[0].tag.isVisible()


def test_speed_full_screen_and_help(open_window):
    user = open_window()
    window, size = user.window, QApplication.font().pointSizeF()
    usual = window.playback.beat_ms
    user.press("slower")
    assert window.playback.beat_ms == 2 * usual
    user.press("lecture")
    assert window.isFullScreen() and user.stage.verdict.heading.font().pointSizeF() > 1.4 * size
    user.press("lecture")
    assert user.form.isVisible() and QApplication.font().pointSizeF() == pytest.approx(size)
    user.press("keys")
    assert "F7\nStep one block" in window.findChild(QTextBrowser).toPlainText()
    window.findChild(QTextBrowser).window().close()


def test_an_animation_shows_the_first_views_under_a_caption(open_window, tmp_path):
    user = open_window(cycles=3)
    user.press("run")
    user.pick("save-animation", tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        frames = [gif.seek(k) or np.array(gif.convert("L"), float) for k in range(gif.n_frames)]
    assert len(frames) > 8 and frames[0].shape == (720, 1280)
    assert all(change[:80].any() and change[80:].any() for change in np.diff(frames, axis=0))
