"""The form: for each setting of a recipe its label, its place, its editor and when it applies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from recon_app.base.settings import switch
from recon_app.formats.endings import DICOM_ENDINGS
from recon_app.recipe.correction_settings import CorrectionSettings
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.scan_settings import KINDS, LAYOUTS
from recon_app.recipe.simulation_settings import GEOMETRIES, NOISES
from recon_app.solver.names import METHOD_NAMES

DEFAULTS: dict[str, Any] = {entry.name: entry.default for entry in fields(Recipe)}
DECLARED = {entry.name: entry.metadata for entry in fields(Recipe)}

Values = Mapping[str, Any]
Test = Callable[[Values], bool]
Editor = Literal[
    "text", "switch", "choice", "suggestion", "slider", "file", "nudge", "phantom", "method"
]


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    applies: Test
    editor: Editor = "text"
    options: tuple[Any, ...] = ()  # a choice's words, or a slider's stops
    unit: str = ""  # "length" stands for the scan's unit
    blank: str = "auto"  # what an empty box means


def always(_: Values) -> bool:
    return True


def simulated(values: Values) -> bool:
    """A DICOM image is no scan, but an object to simulate one of."""
    return values["input"] is None or values["input"].lower().endswith(DICOM_ENDINGS)


def measured(values: Values) -> bool:
    return not simulated(values)


def _turning(values: Values) -> bool:
    return measured(values) or values["geometry"] != "crosshole"


def _fan(values: Values) -> bool:
    return measured(values) or values["geometry"] == "fan" or bool(values["cone"])


def _spatial(values: Values) -> bool:
    """Whether the rays may leave their slices. A file can say so itself."""
    if simulated(values):
        return bool(values["cone"] or values["tilt"])
    return values["cone"] is not False


def _noise(*kinds: str) -> Test:
    return lambda values: simulated(values) and values["noise"] in kinds


def _iterative(values: Values) -> bool:
    return values["method"] != "fbp"


def _method(*names: str) -> Test:
    return lambda values: values["method"] in names


def _may_regularise(values: Values) -> bool:
    seeks_feasible = values["until"] == "feasible" or values["tolerance"] == "tightest"
    return _iterative(values) and not seeks_feasible


def _regularised(values: Values) -> bool:
    return _may_regularise(values) and values["steer"] != "none"


def _words(name: str) -> tuple[str, ...]:
    """The words among the forms that the flag's help lists."""
    return tuple(filter(str.islower, (DECLARED[name]["metavar"] or "").split("|")))


def _choice(name: str, label: str, applies: Test, words: tuple[str, ...] = ()) -> Field:
    return Field(name, label, applies, "choice", words or _words(name))


def _typed_or_chosen(name: str, label: str, applies: Test, words: tuple[str, ...] = ()) -> Field:
    return Field(name, label, applies, "suggestion", words or _words(name))


def plain_field(name: str) -> Field:
    """The row of a setting that has none below, made from its declaration."""
    label = name.replace("_", " ").capitalize()
    if DECLARED[name]["parse"] is switch:
        return Field(name, label, always, "switch")
    return Field(name, label, always, "suggestion" if _words(name) else "text", _words(name))


def switched_on(name: str) -> str | None:
    """The usual value of a correction's setting that is not off."""
    off = DECLARED[name]["corrects"].off
    return next(x for x in (DEFAULTS[name], *_words(name)) if x != off)


def _correcting(name: str) -> Field:
    plain, corrects = plain_field(name), DECLARED[name]["corrects"]
    is_closed = "|".join(_words(name)) == DECLARED[name]["metavar"]
    label = corrects.label if corrects else plain.label
    return (
        _choice(name, label, measured)
        if is_closed
        else replace(plain, label=label, applies=measured)
    )


_BLOCKS = _method("sequential", "parallel", "combined")
_WEIGHTS = _method("basic", "sequential", "parallel", "combined")
_VIEWS = (4, 8, 12, 16, 24, 32, 45, 60, 90, 120, 180, 270, 360, 720)
_ARCS = (15, 30, 45, 60, 90, 120, 150, 180, 240, 270, 360)
_PHOTONS = (100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
_SMOOTHINGS = (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10)
_TOLERANCES = ("auto", "0.5sigma", "1sigma", "2sigma", "3sigma", "1%", "5%", "tightest")

SCAN = (
    Field("phantom", "Phantom", lambda values: values["input"] is None, "phantom"),
    _choice("geometry", "Geometry", simulated, GEOMETRIES),
    Field("views", "Views", simulated, "slider", _VIEWS),
    Field("arc", "Arc", lambda x: simulated(x) and _turning(x), "slider", _ARCS, "°"),
    Field("photons", "Dose", _noise("photon"), "slider", _PHOTONS, "photons"),
    Field("noise_level", "Noise level", _noise("gaussian", "uniform")),
    Field("angles", "Angles", measured, "file", unit="°", blank="a file, or 0:180"),
    Field("center", "Axis", measured, "nudge", unit="bin"),
    _typed_or_chosen("size", "Size", always, ("64", "128", "256", "512", "1024")),
)
MORE_SCAN = (
    _choice("noise", "Noise", simulated, NOISES),
    Field("seed", "Seed", lambda values: simulated(values) or values["order"] == "random"),
    Field("bins", "Bins", simulated),
    Field("depth", "Depth", simulated, unit="slices"),
    _choice("angle_unit", "Angle unit", measured),
    Field("endpoint", "Angles include the end", _turning, "switch"),
    Field("reverse", "Turns the other way", _turning, "switch"),
    _choice("turn", "Turn frames", measured, ("0", "90", "180", "270")),
    Field("mirror", "Frames are mirrored", measured, "switch"),
    Field("flats", "Flats", measured, "file"),
    Field("darks", "Darks", measured, "file"),
    Field("dataset", "Dataset", measured),
    _choice("layout", "Layout", measured, LAYOUTS),
    _choice("input_kind", "Values", measured, ("auto", *KINDS)),
    Field("binning", "Binning", measured),
    Field("slices", "Slices", measured, blank="all"),
    Field("keep_views", "Keep views", always, blank="all"),
    Field("skip_views", "Skip views", always, blank="none"),
)
SCANNER = (
    Field("cone", "Cone beam", _turning, "switch"),
    Field("unit", "Length unit", always),
    Field("pitch", "Bin pitch", _turning, unit="length"),
    Field("pixel_size", "Pixel", always, unit="length"),
    Field("source_distance", "To axis", _fan, unit="length"),
    Field("detector_distance", "To detector", _fan, unit="length"),
    Field("curved", "Curved detector", _fan, "switch"),
    Field("center_row", "Centre row", _spatial),
    Field("roll", "Roll", _spatial, "nudge", unit="°"),
    Field("tilt", "Tilt", _turning, unit="°", blank="0"),
    Field("vectors", "Vectors", measured, "file", blank="none"),
)
CORRECTING = tuple(_correcting(entry.name) for entry in fields(CorrectionSettings))
RECONSTRUCTION = (
    Field("method", "Method", always, "method", tuple(METHOD_NAMES)),
    _choice("filter", "Filter", lambda values: not _iterative(values)),
    _typed_or_chosen("tolerance", "Tolerance", _iterative, _TOLERANCES),
    Field("smoothing", "Smoothing", _regularised, "slider", _SMOOTHINGS),
)
_ADVANCED = (
    _choice("steer", "Prior", _may_regularise),
    _choice("across", "Across slices", _regularised),
    Field("strength", "Strength", _regularised),
    _choice("until", "Run until", _iterative),
    Field("cycles", "Cycle limit", _iterative),
    Field("blocks", "Blocks", _BLOCKS, blank="one per view"),
    _choice("order", "View order", lambda x: _BLOCKS(x) or x["method"] == "relaxation"),
    Field("alpha", "Weights", _WEIGHTS, unit="alpha"),
    Field("relaxation", "Relaxation", _iterative),
    _typed_or_chosen("min", "Lowest value", always),
    Field("max", "Highest value", always, blank="none"),
    _typed_or_chosen("support", "Support", always),
    Field("single_material", "One material and air", always, "switch"),
    Field("material", "Material", lambda x: x["single_material"]),
    Field("segment", "Two-level image", always, "switch"),
    Field("threshold", "Threshold", lambda x: x["segment"]),
    _choice("model", "Ray model", _iterative),
    _choice("matrix", "Matrix", _iterative),
)
CORRECTIONS = {name: x["corrects"] for name, x in DECLARED.items() if x["corrects"]}
_USUAL = (*SCAN, *MORE_SCAN, *SCANNER, *CORRECTING, *RECONSTRUCTION)
_PLACED = {"input", *(field.name for field in (*_USUAL, *_ADVANCED))}
ADVANCED = (*_ADVANCED, *(plain_field(name) for name in DECLARED if name not in _PLACED))
FIELDS = {field.name: field for field in (*_USUAL, *ADVANCED)}
NUDGES = {"center": 0.5, "roll": 0.05}
