"""The automatic settings of a stack, chosen once so that neighbouring slices match."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from scipy import ndimage
from threadpoolctl import threadpool_limits

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import default_budget
from recon_app.base.threads import ThreadPool
from recon_app.priors.registry import joins_slices
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bounds import lowest_value
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.regularisation.loop import PILOT_CYCLES
from recon_app.reconstruction.regularisation.ray_weights import typical_noise
from recon_app.scan.scan import Scan, Typical
from recon_app.scan.selection import CANDIDATES, spread
from recon_app.scan.slabs import are_neighbours, slab_of
from recon_app.volumes.slabs import PILOT_SLICES, slab_bytes, thickness_for, too_large

AT_ONCE = 5
WINDOW = 5  # averaging this many views and bins leaves a fifth of the noise


@dataclass(frozen=True)
class SharedSettings:
    """Plain values only, since a checkpoint stores them."""

    row: int  # of the detector, on which the choices were made
    settings: dict[str, Any]  # those that differ from the recipe
    slice_bytes: int  # the memory to reconstruct one slice
    rays: int  # in one slice
    pixels: int  # in one slice
    slab: int = 0  # the most slices that are solved together; 0 means each by itself
    typical: dict[str, Any] = field(default_factory=dict)  # a `Typical` slab's

    @classmethod
    def stored(cls, values: dict[str, Any]) -> Self:
        """A checkpoint may hold more, or lack what is newer than it."""
        return cls(**{x.name: values[x.name] for x in fields(cls) if x.name in values})

    def told(self, slab: Scan) -> Scan:
        return replace(slab, typical=Typical(**self.typical))

    def applied_to(self, recipe: Recipe) -> Recipe:
        return Recipe.from_dict(recipe.to_dict() | self.settings)


def choose_settings(
    stack: Scan, recipe: Recipe, pool: ThreadPool, memory: int | None, on_cluster: bool = False
) -> SharedSettings:
    """Make the choices on a part that holds the object, whichever slices are selected."""
    whole = stack.whole()
    index, scan = _representative(whole.detector(), pool)
    row, rays, slab, need = scan.rows[0], scan.sinogram.size, 0, 0
    typical: dict[str, Any] = {}
    if stack.is_volumetric or _goes_across(whole, index, recipe):
        slab, need = thickness_for(stack, recipe, memory, on_cluster)
        if stack.is_volumetric and not slab:
            raise too_large(stack, need, memory)
    if slab:
        typical["noise"] = typical_noise(scan)
        scan = replace(_pilot_slab(whole, index, recipe, memory, pool), typical=Typical(**typical))
        chosen = replace(recipe, min=lowest_value(scan, recipe))
        if recipe.segment or recipe.steered:
            pilot = Reconstructor(scan, recipe, pool, memory)
            to_end = recipe.segment or (recipe.until == "settled" and not recipe.cycles)
            chosen, last = _chosen(pilot, to_end, pool), pilot.snapshot()
            typical |= {"step": last.choices.get("reach", 0.0), "cycles": last.cycles * to_end}
    else:
        reconstructor = Reconstructor(scan, recipe, pool, memory)
        chosen = _chosen(reconstructor, recipe.segment, pool) if whole.slices > 1 else recipe
        need, stored = reconstructor.problem.bytes, reconstructor.problem.operator.stored
        # The two kinds of matrix round differently, so this must not follow a worker's memory.
        chosen = replace(chosen, matrix="stored" if stored else "free")
    if recipe.method == "fbp":  # which is clipped only where that is asked for
        chosen = replace(chosen, min=recipe.min)
    names = (entry.name for entry in fields(Recipe))
    changes = {x: getattr(chosen, x) for x in names if getattr(chosen, x) != getattr(recipe, x)}
    pixels = math.prod(stack.image_grid(recipe).shape[-2:])
    return SharedSettings(int(row), changes, need, rays, pixels, slab, typical)


def _chosen(reconstructor: Reconstructor, to_end: bool, pool: ThreadPool) -> Recipe:
    with threadpool_limits(1):
        reconstructor.run(pause_at=None if to_end else PILOT_CYCLES)
    pool.check()
    return reconstructor.chosen_recipe()


def _goes_across(whole: Scan, index: int, recipe: Recipe) -> bool:
    """Whether the prior should join the slices of a stack. `index` is one that shows the object."""
    beam = whole.geometry.beam
    usual = (recipe.method, recipe.model, recipe.blocks) == ("sequential", "linear", None)
    by_slice = recipe.single_material or recipe.support in ("auto", "disc", "hull")
    able = (
        beam and not beam.source and recipe.steered and recipe.matrix != "stored" and not by_slice
    )
    able = able and whole.slices > 1 and len(set(np.diff(whole.rows))) == 1
    if recipe.across == "on" and not able:
        raise InputError(
            "--across on needs a steered run on neighbouring rows of a parallel beam, with no "
            "stored matrix, single material or support from the shadow."
        )
    if recipe.across != "auto" or not (able and usual and joins_slices(recipe.steer)):
        return recipe.across == "on"
    first = max(min(index - 1, whole.slices - 3), 0)
    rows = whole.read(range(first, min(first + 3, whole.slices)))
    return all(map(are_neighbours, rows, rows[1:]))


def _pilot_slab(
    whole: Scan, row: int, recipe: Recipe, memory: int | None, pool: ThreadPool
) -> Scan:
    """A few slices around the one that this row of the detector shows."""
    depth = whole.image_grid(whole.recipe).shape[0] if whole.is_volumetric else whole.slices
    middle = int((row + 0.5) * depth / whole.sinogram.shape[1])
    for slices in range(min(PILOT_SLICES, depth), 0, -1):
        start = max(min(middle - slices // 2, depth - slices), 0)
        if slab_bytes(whole, start, start + slices, recipe) <= (memory or default_budget()):
            break
    return slab_of(whole, start, start + slices, pool)[0]


def _representative(stack: Scan, pool: ThreadPool) -> tuple[int, Scan]:
    """Of the slices that show the object clearly, the one of median contrast."""
    seen: dict[int, tuple[float, float]] = {}
    at_hand: dict[int, Scan] = {}
    for count in CANDIDATES:
        unseen = [index for index in spread(count, stack.slices) if index not in seen]
        for start, stop in pool.chunks(range(len(unseen)), AT_ONCE):
            at_hand = dict(zip(unseen[start:stop], stack.read(unseen[start:stop]), strict=True))
            seen |= {index: _contrast_and_noise(scan.sinogram) for index, scan in at_hand.items()}
        if filled := [index for index, (contrast, noise) in seen.items() if contrast > noise]:
            break
    contrasts = {index: seen[index][0] for index in filled or seen}
    clear = [index for index in contrasts if contrasts[index] >= max(contrasts.values()) / 4]
    index = sorted(clear, key=contrasts.__getitem__)[len(clear) // 2]
    return index, at_hand.get(index) or stack.read([index])[0]


def _contrast_and_noise(sinogram: Array) -> tuple[float, float]:
    alive = np.isfinite(sinogram)
    if alive.mean() < 0.1:
        return 0.0, 0.0
    values = np.where(alive, sinogram, sinogram[alive].mean())
    smooth = ndimage.uniform_filter(values, WINDOW)
    return float(smooth.std(dtype=float)), float((values - smooth).std(dtype=float))
