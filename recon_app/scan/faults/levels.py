"""A beam whose brightness changes from view to view, where no air shows by how much."""

from dataclasses import replace
from functools import partial

import numpy as np

from recon_app.base.arrays import Array
from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import Cause, graded
from recon_app.scan.faults.consistency import Consistency
from recon_app.scan.faults.finding import Finding
from recon_app.scan.intensities import Readings
from recon_app.scan.profiles import filled

END = 4  # bins of the sketch


def changing_beam(test: Consistency, recipe: Recipe) -> Finding | None:
    fit = test.fit(per_view=np.ones_like(test.sketch.values))
    levels = fit.amounts - np.median(fit.amounts)
    # The beam changes every part of a frame alike, so no steady part may come out unsteady.
    rows = np.array([filled(rays.values).mean(axis=1) for rays in test.sketch.rows])
    ends = np.array([test.sketch.values[:, ::step][:, :END].mean(axis=1) for step in (1, -1)])
    for parts in (rows, ends):
        if np.mean(np.std(parts - levels, axis=1) > 2 * parts.std(axis=1)) > 0.2:
            return None
    size = levels.std() / test.sketch.contrast
    words = "the beam's brightness changes from view to view (--drift auto)"
    return Finding(
        fit.misfit,
        Cause("beam", graded(size, 0.003, 0.03), words, {"drift": "auto"}),
        partial(_levelled, levels=levels),
        f"Evened out the beam, whose level changes by up to {np.ptp(levels):.2g} (--drift).",
    )


def _levelled(rays: Readings, levels: Array) -> Readings:
    return replace(rays, values=rays.values - levels[:, None].astype(rays.values.dtype))
