"""Three planes through saved volumes, and through those that are being made."""

import numpy as np
import pytest
from PyQt6.QtCore import Qt

from recon_app.formats.writers.results import write_result
from recon_app.gui.engine import volumes
from recon_app.gui.engine.job import Job
from recon_app.gui.engine.messages import COARSE_SIDE


def planes(user):
    return [plane.canvas.picture.values for plane in user.sides.volume.planes]


def shows(user, volume, k, i, j):
    expected = volume[k], volume[:, i], volume[:, :, j]
    return all(map(np.array_equal, planes(user), expected))


def saved(path, volume, **more):
    write_result(path, volume, volume.shape, pixel_size=0.5, unit="µm", recipe="size = 1", **more)
    return path


@pytest.mark.parametrize("ending", [".h5", ".tif", ".npy"])
def test_a_click_moves_all_planes_of_a_saved_volume(open_window, qtbot, tmp_path, ending):
    volume = np.random.default_rng(0).random((10, 20, 300), np.float32)
    user = open_window()
    user.pick("open-result", saved(tmp_path / f"v{ending}", volume, slice_spacing=7.5))
    viewer = user.sides.volume
    assert viewer.isVisible() and shows(user, volume, 5, 10, 150)
    front = viewer.planes[1].canvas
    top = front.picture.half_sides[1]
    assert top == pytest.approx(10 / 300 if ending == ".npy" else 0.5)
    user.drag(front, (0, 0), (-0.5, 0.5 * top))
    k, i, j = user.window.volumes.point
    assert (k, i) == (2, 10) and j in (74, 75) and shows(user, volume, k, i, j)
    qtbot.keyClick(viewer.planes[1].slider, Qt.Key.Key_Right)
    user.wait()
    assert shows(user, volume, 2, 11, j)
    assert f"{volume[2, 11, j]:.4g}{' /µm' * (ending != '.npy')} at" in viewer.readout.text()


def test_the_viewer_opens_every_volume_that_recon_writes(open_window, tmp_path):
    user = open_window()
    for seed, name in enumerate(["v.ome.zarr", "v.nii", "v.nii.gz", "v.nrrd", "v.mrc", "slices"]):
        volume = np.random.default_rng(seed).random((4, 230, 6), np.float32)
        path = saved(tmp_path / name, volume)
        user.pick("open-folder" if path.is_dir() else "open", path)
        assert not user.error and shows(user, volume, 2, 115, 3)
        assert user.window.volumes.volume == volumes.Volume(name, volume.shape, 0.5, 0.5, "µm")


def test_a_move_shows_at_once_and_then_sharpens(open_window, tmp_path):
    volume = np.random.default_rng(0).random((6, 300, 8), np.float32)
    user = open_window()
    line = user.command()
    user.pick("open", saved(tmp_path / "v.h5", volume))  # as if it were a scan
    assert not user.error and user.command() == line
    user.sides.volume.planes[0].slider.setValue(1)
    user.sides.volume.refresh()
    assert np.array_equal(planes(user)[0], volume[1, ::2])
    user.wait()
    assert shows(user, volume, 1, 150, 4)


def test_a_volume_larger_than_memory_is_never_read_whole():
    class Huge:
        shape, read = (4000, 4000, 4000), 0

        def __getitem__(self, index):
            values = np.broadcast_to(np.float32(1), self.shape)[index]
            self.read += values.size
            return values

    huge, parts = Huge(), []
    volumes.report_coarse(Job(parts.append), volumes.Volume("", huge.shape, 1, 1, None), huge)
    assert huge.read == sum(part.values.size for part in parts) <= COARSE_SIDE**3
    huge.read = 0
    assert volumes.plane(Job(print), huge, 2, 7).size == huge.read == 4000**2


def test_a_stack_fills_in_as_it_is_saved(open_window, tmp_path):
    user = open_window(phantom="shepp-logan-3d", depth=6)
    presenter, filled = user.window.volumes, []
    presenter.changed.connect(
        lambda: filled.append(np.isfinite(presenter.picture(1).values).all(axis=1).sum())
    )
    user.pick("volume", tmp_path / "v.tif")
    assert filled[:6] == [1, 2, 3, 4, 5, 6] and presenter.source == tmp_path / "v.tif"
    assert shows(user, volumes.open_volume(tmp_path / "v.tif")[1][:, :, :], *presenter.point)


def test_a_region_of_a_saved_slice_has_the_command_s_interval(open_window, qtbot, recon, tmp_path):
    recon(
        "simulate", "--phantom=shepp-logan-3d", "--size=24", "--views=20", "--depth=4", "-o", "s.h5"
    )
    recon("run", "s.h5", "--across=off", "-o", "v.tif")
    user = open_window()
    user.pick("open-result", tmp_path / "v.tif")
    viewer = user.sides.volume
    user.click(viewer.measuring)
    user.drag(viewer.planes[0].canvas, (-1 / 3, 1 / 3), (1 / 3, -1 / 3))
    for index in (2, 1):
        said = recon("measure", "v.tif", "--disc=11.5,11.5,4", "--slices", index).stdout
        mean, pixels = (line.split(maxsplit=1)[1] for line in said.splitlines()[:2])
        assert viewer.reading.text() == f"Mean {mean} · {pixels}"
        assert user.window.volumes.point == [index, 12, 12]
        qtbot.keyClick(viewer.planes[0].slider, Qt.Key.Key_Left)
        user.wait()
    (tmp_path / "s.h5").unlink()
    qtbot.keyClick(viewer.planes[0].slider, Qt.Key.Key_Right)
    user.wait()
    assert viewer.reading.text().startswith("Mean 0.") and "needs the scan" in viewer.reading.text()


def test_a_damaged_result_is_named(open_window, tmp_path):
    path = saved(tmp_path / "v.npy", np.ones((4, 5, 6)))
    path.write_bytes(path.read_bytes()[:-9])
    user = open_window()
    user.pick("open-result", path)
    assert "v.npy is truncated" in user.error
