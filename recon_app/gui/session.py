"""One session at the window, from opening it to its exit."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING

from recon_app.base.errors import Cancelled, InputError
from recon_app.gui.launch import application
from recon_app.recipe.recipe import Recipe

if TYPE_CHECKING:
    from recon_app.gui.window import Window

SCREENSHOT_SIZE = (1366, 768)
SCREENSHOT_ENDINGS = (".png", ".jpg", ".jpeg")


def open_window(recipe: Recipe, run: bool, screenshot: Path | None, theme: str | None) -> None:
    """A screenshot neither uses the remembered layout nor changes it."""
    app = application(needs_display=screenshot is None)
    from recon_app.gui.engine.client import Engine

    engine = Engine()  # it starts up while the window's own libraries load
    try:
        from recon_app.gui.preferences import Preferences
        from recon_app.gui.window import Window

        preferences = Preferences() if screenshot else Preferences.of_user()
        if screenshot:
            preferences.set("full-speed", True)
        if theme:
            preferences.set("theme", theme.capitalize())
        window = Window(recipe, engine, preferences)
        if screenshot:
            window.showNormal()
            window.resize(*SCREENSHOT_SIZE)
        window.show()
        if run:
            window.runs.advance("all")
        with _faults_shown_in(window):
            if screenshot:
                _save_screenshot(window, screenshot)
            else:
                app.exec()
    finally:
        engine.close()


@contextmanager
def _faults_shown_in(window: "Window") -> Iterator[None]:
    """PyQt aborts the process on an exception in a slot, unless there is a hook for it."""

    def show(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        traceback.print_exception(kind, error, trace)
        message = f"A fault in recon: {kind.__name__}: {error}"
        if message != window.notices.error:  # it may come from showing this very message
            window.notices.fail(message)

    usual, sys.excepthook = sys.excepthook, show
    try:
        yield
    finally:
        sys.excepthook = usual


def _save_screenshot(window: "Window", path: Path) -> None:
    """Waits until all work has ended. An error is in the picture, and then raised as well."""
    from recon_app.formats.writers.output import check_output, written_whole
    from recon_app.gui.engine import tasks

    while window.isVisible() and (window.scans.loading or window.engine.busy()):
        _process_events(20)
        window.engine.cancel(tasks.WarmUp)  # for a run that nobody will ask for
    if not window.isVisible():
        raise Cancelled
    window.refresh()
    _process_events(100)  # for the layout to settle
    check_output(path, window.scans.files, SCREENSHOT_ENDINGS)
    with written_whole(path) as temporary:
        if not window.grab().save(str(temporary)):
            raise InputError(f"The screenshot {path} cannot be written.")
    window.hide()
    if window.notices.error:
        raise InputError(window.notices.cause)


def _process_events(milliseconds: int) -> None:
    from PyQt6.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()
