"""The pace of a run, its replay, its curves and the paper's method."""

from itertools import islice

import numpy as np
import pytest

from recon_app.api import open_scan
from recon_app.gui.presenters import playback
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor

SHORT = {"size": 32, "views": 7, "until": "limit", "cycles": 3}
MOMENTS = [f"Cycle 1, view {n} of 7" for n in range(1, 7)] + [f"Cycle {n}" for n in (1, 2, 3)]
NEVER = 10**9  # ms


def captions_played(user):
    """Every moment that comes on show from now on."""
    seen = {}

    def note():
        user.window.refresh()
        seen[user.caption.split(" · ")[0]] = user.image.copy()

    user.window.playback.changed.connect(note)
    return seen


def test_a_first_run_builds_the_image_view_by_view_and_can_be_replayed(open_window, monkeypatch):
    monkeypatch.setattr(playback, "BEAT_MS", 1)
    user = open_window(paced=True, **SHORT)
    seen = captions_played(user)
    user.press("run")
    assert [caption for caption in seen if caption != "Preview"] == MOMENTS
    run = Reconstructor(open_scan(recipe=Recipe(**SHORT)), Recipe(**SHORT))
    images = [run.block().snapshot.image for _ in range(7)] + [x.image for x in run]
    assert all(np.array_equal(seen[x], image) for x, image in zip(MOMENTS, images, strict=True))

    seen.clear()
    user.click(user.stage.timeline.replay)
    user.wait()
    assert list(seen) == MOMENTS and "after 3 cycles" in user.heading


@pytest.mark.parametrize("action", ["full-speed", "pin", "stop"])
def test_the_solver_runs_ahead_and_one_click_catches_up(open_window, monkeypatch, action):
    monkeypatch.setattr(playback, "BEAT_MS", NEVER)
    user = open_window(paced=True, **SHORT)
    user.press("run", wait=False)
    user.until(lambda: user.window.runs.state == "ended")
    assert user.caption.startswith("Preview") and user.heading == "Playing"
    user.press(action)
    assert user.caption.startswith("Cycle 3 ") and "after 3 cycles" in user.heading
    assert action != "pin" or user.stage.pinned.caption.text().startswith("Pinned: cycle 3")


def test_a_paused_replay_is_stepped_and_goes_on_where_it_was(open_window, monkeypatch):
    monkeypatch.setattr(playback, "BEAT_MS", NEVER)
    user = open_window(paced=True, **SHORT)
    user.press("run", wait=False)
    user.until(lambda: user.window.runs.state == "ended")
    result = user.window.runs.latest
    user.press("run")
    user.press("block")
    user.press("block")
    assert user.caption.startswith(MOMENTS[1]) and user.stage.rays.isVisible()
    monkeypatch.setattr(playback, "BEAT_MS", 1)
    seen = captions_played(user)
    user.press("run")
    assert list(seen) == MOMENTS[2:] and user.window.runs.latest is result


def test_the_misfit_of_each_cycle_is_drawn_against_the_noise(open_window):
    user = open_window(**SHORT)
    user.press("run")
    scan = open_scan(recipe=Recipe(**SHORT))
    expected = [
        np.sqrt(np.mean(((x.projection - scan.sinogram) / x.problem.sigma) ** 2))
        for x in islice(Reconstructor(scan, Recipe(**SHORT)), 3)
    ]
    curve = user.stage.curves[0]
    assert np.allclose(10**curve.line.yData, expected, rtol=1e-3)
    assert curve.noise.isVisible() and 10 ** curve.noise.value() == 1


def test_the_view_opens_on_a_band_that_can_be_seen(open_window):
    user = open_window(size=128, views=60)
    user.press("run")
    panel = user.stage.view
    panel.grab()
    (left, right), (low, high) = panel.item.viewRange()
    assert right - left < 40
    assert 2 * np.median(abs(panel.band.yData)) / (high - low) * panel.item.vb.height() > 3


@pytest.mark.parametrize("photons", [1e3, 1e6])
def test_the_papers_method_meets_every_band_and_gives_the_form_back(open_window, photons):
    user = open_window(photons=photons, tolerance="1sigma")
    line = user.command()
    user.click(user.form.aim.paper)
    user.wait()
    assert "Feasible" in user.heading and "--until feasible" in user.command()
    violated = user.stage.curves[0].trace
    counts = list(violated.ours.values())
    assert violated.name == "violated" and counts[0] > 50 and counts[-1] == 0
    assert not user.window.fits.fit.marks.any()
    user.click(user.form.aim.best)
    user.wait()
    assert "Settled" in user.heading and user.command() == line
