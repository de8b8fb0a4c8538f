"""A recipe's simulated scan."""

import os
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

import phantoms
from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import checked, flag, number
from recon_app.base.threads import ThreadPool
from recon_app.formats.endings import DICOM_ENDINGS
from recon_app.formats.own_files import CONSISTENT_NOTE
from recon_app.formats.readers.angles import AngleList, angle_range
from recon_app.formats.recipe_file import with_absolute_paths
from recon_app.formats.units import METRES, length_unit
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.recipe.simulation_settings import BEAM_SETTINGS, SHARED_SETTINGS
from recon_app.scan.arrangement import given_angles, in_degrees
from recon_app.scan.lazy_stack import Source
from recon_app.scan.projections import Projections, gathered
from recon_app.scan.scan import Scan
from recon_app.scan.selection import selected, selected_views
from recon_app.simulation.frames import FrameSimulation
from recon_app.simulation.noise import DARKEST_RAY, describe_noise
from recon_app.simulation.scanner import (
    crosshole_scanner,
    frame_scanner,
    is_3d,
    is_fan,
    misfits,
    rotating_scanner,
)
from recon_app.simulation.simulation import Simulation

DEFAULT_DEPTH = 16
_LENGTH = number(1e-12, 1e12)


def is_simulated(recipe: Recipe) -> bool:
    """A DICOM image is no scan, but an object to simulate one of."""
    if recipe.input is None or (path := Path(recipe.input)).suffix.lower() in DICOM_ENDINGS:
        return True
    if not os.path.isfile(path) or not os.access(path, os.R_OK):  # noqa: PTH113 - never raises
        return False
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def simulated_scan(recipe: Recipe) -> Scan:
    simulation, notes = _set_up(recipe)
    known: dict[str, Any] = {
        "notes": (*_summary(recipe, simulation), *notes, *_unused(recipe)),
        "files": tuple(filter(None, [_picture_file(recipe), _angle_file(recipe)])),
        "recipe": recipe,
    }
    if isinstance(simulation, FrameSimulation):
        return _described(simulation.whole(), known)
    rows = selected(recipe.slices, simulation.depth, "--slices").tolist()
    known |= {"unit": simulation.unit, "grid": simulation.grid}
    stack = Scan.stacked(
        _SimulatedSource(simulation, recipe), rows, simulation.geometry, True, **known
    )
    is_flat = recipe.depth is None and not simulation.phantom.is_3d
    return stack.as_sinogram(stack.projections([0])) if is_flat else stack


class _SimulatedSource(Source):
    def __init__(self, simulation: Simulation, recipe: Recipe) -> None:
        self._simulation, self._recipe = simulation, with_absolute_paths(recipe)
        self.geometry = simulation.geometry

    @property
    def rows(self) -> Sequence[int]:
        return range(self._simulation.depth)

    def read(self, rows: Sequence[int]) -> Projections:
        measured = self._simulation.measured
        return gathered(lambda one: measured(one[0]), rows, self.geometry.shape, ThreadPool(1), 1)

    def truth(self, rows: Sequence[int]) -> Array:
        return np.array([self._simulation.truth(row) for row in rows])

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker sets the simulation up again, which is cheaper than receiving it."""
        return _source_for, (self._recipe,)


def _source_for(recipe: Recipe) -> _SimulatedSource:
    return _SimulatedSource(_set_up(recipe)[0], recipe)


def _set_up(recipe: Recipe) -> tuple[Simulation, list[str]]:
    for name in ("pixel_size", "pitch", "source_distance", "detector_distance"):
        if (length := getattr(recipe, name)) is not None:
            checked(f"A simulation's {name.replace('_', '-')}", length, _LENGTH)
    phantom = _phantom(recipe)
    unit, gain, scale = recipe.unit, 1.0, None
    if phantom.millimetres is not None:
        if (unit := length_unit(unit or "mm")) is None:
            raise InputError(
                f"This phantom has a real size, so --unit must be one of {', '.join(METRES)}."
            )
        gain = METRES[unit] * 1000
        scale = phantom.millimetres / gain
    notes: tuple[str, ...] = ()
    if recipe.geometry == "crosshole":
        scanner = crosshole_scanner(recipe, phantom, scale)
    else:
        angles = _angles(recipe)
        make = frame_scanner if is_3d(recipe) else rotating_scanner
        scanner, notes = make(recipe, phantom, scale, angles.values), angles.notes
    geometry = scanner.geometry.select_views(selected_views(recipe, scanner.geometry.shape[0]))
    depth = recipe.depth or (DEFAULT_DEPTH if phantom.is_3d else 1)
    kind = FrameSimulation if is_3d(recipe) else Simulation
    simulation = kind(phantom, scanner.scale, geometry, scanner.grid, recipe, depth, unit, gain)
    if recipe.flaws and (recipe.consistent or recipe.geometry == "crosshole"):
        raise InputError("--flaws are a scanner's, so not with --consistent or crosshole rays.")
    if recipe.flaws:  # they act on the light, so the rays must be true attenuation
        simulation = replace(simulation, gain=gain * DARKEST_RAY / simulation.largest)
        notes += (f"Added the flaws: {recipe.flaws.replace(',', ', ')} (--flaws).",)
    return simulation, [*notes, *misfits(scanner, phantom)]


def _picture_file(recipe: Recipe) -> Path | None:
    """None for a phantom's name, and for a word that is more likely a misspelt one."""
    if recipe.input is not None:
        return Path(recipe.input)
    if recipe.phantom.lower() in phantoms.names():
        return None
    path = Path(recipe.phantom)
    return path if path.suffix or path.parent.name or os.path.lexists(path) else None


def _angle_file(recipe: Recipe) -> Path | None:
    if not isinstance(recipe.angles, str) or recipe.geometry == "crosshole":
        return None
    return None if angle_range(recipe.angles) else Path(recipe.angles)


def _phantom(recipe: Recipe) -> phantoms.Phantom:
    try:
        if path := _picture_file(recipe):
            return phantoms.from_picture(path)
        return phantoms.get(recipe.phantom.lower(), recipe.seed)
    except ValueError as error:
        raise InputError(str(error)) from None


def _angles(recipe: Recipe) -> AngleList:
    if (given := given_angles(recipe, recipe.views)) is not None:
        return in_degrees(given, recipe)
    arc = recipe.arc or (360 if is_fan(recipe) or recipe.tilt else 180)
    stop = -arc if recipe.reverse else arc
    return AngleList(np.linspace(0, stop, recipe.views, endpoint=recipe.endpoint))


def _summary(recipe: Recipe, simulation: Simulation) -> list[str]:
    geometry = simulation.geometry
    views, *detector = geometry.shape
    rays = f"{views} {geometry.name}-beam views of {' x '.join(map(str, detector))} bins"
    rays = f"{views} crosshole rays" if recipe.geometry == "crosshole" else rays
    noise = describe_noise(recipe, simulation.largest)
    notes = [f"Simulated {rays} with {noise}.", f"Phantom: {simulation.phantom.description}"]
    return notes + [CONSISTENT_NOTE.format(recipe.model)] * recipe.consistent


def _unused(recipe: Recipe) -> list[str]:
    """A note of the settings that were changed, but cannot show in this simulation."""
    idle = {entry.name for entry in fields(ScanSettings)} - {"input", *SHARED_SETTINGS}
    if recipe.geometry == "crosshole":
        idle |= {"arc", *BEAM_SETTINGS}
    elif recipe.angles is None:
        idle.add("angle_unit")
    elif isinstance(recipe.angles, tuple) or _angle_file(recipe):
        idle |= {"arc", "views", "endpoint"}
    else:
        idle.add("arc")
    if not is_3d(recipe):
        idle.add("center_row")
    if recipe.noise != "photon":
        idle.add("photons")
    if recipe.noise == "photon" or (recipe.noise == "none" and not recipe.consistent):
        idle.add("noise_level")
    if recipe.input is not None:
        idle.add("phantom")
    flags = [flag(name) for name in recipe.changed() if name in idle]
    return [f"This simulation does not use {', '.join(flags)}."] if flags else []


def _described(scan: Scan, known: dict[str, Any]) -> Scan:
    notes = known["notes"]
    if scan.starved is not None:
        notes += (f"{scan.starved.sum()} rays counted no photon and give only a lower limit.",)
    return replace(scan, **known | {"notes": notes})
