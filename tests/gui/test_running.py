"""Run, pause, step, rewind and pin."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from PyQt6.QtCore import Qt

from recon_app.api import open_scan
from recon_app.gui.engine.timeline import Timeline
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor

ENDLESS = {"until": "limit", "cycles": 100_000}


def reconstructor(**settings):
    recipe = Recipe(size=32, views=24, **settings)
    return Reconstructor(open_scan(recipe=recipe), recipe)


def test_a_run_shows_its_result_the_error_and_a_verdict(open_window):
    user = open_window()
    assert user.heading == "Ready" and user.caption.startswith("Preview")
    user.press("run")
    last = reconstructor().run()
    assert np.array_equal(user.image, last.image)
    error = user.stage.signed.canvas.image.image
    assert np.allclose(error, last.image - last.problem.scan.truth, atol=1e-6)
    assert np.allclose(
        user.stage.view.projection.yData,
        (last.projection - last.problem.scan.sinogram)[0],
        atol=1e-5,
    )
    assert f"after {last.cycles} cycles" in user.heading
    assert user.heading.startswith(f"{last.summary()['fit'].capitalize()} fit")
    assert "times the noise" in user.stage.verdict.sentences.text()
    assert user.stage.curves[2].line.yData.tolist() == [row["psnr"] for row in last.history]


def test_each_step_shows_a_cycle_and_the_timeline_brings_it_back(open_window, qtbot):
    user = open_window(**ENDLESS)
    expected = [snapshot.image for snapshot in islice(reconstructor(**ENDLESS), 4)]
    for image in expected[:3]:
        user.press("cycle")
        assert np.array_equal(user.image, image)
    for _ in range(2):
        qtbot.keyClick(user.stage.timeline.slider, Qt.Key.Key_Left)
        user.wait()
    assert user.caption.startswith("Cycle 1 ") and np.array_equal(user.image, expected[0])
    user.press("later")
    assert np.array_equal(user.image, expected[1])
    for image in expected[2:]:  # along the timeline, and then beyond it
        user.press("cycle")
        assert np.array_equal(user.image, image)
    qtbot.keyClick(user.stage.timeline.slider, Qt.Key.Key_Home)
    user.wait()
    assert user.caption.startswith("Cycle 1, view 1 of 24")
    assert np.array_equal(user.image, reconstructor().block().snapshot.image)
    user.press("reset")
    assert user.heading == "Ready"


def test_the_sinogram_marks_the_rays_beyond_their_bands(open_window, qtbot):
    user = open_window(tolerance=0.2, **ENDLESS)
    user.press("cycle")
    snapshot = reconstructor(tolerance=0.2, **ENDLESS).cycle()
    misfit = snapshot.projection - snapshot.problem.scan.sinogram
    marks = user.stage.sinogram.marks.image.astype(int) - 128
    assert (marks[misfit > 0.201] > 0).all() and (marks[misfit < -0.201] < 0).all()
    assert not marks[abs(misfit) < 0.199].any() and marks.min() < 0 < marks.max()

    qtbot.mouseClick(user.stage.sinogram.sheet.viewport(), Qt.MouseButton.LeftButton)
    user.wait()
    view = user.stage.view.number.value()
    assert view in (11, 12)
    panel = user.stage.view
    assert np.allclose(abs(panel.band.yData), 0.2, atol=1e-4)
    assert np.allclose(panel.projection.yData, misfit[view], atol=1e-4)
    assert panel.above.getData()[0].tolist() == np.flatnonzero(misfit[view] > 0.2).tolist()
    assert panel.below.getData()[0].tolist() == np.flatnonzero(misfit[view] < -0.2).tolist()
    user.click(panel.close_up)
    assert np.allclose(panel.projection.yData, snapshot.projection[view])


def test_a_block_shows_its_rays_and_its_correction(open_window):
    user = open_window(steer="none")
    user.press("block")
    first = user.image.copy()
    user.press("block")
    assert user.caption.startswith("Cycle 1, view 2 of 24")
    assert np.allclose(user.stage.signed.canvas.image.image, user.image - first)
    angle = np.radians(user.stage.view.number.value() * 180 / 24)
    x, y = (np.diff(ends)[::2] for ends in user.stage.rays.getData())
    assert angle > 0 and np.allclose(x * np.cos(angle) + y * np.sin(angle), 0, atol=1e-9)


def test_a_paused_run_goes_on_with_another_tolerance(open_window):
    user = open_window(**ENDLESS)
    user.press("run", wait=False)
    user.until(lambda: user.window.runs.latest)
    user.press("run")
    assert user.heading == "Paused"
    cycles = user.window.runs.latest.cycle
    user.enter("tolerance", "3sigma")
    user.press("cycle")

    expected = reconstructor(**ENDLESS)
    list(islice(expected, cycles))
    expected.retune("3sigma", 1.0)
    assert np.array_equal(user.image, expected.cycle().image)
    user.press("stop")
    assert "will not repeat it" in user.stage.verdict.sentences.text()


def test_an_edit_restarts_a_run_that_is_under_way(open_window):
    user = open_window(**ENDLESS)
    user.press("run", wait=False)
    user.until(lambda: user.window.runs.latest)
    user.enter("cycles", 3)
    assert np.array_equal(user.image, reconstructor(until="limit", cycles=3).run().image)


def test_run_takes_what_has_been_typed_but_not_entered(open_window):
    user = open_window()
    user.enter("size", 20, confirm=False)
    user.press("run")
    assert user.image.shape == (20, 20) and user.caption.startswith("Cycle")


def test_a_pinned_result_stays_beside_the_next(open_window):
    user = open_window()
    user.press("run")
    first = user.image.copy()
    user.press("pin")
    user.enter("smoothing", 5)
    user.press("run")
    pinned = user.stage.pinned
    assert np.array_equal(pinned.canvas.image.image, first) and (user.image != first).any()
    assert pinned.isVisible() and pinned.caption.text().endswith("smoothing 1")
    user.press("pin")
    assert not pinned.isVisible() and user.stage.reference.isVisible()


@pytest.mark.parametrize("room", [0, 5, 64])
def test_the_timeline_keeps_within_its_budget(room):
    snapshot = reconstructor().cycle()
    timeline = Timeline(room * snapshot.x.nbytes)
    for cycle in range(1, 51):
        timeline.add(replace(snapshot, history=[{}] * cycle))
        kept = timeline.cycles
        assert (kept[0], kept[-1]) == (1, cycle)
        assert min(room // 2, cycle) <= len(kept) <= max(room, 2)
    assert len(set(np.diff(kept[:-1]))) <= 1  # evenly thinned
    assert timeline.nearest(2)[0].cycles == (2 if room == 64 else 1)
