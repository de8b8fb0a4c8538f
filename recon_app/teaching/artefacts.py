"""One fault of the instrument: its mark in the sinogram and in the image, and its correction."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import binary_dilation, map_coordinates

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.parallel import ParallelBeam
from recon_app.plots import style
from recon_app.recipe.correction_settings import UNCORRECTED
from recon_app.recipe.recipe import Recipe
from recon_app.scan.opening import array_scan
from recon_app.simulation.flaws import PIN_WIDTH, PINS, through_spectrum
from recon_app.simulation.simulation import exact_sinogram
from recon_app.teaching.scans import HEAD_GREYS, Runs, error_of, simulated, truth_of
from recon_app.teaching.scene import Scene, panel

SIZE, VIEWS, PHOTONS = 128, 180, 1e5
HAZE = 0.1  # of the beam: scatter, which outshines what gets through metal
AS_MEASURED: dict[str, Any] = UNCORRECTED | {"stripes": "keep", "hardening": "none"}

Random = np.random.Generator


def _shifted(views: Array, shifts: Array | float) -> Array:
    rows, bins = np.indices(views.shape)
    return map_coordinates(views, [rows, bins - shifts], mode="nearest")


def _stripes(views: Array, strength: float, random: Random) -> Array:
    offsets = np.zeros(SIZE)
    offsets[[31, 44, 55, 78, 91]] = 1, -1, 0.7, 1, -0.8
    return views + 0.04 * strength * views.max() * offsets


def _outliers(views: Array, strength: float, random: Random) -> Array:
    return views - 0.7 * strength * views.max() * (random.random(views.shape) < 0.001)


def _axis(views: Array, strength: float, random: Random) -> Array:
    return _shifted(views, 2 * strength)


def _motion(views: Array, strength: float, random: Random) -> Array:
    return _shifted(views, random.normal(0, strength, (VIEWS, 1)))


def _hardening(views: Array, strength: float, random: Random) -> Array:
    """Solves b + c b^2 = views for b."""
    return 2 * views / (1 + np.sqrt(1 + 2.4 * strength * views / views.max()))


def _metal(views: Array, strength: float, random: Random) -> Array:
    """A spectrum's reading of the head with pins in it, scaled back to the head's own values."""
    scale, beam = 1 / views.max(), ParallelBeam(np.arange(VIEWS) * 180 / VIEWS, SIZE)
    pins = 4 * strength * exact_sinogram(PINS, beam, SIZE / 2) / (PIN_WIDTH * SIZE / 2)
    light, without = through_spectrum(scale * views, pins), through_spectrum(scale * views, 0)
    return views - np.log((light + HAZE) / (without + HAZE)) / scale


class Fault(NamedTuple):
    spoil: Callable[[Array, float, Random], Array]
    cure: dict[str, Any]
    words: str


FAULTS = {
    "stripes": Fault(
        _stripes, {"stripes": "remove"}, "A few bins read too much or too little, and draw rings."
    ),
    "outliers": Fault(
        _outliers, {"outliers": "auto"}, "Stray photons hit single rays, and each draws a line."
    ),
    "axis": Fault(
        _axis, {"center": "auto"}, "The axis is not where it is thought to be: points become arcs."
    ),
    "motion": Fault(
        _motion, {"align": "on"}, "The object shakes between views, which blurs it and streaks."
    ),
    "hardening": Fault(
        _hardening,
        {"hardening": "auto"},
        "The beam loses its softest photons first, so long paths read too little: values sag.",
    ),
    "metal": Fault(
        _metal,
        {"metal": "auto"},
        "Metal hardens the beam most, so its rays read too little. Their bands lose their upper "
        "side: they say only 'at least this much', and the other rays decide the rest.",
    ),
}


class Artefacts(Scene):
    def __init__(self, pool: ThreadPool, fault: str, strength: float) -> None:
        clean, (spoil, correction, words) = (
            simulated(size=SIZE, views=VIEWS, photons=PHOTONS),
            FAULTS[fault],
        )
        self.truth = truth_of(clean)
        self.sinogram = spoil(clean.sinogram, strength, np.random.default_rng(0))
        self.images = {}
        for name, settings in {"With the fault": {}, "Corrected": correction}.items():
            recipe = replace(Recipe(**AS_MEASURED), **settings)
            scan = array_scan(self.sinogram, clean.geometry, recipe)
            self.images[name] = Runs(scan, pool).images(**recipe.changed())[-1]
        # The streaks of metal are judged in the soft tissue.
        hard = binary_dilation(PINS.image(SIZE) + self.truth > 0.5, iterations=2) & (
            fault == "metal"
        )
        self.errors = [error_of(image[~hard], self.truth[~hard]) for image in self.images.values()]
        flags = " ".join(f"--{name} {value}" for name, value in correction.items())
        self.findings = (
            f"{words if strength else 'The fault is switched off.'} The error is "
            f"{self.errors[0]:.1f} %, and with {flags} it is {self.errors[1]:.1f} %."
        )

    def draw(self, figure: Figure, frame: int | None) -> None:
        side = 3.4
        axes = panel(figure, 0.35, 1.5, side, side)
        style.show_image(axes, self.sinogram, "Sinogram", aspect="auto")
        for place, (name, image) in enumerate(self.images.items(), start=1):
            axes = panel(figure, 0.35 + 3.55 * place, 1.5, side, side)
            style.show_image(axes, image, name, **HEAD_GREYS)
            axes.set_xlabel(f"error {self.errors[place - 1]:.1f} %", size=11)


SCENE = Artefacts
