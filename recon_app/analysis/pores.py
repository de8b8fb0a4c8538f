"""The closed pores of a volume, counted slab by slab.

A pore is a set of voxels under the threshold that touch by a face, an edge or a corner, and do not
reach the volume's edge. Counting its voxels would miss the air that is blurred into its wall. So
its volume is the sum of each voxel's share of air, out to two voxels beyond it, and that share is
judged against the material that lies one voxel further still.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from recon_app.analysis.phases import Phases
from recon_app.analysis.slabs import Slab, slabs_in_air
from recon_app.base.arrays import Array
from recon_app.base.errors import InputError

SLAB_VOXELS = 2**24
HALO = 3  # two layers of wall, and one of material beyond it
MOST_PARTS = 2_000_000  # of pores in all slabs; their sums must fit in memory
SHIFT = 0.1  # of the contrast: how far the threshold is moved to see what depends on it
NEIGHBOURS = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)])
FACES = NEIGHBOURS[abs(NEIGHBOURS).sum(axis=1) == 1]


@dataclass(frozen=True)
class Pores:
    """The largest comes first. Lengths are in the unit of the voxel's sides."""

    threshold: float
    centres: Array  # (pores, 3) as (z, y, x), from the centre of the first voxel
    volumes: Array
    sphericities: Array  # a sphere's surface over that of a pore with its volume
    body: float  # the volume of the material together with its closed pores

    @property
    def diameters(self) -> Array:
        """Of spheres with the same volumes."""
        return np.cbrt(6 / np.pi * self.volumes)

    @property
    def porosity(self) -> float:
        return float(self.volumes.sum() / self.body)


def find_pores(
    volume: Any,
    voxel: tuple[float, float, float],
    phases: Phases,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Pores]:
    """The pores at a lower threshold, at that of `phases`, and at a higher one.

    `volume` is (slices, rows, columns), and is read once. `voxel` has its sides in that order.
    """
    shifts = np.array([-SHIFT, 0, SHIFT]) * phases.contrast
    tallies = [_Tally(voxel, phases, phases.pore_threshold + float(x)) for x in shifts]
    progress(0, volume.shape[0])
    for slab in slabs_in_air(volume, phases.air, SLAB_VOXELS, HALO):
        for tally in tallies:
            tally.add(slab)
        progress(min(slab.first + slab.own.stop, volume.shape[0]), volume.shape[0])
    return [tally.pores() for tally in tallies]


class _Tally:
    """Sums over each slab's part of each pore, and which parts are one. Part 0 is the open air."""

    def __init__(self, voxel: tuple[float, float, float], phases: Phases, threshold: float) -> None:
        self._voxel, self._phases, self._threshold = np.array(voxel), phases, threshold
        self._areas = _crofton_areas(self._voxel)
        self._sums: list[dict[str, Array]] = []
        self._links = [np.zeros((2, 0), int)]
        self._last = np.zeros(0, int)  # the part in each voxel that the next slab holds too
        self._parts, self._solid = 1, 0

    def add(self, slab: Slab) -> None:
        labels, count = ndimage.label(slab.values < self._threshold, np.ones((3, 3, 3)))
        # Label 0 is the material, and label 1 the air around the volume, since that comes first.
        parts = np.r_[0, 0, self._parts : self._parts + count - 1]
        self._parts += count - 1
        if self._parts > MOST_PARTS:
            raise InputError(
                f"The volume has over {MOST_PARTS:,} pores, or noise that looks like them; "
                "lower --threshold, or choose a --region."
            )
        pairs = np.stack([self._last, parts[labels.ravel()[: self._last.size]]])
        self._links.append(np.unique(pairs[:, pairs.any(axis=0)], axis=1))
        self._last = parts[labels[max(slab.own.stop - HALO, 0) :].ravel()]
        own = slab.values[slab.own.start : slab.own.stop]
        self._solid += int(np.count_nonzero(own >= self._phases.threshold))
        self._sums.append(self._sums_of(slab, labels, count))

    def _sums_of(self, slab: Slab, labels: Array, count: int) -> dict[str, Array]:
        """For each closed label, over the slab's own voxels. Voxels go by their flat index."""
        values, flat = slab.values.ravel(), labels.ravel()
        strides = np.array(labels.strides) // labels.itemsize
        inside = np.flatnonzero(flat > 1)
        # The open air claims its wall too, or a pore that lies near would take that for its own.
        steps, solid = FACES @ strides, flat == 0
        touching = np.logical_or.reduce([np.roll(solid, step) for step in steps])
        wall = _grow(flat, np.flatnonzero(touching & ~solid), steps)
        outer = _grow(flat, wall, steps)
        wall, beyond = np.concatenate([wall, outer]), _grow(flat, outer, steps)
        start, stop = slab.own.start * strides[0], slab.own.stop * strides[0]
        inside, wall, beyond = (x[(x >= start) & (x < stop)] for x in (inside, wall, beyond))

        def total(voxels: Array, weights: Array | None = None) -> Array:
            return np.bincount(flat[voxels], weights, count + 1)[2:]

        area = np.zeros(len(inside))
        for step, share in zip(NEIGHBOURS @ strides, self._areas, strict=True):
            area += share * (values[inside + step] >= self._threshold)
        walled = np.concatenate([inside, wall])
        weight = np.maximum(self._phases.material - values[walled], 0)
        places = zip("zyx", strides, labels.shape, (slab.first, -1, -1), strict=True)
        return {
            "inside": total(inside),
            "dark": total(inside, values[inside] < self._phases.threshold),
            "area": total(inside, area),
            "walled": total(walled),
            "walled values": total(walled, values[walled]),
            "beyond": total(beyond),
            "beyond values": total(beyond, values[beyond]),
            "weight": total(walled, weight),
            **{
                axis: total(walled, weight * (walled // stride % length + first))
                for axis, stride, length, first in places
            },
        }

    def pores(self) -> Pores:
        ends = np.concatenate(self._links, axis=1)
        links = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (self._parts,) * 2)
        count, pore_of = sparse.csgraph.connected_components(links, directed=False)
        closed = np.arange(count) != pore_of[0]
        sums = {
            name: np.bincount(pore_of[1:], np.concatenate([x[name] for x in self._sums]), count)
            for name in self._sums[0]
        }
        sums = {name: values[closed] for name, values in sums.items()}
        phases, size = self._phases, self._voxel.prod()
        # The volume's own level counts as one voxel more, for a pore that has only walls around it.
        around = (sums["beyond values"] + phases.material) / (sums["beyond"] + 1)
        voxels = (around * sums["walled"] - sums["walled values"]) / (around - phases.air)
        least = sums["inside"] * max(1 - (self._threshold - phases.air) / phases.contrast, SHIFT)
        volumes = np.maximum(voxels, least) * size
        sphere = np.cbrt(36 * np.pi * (sums["inside"] * size) ** 2)
        centres = np.stack([sums[axis] / sums["weight"] for axis in "zyx"], axis=1) * self._voxel
        order = np.argsort(-volumes, kind="stable")
        sphericities = np.minimum(sphere / sums["area"], 1)
        body = float((self._solid + sums["dark"].sum()) * size)
        return Pores(self._threshold, centres[order], volumes[order], sphericities[order], body)


def _grow(labels: Array, voxels: Array, steps: Array) -> Array:
    """Give the unlabelled neighbours of `voxels` their label, in place, and return those."""
    grown = []
    for step in steps:
        sources = voxels[(voxels + step >= 0) & (voxels + step < len(labels))]
        sources = sources[labels[sources + step] == 0]
        labels[sources + step] = labels[sources]
        grown.append(sources + step)
    return np.concatenate(grown)


def _crofton_areas(voxel: Array) -> Array:
    """The surface that a step out of a pore stands for, for each of `NEIGHBOURS`.

    By Crofton's formula, a surface is twice its crossings per length of line, times the volume,
    averaged over all directions. Each step stands for the directions that are nearest to it.
    """
    lengths = np.linalg.norm(NEIGHBOURS * voxel, axis=1)
    turns = np.arange(20_000) + 0.5  # a Fibonacci spiral covers the sphere evenly
    height, angle = 1 - 2 * turns / len(turns), turns * np.pi * (3 - 5**0.5)
    radius = np.sqrt(1 - height**2)
    directions = np.stack([height, radius * np.sin(angle), radius * np.cos(angle)], axis=1)
    nearest = np.argmax(directions @ (NEIGHBOURS * voxel).T / lengths, axis=1)
    shares = np.bincount(nearest, minlength=len(NEIGHBOURS)) / len(turns)
    return 4 * shares * voxel.prod() / lengths
