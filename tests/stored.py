"""What the readers make of a file, before anything is prepared."""

from pathlib import Path

from recon_app.formats.readers.scans import read_raw
from recon_app.recipe.recipe import Recipe
from recon_app.scan.arrangement import arranged


def raw_scan(path, **settings):
    return read_raw(Path(path), Recipe(input=str(path), **settings), lambda: None)


def arranged_scan(path, **settings):
    return arranged(raw_scan(path, **settings), Recipe(input=str(path), **settings))


def values_of(frames):
    """(frames, rows, bins)"""
    return frames.read(list(range(frames.shape[1])))
