"""A result as MRC 2014, for IMOD and ChimeraX. The header has no room for the recipe."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.wording import significant
from recon_app.formats.own_files import RESULT_FORMAT
from recon_app.formats.readers.lazy_arrays import MappedArray, converted
from recon_app.formats.result_file import ResultHeader, not_a_result
from recon_app.formats.units import METRES, length_unit
from recon_app.formats.writers.levels import as_values

MODES = {8: 0, 16: 6, 32: 2}
HEADER = 1024  # bytes
ANGSTROM = 1e-10
SIGN = np.uint8(128)  # the format's bytes are signed, so they hold the level less 128


def write(path: Path, images: Iterator[Array], header: ResultHeader) -> None:
    mrcfile.new_mmap(path, header.volume_shape, MODES[header.bits], overwrite=True).close()
    moments = []
    with path.open("r+b") as file:  # a mapped file would count as the process's memory
        file.seek(HEADER)
        for image in images:
            stored = (image ^ SIGN).view(np.int8) if header.bits == 8 else image
            file.write(stored.tobytes())
            mean, variance = stored.mean(dtype=float), stored.var(dtype=float)
            moments.append((stored.min(), stored.max(), mean, variance))
    lows, highs, means, variances = np.array(moments, float).T
    with mrcfile.mmap(path, "r+") as mrc:
        stated, length = mrc.header, _angstroms(header.unit)
        stated.dmin, stated.dmax, stated.dmean = lows.min(), highs.max(), means.mean()
        stated.rms = np.sqrt(variances.mean() + means.var())
        mrc.voxel_size = tuple(length * side for side in header.voxel[::-1])
        stated.nzstart, stated.nystart, stated.nxstart = header.corner
        labels = [RESULT_FORMAT]
        if header.unit:
            labels.append(f"unit={header.unit.encode('unicode_escape').decode()}")
        if header.bits < 32 and header.range:
            labels.append("range={}:{}".format(*header.range))
        stated.label[: len(labels)], stated.nlabl = labels, len(labels)


def read(path: Path) -> tuple[ResultHeader, Any]:
    with mrcfile.open(path, header_only=True) as mrc:
        stated, voxel, labels = mrc.header, mrc.voxel_size, mrc.get_labels()
    facts = dict(label.split("=", 1) for label in labels[1:] if label.startswith(("unit", "range")))
    if labels[:1] != [RESULT_FORMAT] or len(labels) > 1 + len(facts):  # other programs add theirs
        raise not_a_result(path)
    unit = facts.get("unit", "").encode().decode("unicode_escape") or None
    low, high = map(float, facts.get("range", "0:1").split(":"))
    bits = next(bits for bits, mode in MODES.items() if mode == stated.mode)
    pixel_size, slice_spacing = (significant(x / _angstroms(unit), 7) for x in (voxel.x, voxel.z))
    header = ResultHeader(
        (int(stated.nz), int(stated.ny), int(stated.nx)),
        pixel_size,
        slice_spacing,
        unit=unit,
        recipe="",
        bits=bits,
        range=(low, high) if bits < 32 else None,
        corner=(int(stated.nzstart), int(stated.nystart), int(stated.nxstart)),
    )
    stored = MappedArray(path.absolute(), HEADER + int(stated.nsymbt), header.shape, header.dtype)
    levels = converted(stored, lambda signed: signed ^ SIGN) if bits == 8 else stored
    return header, as_values(levels, header)


def _angstroms(unit: str | None) -> float:
    """In one `unit`. A length in no known unit keeps its number."""
    return METRES.get(length_unit(unit or "") or "", ANGSTROM) / ANGSTROM
