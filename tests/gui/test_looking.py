"""Zoom, contrast, the value under the cursor, the line profile and the keyboard."""

import numpy as np
import pytest
from PyQt6.QtCore import QEvent, QPoint, QPointF, Qt
from PyQt6.QtGui import QMouseEvent
from PyQt6.QtWidgets import QApplication

import phantoms
from recon_app import reconstruct, simulate
from recon_app.base.threads import ThreadPool
from recon_app.reconstruction.interval import measure


def dot_of(canvas, x, y):
    return canvas.mapFromScene(canvas.box.mapViewToScene(QPointF(x, y)))


def grey_at(canvas, x, y):
    return canvas.viewport().grab().toImage().pixelColor(dot_of(canvas, x, y)).red()


def test_the_picture_is_upright_and_the_cursor_reads_its_value(open_window):
    user = open_window(phantom="letter-f", size=(40, 32))
    canvas = user.stage.reference.canvas
    arm = 0.28, 0.48  # the F's upper arm, in a picture that is 0.8 as wide as high
    assert grey_at(canvas, *arm) == 255
    assert grey_at(canvas, arm[0], -arm[1]) == grey_at(canvas, -0.5, arm[1]) == 0
    place, none = QPointF(dot_of(canvas, *arm)), Qt.MouseButton.NoButton
    move = QMouseEvent(QEvent.Type.MouseMove, place, place, none, none, Qt.KeyboardModifier(0))
    QApplication.sendEvent(canvas.viewport(), move)
    assert user.window.status.readout.text() == "row 10, column 21: 1"


def test_zoom_and_pan_are_linked(open_window, qtbot):
    user = open_window()
    user.press("zoom-in")
    qtbot.keyClick(user.stage.reference.canvas, Qt.Key.Key_Right)
    for panel in (user.stage.image, user.stage.reference, user.stage.signed):
        seen = panel.canvas.box.viewRect()
        assert min(seen.width(), seen.height()) == pytest.approx(2 / 1.4)
        assert seen.center().x() == pytest.approx(0.2 / 1.4)
    user.press("fit")
    assert user.stage.signed.canvas.box.viewRect().center().x() == pytest.approx(0)


def test_the_histogram_sets_the_greys(open_window, qtbot):
    user = open_window(size=64)
    canvas, contrast = user.stage.reference.canvas, user.stage.contrast
    brain = 0.3, -0.45
    assert grey_at(canvas, *brain) == pytest.approx(0.2 * 255, abs=3)
    histogram = contrast.histogram
    assert histogram.counts.sum() == 64 * 64

    def drag(*shares):
        dots = histogram.dot_of(np.array(shares))
        user.drag_dots(histogram, *(QPoint(round(dot), 9) for dot in dots))

    drag(1, 0.4)  # white
    assert grey_at(canvas, *brain) == pytest.approx(127, abs=6)
    drag(0.2, 0.3)  # both ends
    assert grey_at(canvas, *brain) == pytest.approx(64, abs=6)
    for _ in range(5):
        qtbot.keyClick(histogram, Qt.Key.Key_Left)
    user.wait()
    assert grey_at(canvas, *brain) == pytest.approx(127, abs=6)
    user.click(contrast.auto)
    user.choose(contrast.colour_map, "Inverted")
    user.wait()
    assert grey_at(canvas, *brain) == pytest.approx(0.8 * 255, abs=3)


def test_typed_grey_limits_hold_until_auto(open_window):
    user = open_window()
    contrast, canvas = user.stage.contrast, user.stage.image.canvas
    for limit, text in ((contrast.black, 0.1), (contrast.white, 0.3), (contrast.white, "nan")):
        user.type(limit, text)
    user.enter("phantom", "drilled")
    assert canvas.levels == (0.1, 0.3) and contrast.white.text() == "0.3"
    user.click(contrast.auto)
    user.wait()
    assert canvas.levels == canvas.picture.span and not contrast.black.text()


def test_a_divider_wipes_between_the_pinned_result_and_the_next(open_window):
    user = open_window(phantom="letter-f")
    user.press("run")
    user.press("pin")
    user.enter("phantom", "shepp-logan")
    user.press("wipe")
    canvas, arm = user.stage.image.canvas, (0.3, 0.6)
    assert not user.stage.pinned.isVisible() and grey_at(canvas, *arm) > 220
    user.drag(canvas, (0, 0.2), (0.5, 0.2))
    assert user.stage.wipe.divider.value() == pytest.approx(0.5, abs=0.02)
    assert grey_at(canvas, *arm) < 100
    user.press("wipe")
    assert user.stage.pinned.isVisible()


def test_a_drawn_region_has_the_mean_and_interval_that_a_script_gets(open_window):
    user = open_window(size=40)
    user.press("region")
    user.drag(user.stage.image.canvas, (-0.2, 0.55), (0.2, 0.15))
    mask = np.hypot(*np.meshgrid(np.arange(40) - 19.5, np.arange(40) - 12.5)) <= 4
    assert user.readings[0].startswith(f"Mean {user.image[mask].mean():.4g} · ")
    assert user.readings[0].endswith("a finished run gives it an interval")
    user.press("run")
    scan = simulate(size=40, views=24)
    expected = measure(scan, scan.recipe, reconstruct(scan).image, mask, ThreadPool())
    spread = f"deviation {user.image[mask].std():.2g}, {mask.sum()} pixels"
    assert user.readings == [f"Mean {expected} · {spread}"]
    user.click(user.stage.readings.removers[0])
    user.press("region")
    assert not user.stage.readings.isVisible() and not user.stage.regions.boxes


def test_a_drawing_becomes_the_phantom(open_window):
    user = open_window()
    user.press("draw")
    sheet = user.sides.drawing
    sheet.brush.setValue(5)
    user.drag(sheet.canvas, (-0.5, 0.5), (0.5, 0.5))
    user.drag(sheet.canvas, (0, -0.3), (0, -0.8))
    user.click(sheet.undo)
    user.click(sheet.scan)
    user.wait()
    truth = user.stage.reference.canvas.picture.values
    assert truth[7:9, 8:24] == pytest.approx(0.5, abs=0.01) and not truth[12:].any()
    assert "drawings/drawing-" in user.command()


def test_the_line_profile_follows_its_line(open_window):
    user = open_window(size=33)
    user.press("profile")
    profile, truth = user.stage.profile, phantoms.get("shepp-logan").image(33)
    assert set(np.round(profile.reference.yData, 4)) == set(np.round(truth[16].astype("f4"), 4))
    assert profile.line.xData[-1] == pytest.approx(0.8 * 33)
    profile.handle.translate((0, 2 * 10 / 33))
    assert set(profile.line.yData) <= set(user.image[6])


def test_shortcuts_work_and_tab_goes_down_the_form(open_window, qtbot):
    user = open_window()
    with qtbot.waitActive(user.window):
        user.window.activateWindow()
    qtbot.keyClick(user.window, Qt.Key.Key_F6)
    user.wait()
    assert user.caption.startswith("Cycle 1 ")
    user.form.editors["phantom"].control.setFocus()
    heights = []
    while user.form.isAncestorOf(focused := QApplication.focusWidget()) and len(heights) < 50:
        heights.append(focused.mapTo(user.form, focused.rect().center()).y() // 12)
        qtbot.keyClick(focused, Qt.Key.Key_Tab)
    assert len(heights) > 12 and np.diff(heights).min() >= -1


def test_everything_fits_a_small_screen(open_window):
    user = open_window(geometry="fan", unit="mm")
    for fold in user.form.folds.values():
        fold.handle.setChecked(True)
    for name in ("run", "profile", "region", "pin", "block"):
        user.press(name)
        need = user.window.minimumSizeHint()
        assert need.width() <= 1024 and need.height() <= 640
    assert user.form.widget().minimumSizeHint().width() <= user.form.viewport().width()


def test_the_lessons_menu_opens_a_lesson(open_window):
    user = open_window()
    entry = user.window.menus.lessons.actions()[0]
    entry.trigger()
    (lesson,) = user.sides.lessons
    user.until(lambda: lesson.settled)
    assert lesson.isVisible() and f"1. {lesson.windowTitle()}".startswith(entry.text())
