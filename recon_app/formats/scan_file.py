"""Writing a scan, such as a simulated one, so that it can be read back."""

import math
import tempfile
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.formats.disk import try_hdf5_space
from recon_app.formats.endings import HDF5_ENDINGS, TIFF_ENDINGS
from recon_app.formats.named_arrays import PER_RAY, SCAN_FORMAT, SCAN_VERSION
from recon_app.formats.output import check_ending, written_whole
from recon_app.formats.table_scans import RAY_COLUMNS
from recon_app.measurement.scan import Scan
from recon_app.projection.geometry import FanBeam, GivenMatrix, RaySet, image_grid, ray_segments

SCAN_ENDINGS = (".npy", ".npz", *HDF5_ENDINGS, *TIFF_ENDINGS, ".csv")


def write_scan(path: Path, scans: Iterable[Scan], *, is_stack: bool | None = None) -> None:
    """Write one sinogram, or a stack (views, rows, bins) of several with one geometry.

    HDF5 and .npz hold all that a scan knows, .npy and TIFF only its values, and CSV its rays.
    """
    path = Path(path)
    ending = path.suffix.lower()
    check_ending(path, SCAN_ENDINGS)
    first = next(scans := iter(scans))
    if isinstance(first.geometry, GivenMatrix):
        raise InputError("A scan that came with its own matrix has no rays to write.")
    if isinstance(first.geometry, RaySet) and ending in (".npy", *TIFF_ENDINGS):
        raise InputError(f"{path} cannot hold the rays' ends; write .csv, .npz or .h5.")
    with written_whole(path) as draft:
        if ending == ".csv":
            if next(scans, None) is not None:
                raise InputError(f"{path} can hold the rays of one slice only; write .h5 or .npz.")
            _write_rays(draft, first)
            return
        with tempfile.TemporaryDirectory(prefix=".recon-", dir=draft.parent) as folder:
            arrays = _gathered(chain([first], scans), first, Path(folder), is_stack)
            _write_arrays(draft, arrays, _description(first))


def _gathered(
    scans: Iterable[Scan], first: Scan, folder: Path, is_stack: bool | None
) -> dict[str, Array]:
    """The slices' arrays, collected on disk: a file's first view needs the last slice."""
    names = ["sinogram", *PER_RAY] + ["truth"] * (first.truth is not None)
    blank, used, count = np.zeros(first.geometry.shape), set(), 0
    for scan in scans:
        count += 1
        for name in names:
            values = getattr(scan, name)
            used |= set() if values is None else {name}
            with (folder / name).open("ab") as file:
                np.asarray(blank if values is None else values, _type(name)).tofile(file)
    arrays: dict[str, Array] = {}
    for name in (name for name in names if name in used):
        shape = getattr(first, name if name == "truth" else "sinogram").shape
        slices = np.memmap(folder / name, _type(name), "r", shape=(count, *shape))
        if count == 1 and not is_stack:
            arrays[name] = slices[0]
        else:
            arrays[name] = slices if name == "truth" else slices.swapaxes(0, 1)
    return arrays


def _type(name: str) -> type:
    return bool if name in ("starved", "saturated") else np.float32


def _description(scan: Scan) -> dict[str, Any]:
    geometry = scan.geometry
    about = {"format": SCAN_FORMAT, "format_version": SCAN_VERSION, "input_kind": "line-integrals"}
    names = ["segments"] if isinstance(geometry, RaySet) else ["angles", "pitch", "center"]
    if isinstance(geometry, FanBeam):
        names += ["source_distance", "detector_distance", "curved"]
    about |= {name: getattr(geometry, name) for name in names}
    if scan.unit:
        about["unit"] = scan.unit
    if scan.grid or scan.truth is not None:
        grid = scan.grid or image_grid(geometry)
        about["grid"] = [*grid.shape, grid.pixel, *grid.origin]
    return about


def _write_arrays(path: Path, arrays: dict[str, Array], about: dict[str, Any]) -> None:
    if path.suffix == ".npy":
        np.save(path, arrays["sinogram"])
    elif path.suffix == ".npz":
        contents: dict[str, Any] = about | arrays
        np.savez(path, **contents)
    elif path.suffix in TIFF_ENDINGS:
        import tifffile

        values = arrays["sinogram"]
        frames = iter(values) if values.ndim == 3 else values
        options: dict[str, Any] = {"photometric": "minisblack", "bigtiff": values.nbytes > 2**31}
        tifffile.imwrite(path, frames, shape=values.shape, dtype=values.dtype, **options)
    else:
        import h5py

        try_hdf5_space(
            path, sum(math.prod(values.shape) * values.dtype.itemsize for values in arrays.values())
        )
        with h5py.File(path, "w") as file:
            file.update(about)
            for name, values in arrays.items():
                dataset = file.create_dataset(name, values.shape, values.dtype)
                for start in range(0, len(values), step := 1 if values.ndim == 3 else len(values)):
                    dataset[start : start + step] = values[start : start + step]


def _write_rays(path: Path, scan: Scan) -> None:
    assert not isinstance(scan.geometry, GivenMatrix)
    radius = (scan.grid or image_grid(scan.geometry)).radius
    values = scan.sinogram.astype(float)
    for limits in (scan.starved, scan.saturated):  # a table cannot say "at least"
        if limits is not None:
            values[limits] = np.nan
    columns = [*ray_segments(scan.geometry, radius).T, values.ravel()]
    if scan.tolerance is not None:
        columns.append(scan.tolerance.ravel())
    header = ",".join(RAY_COLUMNS[: len(columns)])
    np.savetxt(path, np.stack(columns, axis=1), "%.10g", ",", header=header, comments="")
