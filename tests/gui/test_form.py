"""The window and the command agree, whichever control is changed and however quickly."""

import shlex
from dataclasses import fields

import numpy as np
import pytest
from PyQt6.QtCore import Qt

from recon_app import simulate
from recon_app.base.errors import InputError
from recon_app.base.settings import flag
from recon_app.cli.options import recipe_from
from recon_app.cli.run import command
from recon_app.gui.engine import tasks
from recon_app.gui.fields import FIELDS, plain_field
from recon_app.recipe.command_line import command_line
from recon_app.recipe.recipe import Recipe

SIMULATED = [
    ("phantom", "drilled"),
    ("views", 18),
    ("arc", 150),
    ("photons", 3000),
    ("size", 28),
    ("seed", 4),
    ("bins", 36),
    ("noise", "gaussian"),
    ("noise_level", "2%"),
    ("endpoint", True),
    ("reverse", True),
    ("skip_views", "3"),
    ("keep_views", "1:"),
    ("tolerance", "1sigma"),
    ("smoothing", 2),
    ("steer", "tv"),
    ("strength", 0.02),
    ("cycles", 2),
    ("blocks", 6),
    ("order", "natural"),
    ("alpha", 0.5),
    ("relaxation", 0.8),
    ("min", "none"),
    ("max", 0.8),
    ("model", "line"),
    ("method", "combined"),
    ("geometry", "fan"),
    ("source_distance", 60),
    ("curved", True),
]
MEASURED = [
    ("center", 16),
    ("pitch", 0.5),
    ("pixel_size", 0.6),
    ("padding", 0.2),
    ("stripes", "remove"),
    ("binning", 2),
    ("air", "edges"),
    ("angles", "0:170"),
    ("angle_unit", "radians"),
    ("input_kind", "counts"),
]


def result_of(line, recon):
    _, *words, _ = shlex.split(line)
    recon(*words, "out.npy")
    return np.load("out.npy")


def change_each(user, changes, recon):
    user.press("run")
    for name, value in changes:
        before = user.image.copy()
        user.enter(name, value, wait=False)
        user.press("run")
        line = user.command()
        assert not user.error and flag(name) in line
        assert not np.array_equal(user.image, before), name
        assert np.array_equal(user.image, result_of(line, recon)), name


def test_each_control_changes_a_simulation_as_its_flag_does(open_window, recon):
    change_each(open_window(cycles=6), SIMULATED, recon)


def test_each_control_changes_a_measured_scan_as_its_flag_does(open_window, recon, tmp_path):
    recon("simulate", "--size", 30, "--views", 24, "-o", "scan.npy")
    user = open_window(input=tmp_path / "scan.npy", angles="0:180", cycles=3)
    change_each(user, MEASURED, recon)


def test_each_cure_changes_a_faulty_scan_as_its_flag_does(open_window, recon, tmp_path):
    clean = simulate("letter-f", size=48, bins=60, views=40, photons=1e6).sinogram
    share = clean / clean.max()
    faulty = 2 * share - 0.4 * share**2 + 0.2  # hardened, on a background
    faulty[7, 25] += 3
    np.save(path := tmp_path / "scan.npy", faulty)
    user = open_window(input=path, angles="0:180", cycles=2)
    cures = {"hardening": "auto", "outliers": "keep", "background": "keep", "align": "on"}
    change_each(user, cures.items(), recon)


def test_each_prior_changes_the_image_as_its_flag_does(open_window, recon):
    priors = [
        ("steer", "learned"),
        ("support", "disc"),
        ("single_material", True),
        ("segment", True),
    ]
    user = open_window(phantom="drilled", size=48, arc=90, cycles=4)
    change_each(user, priors, recon)
    view = user.stage.view  # shows the measurement as the run corrected it, within its band
    user.click(view.close_up)
    assert np.allclose(
        view.measured.yData[10:38],
        np.mean([view.band.yData[:48], view.band.yData[:47:-1]], axis=0)[10:38],
    )
    assert set(np.unique(user.image)) == {0, 1} and user.stage.image.canvas.levels == (0, 1)


@pytest.mark.parametrize(("across", "apart"), [("off", 0), ("on", 0.02)])
def test_a_slice_is_the_one_that_the_volume_holds(
    open_window, recon, qtbot, tmp_path, across, apart
):
    """Slices that help each other do so within a slab, and the window's is thinner."""
    user = open_window(phantom="shepp-logan-3d", depth=5, across=across)
    qtbot.keyClick(user.form.slice, Qt.Key.Key_Left)
    user.press("run")
    assert np.array_equal(user.image, result_of(user.command(), recon)[0])
    alone = user.image.copy()
    user.pick("save-volume", tmp_path / "volume.npy")
    volume = np.load(tmp_path / "volume.npy")
    assert np.array_equal(volume, result_of(user.command("copy-volume"), recon))
    assert abs(alone - volume[1]).max() <= apart * np.ptp(volume)


def test_quick_edits_leave_the_last_on_show(open_window):
    user = open_window()
    for name, value in (("size", 700), ("views", 300), ("size", 24), ("views", 10), ("arc", 90)):
        user.enter(name, value, wait=False)
        user.until(lambda: user.window.engine.busy(tasks.Open) or user.window.scans.current)
    user.until(lambda: not (user.window.engine.busy() or user.window.scans.loading))
    assert user.stage.sinogram.values.image.shape == (10, 24) and user.image.shape == (24, 24)
    assert user.window.scans.scan.facts["last_angle"] == 81


def test_a_slider_moves_its_setting(open_window, qtbot):
    user = open_window()
    qtbot.keyClick(user.form.editors["views"].slider, Qt.Key.Key_Right)
    user.wait()
    assert user.form.editors["views"].line.text() == "32"
    assert len(user.stage.sinogram.values.image) == 32


def test_a_setting_that_does_not_apply_is_hidden_and_comes_back(open_window):
    user = open_window(smoothing=3)
    user.enter("method", "fbp")
    assert not user.form.editors["smoothing"].isVisible() and "smoothing" not in user.command()
    user.enter("method", "basic")
    assert user.form.editors["smoothing"].isVisible() and "--smoothing 3" in user.command()


def test_a_bad_value_is_pointed_out_and_loses_nothing(open_window):
    user = open_window()
    user.press("run")
    result = user.image.copy()
    user.enter("relaxation", "<b>7")
    user.press("run")
    assert user.error.startswith("“Relaxation” must be a number") and "'<b>7'" in user.error
    assert np.array_equal(user.image, result)
    user.enter("relaxation", "")
    assert not user.error and "Settled" in user.heading


def test_every_setting_has_a_control():
    assert {entry.name for entry in fields(Recipe)} == {"input", *FIELDS}


def test_a_control_can_be_made_from_a_declaration_alone():
    assert plain_field("angle_unit").label == "Angle unit"
    assert plain_field("padding").options == ("auto", "none")
    assert [plain_field(name).editor for name in ("curved", "seed")] == ["switch", "text"]


@pytest.mark.parametrize("name", ["it's $HOME; a scan.h5", "-scan.h5"])
def test_the_command_line_gives_the_recipe_back(name):
    settings = {
        "size": (20, 30),
        "center": 0.1 + 0.2,
        "min": -1,
        "angles": "-90:90",
        "curved": True,
    }
    _, _, *words = shlex.split(command_line(Recipe(input=name, **settings)))
    flags = command.make_context("run", words).params
    recipe = recipe_from({entry.name: flags[entry.name] for entry in fields(Recipe)})
    assert recipe.input.removeprefix("./") == name
    assert recipe == Recipe(input=recipe.input, **settings)


def test_a_list_of_angles_is_not_dropped_from_a_command_line():
    with pytest.raises(InputError, match="save the recipe"):
        command_line(Recipe(angles=[0, 45]))
