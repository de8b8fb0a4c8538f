"""A raw scan and the settings, brought together: which axis is which, the angles, the beam."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.formats.readers.acquisition import are_unknown
from recon_app.formats.readers.angles import (
    AngleList,
    angle_range,
    angles_near,
    looks_like_radians,
    read_angles,
    without_end_repeats,
)
from recon_app.formats.readers.levels import Level, level_like
from recon_app.formats.units import METRES, length_unit
from recon_app.geometry.geometry import Beam
from recon_app.geometry.grid import Grid
from recon_app.geometry.ray_set import RaySet
from recon_app.geometry.registry import BEAM_KEYS, beam_with
from recon_app.recipe.scan_settings import ScanSettings

RADON_LAYOUTS = ("skimage", "matlab")
NARROW_ARC = 20  # degrees; as radians, about three turns
_LENGTHS = ("pitch", "source_distance", "detector_distance")
_ON_THE_FRAME = ("center", "center_row", "roll")
_OF_CONES = ("cone", "center_row", "roll", "tilt")


def given_angles(settings: ScanSettings, views: int) -> AngleList | None:
    """What `angles` says, in its own unit. A range is divided among so many `views`."""
    if settings.angles is None:
        return None
    if isinstance(settings.angles, tuple):
        return AngleList(np.array(settings.angles))
    if (ends := angle_range(settings.angles)) is None:
        return read_angles(Path(settings.angles), Path(settings.input) if settings.input else None)
    if ends[0] == ends[1] and views > 1:
        raise InputError(f"--angles {settings.angles} puts all {views} views at one angle.")
    unit = None if looks_like_radians(np.array(ends)) else "degrees"
    return AngleList(np.linspace(*ends, views, endpoint=settings.endpoint), unit)


def in_degrees(angles: AngleList, settings: ScanSettings) -> AngleList:
    """Apply the stated or likely unit, and `reverse`."""
    unit, notes = (
        angles.unit if settings.angle_unit == "auto" else settings.angle_unit,
        angles.notes,
    )
    if unit is None and looks_like_radians(angles.values):
        unit, low, high = "radians", angles.values.min(), angles.values.max()
        notes += (f"Read the angles, {low:.3g} to {high:.3g}, as radians (--angle-unit).",)
    elif unit is None and len(angles.values) > 2 and 0 < np.ptp(angles.values) < NARROW_ARC:
        span = np.ptp(angles.values)
        notes += (
            f"Read the angles, which span {span:.3g}, as degrees, not radians (--angle-unit).",
        )
    degrees = np.degrees(angles.values) if unit == "radians" else angles.values
    return AngleList(-degrees if settings.reverse else degrees, "degrees", notes)


def arranged(raw: RawScan, settings: ScanSettings) -> RawScan:
    """The scan with its views on the first axis, and one angle in degrees for each."""
    raw = in_layout(raw, settings.layout)
    if isinstance(settings.angles, str) and angle_range(settings.angles):
        raw = with_views_first(raw, None if raw.angles is None else len(raw.angles))
        raw = raw.noting(oriented=True)
        angles = given_angles(settings, raw.frames.shape[0] + len(raw.missing))
    else:
        raw, angles = _listed_angles(raw, settings)
        if settings.endpoint:
            raw = raw.noting("Did not use --endpoint, which is for --angles START:STOP.")
    assert angles is not None
    raw, values = _one_for_each_view(raw, angles.values)
    degrees = in_degrees(replace(angles, values=values), settings)
    raw = _with_angles(raw.noting(*degrees.notes), degrees.values, settings)
    given = set(settings.changed())
    given |= {"direction"} if given & {"angles", "reverse"} else set()
    raw = raw.noting(unverified=tuple(name for name in raw.unverified if name not in given))
    if raw.beam.get("unit") and not settings.unit and given & set(_LENGTHS):
        raw = raw.noting(f"Took the given lengths to be in the file's {raw.beam['unit']} (--unit).")
    if settings.mirror and "direction" in raw.unverified:
        # A scanner's direction of turn is known only as its frames show it.
        raw = raw.noting(angles=-degrees.values)
    return upright(raw, settings)


def upright(raw: RawScan, settings: ScanSettings) -> RawScan:
    """The frames turned as the settings or else the file say."""
    turn = settings.turn or raw.beam.get("turn", 0)
    if turn and not settings.turn:
        raw = raw.noting(
            f"Turned the frames by {turn} degrees, as the file says that the tilt axis lies across "
            "them; --header basic leaves them."
        )
    return turned(raw, turn)


def turned(raw: RawScan, degrees: int) -> RawScan:
    """Each frame, flat and dark turned counter-clockwise. The views must be on the first axis."""
    if not degrees:
        return raw
    if degrees % 180 and not raw.is_stack:
        raise InputError(
            f"--turn {degrees} is for a stack of frames; a sinogram that lies on its side "
            "needs --layout bins-views."
        )
    if stated := [name for name in _ON_THE_FRAME if name in raw.beam]:
        raw = raw.noting(f"Did not use the file's {', '.join(stated)}, as the frames were turned.")
    return raw.mapped(lambda frames: frames.turned(degrees)).noting(
        beam={name: x for name, x in raw.beam.items() if name not in stated},
        unverified=tuple(name for name in raw.unverified if name not in stated),
        truth=None,
    )


def in_layout(raw: RawScan, layout: str) -> RawScan:
    if layout == "auto":
        return raw
    if raw.frames.picked is not None and layout != "views-bins":
        raise InputError(f"This file states its own layout, so --layout {layout} does not apply.")
    if layout == "views-bins" or (layout == "sinograms" and not raw.is_stack):
        return raw.noting(oriented=True)
    if layout == "sinograms":
        return _transposed(raw, 1, 0, 2)
    return _transposed(raw, 2, 0, 1) if raw.is_stack else _transposed(raw, 2, 1, 0)


def with_views_first(raw: RawScan, count: int | None) -> RawScan:
    """Unless the layout is known, the views are along the axis that has `count` entries."""
    if raw.oriented:
        return raw
    views, rows, bins = raw.frames.shape
    if not raw.is_stack:
        if count == bins != views:
            note = f"Transposed the {views} x {bins} array, as there are {count} angles (--layout)."
            return _transposed(raw, 2, 1, 0).noting(note)
        if count is None or views == bins:
            return raw.noting(f"Took the {views} x {bins} array as (views, bins) (--layout).")
        return raw
    taken = f"Took the {views} x {rows} x {bins} array as"
    if count in (rows, bins) and count not in (views, views + len(raw.missing)):
        if count == rows:
            return _transposed(raw, 1, 0, 2).noting(f"{taken} (slices, views, bins) (--layout).")
        return _transposed(raw, 2, 0, 1).noting(f"{taken} (slices, bins, views) (--layout).")
    if count is None or views in (rows, bins):
        return raw.noting(f"{taken} (views, rows, bins) (--layout).")
    return raw


def beam_of(raw: RawScan, settings: ScanSettings) -> tuple[Beam, str | None]:
    """The middle row's beam, with its axis in the middle, and its unit. Settings win."""
    stated: dict[str, Any] = {name: raw.beam[name] for name in BEAM_KEYS if name in raw.beam}
    stated |= {name: x for name, x in settings.changed().items() if name in BEAM_KEYS}
    stated = {name: x for name, x in stated.items() if x is not False and name not in _OF_CONES}
    assert raw.angles is not None
    return beam_with(raw.angles, raw.frames.shape[2], stated), settings.unit or _own_unit(
        raw
    ) or None


def in_unit(raw: RawScan, unit: str | None) -> RawScan:
    """With all of the file's lengths in this unit: those of its beam, its rays and its grid."""
    own, grid, rays = _own_unit(raw), raw.grid, raw.geometry
    lengths = raw.beam.keys() & {*_LENGTHS, "vectors"}
    if not (own and unit and unit != own and (lengths or grid or isinstance(rays, RaySet))):
        return raw
    if own not in METRES or (wanted := length_unit(unit)) is None:
        raise InputError(f"The file's lengths are in {own}, so --unit cannot be that.")

    def scaled(length: Any) -> Any:
        return length * METRES[own] / METRES[wanted]

    if grid:
        x, y = map(scaled, grid.origin)
        grid = Grid(grid.shape, scaled(grid.pixel), (x, y), scaled(grid.height))
    if isinstance(rays, RaySet):
        rays = replace(rays, segments=scaled(rays.segments))
    beam = raw.beam | {name: scaled(raw.beam[name]) for name in lengths} | {"unit": unit}
    return raw.noting(
        beam=beam, grid=grid, geometry=rays, truth=raw.truth if own == wanted else None
    )


def _own_unit(raw: RawScan) -> str:
    text = str(raw.beam.get("unit", "")).strip()
    return length_unit(text) or (text if text.isalpha() else "")


def _transposed(raw: RawScan, *order: int) -> RawScan:
    def alike(references: Frames | None) -> Frames | None:
        """Flats stored like the frames turn with them; a sinogram's may be a column."""
        if references is None or references.shape[1:] == frames.shape[1:]:
            return references
        if isinstance(references.stack, Level):
            return level_like(frames, references.stack.value)
        return references.transposed(*order)

    frames = raw.frames.transposed(*order)
    flats, darks = alike(raw.flats), alike(raw.darks)
    per_ray = {name: x.transposed(*order) for name, x in raw.per_ray.items()}
    return raw.noting(
        frames=frames, flats=flats, darks=darks, per_ray=per_ray, oriented=True, missing=()
    )


def _listed_angles(raw: RawScan, settings: ScanSettings) -> tuple[RawScan, AngleList]:
    """From the settings, else from the file, else from a list beside it."""
    if (angles := given_angles(settings, 0)) is not None:
        listed = (Path(settings.angles),) if isinstance(settings.angles, str) else ()
        if listed and are_unknown(angles.values) and np.isfinite(angles.values).all():
            raise InputError(f"--angles {settings.angles} puts all views at one angle.")
        return raw.noting(files=raw.files + tuple(filter(Path.exists, listed))), angles
    if raw.angles is not None and not are_unknown(raw.angles):
        return raw, AngleList(raw.angles, raw.angle_unit)
    blank = "" if raw.angles is None else f" (its angles are all {raw.angles[0]:g})"
    scan = Path(settings.input or "")
    if path := angles_near(scan if scan.exists() else raw.files[0].parent):
        note = f"Took the angles from {path.name} (--angles)."
        return raw.noting(note, files=(*raw.files, path)), read_angles(path)
    if settings.layout in RADON_LAYOUTS and raw.frames.shape[0] == 180:
        note = "Took the angles to be 0 to 179 degrees, the default of radon (--angles)."
        return raw.noting(note), AngleList(np.arange(180.0), "degrees")
    raise InputError(
        f"{scan} does not say at which angles it was taken{blank}; "
        "give --angles FILE or --angles START:STOP, such as 0:180."
    )


def _with_angles(raw: RawScan, degrees: Array, settings: ScanSettings) -> RawScan:
    """Given angles that are the scan's own in another order go to the frames that bear them."""
    if settings.angles is not None and raw.angles is not None and len(raw.angles) == len(degrees):
        own = in_degrees(AngleList(raw.angles, raw.angle_unit), settings).values
        reordered = np.sort(degrees)[np.argsort(np.argsort(own))]
        half_step = np.ptp(degrees) / len(degrees) / 2
        if np.abs(reordered - own).max() <= half_step < np.abs(degrees - own).max():
            if raw.is_labelled:
                raw, degrees = (
                    raw.noting("Put the given angles in the order of the names."),
                    reordered,
                )
            else:
                raw = raw.noting(
                    "Warning: the file has the given angles in another order (--angles)."
                )
    return raw.noting(angles=degrees, angle_unit="degrees")


def _one_for_each_view(raw: RawScan, angles: Array) -> tuple[RawScan, Array]:
    count, shape = len(angles), raw.frames.shape
    if bad := np.count_nonzero(~np.isfinite(angles)):
        raise InputError(
            f"{bad} of the {count} angles for the {shape[0]} views are NaN or infinite; "
            "give others with --angles."
        )
    numbered = shape[0] + len(raw.missing)
    moving = without_end_repeats(angles) if count > 1 else angles
    if count not in (*shape, numbered) and len(moving) in (shape[0], numbered):
        note = f"Left out {count - len(moving)} repeats at the ends of the {count} angles."
        raw, angles, count = raw.noting(note), moving, len(moving)
    if raw.missing and count == numbered:
        return raw, np.delete(angles, raw.missing)
    raw = with_views_first(raw, count)
    if count != raw.frames.shape[0]:
        raise InputError(
            f"There are {count} angles, but {shape[0]} views of {shape[2]} bins; "
            "--angles must give one for each view."
        )
    return raw, angles
