"""A result as OME-Zarr 0.4, with a pyramid. That version is the one that most viewers read."""

import json
import re
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from recon_app.base.arrays import Array
from recon_app.formats.result_file import ResultHeader, not_a_result
from recon_app.formats.units import length_unit
from recon_app.formats.writers.levels import as_values

UNITS = {"km": "kilo", "m": "", "cm": "centi", "mm": "milli", "um": "micro", "nm": "nano"}
SMALLEST = 64  # voxels along the longest side, at which the pyramid ends
CHUNK = (32, 256, 256)
WAITING = 2**25  # voxels that may wait for their chunks to fill; wide slices get flatter chunks
COMPRESSOR: Any = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1}
OWN = re.compile(r"\.zattrs|\.zgroup|[0-9]+/(\.zarray|\.zattrs|[0-9/]+)")


def write(path: Path, images: Iterator[Array], header: ResultHeader) -> None:
    group = zarr.open_group(path, mode="w", zarr_format=2)
    shape, datasets = header.shape, []
    for level in count():
        depth = max(min(CHUNK[0], WAITING // (shape[-2] * shape[-1])), 1)
        array = group.create_array(
            str(level),
            shape=shape,
            dtype=header.dtype,
            chunks=tuple(map(min, (depth, *CHUNK[1:])[-len(shape) :], shape)),
            compressors=COMPRESSOR,
            chunk_key_encoding={"name": "v2", "separator": "/"},
            # A chunk that is missing must mean damage, and not air.
            config={"write_empty_chunks": True},
        )
        images = _stored(array, images)
        datasets.append(_placed(level, header))
        if level and max(shape) <= SMALLEST:
            break
        images, shape = _halved(images), tuple((side + 1) // 2 for side in shape)
    for _ in images:  # draws every slice through all levels
        pass
    unit = length_unit(header.unit or "")
    space = {"type": "space"} | ({"unit": f"{UNITS[unit]}meter"} if unit else {})
    axes = [{"name": name, **space} for name in "zyx"[-len(shape) :]]
    pyramid = {"version": "0.4", "name": "image", "axes": axes, "datasets": datasets}
    facts: Any = {"multiscales": [pyramid], "recon": header.facts, "recipe": header.recipe}
    group.attrs.update(facts)


def read(path: Path) -> tuple[ResultHeader, Any]:
    if not (stated := _attributes(path)).get("recon"):
        raise not_a_result(path)
    header = ResultHeader.of(stated["recon"], stated["recipe"])
    array = zarr.open_array(path.absolute() / "0", mode="r", zarr_format=2)
    if (missing := array.nchunks - array.nchunks_initialized) > 0:
        raise ValueError(f"it lacks {missing} of its {array.nchunks} chunks")
    return header, as_values(_Layers(array) if array.ndim == 3 else array, header)


def is_own(folder: Path, file: Path) -> bool:
    is_named = bool(OWN.fullmatch(file.relative_to(folder).as_posix()))
    return is_named and "recon" in _attributes(folder)


class _Layers:
    """Keeps the last layer of chunks, so that reading slice by slice unpacks each chunk once."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype
        self._kept: tuple[Any, Array] = None, np.empty(0)

    def __getitem__(self, index: Any) -> Array:
        depth, images = self._array.chunks[0], []
        for k in range(self.shape[0])[index[0]]:
            wanted, kept = (slice(k - k % depth, k - k % depth + depth), *index[1:]), self._kept
            if kept[0] != wanted:
                self._kept = kept = wanted, self._array[wanted]
            images.append(kept[1][k % depth])
        return np.stack(images)


def _attributes(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / ".zattrs").read_bytes())
    except (OSError, ValueError):
        return {}


def _stored(array: Any, images: Iterator[Array]) -> Iterator[Array]:
    """Pass the slices on, and write them into `array` a layer of chunks at a time."""
    depth, start = array.chunks[0] if array.ndim == 3 else 1, 0
    while layer := list(islice(images, depth)):
        if array.ndim == 3:
            array[start : start + depth] = np.stack(layer)
        else:
            array[:] = layer[0]
        start += depth
        yield from layer


def _halved(images: Iterator[Array]) -> Iterator[Array]:
    """The mean of each 2 x 2 x 2 voxels. At an odd end the last voxel counts twice."""
    for first in images:
        total = np.add(first, next(images, first), dtype=np.float32)
        total = np.pad(total, [(0, side % 2) for side in total.shape], "edge")
        total = total[::2] + total[1::2]
        mean = (total[:, ::2] + total[:, 1::2]) / 8
        yield mean if first.dtype.kind == "f" else np.rint(mean).astype(first.dtype)


def _placed(level: int, header: ResultHeader) -> dict[str, Any]:
    """A level's entry: the size of its voxels, and the centre of its first."""
    voxel, origin = (np.array(x[-len(header.shape) :]) for x in (header.voxel, header.origin))
    scale, shift = voxel * 2**level, origin + voxel * (2**level - 1) / 2
    transformations = [
        {"type": "scale", "scale": scale.tolist()},
        {"type": "translation", "translation": shift.tolist()},
    ]
    return {"path": str(level), "coordinateTransformations": transformations}
