"""Stripes: bins that read wrongly in every view, and so draw rings in the image.

A real ring about the axis draws stripes as well, but always two, which mirror each other about
the axis. Those are left alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded

from recon_app.base.arrays import Array
from recon_app.base.wording import listed
from recon_app.formats.raw_scan import FileBins
from recon_app.geometry.geometry import Beam
from recon_app.scan.axis.estimates import Axis
from recon_app.scan.correction import Correction
from recon_app.scan.earning import is_refuted, share_borne_out
from recon_app.scan.noise_level import MEDIAN_TO_SIGMA
from recon_app.scan.profiles import covered_arc, filled, group_means, is_full_turn, running_median
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

GROUPS = 6  # a stripe must show alike in so many parts of the scan
SHORTEST_ARC = 100  # degrees; on less, the object's own details stay in one bin too
LASTING = 0.15  # of the views
SLOPE_WINDOW, STRIPE_WINDOW = 11, 15  # bins
NOTE = "Removed detector stripes, which would draw rings (--stripes)."


@dataclass(frozen=True, eq=False)
class Stripes(Correction):
    """Each row has its own, so each is searched as it is read."""

    beam: Beam
    axis: Axis
    in_all_rows: bool  # or only in those that show some
    is_forced: bool  # the user asked for it
    is_raw: bool  # the values are a detector's own, so faulty bins are likely
    file_bins: FileBins

    name = "stripes"

    def apply(self, projections: Projections) -> None:
        values = projections.sinogram
        beam = replace(self.beam, center=self.axis.at(projections.rows[0]))
        striped = self.in_all_rows or _has_stripes(values, beam)
        if (striped or self.is_raw) and (faulty := _faulty_bins(values, beam)).any():
            numbers = np.sort(self.file_bins.number(np.flatnonzero(faulty)))
            named = listed(numbers, 10)
            if dead := np.isnan(values[:, faulty]).sum():
                named += f", with {dead} dead rays among them"
            _interpolate(projections, faulty)
            projections.note(f"Interpolated across the faulty bins {named} (--stripes).", "stripes")
        if striped and (offsets := _earned(values, beam, self.is_forced)) is not None:
            values -= offsets.astype(np.float32)
            projections.note(NOTE, "stripes")


def detect(survey: Survey) -> Iterator[Stripes]:
    if not survey.turns or survey.recipe.stripes == "keep":
        return
    beam, axis, rows = survey.beam, survey.placement.axis, survey.sample.sinograms
    striped = forced = survey.recipe.stripes == "remove"
    if not forced:
        each = [(x, survey.beam_of(row)) for row, x in rows.items()]
        count = sum(_has_stripes(*row) and _earned(*row) is not None for row in each)
        if striped := count > len(rows) / 6:
            survey.note(NOTE, "stripes")
    is_raw = survey.kind != "line-integrals"
    yield Stripes(beam, axis, striped, forced, is_raw, survey.raw.frames.file_bins)


def _earned(sinogram: Array, beam: Beam, is_forced: bool = False) -> Array | None:
    """The offsets, unless opposite views refute them: an object's mirror each other as they are."""
    offsets, order = _offsets(sinogram, beam), np.argsort(beam.angles)
    seen, seam = _mirror_is_seen(beam, 0), beam.angles[order[0]] + 180 - beam.angles[order[-1]]
    if is_forced or seen.sum() < 8:
        return offsets
    # What both sides of the axis share is a stripe only as far as such things differ there.
    twins = np.where(seen, _mirrored(offsets, beam), -offsets)
    alike, unlike = (offsets + twins) / 2, abs(offsets - twins) / 2
    limit = np.maximum(1.2 * ndimage.maximum_filter1d(unlike, 3), 2 * np.median(unlike[seen]))
    offsets = offsets - alike + alike.clip(-limit, limit)
    if is_full_turn(beam.angles):
        first = last = filled(sinogram).mean(axis=0)
    elif not beam.source and abs(seam) < 2.5 * 180 / len(order):
        first, last = filled(sinogram[order[[0, -1]]])
    else:
        return offsets
    odd, claimed = first - _mirrored(last, beam), offsets - _mirrored(offsets, beam)
    return None if is_refuted(share_borne_out(odd[seen], claimed[seen], 1)) else offsets


def _mirrored(profile: Array, beam: Beam) -> Array:
    return ndimage.map_coordinates(
        profile, [2 * beam.center - np.arange(beam.bins)], mode="nearest"
    )


def _has_stripes(sinogram: Array, beam: Beam) -> bool:
    """Whether there are many faint stripes, or one strong one."""
    if not _can_be_judged(beam):
        return False
    groups = _sectors(sinogram, beam, GROUPS)
    narrow = _narrow_part(np.diff(groups))
    mean, spread = narrow.mean(axis=0), narrow.std(axis=0, ddof=1)
    steady = np.abs(mean) > np.maximum(1.5 * spread, 1e-4 * np.ptp(groups))
    # Among dense stripes most have a twin by chance, but as a whole they do not mirror each other.
    plain = steady & (np.abs(mean) > 0.004 * np.ptp(groups))
    if plain.sum() >= max(10, 0.08 * beam.bins) and _symmetry(mean * plain, beam) < 0.4:
        return True
    steady &= ~_may_be_real(mean, beam, 1)
    if steady.sum() >= max(8, 0.05 * beam.bins):
        return True
    swing = np.ptp(groups, axis=0) / (np.ptp(groups) or 1.0)
    stuck = (swing[1:-1] == 0) & (np.minimum(swing[:-2], swing[2:]) > 0.001)
    if (stuck & (np.abs(mean[1:-1]) > 0.05 * np.ptp(groups))).any():
        return True
    strong = (np.abs(mean) > 4 * spread) & (np.abs(mean) > 0.01 * np.ptp(groups))
    strong &= np.abs(mean) > 8 * np.median(np.abs(narrow - mean))
    strong &= np.abs(mean) > 3 * np.quantile(np.abs(mean), 0.8)  # not one of many fine rings
    strong &= _mirror_is_seen(beam)
    return bool((steady & strong & ~_may_be_real(np.abs(mean), beam, _lingering(beam))).any())


def _offsets(sinogram: Array, beam: Beam) -> Array:
    """What each bin reads more than its neighbours."""
    if beam.bins < 4:
        return np.zeros(beam.bins)
    steps, offsets = np.diff(_sectors(sinogram, beam, 3 * GROUPS)), np.zeros(beam.bins)
    for _ in range(2):  # medians leave a part of dense stripes behind
        narrow = _narrow_part(steps - np.diff(offsets))
        offsets += _typical(narrow)
    # Where the object's own edges linger, the sectors disagree and a small offset means nothing.
    spread = np.median(np.abs(narrow - np.median(narrow, axis=0)), axis=0)
    offsets[(spread > 3 * np.median(spread)) & (np.abs(offsets) < 3 * spread)] = 0
    large = np.abs(offsets) > 5 * np.median(np.abs(offsets))
    offsets[large & _may_be_real(offsets, beam, 2)] = 0
    return _likeliest(np.diff(steps), offsets)


def _likeliest(bends: Array, rough: Array) -> Array:
    """The offsets by Wiener's rule. The `rough` ones, from medians, only say how large each may be.

    `bends` are each sector's second differences. The object's own are slight but at its edges.
    There the sectors disagree or, at a ring about the axis, no offsets of that size will do.
    """
    typical = _typical(bends)
    spread = MEDIAN_TO_SIGMA * np.median(abs(bends - typical), axis=0)
    doubt = ndimage.gaussian_filter1d(spread, 1) ** 2 / len(bends)
    if not (usual := np.median(doubt)):
        return rough
    dense = max((MEDIAN_TO_SIGMA * np.median(abs(typical))) ** 2 - usual, usual / 10)
    prior = 1 / (dense / 6 + 2 * ndimage.gaussian_filter1d(rough**2, 1))
    left = (abs(typical - np.diff(rough, 2)) - 2 * np.sqrt(dense)).clip(0)
    for _ in range(4):
        weights = 1 / (doubt + usual + ndimage.maximum_filter1d(left**2, 3))
        # The normal equations of second differences have five diagonals.
        bands = np.array([np.convolve(weights, x) for x in ([0, 0, 1], [0, -2, -2], [1, 4, 1])])
        bands[2] += prior
        offsets = solveh_banded(bands, np.convolve(weights * typical, [1, -2, 1]))
        left = typical - np.diff(offsets, 2)
    return offsets


def _faulty_bins(sinogram: Array, beam: Beam) -> Array:
    """Bins that no offset corrects: stuck, erratic or of another gain than their neighbours."""
    if not _can_be_judged(beam):
        return np.zeros(beam.bins, bool)
    views = filled(sinogram[:: math.ceil(len(sinogram) / 200)])
    departure = views - running_median(views, 5)
    unrest = np.abs(departure - np.median(departure, axis=0)).mean(axis=0)
    # On a slope the median is the bin itself, which hides the usual unrest; a difference does not.
    usual = running_median(np.abs(np.diff(views, 2)).mean(axis=0), STRIPE_WINDOW)
    faulty = unrest > 2 * np.pad(usual, 1, "edge") + 0.002 * np.ptp(views)
    faulty &= ~_may_be_real(unrest, beam, _lingering(beam))
    faulty = (faulty | _wrong_at_times(views, beam)) & np.isfinite(sinogram).any(axis=0)
    if faulty.any():
        values = filled(sinogram)[np.argsort(beam.angles, kind="stable")]
        changes = values - filled(np.where(faulty, np.nan, values))
        for place in np.flatnonzero(faulty).tolist():
            faulty[place] = not _is_the_objects(values, changes, place, beam)
    return faulty


def _is_the_objects(values: Array, changes: Array, place: int, beam: Beam) -> bool:
    """Whether the views' weights refute the `changes` that interpolation would make to a bin."""
    reach = np.radians(np.diff(np.sort(beam.angles)).max()) * beam.bins / 2 + 1
    near = np.exp(-0.5 * ((np.arange(beam.bins) - place) / (6 * reach)) ** 2)
    series = np.c_[values.sum(axis=1), values @ near, changes[:, place]]
    # The neighbours tell a stuck bin's value only roughly in one view, but well in a run of views.
    runs = group_means(series, 4 * GROUPS)
    shares = [share_borne_out(x[:, k], x[:, 2]) for x, k in ((series, 0), (series, 1), (runs, 0))]
    return is_refuted(*shares)


def _interpolate(row: Projections, faulty: Array) -> None:
    """Interpolate across faulty bins.

    Open bands would not do: where a scan contradicts itself, as beam hardening makes it, every
    ray pushes on the image, and one bin that never pushes draws a ring of its own.
    """
    unknown = faulty | np.isnan(row.sinogram)
    replaced = faulty & ~unknown.all(axis=1, keepdims=True)
    for array in (row.values, *row.per_ray.values()):
        between = filled(np.where(unknown, np.float32(np.nan), array[:, 0]))
        array[:, 0][replaced] = between[replaced]


def _wrong_at_times(views: Array, beam: Beam) -> Array:
    """Bins that go wrong only where the object is thick, or only for a part of the scan.

    Neighbouring bins see nearly the same values, in another order; so compare them sorted.
    """
    ranked = np.sort(views, axis=0)
    departure = ranked - running_median(ranked, 5)
    lasting = np.quantile(np.abs(departure - np.median(departure, axis=0)), 1 - LASTING, axis=0)
    beside = np.pad(lasting, 1, constant_values=np.inf)
    wrong = lasting > 4 * np.maximum(beside[:-2], beside[2:]) + 0.02 * np.ptp(views)
    # A small detail near the axis rests in one bin for as long, where its track turns round.
    resting = math.radians(LASTING * covered_arc(beam.angles))
    wrong &= np.abs(np.arange(beam.bins) - beam.center) > 8 / resting**2
    return wrong & ~_may_be_real(lasting, beam, 2)


def _can_be_judged(beam: Beam) -> bool:
    enough = len(beam.angles) >= 4 * GROUPS and beam.bins >= 2 * STRIPE_WINDOW
    return enough and covered_arc(beam.angles) >= SHORTEST_ARC


def _sectors(sinogram: Array, beam: Beam, count: int) -> Array:
    """The mean view of each of `count` ranges of angle."""
    steps, values = np.diff(beam.angles), filled(sinogram)
    in_order = (steps >= 0).all() or (steps <= 0).all()
    return group_means(values if in_order else values[np.argsort(beam.angles % 360)], count)


def _typical(values: Array) -> Array:
    """The mean of the middle half of each column: quiet like a mean, and deaf to edges."""
    quarter = len(values) // 4
    return np.sort(values, axis=0)[quarter : len(values) - quarter].mean(axis=0, dtype=float)


def _narrow_part(steps: Array) -> Array:
    """From the steps between bins, what is a few bins wide: no slope, and no edge."""
    flattened = np.cumsum(steps - running_median(steps, SLOPE_WINDOW), axis=-1)
    flattened = np.concatenate([np.zeros_like(flattened[..., :1]), flattened], axis=-1)
    return flattened - running_median(flattened, STRIPE_WINDOW)


def _lingering(beam: Beam) -> int:
    """A detail this many bins from the axis moves by under two bins during the scan."""
    half_arc = math.radians(np.clip(covered_arc(beam.angles), 20, 180)) / 2
    return math.ceil(2 / (1 - math.cos(half_arc))) + 1


def _may_be_real(strength: Array, beam: Beam, reach: int) -> Array:
    """Bins with a twin of like strength within `reach` of their mirror image about the axis."""
    mirror = 2 * beam.center - np.arange(beam.bins)
    near = np.rint(mirror.clip(-beam.bins, 2 * beam.bins))[:, None] + np.arange(-reach, reach + 1)
    twins = strength[near.astype(int).clip(0, beam.bins - 1)] * np.sign(strength)[:, None]
    size = np.abs(strength)
    # Where the twin would be off the detector, only a peak of one bin is surely no ring.
    beside = np.pad(size, 1, constant_values=np.inf)
    is_lone = np.maximum(beside[:-2], beside[2:]) < 0.2 * size
    return (twins.max(axis=1) > 0.3 * size) | ~(_mirror_is_seen(beam) | is_lone)


def _symmetry(profile: Array, beam: Beam) -> float:
    """Its correlation with its mirror image, about any axis within a bin of the beam's."""
    seen = profile * _mirror_is_seen(beam)
    if _mirror_is_seen(beam).mean() < 0.5 or not seen.any():
        return 1.0
    middle = round(2 * beam.center)
    return float(np.convolve(seen, seen)[middle - 2 : middle + 3].max() / (seen @ seen))


def _mirror_is_seen(beam: Beam, margin: int = 3) -> Array:
    mirror = 2 * beam.center - np.arange(beam.bins)
    return (mirror >= margin) & (mirror <= beam.bins - 1 - margin)
