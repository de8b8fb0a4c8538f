"""Scans of random ellipses in closed form, clean or with one fault."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from recon_app import open_scan

FINE = 4  # rays to a bin
THICKEST = 2.5


@dataclass
class Instrument:
    """Lengths are shares of half the field of view."""

    rng: np.random.Generator
    shapes: list  # value, half axes, x, y, tilt in radians
    bins: int = 128
    views: int = 180
    arc: float = 180
    photons: float = 2e4
    source: float | None = None  # its distance from the axis, for a fan
    settings: dict = field(default_factory=dict)

    def __post_init__(self):
        self.angles = np.arange(self.views) * self.arc / self.views
        self.scale = 1.0
        self.scale = THICKEST / self.exact().max()

    @classmethod
    def at_random(cls, rng, **fixed):
        a, b, x, y = *rng.uniform([0.65, 0.45], [0.78, 0.64]), *rng.uniform(-0.07, 0.07, 2)
        shapes = [(rng.uniform(0.2, 0.5), a, b, x, y, rng.uniform(0, 3))]
        for _ in range(rng.integers(5, 20)):
            axes, place = rng.uniform(0.03, 0.15, 2), rng.uniform(-0.35, 0.35, 2)
            shapes.append((rng.uniform(0.1, 0.6), *axes, *place, rng.uniform(0, 3)))
        source = rng.uniform(3, 8) if rng.random() < 0.3 else None
        chosen = {
            "bins": int(rng.integers(96, 200)),
            "views": int(rng.choice([90, 120, 180, 240])),
            "arc": 360 if source or rng.random() < 0.25 else 180,
            "photons": 10 ** rng.uniform(3.7, 5.5),
            "source": source,
        }
        return cls(rng, shapes, **chosen | fixed)

    def exact(self, angles=None, shifts=0.0, extra=()):
        """Line integrals, with each view `shifts` bins to the right."""
        turns = np.radians(self.angles if angles is None else angles)[:, None]
        places = (np.arange(FINE * self.bins) + 0.5) / FINE - np.reshape(shifts, (-1, 1))
        places = 2 * places / self.bins - 1
        if self.source:
            fan = np.arctan(places / self.source)
            turns, places = turns - fan, self.source * np.sin(fan)
        total = 0
        for value, a, b, x, y, tilt in [*self.shapes, *extra]:
            width = (a * np.cos(turns - tilt)) ** 2 + (b * np.sin(turns - tilt)) ** 2
            off = places - x * np.cos(turns) - y * np.sin(turns)
            total += 2 * value * a * b * np.sqrt(np.maximum(width - off**2, 0)) / width
        return self.scale * total.reshape(len(total), self.bins, FINE).mean(axis=2)

    def counts(self, exact=None, beam=1.0):
        exact = self.exact() if exact is None else exact
        return self.rng.poisson(self.photons * beam * np.exp(-exact)).astype(np.float32)

    def noisy(self, exact=None):
        return -np.log(np.maximum(self.counts(exact), 1) / self.photons)

    def spots(self, count):
        return self.rng.integers(self.views, size=count), self.rng.integers(self.bins, size=count)

    def moved(self, shifts):
        """Less the part of the shifts that would only move the image."""
        turns = np.radians(self.angles)
        rigid = np.c_[np.cos(turns), np.sin(turns), np.ones_like(turns)]
        return self.noisy(self.exact(shifts=shifts - rigid @ np.linalg.lstsq(rigid, shifts)[0]))

    def open(self, values, folder, **settings):
        np.save(folder / "scan.npy", values)
        given = {"angles": f"0:{self.arc:g}"}
        if self.source:
            distance = self.source * self.bins / 2
            given |= {"source_distance": distance, "detector_distance": distance}
        return open_scan(folder / "scan.npy", **given | self.settings | settings)


def _adding(it, shapes):
    it.shapes += shapes
    it.scale *= THICKEST / it.exact().max()
    return it.noisy()


def wires(it):
    places = it.rng.uniform(-0.55, 0.55, (5, 2))
    return _adding(it, [(25, 0.8 / it.bins, 0.8 / it.bins, *place, 0) for place in places])


def inclusions(it):
    return _adding(it, [(8, 0.025, 0.025, *x, 0) for x in it.rng.uniform(-0.4, 0.4, (4, 2))])


def foil(it):
    return _adding(it, [(1.5, 0.4, 1 / it.bins, 0.1, 0, np.radians(it.rng.choice(it.angles)))])


def tube(it):
    it.shapes = []
    return _adding(it, [(1, 0.8, 0.8, 0, 0, 0), (-0.8, 0.7, 0.7, 0, 0, 0), (1, 0.1, 0.1, 0, 0, 0)])


# For each kind of clean scan: what is fixed of the instrument, and what it records.
CLEAN = {
    "plain": ({}, Instrument.noisy),
    "counts": ({}, Instrument.counts),
    "bright": ({"photons": 1e7}, Instrument.noisy),
    "dim": ({"photons": 500}, Instrument.noisy),
    "few views": ({"views": 24}, Instrument.noisy),
    "short arc": ({"arc": 120, "source": None}, Instrument.noisy),
    "wires": ({}, wires),
    "inclusions": ({}, inclusions),
    "foil": ({}, foil),
    "tube": ({}, tube),
}


def zingers(it):
    counts, count = it.counts(), it.rng.integers(5, 60)
    counts[it.spots(count)] = it.photons * it.rng.uniform(1.5, 4, count)
    return counts


def bad_frames(it):
    values, (blank, first) = it.noisy(), it.rng.choice(it.views // 2, 2, replace=False)
    values[blank] = it.noisy(np.zeros(it.bins))
    values[[first, first + it.views // 5]] = values[[first + it.views // 5, first]]
    return values


def holder(it):
    turn, distance = it.rng.uniform(0, 6), it.rng.uniform(2.2, 2.8)
    rod = it.rng.uniform(0.5, 2), 0.15, 0.15, distance * np.cos(turn), distance * np.sin(turn), 0
    return it.noisy(it.exact(extra=[rod]))


def changing_beam(it):
    fading = np.linspace(1.2, it.rng.uniform(0.5, 1), it.views)
    return it.counts(beam=(fading * it.rng.normal(1, 0.03, it.views))[:, None])


def background(it):
    return it.noisy() + np.linspace(*it.rng.uniform(0.2, 0.35, 2), it.bins)


def stripes(it):
    return it.noisy() + it.rng.normal(0, 0.03, it.bins)


def blemishes(it):
    places = it.bins * (0.5 + it.rng.uniform([-0.3, 0.06], [-0.2, 0.14]))
    bumps = np.exp(-(((np.arange(it.bins) - places[:, None]) / (it.bins / 32)) ** 2))
    return it.noisy() + it.rng.choice([-0.12, 0.12], 2) @ bumps


def jitter(it):
    return it.moved(it.rng.normal(0, it.rng.uniform(0.5, 3), it.views))


def creep(it):
    walk = ndimage.gaussian_filter1d(it.rng.normal(size=it.views), it.views / 20, mode="wrap")
    return it.moved(1.5 * walk / walk.std())


def wide_object(it):
    it.shapes.append((0.15, 1.4, 1.2, 0.1, 0, 0))
    return it.noisy()


def bubble(it):
    it.shapes.append((-1.2, 0.08, 0.08, *it.rng.uniform(-0.5, 0.5, 2), 0))
    return it.noisy()


def hardening(it):
    exact = it.exact()
    return it.noisy(-np.log((np.exp(-1.5 * exact) + np.exp(-0.5 * exact)) / 2))


def wrong_axis(it):
    it.settings["center"] = (it.bins - 1) / 2
    return it.noisy(it.exact(shifts=it.rng.choice([-1, 1]) * it.rng.uniform(1.2, 6)))


def wrong_angles(it):
    it.settings["angles"] = f"0:{it.arc * it.rng.choice([0.5, 0.9, 1.1, 4 / 3]):g}"
    return it.noisy()


def wrong_direction(it):
    return it.noisy(it.exact(-it.angles))


def wrong_kind(it):
    it.settings["input_kind"] = "line-integrals"
    return it.counts() / it.rng.choice([1, it.photons])


# For each fault: the suspect that it should raise, what is fixed, and what is recorded.
FAULTS = {
    "zingers": ("outliers", {}, zingers),
    "bad frames": ("outliers", {}, bad_frames),
    "holder": ("truncation", {}, holder),
    "changing beam": ("beam", {}, changing_beam),
    "background": ("background", {}, background),
    "stripes": ("stripes", {}, stripes),
    "blemishes": ("stripes", {}, blemishes),
    "jitter": ("motion", {}, jitter),
    "creep": ("motion", {}, creep),
    "wide object": ("truncation", {}, wide_object),
    "bubble": ("negative", {}, bubble),
    "hardening": ("hardening", {}, hardening),
    "wrong axis": ("axis", {}, wrong_axis),
    "wrong angles": ("angles", {}, wrong_angles),
    "wrong direction": ("direction", {"source": 3.5, "arc": 360}, wrong_direction),
    "wrong kind": ("input-kind", {}, wrong_kind),
}
