"""What a saved result says of its making, and saving one that is in memory."""

import json
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.formats.placement import origin_comment
from recon_app.formats.recipe_file import recipe_text
from recon_app.formats.result_file import ResultHeader
from recon_app.formats.writers.results import write_result
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.provenance import Inputs, digests
from recon_app.reconstruction.summaries import Summary
from recon_app.scan.scan import Scan


class Source(NamedTuple):
    """All that a file needs of a result's run. The window may no longer hold the scan itself."""

    recipe: Recipe
    files: tuple[Path, ...]
    pixel_size: float
    unit: str | None
    slice_spacing: float | None = None
    from_script: tuple[str, ...] = ()

    @classmethod
    def of(cls, scan: Scan, recipe: Recipe) -> Self:
        pixel_size = scan.image_grid(recipe).pixel
        return cls(recipe, scan.files, pixel_size, scan.unit, scan.slice_spacing, scan.from_script)

    def inputs(self, pool: ThreadPool) -> Inputs:
        """A scan that has gone since it was read must not keep its result from being saved."""
        files = [*filter(Path.exists, self.files), *map(Path, self.recipe.image_files)]
        return digests(list(dict.fromkeys(files)), pool)

    def header(self, summary: Summary, inputs: Inputs, corner: tuple[int, ...]) -> ResultHeader:
        """A TIFF holds no summary, so what must be known of that is a comment in the recipe."""
        text = origin_comment(summary) + recipe_text(self.recipe, from_script=self.from_script)
        if summary.get("status") == "cancelled":
            text = f"# cancelled in cycle {summary['cycles'] + 1}\n{text}"
        return ResultHeader(
            tuple(summary["shape"]),
            self.pixel_size,
            self.slice_spacing or self.pixel_size,
            self.unit,
            f"{text}# inputs = {json.dumps(inputs)}\n",
            range=self.recipe.stated_range,
            corner=corner,
        )


def save_image(
    path: Path,
    image: Array,
    source: Source,
    summary: Summary,
    bits: int = 32,
    corner: tuple[int, ...] = (0, 0, 0),
) -> Summary:
    inputs = source.inputs(ThreadPool())
    header = source.header(summary | {"shape": image.shape}, inputs, corner)
    # With the inputs in its summary, --resume can tell that the result is done.
    header = header._replace(bits=bits, summary=summary | {"inputs": inputs})
    slices = (image[place] for place in np.ndindex(image.shape[:-2]))
    return write_result(path, slices, **header._asdict())
