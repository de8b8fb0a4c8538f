"""Metal in a light body: its rays read far too little, and draw streaks between the pieces.

What the metal adds to a ray is the narrow peak above the body's own shadow, so each row shows its
own. That excess is straightened by as much as clears the streaks of one small slice. No such curve
is exact, so these rays give only a lower limit, and the others decide what lies around the metal.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.turning import TurningBeam
from recon_app.scan.correction import Correction
from recon_app.scan.corrections.tube.small_slice import SmallSlice
from recon_app.scan.noise_level import known_noise
from recon_app.scan.profiles import filled
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

DENSE, SMALL = 3.5, 0.12  # metal reads so many times the body, in at most this share of its area
BODY = 0.25  # of the mass, at least, lies around the metal
STANDS_OUT = 1.3  # times the peaks of the usual row
TRACE = 0.1  # of the thickest excess: a ray with more has met metal
DOUBT = 0.03  # of a ray's excess, is added to its noise
WIDEST = 15  # times the usual noise; with more, the prior would wear the metal down


@dataclass(frozen=True, eq=False)
class Metal(Correction):
    width: int  # bins, beyond which a peak is the body's
    thickest: float  # excess
    least: float  # of a peak that is metal; the body's own are lower, as along a thin wall
    amounts: Array  # of the `_terms`
    geometry: Geometry  # of a row

    name, on_frames = "metal", True

    def apply(self, projections: Projections) -> None:
        known_noise(projections, self.geometry)
        projections.per_ray.setdefault("starved", np.zeros_like(projections.values, bool))
        for row in projections:
            values, whole = row.sinogram, filled(row.sinogram)
            excess = _excess(whole, _peaks(whole, self.width), self.thickest, self.least)
            added = np.tensordot(self.amounts, _terms(excess, np.nan_to_num(values)), 1)
            values += added
            sigma, doubt = row.per_ray["sigma"][:, 0], DOUBT * ndimage.maximum_filter1d(excess, 3)
            sigma += np.minimum(doubt, WIDEST * np.median(sigma[::8]))
            row.per_ray["starved"][:, 0] |= excess > 0


class Streaks(NamedTuple):
    correction: Metal
    left: float  # the share of the slopes around the metal that the correction leaves
    depth: float  # of the streaks that it clears, as a share of the body's value
    darkest: float  # how much darker a band is than without the metal's rays, likewise
    body: float  # its value
    ratio: float  # of the metal's value to that
    contradiction: float  # between the views, that the correction leaves, as a share


def likely_rows(survey: Survey, others: Iterable[Projections]) -> list[Projections]:
    """Where to look for metal: the row with the highest narrow peaks, then the usual one.

    Away from the source's plane a cone's row is only roughly a fan, so it must stand out. And
    a piece moves up and down as it turns, so all the rows that it may cross are taken together.
    """

    def height(row: Projections) -> float:
        values = filled(row.binned(row.values.shape[2] // 128 + 1).sinogram)
        return float(np.median(_peaks(values, values.shape[1] // 4 | 1).max(axis=1)))

    usual, best = survey.thickest, max(others, key=height)
    if height(best) <= STANDS_OUT * height(usual):
        return [usual]
    if isinstance(cone := survey.placement.geometry, TurningBeam) and survey.beam.source:
        slope = abs(survey.beam.ray_distances()).max() / survey.beam.source
        rows = best.rows[0] + (best.rows[0] - cone.center_row) * np.linspace(-slope, slope, 15)
        best = survey.read(sorted({round(row) for row in rows.clip(0, cone.rows - 1)}))
    return [best, usual]


def streaks_in(small: SmallSlice, geometry: Geometry) -> Streaks | None:
    """None unless the slice has small, dense pieces in a body."""
    image, values = ndimage.gaussian_filter(small.image, 1), small.binned.values
    peak, pieces = image[small.seen].max(initial=0), np.zeros(image.shape, bool)
    pieces[small.seen] = image[small.seen] > 0.4 * peak
    if not pieces.any():
        return None
    width = int(6 * ndimage.distance_transform_edt(pieces).max()) + 3 | 1
    layers, shadows = small.layers, small.projected(ndimage.binary_dilation(pieces)) > 0
    peaks = _peaks(layers, width)
    thickest, diluted = (float(np.median(x.max(axis=-1))) for x in (peaks.max(0), peaks.mean(0)))
    peak *= thickest / (diluted or 1)  # as it would read in a single row
    least = min(1.1 * float(np.quantile(np.where(shadows, 0, peaks), 0.999)), 0.6 * thickest)
    excess = np.array([_excess(*x, thickest, least) for x in zip(layers, peaks, strict=True)])
    light = ndimage.gaussian_filter(small.fbp(values - excess.mean(axis=0)), 1.5) * small.seen
    body = light > 0.4 * np.quantile(light, 0.9)
    level = float(np.median(light[body])) if body.any() else 0.0
    if not 0 < DENSE * level < peak or pieces.sum() > SMALL * body.sum():
        return None

    around = small.seen & ~ndimage.binary_dilation(pieces, iterations=4)
    if not (body & around).any() or image[body & around].sum() < BODY * image[small.seen].sum():
        return None  # the pieces lie in air
    terms = _terms(excess, layers).mean(axis=1)
    plain, *others = (ndimage.gaussian_filter(small.fbp(x), 1) for x in terms)
    # Each term must leave the metal's own value alone, or the fit would just take the metal out.
    levels = np.array([x[pieces].sum() for x in others]) / plain[pieces].sum()
    patterns = others - levels[:, None, None] * plain
    slopes, own = (np.array(np.gradient(x, axis=(-2, -1)))[..., around] for x in (patterns, image))
    weights, amounts = np.hypot(*slopes[:, 0]), np.zeros(len(patterns))
    sizes = before = np.hypot(*own)
    for _ in range(12):  # the least sum of slopes, so that the body's own edges hardly count
        trust = weights / (sizes + 0.01 * level)
        gram = np.einsum("ain,ajn->ij", slopes * trust, slopes)
        amounts = -np.linalg.lstsq(gram, np.einsum("ain,an->i", slopes * trust, own))[0]
        sizes = np.hypot(*(own + np.einsum("i,ain->an", amounts, slopes)))
    depth = np.quantile(abs(np.tensordot(amounts, patterns, 1))[around & body], 0.995) / level
    # Rays that no photon survives follow no curve, but they too leave a band darker than the body.
    dip = np.minimum(light, level) - ndimage.gaussian_filter(small.image, 1.5)
    darkest = float(np.quantile(dip[around & body], 0.995)) / level * (ndimage.label(pieces)[1] > 1)
    amounts = np.r_[-amounts @ levels, amounts]
    straight = small.test.fit(values + np.tensordot(amounts, terms, 1))
    then, now = (np.linalg.norm(fit.residual) for fit in (small.test.plain, straight))
    bins = width * small.binned.factor | 1
    metal = Metal(bins, thickest, least, amounts.astype(np.float32), geometry)
    left = float(weights @ sizes / (weights @ before or 1))
    return Streaks(metal, left, depth, darkest, level, peak / level, float(now / (then or 1)))


def _peaks(values: Array, width: int) -> Array:
    return values - ndimage.grey_opening(
        values, (1,) * (values.ndim - 1) + (width,), mode="nearest"
    )


def _excess(values: Array, peaks: Array, thickest: float, least: float) -> Array:
    """Of the rays through metal, over a straight line between the nearest that miss it."""
    foot = TRACE * thickest
    trace = ndimage.binary_propagation(peaks > max(foot, least), np.ones((1, 3)), peaks > foot)
    trace = ndimage.maximum_filter1d(trace, 3)
    return np.nan_to_num(values - filled(np.where(trace, np.nan, values))).clip(0)


def _terms(excess: Array, values: Array) -> Array:
    """Metal hardens the beam for itself, and so does the body."""
    return np.array([excess, excess**2, excess**3, excess * (values - excess)])
