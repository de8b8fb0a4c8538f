"""When the default leaves a view to a block for something quicker."""

import numpy as np

from recon_app.geometry.geometry import Geometry
from recon_app.geometry.grid import Grid
from recon_app.geometry.redundancy import view_arcs
from recon_app.projection.slices import parallel_slices
from recon_app.recipe.recipe import Recipe

MANY_VIEWS = 200  # with fewer, going view by view costs little more than gridding does
OF_BLOCKS = {"method", "blocks", "order", "relaxation", "alpha", "model", "matrix"}  # settings
OFFSET = 0.1  # of the detector's width


def has_many_views(geometry: Geometry, recipe: Recipe) -> bool:
    """Whether a complete scan is regularised with no setting that describes its blocks.

    This never depends on the measurements, since all slabs of a volume must go the same way.
    """
    usual = (
        recipe.regularised and not recipe.single_material and OF_BLOCKS.isdisjoint(recipe.changed())
    )
    return usual and geometry.shape[0] >= MANY_VIEWS and not geometry.missing_directions


def takes_one_block(geometry: Geometry, grid: Grid, recipe: Recipe) -> bool:
    """Whether all views of a slice are one block, with filtered weights and gridding."""
    if not has_many_views(geometry, recipe) or not (slices := parallel_slices(geometry, grid)):
        return False
    # The filter does not suit a detector that sees half of the object in each half turn.
    beam = slices.beam
    is_offset = abs(beam.center - (beam.bins - 1) / 2) > OFFSET * beam.bins
    return not (is_offset and view_arcs(np.radians(beam.angles), 2 * np.pi)[2] > 1.5 * np.pi)
