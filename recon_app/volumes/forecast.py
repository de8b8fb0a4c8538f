"""The time, memory and disk that a run will need, before any of it is done.

The costs are those of one core of the benchmarks' machine, scaled by how this one does at an FFT.
`benchmarks/forecasts.py` sets them beside real runs.
"""

import math
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from recon_app.base.memory import default_budget, in_words
from recon_app.geometry.geometry import Geometry
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.footprint import stored_rows, working_bytes
from recon_app.reconstruction.many_views import has_many_views, takes_one_block
from recon_app.scan.lazy_stack import LazyStack
from recon_app.scan.measured import MeasuredSource
from recon_app.scan.scan import Scan
from recon_app.volumes.extent import Extent
from recon_app.volumes.shared_settings import direct_settings, goes_across, representative
from recon_app.volumes.slabs import halo_for, pieces_of, pilot_size, thickness_for
from recon_app.volumes.workers import AHEAD, Threads

PROBE = 1e-3  # seconds, for that FFT
START, CHECK = 1.0, 2.0  # seconds: of any run, and of checking the choices
LIBRARIES, OF_SOLVER = 200e6, 260e6  # bytes: of any run, and for a pilot and the kernels
# Nanoseconds: for each of the file's rays; for each ray and each voxel; for each voxel and view.
READING, DECODING, CORRECTING = 10, 20, 10
GRIDDING, GRIDDED_CYCLE = 18, 18
BACK_PROJECTION, CYCLE_OF_STACK, CYCLE_OF_CONE = 1.5, 0.5, 1.8
PRIOR = 18  # for each voxel in each cycle
EACH_SLICE = 12e6
OF_FDK = 0.35  # of the memory that a slab is allowed
FEW_CYCLES, USUAL_CYCLES = 5, 12


class Forecast(NamedTuple):
    seconds: float
    memory: int
    disk: int  # for the result, in float32
    temporary: int  # for the decoded frames

    def __str__(self) -> str:
        units = ("hours", 3600), ("minutes", 60)
        unit, length = next((x for x in units if self.seconds >= 2 * x[1]), ("seconds", 1))
        more = f", and {in_words(self.temporary)} for the decoded frames" * bool(self.temporary)
        return (
            f"about {self.seconds / length:.0f} {unit}, {in_words(self.memory)} of memory and "
            f"{in_words(self.disk)} of disk{more}"
        )


def forecast(
    scan: Scan, all_views: Geometry | None, recipe: Recipe, resources: Resources, survey: float
) -> Forecast:
    """Of the run on `all_views`, if `scan` has only some. Its `survey` took so many seconds."""
    has_slabs = needs_slabs = scan.is_volumetric
    if len(scan.all_rows) > 1 and not (needs_slabs or recipe.is_direct):
        shown, _ = representative(scan.whole(), resources.pool())
        has_slabs = goes_across(scan.whole(), shown, recipe)
    scan, cores = _with_views(scan, all_views), resources.pool().threads
    has_pilot = has_slabs and not recipe.is_direct
    extent, threads = Extent.of(scan, recipe), Threads(cores, resources.memory)
    (views, *_, bins), pixels = scan.geometry.shape, math.prod(scan.solved_grid(recipe).shape[-2:])
    slices, slab, need = extent.slices, 0, 0
    if has_slabs:
        slab, need = thickness_for(scan, recipe, resources.memory, on_cluster=False)
    pieces = len(pieces_of(scan, slab)) if slab else scan.slices
    if slab:  # whose halos are solved too, and so is a pilot
        slices += 2 * halo_for(scan, recipe) * pieces * (len(scan.all_rows) > slab)
        slices += pilot_size(scan)[0] * recipe.regularised
    if needs_slabs and recipe.is_direct:
        need = int(need * OF_FDK)
    elif needs_slabs or slab:
        spare = (resources.memory or default_budget()) - need
        need += stored_rows(scan.geometry, recipe, spare) or 0
    elif recipe.is_direct:
        shared = direct_settings(scan, recipe)
        need = shared.piece_bytes(shared.slices_per_read(slices, cores, resources.memory), AHEAD)
    else:
        need = working_bytes(scan.geometry, scan.solved_grid(recipe), recipe)

    rays, decoded = slices * views * bins * scan.binning**2, _decoded_bytes(scan)
    reading = READING + DECODING * bool(decoded) + CORRECTING * len(scan.plan.corrections)
    work = rays * reading + slices * (EACH_SLICE + _of_slice(scan, recipe, pixels))
    seconds = (START + CHECK * recipe.regularised + work * 1e-9 / cores) * _slowness() + survey
    memory = LIBRARIES + OF_SOLVER * has_pilot + need * threads.count(need or 1, pieces)
    disk = 4 * math.prod(extent.shape)
    return Forecast(seconds, int(memory), disk, decoded)


def _of_slice(scan: Scan, recipe: Recipe, pixels: int) -> float:
    """Nanoseconds."""
    geometry, (views, *_, bins) = scan.geometry, scan.geometry.shape
    is_parallel = geometry.beam and not geometry.beam.source
    direct = GRIDDING * (views * bins + pixels) if is_parallel else BACK_PROJECTION * pixels * views
    if recipe.is_direct:
        return direct
    cycles = FEW_CYCLES if has_many_views(geometry, recipe) else USUAL_CYCLES
    cycle = pixels * views * (CYCLE_OF_STACK if is_parallel else CYCLE_OF_CONE)
    if takes_one_block(geometry, scan.solved_grid(recipe), recipe):
        cycle = GRIDDED_CYCLE * (views * bins + pixels)
    return direct + min(cycles, recipe.cycles or cycles) * (cycle + PRIOR * pixels)


def _with_views(scan: Scan, all_views: Any) -> Scan:
    """A stand-in with the shape of the whole scan. It cannot be read."""
    if all_views is None:
        return scan
    shape = len(all_views.angles), scan.geometry.shape[-1]
    arrays = {x: getattr(scan, x) for x in ("sinogram", "sigma")}
    changes: dict[str, Any] = {
        name: replace(x, slice_shape=shape) if scan.is_stack else np.broadcast_to(x[0], shape)
        for name, x in arrays.items()
    }
    changes |= dict.fromkeys(("tolerance", "starved", "saturated"))
    geometry: Any = scan.geometry
    return replace(scan, geometry=replace(geometry, angles=all_views.angles), **changes)


def _decoded_bytes(scan: Scan) -> int:
    source = scan.sinogram.source if isinstance(scan.sinogram, LazyStack) else None
    if not (isinstance(source, MeasuredSource) and (frames := source.raw.frames).copy):
        return 0
    each = np.dtype(getattr(frames.stack, "dtype", np.float32)).itemsize
    return each * len(scan.sinogram) * math.prod(frames.shape[1:])


def _slowness() -> float:
    values, times = np.ones((512, 512), np.complex64), []
    for _ in range(10):
        began = time.perf_counter()
        fft.fft2(values)
        times.append(time.perf_counter() - began)
    return min(times) / PROBE
