"""What a script passes to `reconstruct`, sorted into a scan, a recipe and resources."""

import os
from dataclasses import fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from recon_app.base.errors import InputError
from recon_app.base.settings import check_names
from recon_app.base.threads import ThreadPool
from recon_app.formats.recipe_file import as_recipe
from recon_app.formats.writers.results import warn
from recon_app.geometry.geometry import Geometry, checked_geometry
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.scan.given import image_of
from recon_app.scan.noise_level import FROM_COUNTS, KNOWN
from recon_app.scan.opening import OF_FILES, OF_SIMULATIONS, array_scan, file_scan
from recon_app.scan.scan import Scan
from recon_app.scan.supplied import Supplied
from recon_app.simulation.simulating import is_simulated

OF_SCAN = {entry.name for entry in fields(ScanSettings)} | {"size", "pixel_size"}
OF_STORED_VALUES = {"flats", "darks", "input_kind", "layout", "turn", "reverse", "mirror"}
OF_SCRIPTS = ("sigma", "x0", "correction", "recipe", "progress")
OF_RESOURCES = [entry.name for entry in fields(Resources)]


class Request(NamedTuple):
    scan: Scan
    recipe: Recipe
    resources: Resources

    @classmethod
    def of(cls, data: Any, geometry: Geometry | None, settings: dict[str, Any]) -> Self:
        check_names(settings, [*(x.name for x in fields(Recipe)), *OF_RESOURCES, *OF_SCRIPTS])
        settings, notes = dict(settings), list[str]()
        if (stored := settings.pop("recipe", None)) is not None:
            given = {name: x for name, x in settings.items() if x is not None}
            settings, notes = _stored_settings(as_recipe(stored), data, given)
        supplied = (data.supplied if isinstance(data, Scan) else Supplied()).taking(settings)
        resources = Resources(**{name: settings.pop(name, None) for name in OF_RESOURCES})
        levels, images = {"sigma": settings.pop("sigma", None)}, {"x0": settings.pop("x0", None)}
        for name, group in (("tolerance", levels), ("support", images)):
            if isinstance(value := settings.get(name, 0), list | tuple) or np.ndim(value):
                group[name] = settings.pop(name)
        levels, images = (
            {name: x for name, x in group.items() if x is not None} for group in (levels, images)
        )

        if not isinstance(data, Scan):
            if isinstance(data, str | os.PathLike):
                raise InputError(f"Open the file first: reconstruct(open_scan({str(data)!r})).")
            recipe = Recipe(**settings)
            scan = array_scan(data, checked_geometry(geometry), recipe, supplied=supplied, **levels)
        elif geometry is not None:
            raise InputError("A Scan has its geometry already, so give no other.")
        else:
            scan, recipe = _prepared_for(data, settings, supplied, levels)
        names = dict.fromkeys([*scan.from_script, *supplied.names, *levels, *images])
        scan = replace(scan, from_script=tuple(names), notes=(*scan.notes, *notes))
        return cls(_with_images(scan, recipe, **images), recipe, resources)


def _stored_settings(
    stored: Recipe, data: Any, given: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The keywords that a recipe stands for beside those `given`, and a note of any left out.

    What a scan was opened with says more of it than another scan's recipe does. And line
    integrals with their geometry need nothing that describes a file.
    """
    own = data.recipe.changed() if isinstance(data, Scan) else {}
    settings = {x.name: getattr(stored, x.name) for x in fields(Recipe) if x.name not in OF_SCAN}
    settings = {name: x for name, x in settings.items() if name not in OF_SIMULATIONS}
    settings |= {name: x for name, x in stored.changed().items() if name in OF_SCAN - {"input"}}
    fixed = own.keys() & OF_SCAN
    if isinstance(data, Scan) and _can_be_reopened(data):
        fixed |= set(data.supplied.names)
    else:
        fixed |= OF_FILES | OF_STORED_VALUES
    unused = [x for x in settings if x in fixed - given.keys() and settings[x] != own.get(x)]
    note = f"Did not use the recipe's {', '.join(unused)}, as this scan has its own."
    return {x: settings[x] for x in settings if x not in fixed} | given, [note] * bool(unused)


def _can_be_reopened(scan: Scan) -> bool:
    """Whether it is just as `open_scan` made it from a file or an array."""
    is_read = scan.supplied.sinogram is not None or not is_simulated(scan.recipe)
    return is_read and set(scan.from_script) <= set(scan.supplied.names)


def _prepared_for(
    scan: Scan, settings: dict[str, Any], supplied: Supplied, levels: dict[str, Any]
) -> tuple[Scan, Recipe]:
    """A setting that shapes the scan is never ignored: the scan is prepared again."""
    recipe = replace(scan.recipe, **settings)
    changed = {name for name in settings if getattr(recipe, name) != getattr(scan.recipe, name)}
    if idle := sorted(changed & OF_SIMULATIONS):
        raise InputError(f"{idle[0]} describes a simulation; give it to simulate.")
    is_prepared = bool(scan.plan.sample) or "sinogram" not in scan.from_script
    is_ready = is_prepared and not changed & OF_SCAN and supplied is scan.supplied
    if is_ready or _can_be_reopened(scan):
        if levels and recipe.series:
            raise InputError(
                "A series takes sigma and tolerance only with a sinogram and geometry."
            )
        scan = scan if is_ready else file_scan(recipe, ThreadPool(), supplied)
        return scan.with_levels(**levels), recipe
    if scan.series:
        raise InputError("This series cannot be prepared again; start from its whole sinogram.")

    if scan.unit and recipe.unit not in (None, scan.unit):
        warn(f"This scan's lengths are in {scan.unit}; unit= only renames them.")
    done = (OF_SCAN | OF_SIMULATIONS) - changed
    recipe = Recipe(**{name: x for name, x in recipe.to_dict().items() if name not in done})
    recipe = replace(recipe, unit=recipe.unit or scan.unit)
    rays = scan.projections(range(scan.detector().slices))
    arrays: dict[str, Any] = {"sinogram": rays.values, **rays.per_ray}
    if rays.noise_origin not in (KNOWN, FROM_COUNTS):  # it can be estimated again
        arrays.pop("sigma", None)
    arrays = {name: x.reshape(scan.sinogram.shape) for name, x in arrays.items()} | levels
    arrays["supplied"] = None if supplied is scan.supplied else supplied
    return array_scan(arrays.pop("sinogram"), scan.geometry, recipe, scan.grid, **arrays), recipe


def _with_images(scan: Scan, recipe: Recipe, x0: Any = None, support: Any = None) -> Scan:
    shape = scan.result_shape(recipe)
    if x0 is not None:
        scan = replace(scan, start=image_of("x0", x0, shape))
    if support is not None:
        if not (inside := image_of("support", support, shape) > 0).any():
            raise InputError("support is zero everywhere, which leaves no room for an object.")
        scan = replace(scan, support=inside)
    return scan
