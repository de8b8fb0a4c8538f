"""Opening, dropping, saving and remembering."""

import csv
import os
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image
from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDropEvent
from PyQt6.QtWidgets import QLabel

from recon_app.formats.result_file import open_result
from recon_app.gui import launch


def drop(user, *paths):
    data = QMimeData()
    data.setUrls(QUrl.fromLocalFile(str(path)) for path in paths)
    how = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    user.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, *how))
    user.wait()


@pytest.fixture
def sinogram(recon, tmp_path):
    """With a name that would be markup, and no angles."""
    (folder := tmp_path / "scans").mkdir()
    recon("simulate", "--size", 40, "--views", 30, "--center", 21, "-o", "made.npy")
    return (tmp_path / "made.npy").rename(folder / "<i>a & b.npy")


def test_a_dropped_file_asks_for_what_it_lacks(open_window, sinogram):
    user = open_window()
    drop(user, sinogram)
    assert sinogram.name in user.error and "“Angles”" in user.error
    assert not user.form.editors["phantom"].isVisible()
    user.enter("angles", "0:180")
    assert not user.error and user.image.shape == (40, 40)
    assert any("Found the rotation axis" in note for note in user.form.notes.lines)
    labels = [x for x in user.window.findChildren(QLabel) if x.text()]
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}
    assert user.window.menus.recent.actions()[0].text().startswith("<i>a && b.npy")


def test_a_scrolled_form_stays_put_when_the_scan_arrives(open_window, qtbot, sinogram):
    user = open_window(input=sinogram)
    user.click(user.form.folds["scan"].handle)
    qtbot.wait(80)  # it scrolls into view
    box = user.form.editors["binning"]
    before = box.mapTo(user.window, box.rect().topLeft())
    user.enter("angles", "0:180")
    qtbot.wait(30)
    assert user.form.sketch.isVisible() and box.mapTo(user.window, box.rect().topLeft()) == before


def test_the_axis_is_previewed_before_the_file_is_read_again(open_window, sinogram):
    user = open_window(input=sinogram, angles="0:180", center=21)
    previews = [user.window.scans.preview]
    user.window.engine.changed.connect(note := lambda: previews.append(user.window.scans.preview))
    user.click(user.form.editors["center"].more)
    user.wait()
    user.window.engine.changed.disconnect(note)
    before, quick, final = dict.fromkeys(previews)
    assert user.form.editors["center"].line.text() == "21.5"
    assert np.allclose(quick.values, final.values, atol=1e-3)
    assert not np.allclose(before.values, final.values, atol=1e-2)


def test_an_unreadable_file_loses_nothing(open_window, tmp_path):
    user = open_window()
    user.press("run")
    result, line = user.image.copy(), user.command()
    (tmp_path / "broken.h5").write_bytes(b"not a scan")
    user.pick("open", tmp_path / "broken.h5")
    assert "broken.h5" in user.error
    assert np.array_equal(user.image, result) and user.command() == line
    drop(user, tmp_path / "a.h5", tmp_path / "b.h5")
    assert "one scan at a time" in user.error


def test_a_folder_of_projections_opens(open_window, data):
    user = open_window()
    user.pick("open-folder", data / "pin" / "tiffs")
    assert user.form.slice.maximum() == 134 and user.image.shape == (160, 160)
    assert float(user.form.editors["center"].line.placeholderText()) == pytest.approx(
        85.75, abs=0.5
    )


def test_every_export_holds_what_is_on_show(open_window, recon, tmp_path):
    user = open_window(cycles=3, until="limit", phantom="letter-f")
    user.press("run")
    for kind in ("image", "animation", "report", "history", "recipe"):
        user.pick(f"save-{kind}", tmp_path / kind)  # the dialog adds the ending
        assert not user.error
    assert np.array_equal(tifffile.imread("image.tif"), user.image)
    with Image.open("animation.gif") as animation, Image.open("report.png") as report:
        assert animation.n_frames > 3 and report.width > 500
    rows = csv.DictReader((tmp_path / "history.csv").read_text().splitlines())
    assert [row["cycle"] for row in rows] == ["1", "2", "3"]
    recon("run", "--recipe", "recipe.toml", "-o", "again.npy")
    assert np.array_equal(np.load("again.npy"), user.image)

    line = user.command()
    user.press("earlier")
    user.pick("save-image", tmp_path / "second.npy")
    assert np.array_equal(np.load("second.npy"), user.image) and user.caption.startswith("Cycle 2")
    user.enter("phantom", "drilled")
    user.pick("open-recipe", tmp_path / "image.tif")
    assert user.command() == line


def test_a_saved_slice_says_what_the_command_s_says(open_window, recon, tmp_path):
    recon("simulate", "--phantom=shepp-logan-3d", "--size=24", "--depth=3", "-o", "s.h5")
    recon("run", "s.h5", "--slices=1", "--method=fbp", "-o", "command.h5")
    user = open_window(input=tmp_path / "s.h5", method="fbp")
    user.press("run")
    user.pick("save-image", tmp_path / "window.h5")
    ours, theirs = (open_result(tmp_path / x).header for x in ("window.h5", "command.h5"))
    assert ours.recipe == theirs.recipe and ours.pixel_size == theirs.pixel_size
    assert ours.summary["inputs"] == theirs.summary["inputs"] != []

    user.pick("save-volume", tmp_path / "volume.h5")
    verdict = open_result(tmp_path / "volume.h5").header.summary["verdict"]
    assert user.stage.verdict.sentences.text()[1:] in verdict
    user.press("one-slice")
    user.press("run")
    (tmp_path / "s.h5").unlink()
    user.pick("save-image", tmp_path / "late.npy")
    assert np.array_equal(np.load("late.npy"), user.image)


def test_an_export_does_not_overwrite_the_scan(open_window, sinogram):
    user = open_window(input=sinogram, angles="0:180")
    user.press("cycle")
    before = sinogram.read_bytes()
    user.window.results.save("image", sinogram)
    user.wait()
    assert "is also an input" in user.error and sinogram.read_bytes() == before


def test_the_layout_and_recent_files_are_remembered(open_window, sinogram):
    user = open_window(input=sinogram, angles="0:180")
    user.click(user.form.folds["advanced"].handle)
    user.choose(user.stage.contrast.colour_map, "Viridis")
    user.press("details")
    user.window.close()
    user = open_window()
    assert user.form.editors["relaxation"].isVisible() and not user.stage.details.isVisible()
    assert user.stage.contrast.colour_map.currentText() == "Viridis"
    user.window.menus.recent.actions()[0].trigger()
    user.wait()
    assert user.form.source.text().endswith(sinogram.name)


def test_damaged_preferences_are_passed_over(open_window, tmp_path):
    names = ("geometry", "sides", "stage", "details", "theme", "full-speed", "recent", "colour-map")
    (tmp_path / "window.ini").write_text("\n".join(f"{name}=-7, x" for name in names))
    assert open_window().heading == "Ready"


def gui(tmp_path, *arguments, **environment):
    own = {x: y for x, y in os.environ.items() if "DISPLAY" not in x and x != "QT_QPA_PLATFORM"}
    own |= {"XDG_CONFIG_HOME": str(tmp_path / "config"), **environment}
    command = [sys.executable, "-m", "recon_app", "gui", *arguments]
    return subprocess.run(command, cwd=tmp_path, env=own, capture_output=True, text=True)


def test_a_screenshot_needs_no_display_and_leaves_no_preferences(tmp_path):
    ran = gui(tmp_path, "--size", "32", "--run", "--screenshot", "window.png")
    assert ran.returncode == 0, ran.stderr
    with Image.open(tmp_path / "window.png") as picture:
        assert picture.size == (1366, 768)
        skull = np.array(picture.convert("L"))[100:600, 340:840] > 200
    assert 0.02 < skull.mean() < 0.3
    assert not (tmp_path / "config" / "recon").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(
    ("environment", "advice"), [({}, "ssh -X"), ({"QT_QPA_PLATFORM": "absent"}, "QT_QPA_PLATFORM")]
)
def test_where_qt_cannot_start_the_command_says_what_to_do(tmp_path, environment, advice):
    ran = gui(tmp_path, **environment)
    assert ran.returncode == 2 and advice in ran.stderr and ran.stderr.count("\n") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="other systems need no such libraries")
def test_missing_libraries_are_named_as_packages(monkeypatch):
    monkeypatch.setenv("DISPLAY", "unused")
    monkeypatch.delenv("QT_QPA_PLATFORM")
    monkeypatch.setattr(
        launch, "_loads", lambda name: "icccm" not in name and "keysyms" not in name
    )
    assert launch._why_no_window("").endswith("apt install libxcb-icccm4 libxcb-keysyms1")
