"""The automatic settings of a stack, chosen once so that neighbouring slices match."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import ndimage
from threadpoolctl import threadpool_limits

from recon_app.arrays import Array
from recon_app.crew import Crew
from recon_app.measurement.scan import Scan
from recon_app.measurement.selection import CANDIDATES, spread
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.reconstructor import Reconstructor
from recon_app.pipeline.sources.measured import MeasuredSource
from recon_app.pipeline.sources.opening import open_source
from recon_app.pipeline.sources.protocol import Source
from recon_app.pipeline.steering.steered import PILOT_CYCLES
from recon_app.projection.geometry import Beam, axis_pitch

AT_ONCE = 5
WINDOW = 5  # averaging this many views and bins leaves a fifth of the noise


@dataclass(frozen=True)
class Settlement:
    """Plain values only, since a checkpoint stores them."""

    row: int  # of the detector, on which the choices were made
    settings: dict[str, Any]  # those that differ from the recipe
    slice_bytes: int  # the memory to reconstruct one slice
    rays: int  # in one slice
    pixels: int  # in one slice
    row_pitch: float | None  # from one detector row to the next, at the axis

    def applied_to(self, recipe: Recipe) -> Recipe:
        return Recipe.from_dict(recipe.to_dict() | self.settings)


def settle(source: Source, recipe: Recipe, crew: Crew, memory: int | None) -> Settlement:
    """Make the choices on a slice that holds the object, whichever slices are selected."""
    whole = _all_slices(source, recipe)
    index, scan = _representative(whole, crew)
    reconstructor, settled = Reconstructor(scan, recipe, crew, memory), recipe
    if whole.slices > 1:
        with threadpool_limits(1):
            # The pilot settles the strength; only a threshold needs the finished image.
            reconstructor.run(pause_at=None if recipe.segment else PILOT_CYCLES)
        crew.check()
        settled = reconstructor.settled_recipe()
    problem, image = reconstructor.problem, reconstructor.snapshot().image
    # The two kinds of matrix round differently, so the choice must not follow a worker's memory.
    settled = replace(settled, matrix="stored" if problem.operator.stored else "free")
    names = (entry.name for entry in fields(Recipe))
    changes = {x: getattr(settled, x) for x in names if getattr(settled, x) != getattr(recipe, x)}
    return Settlement(
        int(whole.rows[index]),
        changes,
        problem.bytes,
        scan.sinogram.size,
        image.size,
        _row_pitch(source, scan),
    )


def _all_slices(source: Source, recipe: Recipe) -> Source:
    if recipe.slices is None:
        return source
    if isinstance(source, MeasuredSource):
        return source.whole()
    return open_source(replace(recipe, slices=None))


def _row_pitch(source: Source, scan: Scan) -> float | None:
    """Detector pixels are taken to be square."""
    if isinstance(source, MeasuredSource) and isinstance(scan.geometry, Beam):
        return float(axis_pitch(scan.geometry)) / source.binning
    return None


def _representative(source: Source, crew: Crew) -> tuple[int, Scan]:
    """Of the slices that show the object clearly, the one of median contrast."""
    seen: dict[int, tuple[float, float]] = {}
    at_hand: dict[int, Scan] = {}
    for count in CANDIDATES:
        unseen = [index for index in spread(count, source.slices) if index not in seen]
        for start, stop in crew.pieces(range(len(unseen)), AT_ONCE):
            at_hand = dict(zip(unseen[start:stop], source.scans(unseen[start:stop]), strict=True))
            seen |= {index: _contrast_and_noise(scan.sinogram) for index, scan in at_hand.items()}
        if filled := [index for index, (contrast, noise) in seen.items() if contrast > noise]:
            break
    contrasts = {index: seen[index][0] for index in filled or seen}
    clear = [index for index in contrasts if contrasts[index] >= max(contrasts.values()) / 4]
    index = sorted(clear, key=contrasts.__getitem__)[len(clear) // 2]
    return index, at_hand.get(index) or source.scans([index])[0]


def _contrast_and_noise(sinogram: Array) -> tuple[float, float]:
    alive = np.isfinite(sinogram)
    if alive.mean() < 0.1:
        return 0.0, 0.0
    values = np.where(alive, sinogram, sinogram[alive].mean())
    smooth = ndimage.uniform_filter(values, WINDOW)
    return float(smooth.std(dtype=float)), float((values - smooth).std(dtype=float))
