"""The automatic settings of a stack, chosen once so that neighbouring slices match."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy import ndimage
from threadpoolctl import threadpool_limits

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.steering.steered import PILOT_CYCLES
from recon_app.scan.scan import Scan
from recon_app.scan.selection import CANDIDATES, spread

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

    @classmethod
    def stored(cls, values: dict[str, Any]) -> Self:
        """A checkpoint may hold more than is needed."""
        return cls(*(values[entry.name] for entry in fields(cls)))

    def applied_to(self, recipe: Recipe) -> Recipe:
        return Recipe.from_dict(recipe.to_dict() | self.settings)


def choose_settings(
    stack: Scan, recipe: Recipe, pool: ThreadPool, memory: int | None
) -> SharedSettings:
    """Make the choices on a slice that holds the object, whichever slices are selected."""
    whole = stack.whole()
    index, scan = _representative(whole, pool)
    reconstructor, chosen = Reconstructor(scan, recipe, pool, memory), recipe
    if whole.slices > 1:
        with threadpool_limits(1):
            # The pilot chooses the strength; only a threshold needs the finished image.
            reconstructor.run(pause_at=None if recipe.segment else PILOT_CYCLES)
        pool.check()
        chosen = reconstructor.chosen_recipe()
    problem, image = reconstructor.problem, reconstructor.snapshot().image
    # The two kinds of matrix round differently, so the choice must not follow a worker's memory.
    chosen = replace(chosen, matrix="stored" if problem.operator.stored else "free")
    names = (entry.name for entry in fields(Recipe))
    changes = {x: getattr(chosen, x) for x in names if getattr(chosen, x) != getattr(recipe, x)}
    return SharedSettings(
        int(whole.rows[index]),
        changes,
        problem.bytes,
        scan.sinogram.size,
        image.size,
    )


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
