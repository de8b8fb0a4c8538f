"""The settings of a simulated scan."""

from dataclasses import dataclass
from typing import Any

from recon_app.base.settings import (
    LARGEST_SIDE,
    Settings,
    choice,
    number,
    one_of,
    setting,
    switch,
    text,
    whole,
)

GEOMETRIES = ("parallel", "fan", "crosshole")
NOISES = ("photon", "gaussian", "uniform", "none")
FLAWS = ("hardening", "metal", "scatter", "blur", "drift", "jitter", "rings")

# The settings of a measured scan that a simulation follows too.
BEAM_SETTINGS = (
    "angles",
    "endpoint",
    "angle_unit",
    "reverse",
    "center",
    "pitch",
    "source_distance",
    "detector_distance",
    "curved",
    "cone",
    "center_row",
    "roll",
    "tilt",
)
SHARED_SETTINGS = (*BEAM_SETTINGS, "unit", "slices", "keep_views", "skip_views")


def _noise_level(value: Any) -> float | str:
    """An absolute level stays a number; a percentage becomes "1%"."""
    try:
        if isinstance(value, str) and value.strip().endswith("%"):
            return f"{number(0, 1e6)(value.strip()[:-1]):.12g}%"
        return number(0, 1e30)(value)
    except ValueError:
        raise ValueError("an amount such as 1% or 0.05") from None


def _flaws(value: Any) -> str:
    """Each once, in the order of `FLAWS`."""
    words = value.replace(",", " ").split() if isinstance(value, str) else value
    names = set(map(choice(*FLAWS), words if words and isinstance(words, list | tuple) else [""]))
    return ",".join(name for name in FLAWS if name in names)


@dataclass(frozen=True, kw_only=True)
class SimulationSettings(Settings):
    """Simulating a scan (when there is no INPUT)."""

    phantom: str = setting(
        "shepp-logan",
        text,
        "A name from recon simulate --list, or a picture or DICOM file.",
        "NAME|FILE",
    )
    geometry: str = one_of(
        "|".join(GEOMETRIES),
        "How the simulated rays run; crosshole joins sources on the left to receivers on the "
        "right.",
    )
    views: int = setting(180, whole(1, 100_000), "Simulated views, or crosshole sources.", "N")
    arc: float | None = setting(
        None,
        number(0.001, 3600),
        "The turn that the views are spread over. Default: 180, or 360 for a fan.",
        "DEGREES",
    )
    bins: int | None = setting(
        None,
        whole(1, LARGEST_SIDE),
        "Simulated detector bins, or crosshole receivers. Default: enough to see the phantom.",
        "N",
    )
    depth: int | None = setting(
        None, whole(1, LARGEST_SIDE), "Simulated slices. Default: 16 of a 3-D phantom.", "N"
    )
    noise: str = one_of("|".join(NOISES), "The simulated noise.")
    photons: float = setting(
        10_000, number(1, 1e15), "Photon noise: the mean count of a ray through air.", "N"
    )
    noise_level: float | str = setting(
        "1%",
        _noise_level,
        "Gaussian noise's standard deviation or uniform noise's bound: a percentage of the "
        "largest value, or absolute.",
        "1%|0.05",
    )
    flaws: str | None = setting(
        None, _flaws, f"A laboratory scanner's flaws, of {', '.join(FLAWS)}.", "NAME,..."
    )
    consistent: bool = setting(
        False,
        switch,
        "Measure with the matrix and with bounded noise, so that the true image meets every band.",
    )
    seed: int = setting(0, whole(0), "Seeds the noise and the random phantoms.", "N")
