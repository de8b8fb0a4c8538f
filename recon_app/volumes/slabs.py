"""How a volume is cut into pieces that fit in memory."""

import itertools
import math
from collections.abc import Sequence

from recon_app.base.errors import InputError
from recon_app.base.memory import default_budget, in_words
from recon_app.base.simd import WIDE
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.footprint import volume_bytes
from recon_app.reconstruction.many_views import takes_one_block
from recon_app.scan.scan import Scan
from recon_app.scan.selection import spread
from recon_app.scan.slabs import HALO, cut_for

THICKEST_OF_STACK = 2 * WIDE - 2 * HALO  # with its halos it fills the operator's lanes
THICKEST_ON_CLUSTER, MOST_PROBED = 128, 33
THINNEST, HALO_OF_ONE_BLOCK = 4, 4
PILOT_SLICES, PILOT_VOXELS = 16, 2**22  # the most; those voxels include the halo


def halo_for(whole: Scan, recipe: Recipe) -> int:
    """Of a stack's slabs. Those that take few cycles carry the cut's error less far."""
    is_quick = takes_one_block(whole.geometry, whole.image_grid(whole.recipe), recipe)
    return HALO_OF_ONE_BLOCK if is_quick else HALO


def slab_bytes(whole: Scan, start: int, stop: int, recipe: Recipe) -> int:
    cut = cut_for(whole, start, stop, halo_for(whole, recipe))
    views, _, bins = whole.sinogram.shape
    side = whole.image_grid(whole.recipe).padded(whole.margins).shape[-2:]
    return volume_bytes(views * len(cut.rows) * bins, len(cut.solved) * math.prod(side), recipe)


def pilot_size(whole: Scan) -> tuple[int, int]:
    """The pilot's slices and halo. A few large slices tell as much as many small ones."""
    if whole.is_volumetric:
        return PILOT_SLICES, HALO
    count = max(PILOT_VOXELS // whole.image_grid(whole.recipe).pixels, 3)
    halo = min(max(count // 4, 1), HALO)
    return min(count - 2 * halo, PILOT_SLICES), halo


def slabs_of(levels: Sequence[int], thickness: int) -> list[list[int]]:
    """The selected slices in runs, each of which spans at most `thickness` slices of the whole."""
    span = levels[-1] - levels[0] + 1
    even = math.ceil(span / math.ceil(span / thickness))
    return [list(run) for _, run in itertools.groupby(levels, lambda x: (x - levels[0]) // even)]


def pieces_of(scan: Scan, thickness: int) -> list[list[int]]:
    """The same runs, as places among the scan's selected slices."""
    places = itertools.count()
    return [[next(places) for _ in slab] for slab in slabs_of(scan.levels, thickness)]


def thickness_for(
    stack: Scan, recipe: Recipe, memory: int | None, on_cluster: bool
) -> tuple[int, int]:
    """The thickest slabs that fit, or 0 if none does; and the bytes that one of them needs."""
    whole, levels, budget = stack.whole(), stack.levels, memory or default_budget()
    thickness = levels[-1] - levels[0] + 1
    pixels = math.prod(whole.image_grid(whole.recipe).shape[-2:])
    if not stack.is_volumetric:
        thickness = min(thickness, THICKEST_OF_STACK)
    if on_cluster:
        thickness = min(thickness, THICKEST_ON_CLUSTER)
    while True:
        runs = slabs_of(levels, thickness)
        # The slabs of a cone differ in what they need.
        probed = (runs[k] for k in {0, *spread(MOST_PROBED, len(runs)), len(runs) - 1})
        need = max(slab_bytes(whole, run[0], run[-1] + 1, recipe) for run in probed)
        waiting = 4 * thickness * pixels * (len(runs) > 1)  # the last slab's, to be written
        if need + waiting <= budget or thickness <= THINNEST:
            return thickness * (need <= budget), need
        thickness = max(thickness * 7 // 8, THINNEST)


def too_large(stack: Scan, need: int, memory: int | None) -> InputError:
    budget = memory or default_budget()
    # Binning shrinks the slices and the frames on both sides, but a thin slab is no thinner for it.
    binning = stack.binning * math.ceil(math.sqrt(need / budget))
    limit = "is allowed (--memory)" if memory else "can be spared"
    return InputError(
        f"Even the thinnest slab of this volume needs about {in_words(need)} of memory, but only "
        f"{in_words(budget)} {limit}; --binning {binning} would fit."
    )
