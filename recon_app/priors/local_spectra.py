"""The spectra of an image's overlapping windows, and filters that differ from window to window.

A window is a sine arch of 8 pixels along each axis, and starts 4 pixels after the last. Its
frequencies lie halfway between those of the usual Fourier transform, so that a constant reaches
only the lowest (Malvar's modulated complex lapped transform). The windows' squares add up to one,
so the transform's adjoint is its inverse.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool

SIDE, HOP = 8, 4
TILE = 32, 32, 64  # voxels that are transformed at once, to stay in the cache

Tile = tuple[slice, ...]

_places = np.arange(SIDE) + 0.5
_waves = np.exp(-2j * np.pi * np.outer(_places, _places) / SIDE) * np.sin(np.pi * _places / SIDE)
_FORWARD = (_waves / np.sqrt(HOP)).astype(np.complex64)  # white noise keeps its variance
# Each run of HOP pixels is the end of one window, and the start of the next.
_BACK = np.hstack([_FORWARD.conj().T[HOP:], _FORWARD.conj().T[:HOP]]) * np.float32(HOP / SIDE)
# A real image needs only half of the frequencies along its first axis.
_FIRST_FORWARD = _FORWARD[: SIDE // 2]
_FIRST_BACK = 2 * _BACK[:, np.arange(2 * SIDE) % SIDE < SIDE // 2]


def each_tile(image: Array, work: Callable[[int, Tile], None], pool: ThreadPool) -> None:
    """Call `work` with the number and the place of every tile, on the pool's threads."""
    tiles = list(_tiles(image.shape))
    pool.map(lambda number: work(number, tiles[number]), range(len(tiles)))


def spectra(image: Array, tile: Tile) -> Array:
    """The coefficients of all windows that touch `tile`. Beyond its edges the image is mirrored."""
    wanted = [(x.start - HOP, x.stop + -x.stop % HOP + HOP) for x in tile]
    values = image[tuple(slice(max(start, 0), stop) for start, stop in wanted)]
    beyond = [(max(-a, 0), max(b - n, 0)) for (a, b), n in zip(wanted, image.shape, strict=True)]
    values = _slide(_FIRST_FORWARD, np.pad(values, beyond, "symmetric").astype(np.complex64), HOP)
    for _ in tile[1:]:
        values = _slide(_FORWARD, np.moveaxis(values, -1, 0), HOP)
    return values


def pixels(coefficients: Array, tile: Tile) -> Array:
    """The inverse of `spectra`: the image within `tile`."""
    for _ in tile[1:]:
        coefficients = np.moveaxis(_slide(_BACK, coefficients, SIDE), 0, -1)
    values = _slide(_FIRST_BACK, coefficients, SIDE // 2).real
    return values[tuple(slice(x.stop - x.start) for x in tile)]


def _slide(matrix: Array, values: Array, hop: int) -> Array:
    """Multiply runs along the first axis, `hop` apart, by `matrix`, and join the products."""
    runs = sliding_window_view(values.reshape(len(values), -1), matrix.shape[1], axis=0)[::hop]
    return (matrix @ runs.swapaxes(1, 2)).reshape(-1, *values.shape[1:])


def _tiles(shape: tuple[int, ...]) -> Iterator[Tile]:
    sides = zip(shape, TILE, strict=True)
    runs = ([slice(x, min(x + side, n)) for x in range(0, n, side)] for n, side in sides)
    return itertools.product(*runs)
