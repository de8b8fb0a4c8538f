"""A cone beam: one slice in the window, and the boxes and sweeps that go with it."""

import shlex

import numpy as np

from recon_app import reconstruct, simulate

CONE = {"phantom": "shepp-logan-3d", "cone": True, "size": 24, "depth": 24, "views": 30}
BEAM = {"source_distance": 60, "detector_distance": 90}


def test_each_control_changes_the_slice_as_its_flag_does(open_window, recon):
    user = open_window(**CONE, **BEAM, cycles=3)
    assert user.caption.startswith("Preview") and user.window.scans.scan.sketch.in_depth
    user.form.slice.setValue(8)
    for name, value in (("smoothing", 2), ("roll", 3), ("center_row", 9), ("tilt", 10)):
        before = user.image.copy()
        user.enter(name, value, wait=False)
        user.press("run")
        _, *words, _ = shlex.split(user.command())
        recon(*words, "out.npy")
        assert np.array_equal(user.image, np.load("out.npy")[0]), name
        assert not user.error and not np.array_equal(user.image, before)
    user.press("earlier")
    assert user.caption.startswith("Cycle 2") and user.stage.view.band.isVisible()


def test_a_slice_of_a_cone_is_stepped_saved_and_made_feasible(open_window, tmp_path):
    user = open_window(**CONE, **BEAM, cycles=2)
    user.press("block")
    assert user.caption.startswith("Cycle 1, view 1 of 30") and user.stage.rays.isVisible()
    user.press("run")
    for name in ("image.npy", "animation.gif", "report.png"):
        user.pick(f"save-{name.split('.')[0]}", tmp_path / name)
        assert not user.error and (tmp_path / name).exists()
    assert np.array_equal(np.load(tmp_path / "image.npy"), user.image)
    user.click(user.form.aim.paper)
    user.wait()
    assert "Feasible" in user.heading


def test_a_box_selects_the_slices_that_it_covers_and_a_region_is_measured(open_window, tmp_path):
    simulate(**CONE | {"size": 32, "depth": 32}, **BEAM).save(path := tmp_path / "cone.h5")
    user = open_window(input=path, binning=2)
    user.press("frames")
    user.drag(user.sides.frames.panel.canvas, (-0.99, 0.47), (0.99, -0.22))  # rows 8 to 19
    assert "--slices 4:10" in user.command("copy-volume")
    user.press("run")
    user.press("region")
    user.drag(user.stage.image.canvas, (-0.3, 0.3), (0.3, -0.3))
    assert "(95 %: " in user.readings[0]


def test_the_roll_is_picked_from_a_sweep(open_window, tmp_path):
    larger = {
        "size": 64,
        "depth": 64,
        "views": 60,
        "source_distance": 160,
        "detector_distance": 240,
    }
    scan = simulate(**CONE | larger, roll=7, noise="none")
    scan.save(path := tmp_path / "cone.h5")
    sharp = reconstruct(scan, method="fbp").image[16]
    user = open_window(input=path, roll=5)
    user.press("sweep-roll")
    window, candidates = user.sides.sweep, {}
    user.choose(window.step, "0.5")
    user.wait()
    for place in range(17):
        window.slider.setValue(place)
        window.refresh()
        candidates[window.panel.caption.text()] = window.panel.canvas.picture.values
    nearest = min(candidates, key=lambda x: np.linalg.norm(candidates[x] - sharp))
    assert abs(float(nearest.split()[1]) - 7) <= 0.5  # a step
    window.slider.setValue(12)
    user.click(window.use)
    assert "--roll 7" in user.command()


def test_a_stopped_volume_leaves_no_file_and_the_last_edit_wins(open_window, tmp_path):
    (folder := tmp_path / "out").mkdir()
    user = open_window(**CONE, **BEAM, until="limit", cycles=100_000, strength=0.01)
    user.pick("save-volume", folder / "v.npy", wait=False)
    user.until(lambda: user.window.runs.latest)
    user.press("stop", wait=False)
    user.until(lambda: not any(folder.iterdir()))
    assert user.heading == "Stopped" and np.isfinite(user.planes[1]).all()
    user.press("one-slice", wait=False)
    for name, value in (("cycles", 1), ("size", 64), ("views", 10), ("size", 16)):
        user.enter(name, value, wait=False)
    user.press("run")
    assert user.image.shape == (16, 16) and len(user.stage.sinogram.values.image) == 10
    assert not user.error and user.heading.endswith("Ended after 1 cycle")
