"""From a picture's colours to its values: their brightness, or their place in a colour map."""

import functools
from pathlib import Path

import numpy as np

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError

LUMINANCE = (0.2125, 0.7154, 0.0721)
SAMPLE = 100  # colours
TINT = 0.05  # of their spread, colours may stray from one straight line and still be a tinted grey
NEAR = 1.5  # levels of 255 between a picture's colours and a map that made them


def grey(colours: Array) -> Array:
    """The brightness of (..., channels), exact where the colours are grey already."""
    return colours[..., 0] if is_grey(colours) else colours[..., :3] @ LUMINANCE


def is_grey(colours: Array) -> bool:
    return colours.shape[-1] < 3 or bool((colours[..., :3] == colours[..., :1]).all())


def sinogram_values(path: Path, colours: Array) -> tuple[Array, list[str]]:
    """The values that a picture of (rows, bins, channels) shows, and how they were found."""
    if is_grey(colours):
        return colours[..., 0], []
    sample = _sample(colours)
    spread = np.linalg.svd(sample - sample.mean(axis=0), compute_uv=False)
    if name := _colour_map(sample):
        from scipy.spatial import KDTree

        places = KDTree(_tables()[name]).query(_levels(colours))[1]
        return places, [
            f"Warning: turned the colours of {path.name} back into 256 levels by the colour map "
            f"{name}; their zero and scale are lost, and a reversed map would invert them."
        ]
    if spread[1:].sum() > TINT * spread[0]:
        raise InputError(
            f"{path} is in colours whose brightness may not be their value, and in no colour map "
            "that recon knows; save the values as a grey picture or a TIFF."
        )
    return grey(colours), [f"Took the brightness of the colours of {path.name}."]


def frame_notes(path: Path, colours: Array) -> list[str]:
    """Frames may be photographs, but not drawings of values: each has a scale of its own."""
    if is_grey(colours):
        return []
    if name := _colour_map(_sample(colours)):
        raise InputError(
            f"{path} is drawn in the colour map {name}, which loses the frames' values; "
            "save them as grey pictures or TIFFs."
        )
    return ["Took the brightness of the frames' colours."]


def _levels(colours: Array) -> Array:
    return colours[..., :3] / (257 if colours.dtype == np.uint16 else 1)


def _sample(colours: Array) -> Array:
    """Different colours from all over the picture, so that its background does not decide."""
    pixels = colours.reshape(-1, colours.shape[-1])
    distinct = np.unique(_levels(pixels[:: len(pixels) // 50_000 + 1]), axis=0)
    return distinct[:: len(distinct) // SAMPLE + 1]


@functools.cache
def _tables() -> dict[str, Array]:
    """Matplotlib's maps. A reversed one has the same colours, so it cannot be told."""
    from matplotlib import colormaps

    maps = {name: x for name, x in colormaps.items() if x.N >= 256 and not name.endswith("_r")}
    tables = {name: x(np.arange(x.N), bytes=True)[:, :3] for name, x in maps.items()}
    return {name: table for name, table in tables.items() if not is_grey(table)}


def _colour_map(sample: Array) -> str | None:
    """The map on which the colours lie, over a good part of its length."""
    spread = np.linalg.svd(sample, compute_uv=False)
    if spread[1:].sum() < 0.2 * TINT * spread[0]:  # shades of one colour, as under a red lamp
        return None
    misses = {}
    for name, table in _tables().items():
        distances = np.linalg.norm(sample[:, None] - table, axis=2)
        if np.ptp(distances.argmin(axis=1)) > len(table) / 4:
            misses[name] = np.sqrt(np.mean(distances.min(axis=1) ** 2))
    return min((x for x in misses if misses[x] < NEAR), key=misses.__getitem__, default=None)
