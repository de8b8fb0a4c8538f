"""Whether the rays cross the slices, as in a cone beam, laminography or a free path, and how."""

from pathlib import Path

import numpy as np

from recon_app.base.errors import InputError
from recon_app.base.settings import flag
from recon_app.formats.raw_scan import RawScan
from recon_app.formats.readers.scans import read_array
from recon_app.geometry.cone import ConeBeam
from recon_app.geometry.geometry import Beam
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.turning import ParallelBeam3D
from recon_app.geometry.vector_beam import VectorBeam
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.simulation_settings import BEAM_SETTINGS
from recon_app.scan.arrangement import in_layout, turned, with_views_first

WIDE_CONE = 1.0  # voxels by which a ray may climb within a slice before a fan is a poor model


def volumetric_geometry(raw: RawScan, beam: Beam, recipe: Recipe) -> Geometry3D | None:
    """What the settings and the file make of the middle row's `beam`; None for plain slices."""
    cone = raw.beam.get("cone", False) if recipe.cone is None else recipe.cone
    tilt = raw.beam.get("tilt", 0.0) if recipe.tilt is None else recipe.tilt
    if not (cone or tilt or (not beam.source and (recipe.roll or recipe.center_row))):
        return None
    _, rows, bins = raw.frames.shape
    if rows < 2:
        if recipe.cone or recipe.tilt:
            raise InputError("--cone and --tilt need a stack of frames, not one sinogram.")
        return None
    if not cone and not beam.source:
        return ParallelBeam3D(beam.angles, rows, bins, pitch=beam.pitch, tilt=tilt)
    if not cone:
        raise InputError("A tilted beam with a source is a cone; add --cone.")
    if not beam.source or beam.bin_angle:
        raise InputError("--cone needs --source-distance, --detector-distance and a flat detector.")
    distances = (beam.parameters()[name] for name in ConeBeam.required)
    return ConeBeam(beam.angles, rows, bins, *distances, pitch=beam.pitch, tilt=tilt)


def vector_geometry(raw: RawScan, recipe: Recipe) -> tuple[RawScan, VectorBeam]:
    vectors, cone = raw.beam.get("vectors", ()), raw.beam.get("cone", True)
    if recipe.vectors:
        vectors, cone = read_array(Path(recipe.vectors)), True
        raw = raw.noting(files=(*raw.files, Path(recipe.vectors)))
    if not raw.is_stack:
        raise InputError("--vectors needs a stack of frames, not one sinogram.")
    if given := [flag(name) for name in recipe.changed() if name in set(BEAM_SETTINGS) - {"cone"}]:
        raise InputError(f"The vectors say where the rays run, so {given[0]} does not apply.")
    count = len(np.atleast_2d(vectors))
    raw = turned(with_views_first(in_layout(raw, recipe.layout), count), recipe.turn)
    views, rows, bins = raw.frames.shape
    geometry = VectorBeam(vectors, rows, bins, cone=cone if recipe.cone is None else recipe.cone)
    if count != views:
        raise InputError(f"There are vectors for {count} views, but {views} frames (--vectors).")
    return raw, geometry


def fan_notes(raw: RawScan, beam: Beam, recipe: Recipe) -> list[str]:
    """For a scan whose rows are each taken for a slice."""
    given = [flag(name) for name in ("roll", "center_row") if getattr(recipe, name)]
    if raw.frames.shape[1] < 2:
        return [f"Warning: {x} is not used, as it needs a stack of frames." for x in given]
    if not beam.source:
        return []
    notes = [f"Warning: {x} is not used, as it needs --cone." for x in given]
    climb = raw.frames.shape[1] / 2 * (beam.bins / 2 * beam.axis_pitch) / beam.source
    if climb > WIDE_CONE and recipe.cone is None:
        notes.append(
            "Warning: took each row for a fan. If all rows share one source, the outer slices "
            f"blur over {2 * climb:.0f} slices; add --cone."
        )
    return notes
