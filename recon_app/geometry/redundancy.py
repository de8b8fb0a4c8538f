"""How much each ray counts in FBP, so that every line through the object counts once."""

import numpy as np

from recon_app.base.arrays import Array

MISSING = 6  # a gap of this many usual steps is a wedge that was not measured
FADE = np.radians(20)


def ray_arcs(turns: Array, fan_angles: Array, center: float) -> Array:
    """In radians, (views, bins). They add up to pi over the views of a complete scan."""
    count = len(fan_angles)
    off_centre = abs(center - (count - 1) / 2) > 0.1 * count
    if not (fan_angles.any() or off_centre):
        return np.broadcast_to(view_arcs(turns, np.pi)[0][:, None], (len(turns), count))

    # A line is seen from both of its ends. The two rays share its weight by how far each is from
    # the ends of the arc and of the detector, which makes the weights smooth, as Parker's are.
    arcs, start, span = view_arcs(turns, 2 * np.pi)

    def trust(turn: Array, bins: Array) -> Array:
        overlap = max(min(center, count - 1 - center), 0) + 0.5
        edge = np.minimum(bins + 0.5, count - 0.5 - bins) / overlap
        along = (turn - start) % (2 * np.pi)
        end = np.minimum(along, span - along) / FADE if span < 2 * np.pi else np.ones(1)
        return _smooth_step(edge if off_centre else np.ones(1)) * _smooth_step(end)

    bins, turns = np.arange(count), turns[:, None]
    own = trust(turns, bins) + 1e-12
    opposite = trust(turns + np.pi - 2 * fan_angles, 2 * center - bins)
    return arcs[:, None] * own / (own + opposite)


def view_arcs(turns: Array, period: float) -> tuple[Array, float, float]:
    """The arc that each view stands for; and the start and length of the arc that all cover."""
    wrapped = np.round(turns % period, 9) % np.round(period, 9)
    distinct, which, repeats = np.unique(wrapped, return_inverse=True, return_counts=True)
    gaps = np.diff(distinct, append=distinct[0] + period)
    widest = int(gaps.argmax())
    others = np.delete(gaps, widest)
    start, span = 0.0, period
    if len(others):
        usual = np.sum(others**2) / np.sum(others)  # near-repeats hardly count in this mean
        if gaps[widest] > min(MISSING * usual, max(period / 3, 2 * usual)):
            start = distinct[widest] + gaps[widest] - usual / 2
            span, gaps[widest] = period - gaps[widest] + usual, usual
    arcs = (gaps + np.roll(gaps, 1)) / 2
    return (arcs / repeats)[which], start, span


def _smooth_step(x: Array) -> Array:
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2
