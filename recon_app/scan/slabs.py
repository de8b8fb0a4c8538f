"""Slabs: runs of neighbouring slices, with the rays and the halo that solving them needs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid
from recon_app.geometry.turning import ParallelBeam3D
from recon_app.geometry.vector_beam import VectorBeam
from recon_app.scan.noise_level import CONE_SAMPLE, SAMPLE, with_noise
from recon_app.scan.profiles import filled
from recon_app.scan.projections import Projections, gathered
from recon_app.scan.scan import Scan

HALO = 6  # slices beyond each end, in which the cut's error dies away
CONE_HALO = 8  # it reaches further where rays cross the cut
UNLIKE = 0.25  # one less the correlation, beyond which two rows are not neighbours


class Cut(NamedTuple):
    rows: range  # of the detector
    solved: range  # the slices that are solved for, numbered like the whole's


def cut_for(whole: Scan, start: int, stop: int, halo: int = HALO) -> Cut:
    """`halo` is that of a stack; a cone's follows from its rays."""
    if not isinstance(geometry := whole.geometry, Geometry3D):
        rows = range(max(start - halo, 0), min(stop + halo, whole.slices))
        return Cut(rows, rows)
    grid = whole.image_grid(whole.recipe).padded(whole.margins)
    top, bottom = -whole.overhang[0], grid.shape[0] + whole.overhang[1]
    near = max(start - CONE_HALO, top), min(stop + CONE_HALO, bottom)
    rows = range(*geometry.rows_seeing(grid.slab(*near)))
    if not rows:
        raise InputError(
            f"No ray meets the slices {start}:{stop}; check --center-row and --slices."
        )
    first, last = slices_seen(geometry.select_rows(rows.start, rows.stop), grid)
    return Cut(rows, range(min(max(first, top), near[0]), max(min(last, bottom), near[1])))


def slices_seen(geometry: Geometry3D, grid: Grid) -> tuple[int, int]:
    """The start and stop of the slices that rays cross, were the grid endlessly tall."""
    lowest, highest = (grid.box()[1][2] - np.array(geometry.heights_seen(grid))) / grid.pixel
    return math.floor(highest + 1e-6), math.ceil(lowest - 1e-6)


def parts_giving(
    scan: Scan, places: Sequence[int], pool: ThreadPool
) -> Iterator[tuple[Scan, Sequence[int]]]:
    """The least scans in memory that give the slices at these places, each with its places.

    A slice stands alone, unless rays cross it. Then one slab holds them all.
    """
    if scan.is_volumetric:
        yield slab_of(scan, scan.rows[min(places)], scan.rows[max(places)] + 1, pool)[0], places
    else:
        yield from ((scan.read([place])[0], [place]) for place in places)


def slab_of(
    scan: Scan, start: int, stop: int, pool: ThreadPool, halo: int = HALO
) -> tuple[Scan, Projections | None]:
    """These slices of the whole volume as one scan in memory, with their halo.

    Where each slice has rays of its own, those are returned too, without the halo's.
    """
    whole = scan.whole()
    cut, row = cut_for(whole, start, stop, halo), whole.geometry.one_row
    sample = SAMPLE if row is whole.geometry else CONE_SAMPLE

    def read(places: Sequence[int]) -> Projections:
        return with_noise(whole.projections(places), row, sample)

    rays = gathered(read, cut.rows, row.shape, pool, by_views=True)
    grid = whole.image_grid(whole.recipe)
    if isinstance(whole.geometry, Geometry3D):
        geometry = whole.geometry.select_rows(cut.rows.start, cut.rows.stop)
        grid, own = grid.slab(start, stop), None
    else:
        geometry = _stacked([whole.geometry_at(number) for number in rays.rows], grid.pixel)
        core = start - cut.rows.start, stop - cut.rows.start
        grid, own = replace(grid, shape=(len(cut.rows), *grid.shape)).slab(*core), rays.part(*core)
    slab = whole.holding(
        rays,
        geometry,
        grid=grid,
        rows=range(stop - start),
        overhang=(start - cut.solved.start, cut.solved.stop - stop),
        first_slice=cut.solved.start,
        truth=whole.truth[start:stop] if isinstance(whole.truth, np.ndarray) else None,
        **_given_images(whole, cut.solved),
    )
    return slab, own


def _given_images(scan: Scan, solved: range) -> dict[str, Array]:
    """A script's `start` and `support` on these slices. It gave them for the selected ones alone.

    Any other slice starts like the next that is selected, and may hold the object anywhere.
    """
    levels, wanted = scan.levels, np.clip(solved, 0, len(scan.all_rows) - 1)
    places = np.searchsorted(levels, wanted).clip(max=len(levels) - 1)
    images = {x: v[places] for x in ("start", "support") if (v := getattr(scan, x)) is not None}
    if "support" in images:
        images["support"][~np.isin(wanted, levels)] = True
    return images


def _stacked(beams: list[Any], spacing: float) -> Geometry3D:
    """Parallel slices, `spacing` apart. Where the axis leans, the detector is sheared to follow."""
    first, last = beams[0], beams[-1]
    center = (first.center + last.center) / 2
    upright = ParallelBeam3D(first.angles, len(beams), first.bins, pitch=first.pitch, center=center)
    if first.center == last.center and spacing == first.pitch:
        return upright
    vectors = upright.vectors.copy()
    lean = (last.center - first.center) / max(len(beams) - 1, 1)
    vectors[:, 9:] = [0, 0, -spacing] - lean * vectors[:, 6:9]
    return VectorBeam(vectors, len(beams), first.bins, cone=False)


def are_neighbours(above: Scan, below: Scan) -> bool:
    """Whether two rows show much the same detail, as rows of one object do."""

    def detail(sinogram: Array) -> Array:
        fine = ndimage.gaussian_filter(filled(sinogram), (0.7, 1.5))
        return fine - ndimage.gaussian_filter1d(fine, 6, axis=1)

    first, second = detail(above.sinogram), detail(below.sinogram)
    noise = np.hypot(above.sigma, below.sigma) * np.random.default_rng(0).normal(size=first.shape)
    floor = 1.2 * detail(noise).var()
    return bool(
        (first - second).var() - floor < UNLIKE * max(first.var() + second.var() - floor, floor)
    )
