import threading
import time

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt

from recon_app.gui.lessons.window import LessonWindow
from recon_app.teaching import surrogate_step

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def settle(qtbot):
    return lambda window: qtbot.waitUntil(lambda: window.settled, timeout=120_000)


@pytest.fixture
def opened(qtbot, settle):
    def open_lesson(name):
        qtbot.addWidget(window := LessonWindow(name))
        window.show()
        settle(window)
        return window

    return open_lesson


def point(window, panel, x, y):
    """Where a point of a panel is in the view."""
    picture, rect = window.view.picture, window.view.slide_rect()
    across, up = picture.panels[panel][1].inverted().transform((x, y)) / picture.rgba.shape[1::-1]
    return QPoint(
        round(rect.left() + across * rect.width()), round(rect.bottom() - up * rect.height())
    )


def test_the_starting_point_follows_a_drag_until_reset(qtbot, opened, settle):
    window = opened("surrogate-step")
    qtbot.mousePress(window.view, LEFT, pos=point(window, "plane", -4, -1))
    qtbot.mouseMove(window.view, end := point(window, "plane", -1, 3))
    qtbot.mouseRelease(window.view, LEFT, pos=end)
    qtbot.mouseMove(window.view, point(window, "plane", 4, 4))
    settle(window)
    np.testing.assert_allclose(window.shown.scene.start, (-1, 3), atol=0.05)
    qtbot.mouseClick(window.reset_button, LEFT)
    settle(window)
    assert tuple(window.shown.scene.start) == surrogate_step.START


def test_the_course_begins_with_a_point_to_drag_and_leads_on(qtbot, opened, settle):
    window = opened("sinogram")
    for place in (("object", -0.5, 0.2), ("sinogram", 0, 91)):
        qtbot.mouseClick(window.view, LEFT, pos=point(window, *place))
        settle(window)
    assert window.shown.scene.point == pytest.approx(-0.5 + 0.2j, abs=0.02)
    assert window.settings["angle"] == 90 and not window.answer.isVisible()
    qtbot.mouseClick(window.answer_button, LEFT)
    assert window.answer.isVisible() and window.answer.text().startswith("On the axis")
    qtbot.mouseClick(window.next_button, LEFT)
    qtbot.addWidget(successor := window.latest)
    settle(successor)
    assert successor.lesson.name == "back-projection" and not window.isVisible()


def test_a_click_picks_a_ray_and_moves_the_sliders(qtbot, opened, settle):
    window = opened("rays")
    clicks = {("sinogram", 9, 6): (6, 9), ("object", 0, -2.5): (6, 3)}
    for place, ray in clicks.items():
        qtbot.mouseClick(window.view, LEFT, pos=point(window, *place))
        settle(window)
        assert (window.shown.scene.view, window.shown.scene.bin) == ray
        assert tuple(box.editor.value() for box in window.controls.values()) == ray
    qtbot.mouseClick(window.view, LEFT, pos=point(window, "matrix", 70, 4 * 12 + 6))
    assert window.settings["view"] == 4
    settle(window)


def test_the_last_of_quick_changes_is_shown_played_and_saved(qtbot, opened, settle, tmp_path):
    window = opened("surrogate-step")
    for _ in range(7):
        qtbot.keyClick(window.controls["relaxation"].editor, Qt.Key.Key_Right)
    settle(window)
    assert window.shown.scene.relaxation == 1.7 and not window.status.text()
    qtbot.mouseClick(window.play_button, LEFT)
    qtbot.waitUntil(lambda: window.shown.order.frame == 1, timeout=60_000)
    qtbot.mouseClick(window.play_button, LEFT)
    settle(window)
    assert window.shown.order.frame is None
    for name, words in {"slide.pdf": "Saved", "absent/slide.pdf": "does not exist"}.items():
        window.save(tmp_path / name)
        settle(window)
        assert words in window.status.text()
    assert [path.name for path in tmp_path.iterdir()] == ["slide.pdf"]


def test_the_work_is_on_another_thread_and_closing_calls_it_off(qtbot, settle, monkeypatch):
    threads = []

    def endless(pool, **_):
        threads.append(threading.current_thread())
        while True:
            pool.check()
            time.sleep(0.01)

    monkeypatch.setattr(surrogate_step, "SCENE", endless)
    qtbot.addWidget(window := LessonWindow("surrogate-step"))
    window.show()
    qtbot.waitUntil(lambda: bool(threads), timeout=60_000)
    window.close()
    settle(window)
    assert threads[0] is not threading.main_thread() and window.shown is None
