"""Starting Qt. Where it cannot start it aborts the process, so the cause is looked for first."""

import ctypes
import os
import signal
import sys
from functools import partial
from typing import TYPE_CHECKING, Any

from recon_app.base.errors import InputError

if TYPE_CHECKING:
    from PyQt6.QtWidgets import QApplication

# What Qt's wheels load from the system, and the Debian package of each.
BASE_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxkbcommon.so.0": "libxkbcommon0",
}
X11_LIBRARIES = {
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
NO_DISPLAY = "There is no display to open a window on; start it from a desktop or through ssh -X"


def application(needs_display: bool = True, instead: str = "use recon run") -> "QApplication":
    """The one QApplication, or an InputError that says what to install or do.

    Call this before importing any module that imports Qt. `instead` is what to do without a
    display.
    """
    advice = f"or {instead}, which needs none."
    if not _has_display():
        if needs_display:
            raise InputError(f"{NO_DISPLAY}, {advice}")
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    os.environ["PYQTGRAPH_QT_LIB"] = "PyQt6"
    try:
        from PyQt6.QtCore import qInstallMessageHandler
        from PyQt6.QtWidgets import QApplication
    except ImportError as error:
        raise InputError(_missing(BASE_LIBRARIES) or f"Qt cannot be loaded: {error}.") from None
    running: object = QApplication.instance()
    if isinstance(running, QApplication):
        return running

    qInstallMessageHandler(partial(_leave_if_fatal, advice))
    app = QApplication(["recon"])
    qInstallMessageHandler(_print_unless_idle)
    app.setApplicationName("recon")
    app.setStyle("Fusion")
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler never runs inside Qt's loop
    return app


def _has_display() -> bool:
    names = ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY")
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, names))


def _leave_if_fatal(advice: str, kind: Any, _: Any, message: str | None) -> None:
    """Qt aborts when this returns from a fatal message, and no exception can pass through it."""
    if kind.name == "QtFatalMsg":
        print(f"Error: {_why_no_window(advice)}", file=sys.stderr, flush=True)
        os._exit(2)


def _print_unless_idle(_kind: Any, _context: Any, message: str | None) -> None:
    """The offscreen platform remarks on each thing that only a real screen can do."""
    if message and not message.startswith("This plugin does not support"):
        print(message, file=sys.stderr)


def _why_no_window(advice: str) -> str:
    platform, display = os.environ.get("QT_QPA_PLATFORM"), os.environ.get("DISPLAY")
    if platform not in (None, "", "xcb") or not sys.platform.startswith("linux"):
        return f"Qt cannot start its platform {platform or sys.platform!r}; check QT_QPA_PLATFORM."
    if not display:
        return f"{NO_DISPLAY}, {advice}"
    return _missing(X11_LIBRARIES) or (
        f"The display {display} does not answer; check DISPLAY, {advice}"
    )


def _missing(libraries: dict[str, str]) -> str | None:
    absent = [package for name, package in libraries.items() if not _loads(name)]
    if not absent or not sys.platform.startswith("linux"):
        return None
    return (
        "Qt needs system libraries that are missing; on Debian or Ubuntu, run: "
        f"sudo apt install {' '.join(absent)}"
    )


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
