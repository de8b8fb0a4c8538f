"""The test that a correction must pass if nobody asked for it: do the other rays bear it out?

An object weighs the same from every side, or nearly so from one view to the next. What a fault adds
to a view therefore shows in that view's weight. What belongs to the object does not, however odd it
looks: a foil seen edge on is as narrow as a faulty bin, but the next views weigh just as much.
"""

from typing import NamedTuple

import numpy as np

from recon_app.base.arrays import Array


class Share(NamedTuple):
    value: float
    error: float  # its standard error


def share_borne_out(weights: Array, claimed: Array, order: int = 2) -> Share:
    """How much of a `claimed` fault the `weights` show: 1 for a real one, 0 for the object's own.

    Both run along their first axis, as a rule over the views in order of angle. Differences of
    this `order` along it remove the object's own slow changes.
    """
    gained, expected = (np.diff(x, order, axis=0) for x in (weights, claimed))
    if not (power := np.sum(expected**2)):
        return Share(1.0, np.inf)
    share = np.sum(gained * expected) / power
    left = gained - share * expected
    error = np.sqrt(np.sum((left * expected) ** 2) + np.median(left**2) * power) / power
    return Share(float(share), float(error))


def is_refuted(*shares: Share) -> bool:
    """Whether a test is met worse with the correction than without it, and none is met better.

    A correction that is half right gains nothing. A test that cannot tell 0 from 1 has no say.
    """
    telling = [x for x in shares if x.error < 0.5]
    is_confirmed = any(x.value - 2 * x.error > 0.5 for x in telling)
    return not is_confirmed and any(x.value + 2 * x.error < 0.5 for x in telling)


def stretches(bins: int, width: int) -> Array:
    """(bins, stretches): overlapping bells of this width, or else the whole detector as one."""
    places = np.arange(bins)
    if width >= bins:
        return np.ones((bins, 1))
    return np.exp(-0.5 * ((places[:, None] - places[::width] - width / 2) / width) ** 2)
