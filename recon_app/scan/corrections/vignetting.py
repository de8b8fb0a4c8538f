"""A lit field that dims towards its rim, as an image intensifier's does, without flats."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polygrid2d, polyvander2d

from recon_app.base.arrays import Array
from recon_app.scan.correction import Correction
from recon_app.scan.corrections.lit_field import GROUPS, LitField
from recon_app.scan.profiles import group_means
from recon_app.scan.projections import Projections
from recon_app.scan.survey import Survey

DEGREE = 4
LEAST = 0.05  # as a line integral, from the middle to the rim
CLOSE, EXPLAINED = 0.1, 0.5  # air lies this near, of the dimming, in this share of the pixels


@dataclass(frozen=True, eq=False)
class Vignetting(Correction):
    air: Array  # the coefficients of a polynomial in the row and the bin, each from -1 to 1
    rows: int

    name, on_frames = "the dimming towards the rim", True

    def apply(self, projections: Projections) -> None:
        down, across = _places(projections, self.rows)
        projections.values -= polygrid2d(down, across, self.air).astype(np.float32)


def detect(survey: Survey) -> Iterator[Vignetting]:
    """Fit a smooth surface beneath each pixel's thinnest reading. Nothing is thinner than air."""
    recipe, sample, rows = survey.recipe, survey.sample, survey.raw.frames.shape[1]
    if not survey.has(LitField) or survey.raw.flats or recipe.air == "none" or recipe.air_bins:
        return
    thinnest = np.array([group_means(row.sinogram, GROUPS).min(axis=0) for row in sample])
    known = np.isfinite(thinnest)
    if (saturated := sample.per_ray.get("saturated")) is not None:
        known &= saturated.mean(axis=0) < 0.1
    down, across = (x[known] for x in np.meshgrid(*_places(sample, rows), indexing="ij"))
    degrees = min(DEGREE, known.any(axis=1).sum() // 3 * 2), DEGREE
    used = np.add.outer(np.arange(degrees[0] + 1), np.arange(DEGREE + 1)) <= DEGREE
    terms, values = polyvander2d(down, across, degrees)[:, used.ravel()], thinnest[known]
    if len(values) < 5 * used.sum():
        return
    weights = np.ones(len(values))
    for _ in range(12):
        fit = np.linalg.lstsq(terms * weights[:, None], values * weights, rcond=None)[0]
        above = values - (air := terms @ fit)
        weights = 1 / (1 + (above.clip(0) / (2 * np.quantile(abs(above), 0.3) or 1)) ** 2)
    away = np.hypot(down * rows, across * known.shape[1])
    rim, middle = away >= np.quantile(away, 0.8), away <= np.quantile(away, 0.2)
    dimming = air[rim].mean() - air[middle].mean()
    if dimming > LEAST and np.mean(abs(above) < CLOSE * dimming) > EXPLAINED:
        survey.note("Evened out the beam, which dims towards its rim (--flats, --air).")
        coefficients = np.zeros(used.shape)
        coefficients[used] = fit
        yield Vignetting(coefficients, rows)


def _places(projections: Projections, rows: int) -> tuple[Array, Array]:
    down = (2 * np.array(projections.rows) + 1) / rows - 1
    return down, np.linspace(-1, 1, projections.values.shape[2])
