"""The public functions. The command and the window are their clients too."""

from collections import deque
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from numpy.typing import ArrayLike

from recon_app.base.threads import Cancel, ThreadPool
from recon_app.geometry.geometry import Geometry, checked_geometry
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.result import Reconstruction
from recon_app.scan.opening import array_scan, file_scan
from recon_app.scan.scan import Scan
from recon_app.simulation.simulating import is_simulated, simulated_scan
from recon_app.volumes.volume import Volume


def open_scan(
    path: Any = None, *, recipe: Recipe | None = None, cancelled: Cancel = bool, **settings: Any
) -> Scan:
    recipe = replace(recipe or Recipe(), **settings, **({"input": path} if path else {}))
    if is_simulated(recipe):
        return simulated_scan(recipe)
    return file_scan(recipe, ThreadPool(1, cancelled).check)


def simulate(*, recipe: Recipe) -> Scan:
    return simulated_scan(recipe)


def reconstruct(
    sinogram: ArrayLike | Scan, geometry: Geometry | None = None, **settings: Any
) -> Reconstruction:
    last = deque(iterate_reconstruct(sinogram, geometry, **settings), maxlen=1).pop()
    return replace(last, snapshot=None)


def iterate_reconstruct(
    sinogram: ArrayLike | Scan,
    geometry: Geometry | None = None,
    *,
    cancelled: Cancel = bool,
    **settings: Any,
) -> Iterator[Reconstruction]:
    resources = Resources(**{x.name: settings.pop(x.name, None) for x in fields(Resources)})
    if isinstance(sinogram, Scan):
        scan, recipe = sinogram, replace(sinogram.recipe, **settings)
    else:
        recipe = Recipe.from_dict(settings)
        scan = array_scan(sinogram, checked_geometry(geometry), recipe)
    if scan.is_stack:
        return Volume(scan, recipe, resources, cancelled=cancelled).in_memory()
    run = Reconstructor(scan, recipe, resources.pool(cancelled), resources.memory)
    return (Reconstruction.of(snapshot, scan, recipe) for snapshot in run)
