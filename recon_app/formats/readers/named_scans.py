"""Among a file's named arrays: which is the scan, and which are its angles, flats and beam."""

import math
import re
from typing import Any

from recon_app.base.errors import InputError
from recon_app.formats.own_files import CONSISTENT_NOTE, PER_RAY, SCAN_FORMAT
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.formats.readers.acquisition import are_unknown, with_acquisition
from recon_app.formats.readers.folders import roles_in
from recon_app.formats.readers.headings import names_angles
from recon_app.formats.readers.named_arrays import (
    NamedArrays,
    angle_vector,
    group_of,
    plain,
    reference_frames,
)
from recon_app.formats.readers.named_series import ArraySeries, with_series
from recon_app.formats.readers.numbering import numbering
from recon_app.formats.readers.series import with_gaps
from recon_app.formats.reading import check_array, too_new
from recon_app.formats.units import METRES, length_unit, with_angle_unit
from recon_app.geometry.grid import Grid
from recon_app.geometry.ray_set import RaySet
from recon_app.recipe.scan_settings import KINDS

# The usual names, best first, in lower case and without underscores.
_SCAN = ("sinogram", "sino", "sinograms", "projections", "projs", "proj", "data", "tomo", "r")
_ANGLES = ("angles", "theta", "thetas", "angle", "rotationangle", "tiltangles", "anglesdeg")
REFERENCES = {
    "flats": ("flats", "flat", "flatfield", "datawhite", "white"),
    "darks": ("darks", "dark", "darkfield", "datadark"),
}
_LENGTHS = {  # the second names are those of the Helsinki structs
    "pitch": ("pitch", "pixelsizepost"),
    "source_distance": ("sourcedistance", "distancesourceorigin"),
    "detector_distance": ("detectordistance", "distancesourcedetector"),
}
_VALUES = _LENGTHS | {"center": ("center",), "unit": ("unit", "distanceunit")}
_VALUES |= {"curved": ("curved",), "input_kind": ("inputkind",)}
_VERSIONS = (1, 2)  # of our own files; the second has a 3-D beam
_ONLY_OURS = ("cone", "center_row", "roll", "tilt")  # elsewhere these are the names of motors
_DESCRIBES_THE_SCAN = re.compile(
    r"((\w*param\w*|geo(m|metry)?|meta(data)?|config|settings|info|detector)/)?", re.IGNORECASE
)


def scan_among(file: NamedArrays, dataset: str | None) -> RawScan:
    file = with_series(file, dataset)
    return named_scan(file, scan_name(file, dataset))


def scan_name(file: NamedArrays, dataset: str | None = None) -> str:
    """The array that the user chose, or has the most usual name, or is the only candidate."""
    if dataset:
        return file.chosen(dataset, "--dataset")
    if file.scalar("format") == SCAN_FORMAT and "sinogram" in file.arrays:
        return "sinogram"
    others = (*REFERENCES["flats"], *REFERENCES["darks"], *PER_RAY, "truth")
    candidates = [
        name
        for name, array in file.arrays.items()
        if len(array.shape) in (2, 3) and sorted(array.shape)[-2] > 1 and plain(name) not in others
    ]
    views = [name for name in candidates if "*" in name and not roles_in(name)]
    usual = ([name for name in candidates if plain(name) == x] for x in _SCAN)
    candidates = next(filter(None, usual), views or candidates)
    if not candidates:
        raise InputError(f"{file.path} holds no sinogram or stack; it has {file.listed()}.")
    if len(candidates) > 1:
        raise InputError(
            f"{file.path} holds {file.listed(candidates)}; say which is the scan with --dataset."
        )
    return candidates[0]


def reference_name(file: NamedArrays, role: str) -> str:
    """The array of flats or darks, in a file that was given for them."""
    if name := file.find(*REFERENCES[role]):
        return name
    name = scan_name(file)
    if any(file.find(*names) for names in REFERENCES.values()):  # so `name` holds projections
        raise InputError(f"{file.path} holds a scan, but no {role}; it has {file.listed()}.")
    return name


def angles_name(file: NamedArrays, scan: str | None = None) -> str | None:
    """The list with a usual name, or else the only one whose name speaks of angles.

    Away from the `scan`, or under an unusual name, it must have an angle for each view.
    """
    group = _home(scan or "")

    def fits(name: str) -> bool:
        shape = file.arrays[name].shape
        is_list = 1 < math.prod(shape) == max(shape, default=1)
        return is_list and (scan is None or max(shape) in file.arrays[scan].shape)

    def is_blank(name: str) -> bool:
        is_named = plain(name) in _ANGLES or names_angles(name.removeprefix(group_of(name))) == 2
        is_numbers = is_named and fits(name) and file.arrays[name].dtype.kind in "iuf"
        return is_numbers and are_unknown(file.numbers(name).ravel())

    near = sorted((x for x in file.arrays if x.startswith(group) and x != scan), key=len)
    blank = list(filter(is_blank, near))
    near = [name for name in near if name not in blank]
    for usual in _ANGLES:
        for name in near:
            if plain(name) == usual and (group_of(name) == group or fits(name)):
                return name
    named = [x for x in near if names_angles(x.removeprefix(group_of(x))) == 2 and fits(x)]
    in_degrees = [name for name in named if "deg" in name.lower()]  # of a list in both units
    return next((names[0] for names in (named, in_degrees, blank[:1]) if len(names) == 1), None)


def named_angles(file: NamedArrays, name: str) -> tuple[Any, str | None]:
    """The angles, and the unit that their attribute or else their name states."""
    units = getattr(file.arrays[name], "units", "") or name.removeprefix(group_of(name))
    return with_angle_unit(angle_vector(file, name), units)


def named_scan(file: NamedArrays, name: str) -> RawScan:
    """The scan in the array `name`, with whatever lies beside it under a usual name."""
    ours = file.scalar("format") == SCAN_FORMAT
    if ours and file.scalar("formatversion") not in _VERSIONS:
        raise too_new(file.path)
    segments = file.find("segments") if ours else None
    frames = Frames.of(file.numbers(name)) if segments else file.frames(name)
    is_stack, has_vectors = len(file.arrays[name].shape) == 3, ours and "vectors" in file.arrays

    values = _value_names(file, name, ours)
    beam = _in_one_unit(file, values)
    kind = beam.pop("input_kind", None)
    if is_helsinki := plain(values.get("source_distance", "")) == "distancesourceorigin":
        kind, beam = "line-integrals", {"center": "middle"} | beam
        if is_stack:
            raise InputError(
                f"{file.path} is a cone-beam scan in an order of axes that recon does not know; "
                "save its views as (views, rows, bins), and give --cone and the distances."
            )
    taken = {"angles": angles_name(file, name)}
    taken |= {role: _references(file, role, name) for role in REFERENCES}
    used = {role: other for role, other in taken.items() if other and other != name}
    angles, unit = named_angles(file, used["angles"]) if "angles" in used else (None, None)
    raw = RawScan(
        frames,
        is_stack,
        oriented=ours,
        kind=kind if kind in KINDS else None,
        angles=angles,
        angle_unit="degrees" if ours or is_helsinki else unit,
        beam=beam | ({"vectors": file.numbers("vectors")} if has_vectors else {}),
        geometry=RaySet(file.numbers(segments)) if segments else None,
        files=(file.path,),
    )
    for role in used.keys() & REFERENCES.keys():
        raw = raw.noting(**{role: reference_frames(raw, used[role], file.arrays[used[role]])})
    if ours:
        return _with_what_we_stored(raw, file, file.arrays[name].shape)

    for role in ("sigma", "tolerance"):
        own = group_of(name) + role
        if own != name and not is_stack and _is_level(file, own, file.arrays[name].shape):
            raw, used[role] = raw.noting(per_ray=raw.per_ray | {role: file.frames(own)}), own
    parts = "".join(f", {role} from {other}" for role, other in used.items())
    raw = raw.noting(f"Took the scan from {name}{' and'.join(parts.rsplit(',', 1))}.")
    raw, recorded = with_acquisition(raw, file, name)
    known = {name, *used.values(), *values.values(), *recorded}
    usual = {x for names in _VALUES.values() for x in names}
    unused = [x for x in file.arrays if x.startswith(group_of(name)) and x not in known]
    unused = [x for x in unused if group_of(x) == group_of(name) or plain(x) in usual]
    unused = [x for x in unused if file.arrays[x].dtype.kind in "biuf"]
    if isinstance(file, ArraySeries) and name in file.members:
        raw = with_gaps(raw, *numbering(file.members[name]).gaps())
    return raw.noting(f"Did not use {file.listed(unused)}.") if unused else raw


def _is_level(file: NamedArrays, name: str, shape: tuple[int, ...]) -> bool:
    """Whether there is such an array, with a positive number for each ray."""
    array = file.arrays.get(name)
    if array is None or array.shape != shape or array.dtype.kind not in "iuf":
        return False
    return bool(((levels := file.numbers(name)) > 0).all() and levels.max() < math.inf)


def _home(scan: str) -> str:
    """The group in which to look around a scan. That of a series holds only its views."""
    group = group_of(scan)
    return group_of(group.split("*")[0].rstrip("/")) if "*" in scan else group


def _references(file: NamedArrays, role: str, scan: str) -> str | None:
    pictures = {name: x for name, x in file.arrays.items() if math.prod(x.shape) > 1}
    named = NamedArrays(file.path, pictures).find(*REFERENCES[role], beside=_home(scan))
    series = [x for x in file.arrays if "*" in x and "*" in scan and roles_in(x, scan) == {role}]
    return named or next(iter(series), None)


def _value_names(file: NamedArrays, scan: str, ours: bool) -> dict[str, str]:
    """The single values that describe the scan: those beside it, or in a group of parameters."""
    group = group_of(scan)
    near = {
        plain(name): name
        for name in sorted(file.arrays, key=len, reverse=True)
        if name.startswith(group)
        and _DESCRIBES_THE_SCAN.fullmatch(group_of(name).removeprefix(group))
        and math.prod(file.arrays[name].shape) == 1
    }
    wanted = _VALUES | {key: (plain(key),) for key in _ONLY_OURS if ours}
    if any(name in near for name in _LENGTHS["source_distance"]):  # Helsinki structs, not binned
        wanted["pitch"] += ("pixelsize",)
    found = {key: next((near[x] for x in xs if x in near), "") for key, xs in wanted.items()}

    def has_its_unit(key: str, name: str) -> bool:
        units = getattr(file.arrays[name], "units", "").lower()
        if key in _LENGTHS and length_unit(units):
            return True
        return key not in (*_LENGTHS, "center") or bool(re.fullmatch(r"|px|(pixel|bin)s?", units))

    return {key: name for key, name in found.items() if name and has_its_unit(key, name)}


def _in_one_unit(file: NamedArrays, names: dict[str, str]) -> dict[str, Any]:
    """The values, with lengths that have `units` of their own in the file's, or in the first's."""
    values = {key: file.item(name) for key, name in names.items()}
    for key in (key for key in _LENGTHS if key in names):
        length, units = file.quantity(names[key])
        if own := length_unit(units):
            common = length_unit(str(values.setdefault("unit", own))) or own
            values[key] = length * METRES[own] / METRES[common]
    return values | {key: bool(values[key]) for key in ("curved", "cone") if key in values}


def _with_what_we_stored(raw: RawScan, file: NamedArrays, shape: tuple[int, ...]) -> RawScan:
    if (model := file.scalar("consistentwith")) in ("linear", "line"):
        raw = raw.noting(CONSISTENT_NOTE.format(model))
    per_ray = {}
    for name in (name for name in PER_RAY if name in file.arrays):
        array = file.arrays[name]
        if array.shape != shape:
            raise InputError(f"{name} in {file.path} has the shape {array.shape}, not {shape}.")
        per_ray[name] = Frames(array) if raw.is_stack else Frames.of(file.numbers(name))
    truth = grid = None
    if "truth" in file.arrays:
        truth = file.frames("truth")
        truth = truth.transposed(1, 0, 2) if raw.is_stack else truth
    if "grid" in file.arrays:
        numbers = file.numbers("grid").tolist()
        *sides, pixel, x, y, height = numbers if len(numbers) == 7 else [*numbers, 0.0]
        shape = tuple(map(int, sides))
        check_array(f"The grid in {file.path}", shape, float)
        grid = Grid(shape, pixel, (x, y), height)
    return raw.noting(per_ray=per_ray, truth=truth, grid=grid)
