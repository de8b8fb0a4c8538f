"""A parallel stack whose axis leans so far that its rows are no slices.

The axes of the rows then lie along a line. But a row also cuts the object aslant, and in a rounded
body that moves its axis too, even the other way. Only whole frames tell the true roll.
"""

import math

from recon_app.geometry.turning import ParallelBeam3D
from recon_app.scan.axis.choice import place_beam, stated_places
from recon_app.scan.survey import Survey

FEWEST_ROWS = 16
# By how many rows a slice climbs from the axis to the detector's edge
WORTH_A_LOOK, NOTICEABLE, HARMFUL = 0.25, 0.5, 1.5


def rolled_beam(survey: Survey) -> ParallelBeam3D | None:
    """The beam in three dimensions, if it will not do to give each row its own axis."""
    beam, recipe, rows = survey.geometry.beam, survey.recipe, survey.raw.frames.shape[1]
    if not beam or beam.source or rows // recipe.binning < FEWEST_ROWS:
        return None
    by_slice = recipe.single_material or recipe.across == "on" or recipe.roll == 0
    if by_slice or survey.causes or "motion" in survey.suspects:  # these need rows that are slices
        return None
    reach, lean = beam.bins / 2 / recipe.binning, -survey.placement.axis.tilt
    if abs(lean) * reach < WORTH_A_LOOK or stated_places(survey.raw, recipe)["center"] != "auto":
        return None
    upright = ParallelBeam3D(beam.angles, rows, beam.bins, pitch=beam.pitch, center=beam.center)
    found = place_beam(upright, survey.sample, survey.read, survey.raw, recipe, survey.pool)
    assert isinstance(found.geometry, ParallelBeam3D)
    roll = math.tan(math.radians(found.geometry.roll))
    least = HARMFUL if abs(roll - lean) * rows / recipe.binning < 0.5 else NOTICEABLE
    return upright if abs(roll) * reach >= least else None
