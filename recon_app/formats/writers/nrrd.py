"""A result as NRRD, for 3D Slicer and ITK.

It is a few lines of text and then the voxels. They are written here, since pynrrd needs the whole
volume in memory.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from recon_app.base.arrays import Array
from recon_app.formats.readers.lazy_arrays import MappedArray
from recon_app.formats.reading import LARGEST_SETTINGS
from recon_app.formats.result_file import ResultHeader, not_a_result
from recon_app.formats.units import length_unit
from recon_app.formats.writers.levels import as_values

TYPES = {8: "uint8", 16: "uint16", 32: "float"}


def write(path: Path, images: Iterator[Array], header: ResultHeader) -> None:
    with path.open("wb") as file:
        file.write(_text(header))
        for image in images:
            file.write(image.tobytes())


def read(path: Path) -> tuple[ResultHeader, Any]:
    with path.open("rb") as file:
        text = file.read(LARGEST_SETTINGS).partition(b"\n\n")[0] + b"\n\n"
    stated = dict(re.findall(r"^(\w+):=(.*)", text.decode(errors="replace"), re.M))
    if "recon" not in stated:
        raise not_a_result(path)
    header = ResultHeader.of(json.loads(_unescaped(stated["recon"])), _unescaped(stated["recipe"]))
    if text != _text(header):  # other programs keep our keys, whatever they do to the voxels
        raise not_a_result(path)
    stored = MappedArray(path.absolute(), len(text), header.volume_shape, header.dtype)
    return header, as_values(stored, header)


def _text(header: ResultHeader) -> bytes:
    (dz, dy, dx), (z, y, x) = header.voxel, header.origin
    lines = [
        "NRRD0004",
        f"type: {TYPES[header.bits]}",
        "dimension: 3",
        "space: left-posterior-superior",  # ITK's own, so that it turns nothing
        "sizes: {} {} {}".format(*header.volume_shape[::-1]),
        f"space directions: ({dx},0,0) (0,{dy},0) (0,0,{dz})",
        f"space origin: ({x},{y},{z})",
        "kinds: domain domain domain",
        "endian: little",
        "encoding: raw",
    ]
    if header.unit:
        lines.append("space units:" + f' "{length_unit(header.unit) or header.unit}"' * 3)
    if header.bits < 32 and header.range:
        lines += [f"old min: {header.range[0]}", f"old max: {header.range[1]}"]
    lines.append(f"recon:={_escaped(json.dumps(header.facts))}")
    lines.append(f"recipe:={_escaped(header.recipe or '')}")
    return "\n".join([*lines, "", ""]).encode()


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace("\n", "\\n")


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", lambda match: "\n" if match[1] == "n" else match[1], text)
