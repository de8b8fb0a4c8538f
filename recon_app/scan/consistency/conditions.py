"""How far a sinogram is from that of any object at all.

Take each view's products with a dozen Gaussian test functions. These cannot tell the object from
a few hundred point masses, so least squares finds at once the part of the scan that no object
explains. On a clean scan that part is noise. A fault is tested by making it a further unknown: an
amount of some pattern, for the whole scan or for each view.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array
from recon_app.geometry.geometry import Beam
from recon_app.scan.consistency.binned_sinogram import BinnedSinogram
from recon_app.scan.earning import Share
from recon_app.scan.profiles import covered_arc, is_full_turn

STEPS, STEPS_IF_CUT = 14, 18  # of the lattice, across the field of view
BEYOND = 1.5  # how far a cut object is taken to reach, in fields of view
SELDOM = 0.02  # of the views
RIDGE = 1e-4
FLOOR = 2e-4  # of the contrast: the error of the lattice, and of sampling by bins
ALIASED = 0.04  # of a second difference between bins
PROBES = 4
FEWEST_BINS, FEWEST_VIEWS, SHORTEST_ARC = 32, 12, 1.0


def can_be_tested(beam: Beam) -> bool:
    enough = beam.bins >= FEWEST_BINS and len(beam.angles) >= FEWEST_VIEWS
    return enough and covered_arc(beam.angles) > SHORTEST_ARC and 0 < beam.center < beam.bins - 1


@dataclass(frozen=True, eq=False)
class Fit:
    residual: Array  # (views, test functions)
    noise: float  # the sum of its squares that noise would give
    amounts: Array  # of the patterns: one for each view, or else one for each pattern
    patterns: Array  # what no object explains of each shared one, flattened

    @property
    def misfit(self) -> float:
        """About 1 for noise alone."""
        return float(np.sum(self.residual**2) / self.noise)


class Consistency:
    def __init__(self, binned: BinnedSinogram, whole: bool = False) -> None:
        """`whole` takes the object to be in view, whatever the detector's ends read."""
        self.binned, beam = binned, binned.beam
        distances, cut = beam.ray_distances(), (binned.cut > SELDOM) & (not whole)
        radius = float(abs(distances).max())
        far_end = abs(distances[[0, -1]]).argmax()
        unbounded = cut[far_end] if is_full_turn(beam.angles) else cut.any()
        step = 2 * radius / (STEPS_IF_CUT if cut.any() else STEPS)
        radius = min(radius * (BEYOND if unbounded else 1), 0.7 * (beam.source or np.inf))
        width = step / np.sqrt(1 - radius / (beam.source or np.inf))  # they narrow at the source

        # Beyond an end that sees air there is more air; from any other, the functions keep away.
        first, last = distances[[0, -1]] + width * np.where(cut, 3, -2.5) * [1, -1]
        middles = np.linspace(first, last, max(round((last - first) / (1.4 * width)) + 1, 1))
        shares = _bell((distances[:, None] - middles) / width) * np.gradient(distances)[:, None]
        self._blur = shares / (width * np.sqrt(2 * np.pi))
        self._usable = ((binned.dead | binned.dim) @ self._blur < 0.003) & (first < last)
        self._model = _point_masses(binned, middles, width, step, radius)
        self._model *= self._usable[..., None]
        self._probes = np.random.default_rng(0).normal(size=(PROBES, *binned.values.shape))
        self._probes *= binned.sigma
        self._noise = self._tested(self._probes)
        self._gram = _gram(self._model)
        self._ridge = (RIDGE * self._gram.diagonal().mean() or 1) * np.eye(len(self._gram))
        # What a cut scan hardly shows of the views' amounts must stay near zero.
        self._damping = 0.1 if cut.any() else 0.01
        self.plain = self.fit()
        # Neighbouring test functions overlap, so they count as about half as many.
        unfitted = np.mean(np.sum(self._noise**2, axis=(0, 1)))
        self.conditions = self._usable.sum() / 2 * min(self.plain.noise / (unfitted or 1), 1)

    @property
    def contradiction(self) -> float:
        """What no object explains of one test, beyond the noise, as a share of the contrast."""
        excess = max(self.plain.misfit - 1, 0) * self.plain.noise / max(self._usable.sum(), 1)
        return float(np.sqrt(excess)) / (self.binned.contrast or 1)

    def share_of(self, claimed: Array) -> Share:
        """How much of a `claimed` fault the contradictions bear out, with the axis left free."""
        fit = self.fit(shared=[claimed, self.binned.slopes])
        pattern, slopes = fit.patterns
        pattern = pattern - slopes * (pattern @ slopes) / (slopes @ slopes or 1)
        scatter = np.sum(fit.residual**2) / max(self.conditions, 1)
        return Share(float(fit.amounts[0]), float(np.sqrt(scatter / (pattern @ pattern or 1e-30))))

    def sampling_errors(self) -> Array:
        """How far off each view may be because its finest detail falls between the rays."""
        detail = np.pad(np.diff(self.binned.values, 2), ((0, 0), (1, 1)))
        return ALIASED * np.sqrt(np.mean(detail**2 @ self._blur**2 * self._usable, axis=1))

    def fit(
        self,
        values: Array | None = None,
        *,
        shared: Sequence[Array] = (),
        per_view: Array | None = None,
        gain: Array | None = None,
        weights: Array | None = None,
    ) -> Fit:
        """Explain `values` by an object, and by patterns that are `shared` or `per_view`.

        `gain` multiplies each ray's noise, and `weights` each view's say in the object.
        """
        values = self.binned.values if values is None else values
        probes = self._noise if gain is None else self._tested(gain * self._probes)
        columns = np.dstack([*(self._tested(x[None]) for x in (values, *shared)), probes])
        model, gram = self._model, self._gram
        weighted = model if weights is None else model * np.sqrt(weights)[:, None, None]
        if weights is not None:
            gram = _gram(weighted)
        pattern = self._tested(np.zeros_like(values)[None] if per_view is None else per_view[None])
        size = np.linalg.norm(pattern, axis=1, keepdims=True)
        size = np.hypot(size, self._damping * size.mean() or 1)
        pattern /= size

        def without_pattern(tested: Array) -> Array:
            if per_view is None:
                return tested
            return tested - pattern * np.sum(pattern * tested, axis=1, keepdims=True)

        if per_view is not None:
            gram = gram - _gram(pattern.swapaxes(1, 2) @ weighted)
        pulls = without_pattern(columns) * (1 if weights is None else weights[:, None, None])
        matrix = model.reshape(-1, len(gram))
        masses = np.linalg.solve(gram + self._ridge, matrix.T @ pulls.reshape(len(matrix), -1))
        left = columns - (matrix @ masses).reshape(columns.shape)
        amounts = np.sum(pattern * left[..., :1] / size, axis=(1, 2))
        left = without_pattern(left).reshape(len(matrix), -1)
        residual, others, noise = left[:, 0], left[:, 1:-PROBES], left[:, -PROBES:]
        if shared:
            amounts = np.linalg.lstsq(others, residual, rcond=1e-4)[0]
            residual = residual - others @ amounts
        floor = (FLOOR * self.binned.contrast) ** 2 * self._usable.sum()
        expected = np.sum(noise**2) / PROBES + floor
        return Fit(residual.reshape(len(values), -1), float(expected) or 1.0, amounts, others.T)

    def _tested(self, sinograms: Array) -> Array:
        """From (sinograms, views, bins) to (views, test functions, sinograms)."""
        return np.moveaxis(sinograms @ self._blur * self._usable, 0, -1)


def _point_masses(
    binned: BinnedSinogram, middles: Array, width: float, step: float, radius: float
) -> Array:
    """What each test function sees of each point of the lattice: (views, functions, points)."""
    count = int(radius / step) + 2
    x, y = np.meshgrid(*2 * [(np.arange(-count, count) + 0.5) * step])
    inside = np.hypot(x, y) < radius + 0.7 * step
    turns = np.radians(binned.beam.angles % 360)[:, None]
    cos, sin, x, y = np.cos(turns), np.sin(turns), x[inside], y[inside]
    across, along = x * cos + y * sin, y * cos - x * sin
    source = binned.beam.source or np.inf
    depth = 1 + along / source
    remoteness = np.hypot(across / source, depth)  # from the source, in source distances
    off = (across / remoteness / width).astype(np.float32)[:, None]
    bells = _bell(off - (middles / width).astype(np.float32)[:, None])
    return bells * (depth / remoteness**2)[:, None]


def _bell(x: Array) -> Array:
    return np.exp(-0.5 * np.minimum(x * x, 60))


def _gram(model: Array) -> Array:
    matrix = model.reshape(-1, model.shape[-1])
    return matrix.T @ matrix
