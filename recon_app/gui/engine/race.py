"""The paper's three algorithms on one scan, a cycle of each in turn."""

from collections.abc import Iterator
from dataclasses import replace

from recon_app.base.threads import ThreadPool
from recon_app.gui.engine.messages import RACED, Lap
from recon_app.gui.engine.pictures import picture_of
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.scan.scan import Scan

CYCLES, MOST_PIXELS = 30, 512  # across a picture, since the window keeps them all


def laps(scan: Scan, recipe: Recipe, pool: ThreadPool) -> Iterator[list[Lap]]:
    """They run without a prior, as published."""
    plain = replace(recipe, steer="none", cycles=CYCLES, until="limit", segment=False)
    runs = [Reconstructor(scan, replace(plain, method=method), pool) for method in RACED]
    for _ in range(CYCLES):
        snapshots = [run.cycle() for run in runs]
        pool.check()
        step = max(snapshots[0].image.shape[-2:]) // (MOST_PIXELS + 1) + 1
        grid = replace(grid := runs[0].problem.grid, pixel=grid.pixel * step)
        yield [
            Lap(picture_of(x.image[..., ::step, ::step], scan, grid), x.misfit, x.history[-1])
            for x in snapshots
        ]
