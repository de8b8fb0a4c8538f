"""The recipe: every setting of a run, frozen and valid."""

import os
import re
from dataclasses import dataclass
from typing import Any

from recon_app.base.errors import InputError
from recon_app.base.settings import (
    Function,
    Given,
    Settings,
    choice,
    image_size,
    number,
    one_of,
    positive,
    setting,
    switch,
    text,
    whole,
)
from recon_app.priors.registry import PRIORS
from recon_app.projection.filters import FILTERS
from recon_app.recipe.correction_settings import UNCORRECTED
from recon_app.recipe.output_settings import OutputSettings
from recon_app.recipe.scan_settings import ScanSettings
from recon_app.recipe.simulation_settings import SimulationSettings
from recon_app.solver.names import METHODS

# For each release, what a run that was stored before it meant by the settings that it added.
ADDED_BY_RELEASE = (
    UNCORRECTED | {"across": "off"},
    {
        "header": "basic",
        "extent": "origin",
        "tilt_series": "off",
        "field": "all",
        "shading": "keep",
    },
)
BEFORE_IT_EXISTED = {name: x for added in ADDED_BY_RELEASE for name, x in added.items()}
SUPPORT_WORDS = ("none", "auto", "disc", "hull")  # any other support is a file


def _tolerance(value: Any) -> float | str:
    """An absolute value stays a number; the others become "2sigma" or "1%"."""
    amount, unit = value, ""
    if isinstance(value, str) and (match := re.fullmatch(r"(.*?)(sigma|%)\s*", value.lower())):
        amount, unit = match.groups()
    try:
        amount = number(0)(amount)
    except ValueError:
        raise ValueError("an amount such as 2sigma, 1% or 0.05") from None
    return f"{amount:.12g}{unit}" if unit else amount


def _bound(value: Any) -> float | str:
    """One number for all pixels; or a file's name or an array, with one for each."""
    if isinstance(value, Given):
        return value
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        from recon_app.base.arrays import real_array

        return Given.of(real_array("A bound", value))
    if isinstance(value, str | os.PathLike) and re.search(r"\.[a-zA-Z]\w+$", os.fspath(value)):
        return text(value)
    try:
        return number()(value)
    except ValueError:
        raise ValueError("a finite number, or a file with one for each pixel") from None


def _prior(value: Any) -> str:
    if isinstance(value, Function):
        return value
    return Function.of(value) if callable(value) else choice(*PRIORS, "none")(value)


def _material(value: Any) -> tuple[float, ...]:
    parts = value.strip("()[] ").split(",") if isinstance(value, str) else value
    parts = parts if isinstance(parts, list | tuple) else [parts]
    parsers = (positive, number(0), number())[: max(len(parts), 1)]
    try:
        return tuple(parse(part) for parse, part in zip(parsers, parts, strict=True))
    except ValueError:
        raise ValueError("a value above 0, or VALUE,SQUARE,CUBE with SQUARE at least 0") from None


@dataclass(frozen=True, kw_only=True)
class ImageSettings(Settings):
    """The image and what is known of it."""

    size: int | tuple[int, int] | None = setting(
        None, image_size, "Pixels across. Default: one per bin.", "N|ROWSxCOLUMNS"
    )
    pixel_size: float | None = setting(
        None, positive, "A pixel's width. Default: keeps the field of view.", "LENGTH"
    )
    min: float | str = setting(
        "auto",
        choice("auto", "none", otherwise=_bound),
        "Lowest pixel value, or a file with one for each pixel; auto is 0 unless the scan shows "
        "negative values.",
        "auto|none|VALUE|FILE",
    )
    max: float | str | None = setting(
        None, _bound, "Highest pixel value, or a file with one for each pixel.", "VALUE|FILE"
    )
    support: str = setting(
        "none",
        choice(*SUPPORT_WORDS, otherwise=text),
        "Where the object can be, from its shadow or a mask; the rest is zero.",
        "none|auto|disc|hull|FILE",
    )
    single_material: bool = setting(
        False, switch, "The object is one material and air: find its value and beam hardening."
    )
    material: tuple[float, ...] | None = setting(
        None,
        _material,
        "The single material's value and hardening, as an earlier summary gave them; a value "
        "alone means no hardening. Default: found from the scan.",
        "VALUE[,SQUARE,CUBE]",
    )
    segment: bool = setting(False, switch, "Give the two-level image: 1 for material, 0 for air.")
    threshold: float | None = setting(
        None,
        number(),
        "The value above which --segment sees material. Default: chosen from the image.",
        "VALUE",
    )

    @property
    def image_files(self) -> list[str]:
        """The names of the files that hold the support or a bound."""
        named = (x for x in (self.support, self.min, self.max) if type(x) is str)
        return [name for name in named if name not in SUPPORT_WORDS]


@dataclass(frozen=True, kw_only=True)
class SolverSettings(Settings):
    """Solving."""

    method: str = setting(
        "sequential", choice(*METHODS, "fbp"), f"One of {', '.join(METHODS)}, fbp.", "NAME"
    )
    filter: str = one_of(
        "|".join(FILTERS), "The filter of --method fbp, from the sharpest to the smoothest."
    )
    tolerance: float | str = setting(
        "auto",
        choice("auto", "tightest", otherwise=_tolerance),
        "Half the width of each ray's band: in noise levels, as a percentage of the largest "
        "value, or absolute; tightest searches for the least that can be met.",
        "auto|tightest|2sigma|1%|0.05",
    )
    steer: str = setting(
        "auto",
        _prior,
        "What to favour between cycles: "
        + "".join(f"{favoured} ({name}), " for name, (_, favoured) in PRIORS.items())
        + "or nothing, as the paper does (none).",
        "|".join([*PRIORS, "none"]),
    )
    across: str = one_of(
        "auto|on|off",
        "Let the slices of a parallel stack help each other; auto does where they are alike.",
    )
    smoothing: float = setting(
        1.0, number(0.001, 1000), "Above 1 is smoother than the data suggest, below 1 sharper.", "X"
    )
    strength: float | None = setting(
        None,
        positive,
        "The prior's strength, as an earlier summary gave it; smoothing multiplies it. Default: "
        "chosen from the data.",
        "X",
    )
    cycles: int | None = setting(None, whole(), "Stop after this many cycles at the latest.", "N")
    until: str = one_of(
        "settled|feasible|limit",
        "Stop when the image settles; run the plain method to feasible or infeasible; or go on "
        "to the cycle limit.",
    )
    blocks: int | None = setting(None, whole(), "Number of blocks. Default: one per view.", "N")
    order: str = one_of("golden|natural|random", "The order in which views are taken.")
    relaxation: float | None = setting(
        None,
        number(0, 2, strict=True),
        "Step length: 1 lands on the surrogate, 2 mirrors. Default: 1, or 1.7 when looking for a "
        "feasible image.",
        "X",
    )
    alpha: float = setting(
        1.0, number(0, 1), "Weights of violated rays: 1 by their error, 0 all equal.", "X"
    )
    model: str = one_of(
        "linear|line", "Ray model: linear interpolation, or exact intersection lengths."
    )
    matrix: str = one_of(
        "auto|stored|free", "Store the matrix, or compute its rows as they are needed."
    )

    @property
    def seeks_feasible(self) -> bool:
        return self.method != "fbp" and (self.until == "feasible" or self.tolerance == "tightest")

    def idle_settings(self) -> list[str]:
        """The settings that this way of solving has no use for."""
        idle = ["filter"] * (self.method != "fbp")
        idle += ["smoothing", "strength"] * (not self.regularised)
        if self.method == "fbp":
            idle += ["steer", "cycles", "until", "blocks", "order", "relaxation", "alpha"]
            idle += ["model", "matrix"]
            return idle + ["tolerance"] * (self.tolerance == "tightest")
        return idle + ["steer"] * (self.seeks_feasible and self.steer != "none")

    def overruled(self) -> list[str]:
        """A note of the idle settings that were given."""
        reason = "without a prior"
        if self.method == "fbp":
            reason = "by FBP"
        elif self.seeks_feasible and self.steer != "none":
            reason = "in the search for a feasible image"
        given = self.changed().keys() - {"filter"}
        flags = [f"--{name}" for name in self.idle_settings() if name in given]
        notes = [f"Not used {reason}: {', '.join(flags)}."] if flags else []
        if self.filter != "ramp" and self.method != "fbp":
            notes.append("Not used without --method fbp: --filter.")
        return notes

    @property
    def regularised(self) -> bool:
        return self.steer != "none" and self.method != "fbp" and not self.seeks_feasible


@dataclass(frozen=True, kw_only=True)
class Recipe(OutputSettings, SolverSettings, ImageSettings, SimulationSettings, ScanSettings):
    """Every setting that shapes a result. The window, the command and scripts all build one."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.material is not None and not self.single_material:
            raise InputError("--material describes a single material; add --single-material.")
        if self.threshold is not None and not self.segment:
            raise InputError("--threshold is for the two-level image; add --segment.")
        if isinstance(self.size, tuple) and self.thickness not in (None, self.size[0]):
            raise InputError("--size and --thickness give a slice different rows; leave one out.")
        low = 0.0 if self.min == "auto" else self.min
        if isinstance(self.max, float) and isinstance(low, float) and low > self.max:
            raise InputError(f"min ({low:g}) is above max ({self.max:g}).")

    @property
    def from_script(self) -> list[str]:
        """The settings that are a script's own arrays or functions."""
        return [name for name, x in self.to_dict().items() if isinstance(x, Function | Given)]

    @property
    def is_direct(self) -> bool:
        """Whether the solver has no part in it. It takes the solver to find a single material."""
        return self.method == "fbp" and not self.single_material
