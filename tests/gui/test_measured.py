"""Raw frames and their boxes, the sweeps, and corrections before and after."""

import h5py
import numpy as np
import pytest
from PyQt6.QtCore import Qt

from recon_app import open_scan, reconstruct, simulate


@pytest.fixture
def counts(tmp_path):
    """A Data Exchange file of 30 views, 10 rows and 48 bins, with its axis at bin 25."""
    exact = simulate(size=32, views=30, bins=48, center=25, noise="none").sinogram / 8
    random = np.random.default_rng(0)
    arrays = {
        "data": random.poisson(1e4 * np.exp(-exact[:, None]), (30, 10, 48)) + 50,
        "data_white": random.poisson(1e4, (3, 10, 48)) + 50,
        "data_dark": np.full((2, 10, 48), 50),
        "theta": np.arange(30) * 6.0,
    }
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        for name, values in arrays.items():
            file[f"exchange/{name}"] = values
    return tmp_path / "scan.h5", arrays


def corner(row, column):
    """The middle of a frame's pixel."""
    return (column + 0.5) / 24 - 1, (4.5 - row) / 24


def test_projections_flats_and_darks_are_paged_through(open_window, qtbot, counts):
    path, arrays = counts
    user = open_window(input=path)
    user.click(user.form.to_frames)
    user.wait()
    window = user.sides.frames
    for kind, name in {"projections": "data", "flats": "data_white", "darks": "data_dark"}.items():
        user.choose(window.kind, kind)
        user.wait()
        qtbot.keyClick(window.slider, Qt.Key.Key_End)
        user.wait()
        assert np.array_equal(window.panel.canvas.picture.values, arrays[name][-1])
    assert window.panel.caption.text().startswith("Dark 1")


def test_a_box_crops(open_window, counts):
    user = open_window(input=counts[0], center=25)
    line = user.command("copy-volume")
    user.press("frames")
    window = user.sides.frames
    user.drag(window.panel.canvas, corner(2, 9), corner(6, 38))
    assert "--slices 2:7" in user.command("copy-volume") and user.image.shape == (33, 33)
    user.click(window.clear)
    user.wait()
    assert user.command("copy-volume") == line and not window.outlines["crop"].item.isVisible()


def test_what_lies_outside_a_crop_does_not_pile_up_on_its_rim(open_window, tmp_path):
    """A faint holder, which the automatic padding overlooks, around a dense pin."""
    place = np.arange(64) - 31.5
    view = sum(x * np.sqrt(np.maximum(r**2 - place**2, 0)) for r, x in ((4, 0.4), (28, 0.002)))
    noise = np.random.default_rng(0).normal(0, 0.001, (40, 64))
    np.save(path := tmp_path / "pin.npy", view + noise)
    user = open_window(input=path, angles="0:180", stripes="keep")
    user.press("frames")
    user.drag(user.sides.frames.panel.canvas, (-0.3, 0.3), (0.3, -0.3))
    user.press("run")
    rim = np.concatenate([user.image[[0, -1]], user.image.T[[0, -1]]])
    assert len(user.image) < 24 and rim.mean() == pytest.approx(0.001, rel=0.3)


def test_a_box_marks_the_air(open_window, counts):
    user = open_window(input=counts[0])
    user.press("frames")
    window = user.sides.frames
    user.click(window.uses["air"])
    user.drag(window.panel.canvas, corner(8, 5), corner(1, 0))
    assert "--air-bins 0:6" in user.command() and not user.error
    assert window.outlines["air"].item.isVisible()


def test_the_axis_is_picked_from_a_sweep(open_window, qtbot, counts):
    user = open_window(input=counts[0], center=22)
    user.press("sweep-center")
    window, negative = user.sides.sweep, {}
    for _ in range(5):
        qtbot.keyClick(window.slider, Qt.Key.Key_Right)
        user.wait()
        negative[window.panel.caption.text()] = window.panel.canvas.picture.values.clip(max=0).sum()
    assert max(negative, key=negative.get) == "Axis 25"
    window.slider.setValue(window.slider.value() - 2)
    user.click(window.use)
    user.wait()
    assert "--center 25" in user.command() and window.panel.caption.text() == "Axis 25 · in use"


def test_the_verdicts_cure_is_tried_beside_the_old_result(open_window, tmp_path):
    np.save(path := tmp_path / "scan.npy", simulate(size=64, views=90, bins=80).sinogram)
    user = open_window(input=path, angles="0:180", center=43)
    user.press("run")
    spoilt, cure = user.image.copy(), user.stage.verdict.cure
    assert user.heading.startswith("Poor fit") and cure.text().startswith("Try Axis")
    user.click(cure)
    user.wait()
    assert user.heading.startswith("Good fit") and not cure.isVisible()
    assert np.array_equal(user.stage.pinned.canvas.image.image, spoilt)
    assert user.window.scans.scan.facts["center"] == pytest.approx(39.5, abs=0.2)


def test_a_correction_is_seen_before_and_after(open_window, qtbot, tmp_path):
    sinogram = simulate(size=48, views=60).sinogram + 0.0
    sinogram[:, 20] += 1
    np.save(path := tmp_path / "striped.npy", sinogram)
    user = open_window(input=path, angles="0:180", stripes="remove")
    line = user.command()
    user.press("corrections")
    window = user.sides.corrections
    assert window.list.currentItem() is window.items["stripes"] and "Removed" in window.words.text()
    assert (
        window.items["stripes"].text(1) == "applied" and window.items["hardening"].text(1) == "off"
    )
    for panel, stripes in ((window.before, "keep"), (window.after, "remove")):
        expected = reconstruct(open_scan(path, angles="0:180", stripes=stripes), method="fbp")
        assert np.allclose(panel.canvas.picture.values, expected.image, atol=1e-5)
    for word in ("--stripes keep", "--stripes remove"):
        qtbot.keyClick(window.list, Qt.Key.Key_Space)
        user.wait()
        assert word in window.command.line.text()
    user.click(window.compare)
    user.wait()
    for image, stripes in ((user.stage.pinned.canvas.image.image, "keep"), (user.image, "remove")):
        expected = reconstruct(open_scan(path, angles="0:180", stripes=stripes))
        assert np.array_equal(image, expected.image)
    assert user.stage.pinned.caption.text().endswith("stripes keep") and user.command() == line


def swept(user, correction):
    """Each candidate's picture by its caption, reached through the list of corrections."""
    user.press("corrections")
    listed = user.sides.corrections
    listed.list.setCurrentItem(listed.items[correction])
    user.wait()
    user.click(listed.sweep)
    user.wait()
    window, pictures = user.sides.sweep, {}
    for place in range(window.slider.maximum() + 1):
        window.slider.setValue(place)
        user.wait()
        picture = window.panel.canvas.picture
        pictures[window.panel.caption.text()] = picture and picture.values
    return window, pictures


def rod_chords(radius, bins):
    return 2 * np.sqrt(np.clip(radius**2 - (np.arange(bins) - (bins - 1) / 2) ** 2, 0, None))


def test_hardening_is_picked_from_a_sweep(open_window, tmp_path):
    square, true = 0.2, 0.03 * rod_chords(19, 48)
    read = (np.sqrt(1 + 4 * square * true) - 1) / (2 * square)
    np.save(path := tmp_path / "rod.npy", np.tile(read, (60, 1)))
    user = open_window(input=path, angles="0:180", center=23.5)
    window, pictures = swept(user, "hardening")
    assert len(pictures) == 17 and next(iter(pictures)) == "Hardening none · in use"
    radii = np.hypot(*np.mgrid[-23.5:24, -23.5:24])
    cupping = [x[radii < 5].mean() / x[abs(radii - 14) < 2].mean() for x in pictures.values()]
    window.slider.setValue(int(np.argmin(abs(np.subtract(cupping, 1)))))
    user.click(window.use)
    user.wait()
    assert user.window.scans.scan.facts["hardening"] == pytest.approx([square, 0], abs=0.03)
    assert window.panel.caption.text().endswith("in use") and "--hardening" in user.command()


def test_the_phase_s_ratio_is_picked_from_a_sweep(open_window, tmp_path):
    wavelength, delta, ratio = 1.23984e-6 / 25, 4e-7, 800
    phase = 0.002 * rod_chords(28, 96) * delta * 2 * np.pi / wavelength
    carried = np.exp(-1j * np.pi * wavelength * 100 * np.fft.fftfreq(96, 0.002) ** 2)
    light = abs(np.fft.ifft(np.fft.fft(np.exp(-phase * (1 / ratio + 1j))) * carried)) ** 2
    np.save(path := tmp_path / "rod.npy", np.tile(light, (60, 1)))
    beam = {"pitch": 0.002, "unit": "mm", "input_kind": "transmission", "center": 47.5}
    user = open_window(input=path, angles="0:180", propagation=100, **beam)
    window, pictures = swept(user, "phase")
    assert all(x is None for x in pictures.values())
    assert "energy" in user.window.sweep.refusal.lower()
    user.enter("energy", 25)
    window, pictures = swept(user, "phase")
    radii = np.hypot(*np.mgrid[-47.5:48, -47.5:48])
    true = (radii < 28) * 4 * np.pi * delta / ratio / wavelength
    window.slider.setValue(int(np.argmin([abs(x - true).mean() for x in pictures.values()])))
    user.click(window.use)
    user.wait()
    assert "--phase paganin --delta-beta 823" in user.command() and not user.error
