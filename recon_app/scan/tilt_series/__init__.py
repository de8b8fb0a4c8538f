"""Electron tilt series: their contrast, their alignment, and the plate that they show."""
