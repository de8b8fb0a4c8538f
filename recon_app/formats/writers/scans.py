"""Writing a scan, such as a simulated one, so that it can be read back."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.endings import HDF5_ENDINGS, TIFF_ENDINGS
from recon_app.formats.own_files import CONSISTENT_NOTE, PER_RAY, RAY_COLUMNS, SCAN_FORMAT
from recon_app.formats.readers.angles import read_angles
from recon_app.formats.writers.disk import require_space, try_hdf5_space
from recon_app.formats.writers.output import check_ending, check_output, written_whole
from recon_app.geometry.geometry import Geometry
from recon_app.geometry.geometry_3d import Geometry3D
from recon_app.geometry.grid import Grid

SCAN_ENDINGS = (".npy", ".npz", *HDF5_ENDINGS, *TIFF_ENDINGS, ".csv")
BARE_ENDINGS = (".npy", *TIFF_ENDINGS)  # these hold the values and nothing else


class Written(Protocol):
    """What is written of a `Scan`."""

    @property
    def geometry(self) -> Geometry: ...

    @property
    def unit(self) -> str | None: ...

    @property
    def grid(self) -> Grid | None: ...

    @property
    def notes(self) -> tuple[str, ...]: ...

    @property
    def is_stack(self) -> bool: ...

    @property
    def truth(self) -> Array | None: ...

    def stored_arrays(self) -> dict[str, Array]: ...


def write_scan(path: Path, scans: Iterable[Written], whole: Written) -> None:
    """Write one sinogram, or a stack (views, rows, bins) of several with one geometry.

    HDF5 and .npz hold all that a scan knows, .npy and TIFF only its values, and CSV its rays.
    """
    path = Path(path)
    ending = path.suffix.lower()
    check_ending(path, SCAN_ENDINGS)
    first = next(scans := iter(scans))
    in_3d = len(whole.geometry.shape) == 3
    about = _description(whole if in_3d else first)
    if in_3d and (ending == ".csv" or (ending in BARE_ENDINGS and "angles" not in about)):
        raise InputError(f"{path} cannot hold the path of these rays; write .npz or .h5.")
    if not first.geometry.beam and ending in BARE_ENDINGS:
        raise InputError(f"{path} cannot hold the rays' ends; write .csv, .npz or .h5.")
    with written_whole(path) as temporary:
        if ending == ".csv":
            if next(scans, None) is not None:
                raise InputError(f"{path} can hold the rays of one slice only; write .h5 or .npz.")
            _write_rays(temporary, first)
            return
        with tempfile.TemporaryDirectory(prefix=".recon-", dir=temporary.parent) as folder:
            arrays = _gathered(chain([first], scans), first, Path(folder), whole.is_stack)
            if in_3d and whole.truth is not None:
                arrays["truth"] = np.asarray(whole.truth, np.float32)
            _write_arrays(temporary, arrays, about)


def require_scan_space(path: Path, rays: int, pixels: int) -> None:
    # Values, noise levels, starved rays and the truth: once as they come, and once in order.
    need = 100 * rays if path.suffix.lower() == ".csv" else 2 * (9 * rays + 4 * pixels)
    require_space(path, need, "; lower --depth, --size or --views")


def angle_file(path: Path, geometry: Geometry) -> Path | None:
    """Where the angles go if the scan's own file cannot hold them."""
    is_bare = path.suffix.lower() in BARE_ENDINGS and hasattr(geometry, "angles")
    return path.with_suffix(".angles.txt") if is_bare else None


@contextmanager
def angles_beside(path: Path, geometry: Geometry, inputs: Sequence[Path]) -> Iterator[None]:
    """The angles' file appears only if the block, which writes the scan, succeeds."""
    with ExitStack() as temporaries:
        if file := angle_file(path, geometry):
            angles = geometry.parameters()["angles"]
            is_input = file.exists() and any(map(file.samefile, inputs))
            if not (is_input and np.array_equal(read_angles(file).values, angles)):
                check_output(file, inputs, [".txt"])
                temporary = temporaries.enter_context(written_whole(file))
                np.savetxt(temporary, angles, "%.12g", header="degrees")
        yield


def _gathered(
    scans: Iterable[Written], first: Written, folder: Path, is_stack: bool
) -> dict[str, Array]:
    """The slices' arrays, collected on disk: a file's first view needs the last slice."""
    shapes = {name: values.shape for name, values in first.stored_arrays().items()}
    names = ["sinogram", *PER_RAY] + ["truth"] * ("truth" in shapes)
    blank, used, count = np.zeros(first.geometry.shape), set(), 0
    for scan in scans:
        count, stored = count + 1, scan.stored_arrays()
        for name in names:
            values = stored.get(name)
            used |= set() if values is None else {name}
            with (folder / name).open("ab") as file:
                np.asarray(blank if values is None else values, _type(name)).tofile(file)
    arrays: dict[str, Array] = {}
    for name in (name for name in names if name in used):
        shape = shapes.get(name, blank.shape)
        slices = np.memmap(folder / name, _type(name), "r", shape=(count, *shape))
        if count == 1 and not is_stack:
            arrays[name] = slices[0]
        else:
            arrays[name] = slices if name == "truth" else slices.swapaxes(0, 1)
    return arrays


def _type(name: str) -> type:
    return bool if name in ("starved", "saturated") else np.float32


def _description(scan: Written) -> dict[str, Any]:
    geometry = scan.geometry
    about = {"format": SCAN_FORMAT, "format_version": 1, "input_kind": "line-integrals"}
    about |= geometry.parameters()
    if isinstance(geometry, Geometry3D):  # which a reader of version 1 would take for slices
        about |= {"format_version": 2, "cone": geometry.cone}
    for model in ("linear", "line"):
        if CONSISTENT_NOTE.format(model) in scan.notes:
            about["consistent_with"] = model
    if scan.unit:
        about["unit"] = scan.unit
    if scan.grid or scan.truth is not None:
        grid = scan.grid or geometry.image_grid()
        height = [grid.height] if len(grid.shape) == 3 else []
        about["grid"] = [*grid.shape, grid.pixel, *grid.origin, *height]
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

        try_hdf5_space(path, sum(values.nbytes for values in arrays.values()))
        with h5py.File(path, "w") as file:
            file.update(about)
            for name, values in arrays.items():
                dataset = file.create_dataset(name, values.shape, values.dtype)
                for start in range(0, len(values), step := 1 if values.ndim == 3 else len(values)):
                    dataset[start : start + step] = values[start : start + step]


def _write_rays(path: Path, scan: Written) -> None:
    radius, stored = (scan.grid or scan.geometry.image_grid()).radius, scan.stored_arrays()
    limits = stored.get("starved", False) | stored.get("saturated", False)
    values = np.where(limits, np.nan, stored["sinogram"])  # a table cannot say "at least"
    columns = [*scan.geometry.ray_segments(radius).T, values.ravel()]
    if "tolerance" in stored:
        columns.append(stored["tolerance"].ravel())
    header = ",".join(RAY_COLUMNS[: len(columns)])
    np.savetxt(path, np.stack(columns, axis=1), "%.10g", ",", header=header, comments="")
