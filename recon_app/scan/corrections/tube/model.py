"""One model of a tube's beam, with five unknowns: two for its hardening and three for its scatter.

Both flaws make thick rays read too little. That leaves two traces, and the unknowns are chosen to
remove both at once: the views contradict each other, and the image is shaded where it should be
flat. A round object shows only the second, and one with no flat parts only the first.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Poll
from recon_app.scan.corrections.tube.hardening import MOST, Cubic
from recon_app.scan.corrections.tube.scatter import direct_share
from recon_app.scan.corrections.tube.small_slice import SmallSlice

UNKNOWNS = {"hardening": [0, 1], "scatter": [2, 3, 4]}  # each from 0, and about 1 if it is strong
BLUR = np.eye(6)[5]  # a sixth, only allowed for: blurred light reads too little at edges
STRONGEST, MOST_SCATTER = 2.5, 2.0  # a fit that asks for more is chasing something else
ROUNDS, SETTLED, NUDGE = 6, 0.01, 0.01
LEFT = 0.6  # of the shading, or of the streaks: a flaw that leaves more does not explain them
REFUTED = 1.25  # times the views' contradiction: a flaw that leaves more is not theirs
USELESS = 0.9  # of the traces, or of the gain: a fit or a blur that leaves more explains nothing
AS_GOOD = 2.0  # a simpler explanation may leave this much more
ALIKE = 1.02  # times as much of the traces
SHADING = 4.0  # pixels over which slopes are averaged; noise and streaks cancel within them
AIR, VIEWS = 0.3, 0.5  # the weights of shading in the air, and of the contradictions
HINT = 0.004  # of the shading, that a slight hardening must explain for a fit to be worth its time


class Fitted(NamedTuple):
    unknowns: Array
    shading: float = 1.0  # that is left, as a share of what there was
    contradiction: float = 1.0  # likewise

    @property
    def left(self) -> float:
        """Of both traces together."""
        return self.shading * self.contradiction**VIEWS

    @property
    def flaws(self) -> list[str]:
        return [name for name, places in UNKNOWNS.items() if self.unknowns[places].any()]


class BeamModel:
    def __init__(self, small: SmallSlice, poll: Poll) -> None:
        self.small, self._poll, self._values = small, poll, small.binned.values.astype(np.float32)
        self._thickest = float(np.quantile(self._values, 0.999))
        self._behind = self._values > 0.8 * self._thickest
        self._fits: dict[tuple[str, ...], Fitted] = {}

    def cubic(self, unknowns: Array) -> Cubic:
        """The first unknown bends thin rays most and the second thick ones, and always upwards."""
        thin, thick = unknowns[:2].tolist()
        return Cubic(thin / self._thickest, (thick - thin / 3) / self._thickest**2)

    def amounts(self, unknowns: Array) -> Array:
        """Of scatter. An unknown of 1 makes it a third of the light behind the thickest part."""
        hazes = abs(self.small.hazes[:, self._behind]).mean(axis=1)
        return unknowns[2:5] * np.exp(-self._thickest) / (3 * hazes + 1e-30)

    def gain(self, unknowns: Array) -> float:
        """What the correction adds to the thickest rays, as a share of their reading."""
        after, before = (self._corrected(unknowns * x)[0][self._behind] for x in (1 - BLUR, 0))
        return float(after.sum() / before.sum() - 1)

    @cached_property
    def is_cupped(self) -> bool:
        """A quick test, which spares a sound scan the fit."""
        if self.small.binned.cut.max() >= 0.5:  # an object that is cut off is shaded anyway
            return False
        flat = _Flat(self.small.image, self.small.seen)
        before, after = (self._shading(np.array([x, x, 0, 0, 0, 0]), flat) for x in (0, 0.04))
        return _size(after, floor := _floor(before)) < (1 - HINT) * _size(before, floor)

    def likeliest(self, flaws: Sequence[str]) -> Fitted | None:
        """The fewest of these that explain the shading about as well as all, if any do."""
        fits = [self.fit([name]) for name in flaws] if self.is_cupped else []
        if min((fit.shading for fit in fits), default=1) > LEFT + 0.15:
            return None
        fits += [self.fit(flaws)] if len(flaws) > 1 else []
        fits = [x for x in fits if x.shading < LEFT and x.contradiction < REFUTED]
        fits = [x for x in fits if self.gain(x.unknowns) < MOST]
        return next((x for x in fits if x.left <= AS_GOOD * min(y.left for y in fits)), None)

    def fit(self, flaws: Sequence[str]) -> Fitted:
        """Beside a blur, unless that changes little: it would only stand in for a narrow haze."""
        if (key := tuple(flaws)) not in self._fits:
            free = [place for name in flaws for place in UNKNOWNS[name]]
            sharp = self._fit(free)
            soft = self._fit([*free, 5]) if sharp.left <= USELESS else sharp
            is_blurred = self.gain(soft.unknowns) < USELESS * self.gain(sharp.unknowns)
            self._fits[key] = soft if is_blurred else sharp
        return self._fits[key]

    def _fit(self, free: list[int]) -> Fitted:
        """By Gauss and Newton's method. The flat parts are looked for anew in each round."""
        unknowns = np.zeros(6)
        for _ in range(ROUNDS):
            flat = _Flat(self._image(unknowns)[0], self.small.seen)
            traces = self._traces(unknowns, flat)
            step, best = self._step(unknowns, free, flat, traces), Fitted(unknowns)
            for lengths in ((1, 2), (0.3,)):
                for length in lengths:
                    tried = np.clip(unknowns + length * step, 0, STRONGEST)
                    tried[2:5] /= max(tried[2:5].sum() / MOST_SCATTER, 1)
                    trial = _compared(tried, self._traces(tried, flat), traces)
                    if trial.left >= best.left:
                        break
                    best = trial
                if best.left < 1:
                    break
            unknowns = best.unknowns
            if best.left > 1 - SETTLED:
                break
        # Where the scan hardly tells a strong correction from a weaker one, take the weaker.
        before = self._traces(BLUR * unknowns, flat)
        shares = (unknowns * np.maximum(share, BLUR) for share in np.arange(1, 0.25, -0.1))
        fits = (_compared(x, self._traces(x, flat), before) for x in shares)
        best = next(fits)
        return [best, *itertools.takewhile(lambda x: x.left < ALIKE * best.left, fits)][-1]

    def _step(self, unknowns: Array, free: list[int], flat: "_Flat", traces: "_Traces") -> Array:
        sizes = np.sqrt(np.sum(traces.shading**2, axis=0) + _floor(traces.shading))
        weights = 1 / np.sqrt(sizes * sizes.sum()), VIEWS**0.5 / np.linalg.norm(traces.views)

        def stacked(these: _Traces) -> Array:
            return np.concatenate([np.ravel(x * y) for x, y in zip(these, weights, strict=True)])

        nudged = (self._traces(unknowns + x, flat) for x in NUDGE * np.eye(6)[free])
        slopes = (np.array([stacked(x) for x in nudged]) - stacked(traces)) / NUDGE
        gram = slopes @ slopes.T
        gram += np.diag(1e-3 * gram.diagonal() + 1e-12)
        step = np.zeros(6)
        step[free] = _nonnegative(gram, gram @ unknowns[free] - slopes @ stacked(traces))
        step[free] -= unknowns[free]
        return step / max(abs(step).max() / (1 + unknowns.max()), 1)

    def _corrected(self, unknowns: Array) -> tuple[Array, float]:
        """The sinogram, and by how much the correction multiplies its errors."""
        values, share, cubic = self._values, np.ones(1), self.cubic(unknowns)
        if unknowns[2:5].any():
            share = direct_share(values, np.tensordot(self.amounts(unknowns), self.small.hazes, 1))
            values = values - np.log(share)
        blur = self.small.blur**2 / 2 + 5 * unknowns[5] / self._thickest
        values, sigma = values + blur * self.small.binned.edges, self.small.binned.sigma
        louder = np.linalg.norm(sigma * cubic.slope(values) / share) / np.linalg.norm(sigma)
        return cubic.straightened(values), float(louder)

    def _image(self, unknowns: Array) -> tuple[Array, Array, float]:
        self._poll()
        values, louder = self._corrected(unknowns)
        is_plain = not (unknowns.any() or self.small.blur)
        return self.small.image if is_plain else self.small.fbp(values), values, louder

    def _shading(self, unknowns: Array, flat: "_Flat") -> Array:
        image, _, louder = self._image(unknowns)
        return flat.shading(image, louder)

    def _traces(self, unknowns: Array, flat: "_Flat") -> "_Traces":
        """Each view may be shifted, as the views are yet to be aligned."""
        image, values, louder = self._image(unknowns)
        residual = self.small.test.fit(values, per_view=self.small.binned.slopes).residual
        lasting = ndimage.gaussian_filter1d(residual, 2, axis=0)
        return _Traces(flat.shading(image, louder), lasting / louder + 1e-30)


class _Traces(NamedTuple):
    shading: Array
    views: Array  # what no object explains


class _Flat:
    """The parts of an image that lie clear of its edges, and should have no slope."""

    def __init__(self, image: Array, seen: Array) -> None:
        smooth = ndimage.gaussian_filter(image, 0.7) * seen
        slope, values = np.hypot(*np.gradient(smooth)), np.sort(abs(smooth[seen]))
        level = values[np.searchsorted(np.cumsum(values), values.sum() / 2)]
        least = max(3 * np.median(slope[seen]), 0.02 * level)
        # An edge is a narrow ridge of the slope, whereas the slope of cupping only grows outwards.
        ridges = slope - ndimage.grey_opening(slope, 5)
        edges = ridges > np.maximum(least, 0.12 * ndimage.maximum_filter(slope, 7))
        is_clear = seen & ~ndimage.binary_dilation(edges)
        self._weights = np.where(smooth > 0.1 * level, 1, AIR) * is_clear
        self._smooth = smooth

    def shading(self, image: Array, louder: float) -> Array:
        """The mean slope, down and across, around every third pixel.

        What no correction removes is partly like the object and partly like noise. So it is held
        against both, or else the fit would be drawn to whatever makes one of them fainter.
        """
        slopes = np.array(np.gradient(ndimage.gaussian_filter(image, 0.7))) * self._weights
        for axis in (1, 2):
            slopes = ndimage.gaussian_filter1d(slopes, SHADING, axis, truncate=3)
            slopes = slopes.take(range(0, len(image), 3), axis)
        return slopes / (np.sqrt(abs(np.vdot(image, self._smooth)) * louder) or 1)


def _floor(shading: Array) -> float:
    """Its usual square. Much larger slopes count less than their square: they may be real."""
    return float(np.median(np.sum(shading**2, axis=0))) + 1e-30


def _size(shading: Array, floor: float) -> float:
    return float(np.sqrt(np.sum(shading**2, axis=0) + floor).mean())


def _compared(unknowns: Array, after: _Traces, before: _Traces) -> Fitted:
    floor = min(_floor(before.shading), _floor(after.shading))
    shading = _size(after.shading, floor) / _size(before.shading, floor)
    contradiction = float(np.linalg.norm(after.views) / np.linalg.norm(before.views))
    return Fitted(unknowns, shading, contradiction)


def _nonnegative(gram: Array, pulls: Array) -> Array:
    """Least squares over each subset of so few unknowns is quicker than importing a solver."""
    best = np.zeros(len(pulls))
    for chosen in map(np.array, itertools.product([False, True], repeat=len(pulls))):
        found = np.zeros(len(pulls))
        found[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], pulls[chosen])
        if found.min() >= 0 and found @ pulls > best @ pulls:
            best = found
    return best
