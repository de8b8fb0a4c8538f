"""Palettes, and the colours that mean the same in both."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QGuiApplication, QPalette
from PyQt6.QtWidgets import QApplication

THEMES = ("System", "Light", "Dark")

ACCENT, ABOVE, BELOW = "#2f7de1", "#f0603c", "#35a7ff"
GO, MARK, PINNED, GREY = "#2fa860", "#f0b429", "#b07be8", "#808894"
CANVAS = "#000000"  # behind pictures, whatever the palette

_Role = QPalette.ColorRole
_LIGHT_AND_DARK = {
    (_Role.Window,): ("#f3f4f6", "#1b1e23"),
    (_Role.Base, _Role.ToolTipBase): ("#ffffff", "#2a2e35"),
    (_Role.Button, _Role.AlternateBase): ("#f8f9fb", "#292d34"),
    (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText): ("#1d2129", "#e2e5ea"),
    (_Role.PlaceholderText,): ("#666e7a", "#969eaa"),
    (_Role.Mid,): ("#d3d7dd", "#474d58"),
    (_Role.Highlight, _Role.Link): (ACCENT, ACCENT),
    (_Role.HighlightedText,): ("#ffffff", "#ffffff"),
}


def apply_theme(name: str) -> None:
    hints = QGuiApplication.styleHints()
    system_is_dark = hints is not None and hints.colorScheme() == Qt.ColorScheme.Dark
    dark = name == "Dark" or (name == "System" and system_is_dark)
    palette = QPalette(QColor("#2c3037" if dark else "#e9ebef"))
    for roles, colours in _LIGHT_AND_DARK.items():
        for role in roles:
            palette.setColor(role, QColor(colours[dark]))
    for role in (_Role.WindowText, _Role.Text, _Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(("#a6acb5", "#626973")[dark]))
    QApplication.setPalette(palette)


def faded(colour: str | QColor, opacity: float) -> QColor:
    colour = QColor(colour)
    colour.setAlphaF(opacity)
    return colour
