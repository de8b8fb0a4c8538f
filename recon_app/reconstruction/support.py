"""`--support`: the pixels in which the object can lie."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.threads import ThreadPool
from recon_app.formats.readers.scans import read_picture
from recon_app.geometry.grid import Grid
from recon_app.scan.scan import Scan
from recon_app.scan.shadow import Disc, Shadow

BOLD = 0.06  # of the peak
ROUND_ENOUGH = 3.0  # times what `auto` allows, where the user says that it is a disc


@dataclass(frozen=True, eq=False)
class Support:
    inside: Array  # of the solving grid
    note: str
    disc: Disc | None = None  # where that is the outline to within a bin


def support_of(scan: Scan, grid: Grid, kind: str, pool: ThreadPool) -> Support:
    if scan.support is not None:
        inside = scan.padded(scan.support)
        note = f"The support is the given mask, {_share(scan.cropped(inside))} of the image."
        return Support(inside, note)
    if kind not in ("auto", "disc", "hull"):
        return _from_mask(Path(kind), scan, grid)
    if not (beam := scan.geometry.beam):
        raise InputError(
            f"--support {kind} needs the shadow of a parallel or fan beam; "
            "give a mask with --support FILE."
        )
    shadow = Shadow.of(scan.sinogram, scan.sigma, beam)
    if kind == "disc" and not shadow.is_round:  # uneven air, or a holder, may hide the disc
        bolder = Shadow.of(scan.sinogram, scan.sigma, beam, BOLD)
        shadow = bolder if bolder.is_round else shadow
    if shadow.leaves_detector:
        raise InputError(
            f"The object's shadow leaves the detector, so --support {kind} cannot find its "
            "outline; give a mask with --support FILE, or leave the flag out."
        )
    if not len(shadow.normals):  # as in the slices of a volume above the object
        return Support(np.ones(grid.shape, bool), "No shadow shows, so --support was not applied.")
    disc, misfit = shadow.disc()
    unit = f" {scan.unit}" if scan.unit else ""
    if kind == "disc" and (misfit > ROUND_ENOUGH or len(shadow.normals) < 4):
        raise InputError("The object's shadow is not that of a disc; use --support hull.")
    if kind == "disc" or (kind == "auto" and shadow.is_round):
        note = (
            f"The support is a disc of radius {disc.radius:.4g}{unit} around "
            f"({disc.x:.3g}, {disc.y:.3g}), fitted to the shadow (--support)."
        )
        margin = grid.pixel / 2 + disc.doubt
        return Support(disc.depth(grid) > -margin, note, disc if misfit <= 1 else None)
    inside = shadow.hull_depth(grid, pool) > -(shadow.pitch + grid.pixel) / 2
    note = f"The support is the shadow's convex hull, {_share(inside)} of the image (--support)."
    return Support(inside, note)


def _from_mask(path: Path, scan: Scan, grid: Grid) -> Support:
    if not path.exists():
        raise InputError(f"--support must be auto, disc, hull or a file, and there is no {path}.")
    mask = read_picture(path)
    rows, columns = (n - 2 * x for n, x in zip(grid.shape[-2:], scan.margins, strict=True))
    if mask.shape != (rows, columns):
        raise InputError(
            f"The mask {path} has {mask.shape[0]} x {mask.shape[1]} pixels, but the image has "
            f"{rows} x {columns}; give a mask of that size, or change --size."
        )
    inside = np.nan_to_num(mask) > 0
    if not inside.any():
        raise InputError(f"The mask {path} is zero everywhere, which leaves no room for an object.")
    note = f"The support is the mask {path.name}, {_share(inside)} of the image (--support)."
    return Support(np.broadcast_to(scan.padded(inside), grid.shape), note)


def _share(inside: Array) -> str:
    return f"{100 * inside.mean():.3g} %"
