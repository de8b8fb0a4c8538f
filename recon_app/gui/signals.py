"""Qt's signal, under a name that type-checks: PyQt's stubs demand an argument that is optional."""

from collections.abc import Callable

from PyQt6.QtCore import pyqtSignal

signal: Callable[..., pyqtSignal] = pyqtSignal
