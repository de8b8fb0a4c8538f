"""What a run hands over."""

import os
from dataclasses import dataclass, replace
from operator import add
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from recon_app.base.arrays import Array, middle
from recon_app.base.threads import ThreadPool
from recon_app.base.wording import counted
from recon_app.formats.placement import in_box
from recon_app.formats.writers.results import check_result, result_path
from recon_app.recipe.output_settings import OutputSettings, corner_of, region_of, shape_of
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.direct import Filtered
from recon_app.reconstruction.freezing import check_recipe, found_settings, save_with
from recon_app.reconstruction.interval import Measurement, measure, require_measurable
from recon_app.reconstruction.provenance import input_files
from recon_app.reconstruction.saving import Source, save_image
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summaries import Summary
from recon_app.scan.scan import Scan
from recon_app.solver.names import Status


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    """An image or a volume, and how it came about.

    Attributes
    ----------
    image : ndarray of float32, (rows, columns) or (slices, rows, columns)
        Attenuation per unit of length. A series is (times, slices, rows, columns).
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
    corner: tuple[int, ...] = (0, 0, 0)  # a region's first slice, row and column in the whole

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

        scan, whole = self.scan, self.scan.image_grid(self.recipe)
        shape, (x, y) = self.image.shape[-2:], whole.origin
        down, across = (self.corner[1:] + np.subtract(shape, whole.shape[-2:]) / 2) * whole.pixel
        grid = replace(whole, shape=shape, origin=(x + across, y - down))
        image = self.image[len(self.image) // 2] if self.image.ndim == 4 else self.image
        return result_png(image, grid, scan.geometry, scan.unit)

    @property
    def middle(self) -> Array:
        """The image, or a volume's middle slice."""
        return middle(self.image)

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
        require_measurable(self.recipe)
        recipe = replace(self.recipe, **self.summary.get("settled", {}))
        return measure(self.scan, recipe, self.image, mask, ThreadPool())

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        bits: int = 32,
        range: tuple[float, float] | str | None = None,
        region: Any = None,
    ) -> Summary:
        """Write the image, as ``recon run -o`` does.

        Parameters
        ----------
        path : path-like
            .tif, .h5, .npy, .ome.zarr, .nii, .nii.gz, .nrrd or .mrc; a text that ends in "/" for
            a TIFF of each slice; .stl for the surface; or .png for the middle slice.
        bits : {32, 16, 8}
            Of each voxel. 8 and 16 are whole numbers.
        range : (float, float), optional
            The values of their lowest and highest level. By default the run's, or else the image's.
        region : str or tuple of slices, optional
            The box of `image` to write, such as "2:6,:,8:24" or ``np.s_[2:6, :, 8:24]``.

        Returns
        -------
        dict
            `notes`; and with 8 or 16 bits the `range`, and the share of the voxels `clipped`.

        Examples
        --------
        >>> from recon_app import reconstruct, simulate
        >>> result = reconstruct(simulate("shepp-logan", size=32, views=30))
        >>> result.save("head.tif", bits=16, range=(0, 1))
        {'notes': [], 'range': [0.0, 1.0], 'clipped': 0.0}
        """
        check_result(path := result_path(path), input_files(self.scan, self.recipe), bits)
        result = self if range is None else replace(self, recipe=replace(self.recipe, range=range))
        if region is not None:
            box = OutputSettings(region=region).box(self.image.shape[-3:])
            corner = tuple(map(add, self.corner, corner_of(box)))
            recipe = replace(result.recipe, region=region_of(corner, shape_of(box)))
            image = self.image[(slice(None),) * (self.image.ndim - len(box)) + box]
            summary = self.summary and in_box(self.summary, image.shape, corner)
            result = replace(result, image=image, summary=summary, recipe=recipe, corner=corner)
        return save_result(result, path, bits)

    def save_recipe(self, path: str | os.PathLike[str], *, freeze: bool = False) -> None:
        """Write the settings as TOML, as ``recon run --save-recipe`` does.

        Parameters
        ----------
        path : path-like
            A .toml file, for ``recipe=`` and ``--recipe``.
        freeze : bool
            Store what was found in place of "auto": prior, strength, hardening, axis and range.

        Examples
        --------
        >>> from recon_app import reconstruct, simulate
        >>> first = reconstruct(simulate("grains", size=32, views=30))
        >>> first.save_recipe("alike.toml", freeze=True)
        >>> other = reconstruct(simulate("grains", size=32, views=30, seed=1), recipe="alike.toml")
        >>> other.summary["strength"] == first.summary["strength"]
        True
        """
        check_recipe(Path(path), self.recipe)
        found = found_settings(self.scan, self.recipe, self.summary, self.image) if freeze else {}
        save_with(Path(path), self.recipe, found)


def save_result(result: Reconstruction, path: Path, bits: int) -> Summary:
    """Write it to a path that has been checked. Returns what `write_result` does."""
    summary = result.summary or {"status": result.status, "cycles": result.cycles}
    source = Source.of(result.scan, result.recipe)
    return save_image(path, result.image, source, summary, bits, result.corner)
