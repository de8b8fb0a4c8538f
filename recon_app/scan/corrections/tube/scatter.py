"""Scatter: a haze of deflected photons that lies over each frame.

A ray scatters in proportion to `T b`: to the matter that it meets, and to the share that gets
through. The haze is that, spread by Gaussians of three widths, each with an amount of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.scan.correction import Correction
from recon_app.scan.profiles import filled
from recon_app.scan.projections import Projections

WIDTHS = (0.06, 0.15, 0.4)  # of the detector's
CELLS = 32  # across the detector
LEAST_DIRECT = 0.1  # of what a ray reads, which is never all taken for scatter


@dataclass(frozen=True, eq=False)
class Haze:
    """Places on the detector are given as shares of its width."""

    sources: Array  # `T b` as (views, rows, cells)
    rows: Sequence[int]
    bins: int
    levelled: str  # "rows" or "frames" if the air at their edges, haze and all, was made to read 0

    @classmethod
    def of(cls, rows: Sequence[Projections], levelled: str = "") -> Self:
        """From some rows that are spread over the detector."""
        bins = rows[0].values.shape[2]
        cells = (row.binned(max(bins // CELLS, 1)).sinogram for row in rows)
        values = np.stack([np.maximum(filled(x), 0) for x in cells], axis=1)
        return cls(values * np.exp(-values), [row.rows[0] for row in rows], bins, levelled)

    def patterns(self, values: Array, row: float, views: Any = slice(None)) -> Array:
        """What each width adds to the transmission of this row's sinogram: (3, views, bins)."""
        sources, heights = self.sources[views], np.divide(self.rows, self.bins)
        cells, places = ((np.arange(n) + 0.5) / n for n in (sources.shape[2], values.shape[1]))
        patterns = []
        for width in WIDTHS:
            across = spreading(places, cells, width)
            line = spreading(np.array([row / self.bins]), heights, width)[0] @ sources
            patterns.append(line @ across.T)
            if self.levelled:
                edge = line if self.levelled == "rows" else sources.mean(axis=1)
                patterns[-1] -= (edge @ across[[0, -1]].mean(axis=0))[:, None] * np.exp(-values)
        return np.array(patterns)


@dataclass(frozen=True, eq=False)
class Scatter(Correction):
    amounts: tuple[float, ...]  # for each of the widths
    haze: Haze

    name, moves_axis = "scatter", True

    @property
    def settings(self) -> dict[str, Any]:
        return {"scatter": self.amounts}

    def apply(self, projections: Projections) -> None:
        values = projections.sinogram
        patterns = self.haze.patterns(values, projections.rows[0])
        share = direct_share(values, np.tensordot(np.array(self.amounts, np.float32), patterns, 1))
        values -= np.log(share)
        projections.widen(1 / share[:, None])


def direct_share(values: Array, haze: Array) -> Array:
    """How much of each ray's light came straight from the source."""
    return np.clip(1 - haze * np.exp(np.minimum(values, 30)), LEAST_DIRECT, 1 / LEAST_DIRECT)


def spreading(places: Array, sources: Array, width: float) -> Array:
    """(places, sources): a Gaussian's weights. The object is taken to go on beyond the detector."""
    squares = (np.subtract.outer(places, sources) / width) ** 2
    weights = np.exp((squares.min(axis=1, keepdims=True) - squares) / 2)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
