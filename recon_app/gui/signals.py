"""Qt's signals and timers."""

from collections.abc import Callable

from PyQt6.QtCore import QObject, QTimer, pyqtSignal

# Under a name that type-checks: PyQt's stubs demand an argument that is optional.
signal: Callable[..., pyqtSignal] = pyqtSignal


def timer(parent: QObject, slot: Callable[[], object], once: bool = False) -> QTimer:
    """It has yet to be started."""
    made = QTimer(parent)
    made.setSingleShot(once)
    made.timeout.connect(slot)
    return made
