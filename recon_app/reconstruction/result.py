"""What a run hands over."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.formats.endings import HDF5_ENDINGS
from recon_app.formats.recipe_file import recipe_text
from recon_app.formats.writers.output import check_output
from recon_app.formats.writers.results import RESULT_ENDINGS, write_result
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.provenance import identity, input_files
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summaries import Summary
from recon_app.scan.scan import Scan
from recon_app.solver.names import Status


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A volume has the worst status of its slices, and the most cycles that any of them took."""

    image: Array = field(repr=False)  # float32, in attenuation per unit of length
    status: Status
    cycles: int
    history: list[dict[str, float]] = field(repr=False)  # a row for each cycle (and slice)
    summary: Summary = field(repr=False)  # as `recon run --json`; empty until the end
    scan: Scan = field(repr=False)
    recipe: Recipe = field(repr=False)
    snapshot: Snapshot | None = field(default=None, repr=False)  # holds the operator

    @classmethod
    def of(cls, snapshot: Snapshot, scan: Scan, recipe: Recipe) -> Self:
        summary = {} if snapshot.status == "running" else snapshot.summary()
        state = snapshot.image, snapshot.status, snapshot.cycles, snapshot.history
        return cls(*state, summary, scan, recipe, snapshot)

    def save(self, path: str | os.PathLike[str], *, bits: int = 32) -> None:
        path, scan, recipe = Path(path), self.scan, self.recipe
        check_output(path, input_files(scan, recipe), RESULT_ENDINGS)
        summary = self.summary or {"status": self.status, "cycles": self.cycles}
        if path.suffix.lower() in HDF5_ENDINGS:  # so that --resume can tell that it is done
            summary = summary | {"inputs": identity(scan, recipe, path, ThreadPool())["inputs"]}
        # A TIFF holds no summary, so the mark is a comment in the recipe.
        mark = f"# cancelled in cycle {self.cycles + 1}\n" * (self.status == "cancelled")
        write_result(
            path,
            self.image if self.image.ndim == 3 else [self.image],
            self.image.shape,
            pixel_size=scan.image_grid(recipe).pixel,
            unit=scan.unit,
            recipe=mark + recipe_text(recipe),
            bits=bits,
            summary=summary,
            slice_spacing=scan.slice_spacing,
        )
