"""A volume in the main window: while it is being made, once it is finished, and from a file."""

import re
import shlex

import numpy as np
import pytest
from PIL import Image
from PyQt6.QtCore import Qt

from recon_app import iterate_reconstruct, simulate
from recon_app.base.threads import ThreadPool
from recon_app.formats.result_file import open_result
from recon_app.formats.writers.results import write_result
from recon_app.gui.engine.messages import Volume
from recon_app.gui.engine.sections import COARSE_SIDE, Sections

CONE = {"phantom": "shepp-logan-3d", "cone": True, "size": 24, "depth": 24, "views": 30}
CONE |= {"source_distance": 60, "detector_distance": 90}


def shows(user, volume, k, i, j):
    expected = volume[k], volume[:, i], volume[:, :, j]
    return all(map(np.array_equal, user.planes, expected))


def saved(path, volume, **more):
    write_result(path, volume, volume.shape, pixel_size=0.5, unit="µm", recipe="size = 1", **more)
    return path


@pytest.mark.parametrize("ending", [".h5", ".tif", ".npy"])
def test_a_click_moves_all_planes_of_a_saved_volume(open_window, qtbot, tmp_path, ending):
    volume = np.random.default_rng(0).random((10, 20, 300), np.float32)
    user = open_window()
    user.pick("open-result", saved(tmp_path / f"v{ending}", volume, slice_spacing=7.5))
    assert shows(user, volume, 5, 10, 150) and user.heading == "Saved result"
    assert not user.form.editors["size"].isVisible() and not user.stage.details.isVisible()
    front = user.stage.planes[1].canvas
    top = front.picture.half_sides[1]
    assert top == pytest.approx(10 / 300 if ending == ".npy" else 0.5)
    user.drag(front, (0, 0), (-0.5, 0.5 * top))
    k, i, j = user.window.planes.point
    assert k in (1, 2, 3) and i == 10 and j in (74, 75) and shows(user, volume, k, i, j)
    qtbot.keyClick(user.stage.planes[1].slider, Qt.Key.Key_Right)
    user.wait()
    assert shows(user, volume, k, 11, j)
    user.click(user.form.to_form)
    user.wait()
    assert user.caption.startswith("Preview") and not user.stage.planes[1].isVisible()


def test_the_window_opens_every_volume_that_recon_writes(open_window, tmp_path):
    user = open_window()
    for seed, name in enumerate(["v.ome.zarr", "v.nii", "v.nii.gz", "v.nrrd", "v.mrc", "slices"]):
        volume = np.random.default_rng(seed).random((4, 230, 6), np.float32)
        path = saved(tmp_path / name, volume)
        user.pick("open-folder" if path.is_dir() else "open", path)
        assert not user.error and shows(user, volume, 2, 115, 3)
        assert user.window.planes.shown.volume == Volume(volume.shape, 0.5, 0.5, "µm")


def test_a_move_shows_at_once_and_then_sharpens():
    values = np.random.default_rng(0).random((6, 300, 8), np.float32)
    sections = Sections(Volume(values.shape, 1, 1, None))
    sections.put(dict(enumerate(values)))
    assert np.array_equal(sections.planes().pictures[2].values, values[:, :, 4])
    assert np.array_equal(sections.cut((1, 150, 4)).pictures[0].values, values[1, ::2])
    sections.finish(values)
    list(sections.sharpen(ThreadPool()))
    planes = sections.planes()
    assert np.array_equal(planes.pictures[0].values, values[1]) and not planes.can_sharpen


def test_a_volume_larger_than_memory_is_never_read_whole():
    class Huge:
        shape, read = (4000, 4000, 4000), 0

        def __getitem__(self, index):
            values = np.broadcast_to(np.float32(1), self.shape)[index]
            self.read += values.size
            return values

    huge, sections = Huge(), Sections(Volume(Huge.shape, 1, 1, None))
    sections.finish(huge)
    list(sections.sharpen(ThreadPool()))
    assert huge.read <= COARSE_SIDE**3 + 3 * 4000**2


def test_three_planes_follow_each_cycle_with_the_time_left(open_window, tmp_path):
    user = open_window(**CONE, cycles=3, until="limit")
    volumes = [
        x.image.copy() for x in iterate_reconstruct(simulate(**CONE), cycles=3, until="limit")
    ]
    user.click(user.form.scope.second)
    user.wait()
    assert user.caption.startswith("Slice 12 · preview") and user.planes[1].shape == (24, 24)
    user.press("cycle")
    assert user.caption.endswith("cycle 1") and shows(user, volumes[0], 12, 12, 12)
    user.stage.planes[2].slider.setValue(5)
    user.wait()
    assert user.heading == "Paused" and shows(user, volumes[0], 12, 12, 5)
    said = []

    def note():
        user.window.refresh()
        said.append((user.window.status.words.text(), user.window.status.bar.value()))

    user.window.runs.came.connect(note)
    user.press("run")
    assert re.fullmatch("Volume: cycle 2, (nearly done|about .* left)", said[0][0])
    assert said[0][1] == 667 and shows(user, volumes[2], 12, 12, 5)
    assert user.heading.endswith("Ended after 3 cycles")
    user.press("earlier")
    assert user.caption.endswith("cycle 2") and shows(user, volumes[1], 12, 12, 5)
    user.pick("save-animation", tmp_path / "cycles.gif")
    with Image.open(tmp_path / "cycles.gif") as animation:
        assert animation.n_frames == 3 and animation.size == (1280, 720)


def test_a_stack_fills_in_and_counts_its_slices(open_window, tmp_path):
    user = open_window(phantom="shepp-logan-3d", depth=6, method="fbp")
    user.click(user.form.scope.second)
    user.press("cycle")
    assert user.caption.endswith("1 of 6 slices") and np.isfinite(user.image).all()
    assert np.isfinite(user.planes[1]).all(axis=1).sum() == 1
    assert not user.window.menus.actions["save-volume"].isEnabled()
    user.press("run")
    user.pick("save-volume", tmp_path / "v.npy")
    assert shows(user, np.load(tmp_path / "v.npy"), 3, 16, 16)


def test_a_volume_with_a_wrong_axis_has_the_verdict_and_its_cure(open_window, tmp_path):
    scan = simulate("shepp-logan-3d", size=48, depth=3, views=60, bins=60)
    np.save(path := tmp_path / "scan.npy", scan.sinogram[:, :, :])
    user = open_window(input=path, angles="0:180", center=33, method="fbp")
    user.press("volume")
    cure = user.stage.verdict.cure
    assert user.heading.startswith("Poor fit") and cure.text().startswith("Try Axis")
    user.click(cure)
    user.wait()
    assert user.heading.startswith("Good fit") and user.stage.planes[1].isVisible()


def test_a_box_is_drawn_reconstructed_and_exported(open_window, recon, tmp_path):
    user = open_window(**CONE, method="fbp")
    user.click(user.form.scope.second)
    user.wait()
    user.press("box")
    user.drag(user.stage.planes[0].canvas, (-0.46, 0.46), (0.29, -0.21))
    user.drag(user.stage.planes[1].canvas, (-0.46, 0.29), (0.29, -0.04))
    _, *words, _ = shlex.split(line := user.command())
    assert "--region 8:13,6:15,6:16" in line
    user.press("run")
    recon(*words, "out.npy")
    box = np.load("out.npy")
    assert user.caption.startswith("Slice 10") and shows(user, box, 2, 4, 5)
    for name in ("box.nrrd", "slices"):
        user.window.results.save("volume", tmp_path / name)
        user.wait()
        assert np.array_equal(open_result(tmp_path / name).values[:, :, :], box)
    user.type(user.stage.contrast.black, 0.1)
    user.type(user.stage.contrast.white, 0.3)
    user.window.menus.bits.actions()[1].trigger()
    user.pick("save-image", tmp_path / "slice.tif")
    _, header, values = open_result(tmp_path / "slice.tif")
    assert header.bits == 16 and header.corner == (10, 6, 6)
    assert np.allclose(values[:, :, :][0], box[2].clip(0.1, 0.3), atol=1e-5)


def test_regions_of_a_volume_have_the_command_s_intervals(open_window, qtbot, recon, tmp_path):
    simulate("shepp-logan-3d", size=24, views=20, depth=4).save(tmp_path / "s.h5")
    user = open_window(input=tmp_path / "s.h5", across="off")
    user.press("volume")
    user.pick("save-volume", tmp_path / "v.tif")
    user.press("region")
    mask, volume = np.hypot(*np.mgrid[-11.5:12, -11.5:12]) <= 4, open_result(tmp_path / "v.tif")
    for place, index in enumerate((2, 1)):
        user.drag(user.stage.image.canvas, (-1 / 3, 1 / 3), (1 / 3, -1 / 3))
        said = recon("measure", "v.tif", "--disc=11.5,11.5,4", "--slices", index).stdout
        mean, pixels = (line.split(maxsplit=1)[1] for line in said.splitlines()[:2])
        spread = f"deviation {volume.values[:, :, :][index][mask].std():.2g}"
        assert user.readings[place] == f"Mean {mean} · {spread}, {pixels}, slice {index}"
        qtbot.keyClick(user.stage.image.slider, Qt.Key.Key_Left)
        user.wait()
    assert len(user.readings) == 2 and not user.stage.regions.boxes
    (tmp_path / "s.h5").unlink()
    user.drag(user.stage.image.canvas, (-1 / 3, 1 / 3), (1 / 3, -1 / 3))
    assert user.readings[2].startswith("Mean 0.") and "needs the scan" in user.readings[2]


def test_pores_are_ringed_and_reported_with_what_was_measured(open_window, recon, tmp_path):
    z, y, x = np.mgrid[:24, :40, :40]
    volume = (np.hypot(y - 19.5, x - 19.5) < 17).astype(np.float32)
    for at, radius in (((12, 12, 24), 3), ((5, 25, 15), 2)):
        volume[(z - at[0]) ** 2 + (y - at[1]) ** 2 + (x - at[2]) ** 2 <= radius**2] = 0
    user = open_window()
    user.pick("open", saved(tmp_path / "v.h5", volume))  # as if it were a scan
    for tool in ("pores", "profile", "region"):
        user.press(tool)
    ((x, y, radius),) = user.stage.image.rings.rings
    assert (x, y) == pytest.approx((0.225, 0.375), abs=0.01) and 3 / 20 < radius < 5 / 20
    assert set(user.stage.profile.line.yData) == {1}
    user.drag(user.stage.image.canvas, (-0.3, -0.2), (0.1, -0.6))
    lines = user.window.commands.tools.measurements().lines
    assert lines[0].startswith("Region 1: Mean 1 /µm") and lines[1].startswith("2 closed pores")
    for kind, name in (("pores", "pores.csv"), ("report", "report.png")):
        user.pick(f"save-{kind}", tmp_path / name)
        assert not user.error
    recon("pores", "v.h5", "-o", "theirs.csv")
    assert (tmp_path / "pores.csv").read_text() == (tmp_path / "theirs.csv").read_text()
    with Image.open("report.png") as report:
        red, _, blue = np.array(report.convert("RGB"), int).transpose(2, 0, 1)
    assert (red > blue + 100).any() and (blue > red + 100).any()  # the rings, and the region


def test_a_damaged_result_is_named(open_window, tmp_path):
    path = saved(tmp_path / "v.npy", np.ones((4, 5, 6)))
    path.write_bytes(path.read_bytes()[:-9])
    user = open_window()
    user.pick("open-result", path)
    assert "v.npy is truncated" in user.error


@pytest.mark.parametrize("stated", [None, "0:0.5"])
def test_fewer_bits_span_the_range_or_else_all_values(open_window, tmp_path, stated):
    user, news = open_window(**CONE, range=stated), []
    user.window.notices.news.connect(news.append)
    user.window.menus.bits.actions()[1].trigger()
    user.pick("save-volume", tmp_path / "v.tif")
    *_, whole = iterate_reconstruct(simulate(**CONE))
    expected = whole.image.clip(max=0.5) if stated else whole.image
    assert np.allclose(open_result(tmp_path / "v.tif").values[:, :, :], expected, atol=1e-4)
    assert f"{100 * np.mean(expected < whole.image):.3g} % of voxels clipped" in news[-1]
