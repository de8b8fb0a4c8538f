"""A value for each pixel, from a picture or an array, or from a table of places."""

import re
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.readers.scans import read_picture
from recon_app.formats.readers.tables import read_table
from recon_app.geometry.grid import Grid


def read_map(path: Path, grid: Grid) -> Array:
    """From a table of x, y or z, and value, each pixel takes the value at the nearest place."""
    from scipy.spatial import KDTree

    if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return np.asarray(read_picture(path), float)
    table = read_table(path)
    across, up = (
        [at for at, name in enumerate(table.names) if re.match(rf"({axis})([\W_]|$)", name)]
        for axis in ("x", "y|z|depth")
    )
    if not across and not up:
        return table.values
    if (len(across), len(up), len(table.names)) != (1, 1, 3):
        raise InputError(f"{path} must have three columns: x, y or z, and the value.")
    places, values = table.values[:, across + up], np.delete(table.values, across + up, axis=1)
    is_finite = np.isfinite(places).all(axis=1)
    table.refuse_lines(path, ~is_finite, "a place that is no finite number")
    centres = np.stack(np.broadcast_arrays(*grid.coordinates()), axis=-1)
    return values[KDTree(places).query(centres)[1], 0]
