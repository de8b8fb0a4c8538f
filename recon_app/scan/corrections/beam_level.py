"""A beam whose brightness changes from view to view, where no air shows by how much."""

from dataclasses import dataclass

import numpy as np

from recon_app.base.arrays import Array
from recon_app.recipe.recipe import Recipe
from recon_app.scan.causes import Cause, graded
from recon_app.scan.consistency.conditions import Consistency
from recon_app.scan.consistency.finding import Finding
from recon_app.scan.correction import Correction
from recon_app.scan.profiles import filled
from recon_app.scan.projections import Projections

END = 4  # bins of the binned sinogram


@dataclass(frozen=True, eq=False)
class BeamLevel(Correction):
    levels: Array  # what each view reads too much

    name, moves_axis = "the beam's level", True

    def apply(self, projections: Projections) -> None:
        projections.values -= self.levels[:, None, None].astype(np.float32)


def changing_beam(test: Consistency, recipe: Recipe) -> Finding | None:
    fit = test.fit(per_view=np.ones_like(test.binned.values))
    levels = fit.amounts - np.median(fit.amounts)
    # The beam changes every part of a frame alike, so no steady part may come out unsteady.
    rows = np.array([filled(rays.sinogram).mean(axis=1) for rays in test.binned.rows])
    ends = np.array([test.binned.values[:, ::step][:, :END].mean(axis=1) for step in (1, -1)])
    for parts in (rows, ends):
        if np.mean(np.std(parts - levels, axis=1) > 2 * parts.std(axis=1)) > 0.2:
            return None
    size = levels.std() / test.binned.contrast
    words = "the beam's brightness changes from view to view (--drift auto)"
    return Finding(
        fit.misfit,
        Cause("beam", graded(size, 0.003, 0.03), words, {"drift": "auto"}),
        BeamLevel(levels),
        f"Evened out the beam, whose level changes by up to {np.ptp(levels):.2g} (--drift).",
    )
