"""A file that says nothing of itself is asked about, in order."""

import mrcfile
import numpy as np
from PIL import Image

from recon_app import simulate

BEAM = {"source_distance": 90, "detector_distance": 150}


def lying_frames(folder):
    """Counts of a cone beam, from a detector that is on its side."""
    scan = simulate("shepp-logan-3d", cone=True, size=24, depth=24, views=30, noise="none", **BEAM)
    folder.mkdir()
    for number, frame in enumerate(4e4 * np.exp(-scan.sinogram[:, :, :] / 6)):
        Image.fromarray(np.rot90(frame).astype(np.uint16)).save(folder / f"view{number}.png")
    return scan


def test_a_bare_folder_is_asked_about_until_its_volume_is_right(open_window, tmp_path):
    scan = lying_frames(folder := tmp_path / "frames")
    user = open_window(input=folder)
    guide, asked = user.sides.guide, []

    def go_on():
        asked.append(guide.asks.text())
        user.click(guide.next)
        user.wait()

    assert guide.isVisible()
    go_on()
    assert asked.pop() == guide.asks.text()  # it needs an answer
    user.click(guide.instruments["cone"])
    go_on()
    lying = guide.panel.canvas.picture.values
    user.click(guide.turns[270])
    go_on()
    assert np.array_equal(guide.panel.canvas.picture.values, np.rot90(lying, 3))
    user.type(guide.editors["angles"].line, "0:360")
    go_on()
    for name, value in (BEAM | {"pitch": scan.geometry.pitch}).items():
        user.type(guide.editors[name].line, value)
    assert guide.drawing.instrument.kind == "cone" and guide.drawing.instrument.share == 0.6
    go_on()
    go_on()
    order = ("instrument", "top", "angles", "distances", "values")
    assert all(word in question for word, question in zip(order, asked, strict=True))
    assert not guide.isVisible() and not user.error and user.heading == "Ready"
    assert "--turn 270" in guide.command.line.text() and "--cone" in guide.command.line.text()
    assert np.corrcoef(user.image.ravel(), scan.truth[12].ravel())[0, 1] > 0.85


def test_the_angles_alone_do_not_make_a_bare_folder_ready(open_window, tmp_path):
    lying_frames(folder := tmp_path / "frames")
    user = open_window(input=folder)
    user.sides.guide.close()
    user.enter("angles", "0:360")
    said = user.stage.verdict.sentences.text()
    assert user.heading == "Not set up yet" and "instrument" in said and "way is up" in said
    assert not any("recon info" in note or "--" in note for note in user.form.notes.lines)
    user.click(user.stage.verdict.guide)
    assert user.sides.guide.isVisible()


def test_a_file_that_says_it_all_is_asked_nothing(open_window, tmp_path):
    simulate(size=24, views=20, geometry="fan", unit="mm").save(path := tmp_path / "scan.h5")
    user = open_window(input=path)
    assert user.heading == "Ready" and not user.window.guide.questions


def test_a_table_of_picks_has_no_questions_and_its_depth_runs_down(open_window, tmp_path):
    depths = 10.0 * np.indices((8, 8)).reshape(2, -1)
    table = np.c_[0 * depths[0], depths[0], 50 + 0 * depths[0], depths[1]]
    times = np.hypot(50, depths[1] - depths[0]) / 2
    path = tmp_path / "picks.csv"
    np.savetxt(path, np.c_[table, times], "%g", ",", header="sx,sz,rx,rz,t_ms", comments="")
    user = open_window(input=path)
    user.press("guide")
    user.press("run")
    assert not user.window.guide.questions and user.stage.image.canvas.box.yInverted()


def test_a_tilt_series_is_not_asked_about(open_window, tmp_path):
    scan = simulate("shepp-logan-3d", size=48, depth=48, views=31, angles="-60:60", endpoint=True)
    mrcfile.write(tmp_path / "series.mrc", np.float32(scan.sinogram[:, :, :]))
    np.savetxt(tmp_path / "series.tlt", scan.geometry.angles)
    window = open_window(input=tmp_path / "series.mrc").window
    assert "tilt_axis" in window.scans.current.facts
    assert not (window.guide.questions or window.guide.guesses or window.sweep.can_sweep("center"))
