"""A parallel stack whose axis leans so far that its rows are no slices.

The axes of the rows then lie along a line. But a row also cuts the object aslant, and in a rounded
body that moves its axis too, even the other way. Only whole frames tell the true roll.
"""

import math

import numpy as np
from scipy import ndimage

from recon_app.geometry.turning import ParallelBeam3D
from recon_app.scan.axis.choice import place_beam, stated_places
from recon_app.scan.axis.estimates import Estimate
from recon_app.scan.corrections.flat_field import plain_frames
from recon_app.scan.selection import spread
from recon_app.scan.survey import Survey

FEWEST_ROWS, GLANCE = 16, 24  # the second is a number of views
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
    climb = _climb(survey)
    if abs(climb.value) < 3 * climb.error < HARMFUL / reach:
        return None  # the frames are sheared, and not turned
    upright = ParallelBeam3D(beam.angles, rows, beam.bins, pitch=beam.pitch, center=beam.center)
    found = place_beam(upright, survey.sample, survey.read, survey.raw, recipe, survey.pool)
    assert isinstance(found.geometry, ParallelBeam3D)
    roll = math.tan(math.radians(found.geometry.roll))
    least = HARMFUL if abs(roll - lean) * rows / recipe.binning < 0.5 else NOTICEABLE
    return upright if abs(roll) * reach >= least else None


def _climb(survey: Survey) -> Estimate:
    """The rows by which a slice climbs in each bin, up to its sign.

    A slice weighs the same from every side. A row that cuts aslant does not: it gains the climb
    times the change of its first moment from row to row.
    """
    views, rows, bins = survey.raw.frames.shape
    places = np.arange(bins) - survey.beam.center
    # Even and odd bins give the moment twice, with noise that does not meet in their product.
    factors = np.c_[np.ones(bins), 2 * places[:, None] * np.eye(2)[np.arange(bins) % 2]]
    sums = np.array([frame @ factors for frame in plain_frames(survey, spread(GLANCE, views))])
    sums -= sums.mean(axis=0)
    width = max(rows / 64, 1)
    weight, even, odd = (
        ndimage.gaussian_filter1d(sums[..., k], width, order=min(k, 1), mode="nearest")
        for k in range(3)
    )
    weight -= weight.mean(axis=1, keepdims=True)  # the beam's level
    if (power := np.sum(even * odd)) <= 0:
        return Estimate(0.0, np.inf)
    climb = np.sum(weight * (even + odd)) / 2 / power
    pulls = np.sum((weight - climb * odd) * even + (weight - climb * even) * odd, axis=1) / 2
    return Estimate(float(climb), float(np.linalg.norm(pulls) / power))
