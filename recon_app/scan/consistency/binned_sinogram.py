"""A small copy of a scan, in which to look for corrections."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.contrast import contrast
from recon_app.base.threads import ThreadPool
from recon_app.formats.raw_scan import FileBins
from recon_app.geometry.geometry import Beam
from recon_app.scan.noise_level import noise_gain, noise_levels
from recon_app.scan.profiles import filled, running_median, shifted
from recon_app.scan.projections import Projections, gathered

MOST_BINS, SAMPLE = 160, 8000  # and rays, from which to take the noise
AIR = 0.03  # of the contrast: a ray that reads less has missed the object
DIM = 6  # times the usual noise: hardly any light came through
PER_RAY = ("values", "squares", "cubes", "edges", "sigma", "dead", "dim")


@dataclass(frozen=True, eq=False)
class BinnedSinogram:
    """The sum of several slices is an object too, so the mean of their rows is a sinogram."""

    values: Array  # (views, bins), all finite
    squares: Array  # the mean of the rows' squares
    cubes: Array
    edges: Array  # the mean of their squared slopes; blurred light reads too little by about that
    sigma: Array
    dead: Array  # True in gaps too wide to bridge
    dim: Array  # True where the value says little but that the ray is thick
    beam: Beam
    factor: int  # the scan's bins in each of these
    rows: Sequence[Projections]  # that it was made of, with all their views
    file_bins: FileBins = FileBins()  # noqa: RUF009 - it is a tuple

    @classmethod
    def of(cls, rows: Sequence[Projections], beam: Beam, offsets: Sequence[float] = ()) -> Self:
        """`offsets` tell how far each row's axis lies from the beam's."""
        factor = math.ceil(beam.bins / MOST_BINS)
        small, beam = [row.binned(factor) for row in rows], beam.binned(factor)
        dead = np.mean([np.isnan(row.sinogram) for row in small], axis=0) > 0.5
        whole = [filled(row.sinogram).astype(float) for row in small]
        if any(offsets):
            whole = [shifted(x, -by / factor) for x, by in zip(whole, offsets, strict=True)]
        values = np.mean(whole, axis=0)
        stack = gathered(lambda k: small[k[0]], range(len(small)), beam.shape, ThreadPool(1), 1)
        counted = {name: x[:, 0] for name, x in stack.binned(1, len(small)).per_ray.items()}
        living, sigma = np.where(dead, np.nan, values), counted.get("sigma")
        if sigma is not None:
            sigma = sigma * noise_gain(living, beam, sigma, SAMPLE)
        sigma, _ = noise_levels(living, beam, sigma, sample=SAMPLE)
        sigma = filled(np.where(dead, np.nan, sigma)) if not dead.all() else sigma
        dim = (sigma > DIM * np.median(sigma)) | counted.get("starved", False)
        squares, cubes = np.mean([(x * x, x * x * x) for x in whole], axis=0)
        steps = np.pad(np.mean(np.diff(whole) ** 2, axis=0), ((0, 0), (1, 1)))
        edges = (steps[:, 1:] + steps[:, :-1]) / 2
        gaps = running_median(dead, 5) if dead.any() else dead
        return cls(values, squares, cubes, edges, sigma, gaps, dim & ~dead, beam, factor, rows)

    @cached_property
    def contrast(self) -> float:
        return contrast(self.values[:, ::3], air=0)

    @cached_property
    def cut(self) -> Array:
        """For each end of the detector, the share of the views whose shadow goes beyond it."""
        ends = [0, -1]
        shadow = abs(self.values[:, ends]) > AIR * self.contrast + 4 * self.sigma[:, ends]
        return np.mean(shadow & ~self.dead[:, ends], axis=0)

    @property
    def slopes(self) -> Array:
        """What each ray gains if its view moves one bin to the right."""
        return -np.gradient(self.values, axis=1)

    def seen_by(self, **changes: Any) -> Self:
        """The same values with another axis or other angles."""
        return replace(self, beam=replace(self.beam, **changes))

    def thinned(self, most: int) -> Self:
        """With no more than so many views, from all over the scan."""
        views = self.some_views(most)
        arrays = {x: getattr(self, x)[views] for x in PER_RAY}
        return replace(self, beam=self.beam.select_views(views), **arrays)

    def some_views(self, most: int) -> Array:
        """The numbers of those, in order of angle."""
        count = len(self.values)
        views = np.linspace(0, count - 1, min(most, count)).round().astype(int)
        return np.argsort(self.beam.angles, kind="stable")[views]

    def detector_bin(self, place: Any) -> Any:
        return (place + 0.5) * self.factor - 0.5
