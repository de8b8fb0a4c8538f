"""The public functions. The command and the window are their clients too."""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Unpack

from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from recon_app.base.errors import InputError
from recon_app.base.settings import Function, check_names
from recon_app.base.threads import Cancel, ThreadPool
from recon_app.formats.recipe_file import as_recipe
from recon_app.formats.writers.results import check_result, result_path, warn
from recon_app.geometry.geometry import Geometry
from recon_app.previewing import first_look
from recon_app.projection.operators import Operators
from recon_app.recipe.keywords import FileName, Keywords, ScanKeywords, SimulationKeywords, showing
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.export import Inequalities
from recon_app.reconstruction.freezing import (
    check_recipe,
    found_settings,
    require_recipe,
    save_with,
)
from recon_app.reconstruction.provenance import input_files
from recon_app.reconstruction.reconstructor import problem_of
from recon_app.reconstruction.request import OF_SCAN, Request
from recon_app.reconstruction.residuals import check_residuals, save_residuals
from recon_app.reconstruction.result import Reconstruction
from recon_app.scan.framing import placed
from recon_app.scan.opening import OF_SIMULATIONS, file_scan
from recon_app.scan.scan import Scan
from recon_app.scan.slabs import parts_giving
from recon_app.scan.supplied import Supplied, stored_values
from recon_app.simulation.simulating import is_simulated, simulated_scan
from recon_app.volumes.resuming import as_begun
from recon_app.volumes.saving import save_volume
from recon_app.volumes.volume import Volume


@showing(ScanKeywords)
def open_scan(
    path: FileName | ArrayLike | None = None,
    *,
    recipe: Recipe | FileName | None = None,
    cancelled: Cancel = bool,
    **settings: Unpack[ScanKeywords],
) -> Scan:
    """Read a scan and prepare it, as ``recon run`` does: flats, darks, axis and faults.

    Parameters
    ----------
    path : path-like or array_like
        A file, a folder of projections or a pattern; or the array that such a file would hold,
        which is not copied, and needs `angles`.
    recipe : path-like, optional
        A recipe, or a TIFF or HDF5 result, to take the input and the settings from.
    cancelled : callable, optional
        Asked during long steps whether to stop.
    flats, darks : path-like, array_like or float, optional
        One frame or several, or what every pixel reads.
    correction : callable, optional
        Runs on each chunk of rows as it is read, after flats and darks and before all other
        corrections. It takes line integrals, float32 (views, rows, bins), and returns the same
        shape. If it has a parameter `rows`, that gets their numbers on the detector. If it needs
        neighbouring rows, its attribute `halo` must say how many on each side.
    **settings
        The flags that describe a file or a beam, with underscores: ``angles="0:180"``,
        ``center=63.5``, ``binning=2``. Angles are in degrees, and lengths in `unit`.

    Returns
    -------
    Scan
        Line integrals, (views, bins) or (views, rows, bins). A stack is read as it is needed.

    Examples
    --------
    >>> import numpy as np
    >>> from recon_app import open_scan, simulate
    >>> np.save("scan.npy", simulate("shepp-logan", size=32, views=20).sinogram)
    >>> open_scan("scan.npy", angles="0:180", pitch=0.1, unit="mm")
    <Scan: 20 views of 32 bins, parallel, in mm>
    """
    if path is None and recipe is None:
        raise InputError("Give the scan's file or folder, or a recipe.")
    given: dict[str, Any] = {**settings}
    supplied = Supplied().taking(given)
    if isinstance(path, str | os.PathLike):
        given["input"] = path
    elif path is not None:
        given["input"], supplied = None, replace(supplied, sinogram=stored_values("A scan", path))
    recipe = recipe_with(recipe, given)
    if supplied.sinogram is not None or not is_simulated(recipe):
        return file_scan(recipe, ThreadPool(cancelled=cancelled), supplied)
    if supplied.names:
        raise InputError(f"A simulation has no use for {' or '.join(supplied.names)}.")
    scan = simulate(recipe=replace(recipe, series=None))
    if not recipe.series:
        return scan
    split = Request.of(scan, None, {"series": recipe.series}).scan
    notes = (*scan.notes, *split.notes)
    return replace(split, recipe=recipe, notes=notes, files=scan.files, from_script=())


@showing(SimulationKeywords)
def simulate(
    phantom: FileName | None = None,
    *,
    recipe: Recipe | FileName | None = None,
    **settings: Unpack[SimulationKeywords],
) -> Scan:
    """Scan a phantom in closed form and add noise, as ``recon simulate`` does.

    Parameters
    ----------
    phantom : str or path-like
        One of ``phantoms.names()``, or a picture or DICOM file. By default Shepp and Logan's head.
    recipe : path-like, optional
        A recipe or a result to take the settings from.
    **settings
        The flags of ``recon simulate``, with underscores: ``size=128``, ``views=60``,
        ``photons=1e4``, ``geometry="fan"``, ``seed=1``.

    Returns
    -------
    Scan
        With each ray's true noise level as `sigma`, and the true image as `truth`.

    Examples
    --------
    >>> from recon_app import simulate
    >>> scan = simulate("shepp-logan", size=32, views=20)
    >>> scan.sinogram.shape, scan.truth.shape
    ((20, 32), (32, 32))
    """
    named = {} if phantom is None else {"phantom": phantom, "input": None}
    scan = replace(simulated_scan(recipe_with(recipe, {**settings, **named})), from_script=())
    return placed(scan, scan.recipe)


@showing(Keywords)
def reconstruct(
    sinogram: ArrayLike | Scan | None = None,
    geometry: Geometry | None = None,
    *,
    preview: bool = False,
    residuals: FileName | None = None,
    recipe: Recipe | FileName | None = None,
    progress: bool = False,
    cancelled: Cancel = bool,
    **settings: Unpack[Keywords],
) -> Reconstruction:
    """Reconstruct an image or a volume.

    Parameters
    ----------
    sinogram : Scan, or array_like of shape (views, bins) or (views, rows, bins)
        Line integrals, with NaN for a dead ray.
    geometry : ParallelBeam, FanBeam, RaySet, ConeBeam or VectorBeam
        For an array; a Scan has its own. Its axis is used unless ``center="auto"``.
    preview : bool
        Only a first look: the volume by FBP, binned to at most 256 voxels across.
    residuals : path-like, optional
        For a table of rays: a .csv to write it back to, with each ray's prediction and residual.
    recipe : path-like, optional
        A recipe, or a result that holds one, to take the settings from. Keywords override it, and
        so does what the scan was opened with. Without a sinogram, its own input is read.
    progress : bool
        Show a bar, in a terminal or a notebook.
    cancelled : callable, optional
        Asked about ten times a second whether to stop.
    sigma : array_like, optional
        Each ray's standard deviation, in the sinogram's unit and shape. inf leaves a ray out.
    tolerance : array_like, optional
        Half the width of each ray's band, likewise; or any value of ``--tolerance``.
    support : array_like, optional
        Where the object can be, in the result's shape; or any value of ``--support``.
    x0 : array_like, optional
        The image to start from, in the result's shape.
    steer : str or callable, optional
        A prior's name, or a denoiser ``(image, weight) -> image`` that stands for the proximal
        step of `weight` times the prior. The weight has the image's unit.
    **settings
        Any other flag of ``recon run``, with underscores: ``method="fbp"``, ``smoothing=0.5``,
        ``pixel_size=0.1``, ``memory="2GB"``. None means the default.

    Returns
    -------
    Reconstruction
        Its image is in attenuation per unit of length.

    Examples
    --------
    >>> from recon_app import reconstruct, simulate
    >>> scan = simulate("shepp-logan", size=64, views=60)
    >>> reconstruct(scan).summary["psnr"] > reconstruct(scan, method="fbp").summary["psnr"]
    True
    """
    if residuals is not None:
        check_residuals(Path(residuals), sinogram)
    if preview:
        scan, _, resources = _request(sinogram, geometry, recipe, cancelled, {**settings})
        return first_look(scan, resources, cancelled)
    run = iterate_reconstruct(
        sinogram, geometry, recipe=recipe, progress=progress, cancelled=cancelled, **settings
    )
    result = deque(run, maxlen=1).pop()
    if residuals is not None and result.snapshot:
        save_residuals(Path(residuals), result.snapshot)
    return replace(result, snapshot=None)


@showing(Keywords)
def iterate_reconstruct(
    sinogram: ArrayLike | Scan | None = None,
    geometry: Geometry | None = None,
    *,
    recipe: Recipe | FileName | None = None,
    progress: bool = False,
    cancelled: Cancel = bool,
    **settings: Unpack[Keywords],
) -> Iterator[Reconstruction]:
    """Reconstruct step by step. The parameters are those of `reconstruct`, without `residuals`.

    Yields
    ------
    Reconstruction
        After each cycle of an image, (rows, columns). A volume, (slices, rows, columns), fills up
        in place, with NaN in the slices to come. All but the last have the status "running".

    Examples
    --------
    >>> from recon_app import iterate_reconstruct, simulate
    >>> scan = simulate("shepp-logan", size=32, views=20)
    >>> [step.status for step in iterate_reconstruct(scan, cycles=3)]
    ['running', 'running', 'cycle-limit']
    """
    volume = Volume(*_request(sinogram, geometry, recipe, cancelled, {**settings}), cancelled)
    if not progress:
        return volume.steps()
    bar = tqdm(volume.steps(), "Reconstructing", unit="step")

    def count_slices(done: int, total: int) -> None:
        bar.total, bar.unit = total, "slice"

    volume.progress = count_slices  # a run that goes by cycles never calls it
    return iter(bar)


@showing(Keywords)
def reconstruct_to(
    path: FileName,
    scan: Scan,
    *,
    recipe: Recipe | FileName | None = None,
    resume: bool = False,
    bits: int = 32,
    save_recipe: FileName | None = None,
    freeze: bool = False,
    progress: bool = False,
    cancelled: Cancel = bool,
    **settings: Unpack[Keywords],
) -> dict[str, Any]:
    """Reconstruct straight into a file, so that a volume need not fit in memory.

    Parameters
    ----------
    path : path-like
        As for `Reconstruction.save`. Only .h5 keeps the finished slices if the run is cut short.
    scan : Scan
        (views, rows, bins), or a single sinogram.
    resume : bool
        Go on from those slices.
    bits : {32, 16, 8}
        Of each voxel. 8 and 16 are whole numbers across `range`.
    save_recipe, freeze
        Also write the settings, as `Reconstruction.save_recipe` does.
    recipe, progress, cancelled, **settings
        As for `reconstruct`.

    Returns
    -------
    dict
        The summary.

    Examples
    --------
    >>> from recon_app import reconstruct_to, simulate
    >>> scan = simulate("shepp-logan-3d", size=32, views=20, depth=3)
    >>> reconstruct_to("head.h5", scan, method="fbp")["shape"]
    [3, 32, 32]
    """
    require_recipe(save_recipe, freeze)
    path = result_path(path)
    scan, recipe, resources = Request.of(scan, None, {**settings, "recipe": recipe})
    if resume and (begun := as_begun(recipe, path)) != recipe and not scan.from_script:
        scan, recipe = open_scan(recipe=begun), begun
    check_result(path, input_files(scan, recipe), bits)
    if resume and (scan.from_script or isinstance(recipe.steer, Function)):
        raise InputError("A run on a script's own arrays or functions cannot be resumed.")
    if save_recipe:
        check_recipe(Path(save_recipe), recipe)
    volume = Volume(scan, recipe, resources, cancelled)
    volume.notify = lambda note: warn(note) if note.startswith("Warning") else None
    total = volume.extent.slices
    with tqdm(desc="Reconstructing", total=total, unit="slice", disable=not progress) as bar:
        volume.progress = lambda done, _: bar.update(done - bar.n)
        summary = save_volume(volume, path, bits, resume)
    if save_recipe:
        found = found_settings(scan, recipe, summary, path) if freeze else {}
        save_with(Path(save_recipe), recipe, found)
    return summary


@showing(Keywords)
def inequalities(
    sinogram: ArrayLike | Scan, geometry: Geometry | None = None, **settings: Unpack[Keywords]
) -> Inequalities:
    """The system that `reconstruct` would solve, for `solve` or for a solver of one's own.

    The parameters are those of `reconstruct`. The default bands are too narrow to be met
    exactly; ``until="feasible"`` or a `tolerance` gives wider ones.

    Returns
    -------
    Inequalities
        `A`, a CSR matrix (rays, pixels) of lengths; `lower` and `upper`, (rays,), infinite where a
        ray says nothing; `min` and `max`, (pixels,); and `shape`, the image's.

    Examples
    --------
    >>> from recon_app import inequalities, simulate
    >>> system = inequalities(simulate("shepp-logan", size=16, views=10), tolerance="3sigma")
    >>> system.A.shape, system.lower.shape
    ((160, 256), (160,))
    """
    scan, recipe, resources = Request.of(sinogram, geometry, {**settings})
    pool, memory = resources.pool(), resources.memory
    if recipe.region or recipe.series:
        raise InputError("A system holds a whole image at one time; leave out region and series.")
    part, places = next(parts_giving(scan, range(scan.slices), pool))
    if len(places) < scan.slices:
        raise InputError(
            f"Each of these {scan.slices} slices has its own system; pick one with slices=."
        )
    problem = problem_of(part, recipe, pool, memory, Operators())
    return Inequalities.of(problem, pool, memory)


def recipe_with(recipe: Recipe | FileName | None, settings: dict[str, Any]) -> Recipe:
    check_names(settings, [entry.name for entry in fields(Recipe)])
    return replace(Recipe() if recipe is None else as_recipe(recipe), **settings)


def _request(
    data: Any, geometry: Geometry | None, recipe: Any, cancelled: Cancel, settings: dict[str, Any]
) -> Request:
    """Without `data`, the recipe's own input is opened."""
    if data is None:
        of_scan = settings.keys() & {*OF_SCAN, *OF_SIMULATIONS, "seed", "correction"}
        opening = {name: settings.pop(name) for name in of_scan}
        data, recipe = open_scan(recipe=recipe, cancelled=cancelled, **opening), None
    return Request.of(data, geometry, settings | {"recipe": recipe})
