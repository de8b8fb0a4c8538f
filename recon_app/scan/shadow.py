"""The object's outline, from the rays that just touch it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry import Beam
from recon_app.geometry.grid import Grid
from recon_app.scan.profiles import filled, running_median

NOISE_LEVELS, FAINT = 4.0, 0.01  # a shadow stands this far above the air; FAINT is of its peak
BRIGHTEST_AIR = 0.1  # of the peak
RUN = 3  # bins that must all be in shadow, since noise darkens single ones
OUT_OF_ROUND = 0.005  # of the radius
FEWEST_EDGES = 10  # from which to conclude that an outline is round
MOST_CUT = 0.6  # of the edges; a full turn seen by halves loses every second one
MOST_VIEWS = 360


@dataclass(frozen=True)
class Disc:
    x: float
    y: float
    radius: float
    doubt: float  # how far the real outline may lie from this one

    def depth(self, grid: Grid) -> Array:
        """How far inside each pixel's centre lies."""
        x, y = grid.coordinates()
        return self.radius - np.hypot(x - self.x, y - self.y)

    def chords(self, beam: Beam) -> Array:
        """Each ray's length within the disc, averaged across its bin."""
        normals, distances = beam.ray_lines()
        off = distances - self.x * np.cos(normals) - self.y * np.sin(normals)
        width = np.gradient(off, axis=1)
        ends = np.clip(np.array([off - width / 2, off + width / 2]) / self.radius, -1, 1)
        before, after = self.radius**2 * (np.arcsin(ends) + ends * np.sqrt(1 - ends**2))
        return (after - before) / width


@dataclass(frozen=True, eq=False)
class Shadow:
    """For each edge, the object lies where `x cos(normal) + y sin(normal) <= reach`."""

    normals: Array
    reaches: Array  # to the last ray in air
    tangents: Array  # the same to a fraction of a bin, if the outline is curved there
    air: float  # what a ray beside the object reads
    pitch: float
    cut: float  # the share of the edges that lie beyond the detector

    @classmethod
    def of(cls, sinogram: Array, sigma: Array, beam: Beam, faint: float = FAINT) -> "Shadow":
        views = np.flatnonzero(np.isfinite(sinogram).mean(axis=1) > 0.5)
        views = views[:: len(views) // MOST_VIEWS + 1]
        if not len(views) or beam.bins < 3 * RUN:
            return cls(np.empty(0), np.empty(0), np.empty(0), 0.0, beam.axis_pitch, 0.0)
        values, noise = filled(sinogram[views]).astype(float), float(np.quantile(sigma, 0.05))
        values -= _stripes_in_air(values)
        smooth = ndimage.uniform_filter1d(values, RUN, axis=1)
        peak, ends = smooth.max(), smooth[:, [0, -1]]
        is_blank = np.ptp(smooth) < 2 * NOISE_LEVELS * noise
        bright = ends[(ends < BRIGHTEST_AIR * peak + noise) | is_blank]
        air = float(np.median(bright)) if bright.size else 0.0
        dark = smooth - air > max(NOISE_LEVELS * noise / RUN**0.5, faint * (peak - air))
        dark = ndimage.binary_opening(dark, np.ones((1, RUN)))
        # Noise darkens a few bins now and then, but the object shows in the next view as well.
        dark = _without_specks(dark, smooth - air > 2 * NOISE_LEVELS * noise, beam.angles[views])
        normals, distances = beam.ray_lines()
        sides = [
            _edges(values - air, dark, normals[views] + np.pi, -distances),
            _edges(values[:, ::-1] - air, dark[:, ::-1], normals[views, ::-1], distances[::-1]),
        ]
        normals, reaches, tangents = np.concatenate(sides, axis=1)
        cut = float(dark[:, [0, -1]].mean())
        return cls(normals, reaches, tangents, air, beam.axis_pitch, cut)

    @property
    def leaves_detector(self) -> bool:
        return self.cut > MOST_CUT

    @property
    def is_round(self) -> bool:
        enough = len(self.normals) >= FEWEST_EDGES and not self.leaves_detector
        return enough and self.disc()[1] <= 1

    def disc(self) -> tuple[Disc, float]:
        """The disc that fits best, and how far it misses, as a share of what a real one may."""
        design = np.c_[np.cos(self.normals), np.sin(self.normals), np.ones_like(self.normals)]
        weights = np.ones(len(design))
        for _ in range(5):  # a few stray edges must not move it
            fit = np.linalg.lstsq(design * weights[:, None], self.tangents * weights, rcond=1e-4)[0]
            misses = design @ fit - self.tangents
            weights = 1 / np.sqrt(1 + (misses / (0.5 * self.pitch)) ** 2)
        x, y, radius = fit.tolist()
        # Noise scatters the edges, but a shape that is not round moves neighbours alike.
        misses, window = misses[np.argsort(self.normals)], len(misses) // 24 + 1
        scatter = min(float(np.sqrt(np.mean(np.diff(misses, append=0) ** 2) / 2)), 4 * self.pitch)
        miss = float(np.quantile(abs(ndimage.uniform_filter1d(misses, window)), 0.9))
        allowed = 0.5 * self.pitch + OUT_OF_ROUND * abs(radius) + scatter / window**0.5
        return Disc(x, y, radius, self.pitch / 2 + max(miss, scatter)), miss / allowed

    def hull_depth(self, grid: Grid, pool: ThreadPool) -> Array:
        """How far inside the convex hull each pixel's centre lies."""
        x, y = (axis.astype(np.float32) for axis in grid.coordinates())
        depth = np.full(grid.shape, np.inf, np.float32)
        edges = np.c_[self.reaches, np.cos(self.normals), np.sin(self.normals)].tolist()
        for reach, cos, sin in edges:
            pool.check()
            np.minimum(depth, reach - x * cos - y * sin, out=depth)
        return depth


def _stripes_in_air(values: Array) -> Array:
    """They would pass for edges."""
    usual = np.median(values, axis=0)
    around = running_median(usual, 5)
    return np.where(around < BRIGHTEST_AIR * around.max(), usual - around, 0)


def _without_specks(dark: Array, certain: Array, angles: Array) -> Array:
    order = np.argsort(angles)
    patches, count = ndimage.label(dark[order], np.ones((3, 3)))
    sizes = np.bincount(patches.ravel(), 1 + 4 * RUN * certain[order].ravel(), count + 1)
    return dark & (sizes >= 4 * RUN)[patches][np.argsort(order)]


def _edges(values: Array, dark: Array, normals: Array, distances: Array) -> Array:
    """Normal, reach and tangent where each view's shadow begins, counting from bin 0."""
    first, bins = dark.argmax(axis=1), np.arange(dark.shape[1])
    views = np.flatnonzero(first > 0)
    first = first[views]
    # Behind a curved outline the square of the thickness grows in proportion to the depth.
    near, far = (np.maximum(values[views, np.minimum(first + k, bins[-1])], 0) ** 2 for k in (2, 4))
    depth = np.divide(2 * near, far - near, out=np.zeros_like(near), where=far > near)
    tangent = first + 2 - np.where(far > 1.3 * near, depth, 1.5)
    return np.array(
        [normals[views, first], distances[first - 1], np.interp(tangent, bins, distances)]
    )
