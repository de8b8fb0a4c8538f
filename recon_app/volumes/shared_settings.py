"""The automatic settings of a stack, chosen once so that neighbouring slices match."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import default_budget, require_memory
from recon_app.base.threads import ThreadPool, single_threaded_blas
from recon_app.priors.registry import joins_slices
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.bounds import lowest_value
from recon_app.reconstruction.held_out import lifted_floor
from recon_app.reconstruction.many_views import has_many_views, takes_one_block
from recon_app.reconstruction.problem import Checked
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.regularisation.loop import pilot_cycles
from recon_app.reconstruction.regularisation.ray_weights import has_poor_views, typical_noise
from recon_app.scan.air import thickness
from recon_app.scan.profiles import bin_noise, filled
from recon_app.scan.scan import Scan, Typical
from recon_app.scan.selection import CANDIDATES, spread
from recon_app.scan.slabs import are_neighbours, slab_of
from recon_app.volumes.slabs import pilot_size, slab_bytes, thickness_for, too_large

MOST_PER_READ = 8
DIRECT_BYTES_PER_RAY, DIRECT_BYTES_PER_PIXEL, ROW_BYTES_PER_RAY = 24, 28, 14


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
    gridding: bool = False  # older checkpoints went ray by ray, which gives slightly other noise
    row_bytes: int = 0  # for each slice that is read with others and waits for its turn
    held_out: dict[str, float] | None = None  # the errors in the check of the choices
    notes: Sequence[str] = ()  # on what that changed
    is_open: bool = False  # the volume is its own pilot, and will make the choices itself

    @classmethod
    def stored(cls, values: dict[str, Any]) -> Self:
        """A checkpoint may hold more, or lack what is newer than it."""
        return cls(**{x.name: values[x.name] for x in fields(cls) if x.name in values})

    def told(self, slab: Scan) -> Scan:
        return replace(slab, typical=Typical(**self.typical, resamples=self.gridding))

    def completed(self, recipe: Recipe, summary: dict[str, Any]) -> Self:
        """With the choices that a volume made itself."""
        if not (self.is_open and recipe.regularised):
            return self
        made = {"steer": summary["prior"]} if recipe.steer == "auto" else {}
        if recipe.min == "auto" and "min" not in self.settings:
            made["min"] = "none" if lifted_floor(summary["notes"]) else 0.0
        made |= {} if recipe.strength else {"strength": summary["strength"]}
        typical = self.typical | {"step": summary["reach"]}
        return replace(self, settings=self.settings | made, typical=typical, is_open=False)

    def piece_bytes(self, slices: int, results: int) -> int:
        """The memory to reconstruct so many slices in one go, and to hold such `results`."""
        return self.slice_bytes + slices * (self.row_bytes + results * 4 * self.pixels)

    def slices_per_read(self, slices: int, cores: int, memory: int | None) -> int:
        """Where slices take little time each, many share one pass over the file's frames."""
        share = (memory or default_budget()) // cores - self.slice_bytes
        fits = share // (self.piece_bytes(1, 2) - self.slice_bytes) if self.row_bytes else 1
        return max(min(MOST_PER_READ, fits, slices // (2 * cores)), 1)

    def applied_to(self, recipe: Recipe) -> Recipe:
        shared = Recipe.from_dict(recipe.to_dict() | self.settings)
        if recipe.is_direct:  # older checkpoints name a matrix, for which it has no use
            return replace(shared, matrix=recipe.matrix)
        is_older = shared.matrix == "auto" and not self.gridding
        return replace(shared, matrix="free") if is_older else shared


def choose_settings(
    stack: Scan,
    recipe: Recipe,
    pool: ThreadPool,
    memory: int | None,
    on_cluster: bool = False,
    all_slices: bool = False,
) -> SharedSettings:
    """Make the choices on a part that holds the object, whichever slices are selected.

    With `all_slices` they are about to be solved, so a volume that is its own pilot needs none.
    """

    def choose_with(*notes: str, **fixed: Any) -> SharedSettings:
        other = choose_settings(stack, replace(recipe, **fixed), pool, memory, on_cluster)
        return replace(other, settings=other.settings | fixed, notes=(*other.notes, *notes))

    shared = _sizes(stack, recipe)
    if not (stack.is_stack or stack.series):
        return shared
    if stack.is_volumetric:
        slab, need = thickness_for(stack, recipe, memory, on_cluster)
        shared = replace(shared, slab=slab, slice_bytes=need)
        if not slab:
            raise too_large(stack, need, memory)
        if recipe.across == "off":
            note = "Warning: --across off is not used, as these rays cross from slice to slice."
            shared = replace(shared, notes=(note,))
    elif recipe.is_direct:
        shared = direct_settings(stack, recipe)
        require_memory("The reconstruction", shared.piece_bytes(1, 0), memory)
    if recipe.is_direct and not recipe.segment and recipe.across != "on":
        return shared
    whole = stack.whole()
    index, scan = representative(whole.detector(), pool)
    row, slab, need, is_open = scan.rows[0], shared.slab, shared.slice_bytes, False
    typical: dict[str, Any] = {}
    checked = Checked()
    if not slab and goes_across(whole, index, recipe):
        slab, need = thickness_for(stack, recipe, memory, on_cluster)
    is_one_block = takes_one_block(whole.geometry, whole.image_grid(recipe), recipe)
    if slab and is_one_block and has_poor_views(scan):  # one filter cannot suit both kinds of view
        return choose_with(matrix="free")
    if slab:
        typical["noise"], typical["quiet"] = typical_noise(scan)
        scan = replace(_pilot_slab(whole, index, recipe, memory, pool), typical=Typical(**typical))
        is_all = scan.slices == stack.slices == len(whole.all_rows) <= slab
        greediest = replace(recipe, steer="spectral") if recipe.steer == "auto" else recipe
        is_sought = recipe.segment or (recipe.single_material and not recipe.material)
        is_open = all_slices and is_all and not (is_sought or stack.series)
        is_open = is_open and thickness_for(stack, greediest, memory, on_cluster)[0] == slab
        chosen = replace(recipe, min=lowest_value(scan, recipe))
        chosen = recipe if is_open and recipe.regularised and chosen.min == 0 else chosen
        if is_sought or (recipe.regularised and not is_open):
            pilot = Reconstructor(scan, recipe, pool, memory)
            counts_cycles = recipe.until == "settled" and not recipe.cycles
            is_quick = has_many_views(scan.geometry, recipe)  # these take few cycles, and alike
            to_end = recipe.segment or (counts_cycles and not is_quick)
            chosen, last = _chosen(pilot, to_end, pool), pilot.snapshot()
            checked = pilot.problem.checked
            typical |= {"step": last.choices.get("reach", 0.0), "cycles": last.cycles * to_end}
            slab, need = thickness_for(stack, chosen, memory, on_cluster)
        if not slab:
            note = (
                "Warning: the prior for texture does not fit in memory, so tv was used (--memory)."
            )
            return choose_with(note, steer="tv")
    else:
        reconstructor = Reconstructor(scan, recipe, pool, memory)
        is_shared = whole.slices > 1 or stack.series
        chosen = _chosen(reconstructor, recipe.segment, pool) if is_shared else recipe
        checked = reconstructor.problem.checked if is_shared else checked
        need, stored = reconstructor.problem.bytes, reconstructor.problem.operator.stored
        # The two kinds of matrix round differently, so this must not follow a worker's memory.
        if not reconstructor.problem.by_slices:
            chosen = replace(chosen, matrix="stored" if stored else "free")
    if recipe.method == "fbp":  # which is clipped only where that is asked for
        chosen = replace(chosen, min=recipe.min)
    names = (entry.name for entry in fields(Recipe))
    changes = {x: getattr(chosen, x) for x in names if getattr(chosen, x) != getattr(recipe, x)}
    found: dict[str, Any] = {"slice_bytes": need, "slab": slab, "is_open": is_open}
    found |= {"held_out": checked.errors, "notes": (*shared.notes, *checked.notes)}
    return replace(shared, row=int(row), settings=changes, typical=typical, **found)


def direct_settings(stack: Scan, recipe: Recipe) -> SharedSettings:
    shared, pixels = _sizes(stack, recipe), stack.solved_grid(recipe).pixels
    need = DIRECT_BYTES_PER_RAY * shared.rays + DIRECT_BYTES_PER_PIXEL * pixels
    return replace(shared, slice_bytes=need, row_bytes=ROW_BYTES_PER_RAY * shared.rays)


def _sizes(stack: Scan, recipe: Recipe) -> SharedSettings:
    rays = math.prod(stack.geometry.one_row.shape)
    pixels = math.prod(stack.image_grid(recipe).shape[-2:])
    return SharedSettings(int(stack.plan.thickest_row), {}, 0, rays, pixels, gridding=True)


def _chosen(reconstructor: Reconstructor, to_end: bool, pool: ThreadPool) -> Recipe:
    with single_threaded_blas():
        reconstructor.run(pause_at=None if to_end else pilot_cycles(reconstructor.problem))
    pool.check()
    return reconstructor.chosen_recipe()


def goes_across(whole: Scan, index: int, recipe: Recipe) -> bool:
    """Whether the prior should join the slices of a stack. The slice `index` shows the object."""
    beam = whole.geometry.beam
    usual = (recipe.method, recipe.model, recipe.blocks) == ("sequential", "linear", None)
    by_slice = recipe.single_material or recipe.support in ("auto", "disc", "hull")
    able = (
        beam
        and not beam.source
        and recipe.regularised
        and recipe.matrix != "stored"
        and not by_slice
    )
    able = able and whole.slices > 1 and len(set(np.diff(whole.rows))) == 1
    if recipe.across == "on" and not able:
        raise InputError(
            "--across on needs a regularised run on neighbouring rows of a parallel beam, with no "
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
    depth, (most, halo) = len(whole.all_rows), pilot_size(whole)
    middle = int((row + 0.5) * depth / whole.sinogram.shape[1])
    for slices in range(min(most, depth), 0, -1):
        start = max(min(middle - slices // 2, depth - slices), 0)
        if slab_bytes(whole, start, start + slices, recipe) <= (memory or default_budget()):
            break
    return slab_of(whole, start, start + slices, pool, halo)[0]


def representative(stack: Scan, pool: ThreadPool) -> tuple[int, Scan]:
    """Of the slices that show the object clearly, the one of median contrast."""
    seen: dict[int, tuple[float, float]] = {}
    for count in CANDIDATES:
        new = [index for index in spread(count, stack.slices) if index not in seen]
        found = pool.map(
            lambda index: _contrast_and_noise(stack.projections([index]).sinogram), new
        )
        seen |= zip(new, found, strict=True)
        if showing := [index for index, (contrast, noise) in seen.items() if contrast > noise]:
            break
    contrasts = {index: seen[index][0] for index in showing or seen}
    clear = [index for index in contrasts if contrasts[index] >= max(contrasts.values()) / 4]
    index = sorted(clear, key=lambda x: (contrasts[x], x))[len(clear) // 2]
    return index, stack.read([index])[0]


def _contrast_and_noise(sinogram: Array) -> tuple[float, float]:
    """And twice the contrast that noise alone would seem to have."""
    if np.isfinite(sinogram).mean() < 0.1 or sinogram.shape[1] < 3:
        return 0.0, 0.0
    return thickness(sinogram), 7 * bin_noise(filled(sinogram)) / max(len(sinogram) / 16, 1) ** 0.5
