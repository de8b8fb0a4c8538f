"""Electron tilt series: their contrast, their alignment, and the slab that they show."""
