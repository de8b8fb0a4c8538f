"""A recipe's simulated scan, as a source like any file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import phantoms
from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.measurement.noise import describe_noise
from recon_app.measurement.scan import Scan
from recon_app.measurement.simulation import Simulation
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.scanner import crosshole_scanner, is_fan, misfits, rotating_scanner
from recon_app.pipeline.source_protocol import Source
from recon_app.projection.geometry import FanBeam, RaySet

DEFAULT_DEPTH = 16
_MILLIMETRES = {"nm": 1e-6, "um": 1e-3, "µm": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1000.0}


def simulated_source(recipe: Recipe) -> Source:
    """Simulate the recipe's phantom, or its input if it has one (a DICOM image)."""
    return _SimulatedSource(recipe)


class _SimulatedSource:
    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._simulation: Simulation | None
        self._simulation, notes = _set_up(recipe)
        simulation = self._simulation
        self.is_stack = recipe.depth is not None or simulation.phantom.is_3d
        self.rows = _selected(recipe.slices, simulation.depth)
        self.slices = len(self.rows)
        self.notes = (*_summary(recipe, simulation), *notes)
        self.files = tuple(filter(None, [_picture_file(recipe)]))

    def scans(self, slices: Sequence[int]) -> list[Scan]:
        if self._simulation is None:
            self._simulation = _set_up(self._recipe)[0]
        scans = (self._simulation.scan(self.rows[index]) for index in slices)
        return [replace(scan, notes=self.notes + _starved(scan)) for scan in scans]

    def __getstate__(self) -> dict[str, Any]:
        """A worker sets the simulation up again, which is cheaper than receiving it."""
        return vars(self) | {"_simulation": None}


def _picture_file(recipe: Recipe) -> Path | None:
    if recipe.input is None and recipe.phantom.lower() in phantoms.names():
        return None
    return Path(recipe.input or recipe.phantom)


def _phantom(recipe: Recipe) -> phantoms.Phantom:
    path = _picture_file(recipe)
    try:
        if path is not None and (recipe.input or path.suffix or path.exists()):
            return phantoms.from_picture(path)
        return phantoms.get(recipe.phantom.lower(), recipe.seed)
    except (ValueError, OSError) as error:
        raise InputError(str(error)) from None


def _set_up(recipe: Recipe) -> tuple[Simulation, list[str]]:
    phantom = _phantom(recipe)
    unit, gain, scale = recipe.unit, 1.0, None
    if phantom.millimetres is not None:
        unit = unit or "mm"
        if unit not in _MILLIMETRES:
            raise InputError(
                f"This phantom has a real size, so --unit must be one of {', '.join(_MILLIMETRES)}."
            )
        gain = _MILLIMETRES[unit]
        scale = phantom.millimetres / gain
    if recipe.geometry == "crosshole":
        scanner = crosshole_scanner(recipe, phantom, scale)
    else:
        scanner = rotating_scanner(recipe, phantom, scale, _angles(recipe))
    depth = recipe.depth or (DEFAULT_DEPTH if phantom.is_3d else 1)
    simulation = Simulation(
        phantom, scanner.scale, scanner.geometry, scanner.grid, recipe, depth, unit, gain
    )
    return simulation, misfits(scanner, phantom)


def _angles(recipe: Recipe) -> Array:
    if isinstance(recipe.angles, tuple):
        return np.array(recipe.angles)
    if recipe.angles is not None:
        raise InputError("A simulation takes its angles from --views and --arc.")
    arc = recipe.arc or (360 if is_fan(recipe) else 180)
    return np.linspace(0, arc, recipe.views, endpoint=recipe.endpoint)


def _selected(ranges: str | None, depth: int) -> Sequence[int]:
    if ranges is not None:
        raise InputError("A simulation takes its slices from --depth.")
    return range(depth)


def _summary(recipe: Recipe, simulation: Simulation) -> list[str]:
    geometry = simulation.geometry
    views, bins = geometry.shape
    if isinstance(geometry, RaySet):
        rays = f"{views} crosshole rays"
    else:
        beam = "fan" if isinstance(geometry, FanBeam) else "parallel"
        rays = f"{views} {beam}-beam views of {bins} bins"
    noise = describe_noise(recipe, simulation.largest)
    return [f"Simulated {rays} with {noise}.", f"Phantom: {simulation.phantom.description}"]


def _starved(scan: Scan) -> tuple[str, ...]:
    if scan.starved is None:
        return ()
    return (f"{scan.starved.sum()} rays counted no photon and give only a lower limit.",)
