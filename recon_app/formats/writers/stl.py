"""The surface of a volume's material, as binary STL."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.analysis.phases import find_phases
from recon_app.analysis.surface import triangles
from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.own_files import RESULT_FORMAT
from recon_app.formats.result_file import ResultHeader
from recon_app.formats.writers.spool import Spool

TITLE = 80  # bytes, and then the number of facets
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])


def check(path: Path, header: ResultHeader) -> list[str]:
    if header.volume_shape[0] < 2:
        raise InputError(f"The surface {path} needs a volume, and this result is a single slice.")
    return []


def write(path: Path, images: Iterator[Array], header: ResultHeader) -> dict[str, Any]:
    volume = Spool(images, path.parent)
    phases, count = find_phases(volume, header.threshold), 0
    title = f"{RESULT_FORMAT}, SPACE=LPS, UNITS={header.unit or 'pixel'}"
    with path.open("wb") as file:
        file.write(title.encode()[:TITLE].ljust(TITLE + 4))
        for batch in triangles(volume, phases):
            corners = batch * header.voxel[::-1] + header.origin[::-1]
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            facets = np.zeros(len(corners), FACET)
            facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
            facets["corners"] = corners
            file.write(facets.tobytes())
            count += len(facets)
        file.seek(TITLE)
        file.write(count.to_bytes(4, "little"))
    return {"surface_threshold": phases.threshold, "notes": list(phases.notes)}
