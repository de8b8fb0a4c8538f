"""Scans: their preparation, their noise and the bands around their values."""
