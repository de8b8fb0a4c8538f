"""What a run hands over."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.formats.placement import origin_comment
from recon_app.formats.writers.results import check_result, result_path, write_result
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.direct import Filtered
from recon_app.reconstruction.interval import Measurement, measure
from recon_app.reconstruction.provenance import identity, input_files, stored_recipe
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summaries import Summary
from recon_app.reconstruction.summary_text import counted
from recon_app.scan.scan import Scan
from recon_app.solver.names import Status


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    """An image or a volume, and how it came about.

    Attributes
    ----------
    image : ndarray of float32, (rows, columns) or (slices, rows, columns)
        Attenuation per unit of length.
    status : str
        "converged", "feasible", "infeasible", "cycle-limit", "cancelled" or, before the end,
        "running". A volume has the worst of its slices'.
    cycles : int
        Of a volume, the most that any slice took.
    history : list of dict
        A row for each cycle (and slice): `cycle`, `seconds`, `outside`, `max_violation`, `change`.
    summary : dict
        What ``recon run --json`` prints, with `fit`, `verdict` and `notes`; empty until the end.

    Examples
    --------
    >>> from recon_app import reconstruct, simulate
    >>> result = reconstruct(simulate("shepp-logan", size=32, views=30), cycles=3)
    >>> result.image.shape, result.status, result.cycles
    ((32, 32), 'cycle-limit', 3)
    """

    image: Array
    status: Status
    cycles: int
    history: list[dict[str, float]]
    summary: Summary
    scan: Scan
    recipe: Recipe
    snapshot: Snapshot | None = None  # holds the operator

    @classmethod
    def of(cls, snapshot: Snapshot | Filtered, scan: Scan, recipe: Recipe) -> Self:
        summary = {} if snapshot.status == "running" else snapshot.summary()
        state = snapshot.image, snapshot.status, snapshot.cycles, snapshot.history
        return cls(
            *state, summary, scan, recipe, snapshot if isinstance(snapshot, Snapshot) else None
        )

    def __repr__(self) -> str:
        shape, cycles = " x ".join(map(str, self.image.shape)), counted(self.cycles, "cycle")
        fit = f", fit {self.summary['fit']}" if "fit" in self.summary else ""
        return f"<Reconstruction: {shape}, {self.status} after {cycles}{fit}>"

    def _repr_png_(self) -> bytes:
        from recon_app.plots.notebook import result_png

        scan = self.scan
        return result_png(self.image, scan.image_grid(self.recipe), scan.geometry, scan.unit)

    @property
    def middle(self) -> Array:
        """The image, or a volume's middle slice."""
        return self.image[len(self.image) // 2] if self.image.ndim == 3 else self.image

    def measure(self, mask: ArrayLike) -> Measurement:
        """The mean of a region, with a 95 % interval for the object's true mean there.

        The interval allows for the noise and for what the scan cannot see, such as a missing wedge.

        Parameters
        ----------
        mask : array_like, of the image's shape
            True in the region.

        Returns
        -------
        Measurement
            With `value`, `low` and `high`, in the image's unit.

        Examples
        --------
        >>> import numpy as np
        >>> from recon_app import reconstruct, simulate
        >>> scan = simulate("shepp-logan", size=48, views=60)
        >>> mask = np.hypot(*np.mgrid[-24:24, -24:24]) < 6
        >>> mean = reconstruct(scan).measure(mask)
        >>> bool(mean.low < scan.truth[mask].mean() < mean.high)
        True
        """
        recipe = replace(self.recipe, **self.summary.get("settled", {}))
        return measure(self.scan, recipe, self.image, mask, ThreadPool())

    def save(self, path: str | os.PathLike[str], *, bits: int = 32) -> None:
        """Write the image, as ``recon run -o`` does.

        Parameters
        ----------
        path : path-like
            .tif and .h5 hold the pixel's size and the recipe too. .npy holds the values, and .png
            a picture of the middle slice.
        bits : {32, 16}
            Of a TIFF.

        Examples
        --------
        >>> from recon_app import reconstruct, simulate
        >>> reconstruct(simulate("shepp-logan", size=32, views=30)).save("head.tif")
        """
        check_result(path := result_path(path), input_files(self.scan, self.recipe), bits)
        summary = self.summary or {"status": self.status, "cycles": self.cycles}
        scan, pixel_size = self.scan, self.scan.image_grid(self.recipe).pixel
        source = Source(scan.files, pixel_size, scan.unit, scan.slice_spacing, scan.from_script)
        save_image(Path(path), self.image, source, self.recipe, summary, bits)


class Source(NamedTuple):
    """What a saved result says of its scan. The window may no longer hold the scan itself."""

    files: tuple[Path, ...]
    pixel_size: float
    unit: str | None
    slice_spacing: float | None = None
    from_script: tuple[str, ...] = ()


def save_image(
    path: Path, image: Array, source: Source, recipe: Recipe, summary: Summary, bits: int = 32
) -> None:
    """Write an image or a volume that is in memory, with its recipe and its inputs' digests."""
    # A scan that has gone since it was read must not keep its result from being saved.
    scan: Any = source._replace(files=tuple(filter(Path.exists, source.files)))
    inputs = identity(scan, recipe, path, ThreadPool())["inputs"]
    # A TIFF holds no summary, so these are comments in the recipe.
    mark = f"# cancelled in cycle {summary['cycles'] + 1}\n" * (summary["status"] == "cancelled")
    mark += origin_comment(summary)
    write_result(
        path,
        image if image.ndim == 3 else [image],
        image.shape,
        pixel_size=source.pixel_size,
        unit=source.unit,
        recipe=mark + stored_recipe(scan, recipe, inputs, ThreadPool()),
        bits=bits,
        summary=summary | {"inputs": inputs},  # so that --resume can tell that it is done
        slice_spacing=source.slice_spacing,
    )
