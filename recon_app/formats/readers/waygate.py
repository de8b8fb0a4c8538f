"""Waygate's (GE, phoenix) .pca: an INI file beside TIFFs that are corrected with flat and dark."""

from pathlib import Path

import numpy as np

from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Poll, RawScan
from recon_app.formats.readers.scanner_keys import Keys, mentions
from recon_app.formats.readers.scanners import Setup, numbered_frames, refined, scan_with_frames
from recon_app.recipe.recipe import Recipe


def is_scan(path: Path) -> bool:
    return mentions(path, b"fdd")


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    keys = Keys.of_ini(path)
    if keys.is_set("Trajectory/Active"):
        raise InputError(
            f"{path} has a trajectory that is no circle; give its frames with --vectors."
        )
    source, detector = keys.positive("Geometry/FOD"), keys.positive("Geometry/FDD")
    voxel, count = keys.positive("Geometry/VoxelSizeX"), keys.count("CT/NumberImages")
    notes = keys.unused("Geometry/Tilt", "Image/Rotation", "Image/MirrorX", "Image/MirrorY")
    even = np.arange(count) * keys.number("CT/RotationSector") / count
    angles, files = refined(even, [path.with_suffix(".pcp")], notes)
    rows, bins = keys.number("Image/DimY", 0), keys.number("Image/DimX", 0)

    def from_middle(name: str, pixels: float) -> float:
        return keys.number(name, (pixels - 1) / 2) - (pixels - 1) / 2 if pixels else 0

    height = keys.number("Geometry/VoxelSizeY", voxel)
    setup = Setup(
        path=path,
        angles=angles,
        pixel=(voxel * detector / source, height * detector / source),  # right under binning too
        distances=(source, detector),
        shape=(rows, bins),
        offset=from_middle("Geometry/cx", bins) + keys.number("Geometry/CalibValue", 0),
        row_offset=from_middle("Geometry/cy", rows),
        roll=keys.number("Geometry/DetectorRot", 0),
        white=keys.number("Image/FreeRay", 0),
        notes=notes,
        files=files,
    )
    return scan_with_frames(setup, numbered_frames(path, path.parent, path.stem, 5), poll)
