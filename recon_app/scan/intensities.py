"""From counts or transmission to line integrals: flats, darks and the logarithm."""

from dataclasses import dataclass, field, replace

import numpy as np

from recon_app.base.arrays import Array
from recon_app.scan.profiles import filled, running_median

FULL_SCALES = (255, 1023, 4095, 16383, 65535)
FEW_COUNTS = 15  # a ray that expects this many practically never counts none


@dataclass(frozen=True, eq=False)
class Readings:
    """One slice's line integrals, NaN where dead, and other arrays under their names in Scan."""

    values: Array
    per_ray: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # on what was done to this row alone
    suspects: tuple[str, ...] = ()

    def noting(self, note: str, suspect: str) -> "Readings":
        return replace(self, notes=(*self.notes, note), suspects=(*self.suspects, suspect))

    def without(self, rays: Array) -> "Readings":
        """With these rays dead."""
        limits = {name: x & ~rays for name, x in self.per_ray.items() if x.dtype == bool}
        values = np.where(rays, np.nan, self.values)
        return replace(self, values=values, per_ray=self.per_ray | limits)


def full_scale(counts: Array) -> float | None:
    """The count at which the detector saturates, if rays pile up at such a number."""
    top = np.max(counts, where=np.isfinite(counts), initial=0)
    if top not in FULL_SCALES:
        return None
    piled_up = np.count_nonzero(counts == top) > 3 * np.count_nonzero(counts == top - 1) + 3
    return float(top) if piled_up else None


def attenuation(
    counts: Array, flat: Array | None, dark: Array | float, ceiling: float | None
) -> Readings:
    """-log((counts - dark) / (flat - dark)), with no value invented for a ray that has none.

    Without a flat the beam counts as 1. A ray at or below the dark level is starved, and one at
    the `ceiling` saturated, if its neighbours are nearly so too. If they are not, the fault is
    the detector's, and the ray is dead.
    """
    with np.errstate(all="ignore"):
        signal = counts.astype(float) - dark
        beam = np.ones(counts.shape[1]) if flat is None else flat - dark
        dead = ~np.isfinite(signal) | ~(np.isfinite(beam) & (beam > 0))
        dead |= np.abs(counts - 2.0**32) <= 1  # how counting detectors mark their gaps
        lit = ~dead & (signal > 0)
        faintest = np.min(signal, where=lit, initial=np.inf)
        # The least signal that is not nothing: one count, or a thousandth of the brightest.
        whole = (counts == np.rint(counts))[lit].all()
        floor = 1.0 if whole else min(faintest, 1e-3 * np.max(signal, where=lit, initial=0))
        starved = ~dead & ~lit
        saturated = lit & ((counts == ceiling) | (counts == FULL_SCALES[-1]))
        if starved.any() or saturated.any():
            dead |= _stuck(starved | dead, False) | _stuck(saturated | dead, True)
            around = running_median(filled(np.where(dead, np.nan, signal)), 5)
            dead |= starved & (around > FEW_COUNTS * floor)
            dead |= saturated & (around < 0.8 * signal)
        signal = np.where(dead, np.nan, np.where(starved, floor, signal))
        values = np.log(beam / signal)
        dead |= ~np.isfinite(values)
        values[dead] = np.nan
        sigma = np.where(dead, 1.0, np.maximum(signal, floor) ** -0.5)
    masks = {"starved": starved & ~dead, "saturated": saturated & ~dead}
    return Readings(values, {"sigma": sigma} | {name: x for name, x in masks.items() if x.any()})


def _stuck(at_limit: Array, is_air: bool) -> Array:
    """Whole views and whole bins at a limit. Air at the edges may saturate in every view."""
    views, bins = at_limit.shape
    always = at_limit.all(axis=0) & (views > 1)
    if is_air:
        from_edge = np.logical_and.accumulate
        always &= ~from_edge(always) & ~from_edge(always[::-1])[::-1]
    return always | (at_limit.all(axis=1, keepdims=True) & (bins > 1))
