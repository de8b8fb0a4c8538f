"""The pores of a volume as CSV."""

from pathlib import Path

import numpy as np

from recon_app.analysis.pores import Pores
from recon_app.formats.writers.output import written_whole


def write_pore_table(path: Path, pores: Pores, origin: tuple[float, ...]) -> None:
    """`origin` is the first voxel's centre, as (z, y, x)."""
    numbers, places = np.arange(len(pores.volumes)) + 1, (pores.centres + origin)[:, ::-1]
    table = np.column_stack([numbers, places, pores.volumes, pores.diameters, pores.sphericities])
    with written_whole(path) as temporary:
        headings = "pore,x,y,z,volume,diameter,sphericity"
        np.savetxt(temporary, table, "%.7g", ",", header=headings, comments="")
