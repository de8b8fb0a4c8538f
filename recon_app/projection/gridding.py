"""Projecting parallel views by the Fourier slice theorem, and the exact transpose of that.

A view's spectrum is the image's spectrum along a line through the origin. The image's is computed
on a finer grid than it needs, and each point of the line is interpolated from 4 x 4 cells with a
Kaiser-Bessel kernel. That kernel would shade the image, which is therefore divided by the shading
beforehand. The error is about a thousandth. Images are real, so half of each spectrum is enough.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import fft

from recon_app.base.arrays import Array
from recon_app.base.compiled import LEAN, kernel
from recon_app.base.simd import WIDTH, aligned_copy, load, multiply_add, store, transpose
from recon_app.geometry.geometry import Beam
from recon_app.geometry.grid import Grid

OVERSAMPLING = 1.5
TAPS = 4  # complex cells, which fill one vector
MARGIN = TAPS // 2  # cells around the half spectrum, so that the kernel never wraps
BETA = math.pi * math.sqrt((TAPS * (1 - 0.5 / OVERSAMPLING)) ** 2 - 0.8)  # by Beatty et al., 2005
PLACE_BITS = 10  # the kernel is tabulated at 2^this places within a cell
LINES = 64  # transformed at a time, which keeps them in the cache
RUN, APART = 128, 8  # samples are spread in runs, and in each so far apart that they share no cell
_PARTS = np.array([[1, 0] * TAPS, [0, 1] * TAPS], np.float32)  # the real and the imaginary lanes


class Gridding:
    """Views are taken to repeat after `period` bins, and are multiplied by `gains` in frequency.

    `gains` has a value for each of the `frequencies`, in each view or for all. Those above half a
    cycle per bin alias. Threads may share one `Gridding`.
    """

    def __init__(self, beam: Beam, grid: Grid, period: int, gains: Array) -> None:
        self._bins, self._period, self._shape = beam.bins, period, grid.shape[-2:]
        self._frequencies = np.arange(gains.shape[-1]) / period
        self._aliases = slice(period // 2, period - gains.shape[-1], -1)  # of those from 1/2 on
        self._fine = height, width = tuple(_fine_size(size) for size in self._shape)
        self._crop = [
            slice(fine // 2 - size // 2, fine // 2 - size // 2 + size)
            for size, fine in zip(self._shape, self._fine, strict=True)
        ]
        self._unshading = np.outer(
            1 / _shading(self._shape[0], height), 1 / _shading(self._shape[1], width)
        )
        turns = np.radians(beam.angles % 360)
        cos, sin = np.cos(turns) / beam.pitch, np.sin(turns) / beam.pitch
        # Cycles per pixel, down and across, from one sample of a view's spectrum to the next.
        steps = np.stack([-sin, cos], axis=1) * grid.pixel / period
        self._steps = np.rint(steps % 1 * 2.0**32).astype(np.int64)
        x, y = (axis.flat[axis.size // 2] for axis in grid.coordinates())
        self._factors = self.shifts(beam.center + x * cos + y * sin)
        self._factors *= gains

    def shifts(self, bins: Any) -> Array:
        """The `response` that moves a view left by each of these `bins`."""
        cycles = np.multiply.outer(bins, self._frequencies)
        angles = (cycles - np.rint(cycles)).astype(np.float32) * np.float32(2 * np.pi)
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]

    def workspace(self) -> Array:
        """Room for the image's spectrum, which a thread can use for one image after another."""
        height, width = self._fine
        return np.empty((height + 2 * MARGIN + 1, width // 2 + 2 * MARGIN + 1), np.complex64)

    def project(
        self, image: Array, out: Array, cells: Array, response: Array | None = None
    ) -> None:
        """Fill the sinogram `out`: the transpose of `back_project`. `cells` is a `workspace`."""
        (rows, columns), half = self._crop, self._half(cells)
        half[: rows.start] = half[rows.stop :] = 0
        padded = np.zeros((LINES, self._fine[1]), np.float32)
        for part in _runs(len(image)):
            lines = padded[: len(image[part])]
            np.multiply(image[part], self._unshading[part], out=lines[:, columns])
            half[rows][part] = fft.rfft(lines)
        _in_place(fft.fft, half)
        _unfold(cells)
        for views in _runs(len(out)):
            spectra = np.empty_like(self._factors[views])
            _interpolate(cells.view(np.float32), self._steps[views], _kernel_table(), spectra)
            spectra *= self._factors[views].conj()
            if response is not None:
                spectra *= response.conj()
            spectra[:, self._aliases] += spectra[:, (self._period + 1) // 2 :].conj()
            out[views] = fft.irfft(spectra, self._period)[:, : self._bins]

    def back_project(
        self, sinogram: Array, out: Array, cells: Array, response: Array | None = None
    ) -> None:
        """Fill the image `out`. Each view's spectrum is first multiplied by `response`."""
        cells[:] = 0
        for views in _runs(len(sinogram)):
            spectra = fft.rfft(sinogram[views], self._period, norm="forward")
            spectra = np.hstack(
                [spectra[:, : (self._period + 1) // 2], spectra[:, self._aliases].conj()]
            )
            spectra *= self._factors[views]
            if response is not None:
                spectra *= response
            spectra[:, 0] /= 2  # it has no mirror image
            _spread(spectra, self._steps[views], _kernel_table(), cells.view(np.float32))
        _fold(cells)
        (rows, columns), half = self._crop, self._half(cells)
        half[:, [0, -1]] *= 2  # likewise
        _in_place(fft.ifft, half, norm="forward")
        for part in _runs(len(out)):
            lines = fft.irfft(half[rows][part], norm="forward")
            np.multiply(lines[:, columns], self._unshading[part], out=out[part])

    @staticmethod
    def _half(cells: Array) -> Array:
        return cells[MARGIN : -MARGIN - 1, MARGIN:-MARGIN]


def projection(beam: Beam, grid: Grid, lean: float = 0.0) -> Gridding:
    """Close to the `linear` ray model. Views may be shifted by up to `lean` bins."""
    span = grid.radius / beam.pitch + max(beam.center, beam.bins - 1 - beam.center) + lean
    period = fft.next_fast_len(max(math.ceil(span) + 8, beam.bins), real=True)
    corner = 0.5**0.5 * beam.pitch / grid.pixel  # the image's shortest wave, in cycles per bin
    count = np.clip(int(corner * period), period // 2 + 1, period)
    blur = ray_blur(beam, grid, np.arange(count) / period)
    return Gridding(beam, grid, period, blur * (grid.pixel**2 / beam.pitch))


def ray_blur(beam: Beam, grid: Grid, frequencies: Array) -> Array:
    """What interpolating along rows or columns of pixels leaves of each wave in each view."""
    turns = np.radians(beam.angles)
    widths = np.maximum(abs(np.cos(turns)), abs(np.sin(turns))) * grid.pixel / beam.pitch
    return np.sinc(np.outer(widths, frequencies).astype(np.float32)) ** 2


def _runs(count: int) -> Iterator[slice]:
    return (slice(start, start + LINES) for start in range(0, count, LINES))


def _fine_size(size: int) -> int:
    return 2 * fft.next_fast_len(max(math.ceil(OVERSAMPLING * size / 2), 2 * TAPS), real=True)


def _in_place(transform: Any, values: Array, **options: Any) -> None:
    """Transform each column. scipy overwrites its input, but does not promise to."""
    result = transform(values, axis=0, overwrite_x=True, **options)
    if not np.may_share_memory(result, values):
        values[:] = result


def _shading(size: int, fine: int) -> Array:
    """The kernel's Fourier transform at each pixel."""
    root = np.sqrt(BETA**2 - (np.pi * TAPS * (np.arange(size) - size // 2) / fine) ** 2)
    return (TAPS * np.sinh(root) / root / np.i0(BETA)).astype(np.float32)


@cache
def _kernel_table() -> Array:
    """For each place within two cells, the weights of the cells around it, each of them twice.

    Odd cells count negatively, which moves the image from the fine grid's corner to its middle.
    """
    places = np.arange(2 << PLACE_BITS)[:, None] / (1 << PLACE_BITS)
    cells = np.floor(places) + np.arange(TAPS) - (MARGIN - 1)
    weights = np.i0(BETA * np.sqrt(1 - ((cells - places) / MARGIN) ** 2)) / np.i0(BETA)
    return aligned_copy(np.repeat(weights * (-1) ** cells, 2, axis=1).astype(np.float32)).ravel()


def _margins(cells: Array) -> tuple[Array, Array, Array, Array, Array]:
    """The margin's rows and those that they repeat; its columns and their mirror images; and the
    mirror image of each row within the margin."""
    height, last = len(cells) - 2 * MARGIN - 1, cells.shape[1] - 2 * MARGIN - 1
    rows, steps = np.r_[-MARGIN:0, height : height + MARGIN + 1], np.arange(1, MARGIN + 1)
    columns, mirrored = np.r_[-steps, last + steps], np.r_[steps, last - steps]
    lists = rows, rows % height, columns, mirrored, -np.arange(height)[:, None] % height
    return tuple(each + MARGIN for each in lists)  # type: ignore[return-value]


def _unfold(cells: Array) -> None:
    """Fill the margin from the spectrum, which is periodic and Hermitian."""
    rows, repeated, columns, mirrored, opposite = _margins(cells)
    cells[MARGIN : -MARGIN - 1, columns] = cells[opposite, mirrored].conj()
    cells[rows] = cells[repeated]


def _fold(cells: Array) -> None:
    """The transpose of `_unfold`."""
    rows, repeated, columns, mirrored, opposite = _margins(cells)
    cells[repeated] += cells[rows]
    cells[opposite, mirrored] += cells[MARGIN : -MARGIN - 1, columns].conj()


@kernel(**LEAN)
def _locate(cells: Array, step: Array, first: int, places: Array, signs: Array) -> None:
    """For each sample of a run: the flat index of its first cell, where the table has its weights
    down and across, and -1 if it was mirrored into the half that is kept.

    Frequencies are in 2^-32 cycles per pixel. This loop stands apart so that it is vectorised.
    """
    pitch, per_row, per_column = np.uint32(cells.shape[1]), step[0], step[1]
    height, width = np.uint32(len(cells) - 2 * MARGIN - 1), np.uint32(pitch - 4 * MARGIN - 2)
    nearest, shift, last = 1 << 31 - PLACE_BITS, 32 - PLACE_BITS, (2 << PLACE_BITS) - 1
    for k in range(RUN):
        down, across = np.int32((first + k) * per_row), np.int32((first + k) * per_column)
        signs[k] = np.float32(-1 if across < 0 else 1)
        row = np.int64(np.uint32(-down if across < 0 else down)) * height + nearest >> shift
        column = np.int64(np.uint32(-across if across < 0 else across)) * width + nearest >> shift
        places[k] = ((row >> PLACE_BITS) + 1) * pitch + 2 * ((column >> PLACE_BITS) + 1)
        places[RUN + k], places[2 * RUN + k] = (row & last) * WIDTH, (column & last) * WIDTH


@kernel
def _spread(spectra: Array, steps: Array, table: Array, cells: Array) -> None:
    pitch, real, imaginary = cells.shape[1], load(_PARTS, 0), load(_PARTS, WIDTH)
    places, signs = np.empty(3 * RUN, np.uint32), np.empty(RUN, np.float32)
    for run in range(0, spectra.shape[1], RUN):
        for view in range(len(spectra)):
            _locate(cells, steps[view], run, places, signs)
            samples = spectra[view, run : run + RUN]
            for first in range(APART):  # a load must wait for a store that it overlaps
                for n in range(first, len(samples), APART):
                    k = n & RUN - 1  # which tells the compiler that it is not negative
                    sample, at, down = samples[k], places[k], places[RUN + k]
                    value = multiply_add(real, sample.real, imaginary * (signs[k] * sample.imag))
                    value = value * load(table, places[2 * RUN + k])
                    for tap in range(TAPS):
                        weight, to = table[np.uint64(down + 2 * tap)], at + tap * pitch
                        store(cells, to, multiply_add(value, weight, load(cells, to)))


@kernel
def _interpolate(cells: Array, steps: Array, table: Array, spectra: Array) -> None:
    pitch, places, signs = cells.shape[1], np.empty(3 * RUN, np.uint32), np.empty(RUN, np.float32)
    totals, lanes = np.zeros(RUN * WIDTH, np.float32), np.empty((WIDTH, RUN), np.float32)
    for run in range(0, spectra.shape[1], RUN):
        for view in range(len(spectra)):
            _locate(cells, steps[view], run, places, signs)
            samples = spectra[view, run : run + RUN]
            for k in range(len(samples)):
                at, down = places[k], places[RUN + k]
                total = load(cells, at) * table[np.uint64(down)]
                for tap in range(1, TAPS):
                    weight = table[np.uint64(down + 2 * tap)]
                    total = multiply_add(load(cells, at + tap * pitch), weight, total)
                store(totals, k * WIDTH, total * load(table, places[2 * RUN + k]))
            for k in range(0, len(samples), WIDTH):
                transpose(totals, k * WIDTH, WIDTH, lanes, k, RUN)
            for k in range(len(samples)):
                real = (lanes[0, k] + lanes[4, k]) + (lanes[2, k] + lanes[6, k])
                imaginary = (lanes[1, k] + lanes[5, k]) + (lanes[3, k] + lanes[7, k])
                samples[k] = complex(real, signs[k] * imaginary)
