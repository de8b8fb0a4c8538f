"""Whatever is on show belongs to one scan, recipe and cycle, or is marked as out of date."""

import numpy as np

from recon_app import reconstruct, simulate
from recon_app.gui.presenters import playback

STACK = {"phantom": "shepp-logan-3d", "size": 24, "views": 20, "depth": 3}


def test_a_volume_that_is_asked_for_while_the_scan_is_prepared_is_a_new_one(open_window):
    user = open_window(**STACK, method="fbp")
    user.press("volume")
    assert not user.marks
    user.enter("views", 12)
    assert user.marks == {"Out of date"} and user.heading == "Out of date"
    user.window.scans.edit("views", 8)
    assert user.window.scans.loading
    user.press("volume")
    expected = reconstruct(simulate(**STACK | {"views": 8}), method="fbp").image
    assert np.array_equal(user.image, expected[1]) and not user.marks


def test_nothing_of_one_scan_stays_for_the_next(open_window, tmp_path):
    simulate(size=32, views=24, bins=40, center=21).save(first := tmp_path / "first.h5")
    np.save(second := tmp_path / "second.npy", simulate(size=24, views=20).sinogram)
    user = open_window(input=first, tolerance="3%", cycles=2)
    user.press("run")
    user.press("region")
    user.drag(user.stage.image.canvas, (-0.3, 0.3), (0.3, -0.3))
    user.press("sweep-center")
    sweep = user.sides.sweep
    assert sweep.use.isEnabled() and user.readings

    user.window.scans.open(second)  # which lacks its angles
    user.window.refresh()
    user.window.sweep.use()
    assert "Out of date" in user.marks and user.heading == "Out of date"
    user.wait()
    assert user.stage.image.canvas.picture is None and not user.stage.sinogram.values.isVisible()
    assert "fit" not in user.heading and not user.readings and not user.form.notes.lines
    assert not sweep.use.isEnabled() and sweep.panel.canvas.picture is None
    assert user.command().endswith("second.npy -o result.tif")


def test_an_earlier_cycle_does_not_get_the_verdict_of_the_last(open_window, monkeypatch):
    monkeypatch.setattr(playback, "BEAT_MS", 10**9)
    user = open_window(paced=True)
    user.click(user.form.aim.paper)
    user.until(lambda: user.window.runs.state == "ended")
    user.press("run")  # which pauses
    user.press("cycle")
    violated, verdict = user.stage.curves[0], user.stage.verdict
    assert user.caption.startswith("Cycle 1 ") and violated.trace.ours[1] > 0
    assert user.heading.startswith("Paused") and "Every ray" not in verdict.sentences.text()
    assert not user.form.result.lines and user.window.fits.fit.marks.any() and not user.marks
    user.press("full-speed")
    assert "Feasible" in user.heading and violated.caption.text() == "Violated · 0"
